"""`coreproj.project` beside generic QP solvers, as `coreproj.validation.benchmark` times them."""

from functools import partial

import coreproj
from coreproj.kernels import THREADS

from .comparison import Comparison, Run, by_benchmark, peers_at
from .families import FAMILIES, instance
from .measure import SEEDS, duration, heading, row, timed
from .peers import DAQPWithRowGeneration

FROM_ARRAY = "coreproj, from the array"
SIZES = 8, 12, 16, 20, 24
MOST_PLAYERS = {  # in a default run, which then ends in about two minutes
    "DAQP": 20,
    DAQPWithRowGeneration.name: 24,
    "quadprog": 16,
    "Clarabel": 12,
    "HiGHS": 12,
    "OSQP": 8,
}


def from_array(worths, x):
    return coreproj.project(coreproj.Game.from_vector(worths, order="binary"), x)


def compare(n, families, peers, **options):
    comparison = Comparison()
    for family in families:
        for seed in SEEDS:
            worths, x = instance(family, n, seed)
            game = coreproj.Game.from_vector(worths, order="binary", copy=False)
            runs = by_benchmark(peers, game, x, **options)
            runs[FROM_ARRAY] = Run(timed(partial(from_array, worths, x))[0])
            comparison.add(family, runs)
    return comparison


def main(sizes=None, peers=tuple(MOST_PLAYERS), families=FAMILIES, time_limit=10.0):
    """Gives the seconds by size and solver, for the picture."""
    title = f"Each peer's time over ours. coreproj has {THREADS} threads, and a peer has one"
    heading(title, "Players", "Peer", "The call", "From the array", "Error")
    times = {}
    for n in sizes or SIZES:
        names = peers_at(n, MOST_PLAYERS, sizes, peers)
        comparison = compare(n, families, names, time_limit=time_limit)
        for name in names:
            ratios = comparison.ratio(name), comparison.ratio(name, FROM_ARRAY)
            row(n, name, *ratios, comparison.accuracy(name))
        means = {name: comparison.seconds(name) for name in ("coreproj", FROM_ARRAY, *names)}
        times[n] = {name: seconds for name, seconds in means.items() if seconds}
    heading("Our own time", "Players", *times)
    for label, name in (("The call", "coreproj"), ("From the array", FROM_ARRAY)):
        row(label, *(duration(by_solver[name]) for by_solver in times.values()))
    return times
