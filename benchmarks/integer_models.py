"""The least core of integer models, beside one MIP a round and the table, in CPU seconds."""

from statistics import geometric_mean, median
from time import process_time

import highspy
import numpy as np

import coreproj
from coreproj import Game
from coreproj._base.highs import add_rows, new_highs

from .measure import duration, figure, heading, row
from .model_families import INTEGER_PLAYERS, model

PATIENCE = 600.0
"""Seconds for one MIP a round. If it is stopped there, its ratio is only a lower bound."""
OWN_LIMIT = 300.0
"""Seconds for coreproj. A family that passes it gets no ratio."""
SAMPLE = 256
"""Coalitions of each seed, drawn uniformly, from which a larger table's time is estimated."""


def by_coreproj(build, n, seconds):
    """The least ε, or None if the time runs out, and the worths solved."""
    game = Game.from_model(build, n)
    try:
        return coreproj.least_core(game, time_limit=seconds).epsilon, game.evaluations
    except coreproj.TimeLimitError:
        return None, game.evaluations


def by_one_mip_a_round(build, n, seconds):
    """The least ε, or None. Start from the singletons, and add the most aggrieved coalition.

    The model is compiled once, and the first worths and the small problem come from coreproj.
    """
    deadline = process_time() + seconds
    game = Game.from_model(build, n)
    program = game.program
    members = np.eye(n, dtype=bool)
    worths = game.lookup(members)
    width = len(program.c)
    columns = np.arange(width, dtype=np.int32)
    highs = new_highs(mip_rel_gap=0.0, mip_abs_gap=1e-9 * game.size)
    highs.addVars(width, program.lower, program.upper)
    highs.changeColsIntegrality(width, columns, program.whole.astype(np.uint8))
    add_rows(highs, program.A, program.row_lower, program.row_upper)
    add_rows(highs, [np.isin(columns, program.members)], 1, n - 1)
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(process_time() > deadline))
    while process_time() < deadline:
        known = Game.from_coalitions(members, worths, total=game.total, kind=game.kind)
        result = coreproj.least_core(known)
        cost = program.c.copy()
        cost[program.members] += game.sign * result.allocation
        highs.changeColsCost(width, columns, cost)
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            break
        plan = np.array(highs.getSolution().col_value)
        found = plan[program.members] > 0.5
        worth = game.sign * program.gain_of(plan)
        if game.sign * (worth - result.allocation @ found) <= result.epsilon + 1e-6 * game.size:
            return result.epsilon
        members = np.vstack([members, found])
        worths = np.append(worths, worth)
    return None


def table_seconds(build, n, seed):
    """The time to solve every coalition with our own solves, or an estimate of it."""
    game = Game.from_model(build, n)
    count = min(SAMPLE, 2**n - 2)
    masks = np.random.default_rng(seed).choice(2**n - 2, count, replace=False) + 1
    seconds, _ = clocked(game.lookup, (masks[:, None] >> np.arange(n)) % 2 == 1)
    return seconds / count * (2**n - 1)


def clocked(call, *arguments):
    started = process_time()
    result = call(*arguments)
    return process_time() - started, result


def ratio(theirs, ours):
    ratios = np.divide(theirs, ours)
    return f"{figure(geometric_mean(ratios))} ({figure(min(ratios))})"


def compare(family, n, seeds, seconds):
    """Print one family's row. Gives its ratio over one MIP a round, or None if we ran out."""
    ours = []
    rounds = []
    tables = []
    counts = []
    differences = []
    finished = 0
    for seed in range(seeds):
        spent, (epsilon, solved) = clocked(by_coreproj, model(family, n, seed), n, OWN_LIMIT)
        ours.append(spent)
        counts.append(solved)
        finished += epsilon is not None
        spent, other = clocked(by_one_mip_a_round, model(family, n, seed), n, seconds)
        rounds.append(spent)
        tables.append(table_seconds(model(family, n, seed), n, seed))
        if epsilon is not None and other is not None:
            differences.append(abs(epsilon - other))
    if finished < seeds:
        row(family, n, f"{finished}/{seeds} solved", *"––––")
        return None
    against_rounds = ratio(rounds, ours)
    if len(differences) < seeds:
        against_rounds = f"> {against_rounds}"
    difference = f"{max(differences):.0e}" if differences else "–"
    time = duration(geometric_mean(ours))
    row(family, n, time, median(counts), against_rounds, ratio(tables, ours), difference)
    return geometric_mean(np.divide(rounds, ours))


def main(sizes=None, families=None, seeds=5, time_limit=PATIENCE):
    by_one_mip_a_round(model("tour", 3, 0), 3, time_limit)  # imports are not the job
    columns = "Family", "Players", "coreproj", "Worths solved", "One MIP a round", "The table"
    heading("The least core, with the worst seed in brackets", *columns, "Difference in ε")
    ratios = [
        compare(family, n, seeds, time_limit)
        for family in families or INTEGER_PLAYERS
        for n in sizes or [INTEGER_PLAYERS[family]]
    ]
    if None not in ratios:
        row("Geometric mean", "", "", "", figure(geometric_mean(ratios)), "", "")
