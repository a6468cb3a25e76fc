"""The Benders subproblem of a linear model: solved warm on HiGHS, and then checked.

HiGHS's tolerances are absolute, so it overlooks whatever is small in the model. Its answer counts
only if each row and the duality gap hold to the size of their own terms. Any other is solved
afresh, and in a small model then finished in exact arithmetic. The duals give the optimality cut,
and a Farkas ray gives the feasibility cut.
"""

from functools import cached_property, partial
from typing import Any

import highspy
import numpy as np

from coreproj._base import Floats, Members, Poll, SolverError, tolerances

from .._benders_cuts import cut_values, violates
from .._model import NO_PLAN, Model, Outcome
from .._program import Program
from ._exact import solve_exactly
from ._parametric import Parametric
from ._plans import PlanCheck
from ._scaling import column_units
from ._warm import WarmSimplex

_Status = highspy.HighsModelStatus
_INWARD_STEP = 1e-4  # of a membership: HiGHS sees it, and it seldom changes the basis
_EXACT_ENTRIES = 20_000  # of the matrix: beyond this, rational pivots take minutes


def inward(members: Members) -> Floats:
    """Memberships just inside the corner, at which to solve for a deep cut.

    At a corner many prices are optimal, and most say little of the outsiders. Those of a point just
    inside stay optimal at the corner, and price what every player brings. This is the idea of
    Magnanti and Wong's Pareto-optimal cuts (1981).
    """
    return np.where(members, 1 - _INWARD_STEP, _INWARD_STEP)


class LinearModel(Model):
    """It ignores integrality. With `exact`, a worth is right to its last few digits."""

    program: Program

    def __init__(self, program: Program, *, exact: bool = False) -> None:
        self.program = program
        self._exact = exact

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), exact=self._exact), (self.program,)

    @cached_property
    def _lp(self) -> Parametric:
        return Parametric(self.program)

    @cached_property
    def _simplex(self) -> WarmSimplex:
        program = self.program
        units = column_units(program, program.whole)[self._lp.own]
        return WarmSimplex(self._lp, len(program.members), units)

    @cached_property
    def _check(self) -> PlanCheck:
        return PlanCheck(self.program)

    def feasibility_cuts(self, n: int) -> Floats:
        return self._lp.feasibility_cuts

    def solve(self, members: Members, poll: Poll, *, strong: bool) -> Outcome:
        outcome, own = self._solve(members, poll, strong)
        if np.isinf(outcome.gain):
            return outcome
        plan = np.empty(len(self.program.c))
        plan[self.program.members] = members
        plan[self._lp.own] = own
        if not self._check.passes(plan):
            # A slight violation of a feasibility cut was let through, in case it was rounding.
            if (cut_values(self._lp.feasibility_cuts, members) < 0).any():
                return NO_PLAN
            if not self._check.passes(plan, tolerances.TRUSTED_ACCURACY):
                raise _unconfirmed_error("Optimal")
        return outcome._replace(plan=plan)

    def _solve(self, members: Members, poll: Poll, strong: bool) -> tuple[Outcome, Floats]:
        """The outcome, and the variables other than the members."""
        lp = self._lp
        z = members.astype(float)
        nothing = np.empty(0)
        if any(violates(cut, members) for cut in lp.feasibility_cuts):
            return NO_PLAN, nothing
        if not len(lp.gain):
            return Outcome(float(lp.direct @ np.append(z, 1)), 0.0, lp.direct), nothing
        simplex = self._simplex
        lower, upper = lp.bounds(z)
        height, width = lp.sparse.shape
        accuracy = (
            tolerances.rounding(height + width) if self._exact else tolerances.REQUESTED_ACCURACY
        )
        if strong:
            simplex.start_near(z)
            status = simplex.run(*lp.bounds(inward(members)), poll)
            answer = simplex.answer_at(lower, upper) if status == _Status.kOptimal else None
            found = answer and self._optimum(*answer, np.append(z, 1), lower, upper, accuracy)
            if found and found[0].optimality_cut is not None:
                simplex.remember(found[0].optimality_cut)
                return found
        # Solve at the corner itself: from the last basis, and then from none.
        for fresh in (False, True):
            if fresh:
                simplex.highs.clearSolver()
            status = simplex.run(lower, upper, poll)
            found = self._confirmed(status, members, lower, upper, accuracy)
            if found:
                return found
        if self._exact or height * width <= _EXACT_ENTRIES:
            return self._solve_exactly(z, lower, upper, poll)
        if status == _Status.kUnbounded:
            return Outcome(np.inf, 0.0), nothing
        # The model is too large for exact arithmetic, so accept the usual accuracy of a solver.
        found = self._confirmed(status, members, lower, upper, tolerances.TRUSTED_ACCURACY)
        if found:
            return found
        raise _unconfirmed_error(simplex.highs.modelStatusToString(status))

    def _confirmed(
        self, status: Any, members: Members, lower: Floats, upper: Floats, accuracy: float
    ) -> tuple[Outcome, Floats] | None:
        """The outcome of HiGHS's last run, if its ray or its solution proves the status."""
        if status == _Status.kInfeasible:
            ray = self._simplex.ray()
            for sign in (-1, 1):
                cut = self._lp.feasibility_cut(sign * ray, accuracy)
                if cut is not None and violates(cut, members):
                    return Outcome(-np.inf, 0.0, feasibility_cut=cut), np.empty(0)
        if status != _Status.kOptimal:
            return None
        z = np.append(members, 1.0)
        for plan, prices in self._simplex.answers():
            found = self._optimum(plan, prices, z, lower, upper, accuracy)
            if found:
                return found
        return None

    def _optimum(
        self, plan: Floats, prices: Floats, z: Floats, lower: Floats, upper: Floats, accuracy: float
    ) -> tuple[Outcome, Floats] | None:
        """The outcome, if this plan and these prices prove it. z ends in a 1."""
        lp = self._lp
        plan = np.minimum(np.maximum(plan, lower[: len(plan)]), upper[: len(plan)])
        missed = lp.misses(plan, z[:-1], lower, upper, accuracy)
        if missed is None:
            return None
        cut = lp.optimality_cut(prices, accuracy)
        if cut is None:
            return None
        gain = float(lp.gain @ plan + lp.direct @ z)
        # Terms that cancel leave their rounding in the value, though no residual shows it.
        terms = float(np.abs(lp.gain) @ np.abs(plan) + np.abs(cut) @ z)
        # The duality gap, the priced infeasibility of the plan, and that rounding.
        error = abs(cut @ z - gain) + missed @ np.abs(prices) + tolerances.ULP * terms
        if error > accuracy * (abs(gain) if self._exact else terms):
            return None
        return Outcome(gain, 0.0 if self._exact else float(error), cut), plan

    def _solve_exactly(
        self, z: Floats, lower: Floats, upper: Floats, poll: Poll
    ) -> tuple[Outcome, Floats]:
        lp = self._lp
        basic, near = self._simplex.guess()
        gain, plan, prices = solve_exactly(
            lp.gain, lp.sparse.toarray(), lower, upper, basic, near, poll
        )
        if np.isinf(gain):
            return Outcome(gain, 0.0), plan
        cut = lp.optimality_cut(prices, tolerances.rounding(len(lower)))
        return Outcome(gain + float(lp.direct @ np.append(z, 1)), 0.0, cut), plan


def _unconfirmed_error(verdict: str) -> SolverError:
    return SolverError(
        f"HiGHS's answer ({verdict}) does not pass its check against the model's own rows.",
        "Make each big M, penalty and bound as small as the model allows.",
    )
