"""Bankruptcy games (O'Neill, 1982): a coalition gets what is left when the others are paid.

Separation takes two sorts. Amounts are held as whole numbers where they can be, so that a worth
which is 0 on paper is exactly 0.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from math import fsum, lcm

import numpy as np

from coreproj._base import (
    Floats,
    InputError,
    Members,
    Players,
    Poll,
    Roster,
    Vector,
    as_array,
    as_number,
)

from .._game import Game
from .._implicit import ImplicitGame, prefixes
from ._amounts import all_as_written, as_written
from ._random_arrival import random_arrival

_SUM_TOL = 1e-12  # of the claims: an estate that equals their sum may exceed it by rounding
_EXACT_INTEGERS = 1 << 53  # floats hold every whole number up to this


def bankruptcy(estate: float, claims: Vector, *, players: Players | None = None) -> Game:
    """The profit game v(S) = max(0, estate − the claims outside S).

    Args:
        estate: What there is to share, from 0 to the sum of the claims.
        claims: What each player is owed.
        players: Labels, in order. By default 0 … n − 1.

    Returns:
        A profit game that needs no table.

    Raises:
        InputError: A claim is negative or not finite, or the estate is out of range.

    Example:
        >>> bankruptcy(200, [100, 200, 300]).worth([1, 2])
        100.0
    """
    owed = as_array(claims, "claims", 1, nonnegative=True)
    left = as_number(estate, "estate")
    if not 0 <= left <= owed.sum() * (1 + _SUM_TOL):
        raise InputError(
            f"The estate is {left:.10g}.",
            f"It must lie between 0 and the sum of the claims, {owed.sum():.10g}; with more, "
            "everyone is paid in full.",
        )
    roster = Roster.of_size(players, len(owed), "claims")
    exact = as_written(estate)
    # A claim above the estate changes no worth, and would drown the payments in a search.
    capped = [min(claim, exact) for claim in all_as_written(claims)]
    # Count in the common denominator, such as cents, if floats can hold the counts.
    parts = lcm(exact.denominator, *(claim.denominator for claim in capped))
    if max(exact * parts, Fraction(parts)) > _EXACT_INTEGERS:
        parts = 1
    game = _Bankruptcy(
        float(exact * parts), np.array([float(claim * parts) for claim in capped]), parts, roster
    )
    # An estate just above the claims leaves the core empty by that much.
    game.tolerance = max(float(exact - sum(capped)), 0.0)
    return game


class _Bankruptcy(ImplicitGame):
    monotone = True
    _parts = 1

    def __init__(self, estate: float, claims: Floats, parts: int, roster: Roster) -> None:
        """Amounts are in so many `parts` of 1, such as cents. Whole ones cancel exactly."""
        self._estate = estate
        self._claims = claims
        self._parts = parts
        super().__init__(roster, "profit")

    def lookup(self, members: Members) -> Floats:
        return np.asarray((self._estate - ~members @ self._claims).clip(0) / self._parts)

    def search(self, x: Floats, allowance: Floats, poll: Poll) -> Iterator[Members]:
        """The excess is the greater of two sums over the members, and sorting maximises each."""
        yield np.vstack([prefixes(-x), prefixes(self._claims / self._parts - x)])

    def deciding_game(self) -> Game:
        """Each excess is a sum of those of singletons, or of their complements, and none is > 0."""
        return self.listing(np.empty((0, self.n), bool))

    def shapley_formula(self) -> Floats | None:
        if (self._claims == self._claims[0]).all():
            return np.full(self.n, self.total / self.n)
        awards = random_arrival(self._estate, self._claims)
        if awards is None:
            return None
        return awards * (self.total / (fsum(awards) or 1.0))  # from `parts` to the user's unit
