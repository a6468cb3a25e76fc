"""Taking in a table of worths, in NumPy: its copy in binary order, and its measures.

The measures are the three magnitudes to which tolerances are relative. `SolverHooks` says what each
is for. Games of other kinds take theirs by the same rules, from the worths that they know.
"""

import numpy as np

from coreproj._base import LARGEST, Floats, Masks, tolerances

from ._numpy_scan import extremes, popcount, subset_sums

_CACHE_LINE = 64  # bytes
_FLOAT_BYTES = 8
_LOW_BITS = 10  # players who index the columns of the table's grid: a row is then 8 kB
_GATHERED = 1 << 15  # entries at a time, which stay in the cache


def size_of(sign: float, total: float, least: float, greatest: float, some: Floats) -> float:
    """The size of the worths, given their range and some of them.

    A prohibitive cost marks a coalition that never binds. It must not blunt the tolerance, so the
    size stays within a multiple of the total or the greatest claim.
    """
    claims = max(abs(total), sign * least, sign * greatest)
    if not claims:
        claims = np.abs(some[some != 0]).min(initial=np.inf)
    return float(min(max(abs(total), -least, greatest), tolerances.PROHIBITIVE * claims))


def scale_of(sign: float, total: float, size: float, small: Floats) -> float:
    """The size of the amounts at stake, given the worths of some small coalitions."""
    # A claim is what a coalition must be paid: its profit, or its negative cost.
    claims = np.nan_to_num(sign * small).max(initial=abs(total))
    if not claims and (np.abs(small[small != 0]) <= size).any():
        return 0.0  # the size may be that of a prohibitive cost, so only payments can tell
    return float(min(size, max(claims, size / tolerances.PROHIBITIVE)))


def floor_of(scale: float, small: Floats) -> float:
    """The least size against which a row is judged, given the worths of some small coalitions."""
    worths = np.abs(small)
    least = worths[worths > tolerances.DECIMAL_ROUNDING * scale].min(initial=np.inf)
    return float(min(scale, tolerances.SMALL_PARTNER * least))


def measure_table(
    table: Floats, n: int, sign: float, span: tuple[float, float]
) -> tuple[float, float, float] | None:
    """The size, scale and floor of a table whose least and greatest worths are `span`.

    None if a worth is unusable, or if the empty coalition's is not 0.
    """
    least, greatest = span
    if not -LARGEST <= least <= greatest <= LARGEST or table[0] != 0:
        return None
    total = float(table[-1])
    singletons = 1 << np.arange(n)
    small = np.ravel(table[singletons[:, None] | singletons])  # the singletons and the pairs
    size = size_of(sign, total, least, greatest, table[singletons])
    scale = scale_of(sign, total, size, small)
    return size, scale, floor_of(scale, small)


def aligned_zeros(count: int) -> Floats:
    """Zeros that start on a cache line, since a scan is faster when no load straddles two."""
    padded = np.zeros(count + _CACHE_LINE // _FLOAT_BYTES)
    start = (-padded.ctypes.data % _CACHE_LINE) // _FLOAT_BYTES
    return padded[start : start + count]


def copy_table(
    vector: Floats, n: int, by_size: bool, threads: int
) -> tuple[Floats, tuple[float, float]]:
    """A new table in binary order, and its `extremes`.

    The vector is in binary order, or else goes by size. It may leave out the empty coalition.
    """
    table = aligned_zeros(1 << n)
    if by_size:
        _fill_by_size(table, np.ascontiguousarray(vector), n)
    else:
        table[-len(vector) :] = vector
    return table, extremes(table)


def _lexicographic(n: int) -> Masks:
    """All masks, so that those of any one size are in lexicographic order.

    That is descending order of the mask read from its other end.
    """
    return subset_sums(1 << np.arange(n)[::-1])[::-1]


def _fill_by_size(table: Floats, vector: Floats, n: int) -> None:
    """Fill the table from a vector that goes by size, with no index array of 2ⁿ entries.

    Coalitions of one size that share their first players stand together in the vector. So a
    coalition's place is the start of that run, plus the rank of its other players.
    """
    bits = min(n, _LOW_BITS)
    firsts = _lexicographic(bits)
    others = _lexicographic(n - bits)
    sizes = popcount(others)
    counts = np.bincount(sizes)
    runs = np.zeros((n + 1, len(firsts)), np.int64)  # by size, and then by the first players
    places = popcount(firsts) + np.arange(len(counts))[:, None], np.arange(len(firsts))
    runs[places] = counts[:, None]
    # starts[k, mask] is where the run of these first players with k others begins in the vector.
    omitted = len(table) - len(vector)  # 1 if the vector leaves out the empty coalition
    starts = np.empty((len(counts), len(firsts)), np.int64)
    starts[:, firsts] = (runs.cumsum().reshape(runs.shape) - runs)[places] - omitted
    # A row of the grid fixes the other players. Gather the rows of each size, a few at a time.
    grid = table.reshape(len(others), -1)
    step = _GATHERED >> bits
    for size, start in enumerate(starts):
        rows = others[sizes == size]
        index = start + np.arange(min(step, counts[size]))[:, None]
        for rank in range(0, len(rows), step):
            some = rows[rank : rank + step]
            grid[some] = vector[rank:].take(index[: len(some)], mode="clip")
    table[0] = vector[0] if len(vector) == len(table) else 0
