"""The projection onto the core."""

from collections.abc import Iterable, Mapping
from time import perf_counter
from typing import Any

import numpy as np

from coreproj._base import (
    Bounds,
    Call,
    EmptyCoreError,
    Floats,
    HasArray,
    InputError,
    Members,
    OnEmpty,
    Option,
    Point,
    as_floats,
    choose,
    first_unusable,
    unusable,
)
from coreproj.formulations import (
    LeastCoreProblem,
    Projection,
    ProjectionProblem,
    Projections,
    Solution,
    equal_split,
    finish_note,
    frozen,
    moved_by,
)
from coreproj.games import Game, require_game
from coreproj.kernels import RHS, TAG
from coreproj.solvers import (
    DEFAULT_OPTIONS,
    REACHING,
    Options,
    Solver,
    checked_options,
    checked_solver,
)

from ._best_split import keeping_best, keeping_none

# A smaller table, or a shorter list, is solved in about the time that entering a warm start takes.
_WARM_PLAYERS = 21
_WARM_ROWS = 1000
_FEW_SCANS = 3  # a warm solve takes two or three as well


def project(
    game: Game,
    x: Point,
    *,
    weights: Point | None = None,
    bounds: Bounds | None = None,
    epsilon: float = 0.0,
    on_empty: OnEmpty = "raise",
    solver: str | Solver = "reaching",
    warm_start: Projection | None = None,
    tol: float | None = None,
    time_limit: float | None = None,
) -> Projection:
    """The core allocation nearest to x, with the coalitions and multipliers that prove it.

    Args:
        game: A cost game or a profit game.
        x: A sequence, a mapping, a pandas Series or a result. It need not sum to the total.
        weights: Positive w, to minimise Σ wᵢ(yᵢ − xᵢ)². A heavier player moves less.
        bounds: (lower, upper) on single players. Each is None, a number, a sequence or a mapping.
        epsilon: The excess that each coalition may keep. A negative ε asks for a margin.
        on_empty: If the core is empty or the bounds miss it, "raise" an error, or project onto the
            "least-core" within the bounds.
        solver: "reaching", "osqp", "highs", "enumeration", "cvxpy:NAME" or a `Solver`.
        warm_start: An earlier result for the same players. The point and worths may have changed.
            It is passed over where a cold solve is as quick.
        tol: Relative to the size of the worths. The default is 1e-12.
        time_limit: In seconds.

    Returns:
        The `allocation`, its `distance` from x, and the `collection` and `multipliers` that prove
        it.

    Raises:
        InputError: An argument is wrong, or no core point meets the bounds.
        EmptyCoreError: The core is empty. The error holds the proof.
        UnsupportedError: The game is too large, or of a kind that cannot answer.
        SolverError: No answer was proved.
        TimeLimitError: `time_limit` ran out. The error holds the `best` split met.

    >>> game = Game.from_dict({(1,): 6, (1, 2): 12, (1, 2, 3): 13}, missing="zero")
    >>> project(game, [1, 10, 2]).allocation.round(9) + 0
    array([6., 7., 0.])
    """
    started = perf_counter()
    usual = tol is None and time_limit is None
    options = DEFAULT_OPTIONS if usual else checked_options(tol, time_limit, game)
    if weights is None and bounds is None and type(epsilon) is float and not epsilon:
        problem = ProjectionProblem(game, x)  # keywords alone cost a twentieth of a small solve
    else:
        problem = ProjectionProblem(game, x, weights=weights, bounds=bounds, epsilon=epsilon)
    if warm_start is not None:
        _check_warm_start(game, warm_start)
        if solver != "reaching" or _is_worth_using(warm_start, game):
            options = options._replace(warm_start=_warm_members(game, warm_start))
    if options.deadline is not None:
        with keeping_best(game, options):
            solution = _solve(game, problem, bounds, on_empty, solver, options)
    elif on_empty == "raise" and solver == "reaching":  # the usual case, with no call to spare
        solution = REACHING.solve(problem, options)
    else:
        solution = _solve(game, problem, bounds, on_empty, solver, options)
    result = Projection(problem, solution, perf_counter() - started)
    if options.warm_start is not None:
        vars(result)["_was_warm"] = True
    return result


