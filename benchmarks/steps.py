"""The steps before and after a projection, in reads of the table."""

from collections import defaultdict
from functools import partial
from statistics import geometric_mean

import numpy as np

import coreproj
from coreproj import Game
from coreproj.validation import verify

from .families import FAMILIES, instance
from .measure import duration, heading, row, summary, timed


def in_size_order(worths):
    n = len(worths).bit_length() - 1
    masks = np.zeros(1, np.int32)
    sizes = np.zeros(1, np.int8)
    for player in reversed(range(n)):
        masks = np.append(masks | 1 << player, masks)
        sizes = np.append(sizes + 1, sizes)
    return worths[masks[np.argsort(sizes, kind="stable")]]


def from_array(worths, x, copy):
    return coreproj.project(Game.from_vector(worths, order="binary", copy=copy), x)


def steps(worths, x):
    game = Game.from_vector(worths, order="binary", copy=False)
    return {
        "From an array to the projection": partial(from_array, worths, x, True),
        "The same with `copy=False`": partial(from_array, worths, x, False),
        "`shapley`": partial(coreproj.shapley, game),
        '`from_vector(order="size")`': partial(
            Game.from_vector, in_size_order(worths), order="size"
        ),
        "`verify`": partial(verify, game, x, coreproj.project(game, x)),
        "`nucleolus`": partial(coreproj.nucleolus, game),
    }


def main(sizes=(24,), seeds=(0, 1, 2), only=""):
    for n in sizes:
        times = defaultdict(list)
        reads = defaultdict(lambda: defaultdict(list))
        for family in FAMILIES:
            for seed in seeds:
                worths, x = instance(family, n, seed)
                for name, call in steps(worths, x).items():
                    if only in name:
                        times[name].append(timed(call)[0])
                        reads[name][family].append(times[name][-1] / timed(worths.max, 0.03)[0])
        heading(f"{n} players", "Step", "Time", "Reads", "Worst family")
        for name in times:
            row(name, duration(geometric_mean(times[name])), *summary(reads[name], worst=max))
