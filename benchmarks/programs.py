"""The least core and the prenucleolus, beside coopgame-py and HiGHS."""

from functools import partial

import coopgame
import numpy as np

import coreproj

from .comparison import Comparison, Run, by_benchmark, peers_at
from .families import FAMILIES, instance
from .measure import SEEDS, duration, heading, new_game, row, timed

COOPGAME = "coopgame-py"
ROW_GENERATION = "HiGHS, row generation"
MOST_PLAYERS = {COOPGAME: 20, ROW_GENERATION: 20, "HiGHS": 12}  # in a default run


def by_coopgame(solve, worths, key, expected):
    values = worths[1:].tolist()
    try:
        seconds, answer = timed(solve, lambda: [coopgame.Game(values)])
    except RuntimeError:
        return Run(None, solved=False)
    return Run(seconds, np.abs(np.array(answer[key]) - expected).max())


def least_core(worths, peers):
    game = coreproj.Game.from_vector(worths, order="binary")
    runs = by_benchmark(peers, game, problem="least-core")
    epsilon = coreproj.least_core(game).epsilon
    if COOPGAME in peers:
        solve = partial(coopgame.least_core, domain="preimputation")
        runs[COOPGAME] = by_coopgame(solve, worths, "epsilon", epsilon)
    if ROW_GENERATION in peers:
        seconds, result = timed(partial(coreproj.least_core, solver="highs"), new_game(worths))
        runs[ROW_GENERATION] = Run(seconds, abs(result.epsilon - epsilon))
    return runs


def prenucleolus(worths, _peers):
    seconds, result = timed(coreproj.prenucleolus, new_game(worths))
    theirs = by_coopgame(coopgame.prenucleolus, worths, "allocation", result.allocation)
    return {"coreproj": Run(seconds), COOPGAME: theirs}


def report(problem, n, peers):
    comparison = Comparison()
    for family in FAMILIES:
        for seed in SEEDS:
            worths = instance(family, n, seed)[0]
            comparison.add(family, problem(worths / worths.max(), peers))
    ours = duration(comparison.seconds("coreproj"))
    for name in peers:
        row(n, ours, name, comparison.ratio(name), comparison.accuracy(name))


def main(sizes=None, peers=tuple(MOST_PLAYERS)):
    columns = "Players", "coreproj", "Peer", "Ratio", "Error"
    heading("The least core", *columns)
    for n in sizes or (8, 20):
        report(least_core, n, peers_at(n, MOST_PLAYERS, sizes, peers))
    if COOPGAME in peers:
        heading("The prenucleolus", *columns)
        for n in sizes or (16,):
            report(prenucleolus, n, [COOPGAME])
