"""Seeded games for the benchmarks and the tests, as tables in binary order."""

import numpy as np

_SLAB_BITS = 16


def tabulate(formula, *vectors):
    """formula(a(S), b(S), …) for every coalition, a slab at a time so that memory stays flat."""
    n = len(vectors[0])
    low_bits = min(n, _SLAB_BITS)
    lows = [subset_sums(vector[:low_bits]) for vector in vectors]
    highs = [subset_sums(vector[low_bits:]) for vector in vectors]
    worths = np.empty(1 << n)
    for index, slab in enumerate(worths.reshape(-1, 1 << low_bits)):
        slab[:] = formula(*(low + high[index] for low, high in zip(lows, highs, strict=True)))
    return worths


def subset_sums(vector):
    sums = np.zeros(1)
    for value in vector:
        sums = np.concatenate([sums, sums + value])
    return sums


def market(n, rng):
    """Many nearly tight rows: the hard one."""
    return tabulate(lambda a, b, c: np.cbrt(a * b * c), *(rng.random((3, n)) * rng.random((3, n))))


def convex(n, rng):
    """Nested active sets."""
    return tabulate(np.square, rng.random(n))


def random(n, rng):
    """No structure to exploit."""
    weights = rng.random(n)
    worths = tabulate(lambda w: w * rng.random(len(w)), weights)
    worths[-1] = weights.sum()
    return worths


def production(n, rng):
    """Degenerate, and often a one-point core."""
    return tabulate(lambda a, b, c: np.minimum(np.minimum(a, b), c), *rng.integers(0, 10, (3, n)))


def network(n, rng):
    """The weight of the links within S, in a sparse graph: local structure, and many ties."""
    links = rng.random((n, n)) * (rng.random((n, n)) < 4 / n)
    worths = np.zeros(1 << n)
    for i in range(n):
        worths[1 << i : 2 << i] = worths[: 1 << i] + subset_sums(links[i, :i])
    return worths


def pooling(n, rng):
    """The safety stock saved by pooling demands that share five factors: smooth, not convex."""
    loadings = rng.normal(size=(5, n))

    def saving(apart, *factors):
        return apart - np.sqrt(sum(factor * factor for factor in factors))

    return tabulate(saving, np.linalg.norm(loadings, axis=0), *loadings)


OTHER_FAMILIES = {family.__name__: family for family in (network, pooling)}
FAMILIES = {family.__name__: family for family in (market, convex, random, production)}


def instance(family, n, seed):
    """A table, and a point drawn from Dirichlet(1, …, 1) × v(N)."""
    rng = np.random.default_rng([seed, n])
    worths = (FAMILIES | OTHER_FAMILIES)[family](n, rng)
    return worths, rng.dirichlet(np.ones(n)) * worths[-1]
