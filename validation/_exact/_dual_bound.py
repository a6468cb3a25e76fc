"""The lower bound on ε that a balanced collection proves, by weak LP duality.

Weights λ ≥ 0 that cover each player once add the rows y(S) ≥ v(S) − ε·width(S) up to

    ε ≥ (Σ λ·v(S) − v(N)) / Σ λ·width(S).

Floats are seldom balanced exactly, so the given weights are refined first, and the bound is
computed in rational arithmetic.
"""

from collections.abc import Hashable, Iterable, Sequence
from fractions import Fraction
from math import inf
from typing import NamedTuple, Protocol

import numpy as np

from coreproj._base import (
    Floats,
    Members,
    Vector,
    as_floats,
    first_unusable,
    tolerances,
)
from coreproj.games import Game

from ._rational import product, rational
from ._refinement import balancing_weights

_LEAST_RATIO = tolerances.TINY**0.5
"""Of the game's size to its greatest worth. It keeps the accuracy asked from underflowing."""


class Proof(Protocol):
    """A balanced collection with its weights, from any solver."""

    @property
    def collection(self) -> Sequence[Iterable[Hashable]]: ...
    @property
    def weights(self) -> Vector: ...


class DualBound(NamedTuple):
    """The least ε that a proof allows, and its rows."""

    epsilon: Fraction
    members: Members
    worths: Floats
    weights: Floats
    width: float


class HardRows(NamedTuple):
    """Rows that do not widen with ε, signed as a coalition's are, with their weights."""

    normals: Floats
    worths: Floats
    weights: Floats


def no_hard_rows(game: Game) -> HardRows:
    return HardRows(np.empty((0, game.n)), np.empty(0), np.empty(0))


def proven_bound(
    game: Game, proof: Proof, widths: Floats | None, hard: HardRows
) -> tuple[float, DualBound | None]:
    """The error of balance, and the bound of the truly balanced weights next to the given ones."""
    members = game.roster.members(proof.collection)
    given = as_floats(proof.weights, "weights")
    sizes = members.sum(axis=1)
    if given.shape != sizes.shape or first_unusable(np.append(given, hard.weights)) is not None:
        return inf, None
    is_proper = (sizes > 0) & (sizes < game.n)
    if not (given.any() and (given >= 0).all() and is_proper.all()):
        return inf, None
    normals = np.vstack([members, hard.normals])
    given = np.append(given, hard.weights)
    worths = np.append([game.worth(coalition) for coalition in proof.collection], hard.worths)
    if len(hard.weights) and (given @ normals).mean() < 1 / 2:
        # The bounds cancel the coalitions, so the total is left to cover each player.
        normals = np.vstack([normals, np.ones(game.n)])
        given = np.append(given, 1.0)
        worths = np.append(worths, game.total)
    balance = float(np.abs(product(normals.T, given) - 1).max())
    if not np.isfinite(worths).all():  # an infeasible coalition or an absent bound proves nothing
        return balance, None
    # What the weights fail to balance is multiplied by the worths, which may be prohibitive.
    span = max(game.floor / (np.abs(worths).max() or 1.0), _LEAST_RATIO)
    weights = balancing_weights(normals, given, tolerances.REFINEMENT_STOP * min(span, 1))
    if weights is None or not any(weights[: len(sizes)]):
        return balance, None
    exact = np.array(weights, dtype=object)
    surplus = int(game.sign) * (exact @ rational(worths) - Fraction(game.total))
    row_widths = np.ones(len(sizes)) if widths is None else widths[sizes]
    width = exact[: len(sizes)] @ rational(row_widths)
    return balance, DualBound(
        surplus / width, normals != 0, worths, exact.astype(float), float(width)
    )
