"""Large games from models, each timed from the model to the answer."""

from math import inf
from statistics import median
from time import perf_counter

import coreproj
from coreproj import Game

from .measure import SEEDS, duration, heading, row
from .model_families import equal_savings, model

MINUTE = 60
JOBS = [
    ("community", 100, "projection"),
    ("community", 300, "projection to 1%"),
    ("community", 30, "nucleolus"),
    ("location", 30, "projection"),
]


def attempt(family, n, seed, job="projection"):
    """The seconds from the model to the answer, or infinity beyond a minute."""
    build = model(family, n, seed)
    started = perf_counter()
    game = Game.from_model(build, n)
    if job == "projection to 1%":
        savings = abs(game.total - sum(game.worth([i]) for i in range(n)))
        game = Game.from_model(build, n, tolerance=0.01 * savings)
    x = equal_savings(game)
    left = max(MINUTE - (perf_counter() - started), 0)
    try:
        if job == "nucleolus":
            coreproj.nucleolus(game, time_limit=left)
        else:
            coreproj.project(game, x, on_empty="least-core", time_limit=left)
    except coreproj.TimeLimitError:
        return inf
    return perf_counter() - started


def main(sizes=None):
    attempt("community", 4, 0)  # imports and first calls are not the job
    heading("Larger games", "Family", "Players", "Job", "Median seed", "Slowest")
    for family, own_size, job in JOBS:
        for n in sizes or [own_size]:
            times = [attempt(family, n, seed, job) for seed in SEEDS]
            spread = (duration(t) if t < inf else "> 1 min" for t in (median(times), max(times)))
            row(family, n, job, *spread)
