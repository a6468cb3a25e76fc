"""Every coalition at which all rows are positive, by meeting in the middle.

Where a great many coalitions are nearly tight, as in a market, no relaxation prunes. So pair each
subset of one half of the players with all subsets of the other, a bit for each.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from coreproj._base import Floats, Members
from coreproj.kernels import members_of

_SIEVES = 48  # rows that are applied to bits; the few coalitions left meet the others in full
_LEVELS = 256  # to which a sieve rounds, always in favour of the coalition
_SAMPLE = 1 << 14  # coalitions by which the sieves are chosen
# subsets, and words of 64 coalitions, at a time
_BLOCK = 128
_WORDS = 2048


def positive_at(rows: Floats, poll: Callable[[], object]) -> Iterator[Members]:
    n = rows.shape[1] - 1
    half = max(n // 2, 6)  # at least a word of subsets
    first, second = (members_of(np.arange(1 << k), k) for k in (n - half, half))
    rows = rows[_sharpest_first(rows)]
    sieves = []
    for row in rows[:_SIEVES]:
        values = second @ row[n - half : n]
        levels = np.append(-np.inf, np.sort(values)[:: max(len(values) // _LEVELS, 1)])
        above = np.packbits(values > levels[:, None], axis=1).view(np.uint64)
        needed = -(first @ row[: n - half] + row[n])
        sieves.append((above, np.searchsorted(levels, needed, "right") - 1))
    for start in range(0, len(first), _BLOCK):
        poll()
        bits = sieves[0][0][sieves[0][1][start : start + _BLOCK]]
        for above, level in sieves[1:]:
            bits &= above[level[start : start + _BLOCK]]
        found = np.argwhere(bits)
        for words in np.array_split(found, 1 + len(found) // _WORDS):
            a, word = words.T
            k, bit = np.nonzero(np.unpackbits(bits[a, word].view(np.uint8)).reshape(-1, 64))
            left = np.hstack([first[start + a[k]], second[64 * word[k] + bit]])
            for part in np.array_split(rows, 1 + len(rows) // 64):
                left = left[(left @ part[:, :n].T + part[:, n] > 0).all(axis=1)]
            if len(left):
                yield left


def _sharpest_first(rows: Floats) -> NDArray[np.intp]:
    """Greedily, by how many of a sample of coalitions each rules out that are still in."""
    sample = np.random.default_rng(0).random((_SAMPLE, rows.shape[1] - 1)) < 0.5
    values = (sample @ rows[:, :-1].T + rows[:, -1]).astype(np.float32)
    order = list[int]()
    least = np.full(_SAMPLE, np.inf, np.float32)
    for _ in range(min(_SIEVES, len(rows))):
        kept = np.argsort(-least)[: max((least > 0).sum(), 256)]
        counts = (values[kept] < least[kept, None].clip(max=max(least[kept].min(), 0))).sum(axis=0)
        counts[order] = -1
        order.append(int(counts.argmax()))
        least = np.minimum(least, values[:, order[-1]])
    return np.append(order, np.delete(np.arange(len(rows)), order))
