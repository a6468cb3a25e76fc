"""Projections of a batch that has a game and a point in each row."""

from collections.abc import Sized
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from coreproj._base import (
    LARGEST,
    EmptyCoreError,
    Floats,
    InputError,
    Kind,
    Option,
    as_floats,
    braces,
    choose,
    first_unusable,
    unusable,
)
from coreproj.formulations import (
    BatchProjection,
    ProjectionProblem,
    RowSolutions,
    empty_core_error,
)
from coreproj.games import Game
from coreproj.kernels import EQUALITY, members_of, plain_copy, popcount
from coreproj.solvers import project_rows

_SINGLE_ROUNDING = 4 * float(np.finfo(np.float32).eps)
"""Of the worths that prove a core empty: the ε that a few sums in float32 can cause."""


def project_batch(
    worths: ArrayLike,
    points: ArrayLike,
    *,
    kind: Kind = "profit",
    on_empty: Literal["raise", "least-core", "nan"] = "raise",
) -> BatchProjection:
    """Project a point onto the core of a different game in each row, with gradients.

    It solves in double precision. If the worths are float32, a core that only their rounding
    empties is widened by that much, and does not count as empty.

    Args:
        worths: Of shape (B, 2ⁿ), in binary order, with the empty coalition first. A single row
            serves for all.
        points: Of shape (B, n). A single row serves for all.
        kind: "profit" if the worths are gains to share, or "cost" if they are costs.
        on_empty: If a row's core is empty, "raise" an error, project onto its "least-core", or
            leave the row "nan", with a gradient of zero.

    Returns:
        The `allocations`, `epsilon` and `empty` of each row, and `backward` for the gradients.

    Raises:
        InputError: A shape is wrong, or a row holds a number that cannot be used.
        EmptyCoreError: A core is empty. The error names the first such row, and holds its proof.
        SolverError: No answer was proved for some row.

    >>> project_batch([[0, 1, 1, 4], [0, 0, 3, 4]], [4, 0]).allocations.round(9)
    array([[3., 1.],
           [1., 3.]])
    """
    choose(kind, "kind", "profit", "cost")
    choose(on_empty, "on_empty", "raise", "least-core", "nan")
    tables, worths_shape = _as_rows(worths, "the worths")
    xs, points_shape = _as_rows(points, "the points")
    _check_shapes(tables, xs)
    _check_points(xs)
    found = project_rows(tables, xs, kind, lambda: _check_worths(tables))

    empty = found.epsilon > 0
    assumptions: tuple[str, ...] = ()
    if np.count_nonzero(empty):
        rounded = empty & _is_single(worths)
        if rounded.any():
            rounded &= _within_rounding(tables, found)
        if rounded.any():
            empty &= ~rounded
            assumptions = (
                f"In {rounded.sum():,} of the rows, from row {rounded.argmax()}, the core is taken "
                "to be empty only by the rounding of float32, and is widened by its epsilon.",
            )
        if on_empty == "raise" and empty.any():
            raise _empty_row_error(tables, kind, found, int(empty.argmax()))
        if on_empty == "nan":
            found.allocations[empty] = np.nan
            found.epsilon[empty] = np.nan
    return BatchProjection(found, empty, (worths_shape, points_shape), assumptions)


def _as_rows(values: Any, what: str) -> tuple[Floats, tuple[int, ...]]:
    """The values as a contiguous matrix, and the shape that they had."""
    if isinstance(values, list | tuple):
        lengths = [len(row) if isinstance(row, Sized) and np.iterable(row) else 1 for row in values]
        for row, length in enumerate(lengths):
            if length != lengths[0]:
                raise InputError(
                    f"Row {row} of {what} has {length} entries, but row 0 has {lengths[0]}.",
                    "Give every row the same number of players.",
                )
    array = as_floats(values, what)
    if array.ndim not in (1, 2):
        raise InputError(
            f"The shape of {what} is {array.shape}.",
            "Give a row for each game, or a single row for all.",
        )
    rows = np.ascontiguousarray(array[None] if array.ndim == 1 else array)
    return rows if rows.flags.aligned else rows.copy(), array.shape


