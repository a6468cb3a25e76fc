"""A linear model as the verifier's own MIP, which shares no step with the solver's.

Its units come from the size that each variable's rows give it, and not from least squares. No
big M is tightened, presolve is off, and HiGHS draws other random numbers.
"""

from typing import Any

import numpy as np

from coreproj._base import Floats, Members, SolverError
from coreproj._base.highs import add_columns, add_rows, new_highs, run_mip

_FEASIBILITY_TOL = 1e-9
"""Asked of HiGHS, which can cycle on less. A plan's rows are checked to the same share."""
_ZERO_TOL = 1e-9
"""In natural units: a value this small may be the solver's noise for 0."""
_OBJECTIVE_TOL = 1e-12
"""Of the worths' size: a change of the objective that is no excess at the default `tol`."""
_LEAST_ENTRY = 1e-12
"""HiGHS drops smaller entries of the matrix, and takes no lower limit."""
_ROUNDING_COST_TOL = 1e-10
"""Of the worths' size: the most by which rounding a plan's integers may change its gain."""

_OBJECTIVE = 1e4  # the worths' size in the MIP, whose tolerances are absolute
_MOST_BRANCHES = 100  # on integers that HiGHS left not quite whole, for one worth


class SecondMip:
    """The model with whole members. It minimises minus the gain, in `unit`/_OBJECTIVE."""

    def __init__(self, program: Any, unit: float, seconds: float) -> None:
        self._program = program
        self._seconds = seconds
        self._z = program.members.astype(np.int32)
        self._scale = _OBJECTIVE / unit
        row_units, self._units = _natural_units(program)
        self._cost = self._scale * program.c * self._units
        self._constant = self._scale * program.offset
        self._highs = new_highs(
            mip_rel_gap=0.0,
            mip_abs_gap=_OBJECTIVE_TOL * _OBJECTIVE,
            mip_feasibility_tolerance=_FEASIBILITY_TOL,
            small_matrix_value=_LEAST_ENTRY,
            infinite_cost=np.inf,
            presolve="off",  # it has called feasible models infeasible
            mip_detect_symmetry=False,
            mip_heuristic_run_feasibility_jump=False,  # slow to start
            random_seed=1,
        )
        lower = program.lower / self._units
        upper = program.upper / self._units
        add_columns(self._highs, self._cost, lower, upper, program.whole)
        matrix = program.A.multiply(1 / row_units[:, None]).multiply(self._units[None])
        sides = program.row_lower / row_units, program.row_upper / row_units
        add_rows(self._highs, matrix, *sides, strict=True)

    def charge(self, paid: Floats, allowance: Floats) -> None:
        """Take payment and allowance off the gain, and ask for a proper coalition left above 0."""
        n = len(paid)
        inner = allowance[1:-1]
        # The allowance is a line in the coalition's size, plus a `bend` away from that line.
        slope = (inner[-1] - inner[0]) / max(n - 2, 1)
        bend = self._scale * (inner - inner[0] - slope * np.arange(n - 1))
        self._highs.changeColsCost(n, self._z, self._cost[self._z] + self._scale * (paid + slope))
        self._row(self._z, np.ones(n), 1, n - 1)
        if np.abs(bend).max() > _OBJECTIVE_TOL * _OBJECTIVE:
            # One binary for each size, of which the coalition's own is on and pays its bend.
            size = self._switches(bend)
            self._row(size, np.ones(n - 1), 1, 1)
            self._row([*self._z, *size], [*[1] * n, *range(-1, -n, -1)], 0, 0)
        self._cutoff = float(-self._constant - self._scale * (inner[0] - slope))
        self._highs.setOptionValue("objective_bound", self._cutoff)

    def require_a_move(self, moves: Floats) -> None:
        """One of these whole vectors, or its opposite, must add up to 1 or more on the members."""
        both = np.vstack([moves, -moves])
        chosen = self._switches(np.zeros(len(both)))
        self._row(chosen, np.ones(len(both)), 1, 1)
        for move, switch in zip(both, chosen, strict=True):
            least = move.clip(max=0).sum()
            self._row([*self._z, switch], [*move, least - 1], least, np.inf)

    def exclude(self, members: Members) -> None:
        """Add the no-good cut that removes just this coalition."""
        self._row(self._z, np.where(members, -1, 1), 1 - members.sum(), np.inf)

    def best(self) -> Members | None:
        """The most aggrieved coalition, or None if none passes its allowance."""
        solution = run_mip(self._highs, self._seconds)
        if solution is None or self._highs.getObjectiveValue() >= self._cutoff:
            return None
        return np.asarray(solution[self._z] > 0.5)

    def gain_of(self, members: Members) -> float:
        """The gain of the best plan that meets the model's own rows. Not after `charge`.

        A switch that is nearly off lets much through a big M. So a plan that depends on such a
        value is split in two, as in branch and bound.
        """
        program = self._program
        whole = np.flatnonzero(program.whole).astype(np.int32)
        root = np.array([program.lower, program.upper])
        root[:, self._z] = members
        nodes = [root]
        best = -np.inf
        for _ in range(_MOST_BRANCHES):
            if not nodes:
                return best
            bounds = nodes.pop()
            self._highs.changeColsBounds(len(whole), whole, bounds[0, whole], bounds[1, whole])
            self._highs.clearSolver()  # or it starts from the last plan, which is nearly feasible
            solution = run_mip(self._highs, self._seconds)
            if solution is None:
                continue
            # Round the integers. Accept the plan if it still holds, and otherwise branch.
            values = (solution * self._units).clip(*bounds)
            plan = np.where(program.whole, values.round(), values)
            off = np.abs(values - plan)
            cleaned = np.where(np.abs(solution) > _ZERO_TOL, plan, 0).clip(*bounds)
            plans = [each for each in (plan, cleaned) if _meets_rows(program, each)]
            if plans and np.abs(self._cost) @ off <= _ROUNDING_COST_TOL * _OBJECTIVE:
                best = max(best, -float(program.c @ plans[0] + program.offset))
            elif off.any():
                column = off.argmax()
                below = bounds.copy()
                below[1, column] = np.floor(values[column])
                above = bounds.copy()
                above[0, column] = np.ceil(values[column])
                nodes += [below, above]
            else:
                break
        raise SolverError("HiGHS's plans do not meet the model's own rows")

    def _switches(self, cost: Floats) -> Any:
        """Add a binary column for each cost. Returns their indices."""
        return add_columns(self._highs, cost, 0, 1, whole=True)

    def _row(self, columns: Any, entries: Any, lower: float, upper: float) -> None:
        indices = np.array(columns, np.int32)
        self._highs.addRow(lower, upper, len(indices), indices, np.array(entries, float))


