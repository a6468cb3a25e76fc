"""The solution pool: the allocations that the searches of a contest have met.

There is one or more for each winner, and most differ from the winners' in a few bids. So only the
differences are kept, and a pass over them all costs much less than winners × bids.
"""

import numpy as np
from numpy.typing import NDArray

from coreproj._base import Floats, Members

from ._demands import Numbers


class Pool:
    """Allocation `numbers[k]` differs from `base` in the bid `bids[k]`."""

    def __init__(self, base: Members) -> None:
        self._base = base
        self._count = 0
        self._numbers: Numbers = np.empty(0, np.intp)
        self._bids: Numbers = np.empty(0, np.intp)

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, number: int | np.integer) -> Members:
        first, last = np.searchsorted(self._numbers, [int(number), int(number) + 1])
        allocation = self._base.copy()
        allocation[self._bids[first:last]] ^= True
        return allocation

    def add(self, allocation: Members) -> None:
        changed = np.flatnonzero(allocation != self._base)
        self._bids = np.concatenate([self._bids, changed])
        self._numbers = np.concatenate([self._numbers, np.full(len(changed), self._count)])
        self._count += 1

    def around(self, base: Members) -> "Pool":
        """The same allocations, kept as their differences from another."""
        pool = Pool(base)
        for number in range(self._count):
            pool.add(self[number])
        return pool

    def losses(self, values: Floats) -> Floats:
        """By how much each is worth less than the base."""
        lost = self._signs() * values[self._bids]
        return np.asarray(np.bincount(self._numbers, lost, self._count), float)

    def left_out(self, places: Numbers, count: int) -> Members:
        """For each, which of the base's `count` bidders it lacks. `places` has a bid's bidder."""
        lost = np.zeros((self._count, count + 1), np.int8)  # the last is for all other bidders
        np.add.at(lost, (self._numbers, places[self._bids]), self._signs())
        return lost[:, :count] > 0

    def _signs(self) -> NDArray[np.int8]:
        """For each difference, 1 if a bid of the base is dropped, and −1 if another is added."""
        return np.where(self._base[self._bids], np.int8(1), np.int8(-1))
