"""Whole jobs at a usual size and at ten times that, each in a process of its own."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse

import coreproj
import coreproj.cvxpy
from coreproj.auctions import Auction

from .measure import duration, heading, in_fresh_process, row
from .model_families import equal_savings

IMPORTS = """
from benchmarks.growth import *
from benchmarks.model_families import model
from coreproj.validation import verify_auction
warm_up()
"""
PRICE = "given.core_prices()"
SETTLE = "settle(*given)"
SOLVE = "coreproj.solve_qp(*given)"
JOBS = [  # the job, what grows, its usual size, the input at a size, and the call
    ("Community model", "members", 20, "model('community', {0}, 0), {0}", SETTLE),
    (
        "`sampled_shapley` of a model",
        "samples",
        20,
        "coreproj.Game.from_model(production(20, 10), 20), {}",
        "coreproj.sampled_shapley(*given, seed=0)",
    ),
    ("Auction of 20 goods", "bids", 2000, "auction({} // 10, 10, 20)", PRICE),
    ("Auction of one good", "units", 100, "auction(2 * {0}, 1, 1, {0})", PRICE),
    ("Auction of separate lots", "lots", 60, "separate_lots({})", PRICE),
    (
        "`verify_auction` of those",
        "lots",
        60,
        "priced(separate_lots({}))",
        "verify_auction(*given)",
    ),
    ("Dense QP of 100 variables", "rows", 20_000, "program(100, {})", SOLVE),
    ("Sparse LP of 100 variables", "rows", 20_000, "program(100, {}, 5, linear=True)", SOLVE),
    ("Sparse QP in CVXPY", "rows", 20_000, "program(100, {}, 5)", "through_cvxpy(*given)"),
    ("Sparse QP of 20,000 rows", "variables", 100, "program({}, 20_000, 5)", SOLVE),
]


def production(n, goods):
    """Owen's linear production, with 10 resources."""
    rng = np.random.default_rng(0)
    technology = rng.random((10, goods))
    prices = 1 + rng.random(goods)
    owned = rng.random((n, 10))

    def build(z):
        made = cp.Variable(goods, nonneg=True)
        return cp.Problem(cp.Maximize(prices @ made), [technology @ made <= z @ owned])

    return build


def auction(bidders, bids, goods, units=1, most=1):
    """Each bid is for up to `most` neighbouring goods."""
    rng = np.random.default_rng(0)
    offers = []
    for bidder in np.repeat(np.arange(bidders), bids).tolist():
        first = int(rng.integers(goods))
        size = int(rng.integers(1, most + 1))
        package = {(first + k) % goods: 1 for k in range(size)}
        offers.append((bidder, int(size * rng.integers(5000, 10_000)), package))
    return Auction(offers, dict.fromkeys(range(goods), units))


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


def program(n, m, entries=None, linear=False):
    """A QP or an LP that holds 0. Its rows are dense, or have a few entries each."""
    rng = np.random.default_rng(0)
    if entries:
        places = np.repeat(np.arange(m), entries), rng.integers(n, size=m * entries)
        G = sparse.csc_matrix((rng.normal(size=m * entries), places), (m, n))
    else:
        G = rng.normal(size=(m, n))
    return None if linear else np.eye(n), 10 * rng.normal(size=n), G, 1 + rng.random(m)


def through_cvxpy(P, q, G, h):
    x = cp.Variable(len(q))
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, P) / 2 + q @ x), [G @ x <= h])
    return problem.solve(solver=coreproj.cvxpy.ReachingSolver())


def settle(build, n):
    game = coreproj.Game.from_model(build, n)
    return coreproj.project(game, equal_savings(game), on_empty="least-core")


def priced(sale):
    return sale, sale.core_prices()


def warm_up():
    """Load what the jobs would import on their first call."""
    settle(production(3, 2), 3)
    priced(separate_lots(1))
    through_cvxpy(*program(2, 4))


def main():
    title = "At ten times the size. Memory is the peak above the imports, with the input"
    heading(title, "Job", "Usual size", "Time", "Memory", "Tenfold: time", "Memory")
    for job, grows, usual, given, call in JOBS:
        cells = []
        for size in (usual, 10 * usual):
            seconds, base, peak = in_fresh_process(IMPORTS, f"given = {given.format(size)}", call)
            cells += [duration(seconds), f"{(peak - base) / 1e6:.0f} MB"]
        row(job, f"{usual:,} {grows}", *cells)
