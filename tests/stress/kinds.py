"""The kinds of game. To add one, write a function under `@kind` that returns a `Subject`."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import coreproj
from coreproj import Game

from .traits import draw_table, truth_of
from .truth import Truth

KINDS = {}


class Subject(NamedTuple):
    build: Callable[[], Game]
    truth: Truth
    traits: tuple | list = ()
    lacks: tuple = ()
    """What this kind of game does not offer: names of checks, "epsilon" and "all rows"."""


def kind(frequency, most=11):
    """Register a function of (n, rng), for up to `most` players."""

    def register(draw):
        KINDS[draw] = frequency, most
        return draw

    return register


def kind_of(sign):
    return "profit" if sign > 0 else "cost"


def listed(truth):
    return Game.from_coalitions(
        truth.members, truth.worths, total=truth.total, kind=kind_of(truth.sign)
    )


@kind(500)
def table(n, rng, store=np.asarray):
    worths, sign, ordinary, traits = draw_table(n, rng)
    return Subject(
        lambda: Game.from_vector(store(worths), order="binary", kind=kind_of(sign)),
        truth_of(worths, sign, ordinary=ordinary),
        traits,
    )


@kind(5, most=4)
def dask_table(n, rng):
    import dask.array

    chunk = int(rng.integers(1 + (1 << n) // 3, 2 + (1 << n)))
    return table(n, rng, lambda worths: dask.array.from_array(worths, chunks=chunk))


@kind(80)
def full_list(n, rng):
    subject = table(n, rng)
    return subject._replace(build=lambda: listed(subject.truth))


@kind(100)
def sampled(n, rng):
    _, full, traits, _ = table(max(n, 3), rng)
    kept = rng.random(len(full.sizes)) < rng.uniform(0.2, 0.9)
    if rng.random() < 0.8:
        kept |= full.sizes == 1
    kept[0] = True
    kept[-1] = False
    truth = Truth(full.members[kept], full.worths[kept], full.total, full.sign, full.ordinary)
    return Subject(lambda: listed(truth), truth, traits, ("shapley",))


@kind(40, most=6)
def reduced(n, rng):
    subject = table(n, rng)
    return subject._replace(build=lambda: coreproj.reduce_game(subject.build()))


@kind(70)
def oracle(n, rng):
    _, truth, traits, _ = table(max(n, 2), rng)
    count = rng.integers(1, 4)

    def search(x):
        # Extended precision, lest the oracle's own rounding hide the worst coalition.
        worst = np.argsort(truth.rows @ x.astype(np.longdouble) - truth.sides)[:count]
        return [(np.flatnonzero(truth.members[k]).tolist(), truth.worths[k]) for k in worst]

    return Subject(
        lambda: Game.from_oracle(search, truth.n, total=truth.total, kind=kind_of(truth.sign)),
        truth,
        traits,
        ("all rows", "chebyshev", "failure", "nucleolus", "prenucleolus", "shapley"),
    )
