"""Any convex QP or LP, by projections.

A strictly convex QP is one projection, in the metric of its Hessian. Where the Hessian is flat,
repeat x ← argmin f(y) + ½ρ‖y − x‖², with the same factor and the last active rows. On an LP that
ends after finitely many rounds (Polyak and Tretyakov; Rockafellar). Small steps prove nothing, so
the rounds end on the residuals of the original problem, or on a ray.
"""

from collections.abc import Sequence

import numpy as np

from coreproj._base import Floats, SolverError, require_memory, tolerances
from coreproj.kernels import INFEASIBLE, OPTIMAL, ProximalQP

from .._interface import Options
from ._program import MoreRows, QPAnswer, QuadraticProgram, is_square

_MOST_ROUNDS = 200
_STEPS_PER_ROW_OR_COLUMN = 10  # an active-set method usually takes one to three
_NEAR = 1e3  # times the likely size of the answer: beyond this, a point is far out
_FAR = 1e6  # times the size of the point: how far along a ray more rows are looked for


def solve_definite(
    state: ProximalQP, options: Options, warm: Sequence[int], more: MoreRows | None
) -> QPAnswer | None:
    """One projection, from a factor of the Hessian itself. None if rounding spoils it."""
    state.start(warm)
    for _ in range(3):
        if not _project(state, None, more):
            return QPAnswer("infeasible", state.point(), state)
        if max(state.errors(None, 0.0)) <= max(options.tol, tolerances.SOLVE):
            return QPAnswer("optimal", state.point(), state)
    return None


def opened(qp: QuadraticProgram, options: Options) -> ProximalQP:
    n = len(qp.q)
    if n > 1000:
        require_memory(
            32 * n * n,
            f"A dense factorisation for {n:,} variables",
            "Use a sparse solver, such as Clarabel, or HiGHS for a linear program.",
        )
    return ProximalQP(*qp, options.tol, None if options.deadline is None else options.time_left)


def solve_within_steps(
    qp: QuadraticProgram, options: Options, guess: Floats | None, warm: Sequence[int]
) -> QPAnswer:
    """The proximal rounds, given up once they take so many steps that they probably cycle."""
    rows = sum(len(block.rhs) for block in qp.blocks)
    most_steps = _STEPS_PER_ROW_OR_COLUMN * (rows + len(qp.q))
    running: list[ProximalQP] = []

    def poll() -> float | None:
        if running and running[0].steps > most_steps:
            raise stopped()
        return options.time_left()

    running.append(ProximalQP(*qp, options.tol, poll))
    try:
        return Rounds(qp, running[0], options, None).solve(guess, warm)
    finally:
        running.clear()  # the state and its poll refer to each other


def _project(state: ProximalQP, centre: Floats | None, more: MoreRows | None) -> bool:
    """One projection, onto all the rows. False if they cannot be met."""
    while (status := state.solve(centre)) == OPTIMAL:
        rows = more and more(state.point())
        if not rows:
            return True
        state.add_rows(*rows)
    if status == INFEASIBLE:
        return False
    raise stopped()


def stopped() -> SolverError:
    return SolverError(
        "Rounding stopped the solve before it had a proof.",
        "Centre data that lie far from 0, such as dates, and remove rows that nearly repeat "
        "others.",
    )


def is_convex(qp: QuadraticProgram, state: ProximalQP) -> bool:
    if qp.P is None:
        return True
    diagonal = np.abs(state.diagonal())
    least = tolerances.rounding(len(diagonal)) * diagonal.max() or tolerances.TINY
    return state.factor(tolerances.CONVEX * diagonal + least) < np.inf


