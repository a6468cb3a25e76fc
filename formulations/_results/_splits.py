"""Results that are a split and a few figures, with no certificate of their own."""

from typing import Any

import numpy as np

from coreproj._base import Floats, abridge
from coreproj.games import Game

from .._problem import CoreProblem
from ._programs import ChebyshevCore, LeastCore, Nucleolus
from ._projections import Projection
from ._result import PAIRS_SHOWN, Result, frozen, pairs
from ._solution import Solution


class Split(Result):
    """A result whose `Solution` holds an allocation and an empty certificate."""

    def __init__(
        self,
        game: Game,
        allocation: Floats,
        method: str,
        seconds: float,
        bounds: tuple[Floats | None, Floats | None] = (None, None),
        **figures: Any,
    ) -> None:
        """Holds an `allocation` of `game` and its `figures`, by `method` in `seconds`."""
        problem = CoreProblem()
        problem.game = game
        problem.lower, problem.upper = bounds
        no_rows = np.empty((0, game.n + 4))  # a normal, then rhs, width, tag and multiplier
        solution = Solution(frozen(allocation), 0.0, no_rows, None, method, 0, 0)
        super().__init__(problem, solution, seconds)
        vars(self).update({f"_{name}": value for name, value in figures.items()})


class EqualProfit(Split):
    """The stable split in which the players' shares of their own worths are most alike.

    Attributes:
        allocation: One payment for each player, in player order.
        ratios: Each payment over that player's worth alone.
        spread: The greatest ratio less the least. It is 0 if the proportional split is stable.
        epsilon: The excess that a coalition may keep: 0, unless the core is empty.
    """

    _alone: Floats
    _epsilon: float = 0.0

    @property
    def epsilon(self) -> float:
        """The excess that a coalition may keep: 0, unless the core is empty."""
        return self._epsilon

    @property
    def ratios(self) -> Floats:
        """Each payment over that player's worth alone."""
        return frozen(self.allocation / self._alone)

    @property
    def spread(self) -> float:
        """The greatest ratio less the least."""
        return float(np.ptp(self.ratios))

    def _facts(self) -> dict[str, str]:
        facts = {"ratios": pairs(self.players, self.ratios), "spread": f"{self.spread:.8g}"}
        if self.epsilon:
            facts["epsilon"] = f"{self.epsilon:.8g}, since the core is empty"
        return facts

    def _columns(self) -> dict[str, Floats]:
        return {**super()._columns(), "ratios": self.ratios}


class RoundedAllocation(Split):
    """A split in whole units of money.

    Attributes:
        allocation: One payment for each player, in player order.
        unit: Each payment is a multiple of it.
        counts: The payments in units, as integers.
        epsilon: No excess is above it. It is the ε that was allowed, unless `on_empty` raised it.
        optimal: False if the search for a better split was cut short.
    """

    _unit: float
    _counts: tuple[int, ...]
    _epsilon: float
    _optimal: bool = True

    @property
    def unit(self) -> float:
        """Each payment is a multiple of it."""
        return self._unit

    @property
    def counts(self) -> tuple[int, ...]:
        """The payments in units, as integers. They add up exactly."""
        return self._counts

    @property
    def epsilon(self) -> float:
        """No excess is above it."""
        return self._epsilon

    @property
    def optimal(self) -> bool:
        """Whether it is proved that no split has a smaller `epsilon`, or is nearer."""
        return self._optimal

    def _facts(self) -> dict[str, str]:
        amounts = (f"{p}: {y:.15g}" for p, y in zip(self.players, self.allocation, strict=True))
        facts = {
            "allocation": abridge(amounts, len(self.players), PAIRS_SHOWN),
            "unit": f"{self.unit:g}",
        }
        if self.epsilon:
            caveat = "" if self.optimal else ", the least that was found"
            facts["epsilon"] = f"{self.epsilon:.8g}{caveat}"
        return facts


SplitResult = Projection | LeastCore | ChebyshevCore | Nucleolus | EqualProfit | RoundedAllocation
"""The results that promise something of their split. An estimate does not."""
