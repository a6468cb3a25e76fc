"""The check on a back end that is not ours.

Every `CoreProblem` has one answer, since ties are broken by distance. So the closed form solves the
problem again, and the other solver's point, ε or claim of infeasibility must agree with it. A
certificate is not unique, and is held to the KKT conditions on the game's own worths instead.

What passes is replaced by the closed form's answer, whose digits and certificate are proved.
"""

from copy import copy
from typing import Any

import numpy as np

from coreproj._base import EmptyCoreError, Floats, InputError, SolverError, as_floats, tolerances
from coreproj.formulations import (
    CoreProblem,
    Solution,
    bound_multipliers,
    coalition_rows,
    finished,
)
from coreproj.kernels import RHS

from ._interface import Options, Solver
from ._matrix_solver import MatrixSolver, solver_failure
from ._reaching_collection import Reaching, known_rows
from ._registry import REACHING, get_solver

_CONVERGED_TOL = 1e-7
"""Relative: what the payments of an outside solver can be trusted to when it has converged."""

_SELF_CHECKING = (Reaching.solve, MatrixSolver.solve)
"""These end in the closed form themselves. A subclass that replaces one is not covered."""
_CERTIFICATE_TOL = 1e-6
"""The relative residual of a certificate. Multipliers converge more slowly than a point does."""


def checked_solver(solver: str | Solver | None) -> Solver:
    """The back end that `get_solver` gives, behind a check unless its `solve` is our own."""
    back_end = get_solver(solver)
    if isinstance(solver, str) or getattr(back_end.solve, "__func__", None) in _SELF_CHECKING:
        return back_end
    return _Checked(back_end)


class _Checked:
    def __init__(self, solver: Solver) -> None:
        self._solver = solver
        self._name = str(getattr(solver, "name", type(solver).__name__))

    def solve(self, problem: CoreProblem, options: Options) -> Solution:
        try:
            answer = self._solver.solve(_private_copy(problem), options)
        except EmptyCoreError as claim:
            raise self._judge_infeasibility(problem, options, claim) from None
        except InputError as claim:
            if problem.lower is None:  # then it is no claim that the bounds cannot be met
                raise
            raise self._judge_infeasibility(problem, options, claim) from None
        answer = self._well_formed(answer, problem.game.n)
        truth = _outcome(problem, options)
        if isinstance(truth, Exception):
            raise self._failure(f"gave an answer where there is none. {truth.cause.rstrip('.')}")

        # Optimality and feasibility: it is the true answer, to the digits of an outside solver.
        margins = _payment_margins(problem, truth, options.tol)
        errors = np.abs(answer.allocation - truth.allocation)
        epsilon_error = abs(answer.epsilon - truth.epsilon) if problem.minimises_epsilon else 0.0
        epsilon_margin = margins.max() + tolerances.rounding(problem.game.n) * abs(truth.epsilon)
        moved = max(float(errors.max()), epsilon_error)
        if (errors > margins).any() or epsilon_error > epsilon_margin:
            raise self._failure(f"gave an answer that is off by {moved:.3g}")

        # A solver may leave a certificate out, but one that it gives must hold.
        if len(answer.support) and not _supports(problem, truth, answer.support, margins):
            raise self._failure("gave multipliers that do not prove its point the nearest")
        proof = answer.proof if problem.minimises_epsilon else None
        if proof is not None and len(proof) and not _bounds_epsilon(problem, truth, proof, margins):
            raise self._failure("gave a collection that does not prove its epsilon the least")
        credited = truth._replace(solver=answer.solver, steps=answer.steps, scans=answer.scans)
        return finished(credited, moved)

    def _well_formed(self, answer: Any, n: int) -> Solution:
        """The answer with arrays of finite floats, in the shapes that `Solution` states."""
        if not isinstance(answer, Solution):
            raise self._failure(f"returned a {type(answer).__name__}, not a Solution")

        def numbers(values: Any, what: str, shape: tuple[int, ...]) -> Floats:
            try:
                array = as_floats(values, what).reshape(shape)
            except ValueError:
                raise self._failure(f"gave {what} of the wrong type or shape") from None
            if not np.isfinite(array).all():
                raise self._failure(f"gave {what} that is not finite")
            return array

        def certificate(rows: Any) -> Floats:
            width = n + abs(RHS)  # a normal, and the columns from RHS to the end
            return numbers([] if rows is None else rows, "a certificate", (-1, width))

        return answer._replace(
            allocation=numbers(answer.allocation, "an allocation", (n,)),
            epsilon=float(numbers(answer.epsilon, "an epsilon", ())),
            support=certificate(answer.support),
            proof=certificate(answer.proof),
        )

    def _judge_infeasibility(
        self, problem: CoreProblem, options: Options, claim: EmptyCoreError | InputError
    ) -> Exception:
        """The error to raise: our own proof if the claim is true, or else the solver's failure."""
        truth = _outcome(problem, options)
        if not isinstance(truth, Exception):
            return self._failure("called a feasible problem infeasible")
        if isinstance(claim, EmptyCoreError):
            if not isinstance(truth, EmptyCoreError):
                return self._failure("called the core empty, though only the bounds miss it")
            if len(claim.collection) and not _proves_empty(problem, claim):
                return self._failure("gave a collection that does not prove the core empty")
        return truth

    def _failure(self, what: str) -> SolverError:
        return solver_failure(self._name, what)


