"""Games whose profits are supermodular, or whose costs are submodular, on the user's word.

The projection is a minimum-norm point, and its chain of tight coalitions is the reaching
collection. The search for an aggrieved coalition is a submodular minimisation.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from coreproj._base import Call, Floats, Kind, Members, Poll, UnsupportedError, tolerances
from coreproj._base.allowance import slope_of
from coreproj.kernels import members_of

from .._building._evaluation import WorthFunction
from .._game import Game, require_empty_is_zero
from .._implicit import ImplicitGame, too_many_to_list
from .._rows import Nearest, Rows, new_table, proper_masks
from ._base_polytope import Block, candidates, first_chain, nearest_bases, payments_of
from ._submodular import Submodular

_CONVEX = "The function is convex: profits are supermodular, or costs submodular."
_CHECKED_IN_FULL = 12  # players: 4,096 calls


class ConvexGame(ImplicitGame):
    """It keeps the last point that was proved to be in the core, which bounds excesses near it."""

    tabulates_up_to = 20
    _unstored = ("_table", "_last")
    _last: Nearest | None = None

    def __init__(self, function: WorthFunction, kind: Kind) -> None:
        Game.__init__(self, function.roster, 0.0, kind)  # checks `kind` before any call of f
        require_empty_is_zero(float(function(np.zeros((1, self.n), bool))[0]))
        self._g = Submodular(function, self.sign)
        super().__init__(function.roster, kind)
        if self.n <= _CHECKED_IN_FULL:
            self.tabulate()
        else:
            self._g.check_random_orders()

    @property
    def assumptions(self) -> tuple[str, ...]:
        return (_CONVEX,)

    @property
    def worth_assumptions(self) -> tuple[str, ...]:
        return ()

    def lookup(self, members: Members) -> Floats:
        return -self.sign * self._g(members)

    def small_worths(self) -> Floats:
        return -self.sign * self._g.alone

    def rows(self) -> Iterator[Rows]:
        return self._table.rows()

    def tabulate(self) -> Game:
        return self._table

    @cached_property
    def _table(self) -> Game:
        return self._checked_table(None)

    def _checked_table(self, poll: Poll) -> Game:
        if not self.enumerable:
            raise too_many_to_list(self.n, self.tabulates_up_to)
        costs = new_table(self.n)
        costs[-1] = self._g.total
        for masks in proper_masks(self.n):
            costs[masks] = self._g(members_of(masks, self.n), poll)
        self._g.check_table(costs)
        worths = -self.sign * costs + 0.0
        return Game.from_vector(worths, order="binary", kind=self.kind, players=self.players)

    def aggrieved(self, x: Floats, allowance: Floats, poll: Poll = None) -> Rows:
        if "_table" not in vars(self):
            if slope_of(allowance) is not None:
                return super().aggrieved(x, allowance, poll)
            if not self.enumerable:
                raise UnsupportedError(
                    "The Chebyshev core, and the failure inside the core, need the most aggrieved "
                    "coalition of each size. A convex function gives that only from a table, for "
                    f"up to {self.tabulates_up_to} players, not {self.n}.",
                    ("Use ", Call("least_core"), "."),
                )
            self._table = self._checked_table(poll)
        return self._table.aggrieved(x, allowance, poll)

    def search(self, x: Floats, allowance: Floats, poll: Poll) -> Iterator[Members]:
        # The allowance is limit + slope·|S|. With the slope folded into the point, the question is
        # whether p(S) − g(S) > limit for a proper S.
        slope = slope_of(allowance) or 0.0
        limit = float(allowance[1] - slope)
        p = -self.sign * x - slope
        if self._last is not None:
            if self._bound(p, self._last) <= limit:
                return
            yield self._last.rows.members
        ones = np.ones(self.n)
        for blocks in nearest_bases(self._g, first_chain(self._g, p, ones, poll), p, ones, poll):
            found = self._keep(blocks)
            if self._bound(p, found) <= limit:
                return
            yield found.rows.members
        # The last chain holds the greatest excess of all, unless ∅ or N has it.
        if max(0.0, p.sum() - self._g.total) > limit:
            yield from self._search_proper(p, limit, poll)

    def _bound(self, p: Floats, nearest: Nearest) -> float:
        """No coalition is overcharged by more than p exceeds a point of the core."""
        above = p + self.sign * nearest.allocation
        # A difference in the last digits is no more than the rounding of the point itself.
        return float((above - tolerances.DECIMAL_ROUNDING * np.abs(p)).clip(0).sum())

    def _search_proper(self, p: Floats, limit: float, poll: Poll) -> Iterator[Members]:
        """Minimise over 2(n − 1) intervals of coalitions, which hold all but ∅ and N.

        In each, the first k players of an order are all in, or all out, and the next is not.
        """
        order = np.argsort(self._g.without - self._g.total + p, kind="stable")
        for k in range(1, self.n):
            for inside in (order[:k], order[k : k + 1]):
                base = np.isin(np.arange(self.n), inside)
                start = self._g.chain(base, order[k + 1 :], None, poll)
                for chain in candidates(self._g, start, p, limit, poll):
                    yield chain.members()

    def projection_formula(self, x: Floats, weights: Floats | None) -> Nearest:
        return self.projection_within(x, weights, None)

    def projection_within(self, x: Floats, weights: Floats | None, poll: Poll) -> Nearest:
        weights = np.ones(self.n) if weights is None else weights
        p = -self.sign * x
        start = first_chain(self._g, p, weights, poll)
        *_, blocks = nearest_bases(self._g, start, p, weights, poll)
        return self._keep(blocks)

    def _keep(self, blocks: list[Block]) -> Nearest:
        """Remember this point of the core, and give it in the game's own terms."""
        # The players before each block are tight, and the rise in level is their multiplier.
        chains = [block.chains[0] for block in blocks]
        members = np.array([chain.base for chain in chains])
        worths = -self.sign * np.array([chain.costs[0] for chain in chains])
        multipliers = np.diff([block.level for block in blocks]).clip(0)
        allocation = -self.sign * payments_of(blocks) + 0.0
        self._last = Nearest(allocation, Rows(members[1:], worths[1:]), multipliers)
        return self._last._replace(allocation=allocation.copy())
