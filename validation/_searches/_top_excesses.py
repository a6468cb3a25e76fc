"""The most aggrieved coalitions of a table, among those whose payment is still open.

A payment is settled if its coalition lies in the span of those fixed so far. That is tested with a
random vector orthogonal to the span: it sums to 0 on the settled coalitions and, almost surely, on
no others. One pass finds each block's peak, and only the highest blocks are read again.
"""

from typing import NamedTuple

import numpy as np

from coreproj._base import Floats, Masks, require_memory, tolerances
from coreproj.games import Rows

from ._blocks import Blocks, Numbers

ZERO_MOVE_TOL = 1e-9
"""A coalition that an open move of length about 1 changes by less is settled: that is rounding."""
_BYTES_PER_ENTRY = 40
"""Of the membership matrix: the check holds about five copies of it in floats."""

_ROWS_A_BLOCK = 8
"""The rows expected from each block that is read again."""


class TopExcesses(NamedTuple):
    """Open coalitions, with the most aggrieved of all. None that is missing passes `cutoff`."""

    rows: Rows
    cutoff: float


def open_move(free: Floats, random: np.random.Generator) -> Floats:
    """Two random open moves, as one complex one. It leaves only settled payments unchanged."""
    return np.asarray([1, 1j] @ random.normal(size=(2, len(free))) @ free)


def top_excesses(
    blocks: Blocks, gains: Floats, free: Floats, per_capita: bool, tie_width: float, count: int
) -> TopExcesses:
    """About `count` of them, at the point that gives the players these gains.

    If more than that lie within `tie_width` of the top, they are drawn at random. The highest of
    such ties would all be biased by the point's rounding.
    """
    random = np.random.default_rng(count)
    excesses = _Excesses(blocks, gains, open_move(free, random), per_capita)
    peaks = blocks.peaks(excesses.of)
    best = int(peaks.argmax())
    # Choose the blocks to read again: the highest, or random ones if too many tie at the top.
    most = count // _ROWS_A_BLOCK
    top = float(peaks[best])
    tied = top - tie_width - tolerances.SUM_ROUNDING * abs(top)
    cutoff = float(np.sort(peaks)[-most - 1]) if len(peaks) > most else -np.inf
    numbers = np.flatnonzero(peaks > cutoff)
    if cutoff >= tied > -np.inf:
        numbers = random.permutation(np.flatnonzero(peaks >= tied))[:most]
        cutoff = np.inf
    masks: list[Masks] = [np.empty(0, np.int64)]
    found: list[Floats] = [np.empty(0)]
    for some in blocks.in_turn(numbers):
        excess = excesses.of(some)
        chosen = excess > min(cutoff, np.nextafter(tied, -np.inf))
        masks.append(blocks.masks(some, chosen))
        found.append(excess[chosen])
    kept = np.concatenate(masks)
    excess = np.concatenate(found)
    # Keep about `count` of them, and raise the cutoff to cover those left out.
    if len(kept) > count:
        cutoff = max(cutoff, float(np.partition(excess, -count - 1)[-count - 1]))
        kept = kept[excess > cutoff] if cutoff < tied else kept[excess >= tied]
        if len(kept) > count:
            kept = random.choice(kept, count, replace=False)
    require_memory(
        _BYTES_PER_ENTRY * blocks.n * len(kept), f"Kohlberg's check of {len(kept):,} coalitions"
    )
    # The most aggrieved of all is always among them.
    first = best << blocks.bits | int(excesses.of(np.array([best])).argmax())
    return TopExcesses(blocks.rows(np.append(kept[kept != first], first)), cutoff)


class _Excesses:
    """Those of the settled coalitions are −∞."""

    def __init__(self, blocks: Blocks, gains: Floats, move: Floats, per_capita: bool) -> None:
        self._blocks = blocks
        self._per_capita = per_capita
        self._paid = blocks.sums(gains)
        self._column_move, row_move = blocks.sums(move)
        # In a block, only columns whose move about cancels the block's own can be settled.
        self._order = np.argsort(self._column_move.real)
        ends = -row_move.real[:, None] + [-ZERO_MOVE_TOL, ZERO_MOVE_TOL]
        self._ranges = np.searchsorted(self._column_move.real[self._order], ends)
        self._row_move = row_move

    def of(self, which: slice | Numbers) -> Floats:
        blocks = self._blocks
        ranges = self._ranges[which]
        excess = blocks.claims_less(self._paid[0], which)
        excess -= self._paid[1][which, None]
        if self._per_capita:
            excess /= (blocks.row_sizes[which, None] + blocks.column_sizes).clip(1)
        for row in np.flatnonzero(ranges[:, 0] < ranges[:, 1]):
            near = self._order[slice(*ranges[row])]
            moved = np.abs(self._column_move[near] + self._row_move[which][row])
            excess[row, near[moved < ZERO_MOVE_TOL]] = -np.inf
        return excess
