"""Problems as data, and their results."""

from ._problem import CoreProblem, Matrices
from ._projection import ProjectionProblem
from ._results import Projection, Stats
from ._solution import Solution

__all__ = ["CoreProblem", "Matrices", "Projection", "ProjectionProblem", "Solution", "Stats"]
