"""Assignment games (Shapley and Shubik, 1971): a coalition gets its best matching.

A worth is a linear assignment problem. So is separation, on the surplus less the payments.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.optimize import linear_sum_assignment

from coreproj._base import (
    Floats,
    Members,
    Players,
    Poll,
    Roster,
    as_array,
)
from coreproj._base.allowance import slope_of

from .._game import Game
from .._implicit import ImplicitGame, no_search_by_size
from .._types import DenseMatrix


def assignment(surplus: DenseMatrix, *, players: Players | None = None) -> Game:
    """The profit game of a matching market. The players are the rows, then the columns.

    Args:
        surplus: A dense matrix of what each row and column gain as a pair. A negative entry counts
            as 0.
        players: Labels, in order. By default 0 … n − 1.

    Returns:
        A profit game that needs no table.

    Raises:
        InputError: `surplus` is not a matrix of finite numbers, or `players` has another length.

    Example:
        >>> assignment([[5, 1], [2, 3]]).total
        8.0
    """
    gains = as_array(surplus, "surplus", 2)
    return _Assignment(gains.clip(0), Roster.of_size(players, sum(gains.shape), "surplus"))


class _Assignment(ImplicitGame):
    tabulates_up_to = 16
    monotone = True

    def __init__(self, surplus: Floats, roster: Roster) -> None:
        self._surplus = surplus
        self._sellers = len(surplus)
        super().__init__(roster, "profit")

    def lookup(self, members: Members) -> Floats:
        markets = (self._surplus[row[: self._sellers]][:, row[self._sellers :]] for row in members)
        return np.array([m[linear_sum_assignment(m, maximize=True)].sum() for m in markets])

    def search(self, x: Floats, allowance: Floats, poll: Poll) -> Iterator[Members]:
        """An excess is a sum over matched pairs and lone members.

        So the best coalition is a matching, or if that is empty a single pair or player.
        """
        slope = slope_of(allowance)
        # A matching can price each member alike, but cannot take any allowance by size.
        if slope is None:
            if not self.enumerable:
                raise no_search_by_size(f"an assignment game above {self.tabulates_up_to} players")
            yield self._table.aggrieved(x, allowance, poll).members
            return
        paid = x + slope
        excess = self._surplus - paid[: self._sellers, None] - paid[self._sellers :]
        # The pairs of greatest excess, which save rounds, and then the best coalition.
        sellers, buyers = np.unravel_index(
            np.argsort(-excess, axis=None)[: 2 * self.n], excess.shape
        )
        alone = np.eye(self.n, dtype=bool)
        best = self._best_coalition(paid)
        yield np.vstack([alone[sellers] | alone[self._sellers + buyers], best])
        if best.all():
            # The grand coalition cannot object, so bar each player in turn.
            yield np.array([self._best_coalition(np.where(out, np.inf, paid)) for out in alone])

    def _best_coalition(self, paid: Floats) -> Members:
        """A coalition of greatest excess, which may be ∅ or N.

        Whoever is paid less than 0 joins anyway, so a match costs them nothing.
        """
        members = paid < 0
        price = paid.clip(0)
        gains = (self._surplus - price[: self._sellers, None] - price[self._sellers :]).clip(0)
        sellers, buyers = linear_sum_assignment(gains, maximize=True)
        matched = gains[sellers, buyers] > 0
        members[sellers[matched]] = True
        members[self._sellers + buyers[matched]] = True
        return members
