"""How a search for the best bids divides: on whether a bid wins, or on whether a bidder does.

A bidder with many bids of like value just moves to its next one, so there only the second question
lowers the bound. Pseudo-costs tell which does. They carry over between the searches of a contest.
"""

from copy import copy
from typing import NamedTuple

import numpy as np

from coreproj._base import Floats, Members, tolerances

from ._demands import Demands

_BONUS = 4  # times a bidder's greatest bid


class Node(NamedTuple):
    """The allocations that hold `won` and some open bids. Each is worth base + its values."""

    won: Members
    open: Members
    values: Floats
    base: float
    forced: Members
    """The bids of those who must win. They have a bonus, which `base` takes back."""


class Choice(NamedTuple):
    wins: int
    question: int
    """A bid's number, or a bidder's after all those."""
    moved: float
    """The value of the share that the answer changes."""


def is_split(shares: Floats) -> Members:
    return (shares > tolerances.PROGRESS) & (shares < 1 - tolerances.PROGRESS)


class Branching:
    def __init__(self, demands: Demands) -> None:
        self._demands = demands
        self._count = len(demands.owners)
        self._numbers = np.arange(self._count)
        # By answer and question, the sum and the count of the rates at which the bound fell.
        # The last two questions are all bids and all bidders.
        self._falls = np.zeros((2, 2, self._count + demands.owners.max() + 3))
        self._falls[:, :, -2:] = [[[0.1]], [[1]]]

    def among(self, bids: Members, demands: Demands) -> "Branching":
        fewer = copy(self)
        fewer._demands = demands
        fewer._numbers = self._numbers[bids]
        return fewer

    def learn(self, choice: Choice, fall: float) -> None:
        if choice.moved > 0:
            for question in (choice.question, -1 if choice.question >= self._count else -2):
                self._falls[0, choice.wins, question] += min(max(fall, 0) / choice.moved, 1)
                self._falls[1, choice.wins, question] += 1

    def children(self, node: Node, shares: Floats) -> list[tuple[Node, Choice]]:
        """The last is searched first."""
        owners = self._demands.owners
        sizes = np.abs(node.values)
        bids = np.flatnonzero(is_split(shares))
        if not len(bids):  # the LP has no more to say, as among ties
            bids = np.argmax(node.open + shares, keepdims=True)
        totals = np.asarray(np.bincount(owners, shares), float)
        free = np.bincount(owners, node.open & ~node.forced) > 1
        bidders = np.flatnonzero(is_split(totals) & free)
        sizes = np.where(node.forced, sizes / (_BONUS + 1), sizes)
        means = np.bincount(owners, shares * sizes)[bidders] / totals[bidders]
        questions = np.concatenate([self._numbers[bids], self._count + bidders])
        share = np.concatenate([shares[bids], totals[bidders]])
        moved = np.array([share, 1 - share]) * np.concatenate([sizes[bids], means])
        sums, counts = self._falls[:, :, questions]
        usual = np.divide(*self._falls[:, :, (questions >= self._count) - 2])
        best = int(np.argmax((moved * (sums + usual) / (counts + 1)).prod(axis=0)))
        if best < len(bids):
            nodes = self._on_bid(node, bids[best])
        else:
            nodes = self._on_bidder(node, bidders[best - len(bids)])
        return [(nodes[k], Choice(k, questions[best], moved[k, best])) for k in (0, 1)]

    def _on_bid(self, node: Node, bid: int) -> tuple[Node, Node]:
        open_ = node.open.copy()
        won = node.won.copy()
        open_[bid] = False
        won[bid] = True
        fit = self._demands.fit(self._demands.left(won))
        return node._replace(open=open_), node._replace(won=won, open=open_ & fit)

    def _on_bidder(self, node: Node, bidder: int) -> tuple[Node, Node]:
        """A bonus in place of an equality keeps each LP feasible, and any bonus is valid."""
        own = node.open & (self._demands.owners == bidder)
        bonus = float(np.ceil(_BONUS * np.abs(node.values[own]).max()))
        wins = Node(
            node.won, node.open, node.values + bonus * own, node.base - bonus, node.forced | own
        )
        return node._replace(open=node.open & ~own), wins
