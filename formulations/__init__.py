"""Problems as data, and their results."""

from ._least_core import LeastCoreProblem
from ._problem import CoreProblem, Matrices
from ._projection import ProjectionProblem
from ._reduction import ReducedGame
from ._results import ChebyshevCore, LeastCore, Nucleolus, Projection, Projections, Stats
from ._solution import Solution

__all__ = [
    "ChebyshevCore",
    "CoreProblem",
    "LeastCore",
    "LeastCoreProblem",
    "Matrices",
    "Nucleolus",
    "Projection",
    "ProjectionProblem",
    "Projections",
    "ReducedGame",
    "Solution",
    "Stats",
]
