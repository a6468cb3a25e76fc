"""Domination, regions, and Cesco's transfer scheme."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from coreproj._base import Coalition, Floats, as_number, tolerances
from coreproj.games import Game, Rows, most_aggrieved, require_game, spread_gap

from .cooperahedra import Cooperahedron

__all__ = ["TransferScheme", "cesco", "dominates", "is_feasible", "region"]


def dominates(game: Game, x: Any, y: Any, via: Any = None) -> bool:
    """Whether a coalition, `via` or any, can afford x, and each member prefers x to y."""
    require_game(game)
    new, old = game.vector(x, "x"), game.vector(y, "y")
    batches: Iterable[Rows] = game.unreduced.rows() if via is None else []
    if via is not None:
        members = game.roster.members([via])
        batches = [Rows(members, np.array([game.worth(game.roster.coalition(members[0]))]))]
    prefers = game.sign * (new - old) > _rounding(game)
    for members, worths in batches:
        affordable = game.sign * (worths - members @ new) >= -_rounding(game)
        if (affordable & members.any(axis=1) & ~members[:, ~prefers].any(axis=1)).any():
            return True
    return False


def region(game: Game, x: Any) -> tuple[Coalition, ...]:
    """The collection Q with x in X_Q: all coalitions that are aggrieved at x."""
    point = spread_gap(game, x)
    return tuple(
        game.roster.coalition(row)
        for members, worths in game.unreduced.rows()
        for row in members[game.sign * (worths - members @ point) > _rounding(game)]
    )


def is_feasible(game: Game, collection: Iterable[Any]) -> bool:
    """Whether some preimputation leaves exactly these coalitions aggrieved."""
    require_game(game)
    aggrieved = set(map(game.roster.coalition, game.roster.members(collection)))
    members, worths = game.unreduced.all_rows()
    bounds = [(S, "<", game.sign * game.worth(S)) for S in aggrieved]
    bounds += [
        (S, ">=", game.sign * worth)
        for S, worth in zip(map(game.roster.coalition, members), worths, strict=True)
        if S not in aggrieved
    ]
    return not Cooperahedron(game, game.sign * game.total, bounds).is_empty()


class TransferScheme(NamedTuple):
    allocation: Floats
    steps: int
    stopped_by: str
    """Either "tolerance" or "step limit". With the second, the allocation is outside the core."""


def cesco(
    game: Game, x: Any, *, tol: float = tolerances.VERIFY, max_steps: int = 10_000
) -> TransferScheme:
    """Project again and again onto the hyperplane of a coalition of greatest excess.

    On a balanced game this tends to a core point, though not to the nearest. `tol` bounds the
    greatest excess, relative to the size of the worths.
    """
    y, steps, limit = spread_gap(game, x), 0, as_number(max_steps, "max_steps")
    content = as_number(tol, "tol") * game.size + game.tolerance
    while True:
        worst, excess = most_aggrieved(game.unreduced, y, above=content)
        if not len(worst.worths):
            return TransferScheme(y, steps, "tolerance")
        if steps >= limit:
            return TransferScheme(y, steps, "step limit")
        eta = worst.members[0] - worst.members[0].mean()
        y, steps = y + game.sign * excess / (eta @ eta) * eta, steps + 1


def _rounding(game: Game) -> float:
    return tolerances.SOLVE * game.size + game.tolerance
