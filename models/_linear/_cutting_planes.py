"""The LP relaxation of a well-scaled integer model, with cutting planes. It stays warm in HiGHS.

The memberships are columns here, and the cuts are linear in them. So one LP and one pool of cuts
serve every coalition, every node of its tree, and the search.

A bound is computed from the duals and the unscaled rows (Neumaier and Shcherbina, 2004), so wrong
duals only weaken it.
"""

from dataclasses import replace
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sparse

from coreproj._base import Floats, Poll, SolverError, tolerances
from coreproj._base.highs import add_rows, run_in_spells

from .._model import NO_PLAN, Outcome
from .._program import Program
from ._big_m import implied_bounds
from ._branch_and_bound import Box
from ._cutsets import Cut, separators_of
from ._mip import ScaledMip
from ._scaling import row_extremes, scale_matrix, typical
from ._warm import array_of, without_residue

_Status = highspy.HighsModelStatus
_MOST_ROUNDS = 30  # of separation at one point, where ten are many
_WIDEST_CUT = 2.0**14  # a ratio within a scaled cut: a wider one would make the model badly scaled
_BINDING_SLACK = 1e-7  # in a scaled cut: a smaller slack is what the LP's tolerance leaves of 0


class CuttingPlaneLp:
    """A box may differ from the program's own bounds only in the whole columns."""

    def __init__(self, program: Program, mip: ScaledMip) -> None:
        self._mip = mip
        self._whole = np.flatnonzero(program.whole).astype(np.int32)
        self._implied = implied_bounds(program)
        self._separators = separators_of(program)
        self._highs = mip.open_relaxation()
        self._cost: Floats | None = None
        self._cost_unit = typical(program.c * mip.units)
        self._rows = _Rows(program, mip.row_units)
        self._first_cut = len(mip.row_units)

    @property
    def program(self) -> Program:
        """The model with its cuts so far. It has the same plans."""
        return self._rows.program

    def add_cuts(self, cost: Floats, box: Box, poll: Poll, enough: float = np.inf) -> None:
        """Cut off the LP's optimum until no cut does, or the least cost is more than `enough`."""
        highs = self._highs
        first = len(self._rows.units)
        # An interrupted call may have left rows in HiGHS.
        self._delete(np.arange(first, highs.getNumRow()))
        found: list[tuple[Any, Floats, Floats]] = []
        while self._separators and self._run(cost, box, poll) == _Status.kOptimal:
            if highs.getObjectiveValue() * self._cost_unit > enough or len(found) == _MOST_ROUNDS:
                break
            rows, sides = self._violated()
            if not len(sides):
                break
            scaled, units = scale_matrix(rows, self._mip.units)
            add_rows(highs, scaled, sides / units, np.inf)
            found.append((rows, sides, units))
        if not found:
            return
        # Only the cuts that have a price stay, so that the LP stays small.
        stays = np.ones(highs.getNumRow() - first, bool)
        if highs.getModelStatus() == _Status.kOptimal:
            stays = array_of(highs.getSolution().row_dual[first:]) != 0
        self._delete(first + np.flatnonzero(~stays))
        matrices, all_sides, all_units = zip(*found, strict=True)
        self._rows = self._rows.extended(
            sparse.vstack(matrices, format="csr")[stays],
            np.concatenate(all_sides)[stays],
            np.concatenate(all_units)[stays],
        )

    def with_binding_cuts(self, cost: Floats, box: Box, poll: Poll) -> Program:
        """The model with only the cuts that bind at the LP's optimum. It has the same bound."""
        self.add_cuts(cost, box, poll)
        program = self.program
        has_cuts = len(self._rows.units) > self._first_cut
        if not has_cuts or self._run(cost, box, poll) != _Status.kOptimal:
            return program
        levels = array_of(self._highs.getSolution().row_value)
        kept = levels - program.row_lower / self._rows.units <= _BINDING_SLACK
        kept[: self._first_cut] = True
        return replace(
            program,
            A=program.A[kept],
            row_lower=program.row_lower[kept],
            row_upper=program.row_upper[kept],
        )

    def solve(self, box: Box, poll: Poll) -> Outcome:
        """With the memberships fixed. The gain is a proved bound, and the plan is unchecked."""
        program = self.program
        highs = self._highs
        z = np.append(box[0][program.members], 1.0)
        status = self._run(program.c, box, poll)
        if status == _Status.kOptimal:
            solution = highs.getSolution()
            prices = without_residue(array_of(solution.row_dual)) / self._rows.units
            cut, terms = self._dual_bound(program.c, self._cost_unit * prices, box)
            if terms < np.inf:
                cut[-1] -= program.offset
                plan = self._mip.unscaled(without_residue(array_of(solution.col_value)))
                error = tolerances.ULP * (terms + abs(program.offset))
                return Outcome(float(cut @ z), error, cut, plan=plan)
        elif status == _Status.kInfeasible:
            ray = without_residue(np.array(highs.getDualRay()[2])) / self._rows.units
            cut, terms = self._dual_bound(np.zeros(len(program.c)), ray, box)
            if terms < np.inf and cut @ z < -tolerances.REQUESTED_ACCURACY * terms:
                return NO_PLAN
        raise SolverError("HiGHS's duals do not prove its answer.", "Scale the model towards 1.")

    def _run(self, cost: Floats, box: Box, poll: Poll) -> Any:
        highs = self._highs
        whole = self._whole
        if cost is not self._cost:
            self._cost = None  # Ctrl-C may come after the change
            columns = np.arange(len(cost), dtype=np.int32)
            highs.changeColsCost(len(cost), columns, cost * self._mip.units / self._cost_unit)
            self._cost = cost
        highs.changeColsBounds(len(whole), whole, box[0][whole], box[1][whole])
        return run_in_spells(highs, poll)

    def _delete(self, rows: Any) -> None:
        if len(rows):
            self._highs.deleteRows(len(rows), rows.astype(np.int32))

    def _violated(self) -> tuple[Any, Floats]:
        """The cuts, rows·u ≥ sides, that the LP's solution violates."""
        program = self.program
        point = self._mip.unscaled(array_of(self._highs.getSolution().col_value))
        z = np.append(point[program.members], 1.0)
        cuts = [cut for separator in self._separators for cut in separator.violated(point, z)]
        if not cuts:
            return None, np.empty(0)
        rows, sides = _as_rows(cuts, program)
        least, greatest = row_extremes(scale_matrix(rows, self._mip.units)[0])
        is_narrow = greatest <= _WIDEST_CUT * least
        return (rows, sides) if is_narrow.all() else (rows[is_narrow], sides[is_narrow])

    def _dual_bound(self, cost: Floats, prices: Floats, box: Box) -> tuple[Floats, float]:
        """A row (g, a) with −cost·u ≤ a + g·z in every plan, and the size of its terms, or ∞."""
        rows = self._rows
        program = rows.program
        # A price on a side that does not exist is set to 0.
        sides = np.where(prices > 0, program.row_lower, program.row_upper)
        prices = np.where(np.isfinite(sides), prices, 0.0)
        reduced = cost - rows.transposed @ prices
        # So is a reduced cost within noise, on a bound that does not exist. A greater one takes
        # the bound that the rows imply, if there is one.
        bounds = np.where(reduced > 0, *box)
        noise = tolerances.REQUESTED_ACCURACY * (np.abs(cost) + rows.sizes @ np.abs(prices))
        reduced[np.isinf(bounds) & (np.abs(reduced) <= noise)] = 0
        bounds = np.where(np.isinf(bounds), np.where(reduced > 0, *self._implied), bounds)
        # The members' reduced costs are the slopes, and all other terms add up to the constant.
        slopes = reduced[program.members]
        reduced[program.members] = 0
        rates = np.concatenate([prices, reduced])
        terms = rates * np.where(rates != 0, np.concatenate([sides, bounds]), 0.0)
        size = np.abs(terms).sum() + np.abs(slopes) @ box[1][program.members]
        return -np.append(slopes, terms.sum()), float(size)


