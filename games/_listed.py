"""Games in which only listed coalitions can object, for any number of players."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coreproj import kernels
from coreproj.kernels import Floats, Members, Poll

from ._checks import as_floats, as_number, first_unusable, unusable
from ._errors import InputError, braces
from ._game import Game, Players, Rows, require_empty_is_zero, size_of
from ._players import Roster

Packed = NDArray[np.uint8]
"""Rows of membership, eight players to a byte."""

_BATCH_ENTRIES = 1 << 20


class ListedGame(Game):
    """Distinct proper coalitions, bit-packed and sorted."""

    def __init__(
        self, packed: Packed, worths: Floats, roster: Roster, total: float, kind: str
    ) -> None:
        """Keeps the most demanding worth of each coalition, and drops rows for ∅ and N."""
        super().__init__(roster, total, kind)
        sizes = np.bitwise_count(packed).sum(axis=1, dtype=np.int32)
        order = np.flatnonzero((sizes > 0) & (sizes < self.n))
        order = order[np.argsort(-self.sign * worths[order], kind="stable")]
        order = order[distinct(packed[order])]
        self.packed, self.worths, self._sizes = packed[order], worths[order], sizes[order]
        self.complete = len(order) == (1 << self.n) - 2
        least, greatest = self.worths.min(initial=0), self.worths.max(initial=0)
        self.size = size_of(self.sign, total, least, greatest, self.worths)

    @property
    def n_constraints(self) -> int:
        return len(self.worths)

    def aggrieved(self, x: Floats, allowance: Floats, poll: Poll = None) -> Rows:
        excess = kernels.packed_sums(self.packed, x)
        np.subtract(self.worths, excess, out=excess)
        excess *= self.sign
        excess -= allowance[self._sizes]
        found, most = np.flatnonzero(excess > 0), 64 + 2 * self.n
        if len(found) > most:
            found = found[np.argpartition(excess[found], -most)[-most:]]
        return self._rows(found)

    def lookup(self, members: Members) -> Floats:
        if not self.n_constraints:
            return np.full(len(members), np.nan)
        listed, wanted = keys_of(self.packed), keys_of(pack(members))
        places = np.searchsorted(listed, wanted).clip(max=len(listed) - 1)
        return np.where(listed[places] == wanted, self.worths[places], np.nan)

    def rows(self) -> Iterator[Rows]:
        return map(self._rows, batches(self.n_constraints, self.n))

    def _rows(self, which: Any) -> Rows:
        return Rows(unpack(self.packed[which], self.n), self.worths[which])


def pack(members: Members) -> Packed:
    return np.ascontiguousarray(np.packbits(members, axis=1, bitorder="little"))


def unpack(packed: Packed, n: int) -> Members:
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


def listed_from_matrix(
    members: Any, worths: Any, total: float, kind: str, players: Players | None
) -> ListedGame:
    columns = list(members.columns) if hasattr(members, "columns") else None
    packed, n = pack_matrix(members)
    roster = Roster.of_size(columns if players is None else players, n, "The membership matrix")
    if columns and set(columns) == set(roster.labels):  # a frame's columns go by name
        packed, _ = pack_matrix(members[list(roster.labels)])
    values, total = as_floats(worths, "the worths"), as_number(total, "total")
    if values.shape != (len(packed),):
        raise InputError(
            f"members has {len(packed)} rows, but worths has shape {values.shape}. "
            "Give one worth for each row."
        )
    row = first_unusable(values)
    if row is not None:
        coalition = braces(roster.coalition(unpack(packed[[row]], n)[0]))
        raise unusable(f"The worth in row {row}, of {coalition},", values[row])
    game = ListedGame(packed, values, roster, total, kind)
    sizes = np.bitwise_count(packed).sum(axis=1, dtype=np.int32)
    for worth in values[sizes == 0]:
        require_empty_is_zero(worth)
    for row in np.flatnonzero(sizes == n).tolist():
        if abs(values[row] - total) > 1e-12 * game.size:
            raise InputError(
                f"Row {row} gives the grand coalition {values[row]:.15g}, but total is "
                f"{total:.15g}. Make them agree, or leave the row out."
            )
    return game


def pack_matrix(members: Any) -> tuple[Packed, int]:
    """Check a dense or sparse 0/1 matrix and pack it, with no dense copy of the whole."""
    sparse = hasattr(members, "tocsr")
    if not (sparse or isinstance(members, np.ndarray)):
        members = as_floats(members, "members")
    if members.ndim != 2 or not members.shape[1]:
        raise InputError(
            f"members has shape {members.shape}. Give a matrix with a row for each coalition "
            "and a column for each player, or use Game.from_dict."
        )
    matrix, (count, n) = members.tocsr() if sparse else members, members.shape
    packed = np.empty((count, (n + 7) // 8), np.uint8)
    for batch in batches(count, n):
        block = matrix[batch].toarray() if sparse else np.asarray(matrix[batch])
        inside = block == 1
        wrong = ~inside & (block != 0)
        if wrong.any():
            row, column = np.argwhere(wrong)[0]
            raise InputError(
                f"members[{batch.start + row}, {column}] is {block[row, column]}. "
                "Use 1 for a member and 0 for everyone else."
            )
        packed[batch] = pack(inside)
    return packed, n
