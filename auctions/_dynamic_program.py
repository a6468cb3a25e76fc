"""Winner determination by dynamic programming, where the goods are few and their units many.

Near-identical bids leave an integrality gap that branching cannot close: it only swaps one for
another. Ties cost nothing in the recursion for the multiple-choice knapsack problem,

    best[k + 1, s] = max(best[k, s], max over bidder k's bids j of vⱼ + best[k, s − unitsⱼ]),

where best[k, s] is the most that the first k bidders offer for the supply s. Backtracking through
the table, with its entries as exact bounds, then lists the allocations above a cutoff.
"""

from collections.abc import Callable, Iterator
from math import prod

import numpy as np

from coreproj._base import Floats, Members

from ._demands import Demands

_MOST_CELLS = 3 * 10**7  # 240 MB of floats
_CELLS_PER_NODE = 10**5  # a bid updates about this many in the time of one LP
_CELLS_PER_CALL = 3000  # NumPy's overhead for one bid, in cells
_SET_UP = 50  # the fixed cost of a table, in nodes


def _shared_rows(demands: Demands) -> Members:
    """The rows that several bidders want. One bid for each bidder overdraws no other."""
    owners = demands.owners[demands.bids]
    # Note any one bidder of each row. The row is shared if some entry has another.
    one_owner = np.zeros(len(demands.supply), int)
    one_owner[demands.rows] = owners
    return np.bincount(demands.rows, owners != one_owner[demands.rows], len(one_owner)) > 0


def table_cost(demands: Demands) -> float:
    """In nodes of a branch and bound. It is infinite if the table is too large."""
    cells = prod(int(units) + 1 for units in demands.supply[_shared_rows(demands)])
    if cells * (len(np.unique(demands.owners)) + 1) > _MOST_CELLS:
        return np.inf
    return _SET_UP + len(demands.owners) * (cells + _CELLS_PER_CALL) / _CELLS_PER_NODE


def search_table(
    demands: Demands, values: Floats, cutoff: Callable[[], float], poll: Callable[[], object]
) -> Iterator[Members]:
    """Every allocation worth more than the cutoff, the best first."""
    # The table has an axis for each shared row. Write the bids densely on those.
    shared = _shared_rows(demands)
    count = len(values)
    kept = shared[demands.rows]
    supply = demands.supply[shared].astype(int)
    units = np.zeros((count + 1, len(supply)), int)  # the last stands for winning nothing
    units[demands.bids[kept], (np.cumsum(shared) - 1)[demands.rows[kept]]] = demands.units[kept]
    values = np.append(values, 0.0)
    bidders = [np.flatnonzero(demands.owners == b).tolist() for b in np.unique(demands.owners)]

    # The recursion. Each bid updates all supplies at once, by two shifted views of the table.
    best = np.zeros((len(bidders) + 1, *supply + 1))
    for k, bids in enumerate(bidders):
        poll()
        best[k + 1] = best[k]
        for bid in bids:
            after = best[(slice(k + 1, k + 2), *(slice(n, None) for n in units[bid]))]
            rest = best[(slice(k, k + 1), *(slice(n) for n in supply + 1 - units[bid]))]
            np.maximum(after, rest + values[bid], out=after)

    # Backtrack depth first. A path is its bound, the count of undecided bidders, and its bids.
    paths: list[tuple[float, int, list[int]]] = [(np.inf, len(bidders), [])]
    while paths:
        bound, k, chosen = paths.pop()
        if bound <= cutoff():
            continue
        poll()
        if k:
            left = supply - units[chosen].sum(axis=0)
            value = values[chosen].sum()
            extensions = []
            for bid in (*bidders[k - 1], count):
                if (units[bid] <= left).all():
                    reachable = value + values[bid] + best[k - 1, *left - units[bid]]
                    extensions.append((reachable, k - 1, [*chosen, bid]))
            paths += sorted(extensions)  # the best is popped first
        elif values[chosen].sum() > cutoff():
            yield np.isin(np.arange(count), chosen)
