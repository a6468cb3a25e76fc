"""One conic program on Clarabel. Its error is measured from the residuals, not taken on trust.

For any point u* and any prices λ in the dual cone, every feasible u has a cost of at least

    offset − ½u*ᵀPu* − λ·b + (Pu* + c + Aᵀλ)·u.

At the members, the last factor is the slope of a generalised Benders cut (Geoffrion, 1972). At the
solver's own variables it is the dual residual, for which the cut is raised.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import clarabel
import numpy as np
import scipy.sparse as sparse

from coreproj._base import (
    Floats,
    Members,
    Poll,
    SolverError,
    TimeLimitError,
    out_of_time,
    tolerances,
)

from .._program import Program
from ._equilibration import equilibrated

_REACH = 4  # times the greatest values seen: what a residual may be multiplied by elsewhere

# Errors of a gain or a cut, as shares of the objective's terms.
_FINAL_ERROR = 1e-8  # no other settings are tried
_GOOD_ERROR = 1e-7  # no other scaling is tried, and no better cut is sought
_GREATEST_ERROR = 1e-4  # an answer or a cut that is worse is refused

_ZERO_GAIN_SIZE = 1e-4  # of the objective's unit: the size by which a gain of 0 is judged
_RAY_TOL = 1e-4  # a ray must rule out plans up to the size of the data, divided by this
_FINEST_ACCURACY = 1e-12  # asked where the unit is the greatest amount, so the others are small


class Answer(NamedTuple):
    gain: float
    """−∞ if infeasible, and then the prices are a ray. ∞ if unbounded."""
    error: float
    plan: Floats
    prices: Floats
    size: float = 0.0
    """Of the objective's terms."""


