"""Tables of worths with awkward traits. To add one, write a function and list it in `SHAPES`."""

import numpy as np

from benchmarks.families import FAMILIES, OTHER_FAMILIES, subset_sums
from support import membership

from .truth import Truth


def pick(rng, options):
    """One of a sequence, or a key of a mapping to frequencies."""
    if isinstance(options, dict):
        ends = np.cumsum(list(options.values()))
        return list(options)[np.searchsorted(ends, rng.random() * ends[-1])]
    return options[rng.integers(len(options))]


def truth_of(table, sign, **options):
    n = len(table).bit_length() - 1
    return Truth(membership(n)[1:-1], table[1:-1], table[-1], sign, **options)


def cents(rng, shape):
    """Whole amounts: small with ties, up to 1e12 in cents, or over seven orders of magnitude."""
    return pick(
        rng,
        [
            lambda: rng.integers(0, 10, shape) * 10,
            lambda: rng.integers(1, 10 ** rng.integers(3, 14), shape),
            lambda: (10 ** rng.uniform(0, 7, shape)).astype(np.int64),
        ],
    )()


def _sizes(n):
    return subset_sums(np.ones(n)).astype(int)


def _planted(point, slack):
    slack[[0, -1]] = 0
    return subset_sums(point) - slack


def ties(n, rng):
    return _planted(rng.integers(-3, 4, n), rng.integers(0, rng.integers(1, 4), 1 << n)) / 10


def symmetric(n, rng):
    return np.append(0.0, rng.integers(0, 3 * n, n))[_sizes(n)]


def simple(n, rng):
    weights = rng.integers(0, 5, n)
    return 1.0 * (subset_sums(weights) >= rng.integers(1, weights.sum() + 2))


def additive(n, rng):
    return subset_sums(cents(rng, n) * rng.choice([1, -1], n)) / 100


def dummies(n, rng):
    real = rng.integers(1, n + 1)
    return np.add.outer(subset_sums(rng.random(n - real)), smooth(real, rng)).ravel()


def smooth(n, rng):
    return pick(rng, list((FAMILIES | OTHER_FAMILIES).values()))(n, rng)


def rough(n, rng):
    return rng.normal(size=1 << n) * _sizes(n)


def knife_edge(n, rng):
    """The core is barely there, or barely not."""
    worths = rng.random(1 << n) * _sizes(n)
    margin = rng.integers(-1, 2) * 10.0 ** rng.integers(-15, -6)
    worths[1:-1] -= float(truth_of(worths, 1).least.level) + margin
    return worths


def giants(n, rng):
    """Players whose worths differ by 1e9."""
    stature = 10.0 ** rng.choice([0, 9], n)
    slack = rng.random(1 << n) * (rng.random(1 << n) < 0.8)
    return _planted(rng.random(n) * stature, slack * pick(rng, [subset_sums(stature), 1]))


def money(n, rng):
    return _planted(cents(rng, n), cents(rng, 1 << n) * (rng.random(1 << n) < 0.6)) / 100


def break_even(n, rng):
    """A total of a few cents, between large gains and losses."""
    size = 10 ** rng.integers(4, 14)
    point = rng.integers(-size, size, n) * rng.integers(2)
    point[-1] += rng.integers(-2, 3) - point.sum()
    return _planted(point, rng.integers(0, size, 1 << n) * (rng.random(1 << n) < 0.8)) / 100


def seven_orders(n, rng):
    worths = 10 ** rng.uniform(-3, 4, 1 << n) * (_sizes(n) > 0)
    worths[-1] = worths.max() * rng.uniform(0.5, n)
    return worths


SHAPES = [ties, symmetric, simple, additive, dummies, smooth, rough, knife_edge, giants]
SHAPES += [money, money, break_even, seven_orders]


def draw_table(n, rng):
    """Worths in binary order, the sign, the size of the ordinary worths, and the traits' names."""
    shape = pick(rng, SHAPES)
    sign = pick(rng, [1, -1])
    worths = shape(n, rng).astype(float)
    names = [shape.__name__]
    if rng.random() < 0.07:
        worths = worths + subset_sums(rng.normal(size=n) * 1e6)
        names.append("shifted")
    if np.abs(worths).max() < 1e3:
        worths = worths * pick(rng, [1, 1, 1, 1e-9, 1e12])
    banned = np.zeros(1 << n, bool)
    if n > 1 and rng.random() < 0.25:
        # Banning all that part two players leaves only such rows in the nucleolus's last stage.
        parted = membership(n)[:, 0] != membership(n)[:, 1]
        banned[1:-1] = pick(rng, [parted, parted, rng.random(1 << n) < rng.random()])[1:-1]
        names.append("prohibitive")
    ordinary = np.abs(worths[~banned]).max() or 1.0
    worths[banned] = -(10.0 ** (np.ceil(np.log10(ordinary)) + pick(rng, [6, 10, 13, 16])))
    return worths * sign + 0.0, sign, ordinary, names
