"""Games from models, from the model to the answer, beside the table and one MIP a round."""

from collections import defaultdict
from statistics import geometric_mean, median
from time import perf_counter

import cvxpy as cp
import highspy
import numpy as np

import coreproj
from coreproj import Game
from coreproj._base.highs import add_rows, new_highs, run

from .measure import duration, figure, heading, row
from .model_families import equal_savings, model

SEEDS = range(5)
SIZES = {
    "community": (12, 16, 20),
    "production": (12, 16, 20),
    "location": (12, 16, 20),
    "exchange": (12,),
}
REACH = [
    ("community", 100, "projection"),
    ("community", 300, "projection to 1%"),
    ("community", 30, "nucleolus"),
    ("exchange", 30, "projection"),
    ("location", 30, "projection"),
    ("production", 60, "projection"),
]


def by_cuts(build, n, job="projection"):
    game = Game.from_model(build, n)
    x = equal_savings(game)
    if job == "projection to 1%":
        savings = abs(game.total - sum(game.worth([i]) for i in range(n)))
        game = Game.from_model(build, n, tolerance=0.01 * savings)
    if job == "nucleolus":
        return coreproj.nucleolus(game, time_limit=120).allocation, game.evaluations
    result = coreproj.project(game, x, on_empty="least-core", time_limit=120)
    return result.allocation, game.evaluations


def by_table(build, n):
    """With our own warm solves, which is the quickest way to fill it."""
    game = Game.from_model(build, n).tabulate()
    return coreproj.project(game, equal_savings(game), on_empty="least-core").allocation, 2**n - 1


def by_one_mip_a_round(build, n):
    """Start from the singletons and their complements, and add the most aggrieved coalition.

    The model is compiled once, and the first worths and the small problem come from coreproj.
    """
    game = Game.from_model(build, n)
    x, program, sign = equal_savings(game), game.program, game.sign
    members = np.vstack([np.eye(n, dtype=bool), ~np.eye(n, dtype=bool)])
    worths, width = game.lookup(members), len(program.c)
    highs = new_highs(mip_rel_gap=0.0, mip_abs_gap=1e-9 * game.size)
    columns, whole = np.arange(width, dtype=np.int32), program.integer.astype(np.uint8)
    whole[program.members] = 1
    highs.addVars(width, program.lower, program.upper)
    highs.changeColsIntegrality(width, columns, whole)
    add_rows(highs, program.A, program.row_lower, program.row_upper)
    add_rows(highs, [np.isin(columns, program.members)], 1, n - 1)
    while True:
        known = Game.from_coalitions(members, worths, total=game.total, kind=game.kind)
        result = coreproj.project(known, x, on_empty="least-core")
        cost = program.c.copy()
        cost[program.members] += sign * result.allocation
        highs.changeColsCost(width, columns, cost)
        plan = run(highs)
        found = plan[program.members] > 0.5
        worth = -sign * (program.c @ plan + program.offset)
        excess = sign * (worth - result.allocation @ found)
        repeated = ((members == found).all(axis=1) & np.isclose(worths, worth, 1e-5)).any()
        if repeated or excess <= result.epsilon + 1e-7 * game.size:
            return result.allocation, len(worths) + 1
        members, worths = np.vstack([members, found]), np.append(worths, worth)


def timed_once(method, *arguments):
    started = perf_counter()
    answer = method(*arguments)
    return perf_counter() - started, *answer


def compare(family, n):
    """HiGHS has no cones, so on `exchange` the table is the only peer."""
    peers = {"one MIP a round": by_one_mip_a_round} if family != "exchange" else {}
    peers |= {"the table": by_table} if n <= 12 else {}
    ours, figures = [], defaultdict(list)
    for seed in SEEDS:
        build = model(family, n, seed)
        seconds, y, solved = timed_once(by_cuts, build, n)
        ours.append((seconds, solved))
        for name, peer in peers.items() if not seed else list(peers.items())[:1]:
            theirs, other, _ = timed_once(peer, build, n)
            figures[name].append((theirs / seconds, np.abs(y - other).max() / np.abs(y).sum()))
    seconds, solved = zip(*ours, strict=True)
    for name, pairs in figures.items():
        ratios, errors = zip(*pairs, strict=True)
        own = duration(geometric_mean(seconds)), f"{median(solved):.0f}"
        spread = figure(geometric_mean(ratios)), figure(min(ratios))
        row(family, n, *own, name, *spread, f"{max(errors):.0e}")


def main(sizes=None):
    by_one_mip_a_round(model("community", 4, 0), 4)  # imports and first calls are not the job
    print(f"CVXPY {cp.__version__}, HiGHS {highspy.Highs().version()}")
    columns = "Family", "Players", "coreproj", "Worths solved", "Peer", "Ratio", "Worst seed"
    heading("From the model to the projection", *columns, "Difference")
    for family, own in SIZES.items():
        for n in sizes or own:
            compare(family, n)
    heading("Large games", "Family", "Players", "Job", "Median", "Slowest", "Most worths solved")
    for family, n, job in [] if sizes else REACH:
        runs = [timed_once(by_cuts, model(family, n, seed), n, job) for seed in range(3)]
        seconds, _, solved = zip(*runs, strict=True)
        row(family, n, job, duration(median(seconds)), duration(max(seconds)), max(solved))