class ConicForm:
    """b − A·u ∈ cones. The solver chooses u[own]. The members are given, and the rest `fixed`."""

    def __init__(
        self,
        program: Program,
        A: Any,
        b: Floats,
        cones: list[Any],
        own: Members,
        fixed: Floats,
        units: Floats | None = None,
    ) -> None:
        """`units` are those in which the solver sees u[own]."""
        self._program = program
        self._A = A
        self._b = b
        self._cones = cones
        self._own = own
        self._fixed = fixed
        self._own_A = sparse.csc_matrix(A[:, own])
        self._own_P = sparse.csc_matrix((own.sum(), own.sum()))
        if program.P.nnz:
            self._own_P = sparse.csc_matrix(sparse.triu(program.P[own][:, own]))
        self._units = np.ones(own.sum()) if units is None else units
        if units is not None:
            scaling = sparse.diags_array(units)
            self._own_A = sparse.csc_matrix(self._own_A @ scaling)
            self._own_P = sparse.csc_matrix(scaling @ self._own_P @ scaling)

    def solve(self, z: Floats, size: float, poll: Poll) -> Answer:
        """`size` is that of other coalitions' gains, beside which an error may be small.

        The model's own units nearly always serve. If they do not, it is equilibrated.
        """
        try:
            first = self._solve(z, size, poll)
        except TimeLimitError:
            raise
        except SolverError:
            return self._equilibrated(z)._solve(z, size, poll)
        if first.gain < np.inf and first.error <= _GOOD_ERROR * max(first.size, size):
            return first
        try:
            second = self._equilibrated(z)._solve(z, size, poll)
        except TimeLimitError:
            raise
        except SolverError:
            return first
        is_better = np.isfinite(second.gain) and (
            first.gain == np.inf or second.error < first.error
        )
        return second if is_better else first

    def _equilibrated(self, z: Floats) -> "ConicForm":
        A, b, units = equilibrated(self._A, self._b, self._cones, self._own, self._data_at(z)[0])
        return ConicForm(self._program, A, b, self._cones, self._own, self._fixed, units)

    def _solve(self, z: Floats, size: float, poll: Poll) -> Answer:
        """The best answer of several attempts, in this scaling."""
        given, b, q = self._data_at(z)
        best = None
        statuses = []
        floor = np.inf
        for status, answer, unit in self._attempts(given, b, q, poll):
            statuses.append(status)
            floor = min(floor, _ZERO_GAIN_SIZE * unit)
            if status in ("Solved", "AlmostSolved") and np.isfinite(answer.error):
                if answer.error <= _FINAL_ERROR * max(answer.size, size):
                    return answer
                if best is None or answer.error < best.error:
                    best = answer
        if best and best.error <= _GREATEST_ERROR * max(best.size, size, floor):
            return best
        if best is None:
            # Infeasibility and unboundedness are confirmed by a solve of the constraints alone.
            for status, answer, _ in self._attempts(given, b, None, poll):
                if status == "Solved":
                    if statuses.count("DualInfeasible") > len(statuses) / 2:
                        return answer._replace(gain=np.inf, error=0.0)
                    break
                if status.endswith("PrimalInfeasible") and self._proves_infeasible(
                    answer.prices, b
                ):
                    return Answer(-np.inf, 0.0, given, answer.prices)
        raise SolverError(
            f"Clarabel's answer ({statuses[0]}) does not pass its check.",
            "Check that the optimum is finite and attained, and choose units that bring the "
            "amounts near 1.",
        )

    def cuts(self, z: Floats, seen: Floats, poll: Poll) -> tuple[Floats | None, Floats | None]:
        """The optimality cut and the feasibility cut at z. At most one of them is not None.

        `seen` has the sizes of the variables so far. Prices need not be optimal to give a cut, so
        a solve that stalls will often do.
        """
        optimality, feasibility = self._cuts(z, seen, poll)
        if optimality is None and feasibility is None:
            return self._equilibrated(z)._cuts(z, seen, poll)
        return optimality, feasibility

    def _cuts(self, z: Floats, seen: Floats, poll: Poll) -> tuple[Floats | None, Floats | None]:
        given, b, q = self._data_at(z)
        best = None
        least = np.inf
        for status, answer, _ in self._attempts(given, b, q, poll):
            if status == "PrimalInfeasible" and self._proves_infeasible(answer.prices, b):
                return None, self._cut(answer.prices, None, seen)[0]
            if "Infeasible" not in status and np.isfinite(answer.error):
                cut, margin = self._cut(answer.prices, answer.plan, seen)
                if margin <= min(least, _GREATEST_ERROR * answer.size):
                    best = cut
                    least = margin
                if least <= _GOOD_ERROR * answer.size:
                    break
        return best, None

    def _cut(self, prices: Floats, plan: Floats | None, seen: Floats) -> tuple[Floats, float]:
        """An optimality cut, or with no plan a feasibility cut, and its margin for residuals."""
        program = self._program
        rates = self._A.T @ prices
        constant = float(prices @ self._b)
        if plan is not None:
            curvature = program.P @ plan
            rates = rates + curvature + program.c
            constant = constant + curvature @ plan / 2 - program.offset
            seen = np.maximum(seen, np.abs(plan))
        slopes = -rates[program.members]
        sizes = seen[self._own]
        rates[program.members] = 0
        # Each dual residual is weighed by its variable's size plus the mean size. Then rounding.
        margin = _REACH * np.abs(rates[self._own]) @ (sizes + sizes.sum() / max(len(sizes), 1))
        margin += tolerances.DECIMAL_ROUNDING * (
            np.abs(prices) @ np.abs(self._b) + np.abs(slopes).sum()
        )
        return np.append(slopes, constant - rates @ self._fixed + margin), float(margin)

    def _proves_infeasible(self, prices: Floats, b: Floats) -> bool:
        """Whether this Farkas ray rules out every plan, up to far beyond the size of the data."""
        reach = np.abs(b).max() / _RAY_TOL / np.abs(self._own_A.data).min(initial=1)
        return bool(np.abs(self._own_A.T @ prices).max(initial=0) * reach < -prices @ b)

    def _data_at(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """The given part of u, and the right-hand side and linear cost that it leaves."""
        program = self._program
        given = self._fixed.copy()
        given[program.members] = z
        return given, self._b - self._A @ given, (program.c + program.P @ given)[self._own]

    def _attempts(
        self, given: Floats, b: Floats, q: Floats | None, poll: Poll
    ) -> Iterator[tuple[str, Answer, float]]:
        """The status, answer and objective unit of one solve after another, in other settings.

        With no q, they seek any feasible plan.
        """
        P = self._own_P * (0.0 if q is None else 1.0)
        q = np.zeros(P.shape[0]) if q is None else q * self._units
        if not len(b) and not len(q):
            yield "Solved", self._measured(given, b, b), 0.0
            return
        sizes = np.abs(b[b != 0]) if b.any() else np.ones(1)
        usual = float(np.median(sizes))
        equal, unequal = (cone.dim for cone in self._cones[:2])
        sides = np.zeros(len(b))
        sides[equal : equal + unequal] = b[equal : equal + unequal]
        # The unit of the amounts, the longest step towards the boundary, and the accuracy asked.
        for amount, step, accuracy in (
            (usual, 0.99, tolerances.REQUESTED_ACCURACY),
            (1.0, 0.8, tolerances.REQUESTED_ACCURACY),
            (float(sizes.max()), 0.9, _FINEST_ACCURACY),
            (float(sizes.min()), 0.9, tolerances.REQUESTED_ACCURACY),
            (usual, 0.7, tolerances.RETRY_ACCURACY),
        ):
            unit = amount * (np.abs(q).max(initial=0) or amount * P.data.max(initial=0) or 1.0)
            settings = _settings(step, accuracy, poll)
            rows = np.maximum(sides, amount)  # or a big M's slack would set the solver's scale
            A = self._own_A.copy()
            A.data *= amount / rows[A.indices]
            scaled = P * (amount**2 / unit), q * (amount / unit), A, b / rows
            solution = clarabel.DefaultSolver(*scaled, self._cones, settings).solve()
            if str(solution.status) == "MaxTime":
                raise out_of_time("in Clarabel")
            # Back to the model's units.
            plan = given.copy()
            plan[self._own] = amount * self._units * np.array(solution.x)
            slack = rows * np.array(solution.s)
            prices = unit / rows * np.array(solution.z)
            yield str(solution.status), self._measured(plan, slack, prices), unit

    @np.errstate(all="ignore")  # a failed solve leaves anything
    def _measured(self, plan: Floats, slack: Floats, prices: Floats) -> Answer:
        """The gain, with an error from complementarity and the primal and dual residuals."""
        program = self._program
        curvature = self._program.P @ plan
        missed = np.abs(self._A @ plan + slack - self._b) @ np.abs(prices)
        residual = np.abs((curvature + program.c + self._A.T @ prices) * plan)[self._own].sum()
        size = float((np.abs(program.c) + np.abs(curvature)) @ np.abs(plan))
        # Doubled, since near 0 a square root changes by twice its first-order estimate.
        error = 2 * (abs(slack @ prices) + missed + residual) + tolerances.DECIMAL_ROUNDING * size
        gain = -float((curvature / 2 + program.c) @ plan + program.offset)
        return Answer(gain, float(error), plan, prices, size)


def _settings(step: float, accuracy: float, poll: Poll) -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_step_fraction = step
    settings.tol_gap_abs = accuracy
    settings.tol_gap_rel = accuracy
    settings.tol_feas = accuracy
    settings.tol_infeas_abs = accuracy
    settings.tol_infeas_rel = accuracy
    settings.chordal_decomposition_enable = False  # its completed prices leave the cone
    settings.time_limit = (poll and poll()) or np.inf
    return settings
