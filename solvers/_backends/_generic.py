"""What turns a generic LP or QP solver into a back end.

The solver gets data scaled to about 1, and only the rows that its earlier answers violated. Its
last answer is a few digits short and has no proof, so the closed form finishes it, from the same
rows. If the two disagree, the solver did not converge, and that is an error.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from coreproj._base import Floats, Option, SolverError, tolerances
from coreproj.formulations import CoreProblem, Matrices, Solution, equal_split
from coreproj.games import Rows, newly_aggrieved

from .._interface import Options
from ._reaching import known_rows, solve_active_set

_MAX_ROUNDS = 10_000

Session = Callable[[Matrices, float], Floats | None]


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
            problem: A `ProjectionProblem` or a `LeastCoreProblem`.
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
        rows = _first_rows(problem, options)
        scaling, session = Scaling(problem, problem.matrices(rows)), self.session()
        for rounds in range(1, _MAX_ROUNDS):
            matrices = scaling.apply(problem.matrices(rows))
            answer = session(matrices, options.time_left())
            if answer is None:
                solve_active_set(problem, options, rows)  # raises, with the proof
                raise self._failure("called a feasible problem infeasible")
            if np.shape(answer) != matrices.q.shape or not np.isfinite(answer).all():
                raise self._failure(f"returned {answer!r}, not {len(matrices.q)} finite numbers")
            y, epsilon = scaling.undo(answer)
            allowance = problem.allowance(epsilon, tolerances.REACHED * scaling.unit)
            found = newly_aggrieved(problem.game, y, allowance, rows, options.time_left)
            if not len(found.worths):
                solution = self._polish(problem, options, rows, y, epsilon, scaling.unit)
                return solution._replace(solver=self.name, scans=rounds + solution.scans)
            rows = Rows.join([rows, found], problem.game.n)
        raise self._failure(f"still left coalitions aggrieved after {_MAX_ROUNDS:,} rounds")

    def _polish(
        self,
        problem: CoreProblem,
        options: Options,
        rows: Rows,
        y: Floats,
        epsilon: float,
        unit: float,
    ) -> Solution:
        solution = solve_active_set(
            problem, options, rows, guess=epsilon - 10 * tolerances.REACHED * unit
        )
        if problem.minimises_epsilon:  # the solver finds ε; the closed form breaks the tie
            error = abs(max(solution.epsilon, problem.epsilon) - epsilon)
        else:
            error = np.abs(solution.allocation - y).max()
        if error > tolerances.WRONG * unit:
            raise self._failure(f"gave an answer that is off by {error:.3g}")
        return solution

    def _failure(self, what: str) -> SolverError:
        return SolverError(
            f"The solver {self.name} {what}.", ("Use ", Option("solver", "reaching"), ".")
        )


class Scaling:
    """The change of variable z = origin + unit·u, under which the data are about 1."""

    def __init__(self, problem: CoreProblem, m: Matrices) -> None:
        self._problem = problem
        self._origin = z = np.append(_starting_point(problem), [0.0] * problem.minimises_epsilon)
        violations = [m.G @ z - m.h, np.abs(m.A @ z - m.b), m.lb - z, z - m.ub]
        worst = float(np.concatenate(violations).max())
        if problem.minimises_epsilon:  # a content point says nothing of how low ε can go
            worst = max(worst, float(np.median(np.abs(violations[0]))) if len(m.h) else 0.0)
        # Below the floor, the rounding of the worths would look like data.
        self.unit = max(worst, tolerances.ROUGH * problem.game.size) or 1.0

    def apply(self, m: Matrices) -> Matrices:
        z, unit = self._origin, self.unit
        linear = self._problem.minimises_epsilon
        # Until enough rows are in, only the floor keeps ε finite.
        lb = np.append(m.lb[:-1], self._problem.epsilon) if linear else m.lb
        return Matrices(
            m.P if linear else m.P / np.exp(np.log(m.P.diagonal()).mean()),
            m.q if linear else np.zeros(len(z)),
            m.G,
            (m.h - m.G @ z + (0 if linear else self._problem.game.tolerance)) / unit,
            m.A,
            (m.b - m.A @ z) / unit,
            -_drop_far_bounds((z - lb) / unit),
            _drop_far_bounds((m.ub - z) / unit),
        )

    def undo(self, u: Floats) -> tuple[Floats, float]:
        """The allocation and ε."""
        z = self._origin + self.unit * np.asarray(u)
        return (
            (z[:-1], float(z[-1]))
            if self._problem.minimises_epsilon
            else (z, self._problem.epsilon)
        )


def _drop_far_bounds(room: Floats) -> Floats:
    """A bound this far away cannot bind, but it can wreck a solver's scaling."""
    return np.where(room > 1e6, np.inf, room)


def _starting_point(problem: CoreProblem) -> Floats:
    """Where the solve starts. A linear program does not depend on `near`, which may be far."""
    return equal_split(problem.game) if problem.minimises_epsilon else problem.point


def _first_rows(problem: CoreProblem, options: Options) -> Rows:
    game, allowance = problem.game, problem.allowance(problem.epsilon)
    parts = [game.aggrieved(_starting_point(problem), allowance, options.time_left)]
    if problem.minimises_epsilon:
        singletons = np.eye(game.n, dtype=bool)
        parts.append(known_rows(problem, np.vstack([singletons, ~singletons])))
    if options.warm_start is not None:
        parts.append(known_rows(problem, options.warm_start))
    return Rows.join(parts, game.n)
