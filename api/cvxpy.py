"""coreproj inside CVXPY models."""

import logging
from math import isclose
from typing import Any

import cvxpy as cp

from coreproj._base import InputError, tolerances
from coreproj.formulations import equal_split
from coreproj.games import Game
from coreproj.solvers import (
    FailedError,
    ReachingSolver,
    clear_outcome,
    copy_outcome,
    declare_unbounded,
    is_column,
    is_ours,
    register,
    solve_lazily,
    with_integers_declared,
)

from ._core_rows import CoreRows

__all__ = ["ReachingSolver", "core_constraints", "register", "solve_in_core"]

_log = logging.getLogger("coreproj")
_MAX_ROUNDS = 10_000
_FEW_TIES = 8  # rounds with one value, in which the solver's own point may still reach the core
_OTHER_FORMS = ("gp", "qcp", "requires_grad", "method")  # CVXPY rewrites the model for these


def core_constraints(
    x: cp.Expression, game: Game, *, epsilon: float | cp.Expression = 0.0
) -> list[cp.Constraint]:
    """The constraints that hold x in the core.

    Args:
        x: A CVXPY vector with an entry for each player, in player order.
        game: A cost game or a profit game.
        epsilon: The excess that each coalition may keep. A negative ε asks for a margin. It may be
            a CVXPY parameter or variable.

    Returns:
        [x(N) = v(N), one matrix constraint with a row for each coalition].

    Raises:
        InputError: x is not such a vector.
        UnsupportedError: The game's rows cannot all be listed. Use `solve_in_core`.
    """
    core = CoreRows(x, game, epsilon)
    return core.constraints(core.game.all_rows())


def solve_in_core(
    problem: cp.Problem,
    x: cp.Expression,
    game: Game,
    *,
    epsilon: float | cp.Expression = 0.0,
    **options: Any,
) -> float:
    """Solve a CVXPY problem with x held in the core, adding rows only as they are violated.

    As after `solve`, the variables, the duals and `problem.status` are set, and
    `requires_grad=True` prepares `problem.backward` and `problem.derivative`. The answer is as
    accurate as the solver that is chosen. A solve that fails leaves no values.

    Args:
        problem: The objective and your own constraints, without the core's.
        x: A CVXPY vector with an entry for each player, in player order.
        game: A cost game or a profit game.
        epsilon: The excess that each coalition may keep. A negative ε asks for a margin. It may be
            a CVXPY parameter, or a variable: minimise it to find a least core.
        **options: They go to `problem.solve`. With `ReachingSolver` the model is compiled once,
            and with another solver in each round.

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
    core = CoreRows(x, game, epsilon)
    held = {v.id for v in problem.variables()}
    if not any(v.id in held for v in core.variables()):
        raise InputError("x is not in the problem.", "Pass the variable that holds the allocation.")
    try:
        if is_ours(options.get("solver")) and not any(map(options.get, _OTHER_FORMS)):
            _solve_once(problem, held, core, options)
        else:
            _solve_in_rounds(problem, core, options)
    except BaseException:  # the variables hold a relaxation's point, which is outside the core
        clear_outcome(problem, x)
        raise
    return float("nan" if problem.value is None else problem.value)


def _solve_once(problem: Any, held: set[int], core: CoreRows, options: dict[str, Any]) -> None:
    variables = []
    links = []
    for part in core.unknowns:
        plain = is_column(part) and part.id in held
        variables.append(part if plain else cp.Variable(part.shape))
        if not plain:
            links.append(variables[-1] == part if part is core.x else variables[-1] <= part)
    linked = cp.Problem(problem.objective, [*problem.constraints, *links]) if links else problem
    solve_lazily(linked, core.lazy, variables, options)
    if links:
        copy_outcome(linked, problem)


def _solve_in_rounds(problem: Any, core: CoreRows, options: dict[str, Any]) -> None:
    game = core.game
    objective = problem.objective
    constraints = with_integers_declared(problem)
    size = max(game.size, abs(game.total)) or 1.0
    relaxed = _generate_rows(objective, constraints, core, options)
    for half_width in (1e1 * size, 1e3 * size, 1e6 * size):
        if not _unbounded(relaxed):
            break
        # A ray has no point to check. The best point in a box shows the rows that stop it.
        offset = core.x - equal_split(game)
        box = [offset <= half_width, offset >= -half_width]
        box += [epsilon >= -half_width for epsilon in core.unknowns[1:]]
        _generate_rows(objective, [*constraints, *box], core, options)
        relaxed = _generate_rows(objective, constraints, core, options)
    if _unbounded(relaxed):  # a ray proves that only if the full problem has a point
        relaxed = _generate_rows(cp.Minimize(0), constraints, core, options)
        if relaxed.status in cp.settings.SOLUTION_PRESENT:
            clear_outcome(problem, core.x)
            declare_unbounded(problem)
            return
        relaxed = _generate_rows(objective, constraints, core, options)
    copy_outcome(relaxed, problem)


def _unbounded(problem: Any) -> bool:
    return "unbounded" in problem.status


def _generate_rows(
    objective: Any, constraints: list[Any], core: CoreRows, options: dict[str, Any]
) -> Any:
    """The last relaxation: one that has no optimum, or whose optimum is in the core.

    Where many points tie, a simplex method goes from one corner outside the core to the next, for
    thousands of rounds. In a convex model their mean is as good, and is soon inside.
    """
    tied: list[Any] = []
    for _ in range(_MAX_ROUNDS):
        relaxed = cp.Problem(objective, [*constraints, *core.constraints(core.lazy.held)])
        relaxed.solve(**options)
        _log.debug("solve_in_core: %s with %d rows", relaxed.status, len(core.lazy.held.worths))
        if relaxed.status == cp.USER_LIMIT:
            raise FailedError(
                "The solver stopped at a limit, outside the core.", "Raise the limit."
            )
        if relaxed.status not in cp.settings.SOLUTION_PRESENT:
            return relaxed
        if not core.lazy.broken(core.values(), None):
            return relaxed
        if tied and not isclose(tied[0].opt_val, relaxed.value, rel_tol=tolerances.SOLVE):
            tied = []
        tied = [*tied, relaxed.solution] if _may_average(relaxed, core, options) else []
        if len(tied) > _FEW_TIES:
            mean = cp.Problem(objective, relaxed.constraints)
            copy_outcome(relaxed, mean, mean_of=tied)
            if core.lazy.holds(core.values()):
                return mean
    raise FailedError(
        f"Coalitions were still aggrieved after {_MAX_ROUNDS:,} rounds.",
        "Choose a more accurate solver.",
    )


def _may_average(relaxed: Any, core: CoreRows, options: dict[str, Any]) -> bool:
    convex = not relaxed.is_mixed_integer() and not any(map(options.get, _OTHER_FORMS))
    return convex and relaxed.status == cp.OPTIMAL and core.game.in_memory