def _solve(
    game: Game,
    problem: ProjectionProblem,
    bounds: Bounds | None,
    on_empty: OnEmpty,
    solver: str | Solver,
    options: Options,
) -> Solution:
    if choose(on_empty, "on_empty", "raise", "least-core") == "raise":
        return checked_solver(solver).solve(problem, options)
    return _solve_or_widen(game, problem, bounds, checked_solver(solver), options)


def _solve_or_widen(
    game: Game, problem: ProjectionProblem, bounds: Bounds | None, solver: Solver, options: Options
) -> Solution:
    """Solve the problem. If it has no point, first raise its ε to the least that gives it one."""
    unmet_bounds = None
    try:
        if solver is not REACHING or bounds is not None or problem.game.table is None:
            return solver.solve(problem, options)
        if (solution := REACHING.project_unless_empty(problem, options)) is not None:
            return solution
    except EmptyCoreError:
        pass
    except InputError as error:
        if bounds is None:
            raise
        unmet_bounds = error
    least = LeastCoreProblem(game, bounds=bounds)
    epsilon = solver.solve(least, options).epsilon
    if unmet_bounds is not None and epsilon <= problem.epsilon:  # they were not the cause
        raise unmet_bounds
    problem.game = least.game
    problem._raised_from = problem.epsilon
    problem.epsilon = epsilon
    return solver.solve(problem, options)


def project_many(
    game: Game,
    points: Iterable[Point] | HasArray | Projections,
    *,
    weights: Point | None = None,
    bounds: Bounds | None = None,
    epsilon: float = 0.0,
    on_empty: OnEmpty = "raise",
    solver: str | Solver = "reaching",
    warm_start: Projection | None = None,
    tol: float | None = None,
    time_limit: float | None = None,
) -> Projections:
    """Project many points onto the same core.

    Args:
        game: A cost game or a profit game.
        points: A row for each point: an array, a pandas frame, a list of points or `Projections`.
        weights: Positive w, to minimise Σ wᵢ(yᵢ − xᵢ)². A heavier player moves less.
        bounds: (lower, upper) on single players. Each is None, a number, a sequence or a mapping.
        epsilon: The excess that each coalition may keep. A negative ε asks for a margin.
        on_empty: If the core is empty or the bounds miss it, "raise" an error, or project onto the
            "least-core" within the bounds.
        solver: "reaching", "osqp", "highs", "enumeration", "cvxpy:NAME" or a `Solver`.
        warm_start: An earlier result for the same players. The point and worths may have changed.
            It is passed over where a cold solve is as quick.
        tol: Relative to the size of the worths. The default is 1e-12.
        time_limit: In seconds, for the whole batch.

    Returns:
        The `allocations` and `distances`, in the order of the points.

    Raises:
        InputError: An argument is wrong, or no core point meets the bounds.
        EmptyCoreError: The core is empty. The error holds the proof.
        UnsupportedError: The game is too large, or of a kind that cannot answer.
        SolverError: No answer was proved.
        TimeLimitError: `time_limit` ran out.

    >>> game = Game.from_vector([0, 0, 0, 6, 6, 6, 12], order="size")
    >>> project_many(game, [[4, 4, 4], [8, 2, 2]]).allocations.round(9)
    array([[4., 4., 4.],
           [6., 3., 3.]])
    """
    options = checked_options(tol, time_limit, game)
    xs = _point_matrix(game, points)
    # One ordinary solve checks the options, and settles an empty core for all.
    with keeping_none():
        first = project(
            game,
            equal_split(game),
            weights=weights,
            bounds=bounds,
            epsilon=epsilon,
            on_empty=on_empty,
            solver=solver,
            warm_start=warm_start,
            tol=tol,
            time_limit=options.time_left(),
        )
    problem = ProjectionProblem(
        game, first.point, weights=weights, bounds=bounds, epsilon=first.epsilon
    )
    back_end = checked_solver(solver)
    ys = np.full(xs.shape, np.nan)
    if back_end is REACHING and problem.game.table is not None:
        from coreproj.solvers import project_each

        ys = project_each(problem, problem.game.table, xs, options)
    corrections = []
    for row in np.flatnonzero(np.isnan(ys[:, 0])):
        problem.point = xs[row]
        solution = back_end.solve(problem, options)
        ys[row] = solution.allocation
        if (moved := moved_by(solution)) is not None:
            corrections.append(moved)
    note = ""
    if corrections:
        note = f"Finished {finish_note(first.stats.solver, max(corrections))} at most"
    moves = (ys - xs) * (1 if problem.weights is None else np.sqrt(problem.weights))
    distances = frozen(np.hypot.reduce(moves, axis=1, initial=0.0))
    return Projections(
        frozen(ys),
        distances,
        first.epsilon,
        game.players,
        first.listed_only,
        first.assumptions,
        note,
    )


