"""Points, options and back ends to ask with, and wrong answers to plant."""

import numpy as np

from .traits import pick

BACK_ENDS = {"reaching": 960, "enumeration": 16, "highs": 12, "osqp": 8, "cvxpy:CLARABEL": 2}


def draw_solver(subject, rng):
    solver = pick(rng, BACK_ENDS)
    too_large = subject.truth.n > (4 if solver == "enumeration" else 7)
    return "reaching" if too_large or "all rows" in subject.lacks else solver


def draw_point(truth, rng):
    x = rng.normal(size=truth.n) * truth.ordinary
    how = rng.integers(8)
    if how == 0:
        return x * 10.0 ** rng.integers(3, 13)
    if how == 1:  # a hair from the boundary
        return truth.projection(x).point + x[::-1] * 10.0 ** rng.integers(-16, -6)
    return truth.equal_split if how == 2 else x


def draw_options(subject, rng):
    truth = subject.truth
    options = {}
    if rng.random() < 0.3:
        powers = pick(rng, [[0], [0, 1, 2], range(8), [0, 8]])
        options["weights"] = rng.choice([1, 2, 4, 5], truth.n) * 10.0 ** rng.choice(powers, truth.n)
    if rng.random() < 0.25 and "epsilon" not in subject.lacks:
        options["epsilon"] = truth.ordinary * pick(rng, [-0.01, 0.01, 0.5, 3, 1e8, 1e15])
    if rng.random() < 0.3:
        options["bounds"] = draw_bounds(truth, rng)
    return options


def draw_bounds(truth, rng):
    return pick(rng, [_box, _box, _adding_up, _astray])(truth, rng)


def _astray(truth, rng):
    """Around the equal split, whether or not the core is there."""
    room = rng.choice([0.01, 0.3, 1e14, np.inf], (2, truth.n)) * truth.ordinary
    return truth.equal_split - room[0], truth.equal_split + room[1]


def _box(truth, rng):
    """Around a point of the core, if there is one: tight, near, far or absent."""
    room = rng.choice([0, 0.01, 0.3, 1e14, np.inf], (2, truth.n)) * truth.ordinary
    return truth.inside - room[0], truth.inside + room[1]


def _adding_up(truth, rng):
    """Bounds in cents that add up to the total in decimal."""
    if round(truth.total * 100) / 100 != truth.total or truth.ordinary > 1e13:
        return _box(truth, rng)
    amounts = [round(value * 100) for value in truth.inside.tolist()]
    amounts[-1] += round(truth.total * 100) - sum(amounts)
    side = np.array([amount / 100 for amount in amounts])
    absent = np.full(truth.n, np.inf)
    return pick(rng, [(side, absent), (-absent, side)])


def same_answer(x, y, weights, rng):
    """Another point whose projection is y, so that one exact solve serves many cases."""
    share = pick(rng, [10 * rng.random(), rng.random(), 10 ** rng.uniform(-17, 0)])
    return y + share * (x - y) + pick(rng, [0, x[0]]) / weights


def wrong_points(right, error, rng, other=None):
    """Points off by `error` or more: by a transfer, in one payment, and towards `other`."""
    error *= pick(rng, [1, 1, 30, 1e3, 1e5])
    unit = np.eye(len(right))[rng.permutation(len(right))[:2]]
    transfer = len(right) > 1 and rng.random() < 0.85
    yield right + error * (unit[0] - unit[1] if transfer else unit[0] * pick(rng, [1, -1]))
    if other is not None and (apart := np.abs(other - right).max()) >= error:
        yield right + (other - right) * (error / apart)
