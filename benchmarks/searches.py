"""The sizes that the families with no table reach."""

from functools import partial
from statistics import median

import numpy as np

import coreproj
from coreproj import games
from coreproj.validation import verify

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


def main():
    title = "A projection (onto the least core, for voting) from a Dirichlet point"
    heading(title, "Family", "Players", "Median of three seeds", "Slowest")
    for name, (build, n) in FAMILIES.items():
        times = []
        for rng in map(np.random.default_rng, SEEDS):
            game = build(n, rng)
            x = rng.dirichlet(np.ones(n)) * game.total
            times.append(
                timed(partial(coreproj.project, game, x, on_empty="least-core"), 1e-9, 1)[0]
            )
        row(name, f"{n:,}", duration(median(times)), duration(max(times)))
    far_points()


def far_points(n=1000):
    points = {
        "Dirichlet": lambda rng, costs: rng.dirichlet(np.ones(n)) * costs.max(),
        "Standard normal": lambda rng, costs: rng.normal(size=n),
        "−100 U": lambda rng, costs: -100 * rng.random(n),
        "−100 × own cost": lambda rng, costs: -100 * costs,
    }
    heading(f"An airport of {n:,} players", "Point", "`project`", "`verify`")
    for name, draw in points.items():
        times = []
        for rng in map(np.random.default_rng, SEEDS):
            game = games.airport(costs := rng.random(n))
            x = draw(rng, costs)
            seconds, result = timed(partial(coreproj.project, game, x))
            times.append([seconds, timed(partial(verify, game, x, result))[0]])
        row(name, *map(duration, np.median(times, axis=0)))
