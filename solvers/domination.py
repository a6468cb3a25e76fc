"""Domination, regions, and Cesco's transfer scheme."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np

from coreproj._base import Coalition, CoalitionLike, Floats, Point, as_number, tolerances
from coreproj.games import Game, Rows, most_aggrieved, require_game, spread_gap

from .cooperahedra import Cooperahedron, Relation

__all__ = ["TransferScheme", "cesco", "dominates", "is_feasible", "region"]


def dominates(game: Game, x: Point, y: Point, via: CoalitionLike | None = None) -> bool:
    """Whether a coalition, `via` or any, can afford x, and each member prefers x to y.

    Args:
        game: A profit or cost game.
        x: The allocation that may dominate.
        y: The allocation that may be dominated.
        via: The one coalition to try. None tries all.

    Returns:
        True if x dominates y.

    Raises:
        InputError: A point is malformed, or `via` names an unknown player.
        UnsupportedError: `via` is None, and the game cannot list its coalitions.

    Example:
        >>> from coreproj import Game
        >>> game = Game.from_dict({(1,): 6, (1, 2): 12, (1, 2, 3): 13}, missing="zero")
        >>> dominates(game, [6, 6, 1], [1, 10, 2], via=[1])
        True
    """
    require_game(game)
    new = game.vector(x, "x")
    old = game.vector(y, "y")
    batches: Iterable[Rows] = game.unreduced.rows() if via is None else []
    if via is not None:
        members = game.roster.members([via])
        batches = [Rows(members, np.array([game.worth(game.roster.coalition(members[0]))]))]
    prefers = game.sign * (new - old) > _rounding(game, new)
    for members, worths in batches:
        affordable = game.sign * (worths - members @ new) >= -_rounding(game, new)
        if (affordable & members.any(axis=1) & ~members[:, ~prefers].any(axis=1)).any():
            return True
    return False


def region(game: Game, x: Point) -> tuple[Coalition, ...]:
    """The collection Q with x in X_Q: all coalitions that are aggrieved at x.

    Args:
        game: A profit or cost game.
        x: A number for each player. Any gap to the total is spread equally.

    Returns:
        The coalitions, as tuples of labels. None are aggrieved in the core.

    Raises:
        InputError: x is malformed.
        UnsupportedError: The game cannot list its coalitions.
    """
    point = spread_gap(game, x)
    return tuple(
        game.roster.coalition(row)
        for members, worths in game.unreduced.rows()
        for row in members[game.sign * (worths - members @ point) > _rounding(game, point)]
    )


def is_feasible(game: Game, collection: Iterable[CoalitionLike]) -> bool:
    """Whether some preimputation leaves exactly these coalitions aggrieved.

    Args:
        game: A profit or cost game.
        collection: Coalitions, each given by its labels.

    Returns:
        True if the region X_Q has a point.

    Raises:
        InputError: A coalition names an unknown player.
        UnsupportedError: The game cannot list its coalitions.
    """
    require_game(game)
    aggrieved = set(map(game.roster.coalition, game.roster.members(collection)))
    members, worths = game.unreduced.all_rows()
    bounds: list[tuple[Coalition, Relation, float]]
    bounds = [(S, "<", game.sign * game.worth(S)) for S in aggrieved]
    bounds += [
        (S, ">=", game.sign * worth)
        for S, worth in zip(map(game.roster.coalition, members), worths, strict=True)
        if S not in aggrieved
    ]
    return not Cooperahedron(game, game.sign * game.total, bounds).is_empty()


class TransferScheme(NamedTuple):
    """Where Cesco's scheme stopped.

    Attributes:
        allocation: The last point, in player order.
        steps: The number of transfers made.
        stopped_by: "tolerance" or "step limit". With the second, the allocation is outside the
            core.
    """

    allocation: Floats
    steps: int
    stopped_by: Literal["tolerance", "step limit"]


def cesco(
    game: Game, x: Point, *, tol: float = tolerances.VERIFY, max_steps: int = 10_000
) -> TransferScheme:
    """Project again and again onto the hyperplane of a coalition of greatest excess.

    On a balanced game this tends to a core point, though not to the nearest.

    Args:
        game: A profit or cost game.
        x: A number for each player. Any gap to the total is spread equally.
        tol: The greatest excess to accept, relative to the size of the worths.
        max_steps: The most transfers to make.

    Returns:
        The last point, the number of steps and the reason for stopping.

    Raises:
        InputError: x is malformed, or `tol` or `max_steps` is not a finite number.
    """
    y = spread_gap(game, x)
    steps = 0
    limit = as_number(max_steps, "max_steps")
    tol = as_number(tol, "tol")
    while True:
        threshold = game.margin(y, tol) + game.tolerance
        worst, excess = most_aggrieved(game.unreduced, y, above=threshold)
        if not len(worst.worths):
            return TransferScheme(y, steps, "tolerance")
        if steps >= limit:
            return TransferScheme(y, steps, "step limit")
        eta = worst.members[0] - worst.members[0].mean()
        y = y + game.sign * excess / (eta @ eta) * eta
        steps = steps + 1


def _rounding(game: Game, x: Floats) -> float:
    return game.margin(x) + game.tolerance
