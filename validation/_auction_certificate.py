"""The check of an auction's winners and prices, with none of the code that found them.

A winner's discount d is its bid less its price. Any allocation gives the row d(L) ≤ what it loses
of the welfare, where L is the winners that it leaves out. Every row here is made from such bids.
The rows of a whole auction are sums of those of its parts, so each part is searched on its own.

The right prices have the least revenue in the core, and of those are the nearest to a reference
(Day and Cramton, 2012). They are found again by constraint generation, in rational arithmetic.
"""

from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from math import inf
from time import perf_counter
from typing import Any, Protocol

import numpy as np

from coreproj._base import (
    InputError,
    Option,
    SolverError,
    TimeLimitError,
    abridge,
    as_number,
    out_of_time,
    tolerances,
)
from coreproj._base.assumptions import SECOND_SEARCH

from ._exact._discounts import Exact, Row, exact_discounts
from ._projection_certificate import checked_tol
from ._searches._auction_search import Allocation, Allocations, HasBids, Offer, as_written
from ._verdict import Status, Verdict


class HasPrices(Protocol):
    @property
    def winners(self) -> Mapping[Any, Offer]: ...
    @property
    def payments(self) -> Mapping[Any, float]: ...
    @property
    def vcg(self) -> Mapping[Any, float]: ...
    @property
    def reference(self) -> Mapping[Any, float]: ...
    @property
    def weights(self) -> Mapping[Any, float]: ...


@dataclass(frozen=True)
class AuctionVerification(Verdict):
    """The verdict on an auction's winners and prices.

    Attributes:
        ok: Whether the answer is verified. The object itself is true or false likewise.
        status: "verified", "wrong", or "inconclusive" if a check could not be finished.
        check: The one that failed or was not finished. In order, they are "feasible", "welfare",
            "vcg", "core", "revenue" and "nearest". Those before it passed.
        note: What is wrong, or why the check was not finished.
        bids: The witness of the first four checks: the bids at fault, or those that do better.
        prices: The witness of the last two: the right prices.
        accuracy: In money: the greatest error that the checks could have let pass.
        exact: Whether every search was exact. If not, HiGHS is trusted that no bids do better.
        assumptions: What the verifier had to trust, in short sentences.
    """

    ok: bool
    status: Status
    check: str | None
    note: str
    bids: tuple[Offer, ...]
    prices: dict[Hashable, float] | None
    accuracy: float
    exact: bool
    assumptions: tuple[str, ...] = ()

    def _unrecorded(self, state: dict[str, Any]) -> tuple[str, ...]:
        return _trusted(state["exact"])


def _trusted(exact: bool) -> tuple[str, ...]:
    return () if exact else (SECOND_SEARCH,)


def verify_auction(
    auction: HasBids,
    result: HasPrices,
    *,
    payments: Mapping[Any, float] | None = None,
    tol: float | None = None,
    time_limit: float | None = None,
) -> AuctionVerification:
    """Check the winners, the VCG prices and the core prices of an auction.

    The prices must let no group outbid them, have the least revenue, and be the nearest to the
    result's own `reference` under its `weights`. Any best set of winners passes: the rule for ties
    is not checked. The arithmetic is rational. Only a large auction is searched by HiGHS.

    Args:
        auction: An `Auction`.
        result: What its `core_prices` returned.
        payments: Someone else's price for each winner, to check in place of the result's.
        tol: The error allowed, as a share of the winning bids' total. By default it is what
            rounding leaves, about 1e-14, or 1e-9 where the verdict rests on HiGHS.
        time_limit: In seconds. When it runs out, the verdict is "inconclusive".

    Returns:
        The verdict and its `accuracy`. For a wrong answer, the failed `check` and a witness.

    Raises:
        InputError: An argument is of the wrong kind, or a price or a weight is no usable number.

    Example:
        >>> from coreproj.auctions import Auction
        >>> bids = [("Ann", 12, {"A": 1}), ("Bo", 6, {"B": 1}), ("Cy", 10, {"A": 1, "B": 1})]
        >>> auction = Auction(bids, {"A": 1, "B": 1})
        >>> result = auction.core_prices()
        >>> verify_auction(auction, result).status
        'verified'
        >>> verify_auction(auction, result, payments=result.vcg).check
        'core'
    """
    _require(auction, "auction", "an Auction", "bids", "supply", "reserve")
    fields = "winners", "payments", "vcg", "reference", "weights"
    _require(result, "result", "what core_prices returned", *fields)
    paid = result.payments if payments is None else payments
    _require(paid, "payments", "a mapping from each winner to its price", "items")
    seconds = inf
    if time_limit is not None and time_limit != inf:
        seconds = as_number(time_limit, "time_limit")
    if seconds < 0:
        raise InputError((Option("time_limit"), f" is {seconds:g}."), "Give it in seconds, from 0.")
    audit = _Audit(auction, result, None if tol is None else checked_tol(tol), seconds)
    try:
        audit.run(paid)
    except _WrongError as fault:
        return audit.verdict("wrong", *fault.args)
    except TimeLimitError:
        return audit.verdict("inconclusive", "The time limit ran out.")
    except SolverError as error:
        return audit.verdict("inconclusive", str(error).strip())
    if tol is not None and audit.accuracy > audit.margin:
        return audit.verdict("inconclusive", "No fault was found, but HiGHS cannot reach this tol.")
    return audit.verdict("verified", "")


