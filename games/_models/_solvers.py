"""Which solver a model gets."""

from coreproj._base import Roster, UnsupportedError

from ._curved import CurvedGame
from ._game import ModelGame
from ._linear._integer import IntegerModel
from ._linear._linear_model import LinearModel
from ._model import Model
from ._program import Program


def game_of(program: Program, roster: Roster, tolerance: float | None) -> ModelGame:
    game = ModelGame if program.is_linear else CurvedGame
    return game(_model_of(program), roster, program.kind, tolerance)


def _model_of(program: Program) -> Model:
    if program.is_linear and not len(program.cone_rhs):
        return IntegerModel(program) if program.integer.any() else LinearModel(program)
    from ._conic._cones import length_of
    from ._conic._conic_model import ConicModel

    if sum(map(length_of, program.cones)) != len(program.cone_rhs):
        raise UnsupportedError(
            "The model has a kind of cone that is not supported.",
            "Write it with second-order, exponential, semidefinite or three-entry power cones.",
        )
    return ConicModel(program)
