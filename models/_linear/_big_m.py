"""Coefficient tightening (Savelsbergh, 1994) for big Ms, as in flow ≤ M·open.

With M = 10⁸, HiGHS's presolve has returned a plan at twice the least cost as optimal. Without
presolve, it lets the flow through a switch that is off to within its tolerance.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from coreproj._base import Floats, tolerances

from .._program import Program

_BIG = 1e3  # times all that the rest of its row can reach
_PASSES = 8  # of bound propagation, which need not converge: the bounds hold after any pass


def tightened(program: Program) -> Program:
    """The same plans, with whole bounds on the integers.

    Each big M is cut down to what the rest of its row can reach.
    """
    # A bound such as 0.3 / 0.1 is meant to be whole.
    lowest = np.ceil(program.lower - tolerances.DECIMAL_ROUNDING * np.abs(program.lower))
    highest = np.floor(program.upper + tolerances.DECIMAL_ROUNDING * np.abs(program.upper))
    program = replace(
        program,
        lower=np.where(program.integer, lowest, program.lower),
        upper=np.where(program.integer, highest, program.upper),
    )
    lower, upper = implied_bounds(program)
    # 1 for a row with only an upper side, −1 for one with only a lower side, and else 0.
    senses = np.isfinite(program.row_upper).astype(int) - np.isfinite(program.row_lower)
    big = _big_entries(program, senses, lower, upper)
    A = program.A.copy()
    sides = {-1: program.row_lower.copy(), 1: program.row_upper.copy()}
    for entry, row in zip(big, np.searchsorted(A.indptr, big, "right") - 1, strict=True):
        sense = senses[row]
        rest = np.arange(A.indptr[row], A.indptr[row + 1])
        rest = rest[(rest != entry) & (A.data[rest] != 0)]
        a = sense * A.data[rest]
        columns = A.indices[rest]
        terms = a * np.where(a > 0, upper[columns], lower[columns])
        reach = terms.sum() + np.abs(terms).sum() / 100  # far beyond rounding and tolerances
        off = sense * sides[sense][row]
        on = sense * (sides[sense][row] - A.data[entry])
        if reach < max(off, on):  # these are the room for the rest, with the switch off and on
            off = min(off, reach)
            on = min(on, reach)
            sides[sense][row] = sense * off
            A.data[entry] = sense * (off - on)
    A.eliminate_zeros()
    return replace(program, A=A, row_lower=sides[-1], row_upper=sides[1])


def _big_entries(
    program: Program, senses: NDArray[np.intp], lower: Floats, upper: Floats
) -> NDArray[np.intp]:
    """The switches' entries that dwarf the rest of a one-sided row, given these bounds."""
    A = program.A
    rows = np.repeat(np.arange(A.shape[0]), np.diff(A.indptr))
    a = senses[rows] * A.data
    terms = np.abs(a * np.where(a > 0, upper[A.indices], np.where(a < 0, lower[A.indices], 0)))
    binary = (program.whole & (program.lower == 0) & (program.upper == 1))[A.indices]
    rest = np.bincount(rows, terms, A.shape[0])[rows] - np.where(binary, terms, 0)
    return np.flatnonzero(binary & (np.abs(a) > _BIG * rest))


def implied_bounds(program: Program) -> tuple[Floats, Floats]:
    """Bounds that hold in every plan of every coalition, by propagating the rows' activities."""
    A = program.A
    # Each finite side is a row of its own, a·u ≤ most.
    rows = np.repeat(np.arange(A.shape[0]), np.diff(A.indptr))
    rows = np.concatenate([rows, rows + A.shape[0]])
    most = np.concatenate([program.row_upper, -program.row_lower])[rows]
    a = np.concatenate([A.data, -A.data])
    kept = (a != 0) & np.isfinite(most)
    rows = rows[kept]
    most = most[kept]
    a = a[kept]
    columns = np.tile(A.indices, 2)[kept]
    up = a > 0
    lower = program.lower.copy()
    upper = program.upper.copy()
    for _ in range(_PASSES):
        terms = a * np.where(up, lower[columns], upper[columns])
        infinite = np.isinf(terms)
        terms[infinite] = 0
        total = np.bincount(rows, terms)[rows]
        size = np.bincount(rows, abs(terms))[rows]
        infinite_count = np.bincount(rows, infinite)[rows]
        # What the row leaves for this term, with the others at their least. If one of those is
        # infinite, the row implies no bound.
        room = most - (total - terms) + tolerances.rounding(A.shape[1]) * (size + np.abs(most))
        bound = np.where(infinite_count > infinite, np.inf, room) / a
        if not np.where(up, bound < upper[columns], bound > lower[columns]).any():
            break
        np.minimum.at(upper, columns[up], bound[up])
        np.maximum.at(lower, columns[~up], bound[~up])
    return lower, upper
