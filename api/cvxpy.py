"""coreproj inside CVXPY models."""

import logging
from typing import Any

import cvxpy as cp
import numpy as np

from coreproj._base import InputError
from coreproj.formulations import ProjectionProblem, cvxpy_constraints, equal_split
from coreproj.games import Game, Rows, newly_aggrieved, require_game
from coreproj.solvers import (
    FailedError,
    ReachingSolver,
    clear_outcome,
    copy_outcome,
    declare_unbounded,
    known_rows,
)

__all__ = ["ReachingSolver", "core_constraints", "solve_in_core"]

_log = logging.getLogger("coreproj")
_MAX_ROUNDS = 10_000


def core_constraints(x: cp.Expression, game: Game, *, epsilon: float = 0.0) -> list[cp.Constraint]:
    """The constraints that hold x in the core.

    Args:
        x: A CVXPY vector with an entry for each player, in player order.
        game: A cost game or a profit game.
        epsilon: The excess that each coalition may keep. A negative ε asks for a margin.

    Returns:
        [x(N) = v(N), one matrix constraint with a row for each coalition].

    Raises:
        InputError: x is not such a vector.
        UnsupportedError: The game's rows cannot all be listed. Use `solve_in_core`.
    """
    core = _Core(x, game, epsilon)
    return core.constraints(core.problem.game.all_rows())


def solve_in_core(
    problem: cp.Problem, x: cp.Expression, game: Game, *, epsilon: float = 0.0, **options: Any
) -> float:
    """Solve a CVXPY problem with x held in the core, adding rows only as they are violated.

    As after `solve`, the variables, the duals and `problem.status` are set, and
    `requires_grad=True` prepares `problem.backward` and `problem.derivative`. The answer is as
    accurate as the solver that is chosen. A solve that fails leaves no values.

    Args:
        problem: The objective and your own constraints, without the core's.
        x: A CVXPY vector with an entry for each player, in player order.
        game: A cost game or a profit game.
        epsilon: The excess that each coalition may keep. A negative ε asks for a margin.
        **options: They go to `problem.solve` in each round.

    Returns:
        The optimal value.

    Raises:
        InputError: x is not such a vector, or is not in the problem.
        SolverError: The solver stopped at a limit, or the rounds ran out.
    """
    if not isinstance(problem, cp.Problem):
        raise InputError(
            f"Expected a cvxpy.Problem, not {type(problem).__name__}.",
            "Pass cvxpy.Problem(objective, constraints).",
        )
    core = _Core(x, game, epsilon)
    if not {v.id for v in x.variables()} & {v.id for v in problem.variables()}:
        raise InputError("x is not in the problem.", "Pass the variable that holds the allocation.")
    try:
        _solve(problem, core, options)
    except BaseException:  # the variables hold a relaxation's point, which is outside the core
        clear_outcome(problem, x)
        raise
    return float("nan" if problem.value is None else problem.value)


def _solve(problem: Any, core: "_Core", options: dict[str, Any]) -> None:
    game = core.problem.game
    size = max(game.size, abs(game.total)) or 1.0
    relaxed = core.solve(problem.objective, problem.constraints, options)
    for half_width in (1e1, 1e3, 1e6):
        if not _unbounded(relaxed):
            break
        # A ray has no point to check. The best point in a box shows the rows that stop it.
        offset = core.x - equal_split(game)
        box = [offset <= half_width * size, offset >= -half_width * size]
        core.solve(problem.objective, [*problem.constraints, *box], options)
        relaxed = core.solve(problem.objective, problem.constraints, options)
    if _unbounded(relaxed):  # a ray proves that only if the full problem has a point
        relaxed = core.solve(cp.Minimize(0), problem.constraints, options)
        if relaxed.status in cp.settings.SOLUTION_PRESENT:
            clear_outcome(problem, core.x)
            declare_unbounded(problem)
            return
        relaxed = core.solve(problem.objective, problem.constraints, options)
    copy_outcome(relaxed, problem)


def _unbounded(problem: Any) -> bool:
    return "unbounded" in problem.status


class _Core:
    """The rows of a core that have been needed so far, as constraints on x."""

    def __init__(self, x: Any, game: Game, epsilon: float) -> None:
        require_game(game)
        if not isinstance(x, cp.Expression) or x.size != game.n or game.n not in (1, *x.shape):
            raise InputError(
                f"x must be a CVXPY vector with an entry for each of the {game.n} players, not "
                f"{type(x).__name__} of shape {np.shape(x)}.",
                f"Pass cvxpy.Variable({game.n}).",
            )
        self.x = x if x.ndim == 1 else cp.reshape(x, (game.n,), order="F")
        self.problem = ProjectionProblem(game, equal_split(game), epsilon=epsilon)
        # The singletons bound the core, where the game has them.
        singletons = np.eye(game.n, dtype=bool)
        self._rows = known_rows(self.problem, np.vstack([singletons, ~singletons]))

    def constraints(self, rows: Rows) -> list[Any]:
        matrices = self.problem.matrices(rows)
        return cvxpy_constraints(
            self.x, matrices._replace(h=matrices.h + self.problem.game.worth_error)
        )

    def solve(self, objective: Any, constraints: list[Any], options: dict[str, Any]) -> Any:
        """The last relaxation: one that has no optimum, or whose optimum is in the core."""
        game = self.problem.game
        for _ in range(_MAX_ROUNDS):
            relaxed = cp.Problem(objective, [*constraints, *self.constraints(self._rows)])
            relaxed.solve(**options)
            _log.debug("solve_in_core: %s with %d rows", relaxed.status, len(self._rows.worths))
            if relaxed.status == cp.USER_LIMIT:
                raise FailedError(
                    "The solver stopped at a limit, outside the core.", "Raise the limit."
                )
            if relaxed.status not in cp.settings.SOLUTION_PRESENT:
                return relaxed
            y = np.asarray(self.x.value, dtype=float)
            margin = game.worth_error + game.margin(y, 0)
            allowance = self.problem.allowance(self.problem.epsilon, margin)
            found = newly_aggrieved(game, y, allowance, self._rows)
            if not len(found.worths):
                return relaxed
            self._rows = Rows.join([self._rows, found], game.n)
        raise FailedError(
            f"Coalitions were still aggrieved after {_MAX_ROUNDS:,} rounds.",
            "Choose a more accurate solver.",
        )
