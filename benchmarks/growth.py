"""Whole jobs at a usual size and at ten times that, each in a process of its own."""

import numpy as np
import scipy.sparse as sparse

import coreproj
from coreproj.auctions import Auction

from .measure import duration, heading, in_fresh_process, row
from .model_families import equal_savings, model

IMPORTS = "from benchmarks.growth import *\nwarm_up()"
PRICE = "given.core_prices()"
SETTLE = "settle(*given)"
SOLVE = "coreproj.solve_qp(*given)"
JOBS = [  # the job, what grows, its usual size, the input at a size, and the call
    ("Community model", "members", 20, "model('community', {0}, 0), {0}", SETTLE),
    ("Auction of separate lots", "lots", 60, "separate_lots({})", PRICE),
    ("Dense QP", "rows", 20_000, "program(100, {})", SOLVE),
    ("Sparse QP", "variables", 100, "program({}, 20_000, 5)", SOLVE),
]


def separate_lots(lots):
    """Each lot has two goods, a bidder for each, and one for both."""
    amounts = np.random.default_rng(0).integers(60, 100, (lots, 3)).tolist()
    offers = []
    for k, (left, right, both) in enumerate(amounts):
        a = 2 * k
        b = 2 * k + 1
        offers += [(3 * k, left, {a: 1}), (3 * k + 1, right, {b: 1})]
        offers.append((3 * k + 2, both + 20, {a: 1, b: 1}))
    return Auction(offers, dict.fromkeys(range(2 * lots), 1))


def program(n, m, entries=None):
    """A QP that holds 0. Its rows are dense, or have a few entries each."""
    rng = np.random.default_rng(0)
    if entries:
        places = np.repeat(np.arange(m), entries), rng.integers(n, size=m * entries)
        G = sparse.csc_matrix((rng.normal(size=m * entries), places), (m, n))
    else:
        G = rng.normal(size=(m, n))
    return np.eye(n), 10 * rng.normal(size=n), G, 1 + rng.random(m)


def settle(build, n):
    game = coreproj.Game.from_model(build, n)
    return coreproj.project(game, equal_savings(game), on_empty="least-core")


def warm_up():
    """Load what the jobs would import on their first call."""
    settle(model("production", 3, 0), 3)
    separate_lots(1).core_prices()
    coreproj.solve_qp(*program(2, 4))


def main():
    title = "Each in a new process. Memory is the peak above the imports, with the input"
    heading(title, "Job", "Usual size", "Time", "Memory", "Tenfold: time", "Memory")
    for job, grows, usual, given, call in JOBS:
        cells = []
        for size in (usual, 10 * usual):
            seconds, base, peak = in_fresh_process(IMPORTS, f"given = {given.format(size)}", call)
            cells += [duration(seconds), f"{(peak - base) / 1e6:.0f} MB"]
        row(job, f"{usual:,} {grows}", *cells)
