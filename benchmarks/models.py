"""Games from models, from the model to the answer, beside the table and one MIP a round."""

import gc
from functools import partial
from statistics import geometric_mean, median
from time import perf_counter

import highspy
import numpy as np

import coreproj
from coreproj import Game
from coreproj._base.highs import add_rows, new_highs

from .measure import SEEDS, duration, figure, heading, row, timed
from .model_families import equal_savings, model

PATIENCE = 5.0
"""Seconds for one MIP a round. If it is stopped there, its ratio counts as no more than that."""


def by_cuts(build, n):
    game = Game.from_model(build, n)
    result = coreproj.project(game, equal_savings(game), on_empty="least-core", time_limit=60)
    return result.allocation, game.evaluations


def by_table(build, n):
    """With our own warm solves, which is the quickest way to fill it."""
    game = Game.from_model(build, n).tabulate()
    return coreproj.project(game, equal_savings(game), on_empty="least-core").allocation, 2**n - 1


def by_one_mip_a_round(build, n, seconds=PATIENCE):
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


PEERS = {"one MIP a round": by_one_mip_a_round, "the table": by_table}
# HiGHS has no cones, so on `exchange` the table is the only peer.
CASES = [
    ("community", "one MIP a round", [12]),
    ("community", "the table", [12]),
    ("production", "one MIP a round", [12, 20]),
    ("location", "one MIP a round", [12, 20]),
    ("exchange", "the table", [10]),
]


def new_model(family, n, seed):
    gc.collect()  # neither side pays for the other's garbage
    return model(family, n, seed), n


def compare(family, peer, n):
    times = []
    counts = []
    ratios = []
    differences = []
    for seed in SEEDS:
        setup = partial(new_model, family, n, seed)
        ours, (y, solved) = timed(by_cuts, setup)
        theirs, (other, _) = timed(PEERS[peer], setup)
        times.append(ours)
        counts.append(solved)
        ratios.append(theirs / ours)
        if other is not None:
            differences.append(np.abs(y - other).max() / np.abs(y).sum())
    stopped = len(differences) < len(ratios)
    ratio = "> " * stopped + f"{figure(geometric_mean(ratios))} ({figure(min(ratios))})"
    difference = f"{max(differences):.0e}" if differences else "–"
    row(family, n, duration(geometric_mean(times)), median(counts), peer, ratio, difference)


def main(sizes=None):
    by_one_mip_a_round(model("community", 4, 0), 4)  # imports and first calls are not the job
    gc.freeze()  # so that a collection does not walk the imports
    columns = "Family", "Players", "coreproj", "Worths solved", "Peer", "Ratio (worst seed)"
    heading("From the model to the projection", *columns, "Difference")
    for family, peer, own_sizes in CASES:
        for n in sizes or own_sizes:
            compare(family, peer, n)
