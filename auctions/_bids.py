"""Bids and goods as users give them: checked, exact, and in an order that is not the user's."""

import reprlib
from collections.abc import Hashable, Mapping
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from coreproj._base import LARGEST, InputError, Option, Text, abridge

MOST_UNITS = 10**9  # of a good, so that sums of units stay exact in floats


class Bid(NamedTuple):
    """An offer for a whole package.

    Attributes:
        bidder: Who makes it. A bidder wins at most one of its bids.
        amount: What it offers.
        package: The units of each good.
    """

    bidder: Hashable
    amount: float
    package: dict[Hashable, int]


def by_name(label: Hashable) -> tuple[str, str]:
    """A key that sorts labels of any types, whatever order they came in."""
    return str(label), type(label).__name__


def exact(amount: Any, what: str) -> Fraction:
    """An amount as it is written in decimal, so that 0.1 + 0.2 ties with 0.3."""
    value = None
    if isinstance(amount, Real | Decimal) and not isinstance(amount, bool):
        with suppress(ValueError):  # NaN or an infinity
            value = amount if isinstance(amount, Fraction) else Fraction(str(amount))
    if value is None or not 0 <= value <= LARGEST:
        if amount is None or str(amount).lower() in ("nan", "<na>", ""):
            shown = "missing"
        elif value is None:
            shown = reprlib.repr(amount)
        else:
            shown = f"{amount}"
        raise InputError(f"{what} is {shown}.", "Give a finite number that is not negative.")
    return value


def whole(units: Any, what: str) -> int:
    """A count of units. `what` is the subject of the error message."""
    if type(units) is int and 0 <= units <= MOST_UNITS:
        return units
    count = exact(int(units) if isinstance(units, bool | np.bool_) else units, what)
    if count.denominator != 1 or count > MOST_UNITS:
        raise InputError(f"{what} is {units}.", f"Give a whole number, up to {MOST_UNITS:,}.")
    return int(count)


def items_of(given: Any, name: str, holds: str) -> list[tuple[Hashable, Any]]:
    if not hasattr(given, "items"):
        raise InputError(
            (Option(name), f" is {reprlib.repr(given)}."), f"Give a mapping from {holds}."
        )
    return list(given.items())


def require_goods(goods: Any, supply: Mapping[Hashable, int], where: str) -> None:
    for good in goods:
        if good not in supply:
            raise InputError(
                f"{where} names the unknown good {good!r}.",
                f"Add it to the supply, or use one of {abridge(map(repr, supply), len(supply))}.",
            )


def checked_bid(
    given: Any, supply: Mapping[Hashable, int], where: str, if_over_supply: Text | None = None
) -> tuple[Bid, Fraction]:
    """The bid, and its exact amount.

    `where` begins a sentence, as "Bid 3" or "Line 7" does. `if_over_supply` replaces the advice
    for a bid that asks for more than the supply.
    """
    try:
        bidder, amount, package = given
        hash(bidder)
        wanted = list(package.items())
    except (TypeError, ValueError, AttributeError):
        raise InputError(
            f"{where} is {reprlib.repr(given)}.", "Give each as (bidder, amount, {good: units})."
        ) from None
    if bidder is None or (isinstance(bidder, float) and np.isnan(bidder)):
        raise InputError(f"{where} has no bidder.", "Name the bidder.")
    where = f"{where}, from {bidder!r},"
    value = exact(amount, f"{where} has an amount that")
    units = {}
    require_goods((good for good, _ in wanted), supply, where)
    for good, asked in wanted:
        count = whole(asked, f"{where} has a number of units of {good!r} that")
        if count:
            units[good] = count
        if count > supply[good]:
            raise InputError(
                f"{where} asks for {count:,} units of {good!r}, "
                f"and the supply is {supply[good]:,}.",
                if_over_supply or "Correct the bid or the supply.",
            )
    if value and not units:
        raise InputError(f"{where} offers {amount} for no good.", "Give its package.")
    return Bid(bidder, float(value), units), value
