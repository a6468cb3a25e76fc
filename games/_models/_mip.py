"""The search for an aggrieved coalition as a mixed-integer program, for HiGHS."""

from typing import Any, NamedTuple

import numpy as np

from coreproj._base import Floats, Members, Poll, tolerances
from coreproj._base.highs import add_rows, new_highs, run_mip

from .._game import Game
from .._implicit import slope_of

_SCALE = 1e6  # zero gaps alone do not separate ties near 1e-7


class CoalitionModel(NamedTuple):
    """±v(S) = max gain·u subject to lower ≤ rows·(z, u) ≤ upper, where z = 1^S and u ≥ 0."""

    gain: Floats
    rows: Any
    lower: Floats
    upper: Floats
    binary: Members
    """Which of u are 0 or 1."""


def mip_tolerance(game: Game) -> float:
    """The grievance that a MIP may miss. A game that can list its coalitions does that instead."""
    return 0.0 if game.enumerable else tolerances.FEASIBLE * game.size


def mip_suspects(
    game: Game, model: CoalitionModel, x: Floats, allowance: Floats, poll: Poll
) -> Members:
    """The coalitions met on the way to the most aggrieved. The caller recomputes each excess."""
    n, slope, size = game.n, slope_of(allowance), game.size or float(np.abs(x).max()) or 1.0
    # A bent allowance takes one more binary for each size.
    sizes = np.arange(1, n if slope is None else 1)
    base = 0.0 if slope is None else allowance[1] - slope
    cost = np.concatenate([game.sign * x + (slope or 0.0), -model.gain, allowance[sizes]])
    binary = np.concatenate([np.ones(n, bool), model.binary, sizes > 0])
    unit = max(size, float(np.abs(x).max())) / _SCALE
    highs = new_highs(
        mip_rel_gap=0.0,
        mip_abs_gap=tolerances.MIP_GAP,
        mip_feasibility_tolerance=tolerances.FEASIBLE,
        mip_improving_solution_save=True,
        objective_bound=float(np.clip(-(base + tolerances.TIGHT * size) / unit, -1e15, 1e15)),
    )
    columns = np.arange(len(cost), dtype=np.int32)
    highs.addVars(len(cost), np.zeros(len(cost)), np.where(binary, 1.0, np.inf))
    highs.changeColsCost(
        len(cost), columns, (cost / unit).clip(max=1e6 * _SCALE)
    )  # prohibitive either way
    highs.changeColsIntegrality(len(cost), columns, binary.astype(np.uint8))
    add_rows(highs, model.rows, model.lower, model.upper)
    add_rows(highs, np.ones((1, n)), 1, n - 1)
    if len(sizes):
        count = np.concatenate([np.ones(n), np.zeros(len(model.gain)), -sizes])
        add_rows(highs, [count, count < 0], [0, 1], [0, 1])
    best = run_mip(highs, (poll() if poll else None) or np.inf)
    found = [solution.col_value[:n] for solution in highs.getSavedMipSolutions()]
    return np.reshape(found if best is None else [*found, best[:n]], (-1, n)) > 0.5
