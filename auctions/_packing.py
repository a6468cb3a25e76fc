"""The most valuable bids that fit together: a branch and bound on HiGHS's simplex method.

HiGHS only suggests prices y for the goods. Whatever they are, no allocation is worth more than
y·supply plus each bid's surplus over y, and that sum is taken here. So its tolerances cannot cost a
cent in 10¹², as they do in its own MIP solver. On auctions this search is also the faster one.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from coreproj._base import Floats, Members, tolerances
from coreproj._base.highs import new_highs

from ._branching import Branching, Choice, Node, is_split
from ._demands import Demands
from ._table import search_table, table_cost

_SHRUNK = 0.3  # the share of open bids below which a smaller LP pays for its cold start
_SMALL = 60  # bids


class Goal:
    """A search looks for allocations worth more than `level`.

    Meanwhile the caller may raise the level, or cut the search short by `most_nodes`.
    """

    def __init__(self, level: float, poll: Callable[[], object]) -> None:
        self.level = level
        self.poll = poll
        self.nodes = 0
        self.most_nodes = np.inf
        self.table_after = np.inf  # nodes


class Packing:
    """Its LP stays warm from one search to the next. Values should be at most about a million."""

    def __init__(self, demands: Demands, branching: Branching | None = None) -> None:
        self._branching = branching or Branching(demands)
        self.demands = demands
        self.n = len(demands.owners)
        self._columns = np.arange(self.n, dtype=np.int32)
        height = len(demands.supply)
        self._prices: Floats = np.zeros(height)  # at the root of the last search
        self._values: Floats | None = None

    @cached_property
    def _highs(self) -> Any:
        demands = self.demands
        height = len(self.demands.supply)
        highs = new_highs(
            presolve="off",
            simplex_scale_strategy=0 if demands.units.max(initial=0) <= 100 else 2,
            simplex_dual_edge_weight_strategy=1,  # Devex: nothing to set up for a few pivots
            dual_feasibility_tolerance=tolerances.ASKED_AGAIN,
            simplex_iteration_limit=1000 + 20 * (height + self.n),
        )
        highs.addVars(self.n, np.zeros(self.n), np.ones(self.n))
        starts = np.searchsorted(demands.rows, np.arange(height)).astype(np.int32)
        highs.addRows(
            height,
            np.full(height, -np.inf),
            demands.supply,
            len(demands.bids),
            starts,
            demands.bids.astype(np.int32),
            demands.units,
        )
        return highs

    def rest(self) -> None:
        """A small LP is soon made again, and an auction may have thousands, of 0.1 MB each."""
        if self.n <= _SMALL:
            vars(self).pop("_highs", None)
            self._values = None

    def hopeful(self, values: Floats, level: float) -> Members:
        """The bids that the last prices do not rule out of an allocation worth over `level`."""
        none = np.zeros(self.n, bool)
        bound, surplus = self._bound(Node(none, ~none, values, 0.0, none), self._prices)
        return np.asarray(bound + surplus.clip(max=0) > level)

    def search(self, values: Floats, goal: Goal, won: Members, open_: Members) -> Iterator[Members]:
        """Every allocation worth more than the goal that holds `won`, and else only open bids.

        Some may come twice: a table starts afresh once the nodes have cost as much as it does.
        """
        open_ = open_ & ~won & self.demands.fit(self.demands.left(won))
        goal.table_after = self._table_cost
        yield from self._search(Node(won, open_, values, 0.0, np.zeros(self.n, bool)), goal)
        if goal.nodes > goal.table_after:
            rest = self.demands.among(open_, self.demands.left(won))
            base = float(values @ won)
            for part in search_table(rest, values[open_], lambda: goal.level - base, goal.poll):
                whole = won.copy()
                whole[open_] = part
                yield whole

    @cached_property
    def _table_cost(self) -> float:
        return table_cost(self.demands)

    def _search(self, root: Node, goal: Goal) -> Iterator[Members]:
        """Depth first."""
        nodes: list[tuple[Node, float, Choice | None]] = [(root, np.inf, None)]
        while nodes:
            node, before, choice = nodes.pop()
            if before <= goal.level:
                continue
            if not node.open.any():
                if node.base + node.values @ node.won > goal.level:
                    yield node.won
                continue
            goal.poll()
            goal.nodes += 1
            if goal.nodes > min(goal.most_nodes, goal.table_after):
                return
            prices, solution = self._relax(node, goal.level - node.base)
            self._prices = prices if node is root else self._prices
            bound, surplus = self._bound(node, prices)
            if choice:
                self._branching.learn(choice, before - bound)
            if bound <= goal.level:
                continue
            shares = np.array(solution.col_value) * node.open
            if not is_split(shares).any():
                whole = node.won | (shares > 0.5)
                better = node.base + node.values @ whole > goal.level
                if better and (self.demands.left(whole) >= 0).all():
                    yield whole
                    if bound <= goal.level:
                        continue
            node = node._replace(open=node.open & (bound + surplus.clip(max=0) > goal.level))
            if not node.open.any():
                nodes.append((node, bound, None))
            elif self.n > _SMALL and node.open.sum() < _SHRUNK * self.n:
                yield from self._search_in_fewer(node, goal)
            else:
                children = self._branching.children(node, shares * node.open)
                nodes += [(child, bound, choice) for child, choice in children]

    def _relax(self, node: Node, level: float) -> tuple[Floats, Any]:
        highs = self._highs
        lower = node.won.astype(float)
        if node.values is not self._values:
            highs.changeColsCost(self.n, self._columns, -node.values)
            self._values = node.values
        highs.changeColsBounds(self.n, self._columns, lower, lower + node.open)
        highs.setOptionValue("objective_bound", tolerances.REACHED * (1 + abs(level)) - level)
        highs.run()
        solution = highs.getSolution()
        return np.fmax(-np.array(solution.row_dual), 0), solution

    def _bound(self, node: Node, prices: Floats) -> tuple[float, Floats]:
        surplus = node.values - self.demands.cost(prices)
        gains = surplus @ node.won + surplus.clip(0) @ node.open
        return float(node.base + prices @ self.demands.supply + gains), surplus

    def _search_in_fewer(self, node: Node, goal: Goal) -> Iterator[Members]:
        won, open_, values, base, forced = node
        demands = self.demands.among(open_, self.demands.left(won))
        smaller = Packing(demands, self._branching.among(open_, demands))
        none = np.zeros(smaller.n, bool)
        root = Node(none, ~none, values[open_], base + float(values @ won), forced[open_])
        for part in smaller._search(root, goal):
            whole = won.copy()
            whole[open_] = part
            yield whole
