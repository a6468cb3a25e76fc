"""A linear model on HiGHS: solved warm, and then checked.

HiGHS's tolerances are absolute, so it overlooks whatever is small in the model. Its answer counts
only if each row and the duality gap hold to the size of their own terms. Any other is solved
afresh, and in a small model then finished in exact arithmetic.
"""

from functools import cached_property, partial
from typing import Any

import highspy
import numpy as np

from coreproj._base import Floats, Members, Poll, SolverError, out_of_time, tolerances
from coreproj._base.highs import add_rows, new_highs

from ._envelope import values_of
from ._exact import solve_exactly
from ._model import Model, Outcome
from ._parametric import Parametric
from ._program import Program

_Status = highspy.HighsModelStatus
_EXACT_ENTRIES = 20_000  # of the matrix: beyond this, rational pivots take minutes


class LinearModel(Model):
    """It ignores integrality. With `exact`, a worth is right to its last few digits."""

    program: Program

    def __init__(self, program: Program, *, exact: bool = False) -> None:
        self.program, self._exact = program, exact

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), exact=self._exact), (self.program,)

    @cached_property
    def _lp(self) -> Parametric:
        return Parametric(self.program)

    @cached_property
    def _units(self) -> tuple[float, float]:
        """Of the gains and the bounds. Medians, so that a penalty or a big M does not set them."""
        bounds = np.concatenate(self._lp.bounds(np.ones(len(self.program.members))))
        return typical(self._lp.gain), typical(bounds)

    @cached_property
    def _highs(self) -> Any:
        height, width = self._lp.sparse.shape
        highs = new_highs(
            primal_feasibility_tolerance=tolerances.ASKED,
            dual_feasibility_tolerance=tolerances.ASKED,
            large_matrix_value=np.inf,
            small_matrix_value=tolerances.SOLVE,
            simplex_iteration_limit=10_000 + 100 * (height + width),
            simplex_dual_edge_weight_strategy=1,  # Devex: nothing to set up for a few pivots
            presolve="off",
        )
        highs.addVars(width, np.zeros(width), np.zeros(width))
        highs.changeColsCost(
            width, np.arange(width, dtype=np.int32), -self._lp.gain / self._units[0]
        )
        add_rows(highs, self._lp.sparse, 0, 0)
        return highs

    def limits(self, n: int) -> Floats:
        return self._lp.limits

    def solve(self, members: Members, poll: Poll, *, strong: bool) -> Outcome:
        return self.solve_with_plan(members, poll, strong)[0]

    def solve_with_plan(self, members: Members, poll: Poll, strong: bool) -> tuple[Outcome, Floats]:
        """The outcome, and the variables other than the members."""
        lp, z, nothing = self._lp, members.astype(float), np.empty(0)
        if any(_rules_out(limit, members) for limit in lp.limits):
            return Outcome(-np.inf, 0.0), nothing
        if not len(lp.gain):
            return Outcome(float(lp.direct @ np.append(z, 1)), 0.0, lp.direct), nothing
        if strong:
            # At a corner many prices are optimal, and most say little of the outsiders. Those of a
            # point just inside stay optimal at the corner, and price what every player brings.
            self._run(*lp.bounds(z + tolerances.INSIDE * (1 - 2 * z)), poll)
        lower, upper = lp.bounds(z)
        height, width = lp.sparse.shape
        accuracy = tolerances.rounding(height + width) if self._exact else tolerances.ASKED
        for fresh in (False, True):
            if fresh:
                self._highs.clearSolver()
            status = self._run(lower, upper, poll)
            if found := self._confirmed(status, members, lower, upper, accuracy):
                return found
        if self._exact or height * width <= _EXACT_ENTRIES:
            return self._solve_exactly(z, lower, upper)
        if status == _Status.kUnbounded:
            return Outcome(np.inf, 0.0), nothing
        if found := self._confirmed(status, members, lower, upper, tolerances.REACHED):
            return found
        raise SolverError(
            f"HiGHS's answer ({self._highs.modelStatusToString(status)}) does not pass its check.",
            "Scale the model's data towards 1.",
        )

    def _run(self, lower: Floats, upper: Floats, poll: Poll) -> Any:
        highs, (height, width) = self._highs, self._lp.sparse.shape
        lower, upper = lower / self._units[1], upper / self._units[1]
        highs.changeColsBounds(
            width, np.arange(width, dtype=np.int32), lower[:width], upper[:width]
        )
        highs.changeRowsBounds(
            height, np.arange(height, dtype=np.int32), lower[width:], upper[width:]
        )
        highs.setOptionValue("time_limit", highs.getRunTime() + ((poll and poll()) or np.inf))
        highs.run()
        status = highs.getModelStatus()
        if status == _Status.kTimeLimit:
            raise out_of_time("in HiGHS")
        return status

    def _confirmed(
        self, status: Any, members: Members, lower: Floats, upper: Floats, accuracy: float
    ) -> tuple[Outcome, Floats] | None:
        if status == _Status.kInfeasible:
            ray = np.array(self._highs.getDualRay()[2])
            for way in (-1, 1):
                limit = self._lp.cut(way * _without_residue(ray), accuracy, gains=False)
                if limit is not None and _rules_out(limit, members):
                    return Outcome(-np.inf, 0.0, limit=limit), np.empty(0)
        if status != _Status.kOptimal:
            return None
        solution, z = self._highs.getSolution(), np.append(members, 1.0)
        plan = self._units[1] * np.array(solution.col_value)
        prices = -self._units[0] * np.array(solution.row_dual)
        return self._optimum(plan, prices, z, lower, upper, accuracy) or self._optimum(
            _without_residue(plan), _without_residue(prices), z, lower, upper, accuracy
        )

    def _optimum(
        self, plan: Floats, prices: Floats, z: Floats, lower: Floats, upper: Floats, accuracy: float
    ) -> tuple[Outcome, Floats] | None:
        """The outcome, if this plan and these prices prove it. z ends in a 1."""
        lp = self._lp
        plan = np.minimum(np.maximum(plan, lower[: len(plan)]), upper[: len(plan)])
        missed, sizes = lp.misses(plan, lower, upper)
        cut = None if (missed > accuracy * sizes).any() else lp.cut(prices, accuracy)
        if cut is None:
            return None
        gain = float(lp.gain @ plan + lp.direct @ z)
        # Terms that cancel leave their rounding in the value, though no residual shows it.
        terms = float(np.abs(lp.gain) @ np.abs(plan) + np.abs(cut) @ z)
        error = abs(cut @ z - gain) + missed @ np.abs(prices) + tolerances.ULP * terms
        if error > accuracy * (abs(gain) if self._exact else terms):
            return None
        return Outcome(gain, 0.0 if self._exact else float(error), cut), plan

    def _solve_exactly(self, z: Floats, lower: Floats, upper: Floats) -> tuple[Outcome, Floats]:
        lp, basis, solution = self._lp, self._highs.getBasis(), self._highs.getSolution()
        statuses = [*basis.col_status, *basis.row_status] if basis.valid else []
        basic = [k for k, s in enumerate(statuses) if s == highspy.HighsBasisStatus.kBasic]
        near = np.zeros(len(lower))
        if solution.value_valid:
            near = self._units[1] * np.nan_to_num([*solution.col_value, *solution.row_value])
        gain, plan, prices = solve_exactly(lp.gain, lp.sparse.toarray(), lower, upper, basic, near)
        if np.isinf(gain):
            return Outcome(gain, 0.0), plan
        cut = lp.cut(prices, tolerances.rounding(len(lower)))
        return Outcome(gain + float(lp.direct @ np.append(z, 1)), 0.0, cut), plan


def typical(values: Floats) -> float:
    """A power of two near the median of the sizes that are neither 0 nor infinite."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return float(2 ** np.round(np.log2(np.median(sizes)))) if len(sizes) else 1.0


def _rules_out(limit: Floats, members: Members) -> bool:
    return bool(values_of(limit[None], members[None]) < -tolerances.FEASIBLE * np.abs(limit).sum())


def _without_residue(values: Floats) -> Floats:
    return np.where(np.abs(values) > tolerances.RESIDUE * np.abs(values).max(initial=0), values, 0)
