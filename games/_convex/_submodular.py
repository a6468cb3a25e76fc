"""A user's function as a submodular one, its greedy vertices, and the checks of convexity.

Costs are taken as they are, and profits are negated. The core is then the base polytope of g:
z(S) ≤ g(S), with equality on N. The marginal costs along any order of the players are a vertex of
it (Edmonds, 1970; Shapley, 1971). So a vertex that breaks any row shows that g is not submodular.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from coreproj._base import (
    Call,
    Floats,
    InputError,
    Members,
    Option,
    Poll,
    braces_in_full,
    tolerances,
)
from coreproj.kernels import members_of

from .._building._evaluation import WorthFunction

Positions: TypeAlias = NDArray[np.intp]

_CONVEXITY_TOL = 1e-11
"""Of the worths compared: a smaller breach of convexity may be the function's own rounding."""
_CALLS_PER_POLL = 8  # of a plain function, which may be slow
_TRIAL_ORDERS = 8  # each takes 2n calls


class Chain(NamedTuple):
    """The coalitions that form as the players of `order` join `base`, one by one."""

    base: Members
    order: Positions
    costs: Floats
    """Of `base`, and then after each player has joined."""

    def members(self) -> Members:
        """A row for each of `costs`."""
        rank = np.where(self.base, -1, len(self.base)).astype(np.int32)
        rank[self.order] = np.arange(len(self.order))
        return np.asarray(rank < np.arange(len(self.order) + 1, dtype=np.int32)[:, None])

    def vertex(self) -> Floats:
        """The marginal cost of each player in `order`, by position in the game. Others have 0."""
        vertex = np.zeros(len(self.base))
        vertex[self.order] = np.diff(self.costs)
        return vertex


