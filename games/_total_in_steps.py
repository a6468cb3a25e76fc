"""A game's total as a whole number of steps of money, such as cents."""

from fractions import Fraction

from coreproj._base import tolerances

from ._game import Game


def total_in_steps(game: Game, step: Fraction) -> tuple[int, bool]:
    """The nearest count of steps, and whether that is the total, as far as the total is known."""
    count = round(Fraction(repr(game.total)) / step)
    inexact = game.worth_error + tolerances.DECIMAL_ROUNDING * max(abs(game.total), game.scale)
    return count, abs(count * step.numerator / step.denominator - game.total) <= inexact
