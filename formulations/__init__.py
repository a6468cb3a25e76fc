"""Problems as data, and their results."""

from typing import TYPE_CHECKING

from coreproj.games._lazy import lazy_attributes

from ._least_core import LeastCoreProblem
from ._ledger import Ledger
from ._problem import CoreProblem, Matrices
from ._program_results import ChebyshevCore, LeastCore, Nucleolus
from ._projection import ProjectionProblem
from ._projection_results import Projection, Projections
from ._reduction import ReducedGame
from ._result import Stats
from ._solution import Solution

if TYPE_CHECKING:
    from ._peleg import minimal_balanced_collections
else:
    __getattr__ = lazy_attributes(__name__, {"minimal_balanced_collections": "_peleg"})

__all__ = [
    "ChebyshevCore",
    "CoreProblem",
    "LeastCore",
    "LeastCoreProblem",
    "Ledger",
    "Matrices",
    "Nucleolus",
    "Projection",
    "ProjectionProblem",
    "Projections",
    "ReducedGame",
    "Solution",
    "Stats",
    "minimal_balanced_collections",
]
