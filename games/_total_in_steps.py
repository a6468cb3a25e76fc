"""A game's total as a whole number of steps of money, such as cents."""

from fractions import Fraction

from coreproj._base import tolerances

from ._game import Game

_MOST_STEPS = 2.0**46  # below this, a quotient of floats is off by less than 0.03 of a step
_CLEARLY_NEAREST = 0.25  # steps: so near a count, that error cannot change which is nearest


def total_in_steps(game: Game, step: Fraction) -> tuple[int, bool]:
    """The nearest count of steps, and whether that is the total, as far as the total is known."""
    numerator, denominator = step.as_integer_ratio()
    steps = game.total / float(step)
    if abs(steps) < _MOST_STEPS and abs(steps - round(steps)) < _CLEARLY_NEAREST:
        count = round(steps)
    else:
        count = round(Fraction(repr(game.total)) / step)
    inexact = game.worth_error + tolerances.DECIMAL_ROUNDING * max(abs(game.total), game.scale)
    return count, abs(count * numerator / denominator - game.total) <= inexact
