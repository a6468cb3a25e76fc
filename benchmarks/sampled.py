"""The least core of sampled games, as in data valuation."""

from functools import partial

import cvxpy as cp
import numpy as np

import coreproj
from coreproj.games import CoalitionSampler

from .measure import SEEDS, duration, figure, heading, in_fresh_process, row, timed


def sampled_game(n, count, seed):
    """A model's accuracy: concave in the quality of its data, with noise."""
    rng = np.random.default_rng(seed)
    quality = rng.exponential(size=n)

    def accuracy(members):
        mean = np.sqrt(members @ quality / quality.sum())
        return mean * (1 + 0.02 * rng.normal(size=len(members)))

    return CoalitionSampler(accuracy, n, seed=seed, vectorized=True).game(count)


def two_stages(members, worths, total):
    """The least ε, and then the point of least norm. This includes CVXPY's own time."""
    x = cp.Variable(members.shape[1])
    epsilon = cp.Variable()
    rows = [cp.sum(x) == total, members @ x + epsilon >= worths]
    least = cp.Problem(cp.Minimize(epsilon), rows).solve(solver="CLARABEL")
    rows = [cp.sum(x) == total, members @ x + least + 1e-9 >= worths]
    cp.Problem(cp.Minimize(cp.sum_squares(x)), rows).solve(solver="CLARABEL")
    return x.value


def main():
    columns = "Seed", "coreproj", "Clarabel, two stages", "Ratio", "Difference"
    heading("100 players and 10,000 coalitions", *columns)
    for seed in SEEDS:
        game = sampled_game(100, 10_000, seed)
        members, worths = game.all_rows()
        ours, result = timed(partial(coreproj.least_core, game))
        theirs, x = timed(partial(two_stages, members.astype(float), worths, game.total))
        difference = f"{np.abs(x - result.allocation).max():.0e}"
        row(seed, duration(ours), duration(theirs), figure(theirs / ours), difference)

    heading(
        "Each in a process of its own", "Players", "Coalitions", "Solver", "Time", "Peak memory"
    )
    for n, count in ((100, 10_000), (300, 30_000), (100, 1_000_000)):
        for solver in ("reaching", "highs"):
            seconds, _, peak = in_fresh_process(
                "import coreproj\nfrom benchmarks.sampled import sampled_game",
                f"game = sampled_game({n}, {count}, 0)",
                f"coreproj.least_core(game, solver={solver!r})",
            )
            row(n, f"{count:,}", solver, duration(seconds), f"{peak / 1e6:.0f} MB")
