"""The least core, the Chebyshev core, the failure, the nucleolus and constraint reduction."""

from time import perf_counter
from typing import Any

import numpy as np

from coreproj.formulations import (
    ChebyshevCore,
    LeastCore,
    LeastCoreProblem,
    Nucleolus,
    ReducedGame,
)
from coreproj.formulations._least_core import normal_lengths
from coreproj.formulations._reduction import reduced
from coreproj.games import EmptyCoreError, Game, SolverError, UnsupportedError
from coreproj.games._checks import as_flag, as_number
from coreproj.games._game import require_game, spread_gap
from coreproj.games._listed import ListedGame
from coreproj.games._search import most_aggrieved
from coreproj.games._table import TableGame, table_from_rows
from coreproj.kernels import Floats
from coreproj.solvers import Options, Solver, get_solver
from coreproj.solvers._interface import checked_options
from coreproj.solvers._nucleolus import solve_nucleolus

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
        cause = str(empty).rpartition(" Use ")[0]
        raise EmptyCoreError(
            f"{cause} An empty core has no failure: use least_core or chebyshev_core.",
            empty.collection,
            empty.weights,
            empty.shortfall,
        ) from None
    return outside.distance if outside.collection else _depth(game, point)


def _depth(game: Game, x: Floats) -> float:
    """max e_S/‖η^S‖ at a core point."""
    on_boundary = most_aggrieved(game, x, above=-1e-13 * game.size)[0]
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
    if not isinstance(game, TableGame | ListedGame):
        if not game.enumerable:
            raise UnsupportedError(
                "The nucleolus needs a table or a list of coalitions, and this game can only be "
                "searched. Use least_core."
            )
        game = table_from_rows(game)
    solution, levels = solve_nucleolus(game, not pre, get_solver(solver), options)
    if not verify_nucleolus(game, solution.allocation, pre=pre):
        raise SolverError(
            "Rounding spoiled the nucleolus: it fails Kohlberg's criterion. Use least_core."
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