def _private_copy(problem: CoreProblem) -> CoreProblem:
    """A solver that works in place must not change the question that it is judged on."""
    own = copy(problem)
    for name, value in vars(problem).items():
        if isinstance(value, np.ndarray):
            setattr(own, name, value.copy())
    return own


def _outcome(problem: CoreProblem, options: Options) -> Solution | EmptyCoreError | InputError:
    """Our own answer, or the reason why the problem has none."""
    try:
        return REACHING.solve(problem, options)
    except (EmptyCoreError, InputError) as error:
        if isinstance(error, InputError) and problem.lower is None:  # the game is at fault
            raise
        return error


def _payment_margins(problem: CoreProblem, truth: Solution, tol: float) -> Floats:
    """How far each payment of a converged solver may be from the truth."""
    game = problem.game
    own = game.margins(np.eye(game.n, dtype=bool), truth.allocation, max(tol, _CONVERGED_TOL))
    of_point = tolerances.rounding(game.n) * np.abs(problem.point).max()
    return np.asarray(tolerances.ERROR_GROWTH * (own + of_point + game.n * game.tolerance))


def _supports(problem: CoreProblem, truth: Solution, support: Floats, margins: Floats) -> bool:
    """Stationarity: w∘(y − x) is the sum of the tight normals, apart from the equalities."""
    weights = np.ones(problem.game.n) if problem.weights is None else problem.weights
    pull, size, _ = _tight_sum(problem, truth, support, margins)
    residual = _without_equalities(problem, weights * (truth.allocation - problem.point) - pull)
    return bool(np.abs(residual).max() <= _CERTIFICATE_TOL * size + weights @ margins)


def _bounds_epsilon(problem: CoreProblem, truth: Solution, proof: Floats, margins: Floats) -> bool:
    """The tight normals cancel, apart from the equalities, and some of their rows widen with ε."""
    pull, size, width = _tight_sum(problem, truth, proof, margins)
    allowed = _CERTIFICATE_TOL * size
    return bool(width > allowed and np.abs(_without_equalities(problem, pull)).max() <= allowed)


def _tight_sum(
    problem: CoreProblem, truth: Solution, certificate: Floats, margins: Floats
) -> tuple[Floats, float, float]:
    """Σ γₖaₖ, Σ γₖ and Σ γₖ·widthₖ, over the rows that are the problem's own and are tight."""
    game = problem.game
    y = truth.allocation
    rows, gamma = coalition_rows(certificate, game.sign)
    sizes = rows.members.sum(axis=1)
    proper = (sizes > 0) & (sizes < game.n)
    rows = rows.select(proper)
    normals, rhs, widths = problem.inequalities(rows)
    allowed = rows.members @ margins + tolerances.rounding(game.n) * np.abs(rhs)
    true_worth = np.abs(rows.worths - game.lookup(rows.members)) <= allowed
    tight = np.abs(normals @ y - rhs + truth.epsilon * widths) <= allowed
    # A row with a false worth, or with slack, proves nothing, so its multiplier is dropped.
    gamma = np.where(true_worth & tight, gamma[proper], 0.0)

    beta = bound_multipliers(certificate)
    lower = -np.inf if problem.lower is None else problem.lower
    upper = np.inf if problem.upper is None else problem.upper
    at_bound = np.abs(y - np.where(beta > 0, lower, upper)) <= margins
    beta = np.where(at_bound, beta, 0.0)
    return gamma @ normals + beta, float(gamma.sum() + np.abs(beta).sum()), float(gamma @ widths)


def _without_equalities(problem: CoreProblem, vector: Floats) -> Floats:
    """What the free multipliers of the total and the fixed rows cannot absorb."""
    normals = np.ones((1, problem.game.n))
    if problem.fixed is not None:
        normals = np.vstack([normals, problem.fixed.members])
    return np.asarray(vector - np.linalg.lstsq(normals.T, vector, rcond=None)[0] @ normals)


def _proves_empty(problem: CoreProblem, claim: EmptyCoreError) -> bool:
    """Whether the collection is balanced, and claims more than the total."""
    game = problem.game
    try:
        members = game.roster.members(claim.collection)
        weights = as_floats(claim.weights, "weights")
    except InputError:
        return False
    rows = known_rows(problem, members)
    if weights.shape != (len(members),) or len(rows.worths) < len(members):
        return False
    _, rhs, widths = problem.inequalities(rows)
    balanced = (weights >= 0).all() and np.abs(weights @ members - 1).max() <= _CERTIFICATE_TOL
    return bool(balanced and weights @ (rhs - problem.epsilon * widths) > game.sign * game.total)