class Rounds:
    """The proximal rounds. Sizes are in `units`, in which the rows' entries are alike."""

    def __init__(
        self, qp: QuadraticProgram, state: ProximalQP, options: Options, more: MoreRows | None
    ) -> None:
        self.qp = qp
        self.state = state
        self.options = options
        self.more = more
        self.units, size = state.scales()
        self.size = size or 1.0
        self.diagonal = np.abs(state.diagonal())
        self.pull = tolerances.PULL
        self.least = tolerances.FLAT
        self.costs = _middle(np.abs(qp.q) * self.units)
        curved = self.diagonal * self.units**2
        usual = _middle(curved)
        self.curvature = max(curved[curved > 0].min(initial=usual), tolerances.ROUGH * usual)

    @property
    def rho(self) -> float:
        slopes = (self.costs / self.size, self.curvature / 64)
        faint = (tolerances.ULP / self.size) ** 2  # with no objective, the duals are 0
        return self.pull * min((slope for slope in slopes if slope), default=faint)

    def solve(self, guess: Floats | None, warm: Sequence[int]) -> QPAnswer:
        state = self.state
        units = self.units
        # Far out, rounding hides rows and slopes. So a guess may not lead there.
        unhindered = self.costs / self.curvature if self.costs and self.curvature else np.inf
        within = _NEAR * min(self.size, unhindered) * units
        centre = np.zeros(len(units)) if guess is None else guess.clip(-within, within)
        self._factor(warm)
        before = np.inf
        slow = 0
        for turn in range(_MOST_ROUNDS):
            if not _project(state, centre, self.more):
                return QPAnswer("infeasible", centre, state)
            x = state.point()
            size = max(self.size, float(np.abs(x / units).max()))
            primal, dual = state.errors(units, self.rho * size)
            # The verdict waits for a ray, since a point far out hides a gradient in its rounding.
            ray = self._ray(x, x - centre) if turn and self.costs and size > self.size else None
            if ray is not None:
                return self._if_feasible(QPAnswer("unbounded", ray, state), None)
            stalled = dual > before / 4
            wanted = tolerances.TIGHT if slow > 1 and stalled else tolerances.STATIONARY
            if dual <= max(wanted, self.options.tol * tolerances.WITHIN_TOL) and self._rests(
                x, centre
            ):
                if primal > max(tolerances.VERIFY, self.options.tol):
                    break
                answer = QPAnswer("optimal", x, state)
                peak = float(np.abs(x).max())
                if size <= _NEAR * self.size or peak <= tolerances.CANCELLED:
                    return answer
                nearer = max(_NEAR * self.size / size, tolerances.CANCELLED / peak)
                return self._if_feasible(answer, nearer * x)
            slow = slow + 1 if dual > before / 64 else 0
            if slow and not slow % 2 and self.pull > tolerances.PULL**4:
                self.pull /= 100
                self._factor(state.active())
            centre = x
            before = dual
        raise stopped()

    def _rests(self, x: Floats, centre: Floats) -> bool:
        """Whether the last step was too short to be part of a run to infinity, or of a slow fit."""
        step = np.abs((x - centre) / self.units).max()
        reach = max(self.size, np.abs(x / self.units).max())
        if self.costs and self.curvature and step > tolerances.WRONG * reach:
            return False
        # The gradient of a fit shows an error squared, but its fitted values show it as it is.
        for matrix, rhs, weight in self.qp.blocks:
            if np.any(squares := is_square(weight)):
                terms = abs(matrix) @ (reach * self.units) + np.abs(rhs)
                if (squares & (np.abs(matrix @ (x - centre)) > tolerances.DEPENDENT * terms)).any():
                    return False
        return True

    def _factor(self, rows: Sequence[int]) -> None:
        shift = self.rho / self.units**2
        while self.state.factor(shift + self.least * self.diagonal) > 4 / tolerances.FLAT:
            self.least *= 10
            shift = np.maximum(shift, self.least * tolerances.ROUGH * self.diagonal.max())
            if self.least > tolerances.ROUGH:
                raise stopped()
        self.state.start(rows)

    def _ray(self, x: Floats, step: Floats) -> Floats | None:
        """The step, if the objective falls along it for ever and no row stops it."""
        sizes = np.abs(step / self.units)
        reach = float(np.abs(x / self.units).max())
        for residue in (tolerances.RESIDUE, tolerances.VERIFY):
            ray = np.where(sizes > residue * sizes.max(), step, 0)
            if self.qp.q @ ray >= -tolerances.TIGHT * (np.abs(self.qp.q) @ np.abs(ray)):
                continue
            off, bend = self.state.drift(ray)
            if off <= tolerances.DEPENDENT and bend <= tolerances.FLAT:
                rows = self.more and self.more(x + _FAR * reach / sizes.max() * ray)
                if not rows:
                    return np.asarray(ray / np.abs(ray).max())
                self.state.add_rows(*rows)
                return None
        return None

    def _if_feasible(self, answer: QPAnswer, near: Floats | None) -> QPAnswer:
        """Far out, rows that clash seem to hold. So a point by `near`, or by 0, must exist too."""
        nearest = self.qp._replace(P=None, q=0 * self.qp.q)
        state = opened(nearest, self.options)
        state.factor(1 / self.units**2 + self.diagonal)
        state.start(())
        feasible = _project(state, near, self.more)
        return answer if feasible else QPAnswer("infeasible", answer.x, state)


def _middle(sizes: Floats) -> float:
    """The lower median of those that are not 0, so that one prohibitive cost does not set it."""
    sizes = np.sort(sizes[sizes > 0])
    return float(sizes[(len(sizes) - 1) // 2]) if len(sizes) else 0.0
