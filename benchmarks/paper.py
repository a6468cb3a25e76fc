"""How often the paper's Algorithm 2 is right, as printed and as repaired."""

from collections import Counter
from functools import partial
from itertools import count, islice

import numpy as np

import coreproj
from coreproj.solvers import closed_form, published_search

from .families import instance
from .measure import heading, row

GAMES = 200
OUTCOMES = "Printed: right", "wrong point", "no answer", "Repaired: right"


def cases(n):
    """Games, each with a point outside its core and the projection of that point."""
    for seed in count(1):
        worths, x = instance("market", n, seed)
        game = coreproj.Game.from_vector(worths, order="binary")
        exact = coreproj.project(game, x)
        if exact.collection:
            yield game, x, exact.allocation


def main(sizes=(3, 4, 5)):
    heading(f"{GAMES} `market` games, each with a point outside the core", "Players", *OUTCOMES)
    for n in sizes:
        counts = Counter()
        for game, x, exact in islice(cases(n), GAMES):
            is_exact = partial(np.allclose, exact, rtol=0, atol=1e-9 * game.size)
            repaired = coreproj.project(game, x, solver="enumeration")
            counts["Repaired: right"] += is_exact(repaired.allocation)
            collection = published_search(game, x)
            if collection is None:
                counts["no answer"] += 1
            elif is_exact(closed_form.project_affine(game, collection, x)):
                counts["Printed: right"] += 1
            else:
                counts["wrong point"] += 1
        row(n, *(f"{counts[outcome] / GAMES:.0%}" for outcome in OUTCOMES))
