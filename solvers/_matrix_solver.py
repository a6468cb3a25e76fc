"""What turns a generic LP or QP solver into a back end: constraint generation, then polishing.

The solver gets data scaled to about 1, and only the rows that its earlier answers violated. Its
last answer is a few digits short and has no proof, so the closed form finishes it, from the same
rows. If the two disagree, the solver tries again at other scales. If they never agree, that is an
error.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from coreproj._base import LARGEST, Floats, Option, SolverError, TimeLimitError, tolerances
from coreproj._base.best_split import SPLITS_MET
from coreproj.formulations import CoreProblem, Matrices, Solution, finished
from coreproj.games import Rows, newly_aggrieved

from ._interface import Options
from ._reaching_collection import known_rows, solve_active_set
from ._scaling import MAX_DISTANCE, Scaling, starting_point, worst_miss

_MAX_ROUNDS = 10_000
"""Of constraint generation. Far more than any solve takes."""
_REFINEMENTS = 4
"""Further solves around an answer. At three digits each, they reach double precision."""
_ZOOM = 1e-3
"""The unit of a refinement, as a share of the last: an answer that is not wrong lies that near."""
_AGREEMENT_TOL = 1e-3
"""Of the distance moved: beyond this, an outside solver's answer is wrong rather than rough."""
_VIOLATION_TOL = 1e-7
"""In units: a converged solver may violate a row by this much, so no row is added for less."""
_WIDE_WEIGHTS = 1e6
"""A ratio beyond which a solver's tolerance can hide the players of least weight."""

Session = Callable[[Matrices, float], Floats | None]


class Attempt(NamedTuple):
    """An outside solver's own answer, unpolished. `allocation` is None if it found no point."""

    allocation: Floats | None
    epsilon: float
    rows: Rows
    rounds: int


class MatrixSolver(ABC):
    """A back end made from a generic LP or QP solver. Subclass it and write `solve_matrices`.

    Attributes:
        name: What results and errors call it. The default is the name of the class.

    Example:
        >>> from coreproj import Game
        >>> game = Game.from_dict({(1,): 6, (1, 2): 12, (1, 2, 3): 13}, missing="zero")
        >>> from coreproj import project
        >>> class Mine(MatrixSolver):
        ...     def solve_matrices(self, matrices, time_limit):
        ...         import cvxpy as cp
        ...
        ...         P, q, G, h, A, b, lb, ub = matrices
        ...         z = cp.Variable(len(q))
        ...         rows = [G @ z <= h, A @ z == b, z >= lb, z <= ub]
        ...         cp.Problem(cp.Minimize(cp.quad_form(z, P) / 2 + q @ z), rows).solve("CLARABEL")
        ...         return z.value
        >>> project(game, [1, 10, 2], solver=Mine()).allocation.round(9) + 0
        array([6., 7., 0.])
    """

    @property
    def name(self) -> str:
        return type(self).__name__

    @abstractmethod
    def solve_matrices(self, matrices: Matrices, time_limit: float) -> Floats | None:
        """Solve one LP or QP.

        Args:
            matrices: The program, scaled to about 1, with the rows found so far.
            time_limit: The seconds left. It may be infinite.

        Returns:
            The minimiser, or None if the program is infeasible.

        Raises:
            SolverError: The solver did not converge.
        """

    def session(self) -> Session:
        """Start one problem. Override this to keep a model from one round to the next.

        Returns:
            A function like `solve_matrices`. Each call adds rows at the end of G and h.
        """
        return self.solve_matrices

    def solve(self, problem: CoreProblem, options: Options) -> Solution:
        """Generate rows until no coalition is aggrieved, then polish and prove the answer.

        Args:
            problem: A `ProjectionProblem`, a `LeastCoreProblem` or a `ChebyshevProblem`.
            options: The tolerance, the deadline and a warm start.

        Returns:
            The answer, with its certificate.

        Raises:
            EmptyCoreError: The core is empty. The error holds the proof.
            InputError: The bounds cannot be met.
            UnsupportedError: The linear program is unbounded, or the game is too large.
            SolverError: The solver did not converge.
            TimeLimitError: The deadline passed.
        """
        solution = None
        complaint = ""
        for y, epsilon, rows, rounds in attempts(self, problem, options):
            if solution is None:  # this raises, with the proof, if there is no answer
                unit = Scaling(problem, problem.matrices(rows)).unit
                margin = _AGREEMENT_TOL * max(unit, abs(epsilon))
                guess = None if y is None else epsilon - margin
                solution = solve_active_set(problem, options, rows, guess)
            if y is None:
                complaint = complaint or "called a feasible problem infeasible"
                continue
            shift = float(np.abs(solution.allocation - y).max())
            if problem.minimises_epsilon:  # the solver finds ε; the closed form breaks the tie
                error = abs(solution.epsilon - epsilon)
                error = max(error, _violation(problem.matrices(rows), np.append(y, epsilon)))
                error -= tolerances.rounding(problem.game.n) * abs(solution.epsilon)
            else:
                error = shift
            distance = np.abs(solution.allocation - starting_point(problem)).max()
            # The solver's rows have the worths' error as room, and ours use it only if they must.
            inexact = tolerances.ERROR_GROWTH * problem.game.n * problem.game.tolerance
            if error <= _AGREEMENT_TOL * max(unit, distance) + inexact:
                credited = solution._replace(solver=self.name, scans=rounds + solution.scans)
                return finished(credited, max(shift, abs(solution.epsilon - epsilon)))
            complaint = f"gave an answer that is off by {error:.3g}"
        if problem.weights is not None:
            ratio = problem.weights.max() / problem.weights.min()
            if ratio > _WIDE_WEIGHTS:
                complaint += f", with weights that differ by a factor of {ratio:.3g}"
        raise solver_failure(self.name, complaint)