class _Rows:
    """The rows that HiGHS holds, unscaled. `units` has what each was divided by."""

    def __init__(self, program: Program, units: Floats) -> None:
        self.program = program
        self.units = units
        self.transposed = sparse.csr_array(program.A.T)
        self.sizes = abs(self.transposed)

    def extended(self, rows: Any, sides: Floats, units: Floats) -> "_Rows":
        program = self.program
        longer = replace(
            program,
            A=sparse.vstack([program.A, rows], format="csr"),
            row_lower=np.append(program.row_lower, sides),
            row_upper=np.append(program.row_upper, np.full(len(sides), np.inf)),
        )
        return _Rows(longer, np.append(self.units, units))


def _as_rows(cuts: list[Cut], program: Program) -> tuple[Any, Floats]:
    """The distinct cuts, with their members' terms moved to the left."""
    distinct = {b"".join(part.tobytes() for part in cut): cut for cut in cuts}.values()
    columns = [np.append(cut.columns, program.members) for cut in distinct]
    entries = [np.append(cut.coefficients, -cut.side[:-1]) for cut in distinct]
    starts = np.cumsum([0, *map(len, columns)])
    shape = len(distinct), len(program.c)
    rows = sparse.csr_array((np.concatenate(entries), np.concatenate(columns), starts), shape)
    rows.sum_duplicates()
    rows.eliminate_zeros()
    return rows, np.array([cut.side[-1] for cut in distinct])
