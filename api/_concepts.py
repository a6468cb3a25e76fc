"""The least core, the Chebyshev core, the failure, the nucleolus and constraint reduction."""

from time import perf_counter
from typing import Any

import numpy as np

from coreproj._base import (
    Call,
    EmptyCoreError,
    Floats,
    SolverError,
    as_flag,
    as_number,
    tolerances,
)
from coreproj.formulations import (
    ChebyshevCore,
    LeastCore,
    LeastCoreProblem,
    Nucleolus,
    ReducedGame,
    normal_lengths,
    reduced,
)
from coreproj.games import Game, most_aggrieved, require_game, spread_gap
from coreproj.solvers import Options, Solver, checked_options, get_solver, solve_nucleolus

from ._project import project


def least_core(
    game: Game,
    *,
    per_capita: bool = False,
    near: Any = None,
    solver: str | Solver | None = None,
    time_limit: float | None = None,
) -> LeastCore:
    """The allocation nearest to `near` among those whose greatest excess is least.

    With `per_capita`, each excess is divided by the size of its coalition. `near` defaults to the
    equal split.
    """
    started, options = perf_counter(), checked_options(None, time_limit)
    problem = LeastCoreProblem(
        game, "per-capita" if as_flag(per_capita, "per_capita") else "plain", near=near
    )
    solution = get_solver(solver).solve(problem, options)
    return LeastCore(problem, solution, perf_counter() - started)


def chebyshev_core(
    game: Game,
    *,
    near: Any = None,
    solver: str | Solver | None = None,
    time_limit: float | None = None,
) -> ChebyshevCore:
    """The centre of a largest ball in the core that is nearest to `near`, or the equal split."""
    started, options = perf_counter(), checked_options(None, time_limit)
    problem = LeastCoreProblem(game, "chebyshev", near=near)
    solution = get_solver(solver).solve(problem, options)
    return ChebyshevCore(problem, solution, perf_counter() - started)


def failure(game: Game, x: Any) -> float:
    """The distance from x to the boundary of the core: positive outside, negative inside.

    Any gap between the sum of x and the total is first spread equally.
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
    return outside.distance if outside.collection else _depth(game, point)


def _depth(game: Game, x: Floats) -> float:
    """max e_S/‖η^S‖ at a core point."""
    on_boundary = most_aggrieved(game, x, above=-tolerances.RESIDUE * game.size)[0]
    if game.n == 1 or len(on_boundary.worths):
        return 0.0
    nearest, ratio = most_aggrieved(game, x, normal_lengths(game.n))
    return ratio if len(nearest.worths) else -np.inf  # a list of no coalitions has no boundary


def nucleolus(
    game: Game, *, solver: str | Solver | None = None, time_limit: float | None = None
) -> Nucleolus:
    """The imputation whose excesses, from the greatest down, are lexicographically least.

    Every answer has passed Kohlberg's criterion.
    """
    return _nucleolus(game, False, solver, time_limit)


def prenucleolus(
    game: Game, *, solver: str | Solver | None = None, time_limit: float | None = None
) -> Nucleolus:
    """As `nucleolus`, but a player may do worse than alone."""
    return _nucleolus(game, True, solver, time_limit)


def _nucleolus(
    game: Game, pre: bool, solver: str | Solver | None, time_limit: float | None
) -> Nucleolus:
    from coreproj.validation import verify_nucleolus

    started, options = perf_counter(), checked_options(None, time_limit)
    require_game(game)
    game = game.unreduced
    if game.enumerable and not game.in_memory:
        game = game.tabulate()
    solution, levels = solve_nucleolus(game, not pre, get_solver(solver), options)
    if not verify_nucleolus(game, solution.allocation, pre=pre):
        raise SolverError(
            "Rounding spoiled the nucleolus: it fails Kohlberg's criterion.",
            ("Use ", Call("least_core"), "."),
        )
    return Nucleolus(LeastCoreProblem(game), solution, perf_counter() - started, levels)


def reduce_game(game: Game, *, max_tests: int = 5000) -> ReducedGame:
    """A game with the same core and fewer rows, which reports what it dropped and why.

    Inessential coalitions go first. If at most `max_tests` rows are then left, each is tested, and
    no redundant row remains.
    """
    require_game(game)
    solver = get_solver(None)
    return reduced(
        game,
        lambda problem: solver.solve(problem, Options()),
        int(as_number(max_tests, "max_tests")),
    )
