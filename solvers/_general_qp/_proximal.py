"""The proximal point method for a convex QP or LP, in which each round is a projection.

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
_REFINEMENTS = 3  # solves of a definite problem, each of which refines the last
_MEMORY_CHECKED_FROM = 1000  # variables: up to here the factors take at most 32 MB
_BYTES_PER_ENTRY = 32  # room for four n × n matrices of floats

# Convexity
_NEGATIVE_CURVATURE = 1e-9  # of its diagonal: what rounding can leave in a convex Hessian
_CURVATURE_FLOOR = 1e-13  # of its terms: a curvature this small is none

# The proximal weight ρ
_PROXIMAL_WEIGHT = 1e-4  # of a typical gradient: the pull at the distance of the answer's size
_LEAST_CURVATURE = 1e-4  # of the median: a fainter curvature does not lower ρ any further
_BELOW_CURVATURE = 64  # ρ stays this much further below a curvature than below a cost
_GOOD_PROGRESS = 64  # a round that divides the dual residual by less is slow
_SOME_PROGRESS = 4  # and by less than this, it has stalled
_WEAKENING = 100  # every second slow round divides ρ by this
_LEAST_PULL = _PROXIMAL_WEIGHT**4  # but not below this, where the pull is lost in rounding

# The shift that makes a semidefinite Hessian safe to factor
_MOST_CONDITION = 4 / _CURVATURE_FLOOR  # just above what the first shift leaves
_MOST_SHIFT = 1e-4  # of the diagonal: a greater one would change the problem
_SHIFT_FLOOR = 1e-4  # of the greatest diagonal entry: the least at which any entry is counted

# The end of the rounds
_STATIONARY = 1e-14  # of its terms: a gradient this small ends them at once
_SHORT_STEP = 1e-3  # of the point's size: a longer step may be part of a run to infinity
_SETTLED_FIT = 1e-12  # of its terms: a fitted value that moves by less has converged
_STALLED_RESIDUAL = 1e-11  # of its terms: the dual residual that is accepted once rounds stall
_PRIMAL_RESIDUAL = 1e-9  # of its terms: a row that is missed by more means that the solve failed

# Rays
_RAY_RESIDUES = (1e-13, 1e-9)  # of a step's greatest entry: smaller ones are tried as 0
_RAY_DESCENT = 1e-11  # of its terms: the least fall of the objective along a ray
_RAY_DRIFT = 1e-12  # of its terms: the most that a row may rise along a ray


def solve_definite(
    state: ProximalQP, options: Options, warm: Sequence[int], more: MoreRows | None
) -> QPAnswer | None:
    """One projection, from a factor of the Hessian itself. None if rounding spoils it."""
    state.start(warm)
    for _ in range(_REFINEMENTS):
        if not _project(state, None, more):
            return QPAnswer("infeasible", state.point(), state)
        if max(state.errors(None, 0.0)) <= max(options.tol, tolerances.SOLVE):
            return QPAnswer("optimal", state.point(), state)
    return None


def opened(qp: QuadraticProgram, options: Options) -> ProximalQP:
    """The kernel's state for this problem, not yet factored."""
    n = len(qp.q)
    if n > _MEMORY_CHECKED_FROM:
        require_memory(
            _BYTES_PER_ENTRY * n * n,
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
    """Whether P has a Cholesky factor once its diagonal is raised by its rounding."""
    if qp.P is None:
        return True
    diagonal = np.abs(state.diagonal())
    least = tolerances.rounding(len(diagonal)) * diagonal.max() or tolerances.TINY
    return state.factor(_NEGATIVE_CURVATURE * diagonal + least) < np.inf


def descends(q: Floats, ray: Floats) -> bool:
    """Whether the objective falls along the ray, by more than rounding."""
    return bool(q @ ray < -_RAY_DESCENT * (np.abs(q) @ np.abs(ray)))


def is_recession_direction(state: ProximalQP, ray: Floats) -> bool:
    """Whether no row stops the ray, and P is flat along it."""
    row_drift, curvature = state.drift(ray)
    return row_drift <= _RAY_DRIFT and curvature <= _CURVATURE_FLOOR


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
        self.pull = _PROXIMAL_WEIGHT
        self.relative_shift = _CURVATURE_FLOOR
        self.costs = _lower_median(np.abs(qp.q) * self.units)
        curved = self.diagonal * self.units**2
        usual = _lower_median(curved)
        self.curvature = max(curved[curved > 0].min(initial=usual), _LEAST_CURVATURE * usual)

    @property
    def rho(self) -> float:
        """The proximal weight: a small share of the objective's typical slope."""
        slopes = (self.costs / self.size, self.curvature / _BELOW_CURVATURE)
        faint = (tolerances.ULP / self.size) ** 2  # with no objective, the duals are 0
        return self.pull * min((slope for slope in slopes if slope), default=faint)

    def solve(self, guess: Floats | None, warm: Sequence[int]) -> QPAnswer:
        """Project again and again from the last point, until an optimum or a ray appears."""
        state = self.state
        units = self.units
        # Far out, rounding hides rows and slopes. So a guess may not lead there.
        unconstrained_size = (
            self.costs / self.curvature if self.costs and self.curvature else np.inf
        )
        within = _NEAR * min(self.size, unconstrained_size) * units
        centre = np.zeros(len(units)) if guess is None else guess.clip(-within, within)
        self._factor(warm)
        last_dual = np.inf
        slow = 0
        for turn in range(_MOST_ROUNDS):
            if not _project(state, centre, self.more):
                return QPAnswer("infeasible", centre, state)
            x = state.point()
            size = max(self.size, float(np.abs(x / units).max()))
            primal, dual = state.errors(units, self.rho * size)
            # The verdict waits for a ray, since a point far out hides a gradient in its rounding.
            if turn > 0 and self.costs and size > self.size:
                ray = self._ray(x, x - centre)
                if ray is not None:
                    return self._if_feasible(QPAnswer("unbounded", ray, state), None)

            stalled = slow > 1 and dual > last_dual / _SOME_PROGRESS
            wanted = _STALLED_RESIDUAL if stalled else _STATIONARY
            is_stationary = dual <= max(wanted, self.options.tol * tolerances.WITHIN_TOL)
            if is_stationary and self._has_settled(x, centre):
                if primal > max(_PRIMAL_RESIDUAL, self.options.tol):
                    break
                return self._optimum(x, size)

            # A weaker pull takes longer steps, at the price of a new factor.
            slow = slow + 1 if dual > last_dual / _GOOD_PROGRESS else 0
            if slow > 0 and slow % 2 == 0 and self.pull > _LEAST_PULL:
                self.pull /= _WEAKENING
                self._factor(state.active())
            centre = x
            last_dual = dual
        raise stopped()

    def _optimum(self, x: Floats, size: float) -> QPAnswer:
        """The answer at x. If x is far out, the rows must hold nearer to 0 as well."""
        answer = QPAnswer("optimal", x, self.state)
        peak = float(np.abs(x).max())
        if size <= _NEAR * self.size or peak <= tolerances.CLASH_SIZE_CAP:
            return answer
        shrinkage = max(_NEAR * self.size / size, tolerances.CLASH_SIZE_CAP / peak)
        return self._if_feasible(answer, shrinkage * x)

    def _has_settled(self, x: Floats, centre: Floats) -> bool:
        """Whether the last step was too short to be part of a run to infinity, or of a slow fit."""
        step = np.abs((x - centre) / self.units).max()
        reach = max(self.size, np.abs(x / self.units).max())
        if self.costs and self.curvature and step > _SHORT_STEP * reach:
            return False
        # The gradient of a fit shows an error squared, but its fitted values show it as it is.
        for matrix, rhs, weight in self.qp.blocks:
            squares = is_square(weight)
            if np.any(squares):
                terms = abs(matrix) @ (reach * self.units) + np.abs(rhs)
                moved = np.abs(matrix @ (x - centre)) > _SETTLED_FIT * terms
                if (squares & moved).any():
                    return False
        return True

    def _factor(self, rows: Sequence[int]) -> None:
        """Factor P + ρI, shifted further if it is ill-conditioned, and start on these rows."""
        shift = self.rho / self.units**2
        while self.state.factor(shift + self.relative_shift * self.diagonal) > _MOST_CONDITION:
            self.relative_shift *= 10
            shift = np.maximum(shift, self.relative_shift * _SHIFT_FLOOR * self.diagonal.max())
            if self.relative_shift > _MOST_SHIFT:
                raise stopped()
        self.state.start(rows)

    def _ray(self, x: Floats, step: Floats) -> Floats | None:
        """The step, if the objective falls along it for ever and no row stops it."""
        sizes = np.abs(step / self.units)
        reach = float(np.abs(x / self.units).max())
        for residue in _RAY_RESIDUES:
            ray = np.where(sizes > residue * sizes.max(), step, 0)
            if descends(self.qp.q, ray) and is_recession_direction(self.state, ray):
                # A row that has not been generated yet may stop the ray.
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


def _lower_median(sizes: Floats) -> float:
    """The lower median of those that are not 0, so that one prohibitive cost does not set it."""
    sizes = np.sort(sizes[sizes > 0])
    return float(sizes[(len(sizes) - 1) // 2]) if len(sizes) else 0.0
