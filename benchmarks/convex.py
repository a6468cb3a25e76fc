"""The calls and the time that a projection takes on a convex function, with no table."""

from statistics import median
from time import process_time

import numpy as np

import coreproj

from .measure import SEEDS, duration, heading, row


def squares(n, rng):
    weights = rng.random(n)
    return "profit", lambda members: (members @ weights) ** 2


def pairs(n, rng):
    """Each player has gains with five others."""
    first = np.repeat(np.arange(n), 5)
    second = rng.integers(n, size=5 * n)
    gains = rng.random(5 * n)

    def worths(members):
        by_player = np.ascontiguousarray(members.T)
        return np.einsum("e,ec->c", gains, by_player[first] & by_player[second])

    return "profit", worths


def pooling(n, rng):
    """Ten stocks, each of which costs the root of the pooled demand."""
    demands = rng.random((n, 10)) ** 4
    return "cost", lambda members: np.sqrt(members @ demands).sum(axis=1)


FAMILIES = {"convex": squares, "pairs": pairs, "pooling": pooling}
LARGE = ("convex", "pooling")  # the two slowest also run at 1,000 players


def measure(build, n, seed):
    """The calls, the CPU seconds and the tight coalitions, with the game's building included."""
    rng = np.random.default_rng(seed)
    kind, worths = build(n, rng)
    calls = 0

    def counted(members):
        nonlocal calls
        calls += len(members)
        return worths(members)

    started = process_time()
    game = coreproj.Game.from_convex_function(counted, n, kind=kind, vectorized=True)
    result = coreproj.project(game, rng.dirichlet(np.ones(n)) * game.total)
    return calls, process_time() - started, len(result.multipliers)


def main(sizes=None, families=FAMILIES):
    title = "One projection on a vectorised convex function"
    heading(title, "Family", "Players", "Seeds", "Most calls", "Most CPU time", "Median chain")
    measure(squares, 13, 0)  # imports are not the job
    for family in families:
        for n in sizes or ([300, 1000] if family in LARGE else [300]):
            seeds = SEEDS if n <= 300 else SEEDS[:1]
            runs = [measure(FAMILIES[family], n, seed) for seed in seeds]
            calls, seconds, chains = zip(*runs, strict=True)
            cells = (f"{max(calls):,}", duration(max(seconds)), median(chains))
            row(family, f"{n:,}", len(seeds), *cells)
