"""Worths, and how to find aggrieved coalitions."""

from ._errors import EmptyCoreError, InputError, SolverError, TimeLimitError, UnsupportedError
from ._game import Game, Rows
from ._shapley import shapley

__all__ = [
    "EmptyCoreError",
    "Game",
    "InputError",
    "Rows",
    "SolverError",
    "TimeLimitError",
    "UnsupportedError",
    "shapley",
]
