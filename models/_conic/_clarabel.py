"""One conic program on Clarabel. Its error is measured from the residuals, not taken on trust.

For any point u* and any prices λ in the dual cone, every feasible u has a cost of at least

    offset − ½u*ᵀPu* − λ·b + (Pu* + c + Aᵀλ)·u.

The last factor is a slope at the members, and a residual at the solver's own variables.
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
        if first.gain < np.inf and first.error <= tolerances.REACHED * max(first.size, size):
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
        A, b, units = equilibrated(self._A, self._b, self._cones, self._own, self._data(z)[0])
        return ConicForm(self._program, A, b, self._cones, self._own, self._fixed, units)

    def _solve(self, z: Floats, size: float, poll: Poll) -> Answer:
        given, b, q = self._data(z)
        best = None
        statuses = []
        floor = np.inf
        for status, answer, unit in self._attempts(given, b, q, poll):
            statuses.append(status)
            floor = min(floor, tolerances.ROUGH * unit)  # for a gain of 0
            if status in ("Solved", "AlmostSolved") and np.isfinite(answer.error):
                if answer.error <= tolerances.ASKED_AGAIN * max(answer.size, size):
                    return answer
                if best is None or answer.error < best.error:
                    best = answer
        if best and best.error <= tolerances.ROUGH * max(best.size, size, floor):
            return best
        # A verdict with no number is asked for again, of the constraints alone.
        for status, answer, _ in () if best else self._attempts(given, b, None, poll):
            if status == "Solved":
                if statuses.count("DualInfeasible") > len(statuses) / 2:
                    return answer._replace(gain=np.inf, error=0.0)
                break
            if status.endswith("PrimalInfeasible") and self._is_ray(answer.prices, b):
                return Answer(-np.inf, 0.0, given, answer.prices)
        raise SolverError(
            f"Clarabel's answer ({statuses[0]}) does not pass its check.",
            "Check that the optimum is finite and attained, and choose units that bring the "
            "amounts near 1.",
        )

    def bound(self, z: Floats, seen: Floats, poll: Poll) -> tuple[Floats | None, Floats | None]:
        """A cut or a limit from the prices at z. `seen` has the sizes of the variables so far.

        Prices need not be optimal to give a cut, so a solve that stalls will often do.
        """
        cut, limit = self._bound(z, seen, poll)
        if cut is None and limit is None:
            return self._equilibrated(z)._bound(z, seen, poll)
        return cut, limit

    def _bound(self, z: Floats, seen: Floats, poll: Poll) -> tuple[Floats | None, Floats | None]:
        given, b, q = self._data(z)
        best = None
        least = np.inf
        for status, answer, _ in self._attempts(given, b, q, poll):
            if status == "PrimalInfeasible" and self._is_ray(answer.prices, b):
                return None, self._row(answer.prices, None, seen)[0]
            if "Infeasible" not in status and np.isfinite(answer.error):
                cut, allowed = self._row(answer.prices, answer.plan, seen)
                if allowed <= min(least, tolerances.ROUGH * answer.size):
                    best = cut
                    least = allowed
                if least <= tolerances.REACHED * answer.size:
                    break
        return best, None

    def _row(self, prices: Floats, plan: Floats | None, seen: Floats) -> tuple[Floats, float]:
        """The bound on the gain, or with no plan on 0, and what it allows for the residuals."""
        program = self._program
        rates = self._A.T @ prices
        constant = float(prices @ self._b)
        if plan is not None:
            bend = program.P @ plan
            rates = rates + bend + program.c
            constant = constant + bend @ plan / 2 - program.offset
            seen = np.maximum(seen, np.abs(plan))
        slopes = -rates[program.members]
        sizes = seen[self._own]
        rates[program.members] = 0
        allowed = _REACH * np.abs(rates[self._own]) @ (sizes + sizes.sum() / max(len(sizes), 1))
        allowed += tolerances.STATED * (np.abs(prices) @ np.abs(self._b) + np.abs(slopes).sum())
        return np.append(slopes, constant - rates @ self._fixed + allowed), float(allowed)

    def _is_ray(self, prices: Floats, b: Floats) -> bool:
        """It must rule out every plan up to far beyond the size of the data."""
        reach = np.abs(b).max() / tolerances.ROUGH / np.abs(self._own_A.data).min(initial=1)
        return bool(np.abs(self._own_A.T @ prices).max(initial=0) * reach < -prices @ b)

    def _data(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        program = self._program
        given = self._fixed.copy()
        given[program.members] = z
        return given, self._b - self._A @ given, (program.c + program.P @ given)[self._own]

    def _attempts(
        self, given: Floats, b: Floats, q: Floats | None, poll: Poll
    ) -> Iterator[tuple[str, Answer, float]]:
        """Solves in other units and with other steps. With no q, they seek any feasible plan."""
        P = self._own_P * (q is not None)
        q = np.zeros(P.shape[0]) if q is None else q * self._units
        if not len(b) and not len(q):
            yield "Solved", self._measured(given, b, b), 0.0
            return
        sizes = np.abs(b[b != 0]) if b.any() else np.ones(1)
        usual = float(np.median(sizes))
        equal, unequal = (cone.dim for cone in self._cones[:2])
        sides = np.zeros(len(b))
        sides[equal : equal + unequal] = b[equal : equal + unequal]
        for amount, step, accuracy in (
            (usual, 0.99, tolerances.ASKED),
            (1.0, 0.8, tolerances.ASKED),
            (float(sizes.max()), 0.9, tolerances.SOLVE),
            (float(sizes.min()), 0.9, tolerances.ASKED),
            (usual, 0.7, tolerances.ASKED_AGAIN),
        ):
            unit = amount * (np.abs(q).max(initial=0) or amount * P.data.max(initial=0) or 1.0)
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
            rows = np.maximum(sides, amount)  # or a big M's slack would set the solver's scale
            A = self._own_A.copy()
            A.data *= amount / rows[A.indices]
            scaled = P * (amount**2 / unit), q * (amount / unit), A, b / rows
            solution = clarabel.DefaultSolver(*scaled, self._cones, settings).solve()
            if str(solution.status) == "MaxTime":
                raise out_of_time("in Clarabel")
            plan = given.copy()
            plan[self._own] = amount * self._units * np.array(solution.x)
            slack = rows * np.array(solution.s)
            prices = unit / rows * np.array(solution.z)
            yield str(solution.status), self._measured(plan, slack, prices), unit

    @np.errstate(all="ignore")  # a failed solve leaves anything
    def _measured(self, plan: Floats, slack: Floats, prices: Floats) -> Answer:
        program = self._program
        bend = self._program.P @ plan
        missed = np.abs(self._A @ plan + slack - self._b) @ np.abs(prices)
        residual = np.abs((bend + program.c + self._A.T @ prices) * plan)[self._own].sum()
        size = float((np.abs(program.c) + np.abs(bend)) @ np.abs(plan))
        # Twice, since a root falls twice as far as its tangent says.
        error = 2 * (abs(slack @ prices) + missed + residual) + tolerances.STATED * size
        gain = -float((bend / 2 + program.c) @ plan + program.offset)
        return Answer(gain, float(error), plan, prices, size)
