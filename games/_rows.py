"""Coalitions in bulk: as rows of membership, as packed bits and as masks."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from coreproj._base import Call, Floats, InputError, Masks, Members, Packed, Text, require_memory
from coreproj.kernels import aligned_zeros

_BATCH = 1 << 14  # masks at a time: enough to hide the cost of a NumPy call
_BATCH_ENTRIES = 1 << 20  # entries of a dense block of rows: 8 MB as floats
_FLOAT_BYTES = 8


class Rows(NamedTuple):
    """Coalitions as rows of membership, with their worths in the user's sign.

    Args:
        members: An (m, n) boolean matrix, with a row for each coalition.
        worths: One for each row.
    """

    members: Members
    worths: Floats

    def select(
        self, which: slice | Sequence[int | np.integer[Any]] | NDArray[np.integer[Any] | np.bool_]
    ) -> Rows:
        """Some of the rows.

        Args:
            which: A slice, row numbers, or a boolean for each row.

        Returns:
            Those rows, with their worths.
        """
        index: Any = which  # NumPy's annotations leave out sequences of its own integers
        return Rows(self.members[index], self.worths[index])

    def without(self, others: Rows) -> Rows:
        """The rows whose coalitions are not among `others`.

        Args:
            others: The coalitions to leave out. Their worths do not matter.

        Returns:
            The remaining rows, in order.
        """
        held = {row.tobytes() for row in others.members}
        return self.select([row.tobytes() not in held for row in self.members])

    @staticmethod
    def join(parts: Iterable[Rows], n: int) -> Rows:
        """Several batches of rows as one.

        Args:
            parts: The batches. There may be none.
            n: The number of players.

        Returns:
            All their rows in order, repeats included.
        """
        members, worths = zip(Rows(np.empty((0, n), bool), np.empty(0)), *parts, strict=True)
        return Rows(np.concatenate(members), np.concatenate(worths))


class Nearest(NamedTuple):
    """A point of the core, the independent rows that it rests on, and their multipliers."""

    allocation: Floats
    rows: Rows
    multipliers: Floats


def rows_per_round(n: int) -> int:
    """The most rows that a separation returns: ample for a working set, which holds n at most."""
    return 64 + 2 * n


def is_proper(members: Members) -> Members:
    """For each row, whether its coalition is neither ∅ nor N."""
    return np.asarray(members.any(axis=1) & ~members.all(axis=1))


def pack(members: Members) -> Packed:
    """Eight players to a byte, with the first player in the lowest bit."""
    return np.ascontiguousarray(np.packbits(members, axis=1, bitorder="little"))


def unpack(packed: Packed, n: int) -> Members:
    """The inverse of `pack`, for n players."""
    return np.unpackbits(packed, axis=1, count=n, bitorder="little").view(np.bool_)


def keys_of(rows: NDArray[Any]) -> NDArray[np.bytes_]:
    """One sortable item for each row."""
    return np.ascontiguousarray(rows).view(f"S{rows.shape[1] * rows.itemsize}").ravel()


def distinct(rows: NDArray[Any]) -> NDArray[np.intp]:
    """Where each row first occurs. `np.unique(axis=0)` is slower, and garbles Ctrl-C."""
    return np.unique(keys_of(rows), return_index=True)[1]


def batches(count: int, n: int) -> Iterator[slice]:
    """Slices of rows that are small when dense."""
    step = max(_BATCH_ENTRIES // n, 1)
    return (slice(start, start + step) for start in range(0, count, step))


def masks_of(members: Members) -> Masks:
    """Each row as a bit mask, with the first player in the lowest bit."""
    return members @ (1 << np.arange(members.shape[1], dtype=np.int64))


def proper_masks(n: int, start: int = 0, stop: int | None = None) -> Iterator[Masks]:
    """The masks in a range, less those of ∅ and N, a batch at a time."""
    end = min(stop or 1 << n, (1 << n) - 1)
    for first in range(max(start, 1), end, _BATCH):
        yield np.arange(first, min(first + _BATCH, end))


def new_table(n: int, *mend: Text) -> Floats:
    """Zeros for every coalition, or a refusal if they would not fit."""
    require_memory(_FLOAT_BYTES << n, f"A table for {n} players", *mend)
    return aligned_zeros(1 << n)


def open_moves(free: Floats) -> Floats:
    """Two random vectors in the span of the rows of `free`.

    A coalition that is orthogonal to both is, almost surely, orthogonal to the whole span.
    """
    return np.asarray(np.random.default_rng(len(free)).normal(size=(2, len(free))) @ free)


def players_for_length(length: int) -> int:
    """The n for which a vector of this length holds 2ⁿ or 2ⁿ − 1 worths."""
    n = max((length - 1).bit_length(), 1)
    if length not in ((1 << n) - 1, 1 << n):
        raise InputError(
            f"A length of {length:,} worths fits no game.",
            (
                "n players need 2^n worths, or 2^n - 1 without the empty coalition: "
                f"{(1 << n) - 1:,} or {1 << n:,} for n = {n}. For some coalitions only, use ",
                Call("Game.from_coalitions"),
                ".",
            ),
        )
    return n
