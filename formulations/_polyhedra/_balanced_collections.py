"""Minimal balanced collections, by Peleg's induction on the players (1965).

Take the collections on the earlier players, and let the newcomer join a set I of coalitions whose
weights sum to λ(I). It must be covered exactly once, which can happen in four ways:

1. λ(I) = 1, and nothing more is needed.
2. λ(I) < 1, and the newcomer's singleton takes the rest.
3. λ(I) < 1, and one more coalition appears both with the newcomer and without it.
4. The weights are a convex combination of those of two collections, chosen so that λ(I) = 1.
"""

from collections.abc import Iterator
from fractions import Fraction
from functools import cache
from itertools import combinations
from math import lcm

import numpy as np

from coreproj._base import Call, Floats, InputError, Option, UnsupportedError
from coreproj.kernels import members_of

Weighted = dict[int, Fraction]
"""Weights by bit mask."""

_MAX_PLAYERS = 6  # six players have 200,214 collections, and seven have over 132 million


def minimal_balanced_collections(n: int) -> list[tuple[tuple[tuple[int, ...], ...], Floats]]:
    """Each minimal balanced collection on the players 0 … n − 1. {N} is one.

    Args:
        n: The number of players, from 1 to 6.

    Returns:
        Pairs of a collection and its balancing weights.

    Raises:
        InputError: n is not a positive integer.
        UnsupportedError: n is above 6.

    Example:
        >>> [collection for collection, _ in minimal_balanced_collections(2)]
        [((0,), (1,)), ((0, 1),)]
    """
    if not isinstance(n, int | np.integer) or n < 1:
        raise InputError((Option("n"), f" is {n!r}."), "Give a number of players, from 1.")
    if n > _MAX_PLAYERS:
        raise UnsupportedError(
            "There are too many minimal balanced collections to list for more than 6 players.",
            ("To test a game, use ", Call("coreproj.solvers.balancedness.is_balanced_game"), "."),
        )
    coalition = [tuple(i for i in range(n) if mask >> i & 1) for mask in range(1 << n)]
    return [
        (
            tuple(coalition[mask] for mask in sorted(found)),
            np.array([float(found[m]) for m in sorted(found)]),
        )
        for found in _collections(n)
    ]


def _collections(n: int) -> Iterator[Weighted]:
    if n == 1:
        yield {1: Fraction(1)}
        return
    earlier = list(_collections(n - 1))
    newcomer = 1 << (n - 1)
    for old in earlier:
        for joined, cover in _subsets(old):
            base = {
                (mask | newcomer if mask in joined else mask): weight
                for mask, weight in old.items()
            }
            if cover == 1:  # case 1
                yield base
            elif cover < 1:
                yield base | {newcomer: 1 - cover}  # case 2
                for mask, weight in old.items():  # case 3
                    if mask not in joined and weight > 1 - cover:
                        yield base | {mask: weight - 1 + cover, mask | newcomer: 1 - cover}
    # Case 4 needs a pair whose union has a one-dimensional set of balancing weights.
    with_masks = [(collection, frozenset(collection)) for collection in earlier]
    for (one, one_set), (other, other_set) in combinations(with_masks, 2):
        union = one_set | other_set
        if len(union) <= n and _rank(union, n - 1) == len(union) - 1:
            yield from _convex_combinations(one, other, sorted(union), newcomer)


def _convex_combinations(
    one: Weighted, other: Weighted, union: list[int], newcomer: int
) -> Iterator[Weighted]:
    """The weights on the union form a segment. Take its point that covers the newcomer once."""
    # Work in integers, over a common denominator.
    whole = lcm(*(weight.denominator for weight in (*one.values(), *other.values())))
    ends = np.array([[int(end.get(mask, 0) * whole) for mask in union] for end in (one, other)])
    choices = members_of(np.arange(1 << len(union)), len(union))
    # For each set I, λ(I) − 1 at the two ends. It is 0 in between if their signs differ.
    over, under = ends @ choices.T - whole
    for k in np.flatnonzero(over * under < 0):
        weights = ends[1] * over[k] - ends[0] * under[k]
        scale = int(whole * (over[k] - under[k]))
        yield {
            (mask | newcomer if joined else mask): _fraction(weight, scale)
            for mask, joined, weight in zip(
                union, choices[k].tolist(), weights.tolist(), strict=True
            )
        }


_fraction = cache(Fraction)


def _subsets(weighted: Weighted) -> Iterator[tuple[tuple[int, ...], Fraction]]:
    """Each subset I of a collection, with λ(I)."""
    for size in range(len(weighted) + 1):
        for joined in combinations(weighted, size):
            yield joined, sum((weighted[mask] for mask in joined), Fraction(0))


def _rank(masks: frozenset[int], n: int) -> int:
    return int(np.linalg.matrix_rank(members_of(np.array(list(masks)), n).astype(float)))
