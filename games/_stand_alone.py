"""Each player's stand-alone worth, and the split in proportion to those."""

import numpy as np

from coreproj._base import Call, Floats, InputError, braces, tolerances

from ._game import Game, require_game


def proportional_split(game: Game) -> Floats:
    """The total, shared in proportion to what each player is worth alone."""
    alone = worths_alone(game)
    if abs(alone.sum()) <= tolerances.DECIMAL_ROUNDING * np.abs(alone).sum():
        raise InputError(
            "The players' worths alone add up to 0, so they give no proportions.",
            ("Use another rule, such as ", Call("shapley"), " or ", Call("nucleolus"), "."),
        )
    return np.asarray(game.total * alone / alone.sum())


def worths_alone(game: Game) -> Floats:
    """v({i}) for each player i. It is an error if the game lacks one."""
    require_game(game)
    if game.n == 1:
        return np.array([game.total])
    alone = game.unreduced.lookup(np.eye(game.n, dtype=bool))
    if np.isnan(alone).any():
        raise InputError(
            "This needs each player's worth alone, and the game has none for "
            f"{braces(game.roster.coalition(np.isnan(alone)))}.",
            "Give those worths.",
        )
    return alone
