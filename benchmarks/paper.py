"""The paper's Algorithm 2 as printed, beside the repaired search and `reaching`."""

from collections import Counter, defaultdict
from functools import partial
from statistics import median

import numpy as np

import coreproj
from coreproj.solvers import closed_form, published_search

from .families import instance
from .measure import duration, heading, row, timed

GAMES = 200


def main(sizes=(3, 4, 5)):
    columns = "Printed: right", "wrong point", "no answer", "Repaired: right"
    times = "Printed, median", "Repaired", "`reaching`"
    heading(
        f"{GAMES} `market` games, each with a point outside the core", "Players", *columns, *times
    )
    for n in sizes:
        counts = Counter()
        seconds = defaultdict(list)
        seed = 0
        while len(seconds["printed"]) < GAMES:
            worths, x = instance("market", n, seed := seed + 1)
            game = coreproj.Game.from_vector(worths, order="binary")
            exact = coreproj.project(game, x)
            if not exact.collection:
                continue
            answers = {}
            for name, call in {
                "printed": published_search,
                "repaired": partial(coreproj.project, solver="enumeration"),
                "reaching": coreproj.project,
            }.items():
                time, answers[name] = timed(partial(call, game, x), 1e-3)
                seconds[name].append(time)
            is_exact = partial(np.allclose, exact.allocation, rtol=0, atol=1e-9 * game.size)
            counts["repaired"] += is_exact(answers["repaired"].allocation)
            if answers["printed"] is None:
                counts["none"] += 1
            else:
                point = closed_form.project_affine(game, answers["printed"], x)
                counts["right" if is_exact(point) else "wrong"] += 1
        shares = (f"{counts[key] / GAMES:.0%}" for key in ("right", "wrong", "none", "repaired"))
        row(n, *shares, *(duration(median(times)) for times in seconds.values()))
