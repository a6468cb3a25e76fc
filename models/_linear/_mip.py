"""A model as one mixed-integer program for HiGHS, and its search for an aggrieved coalition."""

from typing import Any

import numpy as np
import scipy.sparse as sparse

from coreproj._base import Floats, Members, Poll, SolverError, tolerances
from coreproj._base.allowance import slope_of
from coreproj._base.highs import add_columns, add_rows, new_highs, run_mip

from .._program import Program
from ._big_m import implied_bounds
from ._plans import PlanCheck, rounded
from ._scaling import column_units, row_extremes, scale_matrix

_SCALE = 2.0**20  # of the optimum: zero gaps alone do not separate ties near 1e-7
_LEAST_SCALE = 2.0**4  # below this, a search misses more than `tolerances.MIP_FEASIBILITY`
_GREATEST_COST = 2.0**50  # after scaling: HiGHS takes 1e20 for infinite, and fails well before
_WIDE_ROW = 2.0**16  # a ratio within a scaled row, beyond which HiGHS's presolve has erred
_WIDE_COSTS = 2.0**23  # a ratio of scaled costs, beyond which HiGHS's bound has been wrong
_DROPPED = 1e-9  # HiGHS's `small_matrix_value`
_MOST_FALSE_OPTIMA = 64  # that one search cuts off, before it gives up
_SOLUTION_NOISE = 1e-12  # in scaled units: a smaller value is what rounding leaves of 0
_LEAST_EXCESS = 1e-11  # of the gains: the cutoff, so that ties do not keep the search open


def unsettled_error() -> SolverError:
    return SolverError(
        "The model's numbers are too far apart, in any units, to prove its integer optimum.",
        "Make each big M and each penalty as small as the model allows.",
    )


class ScaledMip:
    """A linear program with whole members, with its rows and continuous columns scaled."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._units = column_units(program, program.whole)
        self._matrix, rows = scale_matrix(program.A, self._units)
        self._row_lower = program.row_lower / rows
        self._row_upper = program.row_upper / rows
        self._absorb_tiny_terms()
        least, greatest = row_extremes(self._matrix)
        self.has_wide_rows = bool((greatest > _WIDE_ROW * least).any())
        costs = np.abs(np.delete(program.c * self._units, program.members))
        self.least_cost = float(costs[costs > 0].min()) if costs.any() else 1.0
        self.in_doubt = self.has_wide_rows or costs.max(initial=0) > _WIDE_COSTS * self.least_cost

    def _absorb_tiny_terms(self) -> None:
        """Widen a row by all that a term can be, if HiGHS would drop it and that is as tiny.

        This relaxes the model, so HiGHS's bound stays valid. Its plans are checked anyway.
        """
        matrix = self._matrix
        tiny = np.flatnonzero((np.abs(matrix.data) <= _DROPPED) & (matrix.data != 0))
        if not len(tiny):
            return
        reach = np.abs(implied_bounds(self._program)).max(axis=0) / self._units
        terms = np.abs(matrix.data[tiny]) * reach[matrix.indices[tiny]]
        absorbed = tiny[terms <= _DROPPED]
        rows = np.searchsorted(matrix.indptr, absorbed, "right") - 1
        room = np.bincount(rows, terms[terms <= _DROPPED], matrix.shape[0])
        self._row_lower -= room
        self._row_upper += room
        matrix.data[absorbed] = 0

    def objective_scale(self, cost: Floats, size: float) -> float:
        """A power of two for an objective whose optimum has this size."""
        greatest = float(np.abs(cost * self._units).max())
        unit = max(size / _SCALE, greatest / _GREATEST_COST)
        return float(2 ** -np.floor(np.log2(unit)))

    def open(self, cost: Floats, presolve: bool, **options: Any) -> Any:
        """`cost` is for the program's own columns."""
        program = self._program
        highs = new_highs(
            mip_rel_gap=0.0,
            mip_abs_gap=tolerances.MIP_GAP,
            mip_feasibility_tolerance=tolerances.MIP_FEASIBILITY,
            presolve="on" if presolve and not self.has_wide_rows else "off",
            **options,
        )
        lower = program.lower / self._units
        upper = program.upper / self._units
        add_columns(highs, cost * self._units, lower, upper, program.whole)
        add_rows(highs, self._matrix, self._row_lower, self._row_upper, strict=True)
        return highs

    def plan_of(self, solution: Floats) -> Floats:
        """HiGHS's solution in the program's units, with its integers rounded."""
        without_residue = np.where(np.abs(solution) > _SOLUTION_NOISE, solution, 0)
        return rounded(self._program, self.unscaled(without_residue))

    def unscaled(self, solution: Floats) -> Floats:
        return solution[: len(self._units)] * self._units


def mip_suspects(
    program: Program, paid: Floats, allowance: Floats, size: float, poll: Poll
) -> Members:
    """The coalitions met on the way to the greatest gain(T) − paid(T) − allowance[|T|].

    The caller recomputes each excess. `size` is that of the gains.
    """
    n = len(paid)
    width = len(program.c)
    slope = slope_of(allowance)
    unit = max(size, float(np.abs(paid).max())) or 1.0
    # Minimise minus the excess. An affine allowance goes into the members' costs.
    base = program.offset + (0.0 if slope is None else allowance[1] - slope)
    cost = program.c.copy()
    cost[program.members] += paid + (slope or 0.0)
    mip = ScaledMip(program)
    scale = mip.objective_scale(cost, unit)
    if scale * unit < _LEAST_SCALE:
        raise unsettled_error()
    cutoff = -(base + _LEAST_EXCESS * size) * scale
    highs = mip.open(
        scale * cost,
        presolve=True,
        mip_improving_solution_save=True,
        objective_bound=float(cutoff),
    )
    # Only proper coalitions.
    count = sparse.csr_array((np.ones(n), program.members, [0, n]), shape=(1, width))
    add_rows(highs, count, 1, n - 1)
    if slope is None:  # an allowance that is not affine in |T| takes one more binary for each size
        sizes = np.arange(1, n)
        add_columns(highs, scale * allowance[sizes], 0, 1, whole=True)
        one_size = sparse.block_array([[count, -sizes[None]], [None, np.ones((1, n - 1))]])
        add_rows(highs, one_size, [0, 1], [0, 1])
    met = []
    for _ in range(_MOST_FALSE_OPTIMA):
        best = run_mip(highs, (poll and poll()) or np.inf)
        found = [solution.col_value for solution in highs.getSavedMipSolutions()]
        plans = found if best is None else [*found, best]
        met += [np.take(plan, program.members) > 0.5 for plan in plans]
        suspects = np.reshape(met, (-1, n)).astype(bool)
        if best is None or highs.getObjectiveValue() >= cutoff:
            return suspects
        plan = mip.plan_of(best)
        # What rounding the plan adds to its cost must not use up the excess.
        added = scale * cost @ (plan - mip.unscaled(best))
        if highs.getObjectiveValue() + added < cutoff and PlanCheck(program).passes(plan):
            return suspects
        # Its excess may be false, and hide a true one. So cut off this coalition, and go on.
        no_good_cut = sparse.csr_array(
            (1 - 2.0 * met[-1], program.members, [0, n]), shape=(1, width)
        )
        add_rows(highs, no_good_cut, 1 - met[-1].sum(), np.inf)
    raise unsettled_error()
