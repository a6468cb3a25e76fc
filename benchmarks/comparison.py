"""Runs of solvers on the families, and their cells in a table."""

from collections import defaultdict
from statistics import geometric_mean
from typing import NamedTuple

from coreproj.validation import benchmark

from .measure import summary
from .peers import DAQPWithRowGeneration

# The solvers as `benchmark` takes them, by their names in the tables.
SOLVERS = {
    "coreproj": "reaching",
    "DAQP": "daqp",
    DAQPWithRowGeneration.name: DAQPWithRowGeneration(),
    "quadprog": "quadprog",
    "Clarabel": "clarabel",
    "HiGHS": "highs",
    "OSQP": "osqp",
}


class Run(NamedTuple):
    """One solver on one game. `error` is None if it gave no answer."""

    seconds: float
    error: float | None = None
    solved: bool = True


def by_benchmark(names, game, point=None, **options):
    """What `benchmark` gives for coreproj, and for those of the `names` that it knows."""
    names = [name for name in ("coreproj", *names) if name in SOLVERS]
    rows = benchmark(game, point, solvers=[SOLVERS[name] for name in names], **options).rows
    runs = {}
    for name, row in zip(names, rows, strict=True):
        runs[name] = Run(row.seconds, row.error, row.status == "solved")
    if not runs["coreproj"].solved:
        raise SystemExit(f"coreproj did not solve a game: {rows[0]}")
    return runs


def peers_at(n, most_players, sizes, peers):
    """The peers to run at n players. Sizes that were asked for lift each one's limit."""
    if unknown := set(peers) - set(most_players):
        raise SystemExit(f"Unknown peer {min(unknown)!r}. Choose from {list(most_players)}.")
    return [name for name in peers if sizes or n <= most_players[name]]


class Comparison:
    """The runs of each solver on the same games."""

    def __init__(self):
        self.families = []
        self.runs = defaultdict(list)

    def add(self, family, runs):
        self.families.append(family)
        for name, run in runs.items():
            self.runs[name].append(run)

    def seconds(self, name):
        """The geometric mean over the runs that have a time, or None."""
        times = [run.seconds for run in self.runs[name] if run.seconds is not None]
        return geometric_mean(times) if times else None

    def ratio(self, peer, ours="coreproj"):
        """The peer's time over ours. A run that raised an error has no time, and is left out."""
        ratios = defaultdict(list)
        for family, theirs, own in zip(
            self.families, self.runs[peer], self.runs[ours], strict=True
        ):
            if theirs.seconds is not None:
                ratios[family].append(theirs.seconds / own.seconds)
        return summary(ratios) if ratios else "–"

    def accuracy(self, peer):
        """The worst error, and in brackets the number of games solved, if not all were."""
        runs = self.runs[peer]
        errors = [run.error for run in runs if run.error is not None]
        worst = f"{max(errors):.0e}" if errors else "–"
        solved = sum(run.solved for run in runs)
        return worst if solved == len(runs) else f"{worst} ({solved}/{len(runs)} solved)"
