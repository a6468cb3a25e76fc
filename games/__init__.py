"""Worths, and how to find aggrieved coalitions."""

from typing import TYPE_CHECKING

from ._errors import EmptyCoreError, InputError, SolverError, TimeLimitError, UnsupportedError
from ._game import Game, Rows
from ._lazy import lazy_attributes
from ._shapley import shapley

if TYPE_CHECKING:
    from . import utilities as utilities
    from ._market import Market
else:
    __getattr__ = lazy_attributes(__name__, {"Market": "_market", "utilities": "utilities"})

__all__ = [
    "EmptyCoreError",
    "Game",
    "InputError",
    "Market",
    "Rows",
    "SolverError",
    "TimeLimitError",
    "UnsupportedError",
    "shapley",
]