def _violation(m: Matrices, z: Floats) -> float:
    """The most by which z breaks a row or a bound, beyond the rounding of its own entries."""
    return float(worst_miss(m, z) - tolerances.rounding(len(z)) * np.abs(z).sum())


def attempts(
    solver: MatrixSolver, problem: CoreProblem, options: Options, rows: Rows | None = None
) -> Iterator[Attempt]:
    """The solver's own answers, unpolished, for as long as the caller asks for another.

    Each answer is followed by refinements: solves around it, in a smaller unit. Then it all starts
    again in a larger unit. If the solver gives no answer at all, its first error is raised.
    """
    rows = _first_rows(problem, options) if rows is None else rows
    errors = list[SolverError]()
    answered = False
    for width in (0.0, MAX_DISTANCE * Scaling(problem, problem.matrices(rows)).unit):
        around = None
        unit = width
        for _ in range(1 + _REFINEMENTS):
            try:
                attempt, unit = _generate_rows(solver, problem, options, rows, around, unit)
            except TimeLimitError:
                raise
            except SolverError as error:
                errors.append(error)
                break
            answered = True
            # In a small unit, rounding can make rows clash, so that claim of infeasibility is
            # dropped.
            if around is None or attempt.allocation is not None:
                yield attempt
            if attempt.allocation is None:
                break
            rows = attempt.rows
            around = attempt.allocation
            unit = _ZOOM * unit
    if not answered:
        raise errors[0]


def _generate_rows(
    solver: MatrixSolver,
    problem: CoreProblem,
    options: Options,
    rows: Rows,
    around: Floats | None,
    unit: float,
) -> tuple[Attempt, float]:
    """Add rows until the solver's answer aggrieves no other. Also returns the last unit."""
    game = problem.game
    scaling: Scaling | None = None
    for rounds in range(1, _MAX_ROUNDS):
        matrices = problem.matrices(rows)
        if scaling is not None:
            scaled = scaling.apply(matrices)
        # Start a new session at first, and when a new row is violated by too many units.
        if scaling is None or scaled.h.min(initial=0) < -MAX_DISTANCE:
            scaling = Scaling(problem, matrices, around, unit)
            session = solver.session()
            scaled = scaling.apply(matrices)
        answer = session(scaled, options.time_left())
        if answer is None:
            return Attempt(None, problem.epsilon, rows, rounds), scaling.unit
        if np.shape(answer) != scaled.q.shape or not np.isfinite(answer).all():
            raise solver_failure(
                solver.name, f"returned {answer!r}, not {len(scaled.q)} finite numbers"
            )
        y, epsilon = scaling.undo(answer)
        if (met := SPLITS_MET.get()) is not None:
            met.add(y, problem.lower, problem.upper)
        margin = _VIOLATION_TOL * scaling.unit + game.margin(np.append(y, epsilon))
        found = newly_aggrieved(
            game, y, problem.allowance(epsilon, margin), rows, options.time_left
        )
        if len(found.worths):
            rows = Rows.join([rows, found], game.n)
        elif scaling.hits_epsilon_floor(answer) and scaling.unit < LARGEST:
            # The least ε lies below the artificial floor. A larger unit lowers that floor.
            unit = MAX_DISTANCE * scaling.unit
            scaling = None
        else:
            return Attempt(y, epsilon, rows, rounds), scaling.unit
    raise solver_failure(
        solver.name, f"still left coalitions aggrieved after {_MAX_ROUNDS:,} rounds"
    )


def solver_failure(name: str, what: str) -> SolverError:
    return SolverError(f"The solver {name} {what}.", ("Use ", Option("solver", "reaching"), "."))


def _first_rows(problem: CoreProblem, options: Options) -> Rows:
    """The rows violated at the start, and those of the warm start."""
    game = problem.game
    allowance = problem.allowance(problem.epsilon)
    parts = [game.aggrieved(starting_point(problem), allowance, options.time_left)]
    if problem.minimises_epsilon:
        # The singletons and their complements bound every payment, and so the LP.
        singletons = np.eye(game.n, dtype=bool)
        parts.append(known_rows(problem, np.vstack([singletons, ~singletons])))
    if options.warm_start is not None:
        parts.append(known_rows(problem, options.warm_start))
    return Rows.join(parts, game.n)
