"""Exact, certified and fast projection onto the core of a cooperative game."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._concepts import chebyshev_core, failure, least_core, nucleolus, prenucleolus, reduce_game
from ._project import project
from .formulations import ChebyshevCore, LeastCore, Nucleolus, Projection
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
    from ._files import read_game

__version__ = "0.1.0"

__all__ = [
    "ChebyshevCore",
    "EmptyCoreError",
    "Game",
    "InputError",
    "LeastCore",
    "Nucleolus",
    "Projection",
    "SolverError",
    "TimeLimitError",
    "UnsupportedError",
    "chebyshev_core",
    "failure",
    "least_core",
    "nucleolus",
    "prenucleolus",
    "project",
    "read_game",
    "reduce_game",
    "shapley",
]


def __getattr__(name: str) -> Any:
    """Load on first use whatever needs more than NumPy."""
    if name in ("validation",):
        return import_module(f"{__name__}.{name}")
    if name == "read_game":
        return import_module(f"{__name__}._files").read_game
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
