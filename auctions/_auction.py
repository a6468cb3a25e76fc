"""A sealed-bid auction of packages."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any, Literal

from coreproj._base import InputError, Option, Versioned
from coreproj._base.wording import plural
from coreproj.solvers import checked_options

from ._bids import Bid, checked_bid, exact, items_of, require_goods, whole
from ._pricing import Offer, find_prices
from ._result import CorePrices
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
        unit: The currency that a file gave for the amounts, or "".
        dummies: The goods of a CATS file that only make bids exclude each other.

    Raises:
        InputError: A bid names an unknown good, asks for more than the supply, or has an amount
            that is negative or missing.

    Example:
        >>> bids = [("Ann", 12, {"A": 1}), ("Bo", 6, {"B": 1}), ("Cy", 10, {"A": 1, "B": 1})]
        >>> prices = Auction(bids, {"A": 1, "B": 1}).core_prices()
        >>> prices.vcg, prices.payments
        ({'Ann': 4.0, 'Bo': 0.0}, {'Ann': 7.0, 'Bo': 3.0})
    """

    unit: str = ""
    dummies: frozenset[Hashable] = frozenset()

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
        bids = len(self.bids)
        bidders = len({bid.bidder for bid in self.bids})
        goods = len(self.supply.keys() - self.dummies)
        return (
            f"<auction of {goods} {plural('good', goods)}: {bids:,} {plural('bid', bids)}, "
            f"{bidders:,} {plural('bidder', bidders)}>"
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
        options = checked_options(None, time_limit)
        rule = Rule(weights, reference, {bid.bidder for bid in self.bids})
        offers = map(Offer, self.bids, self._amounts, map(self._at_reserve, self.bids))
        prices = find_prices(list(offers), self.supply, rule, options)
        prices = replace(prices, dummies=self.dummies)
        object.__setattr__(prices, "_auction", self)
        return prices

    def _at_reserve(self, bid: Bid) -> Fraction:
        prices = (
            self._reserve[g] * units for g, units in bid.package.items() if g in self._reserve
        )
        return sum(prices, Fraction(0))
