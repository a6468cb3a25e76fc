"""Weighted voting games: a coalition wins, and is worth 1, with at least the quota.

The weights are scaled to whole numbers. Separation is then a 0/1 knapsack problem, solved by
dynamic programming over the weight. The Shapley value (the Shapley–Shubik index) comes from
counting coalitions by size and weight.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from math import ceil, comb, gcd, lcm
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coreproj._base import (
    Call,
    Floats,
    InputError,
    Members,
    Players,
    Poll,
    Roster,
    Vector,
    as_array,
    as_number,
    require_memory,
    tolerances,
)
from coreproj._base.allowance import slope_of

from .._game import Game
from .._implicit import ImplicitGame, prefixes
from ._amounts import all_as_written, as_written

_ROUND = "Round the weights to fewer digits."
_CHEAP_STATES = 1 << 22  # a dynamic program of this size takes milliseconds
_FINEST_WRITTEN = 10**4  # a quota with a greater denominator may be a rounded sum
_INT64_SAFE = 1 << 62  # weights that add up to less cannot overflow
_MOST_COUNTED = 1000  # players: beyond that, counts of coalitions overflow a float


def weighted_voting(weights: Vector, quota: float, *, players: Players | None = None) -> Game:
    """The profit game in which S is worth 1 if its weight is at least the quota, and else 0.

    Amounts count as they are written, so a quota can be met to the cent, or by thirds. The
    search takes time in step with the sum of the weights, in units of their common divisor.

    Args:
        weights: Each player's votes.
        quota: The votes that a coalition needs to win.
        players: Labels, in order. By default 0 … n − 1.

    Returns:
        A profit game with worths of 0 and 1.

    Raises:
        InputError: A weight is negative or not finite, or the quota is not positive.
        UnsupportedError: The weights have so many digits that the search would not fit in memory.

    Example:
        >>> weighted_voting([3, 2, 1], quota=4).worth([0, 2])
        1.0
    """
    given = as_array(weights, "weights", 1, nonnegative=True)
    needed = as_number(quota, "quota")
    if needed <= 0:
        raise InputError(
            f"The quota is {needed:g}, so the empty coalition wins.", "Make it positive."
        )
    roster = Roster.of_size(players, len(given), "weights")
    exact = all_as_written(weights)
    # The greatest common divisor of the weights.
    unit = Fraction(gcd(*(w.numerator for w in exact)) or 1, lcm(*(w.denominator for w in exact)))
    whole = np.array([int(w / unit) for w in exact], dtype=object)
    unreachable = whole.sum() + 1  # any greater quota gives the same game
    whole_quota = min(_units_needed(as_written(quota), unit, len(whole)), unreachable)
    game = _Voting(whole, whole_quota, roster)
    if whole.sum() * game.n <= _CHEAP_STATES:
        return game
    if game.enumerable:
        return game.tabulate()
    _require_room_to_search(game.n, 2, whole.sum())
    return game


def _require_room_to_search(n: int, counts: int, weights: int) -> None:
    """Each state of `_best_outsiders` takes a byte for each player, and four floats."""
    require_memory((n + 32) * counts * weights, "The search over these weights", _ROUND)


def _units_needed(quota: Fraction, unit: Fraction, n: int) -> int:
    """A quota such as 0.1 + 0.2, whose last digits are the rounding of a sum, means that sum."""
    over = quota % unit
    rounding = n * tolerances.ULP * quota
    summed = quota.denominator > _FINEST_WRITTEN and over <= rounding < unit / 2
    return quota // unit if summed else ceil(quota / unit)


class _Voting(ImplicitGame):
    tabulates_up_to = 20
    monotone = True

    def __init__(self, weights: NDArray[Any], quota: int, roster: Roster) -> None:
        self._weights = weights.astype(np.int64) if weights.sum() < _INT64_SAFE else weights
        self._quota = quota
        super().__init__(roster, "profit")

    def lookup(self, members: Members) -> Floats:
        return np.asarray(members @ self._weights >= self._quota, dtype=float)

    def search(self, x: Floats, allowance: Floats, poll: Poll) -> Iterator[Members]:
        """The least paid coalitions, and the least paid winning ones."""
        # A coalition wins if the players outside it weigh at most this.
        spare = int(self._weights.sum()) - self._quota
        slope = slope_of(allowance)
        candidates = [prefixes(-x)]
        if spare >= 0:
            # One answer for each size also saves rounds, so take it where it is cheap.
            by_size = slope is None or self.n**2 * (spare + 1) <= _CHEAP_STATES
            paid = x if by_size or slope is None else x + slope
            candidates.append(~self._best_outsiders(paid, spare, self.n if by_size else 2, poll))
        yield np.vstack(candidates)

    def _best_outsiders(self, x: Floats, spare: int, counts: int, poll: Poll) -> Members:
        """A knapsack: for each count from 1, the best paid players who weigh at most `spare`.

        With `counts` = 2, the one answer has any number of players from 1.
        """
        _require_room_to_search(self.n, counts, spare + 1)
        # best[k, w] is the most that k players of total weight at most w are paid.
        best = np.full((counts, spare + 1), -np.inf)
        best[0] = 0
        # came_from[i, k − 1, w] is −1 if player i is left out there. Otherwise it is the number by
        # which i raised the count: 1, or 0 where the last count stands for "one or more".
        came_from = np.full((self.n, counts - 1, spare + 1), -1, np.int8)
        for i, weight in enumerate(self._weights.tolist()):
            if poll:
                poll()
            if weight <= spare:
                before = best[:, : spare + 1 - weight]
                after = best[1:, weight:]
                fewer = before[:-1] >= before[1:] if counts == 2 else True
                joined = np.where(fewer, before[:-1], before[1:]) + x[i]
                came_from[i, :, weight:] = np.where(joined > after, fewer, -1)
                np.maximum(after, joined, out=after)
        # Trace the choices back, for all feasible counts at once.
        count = np.flatnonzero(np.isfinite(best[1:, spare])) + 1
        room = np.full(len(count), spare)
        outsiders = np.zeros((len(count), self.n), bool)
        for i in reversed(range(self.n)):
            step = came_from[i, count - 1, room]
            taken = (count > 0) & (step >= 0)
            outsiders[:, i] = taken
            count[taken] -= step[taken]
            if taken.any():
                room[taken] -= self._weights[i]
        return outsiders

    def shapley_formula(self) -> Floats | None:
        """The chance of being pivotal, from the number of coalitions of each size and weight."""
        n = self.n
        value = np.zeros(self.n)
        if n > _MOST_COUNTED:
            return None
        mend = (_ROUND, " Or use ", Call("sampled_shapley"), ".")
        require_memory(16 * n * self._quota, "Counting coalitions by weight", mend)
        chance = np.array([1 / (n * comb(n - 1, size)) for size in range(n)])
        for own in np.unique(self._weights):
            # losing[k, w] counts the coalitions of k other players with weight w below the quota.
            losing = np.zeros((n, self._quota))
            losing[0, 0] = 1
            for weight in np.delete(self._weights, np.argmax(self._weights == own)):
                if weight < self._quota:
                    losing[1:, weight:] += losing[:-1, : self._quota - weight].copy()
            pivotal = losing[:, max(self._quota - own, 0) :].sum(axis=1)
            value[self._weights == own] = chance @ pivotal
        return value
