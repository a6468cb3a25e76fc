"""`coreproj.project` beside generic QP solvers."""

from collections import defaultdict
from functools import partial
from statistics import geometric_mean

import numpy as np

import coreproj
from coreproj.validation import verify

from .families import FAMILIES, OTHER_FAMILIES, instance
from .measure import SEEDS, duration, heading, row, summary, timed
from .peers import PEERS


def compare(n, families, peers):
    """Prints a row for each peer, and returns the times. Errors are relative to the worths."""
    ours = []
    times = defaultdict(list)
    errors = defaultdict(list)
    solved = defaultdict(list)
    ratios = defaultdict(lambda: defaultdict(list))
    for family in families:
        for seed in SEEDS:
            worths, x = instance(family, n, seed)
            game = coreproj.Game.from_vector(worths, order="binary")
            seconds, result = timed(partial(coreproj.project, game, x))
            if not verify(game, x, result.allocation, tol=1e-12).ok:
                raise SystemExit(f"The answer on {family}, n = {n}, seed {seed} is wrong.")
            ours.append(seconds)
            size = np.abs(worths).max()
            for name in peers:
                prepare, most_players = PEERS[name]
                if n <= most_players:
                    theirs, (y, success) = timed(prepare(worths / size, x / size))
                    times[name].append(theirs)
                    ratios[name][family].append(theirs / seconds)
                    errors[name].append(np.abs(y - result.allocation / size).max())
                    solved[name].append(success)
    for name in times:
        row(
            n,
            duration(geometric_mean(ours)),
            name,
            duration(geometric_mean(times[name])),
            *summary(ratios[name]),
            f"{max(errors[name]):.0e}",
            f"{sum(solved[name])}/{len(solved[name])}",
        )
    return {"coreproj": geometric_mean(ours)} | {
        name: geometric_mean(times[name]) for name in times
    }


COLUMNS = ["Players", "coreproj", "Peer", "Peer's time", "Ratio", "Worst family"]
COLUMNS += ["Peer's worst error", "Peer solved"]


def main(sizes=(8, 12, 16, 20, 24), peers=PEERS):
    heading("The four families", *COLUMNS)
    times = {n: compare(n, FAMILIES, peers) for n in sizes}
    heading("Two other families", *COLUMNS)
    for n in sizes:
        compare(n, OTHER_FAMILIES, [name for name in peers if "DAQP" in name])
    return times
