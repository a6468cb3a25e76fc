"""Which of the prices with the least revenue to take: the reference, and the weights."""

from collections.abc import Hashable
from fractions import Fraction
from typing import Any

from coreproj._base import InputError, Option, as_number, choose

from ._bids import items_of


class Rule:
    """The checked `weights` and `reference` of `Auction.core_prices`, looked up by winner."""

    def __init__(self, weights: Any, reference: Any, bidders: set[Hashable]) -> None:
        self._weights = (
            None if weights is None else _checked(weights, "weights", bidders, "reserve")
        )
        self._reference = _checked(reference, "reference", bidders, "vcg", "zero")
        given = self._weights if isinstance(self._weights, dict) else {}
        for bidder, weight in given.items():
            if weight <= 0:
                raise InputError(
                    f"The weight of {bidder!r} is {weight:g}.",
                    ("Make the ", Option("weights"), " positive."),
                )

    def weight(self, winner: Hashable, at_reserve: Fraction) -> float:
        if self._weights is None:
            return 1.0
        if isinstance(self._weights, dict):
            return _entry(self._weights, winner, "weights")
        if not at_reserve:
            raise InputError(
                (
                    Option("weights", "reserve"),
                    " divides by the reserve price of each winning package, and that of "
                    f"{winner!r} is 0.",
                ),
                "Give its goods a reserve price, or use other weights.",
            )
        return float(1 / at_reserve)

    def reference(self, winner: Hashable, vcg: float) -> float:
        if isinstance(self._reference, dict):
            return _entry(self._reference, winner, "reference")
        return vcg if self._reference == "vcg" else 0.0


def _checked(
    given: Any, name: str, bidders: set[Hashable], *words: str
) -> str | dict[Hashable, float]:
    """One of the `words`, or a number for each of some bidders."""
    if isinstance(given, str):
        return choose(given, name, *words)
    numbers = {}
    for bidder, number in items_of(given, name, "bidders to numbers"):
        if bidder not in bidders:
            raise InputError(
                (Option(name), f" names {bidder!r}, who made no bid."), "Use the bidders' names."
            )
        numbers[bidder] = as_number(number, f"the entry of {bidder!r} in {name}")
    return numbers


def _entry(numbers: dict[Hashable, float], winner: Hashable, name: str) -> float:
    if winner not in numbers:
        raise InputError(
            (Option(name), f" has no entry for {winner!r}, who wins."), "Give one for each bidder."
        )
    return numbers[winner]