class Submodular:
    """g = −sign·f. It raises `InputError` on any sign that it is not submodular."""

    def __init__(self, function: WorthFunction, sign: float) -> None:
        self._function = function
        self._sign = sign
        self.n = function.roster.n
        singletons = np.eye(self.n, dtype=bool)
        self.total = float(self(np.ones((1, self.n), bool))[0])
        self.alone = self(singletons)
        self.without = self(~singletons)
        self._size = float(np.abs([self.total, *self.alone, *self.without]).max())

    def __call__(self, members: Members, poll: Poll = None) -> Floats:
        costs = np.zeros(len(members))
        occupied = np.flatnonzero(members.any(axis=1))
        function = self._function
        step = function.batch_size(len(members), False) if function.vectorized else _CALLS_PER_POLL
        for start in range(0, len(occupied), step):
            if poll:
                poll()
            batch = occupied[start : start + step]
            costs[batch] = -self._sign * function(members[batch])
        return costs

    def chain(self, base: Members, order: Positions, ends: Floats | None, poll: Poll) -> Chain:
        """The costs along this order. `ends` are the first and the last, if they are known."""
        chain = Chain(base, order, np.empty(len(order) + 1))
        members = chain.members()
        if ends is None:
            chain.costs[:] = self(members, poll)
        else:
            chain.costs[[0, -1]] = ends
            chain.costs[1:-1] = self(members[1:-1], poll)

        # A player adds most when alone, and least when last.
        marginals = np.diff(chain.costs)
        for k in np.flatnonzero(marginals - self.alone[order] > self._rounding):
            self._check_pair(members[k], np.arange(self.n) == order[k])
        for k in np.flatnonzero(self.total - self.without[order] - marginals > self._rounding):
            self._check_pair(members[k + 1], np.arange(self.n) != order[k])
        return chain

    def check_random_orders(self) -> None:
        """Compare a few orders with each other, and each with its swaps of neighbours."""
        rng = np.random.default_rng(0)
        chains: list[Chain] = []
        for _ in range(_TRIAL_ORDERS):
            chain = self.chain(np.zeros(self.n, bool), rng.permutation(self.n), None, None)
            self.check_swaps(chain, None)
            for earlier in chains:
                self.check_point(earlier.vertex(), chain, [[earlier]])
            chains.append(chain)

    def check_swaps(self, chain: Chain, poll: Poll) -> None:
        """Check the second difference of g for each two neighbours in the order."""
        members = chain.members()
        # Each inner coalition of the chain, with the next player in place of its last.
        swapped = members[:-2] | (members[2:] & ~members[1:-1])
        breach = chain.costs[2:] + chain.costs[:-2] - chain.costs[1:-1] - self(swapped, poll)
        for k in np.flatnonzero(breach > self._rounding):
            self._check_pair(members[k + 1], swapped[k])

    def check_point(self, point: Floats, chain: Chain, sources: Sequence[Sequence[Chain]]) -> None:
        """Hold a point against the rows of a chain, as it must meet them if g is submodular.

        The point is made of consecutive blocks of players, and in each block it is a convex
        combination of the vertices of that block's `sources`.
        """
        base = sources[0][0]
        paid = point[chain.base & ~base.base].sum() + np.append(0, point[chain.order].cumsum())
        over = base.costs[0] + paid - chain.costs
        if over.max() <= self._rounding + _CONVEXITY_TOL * np.abs(chain.costs).max():
            return
        # Some vertex overcharges the coalition too. So one of its members adds more to all who
        # came before, than to those of them who are in the coalition.
        coalition = chain.members()[over.argmax()]
        worst = [max(block, key=lambda source: source.vertex() @ coalition) for block in sources]
        for source in worst:
            members = source.members()
            within = np.diff(self(members & coalition))
            breach = np.where(coalition[source.order], np.diff(source.costs) - within, 0)
            k = int(breach.argmax())
            self._check_pair(members[k], members[k + 1] & coalition)

    def check_table(self, costs: Floats) -> None:
        """Check every second difference of g, given by bit mask. That proves it submodular."""
        cube = costs.reshape((2,) * self.n)
        for i, j in combinations(range(self.n), 2):
            # The last axis is the first player.
            face = np.moveaxis(cube, (self.n - 1 - i, self.n - 1 - j), (0, 1))
            breach = face[1, 1] - face[1, 0] - face[0, 1] + face[0, 0]
            if breach.max() <= self._rounding:
                continue
            breach = breach - _CONVEXITY_TOL * np.abs(face).max(axis=(0, 1))
            masks = np.arange(len(costs))
            without_both = masks[masks & (1 << i | 1 << j) == 0]
            rest = without_both[breach.argmax()]
            self._check_pair(*members_of(rest | np.array([1 << i, 1 << j]), self.n))

    @property
    def _rounding(self) -> float:
        """The rounding that any worth may inherit from the greatest."""
        return tolerances.rounding(self.n) * self._size

    def _check_pair(self, first: Members, second: Members) -> None:
        """Refuse the function if g(S) + g(T) < g(S ∪ T) + g(S ∩ T)."""
        members = np.array([first, second, first | second, first & second])
        costs = self(members)
        breach = costs[2:].sum() - costs[:2].sum()
        if breach <= self._rounding + _CONVEXITY_TOL * np.abs(costs).max():
            return
        names = [braces_in_full(self._function.roster.coalition(row)) for row in members]
        worths = [f"{worth:.12g}" for worth in -self._sign * costs + 0.0]
        is_profit = self._sign > 0
        raise InputError(
            f"The game is not convex: f gives {worths[0]} for {names[0]} and {worths[1]} for "
            f"{names[1]}, but {worths[2]} for their union {names[2]} and {worths[3]} for their "
            f"intersection {names[3]}. The first two add up to {breach:.3g} "
            f"{'more' if is_profit else 'less'} than the last two, so the "
            f"{'profits are not supermodular' if is_profit else 'costs are not submodular'}.",
            (
                "Check ",
                Option("kind"),
                ", or use ",
                Call("Game.from_function"),
                " or ",
                Call("sampled_least_core"),
                ", which take any game.",
            ),
        )
