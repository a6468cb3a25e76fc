"""The winners of an auction, their prices, and the reasons for those."""

from collections.abc import Hashable
from dataclasses import dataclass
from math import ceil, fsum
from typing import TYPE_CHECKING, NamedTuple

from coreproj._base import InputError, Option, Versioned, abridge, braces, tolerances
from coreproj._base.wording import plural

from ._bids import Bid, exact

if TYPE_CHECKING:
    from ._auction import Auction

_MOST_PRINTED = 30  # winners


def visible_package(bid: Bid, dummies: frozenset[Hashable]) -> dict[Hashable, int]:
    """A bid's package without the dummy goods, unless it has no others."""
    return {good: k for good, k in bid.package.items() if good not in dummies} or bid.package


class Rivals(NamedTuple):
    """Bids that would take the goods of several winners, if those paid less.

    Attributes:
        winners: Those who would win nothing.
        bids: The bids that would win instead. Some may be other bids of the remaining winners.
        amount: What `winners` must pay together to match them. They pay just that.
    """

    winners: tuple[Hashable, ...]
    bids: tuple[Bid, ...]
    amount: float


class _OfAuction(Versioned):
    """Remembers the auction, for a report. A slot is no field, and is not pickled."""

    __slots__ = ("_auction",)
    _auction: "Auction"


@dataclass(frozen=True, eq=False, repr=False)
class CorePrices(_OfAuction):
    """Who wins, and what each winner pays. The mappings are by winner, in the order of the names.

    Attributes:
        winners: Each winner's winning bid.
        welfare: The total of the winning bids.
        vcg: The VCG prices.
        payments: The core prices.
        rivals: The groups of bids that force prices above VCG's.
        tied: Whether other bids have the same total, so that the rule for ties chose the winners.
        reference: The prices to which the payments are nearest.
        weights: Those of the distance.
        dummies: The goods that only make bids exclude each other. They are not printed.
    """

    winners: dict[Hashable, Bid]
    welfare: float
    vcg: dict[Hashable, float]
    payments: dict[Hashable, float]
    rivals: tuple[Rivals, ...]
    tied: bool
    reference: dict[Hashable, float]
    weights: dict[Hashable, float]
    dummies: frozenset[Hashable] = frozenset()

    @property
    def revenue(self) -> float:
        """The total of the payments: the least that no group of bidders can outbid."""
        return fsum(self.payments.values())

    @property
    def assumptions(self) -> tuple[str, ...]:
        """Empty: HiGHS only suggests prices for the goods, and the search proves each bound."""
        return ()

    def explain(self, winner: Hashable) -> tuple[Rivals, ...]:
        """Why a price is above VCG's.

        Args:
            winner: A winning bidder.

        Returns:
            The groups of rival bids that force it up. There is none if it is the VCG price.

        Raises:
            InputError: The bidder wins nothing.
        """
        if winner not in self.winners:
            names = abridge(map(repr, self.winners), len(self.winners))
            raise InputError(f"{winner!r} wins nothing.", f"The winners are: {names or 'none'}.")
        raised = self.payments[winner] > self.vcg[winner]
        return tuple(group for group in self.rivals if raised and winner in group.winners)

    def rounded_up(self, unit: float) -> dict[Hashable, float]:
        """The payments, each raised to a whole unit of money but never above its bid.

        Higher prices stay in the core.

        Args:
            unit: Such as 0.01 or 1000.

        Returns:
            A price for each winner.

        Raises:
            InputError: The unit is not a positive number.
        """
        step = exact(unit, "The unit")
        if not step:
            raise InputError((Option("unit"), " is 0."), "Give a positive amount, such as 0.01.")
        prices = {}
        for winner, price in self.payments.items():
            bid = self.winners[winner].amount
            # A price that is a multiple but for rounding must not rise by a whole unit.
            noise = min(tolerances.DECIMAL_ROUNDING * bid, float(step) / 4)
            steps = ceil(exact(max(price - noise, 0), "The price") / step)
            prices[winner] = min(float(step * steps), bid)
        return prices

    def __repr__(self) -> str:
        count = len(self.winners)
        lines = [
            f"Core prices for {count} {plural('winner', count)}: revenue {self.revenue:,.15g}, "
            f"against {fsum(self.vcg.values()):,.15g} at VCG prices and {self.welfare:,.15g} bid."
        ]
        for winner, bid in list(self.winners.items())[:_MOST_PRINTED]:
            package = visible_package(bid, self.dummies)
            goods = (good if k == 1 else f"{k} × {good}" for good, k in package.items())
            lines.append(
                f"  {winner} wins {braces(goods)}: bid {bid.amount:,.15g}, "
                f"VCG {self.vcg[winner]:,.15g}, pays {self.payments[winner]:,.15g}"
            )
        if count > _MOST_PRINTED:
            lines.append(f"  and {count - _MOST_PRINTED:,} more")
        if self.tied:
            lines.append("The rule for ties chose the winners.")
        return "\n".join(lines)
