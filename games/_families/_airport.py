"""Airport games (Littlechild and Owen, 1973): a coalition pays for its longest runway.

Separation takes one sort. The core is a simplex with nested upper bounds, so the projection has a
direct method: divide and conquer, with a projection onto a simplex at each step.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from coreproj._base import Floats, Members, Players, Poll, Roster, Vector, as_array
from coreproj._base.allowance import slope_of

from .._game import Game
from .._implicit import ImplicitGame
from .._rows import Nearest, Rows


def airport(costs: Vector, *, players: Players | None = None) -> Game:
    """The cost game c(S) = max of the members' costs.

    Args:
        costs: The cost of the runway that each player needs.
        players: Labels, in order. By default 0 … n − 1.

    Returns:
        A cost game that needs no table.

    Raises:
        InputError: An entry is negative or not finite, or `players` has another length.

    Example:
        >>> airport([2, 5, 9]).worth([0, 1])
        5.0
    """
    own = as_array(costs, "costs", 1, nonnegative=True)
    return _Airport(own, Roster.of_size(players, len(own), "costs"))


class _Airport(ImplicitGame):
    monotone = True

    def __init__(self, costs: Floats, roster: Roster) -> None:
        self._costs = costs
        self._order = np.argsort(costs, kind="stable")
        super().__init__(roster, "cost")

    def lookup(self, members: Members) -> Floats:
        dearest_first = self._order[::-1]
        return np.asarray(self._costs[dearest_first[members[:, dearest_first].argmax(axis=1)]])

    def search(self, x: Floats, allowance: Floats, poll: Poll) -> Iterator[Members]:
        """For each player as the dearest, the cheaper ones who pay most join in."""
        slope = slope_of(allowance)
        rank = np.argsort(self._order)
        if slope is not None:
            # If that makes N, the best proper coalition is some N∖{i}, which was tried already.
            yield np.eye(self.n, dtype=bool) | ((rank < rank[:, None]) & (x > slope))
            return
        # For any other allowance, try each number of the cheaper players who pay most.
        members = np.eye(self.n, dtype=bool)
        by_payment = np.argsort(-x)
        for dearest, row in enumerate(members):
            cheaper = by_payment[rank[by_payment] < rank[dearest]]
            gains = np.append(0, x[cheaper].cumsum()) - allowance[1 : len(cheaper) + 2]
            row[cheaper[: gains.argmax()]] = True
        yield members

    def projection_formula(self, x: Floats, weights: Floats | None) -> Nearest:
        """The core asks that nobody is paid, and that no runway's users pay more than it costs.

        Share the cost of a stretch with no regard to the runways within it. The runway that is
        most overpaid is then tight in the answer, and cuts the stretch in two.
        """
        order = self._order
        rank = np.argsort(self._order)
        x = x[order]
        shares = np.ones(self.n) if weights is None else 1 / weights[order]
        costs = np.append(0, self._costs[order])
        stretches = [(0, self.n)]
        y = np.empty(self.n)
        levels = np.empty(self.n)
        while stretches:
            start, end = stretches.pop()
            part = slice(start, end)
            budgets = costs[start + 1 : end + 1] - costs[start]
            y[part], levels[part] = _project_on_simplex(x[part], shares[part], budgets[-1])
            overpaid = (y[part].cumsum() - budgets)[:-1]
            if overpaid.max(initial=0) > 0:
                cut = start + 1 + int(overpaid.argmax())
                stretches += [(start, cut), (cut, end)]
        # A runway's multiplier is the fall in level at its end. N∖{i} keeps i from being paid.
        multipliers = np.append(-np.diff(levels), (levels - x / shares) * (y == 0))
        places = np.arange(self.n)[:, None]
        active = multipliers > 0
        members = np.vstack([rank <= places[:-1], rank != places])[active]
        return Nearest(y[rank], Rows(members, self.lookup(members)), multipliers[active])

    def deciding_game(self) -> Game:
        """For each runway, the players who need no longer one (Littlechild, 1974)."""
        return self.listing(self._costs <= np.unique(self._costs)[:, None])

    def shapley_formula(self) -> Floats:
        """Each stretch of runway is shared equally by all who need it."""
        shares = np.diff(self._costs[self._order], prepend=0) / np.arange(self.n, 0, -1)
        return np.asarray(shares.cumsum()[np.argsort(self._order)])


def _project_on_simplex(x: Floats, shares: Floats, total: float) -> tuple[Floats, float]:
    """max(x − λ·shares, 0), and the level λ at which that adds up to the total."""
    if len(x) == 1:
        return np.array([total]), float((x[0] - total) / shares[0])
    top = (x / shares).max()
    x = x - shares * top  # so that a far point does not swallow the total
    order = np.argsort(-x / shares)
    level = ((x[order].cumsum() - total) / shares[order].cumsum()).max()
    return np.maximum(x - level * shares, 0), float(top + level)
