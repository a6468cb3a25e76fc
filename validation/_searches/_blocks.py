"""A table as a matrix. A row, or block, holds the coalitions that differ in the first players only.

A payment is then a sum by column plus a sum by row. One pass finds the peak of each block, and
only the blocks with a high peak are read again.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coreproj._base import Floats, Masks
from coreproj.games import Rows
from coreproj.kernels import THREADS

Numbers = NDArray[np.intp]

_BITS = 13  # players that vary within a block, whose worths then take 64 KiB
_AT_ONCE = 16  # blocks, which stay in the cache
_SHARED = 256  # blocks that repay a thread


class Blocks:
    def __init__(self, table: Floats, sign: float) -> None:
        self.table = table
        self.n = len(table).bit_length() - 1
        self._sign = sign
        self.bits = min(self.n, _BITS)
        self.worths = table.reshape(-1, 1 << self.bits)
        self.column_sizes = _sizes(self.bits)
        self.row_sizes = _sizes(self.n - self.bits)

    def __len__(self) -> int:
        return len(self.worths)

    def sums(self, x: Any) -> tuple[Any, Any]:
        """x(S) by column and by row."""
        return _sums(x[: self.bits]), _sums(x[self.bits :])

    def claims_less(self, amounts: Floats, which: slice | Numbers) -> Floats:
        """The worths in these blocks, with a profit game's sign, less the amounts."""
        worths = self.worths[which]
        return worths - amounts if self._sign > 0 else -amounts - worths

    def peaks(self, measure: Callable[[slice], Floats]) -> Floats:
        """The greatest in each block. `measure` gives some blocks' values, as a matrix."""

        def read(starts: Numbers) -> Floats:
            return np.concatenate([measure(slice(k, k + _AT_ONCE)).max(axis=1) for k in starts])

        starts = np.arange(0, len(self), _AT_ONCE)
        threads = min(THREADS, len(self) // _SHARED)
        if threads < 2:
            return read(starts)
        with ThreadPoolExecutor(threads) as pool:
            return np.concatenate(list(pool.map(read, np.array_split(starts, threads))))

    def in_turn(self, numbers: Numbers) -> Iterator[Numbers]:
        """These block numbers, in groups that fit the cache."""
        return (numbers[k : k + _AT_ONCE] for k in range(0, len(numbers), _AT_ONCE))

    def masks(self, numbers: Numbers, chosen: Any) -> Masks:
        """The coalitions that a boolean matrix marks in these blocks."""
        places = np.flatnonzero(chosen)
        block = numbers[places >> self.bits]
        column = places & ((1 << self.bits) - 1)
        return np.asarray((block << self.bits) | column)

    def rows(self, masks: Masks) -> Rows:
        return Rows((masks[:, None] >> np.arange(self.n)) & 1 == 1, self.table[masks])


def _sums(x: Any) -> Any:
    """x(S) for every subset, in order of mask: an outer sum of the two halves' subset sums."""
    if len(x) <= 6:
        return _members(len(x)) @ x
    return np.add.outer(_sums(x[len(x) // 2 :]), _sums(x[: len(x) // 2])).ravel()


@cache
def _members(n: int) -> Numbers:
    return (np.arange(1 << n)[:, None] >> np.arange(n)) & 1


@cache
def _sizes(n: int) -> Numbers:
    return np.asarray(_sums(np.ones(n, np.intp)))
