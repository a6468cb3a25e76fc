"""A table held as a Dask array. Workers scan their own chunks, and only candidates travel."""

from collections.abc import Iterator
from typing import Any

import dask
import dask.array as da
import numpy as np

from coreproj import kernels
from coreproj._base import (
    Floats,
    InputError,
    Kind,
    Masks,
    Members,
    Option,
    Players,
    Poll,
    Roster,
    UnsupportedError,
    as_floats,
    braces,
    first_unusable,
    unusable,
)

from ._game import Game, require_empty_is_zero, size_of
from ._rows import Rows, masks_of, players_for_length, proper_masks

_CANDIDATES = 2048


class ChunkedGame(Game):
    """Runs on Dask's current scheduler. Persist the array first, or each pass recomputes it."""

    def __init__(self, worths: Any, order: str, kind: Kind, players: Players | None) -> None:
        if order != "binary":
            raise UnsupportedError(
                "A Dask table is scanned in place.", ("Give it in ", Option("order", "binary"), ".")
            )
        if worths.ndim != 1 or np.isnan(worths.shape[0]):
            raise InputError(
                f"The worths have shape {worths.shape}.", "Give a vector of known length."
            )
        n = players_for_length(len(worths))
        # A chunk is then the table of the low players, with the high ones fixed.
        self._bits = max(int(max(worths.chunks[0])).bit_length() - 1, 1)
        if len(worths) < 1 << n:
            worths = da.concatenate([da.zeros(1, dtype=worths.dtype), worths])
        self._array = worths.rechunk(1 << self._bits)
        self._chunks = list(self._array.to_delayed(optimize_graph=False))
        roster = Roster.of_size(players, n, "The Dask array")
        surveys = dask.compute(*map(dask.delayed(_survey), self._chunks))
        for index, (bad, value, _, _) in enumerate(surveys):
            if bad is not None:
                coalition = roster.coalition_of_mask((index << self._bits) + bad)
                raise unusable(f"The worth of {braces(coalition)}", value)
        empty, total, *singletons = self._take(np.array([0, (1 << n) - 1, *(1 << np.arange(n))]))
        require_empty_is_zero(empty)
        super().__init__(roster, float(total), kind)
        least, greatest = min(s[2] for s in surveys), max(s[3] for s in surveys)
        self.size = size_of(self.sign, self.total, least, greatest, np.array(singletons))

    def aggrieved(self, x: Floats, allowance: Floats, poll: Poll = None) -> Rows:
        bits, scan = self._bits, dask.delayed(_scan)
        high_paid = kernels.subset_sums(self.sign * x[bits:])
        tasks = [
            scan(chunk, self.sign, x[:bits], allowance[index.bit_count() :][: bits + 1] + paid)
            for index, (chunk, paid) in enumerate(zip(self._chunks, high_paid, strict=True))
        ]
        found = dask.compute(*tasks, optimize_graph=False)
        masks = np.concatenate([(index << bits) + low for index, (low, _) in enumerate(found)])
        rows = Rows(kernels.members_of(masks, self.n), np.concatenate([w for _, w in found]))
        return self.worst_of(rows, x, allowance, _CANDIDATES)

    def lookup(self, members: Members) -> Floats:
        return self._take(masks_of(members))

    def rows(self) -> Iterator[Rows]:
        """Brings the chunks here, one at a time."""
        for index, chunk in enumerate(self._chunks):
            worths, start = as_floats(chunk.compute(), "the worths"), index << self._bits
            for masks in proper_masks(self.n, start, start + len(worths)):
                yield Rows(kernels.members_of(masks, self.n), worths[masks - start])

    def _take(self, masks: Masks) -> Floats:
        return as_floats(self._array.vindex[masks].compute() if len(masks) else [], "the worths")


def _survey(chunk: Any) -> tuple[int | None, float, float, float]:
    """The place and value of the first unusable worth, and the range."""
    worths = as_floats(chunk, "the worths")
    bad = first_unusable(worths)
    return bad, float(worths[bad or 0]), float(worths.min()), float(worths.max())


def _scan(chunk: Any, sign: float, x: Floats, allowance: Floats) -> tuple[Masks, Floats]:
    worths = as_floats(chunk, "the worths")
    masks = kernels.scan_table(worths, sign, x, allowance)
    return masks, worths[masks]
