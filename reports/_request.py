"""What the user asked for, as far as a report must know it."""

from dataclasses import dataclass

import numpy as np

from coreproj._base import Bound, Floats, InputError, Option, as_number
from coreproj.games import Game


def positive_step(unit: float) -> float:
    """The checked `unit` of a call that rounds."""
    step = as_number(unit, "unit")
    if step <= 0:
        raise InputError((Option("unit"), f" is {unit}."), "Give a positive amount, such as 0.01.")
    return step


@dataclass(frozen=True, eq=False)
class Request:
    """A game, and the terms on which its split is judged and rounded."""

    game: Game
    point: Floats | None = None
    """The split that the user proposed."""
    epsilon: float = 0.0
    """The excess that a coalition may keep."""
    bounds: tuple[Bound, Bound] | None = None
    """The least and the greatest shares."""
    step: float | None = None
    """Amounts are rounded to multiples of this."""
    round_total: bool = False
    """Whether a total that is no multiple of `step` may be rounded too."""
    time_limit: float | None = None
    """In seconds, for each solve that the report needs."""

    def out_of_bounds(self, y: Floats) -> list[str]:
        """The players whose amounts break a bound."""
        lower, upper = self.bounds or (None, None)
        margin = self.game.margin(y, 0)
        broken = (self._by_player(lower) - y > margin) | (y - self._by_player(upper) > margin)
        return [str(player) for player, out in zip(self.game.players, broken, strict=True) if out]

    def _by_player(self, bound: Bound) -> Floats:
        """A missing bound becomes NaN, which fails every comparison."""
        if isinstance(bound, dict):
            return np.array([bound.get(player, np.nan) for player in self.game.players], float)
        return np.array(bound, float)
