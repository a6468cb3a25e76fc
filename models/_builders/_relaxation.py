"""The inferred structure as one program with memberships z, which relaxes each coalition's model.

An inequality a·u ≤ s(z) that needs player i must bind nothing when z_i = 0. Let R_i be the most
that a·u can be without i's columns, and d_i = R_i − min s. Then s(z) + d_i·(1 − z_i) is such a
side. For a row of i's own, R_i = 0, so this multiplies its side by z_i. If R_i is infinite, the
row cannot be expressed, and is left out.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse as sparse

from coreproj._base import Floats, tolerances

from .._linear._big_m import implied_bounds
from .._program import Program
from ._inequalities import Terms, negated
from ._structure import Structure

_HELD = 1e-9  # of its range: a column that can move no further than this is at 0, but for rounding

Row = tuple[Terms, float]
"""a·(z, u) ≤ b, in the columns of the program."""


def relaxation_of(structure: Structure) -> Program:
    box = _box(structure)
    rows = [
        row
        for number in np.flatnonzero(structure.kept).tolist()
        for row in _switched(structure, number, box)
    ]
    rows += _holding_at_zero(structure, _program(structure, rows))
    return _program(structure, rows)


def first_left_out(structure: Structure) -> int | None:
    """The number of an inequality that the relaxation lacks, if there is one."""
    box = _box(structure)
    for number, is_kept in enumerate(structure.kept):
        if not (is_kept and any(_switched(structure, number, box))):
            return number
    return None


def _box(structure: Structure) -> Floats:
    """The lower and the upper bounds that each column keeps in every coalition."""
    reach = np.full((2, len(structure.column_needs)), np.inf)
    greatest_sides = structure.sides - structure.slopes.clip(max=0).sum(axis=1)
    for number in np.flatnonzero(structure.kept).tolist():
        terms = structure.inequalities[number].terms
        if len(terms) != 1:
            continue
        column, factor = terms[0]
        needs = structure.column_needs[column]
        if (structure.row_needs[number] <= needs).all():
            most = greatest_sides[number] / abs(factor)
            most = max(most, 0.0) if needs.any() else most
            reach[int(factor > 0), column] = min(reach[int(factor > 0), column], most)
    return np.array([-reach[0], reach[1]])


def _switched(structure: Structure, number: int, box: Floats) -> Iterator[Row]:
    """The rows that stand for one inequality: none, one, or one for each player that it needs."""
    terms = structure.inequalities[number].terms
    side = structure.sides[number]
    slopes = structure.slopes[number]
    needed = np.flatnonzero(structure.row_needs[number])
    columns = [column for column, _ in terms]
    most = np.array([factor * box[int(factor > 0), column] for column, factor in terms])
    most_without = [most[~structure.column_needs[columns, i]].sum() for i in needed]
    room = np.array(most_without) - (side - slopes.clip(0).sum())
    if np.isinf(room).any():
        return
    # Room that loosens the row adds up over the absent players. Room that tightens it does not.
    loosened = slopes.copy()
    loosened[needed] -= room.clip(0)
    if (room >= 0).all():
        yield _row(terms, side, loosened)
    for player, change in zip(needed[room < 0], room[room < 0], strict=True):
        tightened = loosened.copy()
        tightened[player] -= change
        yield _row(terms, side, tightened)


def _row(terms: Terms, side: float, slopes: Floats) -> Row:
    """a·u ≤ side − slopes·(1 − z)."""
    n = len(slopes)
    constant = float(side - slopes.sum())
    if abs(constant) <= n * tolerances.rounding(n) * np.abs(slopes).sum():
        constant = 0.0
    members = [(i, -float(slopes[i])) for i in np.flatnonzero(slopes).tolist()]
    return (*members, *((n + column, factor) for column, factor in terms)), constant


def _holding_at_zero(structure: Structure, program: Program) -> list[Row]:
    """Rows that switch off the columns which only shared rows limit, such as a member's product."""
    n = len(program.members)
    bounds = np.array(implied_bounds(program))
    reach = np.abs(bounds)
    rows: list[Row] = []
    for player in range(n):
        upper = program.upper.copy()
        upper[player] = 0
        without = implied_bounds(replace(program, upper=upper))
        columns = n + np.flatnonzero(structure.column_needs[:, player])
        for end, sign in enumerate((-1.0, 1.0)):
            is_loose = sign * without[end][columns] > _HELD * reach[end, columns]
            for column in columns[is_loose & (sign * bounds[end, columns] > 0)].tolist():
                rows.append((((player, -float(reach[end, column])), (column, sign)), 0.0))
    return rows


def _program(structure: Structure, rows: list[Row]) -> Program:
    grand = structure.grand
    n = len(structure.offset_slopes)
    width = n + len(grand.columns)
    lower = np.where(np.arange(width) < n, 0.0, -np.inf)
    upper = np.where(np.arange(width) < n, 1.0, np.inf)

    # A row on one column is its bound, and two opposite rows are one range.
    ranges: dict[Terms, list[float]] = {}
    for terms, side in rows:
        if len(terms) == 1 and terms[0][0] >= n and abs(terms[0][1]) == 1:
            column, factor = terms[0]
            if factor > 0:
                upper[column] = min(upper[column], side)
            else:
                lower[column] = max(lower[column], -side)
        elif opposite := ranges.get(negated(terms)):
            opposite[0] = max(opposite[0], -side)
        elif terms:
            same = ranges.setdefault(terms, [-np.inf, side])
            same[1] = min(same[1], side)
    entries = np.reshape([term for terms in ranges for term in terms], (-1, 2))
    starts = np.cumsum([0, *map(len, ranges)])
    matrix = (entries[:, 1].astype(float), entries[:, 0].astype(np.int32), starts.astype(np.int32))
    sides = np.reshape(list(ranges.values()), (-1, 2)).astype(float)

    sign = -1.0 if grand.kind == "profit" else 1.0
    return Program(
        grand.kind,
        np.arange(n),
        sparse.csr_array((width, width)),
        sign * np.append(structure.offset_slopes, grand.objective),
        sign * float(grand.offset - structure.offset_slopes.sum()),
        sparse.csr_array(matrix, shape=(len(ranges), width)),
        sides[:, 0].copy(),
        sides[:, 1].copy(),
        lower,
        upper,
        np.append(np.zeros(n, bool), grand.integer),
        sparse.csr_array((0, width)),
        np.empty(0),
    )
