"""Switches with a huge coefficient, as in flow ≤ M·open, which mislead a MIP solver.

With M = 10⁸, HiGHS's presolve has returned a plan at twice the least cost as optimal. Without
presolve, it lets the flow through a switch that is off to within its tolerance.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sparse

from coreproj._base import Floats, Members, SolverError, tolerances

from .._program import Program

_BIG = 1e6  # times the least other coefficient of its row
_PASSES = 8  # of bound propagation


def has_big_m(program: Program) -> bool:
    return bool(_big_entries(program).any())


def leaks(program: Program, plan: Floats) -> bool:
    """Whether a plan leans on integers that are not quite whole."""
    off, sizes = np.abs(plan - plan.round()) * _whole(program), abs(program.A)
    return bool((sizes @ off > tolerances.FEASIBLE * (1 + sizes @ np.abs(plan))).any())


def big_m_error() -> SolverError:
    return SolverError(
        "HiGHS's plan depends on an integer variable that is not quite whole.",
        "Make each big M as small as the model allows.",
    )


def tightened(program: Program) -> Program:
    """The same worths, with each big M cut down to what the rest of its row can reach."""
    big = np.flatnonzero(_big_entries(program))
    if not len(big):
        return program
    A, (lower, upper) = program.A.copy(), _implied_bounds(program)
    sides = {-1: program.row_lower.copy(), 1: program.row_upper.copy()}
    binary = _whole(program) & (program.lower == 0) & (program.upper == 1)
    for entry, row in zip(big, np.searchsorted(A.indptr, big, "right") - 1, strict=True):
        ways = [way for way, side in sides.items() if np.isfinite(side[row])]
        if len(ways) != 1 or not binary[A.indices[entry]]:
            continue
        way, rest = ways[0], np.arange(A.indptr[row], A.indptr[row + 1])
        rest = rest[(rest != entry) & (A.data[rest] != 0)]
        a, columns = way * A.data[rest], A.indices[rest]
        terms = a * np.where(a > 0, upper[columns], lower[columns])
        reach = terms.sum() + np.abs(terms).sum() / 100  # far beyond rounding and tolerances
        off, on = way * sides[way][row], way * (sides[way][row] - A.data[entry])
        if reach < max(off, on):  # these are the room for the rest, with the switch off and on
            off, on = min(off, reach), min(on, reach)
            sides[way][row], A.data[entry] = way * off, way * (off - on)
    A.eliminate_zeros()
    return replace(program, A=A, row_lower=sides[-1], row_upper=sides[1])


def _whole(program: Program) -> Members:
    whole = program.integer.copy()
    whole[program.members] = True
    return whole


def _big_entries(program: Program) -> Members:
    A = program.A
    rows, sizes = np.repeat(np.arange(A.shape[0]), np.diff(A.indptr)), np.abs(A.data)
    least, whole = np.full(A.shape[0], np.inf), _whole(program)[A.indices]
    others = (sizes > 0) & ~np.isin(A.indices, program.members)
    np.minimum.at(least, rows[others], sizes[others])
    return np.asarray(whole & (sizes > _BIG * least[rows]))


def _implied_bounds(program: Program) -> tuple[Floats, Floats]:
    """Bounds that hold in every plan of every coalition."""
    A = sparse.coo_array(sparse.vstack([program.A, -program.A]))
    A.eliminate_zeros()
    most, up = np.concatenate([program.row_upper, -program.row_lower])[A.row], A.data > 0
    lower, upper = program.lower.copy(), program.upper.copy()
    for _ in range(_PASSES):
        terms = A.data * np.where(up, lower[A.col], upper[A.col])
        endless = np.isinf(terms)
        terms[endless] = 0
        total, size, opens = (np.bincount(A.row, v)[A.row] for v in (terms, abs(terms), endless))
        room = most - (total - terms) + tolerances.rounding(A.shape[1]) * (size + np.abs(most))
        bound = np.where(opens > endless, np.inf, room) / A.data
        np.minimum.at(upper, A.col[up], bound[up])
        np.maximum.at(lower, A.col[~up], bound[~up])
    return lower, upper
