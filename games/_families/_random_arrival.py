"""The Shapley value of a bankruptcy: claimants arrive at random, and are paid while money lasts.

Give each an arrival time, uniform on [0, 1]. One who comes at t finds each other there with chance
t, so the expected award is a polynomial in t of degree n − 1, which Gauss–Legendre quadrature
with n/2 nodes integrates exactly. This is Owen's multilinear extension (1972). At each node the
award is a sum over the amounts that can have been paid out, found by dynamic programming. Those are
few if the claims are whole, or if many are equal.
"""

from math import frexp

import numpy as np
from numpy.typing import NDArray

from coreproj._base import Floats

_MOST_WORK = 1 << 31  # players × nodes × amounts: some ten seconds
_MOST_HELD = 1 << 24  # players × amounts: 128 MB of floats
_CACHED = 1 << 13  # amounts × the nodes that are taken together, to stay in the cache
_GRID_BITS = 61  # of the estate as a whole number, so that a sum of two amounts fits in int64


def random_arrival(estate: float, claims: Floats) -> Floats | None:
    """The expected awards, or None if there are too many amounts. No claim exceeds the estate."""
    from scipy.special import roots_legendre

    # On a grid far finer than the estate's last digit, sums do not depend on their order.
    n = len(claims)
    shift = _GRID_BITS - frexp(estate)[1]
    whole = np.ldexp(claims, shift).round().astype(np.int64)
    funds = int(np.ldexp(estate, shift))
    count = (n + 1) // 2
    amounts = _sums_below(funds, whole, min(_MOST_WORK // (n * count), _MOST_HELD // n))
    if amounts is None:
        return None
    kinds, kind_of = np.unique(whole, return_inverse=True)
    # Where each amount goes with one more claim. The last place stands for an empty estate.
    after = [np.append(np.searchsorted(amounts, amounts + claim), len(amounts)) for claim in kinds]
    before = [_places(amounts, amounts - claim) for claim in kinds]
    left = np.append(np.ldexp((funds - amounts).astype(float), -shift), 0.0)
    nodes, weights = roots_legendre(count)
    awards = np.zeros(n)
    step = max(min(_CACHED, _MOST_HELD // n) // len(left), 1)
    for start in range(0, count, step):
        t = (1 + nodes[start : start + step, None]) / 2
        # Forward pass over the claimants, and then a backward pass that collects the awards.
        chances = [np.zeros((len(t), len(left)))]  # of each amount, from the first k claimants
        chances[0][:, 0] = 1
        for kind in kind_of[:-1]:
            chances.append((1 - t) * chances[-1] + t * chances[-1].take(before[kind], axis=1))
        remains = np.tile(left, (len(t), 1))  # on average, once the later claimants are paid too
        for k in reversed(range(n)):
            award = remains - remains.take(after[kind_of[k]], axis=1)
            awards[k] += weights[start : start + step] @ np.einsum("ij,ij->i", chances[k], award)
            remains -= t * award
    # Halve, since the weights are for [−1, 1]. Average, so that equal claims get equal awards.
    by_kind = np.bincount(kind_of, awards / 2) / np.bincount(kind_of)
    return np.asarray(by_kind[kind_of])


def _sums_below(limit: int, terms: NDArray[np.int64], most: int) -> NDArray[np.int64] | None:
    """The distinct subset sums below `limit`, sorted, or None if there are more than `most`."""
    sums = np.zeros(1, np.int64)
    for term in terms:
        both = np.sort(np.append(sums, sums[sums < limit - term] + term), kind="stable")
        sums = both[np.append(True, np.diff(both) > 0)]
        if len(sums) > most:
            return None
    return sums


def _places(amounts: NDArray[np.int64], wanted: NDArray[np.int64]) -> NDArray[np.intp]:
    """The index of each wanted amount, or len(amounts) if it is absent. One such is appended."""
    places = np.searchsorted(amounts, wanted)
    return np.append(np.where(amounts[places] == wanted, places, len(amounts)), len(amounts))
