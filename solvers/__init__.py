"""The `Solver` interface and its back ends."""

from ._generic import MatrixSolver
from ._interface import Options, Solver
from ._registry import get_solver

__all__ = ["MatrixSolver", "Options", "Solver", "get_solver"]
