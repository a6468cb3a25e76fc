"""A list of coalitions from a matrix of membership."""

from typing import Any

import numpy as np

from coreproj._base import (
    Call,
    InputError,
    Kind,
    Option,
    Packed,
    Players,
    Roster,
    as_floats,
    as_number,
    braces,
    first_unusable,
    unusable,
)
from coreproj.kernels import popcount

from .._game import require_empty_is_zero
from .._listed import ListedGame
from .._rows import batches, pack, unpack

_SAME_TOTAL = 1e-12  # of the game's scale: a row for N may differ from `total` by rounding


def listed_from_matrix(
    members: Any, worths: Any, total: float, kind: Kind, players: Players | None
) -> ListedGame:
    """See `Game.from_coalitions`."""
    columns = list(members.columns) if hasattr(members, "columns") else None
    packed, n = pack_matrix(members)
    roster = Roster.of_size(columns if players is None else players, n, "The membership matrix")
    if columns and set(columns) == set(roster.labels):  # a frame's columns go by name
        packed, _ = pack_matrix(members[list(roster.labels)])
    values = as_floats(worths, "the worths")
    total = as_number(total, "total")
    if values.shape != (len(packed),):
        raise InputError(
            (
                Option("members"),
                f" has {len(packed)} rows, but ",
                Option("worths"),
                f" has shape {values.shape}.",
            ),
            "Give one worth for each row.",
        )
    row = first_unusable(values)
    if row is not None:
        coalition = braces(roster.coalition(unpack(packed[[row]], n)[0]))
        raise unusable(f"The worth in row {row}, of {coalition},", values[row])
    game = ListedGame(packed, values, roster, total, kind)
    # The game drops rows for ∅ and N, so check that they agree with it.
    sizes = popcount(packed).sum(axis=1, dtype=np.int32)
    for worth in values[sizes == 0]:
        require_empty_is_zero(worth)
    for row in np.flatnonzero(sizes == n).tolist():
        if abs(values[row] - total) > _SAME_TOTAL * game.scale:
            raise InputError(
                (
                    f"Row {row} gives the grand coalition {values[row]:.15g}, but ",
                    Option("total"),
                    f" is {total:.15g}.",
                ),
                "Make them agree, or leave the row out.",
            )
    return game


def pack_matrix(members: Any) -> tuple[Packed, int]:
    """Check a dense or sparse 0/1 matrix and pack it, with no dense copy of the whole."""
    sparse = hasattr(members, "tocsr")
    if not (sparse or isinstance(members, np.ndarray)):
        members = as_floats(members, "members")
    if members.ndim != 2 or not members.shape[1]:
        raise InputError(
            (Option("members"), f" has shape {members.shape}."),
            (
                "Give a matrix with a row for each coalition and a column for each player, or use ",
                Call("Game.from_dict"),
                ".",
            ),
        )
    matrix = members.tocsr() if sparse else members
    count, n = members.shape
    packed = np.empty((count, (n + 7) // 8), np.uint8)
    for batch in batches(count, n):
        block = matrix[batch].toarray() if sparse else np.asarray(matrix[batch])
        inside = block == 1
        wrong = ~inside & (block != 0)
        if wrong.any():
            row, column = np.argwhere(wrong)[0]
            raise InputError(
                (Option("members"), f"[{batch.start + row}, {column}] is {block[row, column]}."),
                "Use 1 for a member and 0 for everyone else.",
            )
        packed[batch] = pack(inside)
    return packed, n
