"""An auction in rational numbers, and the verifier's own winner determination.

Bidders are split into connected components by the scarce goods that they share. Each is solved
exactly, by dynamic programming over the remaining supply. If that takes too many steps, HiGHS
solves it as a set-packing MIP.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from math import lcm
from typing import Any, Protocol, TypeAlias

import numpy as np

from coreproj._base import SolverError, as_number, tolerances

Offer: TypeAlias = tuple[Hashable, float, Mapping[Any, int]]
Allocation: TypeAlias = tuple[int, ...]

_STEPS = 200_000  # of one dynamic program, beyond which HiGHS searches
_OBJECTIVE = 1e6
"""The greatest bid in the MIP. Its absolute gap, `MIP_GAP`, is then 1e-12 of that bid."""
_FEASIBILITY_TOL = 1e-9
"""Asked of HiGHS, which can cycle on less. Its answer is checked in whole numbers."""


class HasBids(Protocol):
    @property
    def bids(self) -> Sequence[Offer]: ...
    @property
    def supply(self) -> Mapping[Any, int]: ...
    @property
    def reserve(self) -> Mapping[Any, float]: ...


def as_written(amount: Any, what: str) -> Fraction:
    """The shortest decimal that gives this float, so that 0.1 is one tenth."""
    return Fraction(repr(as_number(amount, what)))


class Allocations:
    """Sets of bids, by their numbers. A bid's `net` value is what it offers above the reserves.

    `parts` has the bidders in groups that share no scarce good. The best bids of the whole are the
    best of each part. `exact` stays true until a search has had to use HiGHS.
    """

    def __init__(self, auction: HasBids, time_left: Callable[[], float]) -> None:
        self.bids = auction.bids
        self._supply = auction.supply
        self._time_left = time_left
        reserve = {good: as_written(p, "a reserve price") for good, p in auction.reserve.items()}
        self.amounts = [as_written(amount, "a bid") for _, amount, _ in self.bids]
        self.net = [
            amount - sum(reserve.get(good, 0) * units for good, units in package.items())
            for amount, (_, _, package) in zip(self.amounts, self.bids, strict=True)
        ]
        self._too_large: set[int] = set()  # parts
        self._by_bidder: dict[Hashable, list[int]] = {}
        for k, (bidder, _, _) in enumerate(self.bids):
            self._by_bidder.setdefault(bidder, []).append(k)
        self.parts = self._parts()
        self.part_of = {bidder: i for i, part in enumerate(self.parts) for bidder in part}

    @property
    def exact(self) -> bool:
        return not self._too_large

    def _parts(self) -> list[list[Hashable]]:
        """The connected components of the bidders, by depth-first search over the scarce goods."""
        asked: Counter[Hashable] = Counter()
        wanted_by: dict[Hashable, list[Hashable]] = {}
        for bidder, _, package in self.bids:
            for good, units in package.items():
                asked[good] += units
                wanted_by.setdefault(good, []).append(bidder)
        wanted_by = {good: by for good, by in wanted_by.items() if asked[good] > self._supply[good]}
        first_of: dict[Hashable, Hashable] = {}
        parts: dict[Hashable, list[Hashable]] = {}
        for first in self._by_bidder:
            reached = [first]
            while reached:
                if (bidder := reached.pop()) not in first_of:
                    first_of[bidder] = first
                    for k in self._by_bidder[bidder]:
                        for good in self.bids[k][2]:
                            reached += wanted_by.pop(good, ())
            parts.setdefault(first_of[first], []).append(first)
        return list(parts.values())

    def number(self, bid: Offer) -> int | None:
        """None if no such bid was made."""
        return next((k for k in self._by_bidder.get(bid[0], ()) if self.bids[k] == bid), None)

    def value(self, chosen: Iterable[int]) -> Fraction:
        return sum((self.net[k] for k in chosen), Fraction(0))

    def fault(self, chosen: Allocation) -> str | None:
        """Why these bids cannot win together."""
        if len({self.bids[k][0] for k in chosen}) < len(chosen):
            return "A bidder wins twice."
        taken: Counter[Hashable] = Counter()
        for k in chosen:
            taken.update(self.bids[k][2])
        for good, units in taken.items():
            if units > self._supply[good]:
                return f"{units:,} units of {good!r} are sold, of {self._supply[good]:,}."
        return None

    def best(self, part: int, discounts: Mapping[Hashable, Fraction]) -> Allocation:
        """The part's bids with the greatest total of net values, less their bidders' discounts."""
        self._time_left()
        offers = []
        values = dict[int, Fraction]()
        for bidder in self.parts[part]:
            less = discounts.get(bidder)
            own = {k: self.net[k] - less if less else self.net[k] for k in self._by_bidder[bidder]}
            if positive := {k: value for k, value in own.items() if value.numerator > 0}:
                offers.append(list(positive))
                values |= positive
        if not offers:
            return ()
        supply = {good: self._supply[good] for k in values for good in self.bids[k][2]}
        chosen = None
        if part not in self._too_large:
            chosen = self._by_dynamic_program(offers, values, supply)
        if chosen is None:
            self._too_large.add(part)
            chosen = self._by_mip(offers, values, supply)
        if fault := self.fault(chosen):
            raise SolverError(f"The search named bids that do not fit. {fault}", "")
        return chosen

    def _by_dynamic_program(
        self, offers: list[list[int]], values: Mapping[int, Fraction], supply: Mapping[Any, int]
    ) -> Allocation | None:
        """Bidder by bidder, the best bids for each supply that they can leave.

        A supply is one integer with a field for each good. An overdraft clears its guard bit.
        """
        width = int(max(supply.values(), default=0)).bit_length() + 1
        shift = {good: width * place for place, good in enumerate(supply)}
        guard_bits = sum(1 << (low + width - 1) for low in shift.values())
        last = {good: i for i, own in enumerate(offers) for k in own for good in self.bids[k][2]}
        scale = lcm(*(value.denominator for value in values.values()))
        steps = 0
        full = guard_bits + sum(units << shift[good] for good, units in supply.items())
        states: dict[int, tuple[int, Allocation]] = {full: (0, ())}
        for i, own in enumerate(offers):
            steps += len(states) * (len(own) + 1)
            if steps > _STEPS:
                return None
            moves: list[tuple[int, int, Allocation]] = [(0, 0, ())]
            for k in own:
                package = sum(units << shift[good] for good, units in self.bids[k][2].items())
                moves.append((package, int(values[k] * scale), (k,)))
            # States that differ only in goods that no later bidder wants are one.
            done = {good for k in own for good in self.bids[k][2] if last[good] == i}
            kept = ~sum(((1 << (width - 1)) - 1) << shift[good] for good in done)
            before = states
            states = {}
            for stock, (total, chosen) in before.items():
                for package, gain, added in moves:
                    left = (stock - package) & kept
                    fits = (left & guard_bits) == guard_bits
                    if fits and total + gain > states.get(left, (-1,))[0]:
                        states[left] = total + gain, chosen + added
        return max(states.values())[1]

    def _by_mip(
        self, offers: list[list[int]], values: Mapping[int, Fraction], supply: Mapping[Any, int]
    ) -> Allocation:
        from scipy.sparse import coo_array

        from coreproj._base.highs import add_columns, add_rows, new_highs, run_mip

        # A binary for each bid. A row for each bidder, who wins at most once, and for each good.
        numbers = [k for own in offers for k in own]
        owners = [i for i, own in enumerate(offers) for _ in own]
        rows = {good: len(offers) + place for place, good in enumerate(supply)}
        entries = [(owner, j, 1) for j, owner in enumerate(owners)]
        for j, k in enumerate(numbers):
            entries += [(rows[good], j, units) for good, units in self.bids[k][2].items()]
        row, column, entry = np.array(entries).T
        limits = [*[1] * len(offers), *supply.values()]
        count = len(numbers)
        cost = np.array([float(values[k]) for k in numbers])
        highs = new_highs(
            mip_rel_gap=0.0,
            mip_abs_gap=tolerances.MIP_GAP,
            mip_feasibility_tolerance=_FEASIBILITY_TOL,
        )
        add_columns(highs, -_OBJECTIVE * (cost / cost.max()), 0, 1, whole=True)
        add_rows(highs, coo_array((entry, (row, column)), (len(limits), count)), -np.inf, limits)
        plan = run_mip(highs, self._time_left())
        if plan is None:
            raise SolverError("HiGHS found no allocation, not even the empty one.", "")
        return tuple(numbers[j] for j in np.flatnonzero(plan > 0.5))