def _check_shapes(tables: Floats, xs: Floats) -> None:
    columns = tables.shape[1]
    n = columns.bit_length() - 1
    if n < 1 or columns != 1 << n:
        raise InputError(
            f"The worths have shape {tables.shape}: from row 0, each has {columns:,} entries.",
            "Give 2ⁿ worths for n players, in binary order, with the empty coalition's 0 first.",
        )
    if xs.shape[1] != n:
        raise InputError(
            f"The points have shape {xs.shape}: from row 0, each has {xs.shape[1]:,} entries, but "
            f"{columns:,} worths are those of {n} players.",
            "Give a column for each player.",
        )
    if len(tables) != len(xs) and 1 not in (len(tables), len(xs)):
        raise InputError(
            f"The worths have shape {tables.shape} and the points {xs.shape}, so row "
            f"{min(len(tables), len(xs))} has only one of the two.",
            "Give as many rows of each, or a single row of either.",
        )


def _check_points(xs: Floats) -> None:
    if plain_copy(xs.ravel(), xs.size, LARGEST) is not None:  # the kernel's test is the quicker
        return
    bad = first_unusable(xs)
    if bad is not None:
        row, player = divmod(bad, xs.shape[1])
        raise unusable(f"In row {row} of the points, the entry for player {player}", xs.item(bad))


def _check_worths(tables: Floats) -> None:
    bad = first_unusable(tables)
    if bad is not None:
        row, mask = divmod(bad, tables.shape[1])
        coalition = braces(i for i in range(mask.bit_length()) if mask >> i & 1)
        raise unusable(f"In row {row} of the worths, that of {coalition}", tables.item(bad))
    if tables[:, 0].any():
        row = int(np.flatnonzero(tables[:, 0])[0])
        raise InputError(
            f"In row {row}, the empty coalition is worth {tables[row, 0]:.10g}, but must be "
            "worth 0.",
            "If that is a baseline, subtract it from every worth of the row; if it is a fixed "
            "cost, set it to 0.",
        )


def _is_single(worths: ArrayLike) -> bool:
    return bool(np.asarray(worths).dtype.type is np.float32)


def _within_rounding(tables: Floats, found: RowSolutions) -> NDArray[np.bool_]:
    """Whether each row's ε is so small that the rounding of float32 accounts for it.

    ε is a weighted mean of the excesses of the proof's coalitions. The worth of each carries the
    rounding of its own size or, if it is a sum in which payments cancel, of theirs.
    """
    rows = np.arange(len(found.proofs))[:, None] % len(tables)
    of_worths = (found.shares * np.abs(tables[rows, found.proofs])).sum(axis=1)
    # The proof is balanced, so it covers each player to the same degree.
    n = found.proofs.shape[1]
    cover = (found.shares * popcount(found.proofs.ravel()).reshape(-1, n)).sum(axis=1) / n
    of_payments = cover * np.abs(found.allocations).sum(axis=1)
    return np.asarray(found.epsilon <= _SINGLE_ROUNDING * (of_worths + of_payments))


def _empty_row_error(tables: Floats, kind: Kind, found: RowSolutions, row: int) -> EmptyCoreError:
    """The error that `project` raises for this row's game, with the row's index."""
    table = tables[row % len(tables)]
    game = Game.from_vector(table, order="binary", kind=kind)
    used = found.proofs[row] != 0
    masks = found.proofs[row, used]
    shares = found.shares[row, used]
    # The Farkas certificate: the total, and then each coalition, with its multiplier.
    cover = shares @ popcount(masks) / game.n
    total = [*np.ones(game.n), game.total, 0, EQUALITY, -game.sign * cover]
    normals = game.sign * members_of(masks, game.n)
    rows = np.column_stack([normals, game.sign * table[masks], np.ones(len(masks)), masks, shares])
    problem = ProjectionProblem(game, found.allocations[row])
    error = empty_core_error(problem, np.vstack([total, rows]))
    return EmptyCoreError(
        f"In row {row}: {error.cause}",
        error.collection,
        error.weights,
        error.shortfall,
        ("Use ", Option("on_empty", "least-core"), " or ", Option("on_empty", "nan"), "."),
    )
