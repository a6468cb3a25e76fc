"""Games from models, from the model to the answer, beside the table and one MIP a round."""

import gc
from collections import defaultdict
from statistics import geometric_mean, median
from time import perf_counter

import cvxpy as cp
import highspy
import numpy as np

import coreproj
from coreproj import Game
from coreproj._base.highs import add_rows, new_highs

from .measure import duration, figure, heading, row
from .model_families import equal_savings, model

SEEDS = range(5)
SIZES = {
    "community": (12, 16, 20),
    "production": (12, 16, 20),
    "location": (12, 16, 20),
    "exchange": (12,),
}
PATIENCE = {"community": 10, "production": 2, "location": 2}
"""Seconds for one MIP a round. If it is stopped there, its ratio counts as no more than that."""


def by_cuts(build, n):
    game = Game.from_model(build, n)
    result = coreproj.project(game, equal_savings(game), on_empty="least-core", time_limit=60)
    return result.allocation, game.evaluations


def by_table(build, n):
    """With our own warm solves, which is the quickest way to fill it."""
    game = Game.from_model(build, n).tabulate()
    return coreproj.project(game, equal_savings(game), on_empty="least-core").allocation, 2**n - 1


def by_one_mip_a_round(build, n, seconds=np.inf):
    """Start from the singletons and their complements, and add the most aggrieved coalition.

    The model is compiled once, and the first worths and the small problem come from coreproj.
    """
    deadline = perf_counter() + seconds
    game = Game.from_model(build, n)
    x = equal_savings(game)
    program = game.program
    sign = game.sign
    members = np.vstack([np.eye(n, dtype=bool), ~np.eye(n, dtype=bool)])
    worths = game.lookup(members)
    width = len(program.c)
    highs = new_highs(mip_rel_gap=0.0, mip_abs_gap=1e-9 * game.size)
    columns = np.arange(width, dtype=np.int32)
    whole = program.integer.astype(np.uint8)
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
        highs.setOptionValue("time_limit", max(deadline - perf_counter(), 0))
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kTimeLimit:
            return None, len(worths)
        plan = np.array(highs.getSolution().col_value)
        found = plan[program.members] > 0.5
        worth = -sign * (program.c @ plan + program.offset)
        excess = sign * (worth - result.allocation @ found)
        repeated = ((members == found).all(axis=1) & np.isclose(worths, worth, 1e-5)).any()
        if repeated or excess <= result.epsilon + 1e-7 * game.size:
            return result.allocation, len(worths) + 1
        members = np.vstack([members, found])
        worths = np.append(worths, worth)


def timed_once(method, *arguments):
    gc.collect()  # neither side pays for the other's garbage
    started = perf_counter()
    answer = method(*arguments)
    return perf_counter() - started, *answer


def compare(family, n):
    """HiGHS has no cones, so on `exchange` the table is the only peer. It runs on one seed."""
    ours = []
    figures = defaultdict(list)
    for seed in SEEDS:
        build = model(family, n, seed)
        peers = {}
        seconds, y, solved = timed_once(by_cuts, build, n)
        ours.append((seconds, solved))
        if family in PATIENCE:
            peers["one MIP a round"] = timed_once(by_one_mip_a_round, build, n, PATIENCE[family])
        if n <= 12 and not seed:
            peers["the table"] = timed_once(by_table, build, n)
        for name, (theirs, other, _) in peers.items():
            error = None if other is None else np.abs(y - other).max() / np.abs(y).sum()
            figures[name].append((theirs / seconds, error))
    seconds, solved = zip(*ours, strict=True)
    own = duration(geometric_mean(seconds)), f"{median(solved):.0f}"
    for name, pairs in figures.items():
        ratios, errors = zip(*pairs, strict=True)
        finished = [error for error in errors if error is not None]
        mean = "> " * (None in errors) + figure(geometric_mean(ratios))
        difference = f"{max(finished):.0e}" if finished else "–"
        stopped = f"{errors.count(None)} of {len(errors)}"
        row(family, n, *own, name, mean, figure(min(ratios)), stopped, difference)


def main(sizes=None):
    by_one_mip_a_round(model("community", 4, 0), 4)  # imports and first calls are not the job
    print(f"CVXPY {cp.__version__}, HiGHS {highspy.Highs().version()}")
    columns = "Family", "Players", "coreproj", "Worths solved", "Peer", "Ratio", "Worst seed"
    heading("From the model to the projection", *columns, "Peer stopped", "Difference")
    for family, own in SIZES.items():
        for n in sizes or own:
            compare(family, n)
