"""Bids that compete with each other and with no others: their winners, and the core's rows.

With W(C) the most that the bidders C can offer, and d each winner's bid less its price, no group
can offer the seller more if and only if d(L) ≤ W(N) − W(N∖L) for each set L of winners. That is a
cost game. Any allocation of value w gives the row d(L) ≤ W(N) − w, for the winners L that it leaves
out. So every allocation that a search meets is kept, and tried before the next search.
"""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import islice
from math import gcd, lcm

import numpy as np

from coreproj._base import Floats, Members, SolverError, tolerances
from coreproj.games import Rows, distinct

from ._demands import Demands, Numbers
from ._packing import Goal, Packing
from ._pool import Pool

_PATIENCE = 100  # nodes
_MOST_CLOSE = 20_000  # allocations that floats cannot tell from the best
_SIZE = 20  # bits: the greatest value that HiGHS sees, whose tolerances are absolute


class Contest:
    """The bids come in the order that breaks ties. `amounts` are net of the reserve prices.

    Floats here are multiples of `unit`, a power of two times the amounts' common divisor. So the
    value of an allocation has no rounding, unless the amounts span more than 15 digits.
    """

    def __init__(
        self, demands: Demands, amounts: Sequence[Fraction], poll: Callable[[], object]
    ) -> None:
        step = Fraction(
            gcd(*(a.numerator for a in amounts)) or 1, lcm(*(a.denominator for a in amounts))
        )
        self.unit = step * Fraction(2) ** (int(max(amounts) / step).bit_length() - _SIZE)
        self._step = float(step / self.unit)
        self._amounts = amounts
        self.values = np.array([float(amount / self.unit) for amount in amounts])
        self._demands = demands
        self._packing = Packing(demands)
        self._poll = poll
        self._none = np.zeros(len(amounts), bool)
        self.pool = Pool(self._none)
        self.pool.add(self._none)
        self.won = self._none
        self.tied = False

    def find_winners(self) -> None:
        best = self._best(self.values)
        self.welfare = float(self.values @ best)
        level = self.welfare - max(self._step / 2, 4 * self._noise(self.welfare))
        hopeful = self._packing.hopeful(self.values, level)
        equals = self._packing.search(self.values, Goal(level, self._poll), self._none, hopeful)
        if 4 * self._noise(self.welfare) > self._step / 2:
            self.won, self.tied = self._exactly_best([best, *islice(equals, _MOST_CLOSE)])
        else:
            self.tied = any((other != best).any() for other in equals)
            self.won = self._first_in_order(best, hopeful, level) if self.tied else best
        self.pool = self.pool.around(self.won)
        self.pool.add(self.won)
        self.winners, owners = np.flatnonzero(self.won), self._demands.owners
        places = np.full(owners.max() + 1, len(self.winners))
        places[owners[self.winners]] = np.arange(len(self.winners))
        self._places = places[owners]  # of each bid's bidder in `winners`, or else past the end

    def rest(self) -> None:
        """Other contests have their turn now."""
        self._packing.rest()

    def _exactly_best(self, close: list[Members]) -> tuple[Members, bool]:
        """The winners, and whether they tie, where rounding is larger than a step."""
        if len(close) > _MOST_CLOSE:
            raise SolverError(
                "Very many sets of bids have totals that agree to 14 digits, so no winners were "
                "proved.",
                "Round the amounts to fewer digits.",
            )
        totals = {bids.tobytes(): self._total(bids) for bids in close}
        most = max(totals.values())
        best = [bids for bids, total in totals.items() if total == most]
        return np.frombuffer(max(best), bool).copy(), len(best) > 1

    def _first_in_order(self, best: Members, hopeful: Members, level: float) -> Members:
        """Take each bid in turn, if some best allocation holds it and all those taken before."""
        won = self._none.copy()
        open_ = hopeful | best
        demands = self._demands
        while open_.any():
            bid = int(open_.argmax())
            open_[bid] = False
            won[bid] = True
            if not best[bid]:
                goal = Goal(level, self._poll)
                best = next(self._packing.search(self.values, goal, won.copy(), open_), best)
            won[bid] = best[bid]
            open_ &= demands.fit(demands.left(won))
        return won

    def vcg_discount(self, winner: int) -> Fraction:
        """What the winner with this place in `winners` adds to the welfare."""
        values = np.where(self._places == winner, 0.0, self.values)
        return self.loss(self._best(values, self.welfare))

    def loss(self, allocation: Members) -> Fraction:
        """Of welfare, if this allocation stood in for the winners'."""
        lost = self._total(self.won & ~allocation)
        gained = self._total(allocation & ~self.won)
        return max(lost - gained, Fraction(0))

    def _total(self, bids: Members) -> Fraction:
        return sum((self._amounts[bid] for bid in np.flatnonzero(bids).tolist()), Fraction(0))

    def in_money(self, discount: float, vcg: Fraction, rivalled: bool) -> Fraction:
        """A discount that is VCG's, 0, or whole half steps but for rounding becomes just that.

        With no rivals it is VCG's own, but for what the search for that could not tell apart.
        """
        amount = Fraction(discount) * self.unit
        half = Fraction(self._step) * self.unit / 2
        noise = Fraction(self._noise(self.welfare / 4)) * self.unit
        if abs(vcg - amount) <= (noise if rivalled else 8 * noise):
            return vcg
        plain = (Fraction(0), round(amount / half) * half)
        amount = next((near for near in plain if abs(near - amount) <= noise), amount)
        return min(max(amount, Fraction(0)), vcg)

    def rows(self) -> tuple[Rows, Numbers]:
        """The least cost known for each set of winners, and where in `pool` it is shown."""
        costs = self.pool.losses(self.values).clip(0)
        left_out = self.pool.left_out(self._places, len(self.winners))
        order = np.argsort(costs, kind="stable")
        order = order[distinct(np.packbits(left_out[order], axis=1))]
        order = order[left_out[order].any(axis=1)]
        return Rows(left_out[order], costs[order]), order

    def is_blocked(self, discounts: Floats) -> bool:
        """Whether some group outbids these prices. If so, `rows` now holds one that does."""
        values = self.values - np.append(discounts, 0)[self._places]
        pool = self.pool
        count = len(self.pool)
        level = float(values @ self.won - pool.losses(values).min()) + self._least_block(discounts)
        for number in np.argsort(pool.losses(values.clip(0)))[:4]:
            if values @ (better := self._demands.filled(pool[number], values)) > level:
                pool.add(better)
        if len(pool) == count:
            goal = Goal(level, self._poll)
            for _ in self._improvements(values, goal, tolerances.ROUGH * self.welfare):
                goal.most_nodes = goal.nodes + _PATIENCE  # the worst group is not worth a proof
        return len(pool) > count

    def _least_block(self, discounts: Floats) -> float:
        """Discounts in whole parts of a step are outbid by such a part or not at all."""
        noise = self._noise(self.welfare)
        for part in self._step / np.arange(1, 7):
            if np.abs(discounts - part * np.round(discounts / part)).sum() <= noise < part / 8:
                return float(0.75 * part)
        return max(min(tolerances.RESIDUE * self.welfare, self._step / 100), noise)

    def _best(self, values: Floats, most: float = np.inf) -> Members:
        start = self._demands.filled(self.pool[self.pool.losses(values).argmin()], values)
        self.pool.add(start)
        value = float(values @ start)
        if value < most:
            # Values differ by whole steps, so a bound well short of the next promises nothing.
            noise = self._noise(min(most, 2 * value + values.max()))
            margin = max(0.75 * self._step, noise)
            *_, start = start, *self._improvements(values, Goal(value + margin, self._poll), margin)
        return start

    def _improvements(self, values: Floats, goal: Goal, margin: float) -> Iterator[Members]:
        for found in self._packing.search(values, goal, self._none, values > 0):
            self.pool.add(found)
            goal.level = float(values @ found) + margin
            yield found

    @staticmethod
    def _noise(size: float) -> float:
        """The rounding in a bound."""
        return tolerances.STATED * size
