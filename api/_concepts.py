"""The least core, the Chebyshev core, the failure, the nucleolus, and the other concepts."""

from time import perf_counter

import numpy as np

from coreproj._base import (
    Bounds,
    Call,
    EmptyCoreError,
    Floats,
    Point,
    SolverError,
    as_flag,
    as_number,
    tolerances,
)
from coreproj._base.assumptions import warn_if_sampled
from coreproj._base.progress import polling
from coreproj.formulations import (
    ChebyshevCore,
    ChebyshevProblem,
    LeastCore,
    LeastCoreProblem,
    Nucleolus,
    ReducedGame,
    SampledShapley,
    normal_lengths,
    reduced,
)
from coreproj.games import Game, estimate_shapley, most_aggrieved, require_game, spread_gap
from coreproj.solvers import (
    Options,
    Solver,
    checked_options,
    checked_solver,
    get_solver,
    solve_nucleolus,
)

from ._best_split import keeping_best
from ._project import project


def least_core(
    game: Game,
    *,
    per_capita: bool = False,
    near: Point | None = None,
    bounds: Bounds | None = None,
    solver: str | Solver | None = None,
    time_limit: float | None = None,
) -> LeastCore:
    """The allocation nearest to `near` among those whose greatest excess is least.

    Args:
        game: A cost game or a profit game.
        per_capita: Divide each excess by the size of its coalition.
        near: The point that breaks ties. By default the equal split.
        bounds: (lower, upper) on single players, as in `project`. They do not widen with ε.
        solver: "reaching", "osqp", "highs", "enumeration", "cvxpy:NAME" or a `Solver`.
        time_limit: In seconds.

    Returns:
        The `allocation`, its greatest excess `epsilon`, and the `collection`, `weights` and
        `bound_multipliers` that prove it. If ε > 0, the core is empty or the bounds miss it.

    Raises:
        InputError: An argument is wrong, or the bounds conflict with each other or the total.
        UnsupportedError: The listed coalitions set no optimum, or the game is too large.
        SolverError: No answer was proved.
        TimeLimitError: `time_limit` ran out. The error holds the `best` split met.

    >>> game = Game.from_vector([0, 0, 0, 6, 6, 6, 12], order="size")
    >>> least = least_core(game)
    >>> least.allocation.round(9), round(least.epsilon, 9)
    (array([4., 4., 4.]), -2.0)
    """
    started = perf_counter()
    options = checked_options(None, time_limit, game)
    problem = LeastCoreProblem(
        game,
        "per-capita" if as_flag(per_capita, "per_capita") else "plain",
        near=near,
        bounds=bounds,
    )
    with keeping_best(game, options):
        solution = checked_solver(solver).solve(problem, options)
    return LeastCore(problem, solution, perf_counter() - started)


def chebyshev_core(
    game: Game,
    *,
    near: Point | None = None,
    bounds: Bounds | None = None,
    solver: str | Solver | None = None,
    time_limit: float | None = None,
) -> ChebyshevCore:
    """The centre of a largest ball in the core that is nearest to `near`, or the equal split.

    Args:
        game: A cost game or a profit game.
        near: The point that breaks ties. By default the equal split.
        bounds: (lower, upper) on single players, as in `project`. They hold for the centre only.
        solver: "reaching", "osqp", "highs", "enumeration", "cvxpy:NAME" or a `Solver`.
        time_limit: In seconds.

    Returns:
        The centre as `allocation`, the `radius`, and the `collection`, `weights` and
        `bound_multipliers` that prove it. The radius is negative if the core is empty or the bounds
        miss it.

    Raises:
        InputError: An argument is wrong, or the bounds conflict with each other or the total.
        UnsupportedError: The listed coalitions set no optimum, or the game is too large.
        SolverError: No answer was proved.
        TimeLimitError: `time_limit` ran out. The error holds the `best` split met.

    >>> game = Game.from_vector([0, 0, 0, 6, 6, 6, 12], order="size")
    >>> round(chebyshev_core(game).radius, 4)
    2.4495
    """
    started = perf_counter()
    options = checked_options(None, time_limit, game)
    problem = ChebyshevProblem(game, near=near, bounds=bounds)
    with keeping_best(game, options):
        solution = checked_solver(solver).solve(problem, options)
    return ChebyshevCore(problem, solution, perf_counter() - started)


