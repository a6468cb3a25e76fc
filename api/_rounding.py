"""Amounts that can be invoiced."""

from fractions import Fraction
from functools import lru_cache
from time import perf_counter

import numpy as np

from coreproj._base import (
    Bounds,
    Floats,
    InputError,
    OnEmpty,
    Option,
    Point,
    RoundingError,
    as_flag,
    as_number,
    choose,
)
from coreproj.formulations import (
    Nucleolus,
    Projection,
    ProjectionProblem,
    RoundedAllocation,
    Solution,
    SplitResult,
    problem_of,
)
from coreproj.games import Game, most_aggrieved, require_game, total_in_steps
from coreproj.solvers import Options, WholeUnits, checked_options, project_plainly

from ._project import project


def round_allocation(
    game: Game,
    x: Point,
    *,
    unit: float,
    bounds: Bounds | None = None,
    epsilon: float | None = None,
    on_empty: OnEmpty = "raise",
    round_total: bool = False,
    time_limit: float | None = None,
) -> RoundedAllocation:
    """The stable split nearest to x in which each payment is a multiple of `unit`.

    The payments add up to the total exactly. Plain rounding may not, and may leave some coalition
    better off alone. Of splits that are equally near, the one with the larger payment to the first
    label in sorted order wins, then to the second, and so on.

    Args:
        game: A cost game or a profit game.
        x: A sequence, a mapping by player or a pandas Series. It need not be stable. An earlier
            result is rounded, not corrected: its bounds hold, and the greatest excess that it
            leaves is allowed. A `SampledShapley` counts as a plain point.
        unit: Such as 0.01, 1 or 1000.
        bounds: (lower, upper) on single players, as in `project`. They replace a result's own.
        epsilon: The excess that each coalition may keep. By default 0, or what a result leaves.
        on_empty: Where no such split exists, "raise" an error, or with "least-core" take the
            nearest of those whose greatest excess is least. That search stops after a few seconds'
            work, with the best split found; the result is then not marked `optimal`.
        round_total: If the total is no multiple of `unit`, share the nearest multiple.
        time_limit: In seconds.

    Returns:
        The `allocation`, the same as whole `counts` of the unit, and the `epsilon` that it meets.

    Raises:
        InputError: An argument is wrong, or the total is no multiple of `unit`.
        EmptyCoreError: The core is empty, even before rounding.
        RoundingError: The core holds no rounded split. Its `excess` is the least that one leaves,
            or the least found, as its text says. Or the bounds hold no rounded split.
        TimeLimitError: `time_limit` ran out.

    >>> game = Game.from_vector([0, 0, 0, 0, 0, 6.67, 10], order="size")
    >>> round_allocation(game, [10 / 3] * 3, unit=0.01).allocation.tolist()
    [3.33, 3.34, 3.33]
    """
    started = perf_counter()
    options = checked_options(None, time_limit, game)
    require_game(game)
    choose(on_empty, "on_empty", "raise", "least-core")
    # A result of this game is in player order already.
    given = x.allocation if isinstance(x, SplitResult) and x.players is game.players else x
    point = game.vector(given, "the point")
    step = _checked_unit(unit)
    total, is_multiple = total_in_steps(game, step)
    if not as_flag(round_total, "round_total") and not is_multiple:
        raise InputError(
            f"The total, {game.total:.15g}, is no multiple of {unit:g}.",
            ("Use a finer unit, or pass ", Option("round_total", True), "."),
        )
    allowed = 0.0 if epsilon is None else as_number(epsilon, "epsilon")
    solve_error = 0.0
    if isinstance(x, SplitResult):
        if epsilon is None:
            allowed, solve_error = _excess_left(game, point, step)
            # A margin that was asked for is a promise. One that a rule happens to leave is not.
            if not allowed and isinstance(x, Projection | RoundedAllocation):
                allowed = min(x.epsilon, 0.0)
        if bounds is None:
            bounds = _bounds_of(x, game, point, float(step), allowed)
    problem = ProjectionProblem(game, point, bounds=bounds, epsilon=allowed + solve_error)
    exact = _projection(problem, bounds, on_empty, options)
    splits = WholeUnits(problem, exact, step, total, options)
    counts, excess, proved = splits.best(break_ties=on_empty != "raise")
    if excess is not None and on_empty == "raise":
        left = f"leaves some coalition an excess of {excess:.12g}"
        raise RoundingError(
            f"No split in multiples of {unit:g} "
            + (f"keeps every excess within {allowed:.12g}: " if allowed else "is stable: ")
            + (f"each {left} or more." if proved else f"the best that was found {left}."),
            ("Use a finer unit, or accept that with ", Option("on_empty", "least-core"), "."),
            excess,
        )
    return RoundedAllocation(
        game,
        splits.in_money(counts),
        "rounding",
        perf_counter() - started,
        bounds=(problem.lower, problem.upper),
        unit=float(step),
        counts=tuple(counts),
        epsilon=allowed if excess is None else excess,
        optimal=proved,
    )


def _checked_unit(unit: float) -> Fraction:
    if as_number(unit, "unit") <= 0:
        raise InputError((Option("unit"), f" is {unit}."), "Give a positive amount, such as 0.01.")
    return _as_written(str(unit))


@lru_cache(maxsize=16)
def _as_written(unit: str) -> Fraction:
    return Fraction(unit)


def _excess_left(game: Game, point: Floats, step: Fraction) -> tuple[float, float]:
    """A result's greatest excess, from 0, and how far the solve's error may have lowered it."""
    error = game.margin(point)
    worst, excess = most_aggrieved(game.unreduced, point, above=error + game.worth_error)
    if not len(worst.worths):
        return 0.0, 0.0
    # An excess that is a multiple of the unit, but for the solve's error, is taken as just that.
    whole = round(excess / float(step)) * step.numerator / step.denominator
    return (whole, 0.0) if abs(excess - whole) <= error else (excess, error)


def _bounds_of(
    result: SplitResult, game: Game, point: Floats, unit: float, epsilon: float
) -> Bounds | None:
    """The bounds within which a result was found, by label."""
    if isinstance(result, Nucleolus):
        return _imputation_bounds(game, point, unit) if epsilon > 0 else None
    lower = problem_of(result).lower
    upper = problem_of(result).upper
    if lower is None or upper is None:
        return None
    players = result.players
    return dict(zip(players, lower, strict=True)), dict(zip(players, upper, strict=True))


def _imputation_bounds(game: Game, point: Floats, unit: float) -> Bounds | None:
    """Nobody does worse than alone, if that is so at the point and whole units can keep it so."""
    claims = game.sign * game.unreduced.lookup(np.eye(game.n, dtype=bool))
    claims[np.isnan(claims)] = -np.inf
    margin = game.margin(point) + game.worth_error
    if (claims > game.sign * point + margin).any():
        return None
    # The claims, each rounded up to whole units, must fit in the total, which is rounded too.
    if np.ceil((claims - margin) / unit).sum() > game.sign * game.total / unit + 0.5:
        return None
    return (claims - margin, None) if game.sign > 0 else (None, margin - claims)


def _projection(
    problem: ProjectionProblem, bounds: Bounds | None, on_empty: OnEmpty, options: Options
) -> Solution:
    """The answer without rounding, around which the search is made."""
    if bounds is None and not problem.epsilon and (plain := project_plainly(problem)):
        return plain
    return project(
        problem.game,
        problem.point,
        bounds=bounds,
        epsilon=problem.epsilon,
        on_empty=on_empty,
        time_limit=options.time_left(),
    )._solution
