"""The projection of a point x onto the core, as a quadratic program.

    minimise    Σ wᵢ(yᵢ − xᵢ)²
    subject to  y(N) = v(N)
                e_S(y) ≤ ε   for S ≠ ∅, N
                lower ≤ y ≤ upper

The excess e_S(y) is v(S) − y(S) for profits, and y(S) − v(S) for costs. ε is given, and is 0 for
the core itself. The weights w are positive, so a feasible program has exactly one answer.
"""

from collections.abc import Mapping
from math import fsum
from typing import Any

import numpy as np

from coreproj._base import (
    Bounds,
    Floats,
    InputError,
    Option,
    Point,
    as_number,
    first_unusable,
    tolerances,
    unusable,
)
from coreproj.games import Game, require_game

from ._problem import CoreProblem

# The range of the greatest weight. Within it, weighted squares neither overflow nor underflow.
_MIN_WEIGHT_SCALE = 1e-100
_MAX_WEIGHT_SCALE = 1e100
_WIDEST_WEIGHTS = 1e10  # the greatest ratio of two: refinement needs the digits that are left


class ProjectionProblem(CoreProblem):
    """Minimise Σ wᵢ(yᵢ − xᵢ)² over the ε-core, within the bounds. See `coreproj.project`.

    Args:
        game: A profit or cost game.
        x: A number for each player: a sequence, a mapping or a pandas Series.
        weights: Positive w, one for each player. A heavier player moves less.
        bounds: (lower, upper) on single players. Each is None, a number, a sequence or a mapping.
        epsilon: The excess that each coalition may keep. A negative ε asks for a margin.

    Raises:
        InputError: An argument is malformed, or the bounds conflict with each other or the total.

    Example:
        >>> game = Game.from_dict({(1,): 6, (1, 2): 12, (1, 2, 3): 13}, missing="zero")
        >>> ProjectionProblem(game, [1, 10, 2]).matrices().G.shape
        (6, 3)
    """

    def __init__(
        self,
        game: Game,
        x: Point,
        *,
        weights: Point | None = None,
        bounds: Bounds | None = None,
        epsilon: float = 0.0,
    ) -> None:
        if not hasattr(game, "aggrieved"):
            require_game(game)
        self.game = game
        self.point = game.vector(x, "the point")
        if weights is not None:
            self.weights = _checked_weights(game, weights)
        if bounds is not None:
            self.lower, self.upper = checked_bounds(game, bounds)
        # The default, 0.0, needs no check, and leaves `epsilon` unset on the instance.
        if type(epsilon) is not float or epsilon:
            self.epsilon = as_number(epsilon, "epsilon")
            if self.epsilon > 0:  # a row that is redundant for the core may bind in a larger one
                self.game = game.unreduced


def _checked_weights(game: Game, given: Point) -> Floats:
    weights = game.vector(given, "weights")
    least = weights.min()
    greatest = weights.max()
    if least <= 0:
        raise InputError(
            (
                f"The weight of player {game.players[int(weights.argmin())]!r} is {least:g}, but ",
                Option("weights"),
                " must be positive.",
            ),
            "Give a small weight to a player who may move freely.",
        )
    in_range = _MIN_WEIGHT_SCALE < greatest < _MAX_WEIGHT_SCALE
    if greatest > _WIDEST_WEIGHTS * least or not in_range:
        raise InputError(
            f"The weights run from {least:g} to {greatest:g}.",
            (
                "Scale ",
                Option("weights"),
                f" towards 1, and keep their ratio within {_WIDEST_WEIGHTS:g}. "
                "To hold a player still, use ",
                Option("bounds"),
                ".",
            ),
        )
    return weights


def checked_bounds(game: Game, bounds: Any) -> tuple[Floats, Floats]:
    """The lower and upper bounds by player, if some split of the total lies between them."""
    if isinstance(bounds, Mapping) or not hasattr(bounds, "__len__") or len(bounds) != 2:
        raise InputError(
            (Option("bounds"), " is not a pair (lower, upper)."),
            (
                "Give ",
                Option("bounds"),
                " as a pair. Each side is None, one number for all, "
                "or a sequence or mapping by player.",
            ),
        )
    lower = _checked_side(game, bounds[0], "the lower bound", -np.inf)
    upper = _checked_side(game, bounds[1], "the upper bound", np.inf)
    crossed = lower > upper + tolerances.DECIMAL_ROUNDING * np.maximum(abs(upper), game.floor)
    if crossed.any():
        i = int(crossed.argmax())
        raise InputError(
            f"The bounds cannot be met: player {game.players[i]!r} has lower bound "
            f"{lower[i]:.10g} and upper bound {upper[i]:.10g}.",
            ("Widen the ", Option("bounds"), "."),
        )
    # The total must lie between the two sums, but for rounding.
    for sign, side, name in ((1, lower, "lower"), (-1, upper, "upper")):
        rounding = tolerances.DECIMAL_ROUNDING * (np.abs(side).sum() + abs(game.total))
        if sign * (fsum(side) - game.total) > tolerances.SOLVE * game.floor + rounding:
            raise InputError(
                f"The bounds cannot be met: the {name} bounds add up to {fsum(side):.15g}, and "
                f"the total is {game.total:.15g}.",
                ("Widen the ", Option("bounds"), "."),
            )
    return lower, upper


def _checked_side(game: Game, given: Any, what: str, absent: float) -> Floats:
    """One side of the bounds, by player. `absent` is the infinity that stands for no bound."""
    by_player = hasattr(given, "__len__") or hasattr(given, "allocation")
    if not by_player or getattr(given, "ndim", 1) == 0:
        given = [given] * game.n
    side = game.roster.arrange(given, what, default=absent)
    i = first_unusable(np.where(side == absent, 0.0, side))
    if i is not None:
        raise unusable(f"{what.capitalize()} of player {game.players[i]!r}", side[i])
    return side
