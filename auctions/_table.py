"""The most valuable bids by dynamic programming, where the goods are few and their units many.

Like bids that leave a unit over keep the LP's bound out of reach, and branching only swaps one for
another. A table over the units left does not mind ties.
"""

from collections.abc import Callable, Iterator
from math import prod

import numpy as np

from coreproj._base import Floats, Members

from ._demands import Demands

_MOST_CELLS = 3 * 10**7
_CELLS_PER_NODE = 10**5  # a bid updates about this many in the time of one LP
_CELLS_PER_CALL = 3000
_SET_UP = 50  # nodes


def _shared_rows(demands: Demands) -> Members:
    """The rows that several bidders want. One bid for each bidder overdraws no other."""
    owners = demands.owners[demands.bids]
    some = np.zeros(len(demands.supply), int)
    some[demands.rows] = owners
    return np.bincount(demands.rows, owners != some[demands.rows], len(some)) > 0


def table_cost(demands: Demands) -> float:
    """In nodes of a branch and bound. It is infinite if the table is too large."""
    cells = prod(int(units) + 1 for units in demands.supply[_shared_rows(demands)])
    if cells * (len(np.unique(demands.owners)) + 1) > _MOST_CELLS:
        return np.inf
    return _SET_UP + len(demands.owners) * (cells + _CELLS_PER_CALL) / _CELLS_PER_NODE


def search_table(
    demands: Demands, values: Floats, level: Callable[[], float], poll: Callable[[], object]
) -> Iterator[Members]:
    """Every allocation worth more than the level, the best first."""
    shared = _shared_rows(demands)
    count = len(values)
    kept = shared[demands.rows]
    supply = demands.supply[shared].astype(int)
    units = np.zeros((count + 1, len(supply)), int)  # the last stands for winning nothing
    units[demands.bids[kept], (np.cumsum(shared) - 1)[demands.rows[kept]]] = demands.units[kept]
    values = np.append(values, 0.0)
    bidders = [np.flatnonzero(demands.owners == b).tolist() for b in np.unique(demands.owners)]
    most = np.zeros((len(bidders) + 1, *supply + 1))  # from the first k bidders, by the units left
    for k, bids in enumerate(bidders):
        poll()
        most[k + 1] = most[k]
        for bid in bids:
            after = most[(slice(k + 1, k + 2), *(slice(n, None) for n in units[bid]))]
            rest = most[(slice(k, k + 1), *(slice(n) for n in supply + 1 - units[bid]))]
            np.maximum(after, rest + values[bid], out=after)
    paths: list[tuple[float, int, list[int]]] = [(np.inf, len(bidders), [])]
    while paths:
        bound, k, chosen = paths.pop()
        if bound <= level():
            continue
        poll()
        if k:
            left = supply - units[chosen].sum(axis=0)
            value = values[chosen].sum()
            paths += sorted(
                (value + values[bid] + most[k - 1, *left - units[bid]], k - 1, [*chosen, bid])
                for bid in (*bidders[k - 1], count)
                if (units[bid] <= left).all()
            )
        elif values[chosen].sum() > level():
            yield np.isin(np.arange(count), chosen)
