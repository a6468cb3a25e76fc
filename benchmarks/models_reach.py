"""Large games from models: some set sizes, and the size that each family reaches in a minute."""

from statistics import median
from time import perf_counter

import coreproj
from coreproj import Game

from .measure import duration, heading, row
from .model_families import MODELS, equal_savings, model

MINUTE = 60
JOBS = [
    ("community", 100, "projection"),
    ("community", 300, "projection to 1%"),
    ("community", 30, "nucleolus"),
    ("exchange", 30, "projection"),
    ("location", 30, "projection"),
]
LADDER = (20, 30, 45, 70, 100, 150, 200, 300, 450, 700, 1000)


def attempt(family, n, seed, job="projection"):
    """The seconds from the model to the answer, or None beyond a minute, and the worths solved."""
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
        return None, game.evaluations
    return perf_counter() - started, game.evaluations


def climb(family, sizes):
    """One seed. A size is not tried if the last two times say that it would take too long."""
    reached = ("–", "–", "–")
    last = None
    end = "none"
    for n, following in zip(sizes, [*sizes[1:], None], strict=True):
        seconds, solved = attempt(family, n, 0)
        if seconds is None:
            end = f"{n}: out of time"
            break
        reached = n, duration(seconds), solved
        if following and last and seconds > MINUTE / 6 and seconds * seconds / last > MINUTE:
            end = f"{following}: not tried"
            break
        last = seconds
    row(family, *reached, end)


def main(sizes=None):
    attempt("community", 4, 0)  # imports and first calls are not the job
    if not sizes:
        columns = "Family", "Players", "Job", "Median", "Slowest", "Most worths solved"
        heading("Large games, on three seeds", *columns)
        for family, n, job in JOBS:
            times, solved = zip(*(attempt(family, n, seed, job) for seed in range(3)), strict=True)
            times = [float("inf") if seconds is None else seconds for seconds in times]
            spread = (
                duration(t) if t <= MINUTE else "> 1 min" for t in (median(times), max(times))
            )
            row(family, n, job, *spread, max(solved))
    heading("An exact projection in a minute", "Family", "Players", "Time", "Worths solved", "Next")
    for family in MODELS:
        climb(family, sizes or LADDER)
