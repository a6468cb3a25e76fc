"""Games that know every worth, where some coalitions cannot manage alone and so cannot object."""

import numpy as np

from coreproj._base import CoalitionLike, Floats, Kind, Roster, UnsupportedError, braces

from ._game import Game
from ._listed import ListedGame
from ._rows import masks_of, unpack


def infeasible_worth(kind: Kind) -> float:
    """The worth of a coalition that cannot manage alone."""
    return np.inf if kind == "cost" else -np.inf


class PartlyFeasibleGame(ListedGame):
    """A list of the feasible coalitions. An answer on it holds for the others too."""

    def __init__(self, table: Floats, roster: Roster, kind: Kind) -> None:
        """`table` is in binary order, with an infinite worth for each infeasible coalition."""
        masks = np.flatnonzero(np.isfinite(table))
        as_bytes = masks.astype("<u8").view(np.uint8).reshape(-1, 8)
        packed = np.ascontiguousarray(as_bytes[:, : (roster.n + 7) // 8])
        super().__init__(packed, table[masks], roster, table.item(-1), kind)
        self.complete = True

    @property
    def has_bounded_core(self) -> bool:
        return not np.isnan(self.lookup(np.eye(self.n, dtype=bool))).any()

    def worth(self, coalition: CoalitionLike) -> float:
        """The coalition's worth. An infeasible one has a profit of −∞, or a cost of ∞.

        Args:
            coalition: Labels in any order.
        """
        members = self.roster.members([coalition])
        if members.any() and not members.all() and np.isnan(self.lookup(members)[0]):
            return infeasible_worth(self.kind)
        return super().worth(self.roster.coalition(members[0]))

    def tabulate(self) -> Game:
        """The game itself, since a table holds finite worths only."""
        return self

    def shapley_formula(self) -> Floats | None:
        infeasible = np.ones(1 << self.n, bool)
        infeasible[masks_of(unpack(self.packed, self.n))] = False
        masks = 1 + np.flatnonzero(infeasible[1:-1])
        first = braces(self.roster.coalition_of_mask(int(masks[0])))
        others = f", as are {len(masks) - 1:,} more" if len(masks) > 1 else ""
        raise UnsupportedError(
            f"The Shapley value needs every worth, and {first} is infeasible{others}.",
            "Give each a way to manage, at a price, or start from another split.",
        )
