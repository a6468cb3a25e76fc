"""From checked bids to winners and prices.

The auction is decomposed into contests: groups of bids that share no bidder and no scarce good.
Each has its own winners, VCG prices and core prices. A bid counts net of its reserve prices.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from coreproj._base.progress import Ticker
from coreproj.solvers import Options

from ._bids import Bid, by_name
from ._contest import Contest
from ._core_constraint_generation import core_discounts
from ._demands import Demands
from ._result import CorePrices, Rivals
from ._rule import Rule


class Offer(NamedTuple):
    """A bid, with its amount and its package's price at the reserves as exact numbers."""

    bid: Bid
    amount: Fraction
    at_reserve: Fraction


def find_prices(
    offers: Sequence[Offer], supply: Mapping[Hashable, int], rule: Rule, options: Options
) -> CorePrices:
    ticker = Ticker()
    doing = "Finding the winners"

    def poll() -> None:
        options.time_left()
        ticker.tick(lambda: doing)

    try:
        poll()

        # The winners.
        contests = list(_contests(_ranked(offers, supply), supply, poll))
        won = {own[k].bid.bidder: own[k] for own, contest in contests for k in contest.winners}
        won = {name: won[name] for name in sorted(won, key=by_name)}
        weights = {name: rule.weight(name, offer.at_reserve) for name, offer in won.items()}
        for name in won:
            rule.reference(name, 0.0)  # a missing entry should not wait for the long searches

        # The VCG prices: one more search for each winner, without its bids.
        vcg: dict[Hashable, Fraction] = {}
        for own, contest in contests:
            for place, k in enumerate(contest.winners):
                doing = f"VCG price {len(vcg) + 1} of {len(won)}"
                vcg[own[k].bid.bidder] = own[k].amount - contest.vcg_discount(place)
            contest.release_lp()

        # The core prices.
        doing = "Looking for groups that outbid the prices"
        reference = {name: rule.reference(name, float(vcg[name])) for name in won}
        payments = dict.fromkeys(won, 0.0)
        rivals = []
        for own, contest in contests:
            paid, groups = _core_prices(own, contest, vcg, reference, weights, options)
            contest.release_lp()
            payments |= paid
            rivals += groups
    finally:
        ticker.clear()
    return CorePrices(
        winners={name: o.bid._replace(package=dict(o.bid.package)) for name, o in won.items()},
        welfare=float(sum(offer.amount for offer in won.values())),
        vcg={name: float(vcg[name]) for name in won},
        payments=payments,
        rivals=tuple(rivals),
        tied=any(contest.tied for _, contest in contests),
        reference=reference,
        weights=weights,
    )


def _ranked(offers: Sequence[Offer], supply: Mapping[Hashable, int]) -> list[Offer]:
    """The bids that can win, in the order that breaks ties. A package counts once a bidder."""
    names = {good: by_name(good) for good in supply}
    ranks = []
    for k, (bid, amount, at_reserve) in enumerate(offers):
        if amount and amount >= at_reserve:
            package = tuple(sorted((names[good], n) for good, n in bid.package.items()))
            units = sum(bid.package.values())
            # The float sorts quickly, and the exact amount settles what it cannot.
            ranks.append((-bid.amount, -amount, by_name(bid.bidder), units, package, k))
    best: dict[Hashable, Offer] = {}
    for *_, k in sorted(ranks):
        bid = offers[k].bid
        best.setdefault((bid.bidder, frozenset(bid.package.items())), offers[k])
    return list(best.values())


def _contests(
    offers: Sequence[Offer], supply: Mapping[Hashable, int], poll: Callable[[], object]
) -> Iterator[tuple[list[Offer], Contest]]:
    """Groups of bids that share no scarce good and no bidder, each with its winners found."""
    # The matrix has a row for each good, and then one for each bidder, who wins at most once.
    goods = {good: row for row, good in enumerate(sorted(supply, key=by_name))}
    bidders: dict[Hashable, int] = {}
    owners = [bidders.setdefault(offer.bid.bidder, len(bidders)) for offer in offers]
    entries = [(len(goods) + owner, k, 1) for k, owner in enumerate(owners)]
    for k, offer in enumerate(offers):
        entries += [(goods[good], k, units) for good, units in offer.bid.package.items()]
    rows, bids, units = np.array(sorted(entries), np.intp).reshape(-1, 3).T
    limits = np.array([*map(supply.get, goods), *[1] * len(bidders)], float)
    demands = Demands(rows, bids, units.astype(float), limits, np.array(owners, np.intp))
    for numbers, part in demands.among(np.ones(len(offers), bool), limits).parts():
        poll()
        own = [offers[k] for k in numbers]
        contest = Contest(part, [offer.amount - offer.at_reserve for offer in own], poll)
        contest.find_winners()
        contest.release_lp()
        yield own, contest


def _core_prices(
    offers: list[Offer],
    contest: Contest,
    vcg: Mapping[Hashable, Fraction],
    reference: Mapping[Hashable, float],
    weights: Mapping[Hashable, float],
    options: Options,
) -> tuple[dict[Hashable, float], list[Rivals]]:
    """The payments of one contest, and the groups of rival bids that raise them."""
    bids = {offers[k].bid.bidder: offers[k].amount for k in contest.winners}
    # The reference prices as discounts, in the contest's unit.
    targets = [
        float((bids[name] - Fraction(repr(reference[name]))) / contest.unit) for name in bids
    ]
    discounts = core_discounts(
        contest, np.array(targets), np.array([weights[name] for name in bids]), options
    )
    rivalled = {int(k) for left_out, _ in discounts.binding for k in np.flatnonzero(left_out)}
    payments = {
        name: float(bid - contest.in_money(discounts.amounts[k], bid - vcg[name], k in rivalled))
        for k, (name, bid) in enumerate(bids.items())
    }

    # A binding row is reported only if it lifts some price above VCG's.
    rivals = []
    for left_out, allocation in discounts.binding:
        names = sorted((offers[k].bid.bidder for k in contest.winners[left_out]), key=by_name)
        if any(payments[name] > float(vcg[name]) for name in names):
            instead = tuple(offers[k].bid for k in np.flatnonzero(allocation & ~contest.won))
            amount = sum(bids[name] for name in names) - contest.loss(allocation)
            rivals.append(Rivals(tuple(names), instead, float(amount)))
    return payments, rivals