def _meets_rows(program: Any, plan: Floats) -> bool:
    levels = program.A @ plan
    missed = np.maximum(program.row_lower - levels, levels - program.row_upper)
    return bool((missed <= _FEASIBILITY_TOL * (abs(program.A) @ np.abs(plan))).all())


def _natural_units(program: Any) -> tuple[Floats, Floats]:
    """Powers of two for the rows and the columns.

    A whole column has the size 1. Outwards from those and from the rows' sides, a column takes the
    least size at which it matches the greatest known term of one of its rows.
    """
    matrix = program.A.tocoo()
    kept = matrix.data != 0
    rows = matrix.row[kept]
    columns = matrix.col[kept]
    entries = np.abs(matrix.data[kept])
    sides = _greatest_finite(program.row_lower, program.row_upper)
    bounds = _greatest_finite(program.lower, program.upper)
    sizes = program.whole.astype(float)  # 0 while unknown
    while not sizes.all():
        known = sides.copy()
        np.maximum.at(known, rows, entries * sizes[columns])
        matching = np.full(len(sizes), np.inf)
        np.minimum.at(matching, columns, np.where(known[rows] > 0, known[rows] / entries, np.inf))
        reached = (sizes == 0) & np.isfinite(matching)
        if not reached.any():  # then only bounds can tell
            reached = (sizes == 0) & (bounds > 0)
        if not reached.any():
            break
        sizes[reached] = np.minimum(matching, np.where(bounds > 0, bounds, np.inf))[reached]
    exponents = np.log2(np.where(sizes > 0, sizes, 1)).round()
    # A row's unit is the geometric mean of its terms.
    terms = np.bincount(rows, np.log2(entries) + exponents[columns], len(sides))
    means = terms / np.bincount(rows, None, len(sides)).clip(1)
    return 2 ** means.round(), 2**exponents


def _greatest_finite(lower: Floats, upper: Floats) -> Floats:
    return np.asarray(np.nan_to_num(np.abs([lower, upper]), posinf=0).max(axis=0))
