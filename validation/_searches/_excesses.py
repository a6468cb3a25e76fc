"""Excesses, computed afresh from a game's worths. Nothing here calls a solver or a kernel.

A constraint a·y ≥ rhs − level[size] is a row of floats: the normal a, then rhs, then the size of
the coalition. A bound has size 0.

Sums are compensated (Knuth's two-sum), which gives twice the working precision.
"""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from coreproj._base import Coalition, Floats, Masks, tolerances
from coreproj.games import Game, Rows, shifted

from .._exact._rational import Grid, Whole, times
from ._blocks import Blocks, Numbers

NORMAL = slice(-2)
RHS = -2
SIZE = -1

_SAMPLED = 1024  # coalitions: enough to show ties that fill a hundredth of a table
_FEW_BLOCKS = 8  # so few are read at once, since a first pass would save nothing
_MANY_TIES = 8  # in a sample: then most blocks hold a tie
_FRACTION_BITS = 52  # of a float
_LEVEL_PARTS = 3  # floats that hold a level between them, to some 48 digits

_Batch = tuple[Floats, Callable[[Any], Floats]]
"""Excesses, and a function that builds the constraints for some of them."""


def constraints(game: Game, rows: Rows) -> Floats:
    members, worths = rows
    return np.column_stack([game.sign * members, game.sign * worths, members.sum(axis=1)])


def no_constraints(game: Game) -> Floats:
    return np.empty((0, game.n + 2))


