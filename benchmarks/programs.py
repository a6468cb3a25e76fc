"""The least core and the prenucleolus, beside coopgame-py and HiGHS."""

from collections import defaultdict
from functools import partial
from statistics import geometric_mean

import coopgame
import numpy as np

import coreproj
from coreproj.formulations import LeastCoreProblem
from coreproj.solvers import get_solver

from .families import FAMILIES, instance
from .large import IMPORTS, table_setup
from .measure import SEEDS, duration, heading, in_fresh_process, row, summary, timed


def least_core_calls(game):
    """Our call and each peer's, all giving ε."""
    theirs = coopgame.Game(game.table[1:].tolist())
    peers = {
        "coopgame-py": lambda: coopgame.least_core(theirs, domain="preimputation")["epsilon"],
        "HiGHS, row generation": lambda: coreproj.least_core(game, solver="highs").epsilon,
    }
    if game.n <= 16:
        matrices = LeastCoreProblem(game).matrices()
        peers["HiGHS, full LP"] = lambda: get_solver("highs").solve_matrices(matrices, np.inf)[-1]
    return lambda: coreproj.least_core(game).epsilon, peers


def prenucleolus_calls(game):
    peer = partial(coopgame.prenucleolus, coopgame.Game(game.table[1:].tolist()))
    return lambda: coreproj.prenucleolus(game).allocation, {
        "coopgame-py": lambda: peer()["allocation"]
    }


def compare(label, calls, n):
    ours = []
    errors = defaultdict(list)
    ratios = defaultdict(lambda: defaultdict(list))
    for family in FAMILIES:
        for seed in SEEDS:
            worths, _ = instance(family, n, seed)
            call, peers = calls(coreproj.Game.from_vector(worths / worths.max(), order="binary"))
            seconds, answer = timed(call)
            ours.append(seconds)
            for name, peer in peers.items():
                try:
                    theirs, other = timed(peer)
                except RuntimeError:  # left out of the ratio, and counted
                    continue
                ratios[name][family].append(theirs / seconds)
                errors[name].append(np.abs(answer - np.array(other)).max())
    for name in ratios:
        time = duration(geometric_mean(ours))
        solved = f"{len(errors[name])}/{len(ours)}"
        row(label, n, time, name, *summary(ratios[name]), f"{max(errors[name]):.0e}", solved)


def main(sizes=(8, 12, 16, 20)):
    columns = "Players", "coreproj", "Peer", "Ratio", "Worst family", "Worst difference"
    heading("Linear programs", "Problem", *columns, "Peer solved")
    for n in sizes:
        compare("least core", least_core_calls, n)
    compare("prenucleolus", prenucleolus_calls, 16)
    seconds, _, peak = in_fresh_process(
        IMPORTS, table_setup("market", 26), "coreproj.least_core(game)"
    )
    print(
        f"\nLeast core, 26 players: {duration(seconds)}, {peak / (8 << 26):.3f} tables of memory."
    )
