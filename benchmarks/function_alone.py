"""A budget of calls to a function: the search beside plain draws, by the true worst excess."""

import numpy as np

import coreproj
from coreproj.games import CoalitionSampler

from .measure import SEEDS, heading, row

BUDGET = 10_000
MANY_DRAWS = 100_000
DATA_PLAYERS = 16  # the table gives the truth
DATA_BUDGET = 1_000  # a small part of that table, and the many draws are ten times as many
TIE = 1e-9  # of the total: two excesses this close are equal


def voting(n, seed, quota):
    """The function, and the exact worst excess of a split, by a knapsack."""
    weights = np.random.default_rng(seed).integers(1, 101, n)
    needed = int(quota * weights.sum()) + 1

    def worst(x):
        # cheapest[w] is the least that any coalition of weight w is paid.
        cheapest = np.full(weights.sum() + 1, np.inf)
        cheapest[0] = 0
        for weight, payment in zip(weights, x, strict=True):
            cheapest[weight:] = np.minimum(cheapest[weight:], cheapest[:-weight] + payment)
        wins = np.arange(len(cheapest)) >= needed
        return (wins - cheapest)[1:-1].max()

    return lambda members: (members @ weights >= needed).astype(float), worst


def graph(n, seed, starts=200, tenure=7):
    """The function, and the worst excess that a tabu search on the links finds."""
    rng = np.random.default_rng(seed)
    links = np.triu(rng.normal(0.5, 1, (n, n)) * (rng.random((n, n)) < 0.2), 1)
    links += links.T

    def worths(members):
        return (members @ links * members).sum(axis=1) / 2

    def worst(x):
        drawn = np.random.default_rng(seed).random((starts, n)) < np.linspace(0, 1, starts)[:, None]
        members = np.vstack([np.eye(n), 1 - np.eye(n), drawn])
        rows = np.arange(len(members))
        free_from = np.zeros(members.shape)
        best = -np.inf
        for step in range(2 * n):
            pull = members @ links
            excesses = ((pull / 2 - x) * members).sum(axis=1)
            best = max(best, excesses[members.sum(axis=1) % n > 0].max(initial=-np.inf))
            gains = np.where(free_from > step, -np.inf, (1 - 2 * members) * (pull - x))
            flipped = gains.argmax(axis=1)
            members[rows, flipped] = 1 - members[rows, flipped]
            free_from[rows, flipped] = step + tenure
        return best

    return worths, worst


def data(n, seed, tests=100):
    """The accuracy of the nearest neighbour on two overlapping classes, and the table's truth."""
    rng = np.random.default_rng(seed)
    labels = np.arange(n + tests) % 2
    points = rng.normal(size=(n + tests, 2)) + labels[:, None]
    distances = np.linalg.norm(points[n:, None] - points[:n], axis=2)
    every = (np.arange(1 << n)[:, None] >> np.arange(n) & 1).astype(bool)
    table = np.zeros(1 << n)
    for order, label in zip(distances.argsort(axis=1), labels[n:], strict=True):
        table += labels[order[every[:, order].argmax(axis=1)]] == label
    table[0] = 0
    table /= tests

    def worst(x):
        return (table - every @ x)[1:-1].max()

    return lambda members: table[members @ (1 << np.arange(n))], worst


FAMILIES = {
    "voting-50": lambda n, seed: voting(n, seed, 0.5),
    "voting-75": lambda n, seed: voting(n, seed, 0.75),
    "graph": graph,
    "data": data,
}


def compare(family, n, seed):
    """Our bound and the excess that we met, then the truth for us, few draws and many."""
    f, worst = FAMILIES[family](n, seed)
    budget = DATA_BUDGET if family == "data" else BUDGET

    def sampler():
        return CoalitionSampler(f, n, seed=seed, vectorized=True, progress=False)

    ours = coreproj.sampled_least_core(sampler(), budget)
    counts = budget, budget * MANY_DRAWS // BUDGET
    plain = [coreproj.least_core(sampler().game(count)) for count in counts]
    truths = [worst(result.allocation) for result in (ours, *plain)]
    total = f(np.ones((1, n), bool))[0]
    return np.array([ours.epsilon, ours.worst_excess, *truths]) / abs(total)


def main(sizes=None, families=None, seeds=None):
    heading(
        "Shares of the total, as means over the seeds",
        *("Family", "Players", "Bound on ε", "Excess met", "True excess", "Plain draws"),
        *("Ten times the draws", "Runs as good as those", "Most above plain draws"),
    )
    for family in families or FAMILIES:
        for n in (DATA_PLAYERS,) if family == "data" else sizes or (50, 100):
            runs = np.array([compare(family, n, seed) for seed in range(seeds or len(SEEDS))])
            ours, few, many = runs[:, 2:].T
            means = (f"{mean:.3f}" for mean in runs.mean(axis=0))
            wins = f"{np.count_nonzero(ours <= many + TIE)} of {len(runs)}"
            row(family, n, *means, wins, f"{(ours - few).max():+.3f}")
