"""Large tables: time in reads of the table, and memory in tables."""

from collections import defaultdict
from functools import partial
from statistics import geometric_mean

import coreproj

from .families import FAMILIES, OTHER_FAMILIES, instance
from .measure import SEEDS, duration, heading, in_fresh_process, row, summary, timed

IMPORTS = "import coreproj\nfrom benchmarks.families import instance"


def table_setup(family, n):
    return (
        f"worths, x = instance({family!r}, {n}, 0)\n"
        "game = coreproj.Game.from_vector(worths, order='binary', copy=False)"
    )


def reads(n, families, label):
    times = []
    ratios = defaultdict(list)
    for family in families:
        for seed in SEEDS:
            worths, x = instance(family, n, seed)
            game = coreproj.Game.from_vector(worths, order="binary", copy=False)
            times.append(timed(partial(coreproj.project, game, x), 0.3)[0])
            ratios[family].append(times[-1] / timed(worths.max, 0.3)[0])
    row(n, label, duration(geometric_mean(times)), *summary(ratios, worst=max))


def main(sizes=(28, 30)):
    heading("A projection, in reads", "Players", "Families", "Time", "Reads", "Worst family")
    reads(26, FAMILIES, "the four")
    reads(26, OTHER_FAMILIES, "the other two")
    heading("Peak memory of the process, on `market`", "Players", "Table", "Time", "Peak / table")
    for n in sizes:
        seconds, _, peak = in_fresh_process(
            IMPORTS, table_setup("market", n), "coreproj.project(game, x)"
        )
        row(n, f"{8 << n >> 20:,} MiB", duration(seconds), f"{peak / (8 << n):.3f}")
