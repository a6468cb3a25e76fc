"""Exact, certified and fast projection onto the core of a cooperative game."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._concepts import chebyshev_core, failure, least_core, nucleolus, prenucleolus, reduce_game
from ._project import project, project_many
from .formulations import ChebyshevCore, LeastCore, Nucleolus, Projection, Projections
from .games import (
    EmptyCoreError,
    Game,
    InputError,
    SolverError,
    TimeLimitError,
    UnsupportedError,
    shapley,
)

if TYPE_CHECKING:
    from . import cvxpy as cvxpy
    from . import validation as validation
    from ._files import read_game
    from ._solve_qp import solve_qp

__version__ = "0.1.0"

__all__ = [
    "ChebyshevCore",
    "EmptyCoreError",
    "Game",
    "InputError",
    "LeastCore",
    "Nucleolus",
    "Projection",
    "Projections",
    "SolverError",
    "TimeLimitError",
    "UnsupportedError",
    "chebyshev_core",
    "failure",
    "least_core",
    "nucleolus",
    "prenucleolus",
    "project",
    "project_many",
    "read_game",
    "reduce_game",
    "shapley",
    "solve_qp",
]


_LAZY_MODULES = ("cvxpy", "validation")
_LAZY_FUNCTIONS = {"read_game": "_files", "solve_qp": "_solve_qp"}


def __getattr__(name: str) -> Any:
    """Load on first use whatever needs more than NumPy."""
    if name in _LAZY_MODULES:
        return import_module(f"{__name__}.{name}")
    if name in _LAZY_FUNCTIONS:
        return getattr(import_module(f"{__name__}.{_LAZY_FUNCTIONS[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
