"""Amounts that can be invoiced."""

from fractions import Fraction
from time import perf_counter

import numpy as np

from coreproj._base import (
    InputError,
    OnEmpty,
    Option,
    Point,
    RoundingError,
    as_flag,
    as_number,
    tolerances,
)
from coreproj.formulations import RoundedAllocation
from coreproj.games import Game, Rows, require_game
from coreproj.solvers import LazyCore, WholeUnits, checked_options, largest_remainders

from ._project import project


def round_allocation(
    game: Game,
    x: Point,
    *,
    unit: float,
    epsilon: float = 0.0,
    on_empty: OnEmpty = "raise",
    round_total: bool = False,
    time_limit: float | None = None,
) -> RoundedAllocation:
    """The stable split nearest to x in which each payment is a multiple of `unit`.

    The payments add up to the total exactly. Plain rounding may not, and may leave some coalition
    better off alone.

    Args:
        game: A cost game or a profit game.
        x: A sequence, a mapping by player or a pandas Series. It need not be stable.
        unit: Such as 0.01, 1 or 1000.
        epsilon: The excess that each coalition may keep.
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
            or the least found, as its text says.
        TimeLimitError: `time_limit` ran out.

    >>> game = Game.from_vector([0, 0, 0, 0, 0, 6.67, 10], order="size")
    >>> round_allocation(game, [10 / 3] * 3, unit=0.01).allocation.tolist()
    [3.33, 3.34, 3.33]
    """
    started, options = perf_counter(), checked_options(None, time_limit, game)
    require_game(game)
    point, step = game.vector(getattr(x, "allocation", x), "the point"), _checked_unit(unit)
    total, is_multiple = total_in_steps(game, step)
    if not as_flag(round_total, "round_total") and not is_multiple:
        raise InputError(
            f"The total, {game.total:.15g}, is no multiple of {unit:g}.",
            ("Use a finer unit, or pass ", Option("round_total", True), "."),
        )
    exact = project(game, point, epsilon=epsilon, on_empty=on_empty, time_limit=options.time_left())
    epsilon, core = as_number(epsilon, "epsilon"), LazyCore(game.unreduced, 0.0)
    tight = game.roster.members(exact.collection)
    rows = Rows.join([core.held, Rows(tight, core.game.lookup(tight))], game.n)
    shares, base = ([Fraction(a) / step for a in y.tolist()] for y in (point, exact.allocation))
    splits = WholeUnits(core.game, step, largest_remainders(base, total), rows, options)
    if splits.noise - game.worth_error > 0.45 * step:
        raise InputError(
            f"A unit of {unit:g} is finer than amounts of {np.abs(exact.allocation).sum():.3g} "
            "can be held.",
            ("Use a larger ", Option("unit"), "."),
        )
    plain = largest_remainders(shares, total)
    counts = plain if splits.is_stable(plain, epsilon) else splits.nearest(shares, epsilon)
    proved = True
    if counts is None:
        refused = on_empty == "raise"
        counts, epsilon, proved = splits.least_aggrieved(None if refused else shares, epsilon)
        if refused:
            left = f"leaves some coalition an excess of {epsilon:.12g}"
            raise RoundingError(
                f"No split in multiples of {unit:g} is stable: "
                + (f"each {left} or more." if proved else f"the best that was found {left}."),
                ("Use a finer unit, or accept that with ", Option("on_empty", "least-core"), "."),
                epsilon,
            )
    figures = {"unit": float(step), "counts": tuple(counts), "epsilon": epsilon, "optimal": proved}
    return RoundedAllocation(
        game, splits.in_money(counts), "rounding", perf_counter() - started, **figures
    )


def total_in_steps(game: Game, step: Fraction) -> tuple[int, bool]:
    """The nearest count of steps, and whether that is the total, as far as the total is known."""
    count = round(Fraction(repr(game.total)) / step)
    inexact = game.worth_error + tolerances.STATED * max(abs(game.total), game.scale)
    return count, abs(float(count * step) - game.total) <= inexact


def _checked_unit(unit: float) -> Fraction:
    if as_number(unit, "unit") <= 0:
        raise InputError((Option("unit"), f" is {unit}."), "Give a positive amount, such as 0.01.")
    return Fraction(str(unit))
