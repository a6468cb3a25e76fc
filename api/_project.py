"""The projection onto the core."""

from time import perf_counter
from typing import Any

from coreproj.formulations import LeastCoreProblem, Projection, ProjectionProblem
from coreproj.games import EmptyCoreError, Game
from coreproj.games._checks import choose
from coreproj.solvers import Options, Solver, get_solver
from coreproj.solvers._interface import checked_options

_DEFAULTS = Options()


def project(
    game: Game,
    x: Any,
    *,
    weights: Any = None,
    bounds: Any = None,
    epsilon: float = 0.0,
    on_empty: str = "raise",
    solver: str | Solver = "reaching",
    tol: float | None = None,
    time_limit: float | None = None,
) -> Projection:
    """The core allocation nearest to x, with the coalitions and multipliers that prove it.

    Args:
        x: A sequence, a mapping by player or a pandas Series. It need not sum to the total.
        weights: Positive w, to minimise Σ wᵢ(yᵢ − xᵢ)². A heavier player moves less.
        bounds: (lower, upper) on single players. Each is None, a number, a sequence or a mapping.
        epsilon: The excess that each coalition may keep. A negative ε asks for a margin.
        on_empty: "raise" an `EmptyCoreError`, or project onto the "least-core" instead.
        solver: "reaching", "osqp", "highs" or a `Solver`.
        tol: Relative to the size of the worths. The default is 1e-12.
        time_limit: In seconds.

    >>> game = Game.from_dict({(1,): 6, (1, 2): 12, (1, 2, 3): 13}, missing="zero")
    >>> project(game, [1, 10, 2]).allocation.round(9) + 0
    array([6., 7., 0.])
    """
    started = perf_counter()
    problem = ProjectionProblem(game, x, weights=weights, bounds=bounds, epsilon=epsilon)
    options = _DEFAULTS if tol is None and time_limit is None else checked_options(tol, time_limit)
    if on_empty != "raise":
        choose(on_empty, "on_empty", "raise", "least-core")
    back_end = get_solver(solver)
    try:
        solution = back_end.solve(problem, options)
    except EmptyCoreError:
        if on_empty == "raise":
            raise
        problem.epsilon = back_end.solve(LeastCoreProblem(game), options).epsilon
        solution = back_end.solve(problem, options)
    return Projection(problem, solution, perf_counter() - started)
