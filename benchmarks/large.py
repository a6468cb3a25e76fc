"""Large tables: time in reads of the table, and memory in tables."""

from collections import defaultdict
from statistics import geometric_mean

import coreproj

from .families import FAMILIES, instance
from .measure import SEEDS, duration, heading, in_fresh_process, new_game, row, summary, timed

IMPORTS = "import coreproj\nfrom benchmarks.families import instance"


def table_setup(family, n):
    return (
        f"worths, x = instance({family!r}, {n}, 0)\n"
        "game = coreproj.Game.from_vector(worths, order='binary', copy=False)"
    )


def main(sizes=(26,), families=FAMILIES):
    heading("One projection", "Players", "Time", "Reads", "Peak memory / table")
    for n in sizes:
        times = []
        reads = defaultdict(list)
        for family in families:
            for seed in SEEDS:
                worths, x = instance(family, n, seed)
                times.append(timed(coreproj.project, new_game(worths, x))[0])
                reads[family].append(times[-1] / timed(worths.max)[0])
                del worths  # so that memory never holds two tables
        *_, peak = in_fresh_process(IMPORTS, table_setup("market", n), "coreproj.project(game, x)")
        memory = f"{peak / (8 << n):.2f}"
        row(n, duration(geometric_mean(times)), summary(reads, worst=max), memory)
