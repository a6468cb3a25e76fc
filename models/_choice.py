"""Which solver takes a program's subproblems: HiGHS if it is linear, and otherwise Clarabel."""

from coreproj._base import UnsupportedError, late_import

from ._linear._integer import IntegerModel
from ._linear._linear_model import LinearModel
from ._model import Model
from ._program import Program


def model_of(program: Program) -> Model:
    if program.is_linear and not len(program.cone_rhs):
        return IntegerModel(program) if program.integer.any() else LinearModel(program)
    # Only a conic model pays for loading Clarabel.
    late_import("clarabel")
    from ._conic._cones import length_of
    from ._conic._conic_model import ConicModel

    if sum(map(length_of, program.cones)) != len(program.cone_rhs):
        raise UnsupportedError(
            "The model has a kind of cone that is not supported.",
            "Write it with second-order, exponential, semidefinite or three-entry power cones.",
        )
    return ConicModel(program)
