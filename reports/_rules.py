"""The rules of division that a user can name in place of a split."""

from collections.abc import Callable

import numpy as np

import coreproj
from coreproj._base import Floats, UnsupportedError
from coreproj.formulations import equal_split
from coreproj.games import Game, proportional_split, spread_gap

_MOST_FOR_SHAPLEY = 16  # members of a model: 65,536 solves


def _shapley(game: Game) -> Floats:
    if game.program is not None and game.n > _MOST_FOR_SHAPLEY:
        raise UnsupportedError(
            f"The Shapley value of {game.n} members takes 2^{game.n} solves of the model.",
            "Give savings in place of shapley, or estimate it with sampled_shapley in Python.",
        )
    return coreproj.shapley(game)


def _equal_savings(game: Game) -> Floats:
    """Each player's own worth, and an equal share of the rest."""
    alone = np.array([game.worth([player]) for player in game.players])
    if not np.isfinite(alone).all():
        raise UnsupportedError(
            f"The model is infeasible for {game.players[np.isinf(alone).argmax()]} alone, so "
            "there are no savings to share.",
            "Start from another split, such as equal.",
        )
    return spread_gap(game, alone)


RULES: dict[str, Callable[[Game], Floats]] = {
    "equal": equal_split,
    "shapley": _shapley,
    "savings": _equal_savings,
    "proportional": proportional_split,
    "equal-profit": lambda game: coreproj.equal_profit(game).allocation,
}

RULE_NAMES = {
    "equal": "the equal split",
    "shapley": "the Shapley value",
    "savings": "the split with equal savings",
    "proportional": "the split in proportion to the amounts alone",
    "equal-profit": "the equal-profit split",
}
"""How a report names each of `RULES`."""


def projection_rule(epsilon: float) -> str:
    """`epsilon` is that of the core that was projected onto."""
    goal = "split with no excess above epsilon" if epsilon else "stable split"
    return f"The {goal} that is nearest to the proposal."
