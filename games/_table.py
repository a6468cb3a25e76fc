"""Games held as a table of all 2ⁿ worths, in binary order."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from coreproj import kernels
from coreproj.kernels import Floats, Masks, Members, Poll

from ._checks import as_floats, choose, first_unusable, require_memory, unusable
from ._errors import InputError, UnsupportedError, braces
from ._game import Game, Players, Rows, require_empty_is_zero, size_of
from ._players import Roster

_BATCH = 1 << 14


class TableGame(Game):
    """`table[mask]` is the worth of the coalition with that bit mask."""

    def __init__(self, table: Floats, roster: Roster, kind: str, size: float | None = None) -> None:
        """With `size` given, the table is trusted. An infinite worth then never binds."""
        super().__init__(roster, float(table[-1]), kind)
        self.table = table.view()
        self.table.flags.writeable = False
        self.size = self._checked_size() if size is None else size

    def _checked_size(self) -> float:
        mask = first_unusable(self.table)
        if mask is not None:
            coalition = braces(self.roster.coalition_of_mask(mask))
            raise unusable(f"The worth of {coalition}", self.table[mask])
        require_empty_is_zero(self.table[0])
        singletons = self.table[1 << np.arange(self.n)]
        return size_of(self.sign, self.total, self.table.min(), self.table.max(), singletons)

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

    def leading_rows(self, x: Floats, count: int) -> Iterator[Rows]:
        """From each slab of the table, `count` coalitions or more with the greatest excess."""
        low, high = kernels.subset_sums(x[:16]), kernels.subset_sums(x[16:])
        for index, slab in enumerate(self.table.reshape(len(high), len(low))):
            keep = min(count + 2, len(low))  # ∅ and N may be among them
            masks = index * len(low) + np.argpartition(self.sign * (slab - low), -keep)[-keep:]
            yield self._rows(np.sort(masks[(masks > 0) & (masks < len(self.table) - 1)]))

    def _rows(self, masks: Masks) -> Rows:
        return Rows(kernels.members_of(masks, self.n), self.table[masks])


def masks_of(members: Members) -> Masks:
    return members @ (1 << np.arange(members.shape[1], dtype=np.int64))


def proper_masks(n: int, start: int = 0, stop: int | None = None) -> Iterator[Masks]:
    """The masks in a range, less those of ∅ and N, a batch at a time."""
    end = min(stop or 1 << n, (1 << n) - 1)
    for first in range(max(start, 1), end, _BATCH):
        yield np.arange(first, min(first + _BATCH, end))


def table_from_rows(game: Game) -> TableGame:
    batches = game.rows()
    if not game.complete:
        raise UnsupportedError(
            f"This needs the worth of every coalition, and the game lists {game.n_constraints:,} "
            "only. List them all."
        )
    table = new_table(game.n)
    table[-1] = game.total
    for members, worths in batches:
        table[masks_of(members)] = worths
    tabled = TableGame(table, game.roster, game.kind)
    tabled.tolerance = game.tolerance
    return tabled


def new_table(n: int, *mend: str) -> Floats:
    """Zeros for every coalition, or a refusal if they would not fit."""
    require_memory(8 << n, f"A table for {n} players", *mend)
    # A scan is faster when no load straddles two cache lines.
    padded = np.zeros((1 << n) + 8)
    start = -padded.ctypes.data % 64 // 8
    return padded[start : start + (1 << n)]


def size_order(n: int) -> Masks:
    """All masks by size, then lexicographically."""
    require_memory(32 << n, f"Sorting a table for {n} players", 'Give it in order="binary".')
    # Lexicographic order is descending order of the mask read from its other end.
    masks = kernels.subset_sums(2.0 ** np.arange(n)[::-1]).astype(np.int64)[::-1]
    return masks[np.argsort(np.bitwise_count(masks), kind="stable")]


def players_for_length(length: int) -> int:
    n = max((length - 1).bit_length(), 1)
    if length not in ((1 << n) - 1, 1 << n):
        raise InputError(
            f"A length of {length:,} worths fits no game. n players need 2^n worths, or 2^n - 1 "
            f"without the empty coalition: {(1 << n) - 1:,} or {1 << n:,} for n = {n}. "
            "For some coalitions only, use Game.from_coalitions."
        )
    return n


def table_from_vector(
    worths: Any, order: str, kind: str, players: Players | None, copy: bool
) -> TableGame:
    choose(order, "order", "binary", "size")
    vector = as_floats(worths, "the worths")
    if vector.ndim != 1:
        raise InputError(f"The worths have shape {vector.shape}. Give them as one flat vector.")
    n = players_for_length(len(vector))
    roster = Roster.of_size(players, n, f"A vector of {len(vector):,} worths")
    start = (1 << n) - len(vector)
    if (
        order == "binary"
        and not (copy or start)
        and vector.flags.c_contiguous
        and vector.flags.aligned
    ):
        return TableGame(vector, roster, kind)
    table = new_table(n)
    table[slice(start, None) if order == "binary" else size_order(n)[start:]] = vector
    return TableGame(table, roster, kind)
