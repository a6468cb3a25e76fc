"""The search for an aggrieved coalition as one mixed-integer program, for HiGHS."""

from typing import Any

import numpy as np
import scipy.sparse as sparse

from coreproj._base import Floats, Members, Poll, tolerances
from coreproj._base.highs import add_columns, add_rows, new_highs, run_mip

from ..._game import Game
from ..._implicit import slope_of
from .._program import Program
from ._big_m import big_m_error, has_big_m, leaks

_SCALE = 1e6  # zero gaps alone do not separate ties near 1e-7
_MOST_LEAKS = 64  # false optima that one search passes over


def mip_tolerance(game: Game) -> float:
    """The grievance that a MIP may miss. A game that can list its coalitions does that instead."""
    return 0.0 if game.enumerable else tolerances.FEASIBLE * game.size


def open_mip(program: Program, cost: Floats, **options: Any) -> Any:
    """A linear program with whole members, and a cost whose optimum is about 1."""
    highs = new_highs(
        mip_rel_gap=0.0,
        mip_abs_gap=tolerances.MIP_GAP,
        mip_feasibility_tolerance=tolerances.FEASIBLE,
        **options | ({"presolve": "off"} if has_big_m(program) else {}),
    )
    whole = program.integer.copy()
    whole[program.members] = True
    scaled = _SCALE * cost.clip(max=1e6)  # prohibitive either way
    add_columns(highs, scaled, program.lower, program.upper, whole)
    add_rows(highs, program.A, program.row_lower, program.row_upper)
    return highs


def mip_suspects(
    program: Program, paid: Floats, allowance: Floats, size: float, poll: Poll
) -> Members:
    """The coalitions met on the way to the greatest gain(T) − paid(T) − allowance[|T|].

    The caller recomputes each excess. `size` is that of the gains.
    """
    n, width, slope = len(paid), len(program.c), slope_of(allowance)
    unit = max(size, float(np.abs(paid).max())) or 1.0
    base = program.offset + (0.0 if slope is None else allowance[1] - slope)
    cost = program.c.copy()
    cost[program.members] += paid + (slope or 0.0)
    cutoff = -(base / unit + tolerances.TIGHT * size / unit) * _SCALE
    highs = open_mip(
        program,
        cost / unit,
        mip_improving_solution_save=True,
        objective_bound=float(np.clip(cutoff, -1e15, 1e15)),
    )
    count = sparse.csr_array((np.ones(n), program.members, [0, n]), shape=(1, width))
    add_rows(highs, count, 1, n - 1)
    if slope is None:  # a bent allowance takes one more binary for each size
        sizes = np.arange(1, n)
        add_columns(highs, _SCALE * allowance[sizes] / unit, 0, 1, whole=True)
        one_size = sparse.block_array([[count, -sizes[None]], [None, np.ones((1, n - 1))]])
        add_rows(highs, one_size, [0, 1], [0, 1])
    met = []
    for _ in range(_MOST_LEAKS):
        best = run_mip(highs, (poll and poll()) or np.inf)
        found = [solution.col_value for solution in highs.getSavedMipSolutions()]
        plans = found if best is None else [*found, best]
        met += [np.take(plan, program.members) > 0.5 for plan in plans]
        if best is None or highs.getObjectiveValue() >= cutoff or not leaks(program, best[:width]):
            return np.reshape(met, (-1, n)).astype(bool)
        # Its excess may be false, and hide a true one. So search the other coalitions too.
        flips = sparse.csr_array((1 - 2.0 * met[-1], program.members, [0, n]), shape=(1, width))
        add_rows(highs, flips, 1 - met[-1].sum(), np.inf)
    raise big_m_error()
