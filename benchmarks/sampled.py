"""The least core of sampled games, as in data valuation."""

from functools import partial
from statistics import geometric_mean

import cvxpy as cp
import numpy as np

import coreproj
from coreproj.games import CoalitionSampler

from .measure import SEEDS, duration, figure, heading, in_fresh_process, row, timed

SAMPLES_PER_PLAYER = 100
LARGE = (300, 30_000), (100, 1_000_000)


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


def compare(n, count, seed):
    """Our time, the peer's over it, and the greatest difference in the allocation."""
    ours, result = timed(coreproj.least_core, lambda: [sampled_game(n, count, seed)])
    game = sampled_game(n, count, seed)
    members, worths = game.all_rows()
    theirs, x = timed(partial(two_stages, members.astype(float), worths, game.total))
    return ours, theirs / ours, np.abs(x - result.allocation).max()


def main(sizes=None):
    columns = "Players", "Coalitions", "coreproj", "Ratio", "Difference"
    heading("A sampled least core, beside two stages of Clarabel through CVXPY", *columns)
    for n in sizes or (100,):
        count = SAMPLES_PER_PLAYER * n
        ours, ratios, differences = zip(*(compare(n, count, seed) for seed in SEEDS), strict=True)
        means = duration(geometric_mean(ours)), figure(geometric_mean(ratios))
        row(n, f"{count:,}", *means, f"{max(differences):.0e}")
    if sizes:
        return
    heading("Larger ones, each in a new process", "Players", "Coalitions", "Time", "Peak memory")
    for n, count in LARGE:
        seconds, _, peak = in_fresh_process(
            "import coreproj\nfrom benchmarks.sampled import sampled_game",
            f"game = sampled_game({n}, {count}, 0)",
            "coreproj.least_core(game)",
        )
        row(n, f"{count:,}", duration(seconds), f"{peak / 1e6:.0f} MB")
