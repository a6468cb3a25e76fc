"""The Shapley value (Shapley, 1953), in one pass over the worths.

With p(k) = k!(n − k − 1)!/n! and p(n) = 0,

    φᵢ = Σ_{S ∋ i} (p(|S| − 1) + p(|S|))·v(S) − Σ_S p(|S|)·v(S).

The last sum is the same for everyone, so efficiency fixes it.
"""

from __future__ import annotations

from functools import lru_cache
from math import comb, frexp

import numpy as np

from coreproj._base import Call, Floats, Masks, UnsupportedError, tolerances
from coreproj.kernels import popcount, weigh_slabs

from ._game import Game, require_game

_LOW_BITS = 13  # a slab stays in the cache, and is too short for BLAS to start threads
_GATHERED_BITS = 10  # up to here, one copy of all the terms costs less than a sum for each player
_MANTISSA_BITS = 52  # whole numbers of this many bits add up exactly in floats


def shapley(game: Game) -> Floats:
    """Each player's marginal contribution, averaged over all orders of arrival.

    Args:
        game: A game that knows the worth of every coalition.

    Returns:
        The Shapley value, in player order. It need not lie in the core.

    Raises:
        InputError: `game` is not a Game.
        UnsupportedError: The game cannot list every worth, and has no formula for the value. Then
            use `sampled_shapley`.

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
            (
                "List them all, or start from another split. If they were drawn from a function, ",
                Call("sampled_shapley"),
                " gives an estimate.",
            ),
        )
    n = game.n
    if game.table is None:
        value, terms = _sums_over_rows(game, _weights(n))
    else:
        value, terms = _sums_over_table(game.table, n)
    value += (game.total - float(value.sum())) / n
    # Where huge terms cancel, their rounding would show in the value.
    if tolerances.DECIMAL_ROUNDING * terms > game.margin(value, tolerances.RESIDUE):
        return _exact_value(game)
    return value


def _weights(n: int) -> Floats:
    """p(k − 1) + p(k) by size k, and 0 for ∅ and N."""
    chance = np.array([1 / (n * comb(n - 1, k)) for k in range(n)])
    return np.concatenate([[0], chance[:-1] + chance[1:], [0]])


@lru_cache(maxsize=16)
def _slab_weights(n: int) -> Floats:
    """The weights along a row of the grid, for each number of members in the row's index."""
    bits = min(n, _LOW_BITS)
    weights = _weights(n)
    low_sizes = popcount(np.arange(1 << bits))
    return np.array([weights[size:][low_sizes] for size in range(n - bits + 1)])


def _sums_over_rows(game: Game, weights: Floats) -> tuple[Floats, float]:
    """Σ_{S ∋ i} weights[|S|]·v(S) for each player, and the size of the terms."""
    value = np.zeros(game.n)
    terms = 0.0
    count = 0
    for members, worths in game.rows():
        weighted = weights[members.sum(axis=1)] * worths
        value += weighted @ members
        terms += np.abs(weighted).sum()
        count += len(worths)
    if count < game.n_constraints:
        raise UnsupportedError(
            f"The Shapley value needs every worth, and {game.n_constraints - count:,} coalitions "
            "are infeasible.",
            "Give those a way to manage, at a price, or start from another split.",
        )
    return value, terms


def _sums_over_table(table: Floats, n: int) -> tuple[Floats, float]:
    """`_sums_over_rows` in one read of a table.

    The table is viewed as a grid. Its column index holds the first players' bits, and its row index
    those of the others.
    """
    by_high_size = _slab_weights(n)
    grid = table.reshape(-1, by_high_size.shape[1])
    columns = np.zeros(by_high_size.shape)
    rows = np.empty(len(grid))
    terms = weigh_slabs(grid, by_high_size, columns, rows)
    sums = []
    for part in ((columns * by_high_size).sum(axis=0), rows):
        bits = len(part).bit_length() - 1
        if 0 < bits <= _GATHERED_BITS:
            sums += part.take(_masks_by_player(bits)).sum(axis=1).tolist()
            continue
        for bit in range(bits):
            with_player = part.reshape(-1, 2, 1 << bit)[:, 1]  # the entries that have this bit
            sums.append(with_player.sum())
    return np.array(sums), terms


@lru_cache(maxsize=_GATHERED_BITS)
def _masks_by_player(n: int) -> Masks:
    """Row i lists the coalitions that hold player i."""
    masks = np.arange(1 << n)
    return np.array([masks[masks >> i & 1 == 1] for i in range(n)])


def _exact_value(game: Game) -> Floats:
    """The value in rational arithmetic, for prohibitive worths that cancel.

    Each worth is split into slices of its bits, so short that floats add them without rounding.
    """
    from fractions import Fraction  # slow to import

    n = game.n
    chance = [Fraction(1, n * comb(n - 1, k)) for k in range(n)]
    weights = np.array([chance[k - 1] + chance[k] for k in range(1, n)], dtype=object)
    value = np.zeros(n, dtype=object)
    for members, worths in game.rows():
        of_size = members.sum(axis=1) == np.arange(1, n)[:, None]
        rest = worths.copy()
        while rest.any():
            # Take the leading bits of what is left, with room for the carries of a sum.
            exponent = frexp(np.abs(rest).max())[1] - _MANTISSA_BITS + len(rest).bit_length()
            part = np.ldexp(rest, -exponent).round()
            rest -= np.ldexp(part, exponent)
            sums = ((of_size * part) @ members).astype(np.int64).astype(object)
            value += weights @ sums * Fraction(2) ** exponent
    return np.array(value + (Fraction(game.total) - value.sum()) / n, dtype=float)
