"""The sizes that the families with no table reach."""

from functools import partial
from statistics import median

import numpy as np

import coreproj
from coreproj import games

from .measure import SEEDS, duration, heading, row, timed


def bankruptcy(n, rng):
    claims = rng.random(n)
    return games.bankruptcy(0.4 * claims.sum(), claims)


def voting(n, rng):
    weights = rng.integers(1, 30, n)
    return games.weighted_voting(weights, weights.sum() // 2 + 1)


def production(n, rng):
    return games.linear_production(rng.random((4, 5)), rng.random(5), rng.random((n, 4)))


def flow(n, rng):
    """Four edges a player, each from a lower node to a higher one."""
    ends = np.sort([rng.choice(n // 2, 2, replace=False) for _ in range(4 * n)])
    edges = [(*pair, rng.random(), k % n) for k, pair in enumerate(ends.tolist())]
    return games.flow(edges, ends.min(), ends.max())


def spanning_tree(n, rng):
    places = rng.random((n + 1, 2))
    return games.spanning_tree(np.linalg.norm(places[:, None] - places, axis=2))


FAMILIES = {
    "airport": (lambda n, rng: games.airport(rng.random(n)), 1000),
    "bankruptcy": (bankruptcy, 1000),
    "assignment": (lambda n, rng: games.assignment(rng.random((n // 2, n // 2))), 300),
    "weighted_voting": (voting, 100),
    "linear_production": (production, 100),
    "flow": (flow, 50),
    "spanning_tree": (spanning_tree, 30),
}


def new_case(build, n, seed):
    rng = np.random.default_rng(seed)
    game = build(n, rng)
    return game, rng.dirichlet(np.ones(n)) * game.total


def main(sizes=None, families=FAMILIES):
    project = partial(coreproj.project, on_empty="least-core")
    title = "One projection, onto the least core if the core is empty"
    heading(title, "Family", "Players", "Median seed", "Slowest")
    for family in families:
        build, own_size = FAMILIES[family]
        project(*new_case(build, 8, 0))  # imports are not the job
        for n in sizes or [own_size]:
            times = [timed(project, partial(new_case, build, n, seed))[0] for seed in SEEDS]
            row(family, f"{n:,}", duration(median(times)), duration(max(times)))
