"""A contest: bids that compete with each other and with no others.

It finds the winners and their VCG discounts, and separates core constraints (Day and Raghavan,
2007). Each of these is a winner determination problem, on other values of the same bids.

With W(C) the most that the bidders C can offer, and d each winner's bid less its price, no group
can offer the seller more if and only if d(L) ≤ W(N) − W(N∖L) for each set L of winners. That is a
cost game. Any allocation of value w gives the row d(L) ≤ W(N) − w, for the winners L that it leaves
out. So every allocation that a search meets is kept in a pool, and tried before the next search.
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

# Once a blocking coalition is found, the search for a worse one gets this many more nodes. Any
# violated row makes progress, so the worst is not worth a proof.
_PATIENCE = 100
# Of the welfare: by how much a further blocking coalition must be worse, to be worth finding.
_WORTHWHILE_VIOLATION = 1e-4
# The pooled allocations that the greedy heuristic completes, before a search for a violated row.
_GREEDY_STARTS = 4
# The most allocations that floats cannot tell from the best, and that are compared exactly.
_MOST_CLOSE = 20_000
# The greatest value is scaled to this many bits, about a million: HiGHS's tolerances are absolute.
_VALUE_BITS = 20
# Of its size: the rounding error of a bound, which is a few sums of products.
_BOUND_ROUNDING = 16 * tolerances.ULP
# Values on a grid differ by a whole spacing or not at all. A cutoff this share of a spacing above
# the incumbent prunes most, and still leaves room for rounding.
_GRID_MARGIN = 0.75
# Discounts often lie on a grid of a half, a third, ... of a step. This is the last that is tried.
_FINEST_GRID = 6
# A grid is used only if its spacing is this many times the rounding of a bound.
_GRID_OVER_ROUNDING = 8
# Of the welfare: off any grid, a smaller violation of a row is the residue of the projection.
_VIOLATION_TOL = 1e-13
# But a violation counts, if rounding allows, once it is a step divided by this.
_PARTS_OF_A_STEP = 100
# Totals within this many roundings of a bound may tie with the best.
_TIE_ROUNDINGS = 4
# A payment is known to this share of the rounding of a bound on the welfare.
_PAYMENT_ROUNDING = 1 / 4
# A discount that no rival limits is VCG's, if within this many roundings of a payment.
_UNRIVALLED_ROUNDINGS = 8


class Contest:
    """The bids come in the order that breaks ties. `amounts` are net of the reserve prices.

    A step is the amounts' greatest common divisor, such as a cent. Floats here are multiples of
    `unit`, a power of two times the step. So the value of an allocation has no rounding, unless
    the amounts span more than 15 digits.
    """

    def __init__(
        self, demands: Demands, amounts: Sequence[Fraction], poll: Callable[[], object]
    ) -> None:
        numerator = gcd(*(amount.numerator for amount in amounts)) or 1
        step = Fraction(numerator, lcm(*(amount.denominator for amount in amounts)))
        bits = int(max(amounts) / step).bit_length()
        self.unit = step * Fraction(2) ** (bits - _VALUE_BITS)
        self._step = float(step / self.unit)
        self._amounts = amounts
        self.values = np.array([float(amount / self.unit) for amount in amounts])
        self._demands = demands
        self._packing = Packing(demands)
        self._poll = poll
        self._no_bids = np.zeros(len(amounts), bool)
        self.pool = Pool(self._no_bids)
        self.pool.add(self._no_bids)
        self.won = self._no_bids
        self.tied = False

    def find_winners(self) -> None:
        """Set `welfare`, `won` (by bid), `winners` (the numbers of those bids) and `tied`."""
        best = self._best_allocation(self.values)
        self.welfare = float(self.values @ best)

        # Search again with a cutoff just below the best, to meet every allocation that may tie.
        tie_rounding = _TIE_ROUNDINGS * self._rounding(self.welfare)
        cutoff = self.welfare - max(self._step / 2, tie_rounding)
        survivors = self._packing.survives_reduced_cost_fixing(self.values, cutoff)
        near_best = self._packing.search(
            self.values, Goal(cutoff, self._poll), self._no_bids, survivors
        )
        if tie_rounding > self._step / 2:
            self.won, self.tied = self._exactly_best([best, *islice(near_best, _MOST_CLOSE)])
        else:
            self.tied = any((other != best).any() for other in near_best)
            self.won = self._first_in_order(best, survivors, cutoff) if self.tied else best

        # From here on, allocations are measured against the winning one.
        self.pool = self.pool.around(self.won)
        self.pool.add(self.won)
        self.winners = np.flatnonzero(self.won)

        # For each bid, the place of its bidder in `winners`. A loser's is one past the end.
        owners = self._demands.owners
        places = np.full(owners.max() + 1, len(self.winners))
        places[owners[self.winners]] = np.arange(len(self.winners))
        self._places = places[owners]

    def release_lp(self) -> None:
        """Save memory while other contests have their turn."""
        self._packing.release_lp()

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
        # The greatest string of bytes holds the earliest bids, as the rule for ties asks.
        return np.frombuffer(max(best), bool).copy(), len(best) > 1

    def _first_in_order(self, best: Members, survivors: Members, cutoff: float) -> Members:
        """Take each bid in turn, if some best allocation holds it and all those taken before."""
        won = self._no_bids.copy()
        open_ = survivors | best
        demands = self._demands
        while open_.any():
            bid = int(open_.argmax())
            open_[bid] = False
            won[bid] = True
            if not best[bid]:
                # Look for another best allocation that holds this bid; or else keep `best`.
                goal = Goal(cutoff, self._poll)
                best = next(self._packing.search(self.values, goal, won.copy(), open_), best)
            won[bid] = best[bid]
            open_ &= demands.fit(demands.left(won))
        return won

    def vcg_discount(self, winner: int) -> Fraction:
        """What the winner with this place in `winners` adds to the welfare."""
        values = np.where(self._places == winner, 0.0, self.values)
        return self.loss(self._best_allocation(values, self.welfare))

    def loss(self, allocation: Members) -> Fraction:
        """The exact welfare lost, if this allocation stood in for the winners'."""
        lost = self._total(self.won & ~allocation)
        gained = self._total(allocation & ~self.won)
        return max(lost - gained, Fraction(0))

    def _total(self, bids: Members) -> Fraction:
        return sum((self._amounts[bid] for bid in np.flatnonzero(bids).tolist()), Fraction(0))

    def in_money(self, discount: float, vcg: Fraction, rivalled: bool) -> Fraction:
        """A computed discount as an exact amount, from 0 to the VCG discount `vcg`.

        If only rounding parts it from `vcg`, 0 or a multiple of half a step, it becomes just that.
        `rivalled` says that a binding row of several winners holds this one. If none does, the
        discount is VCG's, and the wider allowance covers the rounding of the search for that.
        """
        amount = Fraction(discount) * self.unit
        half = Fraction(self._step) * self.unit / 2
        rounding = Fraction(self._rounding(_PAYMENT_ROUNDING * self.welfare)) * self.unit
        allowance = rounding if rivalled else _UNRIVALLED_ROUNDINGS * rounding
        if abs(vcg - amount) <= allowance:
            return vcg
        for candidate in (Fraction(0), round(amount / half) * half):
            if abs(candidate - amount) <= rounding:
                amount = candidate
                break
        return min(max(amount, Fraction(0)), vcg)

    def rows(self) -> tuple[Rows, Numbers]:
        """The least cost known for each set of winners, and where in `pool` it is shown."""
        costs = self.pool.losses(self.values).clip(0)
        left_out = self.pool.left_out(self._places, len(self.winners))
        # Keep the cheapest allocation for each set, and drop the empty set.
        order = np.argsort(costs, kind="stable")
        order = order[distinct(np.packbits(left_out[order], axis=1))]
        order = order[left_out[order].any(axis=1)]
        return Rows(left_out[order], costs[order]), order

    def is_blocked(self, discounts: Floats) -> bool:
        """Whether some group outbids these prices. If so, `rows` now holds one that does."""
        # Lower each winner's bids by its discount. An allocation that then beats the winners'
        # is a blocking coalition. It must also beat those in the pool, whose rows are known.
        values = self.values - np.append(discounts, 0)[self._places]
        pool = self.pool
        known = len(pool)
        best_known = float(values @ self.won - pool.losses(values).min())
        cutoff = best_known + self._least_violation(discounts)

        # First a heuristic: complete the best pooled allocations greedily.
        for number in np.argsort(pool.losses(values.clip(0)))[:_GREEDY_STARTS]:
            completed = self._demands.greedily_filled(pool[number], values)
            if values @ completed > cutoff:
                pool.add(completed)

        # If that fails, branch and bound finds a violated row, or proves that there is none.
        if len(pool) == known:
            goal = Goal(cutoff, self._poll)
            for _ in self._improvements(values, goal, _WORTHWHILE_VIOLATION * self.welfare):
                goal.most_nodes = goal.nodes + _PATIENCE
        return len(pool) > known

    def _least_violation(self, discounts: Floats) -> float:
        """The violation that counts. On a grid, a row is violated by a spacing or not at all."""
        rounding = self._rounding(self.welfare)
        for spacing in self._step / np.arange(1, _FINEST_GRID + 1):
            off_grid = np.abs(discounts - spacing * np.round(discounts / spacing)).sum()
            if off_grid <= rounding < spacing / _GRID_OVER_ROUNDING:
                return float(_GRID_MARGIN * spacing)
        tolerance = min(_VIOLATION_TOL * self.welfare, self._step / _PARTS_OF_A_STEP)
        return max(tolerance, rounding)

    def _best_allocation(self, values: Floats, most: float = np.inf) -> Members:
        """Solve the winner determination problem. `most` is a known bound on its value."""
        # The first incumbent is the best pooled allocation, completed greedily.
        best = self._demands.greedily_filled(self.pool[self.pool.losses(values).argmin()], values)
        self.pool.add(best)
        value = float(values @ best)
        if value < most:
            # The optimum is not known yet, so its size is estimated from the incumbent.
            rounding = self._rounding(min(most, 2 * value + values.max()))
            margin = max(_GRID_MARGIN * self._step, rounding)
            for better in self._improvements(values, Goal(value + margin, self._poll), margin):
                best = better
        return best

    def _improvements(self, values: Floats, goal: Goal, margin: float) -> Iterator[Members]:
        """Allocations that each beat the last by more than `margin`. All go into the pool."""
        for found in self._packing.search(values, goal, self._no_bids, values > 0):
            self.pool.add(found)
            goal.cutoff = float(values @ found) + margin
            yield found

    @staticmethod
    def _rounding(size: float) -> float:
        """The rounding error of a bound of this size."""
        return _BOUND_ROUNDING * size