def _require(given: object, name: str, wanted: str, *fields: str) -> None:
    if not all(hasattr(given, part) for part in fields):
        raise InputError((Option(name), f" is a {type(given).__name__}."), f"Give {wanted}.")


def _money(amount: Fraction) -> str:
    return f"{float(amount):,.15g}"


class _WrongError(Exception):
    """Holds the note, and then the bids or the prices that show it."""


@dataclass
class _Part:
    """The winners in one part of the auction: their places among all, and their bids."""

    number: int
    places: list[int] = field(default_factory=list)
    won: list[int] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)


class _Audit:
    def __init__(
        self, auction: HasBids, result: HasPrices, tol: float | None, seconds: float
    ) -> None:
        self._deadline = perf_counter() + seconds
        self._sets = Allocations(auction, self._time_left)
        self._result = result
        self._names = list(result.winners)
        self._check = "feasible"
        self._size = 0.0
        self._tol = tolerances.rounding(len(self._names)) if tol is None else tol
        self._won: Allocation = ()
        self._parts = [_Part(number) for number in range(len(self._sets.parts))]

    @property
    def margin(self) -> float:
        """The error allowed, in money, where given bids prove a fault."""
        return self._tol * self._size

    @property
    def accuracy(self) -> float:
        """The error allowed where the verdict rests on a search having missed nothing."""
        return max(self.margin, 0.0 if self._sets.exact else tolerances.VERIFY * self._size)

    def verdict(
        self, status: Status, note: str, chosen: Allocation = (), prices: Exact | None = None
    ) -> AuctionVerification:
        ok = status == "verified"
        bids = tuple(self._sets.bids[k] for k in chosen)
        right = None if prices is None else dict(zip(self._names, map(float, prices), strict=True))
        check = None if ok else self._check
        exact = self._sets.exact
        return AuctionVerification(
            ok, status, check, note, bids, right, self.accuracy, exact, _trusted(exact)
        )

    def run(self, payments: Mapping[Any, float]) -> None:
        """Make each check in turn. The first that fails raises `_WrongError`."""
        bids, paid = self._check_feasible(payments)
        self._check = "welfare"
        self._loss(self._won, self._best_of_all({}))
        self._check = "vcg"
        self._check_vcg(bids)
        self._check = "core"
        self._add_rows_from_rivals()
        self._check_core(bids - paid)
        self._check = "revenue"
        if self._names:
            self._check_least_and_nearest(bids, paid)

    def _time_left(self) -> float:
        if (left := self._deadline - perf_counter()) <= 0:
            raise out_of_time()
        return left

    def _by_winner(self, numbers: Mapping[Any, float], what: str) -> Exact:
        for name in self._names:
            if name not in numbers:
                raise _WrongError(f"{name!r} wins, and has no {what}.")
        return np.array(
            [as_written(numbers[i], f"the {what} of {i!r}") for i in self._names], object
        )

    def _check_feasible(self, payments: Mapping[Any, float]) -> tuple[Exact, Exact]:
        """The winning bids are real and fit, and each price is in range. Returns both."""
        won = []
        for place, (name, bid) in enumerate(self._result.winners.items()):
            if bid[0] != name or (number := self._sets.number(bid)) is None:
                raise _WrongError(f"{name!r} wins with a bid that it did not make: {bid!r}.")
            won.append(number)
            self._part_of(number).places.append(place)
            self._part_of(number).won.append(number)
        self._won = tuple(won)
        if fault := self._sets.fault(self._won):
            raise _WrongError(fault, self._won)
        bids = np.array([self._sets.amounts[k] for k in self._won], object)
        self._size = float(bids.sum())
        for name, price in payments.items():
            if name not in self._result.winners and as_number(price, f"the price of {name!r}"):
                raise _WrongError(f"{name!r} wins nothing, and pays {price}.")
        paid = self._by_winner(payments, "price")
        for name, k, bid, price in zip(self._names, self._won, bids, paid, strict=True):
            reserve = bid - self._sets.net[k]
            if max(reserve - price, price - bid) > self.margin:
                note = f"{name!r} pays {_money(price)}, which is not between the reserve price, "
                raise _WrongError(f"{note}{_money(reserve)}, and its bid, {_money(bid)}.", (k,))
        return bids, paid

    def _part_of(self, bid: int) -> _Part:
        return self._parts[self._sets.part_of[self._sets.bids[bid][0]]]

    def _in_place_of(self, won: Iterable[int], chosen: Allocation) -> Allocation:
        """The winning bids, with `chosen` in place of `won`."""
        gone = set(won)
        return (*chosen, *(k for k in self._won if k not in gone))

    def _loss(self, won: Collection[int], chosen: Allocation) -> Fraction:
        """The welfare lost if `chosen` replaced `won`. A gain refutes the winners, and raises."""
        loss = self._sets.value({*won} - {*chosen}) - self._sets.value({*chosen} - {*won})
        if -loss > tolerances.DECIMAL_ROUNDING * self._size:
            self._check = "welfare"
            note = f"Other bids are worth {_money(-loss)} more."
            raise _WrongError(note, self._in_place_of(won, chosen))
        return max(loss, Fraction(0))

    def _left_out(self, won: Iterable[int], chosen: Allocation) -> Exact:
        """For each winning bid, 1 if its bidder has no bid in `chosen`, and otherwise 0."""
        present = {self._sets.bids[k][0] for k in chosen}
        return np.array([int(self._sets.bids[k][0] not in present) for k in won], object)

    def _row(self, part: _Part, chosen: Allocation) -> Row:
        """Add the core row that these bids prove to the part's rows, and return it."""
        part.rows.append((self._left_out(part.won, chosen), self._loss(part.won, chosen)))
        return part.rows[-1]

    def _best_of_all(self, discounts: Mapping[Hashable, Fraction]) -> Allocation:
        return tuple(k for part in self._parts for k in self._sets.best(part.number, discounts))

    def _check_vcg(self, bids: Exact) -> None:
        """A winner's VCG discount is the welfare that is lost without it."""
        stated = self._by_winner(self._result.vcg, "VCG price")
        # A discount as large as any bid keeps a bidder out of the search.
        most = max(self._sets.amounts, default=Fraction(0))
        for name, k, bid, price in zip(self._names, self._won, bids, stated, strict=True):
            part = self._part_of(k)
            chosen = self._sets.best(part.number, {name: most})
            true = bid - min(self._row(part, chosen)[1], self._sets.net[k])
            if true - price > self.margin or price - true > self.accuracy:
                note = f"The VCG price of {name!r} is {_money(true)}, not {_money(price)}."
                raise _WrongError(note, self._in_place_of(part.won, chosen))

    def _add_rows_from_rivals(self) -> None:
        """Rivals save searches. Only real bids that fit are used, and never their stated amount."""
        for losers, bids, _ in getattr(self._result, "rivals", ()):
            added = [k for k in map(self._sets.number, bids) if k is not None]
            if not added or any(self._part_of(k) is not self._part_of(added[0]) for k in added):
                continue
            part = self._part_of(added[0])
            gone = {*losers, *(self._sets.bids[k][0] for k in added)}
            chosen = (*added, *(k for k in part.won if self._sets.bids[k][0] not in gone))
            if not self._sets.fault(chosen):
                self._row(part, chosen)

    def _check_core(self, discounts: Exact) -> None:
        """No coalition blocks: the best bids, less these discounts, do not beat the prices."""
        chosen = self._best_of_all(dict(zip(self._names, discounts, strict=True)))
        left_out = self._left_out(self._won, chosen)
        loss = self._loss(self._won, chosen)
        if (short := left_out @ discounts - loss) > self.margin:
            names = [repr(self._names[i]) for i in np.flatnonzero(left_out)]
            note = f"Other bids outbid the prices of {abridge(names, len(names))}"
            raise _WrongError(f"{note} by {_money(short)}.", chosen)

    def _violated_row(self, part: _Part, discounts: Exact) -> Row | None:
        """A row that the discounts violate: a known one if possible, or else one from a search."""

        def excess(row: Row) -> Any:
            normal, limit = row
            used = normal != 0
            return discounts[used] @ normal[used] - limit

        row = max(part.rows, key=excess)
        if excess(row) <= 0:
            by_name = {self._names[i]: d for i, d in zip(part.places, discounts, strict=True)}
            row = self._row(part, self._sets.best(part.number, by_name))
        return row if excess(row) > 0 else None

    def _check_least_and_nearest(self, bids: Exact, paid: Exact) -> None:
        """Compute the right prices exactly, and compare first the revenue and then each price."""
        weights = self._by_winner(self._result.weights, "weight")
        if min(weights) <= 0:
            raise InputError(f"A weight is {_money(min(weights))}.", "Make the weights positive.")
        target = bids - self._by_winner(self._result.reference, "reference price")
        true = bids.copy()
        for part in self._parts:
            if own := part.places:
                part.rows += [(-unit, Fraction(0)) for unit in np.eye(len(own), dtype=object)]
                broken = partial(self._violated_row, part)
                true[own] -= exact_discounts(target[own], weights[own], broken, self._time_left)
        if (paid - true).sum() > self.accuracy:
            note = f"The revenue is {_money(paid.sum())}, and {_money(true.sum())} is enough."
            raise _WrongError(note, (), true)
        self._check = "nearest"
        i = int(np.argmax(abs(paid - true)))
        if abs(paid[i] - true[i]) > self.accuracy:
            note = f"At the nearest prices {self._names[i]!r} pays {_money(true[i])}"
            raise _WrongError(f"{note}, not {_money(paid[i])}.", (), true)
