"""Core prices on the CATS files, against Day and Raghavan's constraint generation on HiGHS."""

import logging
from pathlib import Path
from statistics import geometric_mean, mean
from time import perf_counter

import highspy
import numpy as np
from scipy.sparse import coo_array

from coreproj import SolverError, TimeLimitError, auctions
from coreproj._base import out_of_time, tolerances
from coreproj._base.highs import add_rows, new_highs, run

from .measure import SEEDS, duration, figure, heading, row, timed

CATS = Path(__file__).parents[2] / "shared" / "auctions" / "cats"
FAMILIES = "matching", "l4", "paths", "scheduling", "regions", "arbitrary"
OUR_LIMIT = 120.0
PEER_LIMITS = {"matching": 20.0}  # on the other families, the peer takes from 10 s to minutes
PUBLISHED = {"VCG revenue": 199.68, "Core revenue": 206.2}  # github.com/ha0cheng/Fair-BLO


class ConstraintGeneration:
    """Day and Raghavan (2007), with the nearest point of Day and Cramton (2012). No reserves."""

    def __init__(self, auction):
        bids = auction.bids
        bidders = {name: i for i, name in enumerate(dict.fromkeys(bid.bidder for bid in bids))}
        goods = {good: len(bidders) + i for i, good in enumerate(auction.supply)}
        self.owners = np.array([bidders[bid.bidder] for bid in bids])
        self.amounts = np.array([bid.amount for bid in bids])
        entries = [(owner, j, 1) for j, owner in enumerate(self.owners)]
        entries += [(goods[g], j, n) for j, bid in enumerate(bids) for g, n in bid.package.items()]
        rows, columns, units = np.array(entries).T
        limits = [*[1] * len(bidders), *auction.supply.values()]
        count = len(bids)
        self.columns = np.arange(count, dtype=np.int32)
        self.mip = new_highs(mip_rel_gap=0.0, mip_abs_gap=0.0)
        self.mip.addVars(count, np.zeros(count), np.ones(count))
        self.mip.changeColsIntegrality(count, self.columns, np.ones(count, np.uint8))
        matrix = coo_array((units, (rows, columns)), (len(limits), count))
        add_rows(self.mip, matrix, -np.inf, limits)

    def payments(self, time_limit, won=None):
        """For the bids numbered `won`, if given: ties would otherwise change who pays."""
        self.deadline = perf_counter() + time_limit
        own = np.flatnonzero(self.best(self.amounts))
        won = own if won is None else np.array(won)
        winners = self.owners[won]
        bids = self.amounts[won]
        n = len(won)
        without = [self.best(self.amounts * (self.owners != i)) for i in winners]
        vcg = np.array([bids.sum() - self.amounts[chosen].sum() for chosen in without]).clip(0)
        columns = np.arange(n, dtype=np.int32)
        lp = new_highs()
        qp = new_highs()
        for model, cost in ((lp, -np.ones(n)), (qp, -vcg)):
            model.addVars(n, np.zeros(n), vcg)
            model.changeColsCost(n, columns, cost)
        triangular = highspy.HessianFormat.kTriangular
        qp.passHessian(n, n, triangular, np.arange(n + 1, dtype=np.int32), columns, np.ones(n))
        add_rows(qp, np.ones((1, n)), 0, np.inf)
        discounts = vcg
        seen = set()
        while True:
            by_bidder = np.bincount(winners, discounts, self.owners.max() + 1)
            chosen = self.best(self.amounts - by_bidder[self.owners])
            left_out = ~np.isin(winners, self.owners[chosen])
            loss = max(bids.sum() - self.amounts[chosen].sum(), 0)
            met = discounts[left_out].sum() <= loss + tolerances.VERIFY * bids.sum()
            if met or chosen.tobytes() in seen:  # a known row is broken only by HiGHS's tolerance
                return bids - discounts
            seen.add(chosen.tobytes())
            for model in (lp, qp):
                add_rows(model, left_out[None], -np.inf, loss)
            qp.changeRowBounds(0, self.solve(lp).sum(), np.inf)
            discounts = self.solve(qp)

    def best(self, values):
        self.mip.changeColsCost(len(values), self.columns, -values)
        # A MIP's clock starts anew in each run, and `run` adds the time of all earlier ones.
        return (self.solve(self.mip, self.mip.getRunTime()) > 0.5) & (values > 0)

    def solve(self, model, spent=0.0):
        if (left := self.deadline - perf_counter()) <= 0:
            raise out_of_time()
        if (answer := run(model, left - spent)) is None:
            raise SolverError("HiGHS called a feasible model infeasible.", "")
        return answer


def read(name):
    logging.getLogger("coreproj").setLevel(logging.ERROR)  # these files' headers are often wrong
    return auctions.read_auction(CATS / f"{name}.txt")


def our_prices(auction):
    try:
        return auction.core_prices(time_limit=OUR_LIMIT)
    except TimeLimitError:
        return None


def peer_prices(peer, time_limit, won):
    try:
        return peer.payments(time_limit, won)
    except TimeLimitError:
        return None


def compare(name, time_limit):
    """Our seconds, the peer's over ours, and the greatest difference in a price.

    Ours are infinite if we are stopped. The difference is None if the peer does not finish.
    """
    ours, result = timed(our_prices, lambda: [read(name)])
    if result is None:
        return np.inf, None, None
    if not time_limit:
        return ours, None, None
    auction = read(name)
    won = [auction.bids.index(bid) for bid in result.winners.values()]
    theirs, prices = timed(peer_prices, lambda: (ConstraintGeneration(auction), time_limit, won))
    difference = None if prices is None else abs(prices - list(result.payments.values())).max()
    return ours, theirs / ours, difference


def report(family, time_limit):
    runs = [compare(f"{family}_{seed}", time_limit) for seed in SEEDS]
    ours, ratios, differences = zip(*runs, strict=True)
    if max(ours) == np.inf:
        row(family, "–", f"> {duration(OUR_LIMIT)}", "–", "–")
        return
    finished = [difference for difference in differences if difference is not None]
    ratio = "> " * (None in differences) + figure(geometric_mean(ratios)) if time_limit else "–"
    difference = f"{max(finished):.0e}" if finished else "–"
    row(family, duration(geometric_mean(ours)), duration(max(ours)), ratio, difference)


def published_means():
    results = [read(f"matching_{k}").core_prices(time_limit=OUR_LIMIT) for k in range(50)]
    means = mean(sum(r.vcg.values()) for r in results), mean(r.revenue for r in results)
    heading("Over 50 `matching` files", "Mean", "coreproj", "Published")
    for (name, published), ours in zip(PUBLISHED.items(), means, strict=True):
        row(name, f"{ours:.3f}", published)


def main(families=FAMILIES[:-1], time_limit=None):
    if not CATS.is_dir():
        print(f"Skipped: this suite reads the CATS files in {CATS}, which is absent.")
        return
    bids = [("a", 2, {0: 1}), ("b", 2, {1: 1}), ("c", 3, {0: 1, 1: 1})]
    small = auctions.Auction(bids, {0: 1, 1: 1})
    small.core_prices()  # so that neither side is timed on its imports
    ConstraintGeneration(small).payments(OUR_LIMIT)
    columns = "Family", "coreproj", "Slowest", "Ratio", "Difference"
    heading("Core prices, on three files of each family", *columns)
    for family in families:
        report(family, time_limit or PEER_LIMITS.get(family))
    if "matching" in families:
        published_means()