class Probe:
    """How far each excess at a point passes its level, in twice the working precision.

    The level comes off the worth before the payments do, so a huge one costs no digits.
    """

    def __init__(self, game: Game, grid: Grid, point: Whole, levels: Whole) -> None:
        self._game = game
        self._grid = grid
        self._point = point
        self._levels = levels
        # Any sum of the coarse parts is exact in floats.
        cut = max(np.abs(point).sum().bit_length() - _FRACTION_BITS, 0)
        coarse = point >> cut << cut
        self._coarse = grid.floats(coarse)
        self._fine = grid.floats(point - coarse)
        self._rounding = tolerances.rounding(game.n) * float(np.abs(self._coarse).sum())
        self._parts = [grid.floats(levels)]
        # Each further part holds what the rounding of the earlier ones lost.
        while len(self._parts) < _LEVEL_PARTS:
            levels = levels - grid.whole(self._parts[-1])
            if not levels.any():
                break
            self._parts.append(grid.floats(levels))

    def excess(self, rows: Floats) -> Floats:
        normals = rows[:, NORMAL]
        sizes = rows[:, SIZE].astype(int)
        return self._excess(rows[:, RHS], sizes, normals @ self._coarse, normals @ self._fine)

    def exact_excess(self, row: Floats) -> float:
        claim = self._grid.whole(row[RHS]) - self._levels[int(row[SIZE])]
        return float(self._grid.floats(claim - times(row[None, NORMAL], self._point))[0])

    def above(self, least: float) -> Iterator[Floats]:
        """Every coalition whose excess passes `least`, a batch at a time."""
        for excess, build in self._batches(lambda: least):
            yield build(excess > least)

    def sample(self, least: float) -> Floats:
        """Some of those from all over a table, where they are many."""
        if self._game.table is None or self._game.n == 1:
            return no_constraints(self._game)
        masks = np.random.default_rng(0).integers(1, len(self._game.table) - 1, _SAMPLED)
        rows = constraints(self._game, self._blocks.rows(masks))
        rows = rows[np.isfinite(rows[:, RHS])]
        return np.asarray(rows[self.excess(rows) > least])

    def worst(self, least: float, most: int) -> Floats:
        """The `most` worst of those, worst first. A search gives any that it finds."""
        rows = no_constraints(self._game)
        found = np.empty(0)

        def threshold() -> float:
            return float(found[-1]) if len(found) == most else least

        for excess, build in self._batches(threshold):
            chosen = np.flatnonzero(excess > threshold())
            if len(chosen) > most:
                chosen = chosen[np.argpartition(excess[chosen], -most)[-most:]]
            if len(chosen):
                found = np.append(found, excess[chosen])
                order = np.argsort(-found, kind="stable")[:most]
                rows = np.vstack([rows, build(chosen)])[order]
                found = found[order]
        return rows

    def search(self, least: float, nudge: Floats | float = 0.0) -> Floats:
        """What the game's own search finds above `least`, at the point plus a nudge."""
        game = self._game
        level = self._parts[0]
        point = self._coarse + self._fine + nudge
        # A level whose rounding would hide excesses is taken out of the worths instead.
        huge = tolerances.SCAN_ROUNDING * np.abs(level).max() > 4 * self.search_rounding
        allowance = (sum(self._parts[1:]) if huge else level) + np.full(game.n + 1, least)
        allowance[[0, -1]] = np.inf  # ∅ and N
        if not huge:
            return constraints(game, game.aggrieved(point, allowance))
        members = shifted(game, level).aggrieved(point, allowance).members
        return constraints(game, Rows(members, game.lookup(members)))

    @property
    def search_rounding(self) -> float:
        """A search works in floats, so it cannot see an excess below this."""
        size = float(np.abs(self._coarse).sum()) + self._game.floor
        return tolerances.SUM_ROUNDING * size + tolerances.TINY

    def _excess(self, rhs: Floats, sizes: Any, coarse: Floats, fine: Floats) -> Floats:
        """rhs − level[size] − coarse − fine, with the rounding of each step added back."""
        total = rhs
        lost = -fine
        for term in (part[sizes] for part in self._parts if part.any()):
            before = total
            total = total - term
            taken = before - total
            lost = lost + ((before - (total + taken)) + (taken - term))  # Knuth's two-sum
        # The rounding of this last difference is in proportion to the small result.
        total = total - coarse
        total += lost
        return np.asarray(total)

    def _batches(self, threshold: Callable[[], float]) -> Iterator[_Batch]:
        """They hold every excess above the threshold, which may rise meanwhile."""
        game = self._game
        least = threshold()
        if game.table is not None:
            yield from self._table_batches(threshold)
        elif not game.enumerable:
            rows = self.search(max(least, self.search_rounding))
            yield self.excess(rows), rows.__getitem__
        else:
            cutoff = self._cutoff(least)
            for batch in game.rows():
                near = game.excesses(batch, self._coarse) >= cutoff[batch.members.sum(axis=1)]
                rows = constraints(game, batch.select(near))
                yield self.excess(rows), rows.__getitem__

    def _cutoff(self, least: float) -> Floats:
        """By size: no excess in plain floats below this can truly pass `least`."""
        level = self._parts[0]
        cutoff = level + least - self._rounding - tolerances.SUM_ROUNDING * np.abs(level)
        cutoff[[0, -1]] = np.inf  # ∅ and N
        return cutoff

    @cached_property
    def _blocks(self) -> Blocks:
        assert self._game.table is not None
        return Blocks(self._game.table, self._game.sign)

    def _table_batches(self, threshold: Callable[[], float]) -> Iterator[_Batch]:
        """The highest blocks first. Builds the matrix rows of the chosen coalitions only."""
        game = self._game
        blocks = self._blocks
        least = threshold()
        coarse = blocks.sums(game.sign * self._coarse)
        fine = blocks.sums(game.sign * self._fine)
        leveled = any(part.any() for part in self._parts)

        def exactly(which: slice | Numbers) -> Floats:
            """But for the fine part of the block's own payment. An infinite worth may give NaN."""
            sizes = blocks.row_sizes[which, None] + blocks.column_sizes if leveled else None
            rhs = blocks.worths[which] if game.sign > 0 else -blocks.worths[which]
            with np.errstate(invalid="ignore"):
                return self._excess(rhs, sizes, coarse[0] + coarse[1][which, None], fine[0])

        def build(masks: Masks, chosen: Any) -> Floats:
            return constraints(game, blocks.rows(masks[chosen]))

        # An upper bound on each block's excesses lets most blocks go unread.
        ceilings = np.full(len(blocks), np.inf)
        if len(blocks) > _FEW_BLOCKS:
            # If a sample meets ties, they are in most blocks, and plain floats would spare none.
            if len(self.sample(least - self._rounding)) < _MANY_TIES:
                ceilings[self._rough_peaks(coarse[0], least) < coarse[1]] = -np.inf
            else:
                ceilings = np.nan_to_num(blocks.peaks(exactly) - fine[1], nan=np.inf)
        numbers = np.argsort(-ceilings, kind="stable")
        for some in blocks.in_turn(numbers[ceilings[numbers] > least]):
            if ceilings[some[0]] <= threshold():
                return
            excess = exactly(some) - fine[1][some, None]
            excess[some == 0, 0] = -np.inf  # ∅
            excess[some == len(blocks) - 1, -1] = -np.inf  # N
            chosen = excess > threshold()
            yield excess[chosen], partial(build, blocks.masks(some, chosen))

    def _rough_peaks(self, paid: Floats, least: float) -> Floats:
        """No excess of a block passes `least`, if this is below the block's own payment."""
        blocks = self._blocks
        cutoff = self._cutoff(least)
        if not np.ptp(cutoff[1:-1]):
            return blocks.peaks(partial(blocks.claims_less, paid + cutoff[1]))
        sizes = np.arange(blocks.n - blocks.bits + 1)[:, None] + blocks.column_sizes
        limits = paid + cutoff[sizes]
        return blocks.peaks(lambda some: blocks.claims_less(limits[blocks.row_sizes[some]], some))


def most_aggrieved(game: Game, probe: Probe, least: float, most: int) -> Floats:
    """`Probe.worst`, in which the first row is the worst of all, even by a search."""
    found = probe.worst(least, most)
    rows = found
    while len(found) and not game.enumerable:  # a search may stop at its first find
        least = max(least, float(probe.excess(found[:1])[0])) + probe.search_rounding
        found = probe.worst(least, most)
        rows = np.vstack([found, rows])
    return rows


def coalition_of(game: Game, row: Floats) -> Coalition:
    return game.roster.coalition(row[NORMAL] != 0)


def worst_violation(
    game: Game, y: Floats, allowance: Floats, exact: bool
) -> tuple[float, Coalition | None]:
    """The most by which an excess passes allowance[|S|], or 0, and the coalition that has it."""
    grid = Grid(game.floor or float(np.abs(y).sum()))
    levels = grid.whole(np.where(np.isfinite(allowance), allowance, 0.0))
    probe = Probe(game, grid, grid.whole(y), levels)
    rows = most_aggrieved(game, probe, 0.0, 1)
    if not len(rows):
        return 0.0, None
    excess = probe.exact_excess(rows[0]) if exact else float(probe.excess(rows)[0])
    return max(excess, 0.0), coalition_of(game, rows[0])
