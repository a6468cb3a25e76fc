"""What a solve leaves when its time runs out, and the record of splits from which that comes."""

from collections import deque
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from .errors import abridge
from .types import Coalition, Floats, Members

_SPLITS_KEPT = 64  # each is judged on every known row, and that happens after the deadline
_PLAYERS_SHOWN = 12


@dataclass(frozen=True, eq=False, repr=False)
class BestSplit:
    """The best split that a solve met before its time ran out. It is not the answer.

    Its true greatest excess lies between `worst_excess` and `excess_bound`. Both are plain
    excesses, also where the solve divides them by a coalition's size.

    Attributes:
        players: The labels, in the order of `allocation`.
        allocation: It adds up to the total, and keeps the bounds.
        worst_excess: The greatest excess that was found at it. There may be a greater one.
        excess_bound: No excess is above this. It is infinite if nothing was proved.
        assumptions: What those two numbers rest on, as in a result.
    """

    players: Coalition
    allocation: Floats
    worst_excess: float
    excess_bound: float
    assumptions: tuple[str, ...] = ()

    def to_dict(self) -> dict[Any, float]:
        """The allocation by label.

        Returns:
            A new mapping from each player to its payment, in player order.
        """
        return dict(zip(self.players, self.allocation.tolist(), strict=True))

    def describe(self, most: int = _PLAYERS_SHOWN) -> list[str]:
        """The split and what is known of it.

        Args:
            most: How many players to show.

        Returns:
            Lines of text.
        """
        payments = (f"{label}: {paid + 0:.10g}" for label, paid in self.to_dict().items())
        is_bounded = self.excess_bound < float("inf")
        facts = {
            "allocation": abridge(payments, len(self.players), most),
            "worst excess": f"{self.worst_excess + 0:.8g} found so far",
            "excess bound": f"{self.excess_bound + 0:.8g}" if is_bounded else "none proved",
        }
        if self.assumptions:
            facts["assumes"] = " ".join(self.assumptions)
        lines = [f"  {name:<14}{text}" for name, text in facts.items()]
        return ["The best split met before time ran out. It is not a proved answer.", *lines]

    def __repr__(self) -> str:
        return "\n".join(self.describe())


@dataclass
class SplitsMet:
    """The latest splits at which a solve searched its game, and what the searches gave."""

    game: object
    splits: deque[Floats] = field(default_factory=lambda: deque(maxlen=_SPLITS_KEPT))
    found: deque[tuple[Members, Floats]] = field(default_factory=lambda: deque(maxlen=_SPLITS_KEPT))
    """The worst row of each search, as a batch of one."""
    bounds: tuple[Floats | None, Floats | None] = (None, None)
    cleared: Floats | None = None
    """The latest split at which a search ended with nobody aggrieved."""
    allowed: float = float("inf")
    """The greatest excess that this search allowed."""

    def add(self, split: Floats, lower: Floats | None, upper: Floats | None) -> None:
        """The first bounds are the user's. A later solve may drop them, to find a cause."""
        if not self.splits:
            self.bounds = (lower, upper)
        self.splits.append(split.copy())


SPLITS_MET: ContextVar[SplitsMet | None] = ContextVar("splits_met", default=None)
"""The record of the solve under way, if it has a time limit."""