def _point_matrix(game: Game, points: Any) -> Floats:
    require_game(game)
    if isinstance(points, Projections):
        xs = points.allocations[:, game.roster.places_in(points.players, "the points")]
    elif hasattr(points, "columns"):
        import pandas

        # The column of each player, matched by label as the entries of one point are.
        places = pandas.Series(range(points.shape[1]), index=points.columns)
        xs = as_floats(points, "the points")
        xs = xs[:, game.roster.arrange(places, "the frame").astype(int)]
    elif isinstance(points, np.ndarray | Mapping) or not hasattr(points, "__iter__"):
        xs = as_floats(points, "the points")
    else:
        rows = [game.roster.arrange(x, f"row {k} of the points") for k, x in enumerate(points)]
        xs = np.reshape(rows, (-1, game.n))
    if xs.ndim != 2 or xs.shape[1] != game.n:
        raise InputError(
            f"The points have shape {xs.shape}.",
            f"Give a row for each point, and a column for each of the {game.n} players.",
        )
    xs = np.require(xs, requirements=["C", "A"])
    bad = first_unusable(xs)
    if bad is not None:
        row, column = divmod(bad, game.n)
        raise unusable(
            f"In row {row}, the entry for player {game.players[column]!r}", xs[row, column]
        )
    return xs


def _check_warm_start(game: Game, earlier: Any) -> None:
    # A projection's `collection` is not touched: to work it out takes longer than a small solve.
    is_result = isinstance(earlier, Projection) or hasattr(earlier, "collection")
    players = tuple(getattr(earlier, "players", ())) if is_result else ()
    if players != game.players and set(players) != set(game.players):
        raise InputError(
            (Option("warm_start"), " must be an earlier result for the same players."),
            ("Pass what ", Call("project"), " returned, or leave it out."),
        )


def _is_worth_using(earlier: Any, game: Game) -> bool:
    """Whether a warm start is likely to spare the default solver more than it costs."""
    if not game.in_memory:
        return True
    is_small = game.n_constraints < _WARM_ROWS if game.table is None else game.n < _WARM_PLAYERS
    if is_small:
        return False
    if not isinstance(earlier, Projection):
        return True
    return earlier._was_warm or earlier._solution.scans > _FEW_SCANS


def _warm_members(game: Game, earlier: Any) -> Members:
    """The coalitions on which an earlier result rests, in this game's player order."""
    if not isinstance(earlier, Projection) or earlier.players != game.players:
        return game.roster.members(earlier.collection)
    support = earlier._solution.support
    return np.asarray(support[support[:, TAG] >= 0, :RHS] != 0)
