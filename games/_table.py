"""Games held as a table of all 2ⁿ worths, in binary order."""

from collections.abc import Iterator

import numpy as np

from coreproj import kernels
from coreproj._base import (
    Floats,
    Kind,
    Masks,
    Members,
    Poll,
    Roster,
    braces,
    first_unusable,
    tolerances,
    unusable,
)

from ._game import Game, require_empty_is_zero
from ._rows import Rows, masks_of, new_table, open_moves, proper_masks

_PAIRS_PER_BATCH = 1 << 14  # coalitions at a time, which stay in the cache
_SLAB_PLAYERS = 16  # a slab of 2¹⁶ worths stays in the cache while it is ranked


class TableGame(Game):
    """`table[mask]` is the worth of the coalition with that bit mask."""

    in_memory = True
    table: Floats
    _scratch: Floats | None = None
    """The table again, but writable, if it is a copy that `outside_span` made."""

    def __init__(
        self,
        table: Floats,
        roster: Roster,
        kind: Kind,
        size: float | None = None,
        span: tuple[float, float] | None = None,
    ) -> None:
        """With `size` given, the table is trusted. An infinite worth then never binds.

        `span` is the least and the greatest worth, if the caller has read them already.
        """
        Game.__init__(self, roster, table.item(-1), kind)
        self.table = table.view()
        # Make it read-only. A keyword would double the cost of this call.
        self.table.setflags(False)  # type: ignore[call-arg]
        if size is not None:
            self.size = size
            return
        span = span or kernels.extremes(table, None, kernels.THREADS)
        measures = kernels.measure_table(table, self.n, self.sign, span)
        if measures is None:
            self._refuse_worths()
        else:
            self.size, self.scale, self.floor = measures

    def _refuse_worths(self) -> None:
        """Raise the error for the first worth that cannot be used."""
        mask = first_unusable(self.table)
        if mask is not None:
            coalition = braces(self.roster.coalition_of_mask(mask))
            raise unusable(f"The worth of {coalition}", self.table[mask])
        require_empty_is_zero(self.table[0])

    def aggrieved(self, x: Floats, allowance: Floats, poll: Poll = None) -> Rows:
        return self._rows(
            kernels.scan_table(self.table, self.sign, x, allowance, kernels.THREADS, poll)
        )

    def lookup(self, members: Members) -> Floats:
        worths = self.table[masks_of(members)]
        return np.where(np.isfinite(worths), worths, np.nan)

    def rows(self) -> Iterator[Rows]:
        for masks in proper_masks(self.n):
            yield self._rows(masks[np.isfinite(self.table[masks])])

    def small_worths(self) -> Floats:
        # The singletons and the pairs.
        bits = 1 << np.arange(self.n)
        return np.ravel(self.table[bits[:, None] | bits])

    def leading_rows(self, x: Floats, count: int) -> Iterator[Rows]:
        """From each slab of the table, `count` coalitions or more with the greatest excess."""
        low = kernels.subset_sums(x[:_SLAB_PLAYERS])
        high = kernels.subset_sums(x[_SLAB_PLAYERS:])
        for index, slab in enumerate(self.table.reshape(len(high), len(low))):
            keep = min(count + 2, len(low))  # ∅ and N may be among them
            masks = index * len(low) + np.argpartition(self.sign * (slab - low), -keep)[-keep:]
            yield self._rows(np.sort(masks[(masks > 0) & (masks < len(self.table) - 1)]))

    def outside_span(self, free: Floats) -> Game:
        table = self._scratch
        if table is None:
            table = new_table(self.n)
            table[:] = self.table
        # An infinite worth takes a coalition out of the game.
        for masks in _orthogonal_coalitions(open_moves(free)):
            table[masks] = -self.sign * np.inf
        table[0] = 0.0
        table[-1] = self.total
        remaining = TableGame(table, self.roster, self.kind, self.size)
        remaining._scratch = table
        remaining.inherit_scale(self)
        return remaining

    def _rows(self, masks: Masks) -> Rows:
        return Rows(kernels.members_of(masks, self.n), self.table[masks])


def _orthogonal_coalitions(directions: Floats) -> Iterator[Masks]:
    """The coalitions over which both directions add up to 0, by meeting in the middle.

    As in Horowitz and Sahni's method for subset sums, the players are split in two halves, and
    the sums of one half are looked up among the sorted sums of the other.
    """
    bits = (directions.shape[1] + 1) // 2
    low = np.array([kernels.subset_sums(direction[:bits]) for direction in directions])
    high = np.array([kernels.subset_sums(direction[bits:]) for direction in directions])
    # For each high half, the run of low halves that cancel it in the first direction.
    order = np.argsort(low[0])
    starts = np.searchsorted(low[0, order], -high[0] - tolerances.IN_SPAN)
    counts = np.searchsorted(low[0, order], -high[0] + tolerances.IN_SPAN, "right") - starts
    for some in np.array_split(np.arange(len(counts)), 1 + counts.sum() // _PAIRS_PER_BATCH):
        # Write out the runs as pairs, and keep those that cancel in the second direction too.
        highs = np.repeat(some, counts[some])
        before = counts[some].cumsum() - counts[some]
        lows = order[np.arange(len(highs)) + np.repeat(starts[some] - before, counts[some])]
        cancels = np.abs(low[1, lows] + high[1, highs]) <= tolerances.IN_SPAN
        yield (highs << bits | lows)[cancels]
