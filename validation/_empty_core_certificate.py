"""The certificate of an empty core, by the theorem of Bondareva (1963) and Shapley (1967).

The core is empty exactly if some balanced collection, weighted, does better than the grand
coalition. The weights are a Farkas certificate for the core's rows, and are checked in rational
arithmetic.
"""

from fractions import Fraction

import numpy as np

from coreproj._base import (
    as_number,
    tolerances,
)
from coreproj.games import Game, require_game

from ._exact._dual_bound import Proof, no_hard_rows, proven_bound

_BALANCE_TOL = 1e-9
"""The most by which the given weights may miss covering a player once. Solvers reach this."""


def verify_empty(game: Game, proof: Proof, *, epsilon: float = 0.0) -> bool:
    """Check a proof that the core, or an ε-core, is empty.

    Args:
        game: A cost game or a profit game.
        proof: An `EmptyCoreError`, or anything else that has a `collection` and `weights`.
        epsilon: As given to `project`.

    Returns:
        Whether the collection is balanced, and does better than the grand coalition by more than
        ε, `game.tolerance` and the rounding of the worths can explain.

    Raises:
        InputError: The collection names an unknown player, or an argument is not a number.
    """
    require_game(game)
    if hasattr(proof, "players"):
        game.roster.places_in(proof.players, "the proof")
    epsilon = as_number(epsilon, "epsilon")
    balance, bound = proven_bound(game, proof, None, no_hard_rows(game))
    if bound is None or balance > _BALANCE_TOL:
        return False
    # The bound must pass ε by more than the rounding of the worths that it sums.
    terms = bound.weights @ np.abs(game.sign * bound.worths - epsilon) + abs(game.total)
    rounding = float(tolerances.SUM_ROUNDING * terms / bound.weights.sum())
    return bound.epsilon - Fraction(epsilon) > game.worth_error + rounding
