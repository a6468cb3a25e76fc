"""The Shapley value.

With p(k) = k!(n − k − 1)!/n! and p(n) = 0,

    φᵢ = Σ_{S ∋ i} (p(|S| − 1) + p(|S|))·v(S) − Σ_S p(|S|)·v(S).

The last sum is the same for everyone, so efficiency fixes it.
"""

from __future__ import annotations

from math import comb

import numpy as np

from coreproj._base import Floats, UnsupportedError

from ._game import Game, require_game


def shapley(game: Game) -> Floats:
    """Each player's marginal contribution, averaged over all orders of arrival.

    Args:
        game: A game that knows the worth of every coalition.

    Returns:
        The Shapley value, in player order. It need not lie in the core.

    Raises:
        InputError: `game` is not a Game.
        UnsupportedError: The game cannot list every worth, and has no formula for the value.

    Example:
        >>> shapley(Game.from_vector([1, 2, 5], order="binary")).tolist()
        [2.0, 3.0]
    """
    require_game(game)
    game = game.unreduced
    known = game.shapley_formula()
    if known is not None:
        return known
    if not game.complete:
        raise UnsupportedError(
            "The Shapley value needs the worth of every coalition, and this game lists "
            f"{game.n_constraints:,} only.",
            "List them all, or start from another split.",
        )
    n = game.n
    chance = np.array([1 / (n * comb(n - 1, k)) for k in range(n)])
    value = np.zeros(n)
    for members, worths in game.rows():
        sizes = members.sum(axis=1)
        value += ((chance[sizes - 1] + chance[sizes]) * worths) @ members
    return value + (game.total - float(value.sum())) / n
