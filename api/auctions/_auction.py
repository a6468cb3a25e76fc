"""A sealed-bid auction of packages."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any, Literal

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from coreproj._base import InputError, Option, Versioned
from coreproj._base.progress import Ticker
from coreproj.solvers import Options, checked_options

from ._bids import Bid, by_name, checked_bid, exact, items_of, require_goods, whole
from ._contest import Contest
from ._demands import Demands
from ._discounts import core_discounts
from ._result import CorePrices, Rivals
from ._rule import Rule


class Auction(Versioned):
    """Package bids for goods of one or more units. Each bidder wins at most one of its bids.

    The winning bids have the greatest total, with each unsold unit counted at its reserve price.
    Where several sets of bids tie, the bids are ranked by amount, highest first; then by the
    bidder's name as text; then by their units, fewest first; then by the goods' names. The first
    bid that is in some best set wins, then the next that is in one with it, and so on. So a bid at
    the reserve price beats the reserve. A bid of 0 never wins.

    Args:
        bids: Each is (bidder, amount, {good: units}). A float counts as its decimal digits show it.
        supply: The units of each good.
        reserve: A price for each unit of a good. It acts as a bidder for each unit.

    Attributes:
        bids: The bids, in the order given.
        supply: The units of each good.
        reserve: The reserve price of each good that has one.

    Raises:
        InputError: A bid names an unknown good, asks for more than the supply, or has an amount
            that is negative or missing.

    Example:
        >>> bids = [("Ann", 12, {"A": 1}), ("Bo", 6, {"B": 1}), ("Cy", 10, {"A": 1, "B": 1})]
        >>> prices = Auction(bids, {"A": 1, "B": 1}).core_prices()
        >>> prices.vcg, prices.payments
        ({'Ann': 4.0, 'Bo': 0.0}, {'Ann': 7.0, 'Bo': 3.0})
    """

    def __init__(
        self,
        bids: Iterable[tuple[Hashable, Any, Mapping[Any, int]]],
        supply: Mapping[Any, int],
        *,
        reserve: Mapping[Any, Any] | None = None,
    ) -> None:
        self.supply = {
            good: whole(units, f"The supply of {good!r}")
            for good, units in items_of(supply, "supply", "each good to its units")
        }
        prices = [] if reserve is None else items_of(reserve, "reserve", "goods to their prices")
        require_goods((good for good, _ in prices), self.supply, "The reserve")
        self._reserve = {good: exact(p, f"The reserve price of {good!r}") for good, p in prices}
        self.reserve = {good: float(price) for good, price in self._reserve.items()}
        if not isinstance(bids, Iterable) or isinstance(bids, str | Mapping):
            raise InputError(
                (Option("bids"), f" is a {type(bids).__name__}."),
                "Give a list of (bidder, amount, {good: units}), or use read_auction for a file.",
            )
        checked = [checked_bid(bid, self.supply, f"Bid {k}") for k, bid in enumerate(bids, 1)]
        self.bids = tuple(bid for bid, _ in checked)
        self._amounts = tuple(amount for _, amount in checked)

    def __repr__(self) -> str:
        bidders = len({bid.bidder for bid in self.bids})
        return (
            f"<auction of {len(self.supply)} goods: {len(self.bids):,} bids, {bidders:,} bidders>"
        )

    def core_prices(
        self,
        *,
        weights: Mapping[Any, float] | Literal["reserve"] | None = None,
        reference: Mapping[Any, float] | Literal["vcg", "zero"] = "vcg",
        time_limit: float | None = None,
    ) -> CorePrices:
        """The winners, and of the core prices with the least revenue, the nearest to a reference.

        Args:
            weights: Positive w by bidder, to minimise Σ wᵢ(pᵢ − referenceᵢ)². With "reserve", w is
                1 over the winning package's price at the reserves. By default all are 1.
            reference: "vcg", "zero", or a price for each bidder.
            time_limit: In seconds.

        Returns:
            The `winners`, their `vcg` prices and `payments`, and the `rivals` that explain those.

        Raises:
            InputError: An argument is wrong, or has no entry for some winner.
            SolverError: No prices were proved.
            TimeLimitError: `time_limit` ran out. No prices are given.
        """
        options, ticker = checked_options(None, time_limit), Ticker()
        rule = Rule(weights, reference, {bid.bidder for bid in self.bids})
        doing = "Finding the winners"

        def poll() -> None:
            options.time_left()
            ticker.tick(lambda: doing)

        try:
            poll()
            contests = self._contests(poll)
            for _, contest in contests:
                contest.find_winners()
            won = [numbers[k] for numbers, contest in contests for k in contest.winners]
            prices = self._unpriced(won, any(contest.tied for _, contest in contests), rule)
            for numbers, contest in contests:
                for place, k in enumerate(contest.winners):
                    doing = f"VCG price {len(prices.vcg) + 1} of {len(won)}"
                    price = self._amounts[numbers[k]] - contest.vcg_discount(place)
                    prices.vcg[self.bids[numbers[k]].bidder] = float(price)
            doing = "Looking for groups that outbid the prices"
            return self._priced(prices, contests, rule, options)
        finally:
            ticker.clear()

    def _at_reserve(self, bid: Bid) -> Fraction:
        prices = (
            self._reserve[g] * units for g, units in bid.package.items() if g in self._reserve
        )
        return sum(prices, Fraction(0))

    def _ranked(self) -> list[int]:
        """The bids that can win, in the order that breaks ties. A package counts once a bidder."""
        names = {good: by_name(good) for good in self.supply}
        best: dict[Any, tuple[Any, ...]] = {}
        for k, (bid, amount) in enumerate(zip(self.bids, self._amounts, strict=True)):
            if amount and not (self._reserve and amount < self._at_reserve(bid)):
                package = tuple(sorted((names[good], n) for good, n in bid.package.items()))
                units = sum(bid.package.values())
                rank = -bid.amount, -amount, by_name(bid.bidder), units, package, k
                best[bid.bidder, package] = min(best.get((bid.bidder, package), rank), rank)
        return [rank[-1] for rank in sorted(best.values())]

    def _contests(self, poll: Callable[[], object]) -> list[tuple[list[int], Contest]]:
        """Groups of bids that share no scarce good and no bidder, with their numbers in `bids`."""
        ranked = np.array(self._ranked(), int)
        goods = {good: row for row, good in enumerate(sorted(self.supply, key=by_name))}
        bidders: dict[Hashable, int] = {}
        owners = [bidders.setdefault(self.bids[k].bidder, len(bidders)) for k in ranked]
        entries = [(len(goods) + owner, j, 1) for j, owner in enumerate(owners)]
        for j, k in enumerate(ranked):
            entries += [(goods[good], j, units) for good, units in self.bids[k].package.items()]
        rows, bids, units = np.array(sorted(entries), np.intp).reshape(-1, 3).T
        supply = np.array([*map(self.supply.get, goods), *[1] * len(bidders)], float)
        demands = Demands(rows, bids, units.astype(float), supply, np.array(owners, np.intp))
        demands = demands.among(np.ones(len(ranked), bool), supply)
        size = len(ranked) + len(demands.supply)
        links = coo_array((demands.units, (demands.bids, len(ranked) + demands.rows)), (size, size))
        groups = connected_components(links, directed=False)[1][: len(ranked)] if size else ranked
        contests = []
        for group in np.unique(groups):
            poll()
            numbers = ranked[groups == group].tolist()
            net = [self._amounts[k] - self._at_reserve(self.bids[k]) for k in numbers]
            contest = Contest(demands.among(groups == group, demands.supply), net, poll)
            contests.append((numbers, contest))
        return contests

    def _unpriced(self, won: list[int], tied: bool, rule: Rule) -> CorePrices:
        """The winners, for whom the rule is checked before the long searches."""
        bids = sorted((self.bids[k] for k in won), key=lambda bid: by_name(bid.bidder))
        weights = {bid.bidder: rule.weight(bid.bidder, self._at_reserve(bid)) for bid in bids}
        for bid in bids:
            rule.reference(bid.bidder, 0.0)
        winners = {bid.bidder: bid._replace(package=dict(bid.package)) for bid in bids}
        welfare = float(sum(self._amounts[k] for k in won))
        return CorePrices(winners, welfare, {}, {}, (), tied, {}, weights)

    def _priced(
        self,
        found: CorePrices,
        contests: list[tuple[list[int], Contest]],
        rule: Rule,
        options: Options,
    ) -> CorePrices:
        vcg = {winner: found.vcg[winner] for winner in found.winners}
        reference = {winner: rule.reference(winner, price) for winner, price in vcg.items()}
        payments, rivals = dict(vcg), []
        for numbers, contest in contests:
            won = np.array(numbers)[contest.winners]
            names, bids = [self.bids[k].bidder for k in won], [self._amounts[k] for k in won]
            targets = [
                float((bid - Fraction(repr(reference[name]))) / contest.unit)
                for name, bid in zip(names, bids, strict=True)
            ]
            weights = np.array([found.weights[name] for name in names])
            discounts = core_discounts(contest, np.array(targets), weights, options)
            for name, bid, discount in zip(names, bids, discounts.amounts, strict=True):
                price = float(bid - contest.in_money(discount))
                payments[name] = min(max(price, vcg[name]), float(bid))
            for left_out, allocation in discounts.binding:
                instead = tuple(
                    self.bids[numbers[k]] for k in np.flatnonzero(allocation & ~contest.won)
                )
                amount = sum(self._amounts[k] for k in won[left_out]) - contest.loss(allocation)
                losers = sorted((self.bids[k].bidder for k in won[left_out]), key=by_name)
                rivals.append(Rivals(tuple(losers), instead, float(amount)))
        raised = {winner for winner in vcg if payments[winner] > vcg[winner]}
        rivals = [group for group in rivals if raised.intersection(group.winners)]
        return replace(found, vcg=vcg, payments=payments, rivals=tuple(rivals), reference=reference)
