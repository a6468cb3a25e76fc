"""The result of sampling."""

from typing import Any

import numpy as np

from coreproj._base import Floats
from coreproj.games import Game

from .._problem import CoreProblem
from .._solution import Solution
from ._result import Result, frozen, pairs


class SampledShapley(Result):
    """An estimate of the Shapley value.

    Attributes:
        allocation: One payment for each player, in player order. They add up to the total.
        standard_errors: Of each payment, from the spread of the samples.
        samples: How many orders of arrival were drawn.
    """

    _errors: Floats
    _samples: int

    def __init__(
        self, game: Game, allocation: Floats, errors: Floats, samples: int, seconds: float
    ) -> None:
        """Holds an `allocation` of `game` and its `errors`, from `samples` drawn in `seconds`."""
        problem, no_rows = CoreProblem(), np.empty((0, game.n + 4))
        problem.game = game
        solution = Solution(frozen(allocation), 0.0, no_rows, None, "sampling", 0, 0)
        super().__init__(problem, solution, seconds)
        vars(self).update(_errors=frozen(errors), _samples=samples)

    @property
    def standard_errors(self) -> Floats:
        """Of each payment. They cannot show a contribution so rare that no sample met it."""
        return self._errors

    @property
    def samples(self) -> int:
        """How many orders of arrival were drawn. Each was also taken in reverse."""
        return self._samples

    @property
    def listed_only(self) -> bool:
        """False: the orders are drawn from all there are."""
        return False

    @property
    def tolerance(self) -> float:
        """How far the worths may be from the truth. The error of sampling comes on top."""
        return self._problem.game.worth_error

    def _facts(self) -> dict[str, str]:
        return {"std. error": pairs(self.players, self._errors), "samples": f"{self._samples:,}"}

    def _columns(self) -> dict[str, Floats]:
        return {**super()._columns(), "std. error": self._errors}

    def _restore(self, fields: dict[str, Any]) -> None:
        super()._restore(fields)
        frozen(self._errors)
