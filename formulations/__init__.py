"""Problems as data, and their results.

`__all__` is what users may rely on. The other exports serve the layers above.
"""

from typing import TYPE_CHECKING

from coreproj._base import lazy_attributes

from ._chebyshev_lp import ChebyshevProblem
from ._constraint_reduction import ReducedGame, reduced as reduced
from ._least_core_lp import (
    LeastCoreProblem,
    equal_split as equal_split,
    normal_lengths as normal_lengths,
    unbounded_error as unbounded_error,
)
from ._polyhedra._face import orthogonal_part as orthogonal_part
from ._problem import CoreProblem, Matrices, cvxpy_constraints as cvxpy_constraints
from ._projection_qp import ProjectionProblem
from ._results._batch import BatchProjection as BatchProjection, RowSolutions as RowSolutions
from ._results._estimate import SampledShapley
from ._results._labelled import frame_of as frame_of
from ._results._ledger import Ledger
from ._results._programs import ChebyshevCore, LeastCore, Nucleolus
from ._results._projections import Projection, Projections
from ._results._result import (
    GameOutline as GameOutline,
    Stats,
    frozen as frozen,
    problem_of as problem_of,
)
from ._results._sampled import SampledLeastCore, SampledProjection, SampledSplit as SampledSplit
from ._results._solution import (
    BOUND as BOUND,
    Solution,
    bound_multipliers as bound_multipliers,
    coalition_rows as coalition_rows,
    empty_core_error as empty_core_error,
    finish_note as finish_note,
    finished as finished,
    moved_by as moved_by,
    unmet_bounds_error as unmet_bounds_error,
)
from ._results._splits import EqualProfit, RoundedAllocation, SplitResult as SplitResult

if TYPE_CHECKING:
    from ._polyhedra._balanced_collections import minimal_balanced_collections
else:
    __getattr__, __dir__ = lazy_attributes(
        __name__, {"minimal_balanced_collections": "_polyhedra._balanced_collections"}
    )

__all__ = [
    "ChebyshevCore",
    "ChebyshevProblem",
    "CoreProblem",
    "EqualProfit",
    "LeastCore",
    "LeastCoreProblem",
    "Ledger",
    "Matrices",
    "Nucleolus",
    "Projection",
    "ProjectionProblem",
    "Projections",
    "ReducedGame",
    "RoundedAllocation",
    "SampledLeastCore",
    "SampledProjection",
    "SampledShapley",
    "Solution",
    "Stats",
    "minimal_balanced_collections",
]
