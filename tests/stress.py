"""A seeded stress run: `make stress`, or `python tests/stress.py COUNT [FIRST_SEED]`.

Every answer must pass the independent certificate, whose residuals are exact up to 10 players.
A game with a planted core point must never be called empty.
"""

import sys

import numpy as np

import coreproj
from benchmarks.families import FAMILIES, OTHER_FAMILIES, subset_sums
from coreproj import validation
from support import run_seeds

TOL = 1e-11
TIME_LIMIT = 20


def sizes(n):
    return subset_sums(np.ones(n)).astype(int)


def planted(point, slack):
    slack[[0, -1]] = 0
    return subset_sums(point) - slack


# Each gives a table, and whether its core is sure not to be empty.
def ties(n, rng):
    return planted(
        rng.integers(-3, 4, n) / 10, rng.integers(0, rng.integers(1, 4), 1 << n) / 10
    ), True


def symmetric(n, rng):
    return np.append(0.0, rng.integers(0, 3 * n, n))[sizes(n)], False


def simple(n, rng):
    weights = rng.integers(0, 5, n)
    return 1.0 * (subset_sums(weights) >= rng.integers(1, weights.sum() + 2)), False


def additive(n, rng):
    return subset_sums(rng.normal(size=n)).round(rng.choice([15, 300])), True


def dummies(n, rng):
    real = rng.integers(1, n + 1)
    return np.add.outer(subset_sums(rng.random(n - real)), family(real, rng)[0]).ravel(), True


def family(n, rng):
    makers = list((FAMILIES | OTHER_FAMILIES).values())
    return makers[rng.integers(len(makers))](n, rng), True


def rough(n, rng):
    return rng.normal(size=1 << n) * sizes(n), False


def knife_edge(n, rng):
    """The core is barely there, or barely not."""
    worths = rng.random(1 << n) * sizes(n)
    if n == 1:
        return worths, True
    epsilon = coreproj.least_core(coreproj.Game.from_vector(worths, order="binary")).epsilon
    margin = rng.choice([-1, 0, 1]) * 10.0 ** rng.integers(-15, -6)
    worths[1:-1] -= epsilon + margin
    return worths, margin >= 0


def giants(n, rng):
    """Players whose worths differ by 1e9."""
    stature = 10.0 ** rng.choice([0, 9], n)
    slack = rng.random(1 << n) * (rng.random(1 << n) < 0.8)
    return planted(
        rng.random(n) * stature, slack * (subset_sums(stature) if rng.random() < 0.5 else 1)
    ), True


GAMES = [ties, symmetric, simple, additive, dummies, family, rough, knife_edge, giants]


def draw_game(rng):
    n = rng.integers(1, 9) if rng.random() < 0.96 else rng.integers(9, 20)
    maker = GAMES[rng.integers(len(GAMES))]
    worths, has_core = maker(n, rng)
    if rng.random() < 0.1:
        worths = worths + subset_sums(rng.normal(size=n) * 1e6)
    sign = rng.choice([1, -1])
    worths = worths * sign * rng.choice([1, 1, 1e-9, 1e12]) + 0.0
    game = coreproj.Game.from_vector(worths, order="binary", kind="profit" if sign > 0 else "cost")
    if n < 11 and rng.random() < 0.15:
        game = coreproj.Game.from_coalitions(*game.all_rows(), total=game.total, kind=game.kind)
    return maker.__name__, game, has_core


def draw_point(game, rng):
    size, how = game.size or 1.0, rng.integers(5)
    x = rng.normal(size=game.n) * size
    if how == 0:
        return x * 10.0 ** rng.integers(3, 13)
    if how == 1:
        boundary = coreproj.project(
            game, x, on_empty="least-core", time_limit=TIME_LIMIT
        ).allocation
        return boundary + rng.normal(size=game.n) * size * 10.0 ** rng.integers(-16, -6)
    return np.full(game.n, game.total / game.n) if how == 2 else x


def check(seed):
    """One game. Returns what happened, and raises on a wrong answer."""
    rng = np.random.default_rng(seed)
    name, game, has_core = draw_game(rng)
    x, options = draw_point(game, rng), {}
    if rng.random() < 0.35:
        options["weights"] = 10.0 ** (
            rng.uniform(0, 8, game.n) if rng.random() < 0.5 else rng.choice([0, 8], game.n)
        )
    if rng.random() < 0.15 and game.size:
        inside = coreproj.project(game, x[::-1], on_empty="least-core").allocation
        room = rng.choice([0, 0.01, np.inf], (2, game.n)) * (game.size or 1.0)
        options["bounds"] = inside - room[0], inside + room[1]
    try:
        result, outcome = coreproj.project(game, x, time_limit=TIME_LIMIT, **options), "projected"
    except coreproj.EmptyCoreError as proof:
        if has_core or not validation.verify_empty(game, proof):
            raise
        result = coreproj.project(game, x, on_empty="least-core", time_limit=TIME_LIMIT, **options)
        outcome = "empty, and proved"
    verdict = validation.verify(
        game, x, result.allocation, epsilon=result.epsilon, tol=TOL, **options
    )
    assert verdict.ok, (name, verdict)

    program = rng.integers(12) if game.n > 1 else None
    if program in (0, 1):
        found = coreproj.least_core(game, per_capita=bool(program), near=x, time_limit=TIME_LIMIT)
        assert validation.verify_least_core(
            game, found, per_capita=bool(program), near=x, tol=TOL
        ), name
    elif program == 2:
        found = coreproj.chebyshev_core(game, near=x, time_limit=TIME_LIMIT)
        assert validation.verify_chebyshev_core(game, found, near=x, tol=TOL), name
    elif program == 3:  # these run Kohlberg's criterion themselves
        (coreproj.nucleolus if has_core else coreproj.prenucleolus)(game, time_limit=TIME_LIMIT)
    return outcome


if __name__ == "__main__":
    sys.exit(run_seeds(check, *map(int, sys.argv[1:])))
