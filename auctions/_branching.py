"""Pseudo-cost branching (Bénichou et al., 1971), on a bid or on a bidder.

A node divides on whether a bid wins, or on whether a bidder wins any of its bids. A bidder with
many bids of similar value just moves to its next one, so there only the second kind of branch
lowers the bound.

A candidate's pseudo-cost is the mean rate at which the bound fell when it was branched on before.
The candidate with the greatest product of its two estimated falls is chosen (the product score of
Achterberg, 2007). Pseudo-costs carry over between the searches of a contest.
"""

from copy import copy
from typing import NamedTuple

import numpy as np

from coreproj._base import Floats, Members

from ._demands import Demands, Numbers

# A bidder that must win gets this many times its greatest value, added to each of its bids. Any
# bonus gives a valid bound; this one is large enough that the LP seldom leaves the bidder out.
_BONUS = 4
# An LP share this near to 0 or 1 is integral. It only guides the search: no bound rests on it.
_INTEGRALITY_TOL = 1e-6
# The pseudo-cost before any branch has been seen. It counts as one observation.
_INITIAL_RATE = 0.1
# After the candidates come two pooled entries, for all bids and for all bidders.
_ALL_BIDS = -2
_ALL_BIDDERS = -1


class Node(NamedTuple):
    """The allocations that hold `won` and some open bids. Each is worth base + its values."""

    won: Members
    open: Members
    values: Floats
    base: float
    forced: Members
    """The bids of those who must win. They have a bonus, which `base` takes back."""


class Choice(NamedTuple):
    """The branch that made a node."""

    wins: int
    """1 if the bid or the bidder wins in this branch, and 0 if it loses."""
    candidate: int
    """A bid's number, or a bidder's number plus the count of bids."""
    moved: float
    """The value of the LP share that the branch takes away or adds."""


def is_fractional(shares: Floats) -> Members:
    return (shares > _INTEGRALITY_TOL) & (shares < 1 - _INTEGRALITY_TOL)


class Branching:
    """The pseudo-costs of one contest, and the branches that they choose."""

    def __init__(self, demands: Demands) -> None:
        self._demands = demands
        self._n_bids = len(demands.owners)
        self._numbers = np.arange(self._n_bids)  # of this problem's bids, in the whole contest
        n_bidders = demands.owners.max() + 1
        # The observed rates, by branch (loses, wins) and by candidate.
        shape = (2, self._n_bids + n_bidders + 2)
        self._rate_sums = np.zeros(shape)
        self._rate_counts = np.zeros(shape)
        self._rate_sums[:, [_ALL_BIDS, _ALL_BIDDERS]] = _INITIAL_RATE
        self._rate_counts[:, [_ALL_BIDS, _ALL_BIDDERS]] = 1

    def among(self, bids: Members, demands: Demands) -> "Branching":
        """For a subproblem of these bids. It shares the pseudo-costs, and adds to them."""
        fewer = copy(self)
        fewer._demands = demands
        fewer._numbers = self._numbers[bids]
        return fewer

    def learn(self, choice: Choice, fall: float) -> None:
        """Record by how much a branch lowered the bound."""
        if choice.moved > 0:
            rate = min(max(fall, 0) / choice.moved, 1)
            pooled = _ALL_BIDDERS if choice.candidate >= self._n_bids else _ALL_BIDS
            for entry in (choice.candidate, pooled):
                self._rate_sums[choice.wins, entry] += rate
                self._rate_counts[choice.wins, entry] += 1

    def children(self, node: Node, shares: Floats) -> list[tuple[Node, Choice]]:
        """The losing branch and then the winning one, which is searched first."""
        owners = self._demands.owners

        # The candidate bids are the fractional ones. Among ties there may be none; then take the
        # open bid with the greatest share.
        bids = np.flatnonzero(is_fractional(shares))
        if not len(bids):
            bids = np.argmax(node.open + shares, keepdims=True)

        # The candidate bidders have a fractional total, and several bids that are not forced.
        totals = np.asarray(np.bincount(owners, shares), float)
        has_several = np.bincount(owners, node.open & ~node.forced) > 1
        bidders = np.flatnonzero(is_fractional(totals) & has_several)

        # A bid's size is its value, roughly without any bonus. A bidder's is the mean of its bids'.
        sizes = np.abs(node.values)
        sizes = np.where(node.forced, sizes / (_BONUS + 1), sizes)
        bidder_sizes = np.bincount(owners, shares * sizes)[bidders] / totals[bidders]

        # Estimate the fall of the bound in both branches of each candidate.
        candidates = np.concatenate([self._numbers[bids], self._n_bids + bidders])
        share = np.concatenate([shares[bids], totals[bidders]])
        moved = np.array([share, 1 - share]) * np.concatenate([sizes[bids], bidder_sizes])
        falls = self._estimated_falls(candidates, moved)

        best = int(np.argmax(falls.prod(axis=0)))
        if best < len(bids):
            nodes = self._on_bid(node, bids[best])
        else:
            nodes = self._on_bidder(node, bidders[best - len(bids)])
        return [(nodes[wins], Choice(wins, candidates[best], moved[wins, best])) for wins in (0, 1)]

    def _estimated_falls(self, candidates: Numbers, moved: Floats) -> Floats:
        """The mean rate of a candidate's kind counts as one more observation of its own."""
        pooled = np.where(candidates >= self._n_bids, _ALL_BIDDERS, _ALL_BIDS)
        mean_of_kind = self._rate_sums[:, pooled] / self._rate_counts[:, pooled]
        sums = self._rate_sums[:, candidates] + mean_of_kind
        return np.asarray(moved * sums / (self._rate_counts[:, candidates] + 1))

    def _on_bid(self, node: Node, bid: int) -> tuple[Node, Node]:
        """The bid loses; or it wins, which closes the bids that no longer fit."""
        open_ = node.open.copy()
        won = node.won.copy()
        open_[bid] = False
        won[bid] = True
        fit = self._demands.fit(self._demands.left(won))
        return node._replace(open=open_), node._replace(won=won, open=open_ & fit)

    def _on_bidder(self, node: Node, bidder: int) -> tuple[Node, Node]:
        """The bidder loses; or it must win.

        The second is an equality, relaxed in the Lagrangian way: each of its bids gains a bonus,
        and the node's base loses it once. So each LP stays feasible, and any bonus is valid.
        """
        own = node.open & (self._demands.owners == bidder)
        bonus = float(np.ceil(_BONUS * np.abs(node.values[own]).max()))
        wins = Node(
            node.won, node.open, node.values + bonus * own, node.base - bonus, node.forced | own
        )
        return node._replace(open=node.open & ~own), wins
