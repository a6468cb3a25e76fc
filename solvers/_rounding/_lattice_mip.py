"""The problem of `_lattice` as a MIP, for the cases that enumeration leaves open.

It minimises ‖d − c‖² + 2·γ·s, with s the whole slacks of the projection's active rows. The
variables are offsets from the rounded c, so they are small and the objective is bounded below.
Each square is stated by its chords, which are exact at whole points. Chords and rows are added
as the answers need them.
"""

from math import ceil, sqrt
from typing import Any

import numpy as np

from coreproj._base import Floats, SolverError, tolerances

from .._interface import Options
from ._lattice import LatticeSearch, Relaxation, relax, round_to_total, search_stopped

_FIRST_CHORDS = range(-3, 3)  # units, between which a square is stated at first
_FIRST_SLACK = 16  # units: a row with more slack is left out until it is broken


class Budget:
    """Rows and nodes that may still be spent. Not seconds: a game must always round alike."""

    def __init__(self, work: int) -> None:
        self.left = work

    def spend(self, work: int) -> None:
        self.left -= work
        if self.left <= 0:
            raise OutOfWorkError


class OutOfWorkError(Exception):
    """The budget ran out before a proof."""


def finish_by_mip(search: LatticeSearch, any_point: bool, budget: Budget, options: Options) -> None:
    """Leave the nearest point in `search.best`, or with `any_point` a feasible one, or None."""
    target = search.target
    root = relax(search.A, search.b, target.point)
    if root is None:
        return
    origin = round_to_total(root.centre, 0, target.tie, target.order)
    needs = search.b - search.A @ origin
    held = needs > -_FIRST_SLACK
    chords = {(i, m) for i in range(len(origin)) for m in _FIRST_CHORDS}
    reach = np.inf
    if search.best is not None:
        reach = ceil(sqrt(max(root.squared_radius(search.best), 0.0))) + 2
    while True:
        highs = _whole_moves(search.A[held], needs[held], reach)
        if not any_point:
            _add_distance(highs, root, origin, chords)
        budget.spend(int(held.sum()))
        plan = _solve(highs, budget, options)
        if plan is None:
            return
        moves = np.rint(plan[: len(origin)])
        broken = search.A @ moves < needs
        if (broken & held).any() or moves.sum():
            raise search_stopped()
        held |= broken
        understated = [
            (i, move)
            for i, move in enumerate(map(int, moves))
            if not {(i, move), (i, move - 1)} & chords
        ]
        if not broken.any():
            search.polish(origin + moves)
            if any_point or not understated:
                return
        for i, move in understated:
            chords |= {(i, m) for m in (move - 1, move, move // 2, 2 * move)}


def _whole_moves(A: Floats, needs: Floats, reach: float) -> Any:
    """A model of the whole moves with sum 0 that meet these rows."""
    from coreproj._base.highs import add_columns, add_rows, new_highs

    n = A.shape[1]
    highs = new_highs(
        mip_rel_gap=0.0,
        mip_abs_gap=tolerances.MIP_GAP,
        mip_heuristic_run_feasibility_jump=False,
    )
    add_columns(highs, np.zeros(n), -reach, reach, whole=True)
    add_rows(highs, np.ones((1, n)), 0, 0)
    add_rows(highs, A, needs, np.inf)
    return highs


def _add_distance(
    highs: Any, root: Relaxation, origin: Floats, chords: set[tuple[int, int]]
) -> None:
    """Add a variable above the chords of each (dᵢ − cᵢ)², and one for each active row's slack."""
    from coreproj._base.highs import add_columns, add_rows

    n = len(origin)
    active = len(root.needs)
    add_columns(highs, np.ones(n), 0, np.inf)
    add_columns(highs, 2 * root.multipliers, 0, np.inf, whole=True)
    needs = root.needs - root.normals @ origin
    add_rows(highs, np.hstack([root.normals, np.zeros((active, n)), -np.eye(active)]), needs, needs)
    players, steps = np.array(sorted(chords)).T
    start = steps - (root.centre - origin)[players]
    slopes = 2 * start + 1
    rows = np.zeros((len(steps), 2 * n))
    rows[np.arange(len(steps)), players] = -slopes
    rows[np.arange(len(steps)), n + players] = 1
    add_rows(highs, rows, start**2 - slopes * steps, np.inf)


def _solve(highs: Any, budget: Budget, options: Options) -> Floats | None:
    from coreproj._base.highs import run_mip

    highs.setOptionValue("mip_max_nodes", budget.left)
    try:
        plan = run_mip(highs, options.time_left())
    except SolverError:
        if highs.getModelStatus().name == "kSolutionLimit":
            raise OutOfWorkError from None
        raise
    budget.left -= max(highs.getInfo().mip_node_count, 1)
    return plan
