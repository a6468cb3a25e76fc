"""The steps before and after a projection, in reads of the table."""

from collections import defaultdict
from functools import partial
from statistics import geometric_mean

import numpy as np

import coreproj
from coreproj import Game
from coreproj.validation import verify

from .families import FAMILIES, instance
from .measure import SEEDS, duration, heading, new_game, row, summary, timed


def masks_by_size(n):
    masks = np.zeros(1, np.int32)
    sizes = np.zeros(1, np.int8)
    for player in reversed(range(n)):
        masks = np.append(masks | 1 << player, masks)
        sizes = np.append(sizes + 1, sizes)
    return masks[np.argsort(sizes, kind="stable")]


def steps(worths, x, by_size):
    """Each step's call and its set-up."""
    build = partial(Game.from_vector, worths, order="binary", copy=False)
    return {
        "Building, with `copy=False`": (build, tuple),
        "Building, in size order": (partial(Game.from_vector, by_size, order="size"), tuple),
        "`shapley`": (coreproj.shapley, new_game(worths)),
        "`verify`": (verify, lambda: (build(), x, coreproj.project(build(), x))),
        "`nucleolus`": (coreproj.nucleolus, new_game(worths)),
    }


def main(sizes=(24,), families=FAMILIES):
    worths, x = instance("market", 8, 0)
    for step in steps(worths, x, worths[masks_by_size(8)]).values():
        timed(*step)  # imports are not the job
    for n in sizes:
        masks = masks_by_size(n)
        times = defaultdict(list)
        reads = defaultdict(lambda: defaultdict(list))
        for family in families:
            for seed in SEEDS:
                worths, x = instance(family, n, seed)
                read = timed(worths.max)[0]
                for name, step in steps(worths, x, worths[masks]).items():
                    times[name].append(timed(*step)[0])
                    reads[name][family].append(times[name][-1] / read)
        heading(f"Other steps, at {n} players", "Step", "Time", "Reads")
        for name in times:
            row(name, duration(geometric_mean(times[name])), summary(reads[name], worst=max))
