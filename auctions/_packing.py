"""Winner determination by LP-based branch and bound (Land and Doig, 1960).

The problem is weighted set packing, with several units of a good:

    maximise v·x   subject to   A x ≤ supply,   x binary.

The search is depth first, and HiGHS's simplex method solves each node's LP relaxation. But HiGHS
only suggests prices y ≥ 0 for the rows. The bound is the Lagrangian one, computed here:

    v·x ≤ y·supply + Σ max(0, vⱼ − y·Aⱼ).

It holds for any y ≥ 0, so HiGHS's tolerances cannot cost a cent in 10¹², as they do in its own MIP
solver. On auctions this search is also the faster one.

The term vⱼ − y·Aⱼ is bid j's reduced cost. If it is negative, to accept the bid lowers the bound by
that much; a bid that would take the bound down to the cutoff is closed (reduced-cost fixing).
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from coreproj._base import Floats, Members
from coreproj._base.highs import new_highs

from ._branching import Branching, Choice, Node, is_fractional
from ._demands import Demands
from ._dynamic_program import search_table, table_cost

# With a smaller share of its bids still open, a node moves to an LP of those bids alone. The
# cheaper pivots then pay for the cold start.
_SHRINK_BELOW = 0.3
# An LP with at most this many bids is not worth shrinking, nor keeping between turns.
_SMALL_LP = 60
# Up to this many units in a bid, the matrix is well scaled as it is.
_MOST_UNSCALED_UNITS = 100
# Prices that miss dual feasibility only weaken the bound, so they need no finer accuracy.
_DUAL_FEASIBILITY_TOL = 1e-8
# Relative. HiGHS may stop once its bound is this far below the cutoff, so that ours is below too.
_CUTOFF_MARGIN = 1e-7
# The limit on pivots only ends cycling. The prices at which it stops still give a valid bound.
_BASE_PIVOTS = 1000
_PIVOTS_PER_ROW_OR_BID = 20

# Values of HiGHS's options.
_NO_SCALING = 0
_EQUILIBRATION = 2
_DEVEX = 1  # pricing with nothing to set up, which suits solves of a few pivots


class Goal:
    """A search looks for allocations worth more than `cutoff`.

    Meanwhile the caller may raise the cutoff, or cut the search short by `most_nodes`.
    """

    def __init__(self, cutoff: float, poll: Callable[[], object]) -> None:
        self.cutoff = cutoff
        self.poll = poll
        self.nodes = 0
        self.most_nodes = np.inf
        self.table_after = np.inf  # nodes, after which dynamic programming takes over


class Packing:
    """A set packing problem, to be searched under many vectors of values.

    Its LP stays warm from one search to the next. Values should be at most about a million, since
    HiGHS's tolerances are absolute.
    """

    def __init__(self, demands: Demands, branching: Branching | None = None) -> None:
        self._branching = branching or Branching(demands)
        self.demands = demands
        self.n = len(demands.owners)
        self._columns = np.arange(self.n, dtype=np.int32)
        n_rows = len(demands.supply)
        self._root_prices: Floats = np.zeros(n_rows)  # of the last search
        self._values: Floats | None = None  # the objective that the LP holds

    @cached_property
    def _highs(self) -> Any:
        """The LP relaxation. Each node sets its own objective and column bounds."""
        demands = self.demands
        n_rows = len(self.demands.supply)
        is_well_scaled = demands.units.max(initial=0) <= _MOST_UNSCALED_UNITS
        highs = new_highs(
            presolve="off",
            simplex_scale_strategy=_NO_SCALING if is_well_scaled else _EQUILIBRATION,
            simplex_dual_edge_weight_strategy=_DEVEX,
            dual_feasibility_tolerance=_DUAL_FEASIBILITY_TOL,
            simplex_iteration_limit=_BASE_PIVOTS + _PIVOTS_PER_ROW_OR_BID * (n_rows + self.n),
        )
        highs.addVars(self.n, np.zeros(self.n), np.ones(self.n))
        starts = np.searchsorted(demands.rows, np.arange(n_rows)).astype(np.int32)
        highs.addRows(
            n_rows,
            np.full(n_rows, -np.inf),
            demands.supply,
            len(demands.bids),
            starts,
            demands.bids.astype(np.int32),
            demands.units,
        )
        return highs

    def release_lp(self) -> None:
        """Free a small LP: it is soon rebuilt, and an auction may have thousands of 0.1 MB."""
        if self.n <= _SMALL_LP:
            vars(self).pop("_highs", None)
            self._values = None

    def survives_reduced_cost_fixing(self, values: Floats, cutoff: float) -> Members:
        """The bids that may be in an allocation worth over `cutoff`, by the last root prices."""
        none = np.zeros(self.n, bool)
        bound, reduced_costs = self._lagrangian_bound(
            Node(none, ~none, values, 0.0, none), self._root_prices
        )
        return _survives_fixing(bound, reduced_costs, cutoff)

    def search(self, values: Floats, goal: Goal, won: Members, open_: Members) -> Iterator[Members]:
        """Every allocation worth more than the cutoff that holds `won`, and else only open bids.

        Some may come twice: once the nodes have cost as much as dynamic programming would, that
        method starts afresh.
        """
        open_ = open_ & ~won & self.demands.fit(self.demands.left(won))
        goal.table_after = self._table_cost
        yield from self._branch_and_bound(
            Node(won, open_, values, 0.0, np.zeros(self.n, bool)), goal
        )
        if goal.nodes > goal.table_after:
            rest = self.demands.among(open_, self.demands.left(won))
            base = float(values @ won)
            for part in search_table(rest, values[open_], lambda: goal.cutoff - base, goal.poll):
                allocation = won.copy()
                allocation[open_] = part
                yield allocation

    @cached_property
    def _table_cost(self) -> float:
        return table_cost(self.demands)

    def _branch_and_bound(self, root: Node, goal: Goal) -> Iterator[Members]:
        """Search below `root`, depth first. The caller may raise the cutoff at each yield."""
        # Each node waits with its parent's bound, and the branching choice that made it.
        nodes: list[tuple[Node, float, Choice | None]] = [(root, np.inf, None)]
        while nodes:
            node, parent_bound, choice = nodes.pop()
            if parent_bound <= goal.cutoff:
                continue
            # A leaf needs no LP.
            if not node.open.any():
                if node.base + node.values @ node.won > goal.cutoff:
                    yield node.won
                continue
            goal.poll()
            goal.nodes += 1
            if goal.nodes > min(goal.most_nodes, goal.table_after):
                return

            # Bound the node, and prune it if it cannot beat the cutoff.
            prices, solution = self._solve_relaxation(node, goal.cutoff - node.base)
            if node is root:
                self._root_prices = prices
            bound, reduced_costs = self._lagrangian_bound(node, prices)
            if choice:
                self._branching.learn(choice, parent_bound - bound)
            if bound <= goal.cutoff:
                continue

            # An integral solution is a candidate. Its value and its fit are checked here.
            shares = np.array(solution.col_value) * node.open
            if not is_fractional(shares).any():
                allocation = node.won | (shares > 0.5)
                better = node.base + node.values @ allocation > goal.cutoff
                if better and (self.demands.left(allocation) >= 0).all():
                    yield allocation
                    if bound <= goal.cutoff:  # the caller has raised the cutoff
                        continue

            # Fix bids by their reduced costs, and then branch on what is still open.
            survivors = _survives_fixing(bound, reduced_costs, goal.cutoff)
            node = node._replace(open=node.open & survivors)
            if not node.open.any():
                nodes.append((node, bound, None))
            elif self.n > _SMALL_LP and node.open.sum() < _SHRINK_BELOW * self.n:
                yield from self._search_subproblem(node, goal)
            else:
                children = self._branching.children(node, shares * node.open)
                nodes += [(child, bound, choice) for child, choice in children]

    def _solve_relaxation(self, node: Node, cutoff: float) -> tuple[Floats, Any]:
        """Prices y ≥ 0 for the rows, and HiGHS's solution. HiGHS minimises, so signs flip."""
        highs = self._highs
        lower = node.won.astype(float)
        if node.values is not self._values:
            highs.changeColsCost(self.n, self._columns, -node.values)
            self._values = node.values
        highs.changeColsBounds(self.n, self._columns, lower, lower + node.open)
        highs.setOptionValue("objective_bound", _CUTOFF_MARGIN * (1 + abs(cutoff)) - cutoff)
        highs.run()
        solution = highs.getSolution()
        # `fmax` also turns a NaN into 0, so even a failed solve gives valid prices.
        return np.fmax(-np.array(solution.row_dual), 0), solution

    def _lagrangian_bound(self, node: Node, prices: Floats) -> tuple[float, Floats]:
        """The most that an allocation of this node can be worth, and the reduced costs."""
        reduced_costs = node.values - self.demands.cost(prices)
        gains = reduced_costs @ node.won + reduced_costs.clip(0) @ node.open
        return float(node.base + prices @ self.demands.supply + gains), reduced_costs

    def _search_subproblem(self, node: Node, goal: Goal) -> Iterator[Members]:
        """Search the node in a smaller LP, of its open bids and the supply that is left."""
        won, open_, values, base, forced = node
        demands = self.demands.among(open_, self.demands.left(won))
        smaller = Packing(demands, self._branching.among(open_, demands))
        none = np.zeros(smaller.n, bool)
        root = Node(none, ~none, values[open_], base + float(values @ won), forced[open_])
        for part in smaller._branch_and_bound(root, goal):
            allocation = won.copy()
            allocation[open_] = part
            yield allocation


def _survives_fixing(bound: float, reduced_costs: Floats, cutoff: float) -> Members:
    """For each bid, whether the bound stays above the cutoff if that bid is accepted."""
    return np.asarray(bound + reduced_costs.clip(max=0) > cutoff)
