"""Every coalition at which all rows are positive, by meeting in the middle.

Where a great many coalitions are nearly tight, as in a market, no relaxation prunes. So split the
players into two halves (Horowitz and Sahni, 1974). A row is positive where the sum over the second
half passes a threshold that the first half sets. For a few hundred thresholds, a bitset holds the
subsets of the second half that pass. The AND of one bitset for each row then tests 64 coalitions
at a time. Thresholds are rounded down, so no coalition is lost, and those left are tested exactly.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from coreproj._base import Floats, Members
from coreproj.kernels import members_of

_FILTERS = 48  # rows that are applied as bitsets; the few coalitions left meet the others in full
_THRESHOLDS = 256  # for each row: more would filter a little better, and take more memory
_SAMPLE = 1 << 14  # random coalitions by which the filters are chosen
_LEAST_SAMPLE = 256  # of those, how many still count once nearly all are ruled out
_BLOCK = 128  # subsets of the first half between two polls
_WORDS = 2048  # words of 64 coalitions that are unpacked at a time, which bounds the memory
_ROWS_AT_ONCE = 64  # in the exact test, so that later rows meet fewer coalitions


def positive_at(rows: Floats, poll: Callable[[], object]) -> Iterator[Members]:
    """In batches. A row (g, a) has the value a + g·1^T at the coalition T."""
    n = rows.shape[1] - 1
    n_second = max(n // 2, 6)  # 2⁶ subsets fill one word
    n_first = n - n_second
    first = members_of(np.arange(1 << n_first), n_first)
    second = members_of(np.arange(1 << n_second), n_second)
    rows = rows[_most_selective_first(rows)]

    # A filter has a bitset for each threshold, and a threshold for each subset of the first half.
    filters = []
    for row in rows[:_FILTERS]:
        values = second @ row[n_first:n]
        stride = max(len(values) // _THRESHOLDS, 1)
        thresholds = np.append(-np.inf, np.sort(values)[::stride])
        bitsets = np.packbits(values > thresholds[:, None], axis=1).view(np.uint64)
        needed = -(first @ row[:n_first] + row[n])
        filters.append((bitsets, np.searchsorted(thresholds, needed, "right") - 1))

    for start in range(0, len(first), _BLOCK):
        poll()
        block = slice(start, start + _BLOCK)
        bitsets, threshold_of = filters[0]
        bits = bitsets[threshold_of[block]]
        for bitsets, threshold_of in filters[1:]:
            bits &= bitsets[threshold_of[block]]
        # Turn the bits that are left into coalitions, and test those against every row.
        found = np.argwhere(bits)
        for words in np.array_split(found, 1 + len(found) // _WORDS):
            subset, word = words.T
            unpacked = np.unpackbits(bits[subset, word].view(np.uint8)).reshape(-1, 64)
            k, bit = np.nonzero(unpacked)
            left = np.hstack([first[start + subset[k]], second[64 * word[k] + bit]])
            for part in np.array_split(rows, 1 + len(rows) // _ROWS_AT_ONCE):
                left = left[(left @ part[:, :n].T + part[:, n] > 0).all(axis=1)]
            if len(left):
                yield left


def _most_selective_first(rows: Floats) -> NDArray[np.intp]:
    """An order of the rows. Each next one rules out most of the sample that is still in."""
    sample = np.random.default_rng(0).random((_SAMPLE, rows.shape[1] - 1)) < 0.5
    values = (sample @ rows[:, :-1].T + rows[:, -1]).astype(np.float32)
    order = list[int]()
    least = np.full(_SAMPLE, np.inf, np.float32)  # over the rows chosen so far
    for _ in range(min(_FILTERS, len(rows))):
        # If few are still in, add those that came nearest. There a row scores by lowering them.
        kept = np.argsort(-least)[: max((least > 0).sum(), _LEAST_SAMPLE)]
        to_beat = least[kept, None].clip(max=max(least[kept].min(), 0))
        counts = (values[kept] < to_beat).sum(axis=0)
        counts[order] = -1
        order.append(int(counts.argmax()))
        least = np.minimum(least, values[:, order[-1]])
    return np.append(order, np.delete(np.arange(len(rows)), order))
