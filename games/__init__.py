"""Worths, and how to find aggrieved coalitions."""

from typing import TYPE_CHECKING

from ._errors import EmptyCoreError, InputError, SolverError, TimeLimitError, UnsupportedError
from ._game import Game, Rows
from ._lazy import lazy_attributes
from ._shapley import shapley

if TYPE_CHECKING:
    from . import utilities as utilities
    from ._airport import airport
    from ._assignment import assignment
    from ._bankruptcy import bankruptcy
    from ._market import Market
    from ._production import flow, linear_production
    from ._sampling import CoalitionSampler
    from ._spanning_tree import spanning_tree
    from ._voting import weighted_voting
else:
    __getattr__ = lazy_attributes(
        __name__,
        {
            "utilities": "utilities",
            "airport": "_airport",
            "assignment": "_assignment",
            "bankruptcy": "_bankruptcy",
            "Market": "_market",
            "flow": "_production",
            "linear_production": "_production",
            "CoalitionSampler": "_sampling",
            "spanning_tree": "_spanning_tree",
            "weighted_voting": "_voting",
        },
    )

__all__ = [
    "CoalitionSampler",
    "EmptyCoreError",
    "Game",
    "InputError",
    "Market",
    "Rows",
    "SolverError",
    "TimeLimitError",
    "UnsupportedError",
    "airport",
    "assignment",
    "bankruptcy",
    "flow",
    "linear_production",
    "shapley",
    "spanning_tree",
    "weighted_voting",
]