def failure(game: Game, x: Point) -> float:
    """The distance from x to the boundary of the core: positive outside, negative inside.

    Any gap between the sum of x and the total is first spread equally.

    Args:
        game: A cost game or a profit game.
        x: A sequence, a mapping, a pandas Series or a result. It need not sum to the total.

    Returns:
        The signed distance, in the game's own unit. On a sample of the coalitions it is only a
        lower bound, and a warning says so.

    Raises:
        InputError: An argument is wrong.
        EmptyCoreError: The core is empty. The error holds the proof.
        UnsupportedError: The game is too large, or of a kind that cannot answer.
        SolverError: No answer was proved.

    >>> game = Game.from_vector([0, 0, 0, 6, 6, 6, 12], order="size")
    >>> round(failure(game, [8, 2, 2]), 4), round(failure(game, [4, 4, 4]), 4)
    (2.4495, -2.4495)
    """
    point = spread_gap(game, x)
    try:
        outside = project(game, point)
    except EmptyCoreError as empty:
        raise EmptyCoreError(
            empty.cause,
            empty.collection,
            empty.weights,
            empty.shortfall,
            (
                "An empty core has no failure: use ",
                Call("least_core"),
                " or ",
                Call("chebyshev_core"),
                ".",
            ),
        ) from None
    warn_if_sampled(game.assumptions, "The failure on a sample is only a lower bound.")
    return outside.distance if outside.collection else _depth(game, point)


def _depth(game: Game, x: Floats) -> float:
    """Minus the distance from the core point x to the nearest row: max e_S(x)/‖η^S‖."""
    on_boundary = most_aggrieved(game, x, above=-game.margin(x, tolerances.RESIDUE))[0]
    if game.n == 1 or len(on_boundary.worths):
        return 0.0
    nearest, ratio = most_aggrieved(game, x, normal_lengths(game.n))
    return ratio if len(nearest.worths) else -np.inf  # a list of no coalitions has no boundary


def nucleolus(
    game: Game,
    *,
    per_capita: bool = False,
    solver: str | Solver | None = None,
    time_limit: float | None = None,
) -> Nucleolus:
    """The imputation whose excesses, from the greatest down, are lexicographically least.

    Every answer has passed Kohlberg's criterion.

    Args:
        game: A cost game or a profit game.
        per_capita: Divide each excess by the size of its coalition.
        solver: "reaching", "osqp", "highs", "enumeration", "cvxpy:NAME" or a `Solver`.
        time_limit: In seconds.

    Returns:
        The `allocation`, and the `levels` of excess that fix it.

    Raises:
        InputError: An argument is wrong, or there is no imputation. Then use `prenucleolus`.
        UnsupportedError: The game lacks worths that are needed, or is too large.
        SolverError: No answer was proved.
        TimeLimitError: `time_limit` ran out. The error holds the `best` split met.

    >>> game = Game.from_vector([0, 0, 0, 6, 6, 6, 12], order="size")
    >>> nucleolus(game).allocation.round(9)
    array([4., 4., 4.])
    """
    return _nucleolus(game, False, per_capita, solver, time_limit)


def prenucleolus(
    game: Game,
    *,
    per_capita: bool = False,
    solver: str | Solver | None = None,
    time_limit: float | None = None,
) -> Nucleolus:
    """As `nucleolus`, but a player may do worse than alone.

    Args:
        game: A cost game or a profit game.
        per_capita: Divide each excess by the size of its coalition.
        solver: "reaching", "osqp", "highs", "enumeration", "cvxpy:NAME" or a `Solver`.
        time_limit: In seconds.

    Returns:
        The `allocation`, and the `levels` of excess that fix it.

    Raises:
        InputError: An argument is wrong.
        UnsupportedError: The game lacks worths that are needed, or is too large.
        SolverError: No answer was proved.
        TimeLimitError: `time_limit` ran out. The error holds the `best` split met.
    """
    return _nucleolus(game, True, per_capita, solver, time_limit)


def _nucleolus(
    game: Game, pre: bool, per_capita: bool, solver: str | Solver | None, time_limit: float | None
) -> Nucleolus:
    """Solve the sequence of least-core LPs, then check the answer by Kohlberg's criterion."""
    from coreproj.validation import verify_nucleolus

    started = perf_counter()
    options = checked_options(None, time_limit, game)
    require_game(game)
    game = game.unreduced
    # Some games know a shorter list of coalitions that decides the plain nucleolus.
    deciding = None if as_flag(per_capita, "per_capita") else game.deciding_game()
    if deciding is None:
        # Every stage searches all the worths, so work them out once.
        if game.enumerable and not game.in_memory:
            game = game.tabulate()
        deciding = game
    with keeping_best(game, options):
        solution, levels = solve_nucleolus(
            deciding, not pre, per_capita, checked_solver(solver), options
        )
        # On a model the check searches again, so the time limit covers it too.
        with polling(options.time_left):
            is_nucleolus = verify_nucleolus(
                deciding, solution.allocation, pre=pre, per_capita=per_capita, trust_cuts=True
            )
    if not is_nucleolus:
        raise SolverError(
            "Rounding spoiled the nucleolus: it fails Kohlberg's criterion.",
            ("Use ", Call("least_core"), "."),
        )
    problem = LeastCoreProblem(game, "per-capita" if per_capita else "plain")
    return Nucleolus(problem, solution, perf_counter() - started, levels, pre)


def sampled_shapley(game: Game, samples: int, *, seed: int | None = None) -> SampledShapley:
    """An estimate of the Shapley value, from random orders of arrival.

    Args:
        game: Any game that can give single worths, or one from a `CoalitionSampler`.
        samples: How many orders to draw, from 2. Each is also taken in reverse, and so costs
            2(n − 1) worths.
        seed: The same seed repeats the same draws. By default they are fresh.

    Returns:
        The `allocation`, which adds up to the total, and the `standard_errors` of its payments.

    Raises:
        InputError: An argument is wrong.
        UnsupportedError: A coalition is infeasible, or the game holds no worth for it.

    >>> game = Game.from_vector([0, 0, 0, 6, 4, 2, 12], order="size")
    >>> sampled_shapley(game, 100, seed=0).allocation.round(9)
    array([5., 4., 3.])
    """
    started = perf_counter()
    allocation, errors = estimate_shapley(game, samples, seed)
    return SampledShapley(
        game, allocation, "sampling", perf_counter() - started, errors=errors, samples=int(samples)
    )


def reduce_game(game: Game, *, max_tests: int = 5000) -> ReducedGame:
    """A game with the same core and fewer rows, which reports what it dropped and why.

    Inessential coalitions go first. If at most `max_tests` rows are then left, each is tested, and
    no redundant row remains.

    Args:
        game: A cost game or a profit game.
        max_tests: The most rows to test one by one. Each test is a solve.

    Returns:
        A game with `dropped`, `dropped_coalitions()`, `minimal` and `note`.

    Raises:
        InputError: An argument is wrong.
        UnsupportedError: The game is too large, or of a kind that cannot answer.
        SolverError: No answer was proved.
    """
    require_game(game)
    solver = get_solver(None)
    return reduced(
        game,
        lambda problem: solver.solve(problem, Options()),
        int(as_number(max_tests, "max_tests")),
    )
