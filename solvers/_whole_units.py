"""Stable splits in whole units of money: a small MIP, with rows added as they are broken.

Its variables are the units by which each payment differs from a nearby split, and its right-hand
sides are worked out exactly. So HiGHS sees small whole numbers, however large the amounts.
"""

from fractions import Fraction
from math import ceil, floor
from typing import Any, NamedTuple

import numpy as np

from coreproj._base import Floats, SolverError, tolerances
from coreproj.games import Game, Rows

from ._interface import Options

_FIRST_STEPS = range(-3, 3)  # units, between which a square is first stated by its chords
_MOST_WORK = 6000  # rows and nodes over all the MIPs that seek a least excess: a few seconds


class BestSplit(NamedTuple):
    counts: list[int]
    excess: float
    proved: bool


class _OutOfWorkError(Exception):
    pass


def largest_remainders(shares: list[Fraction], total: int) -> list[int]:
    """The whole numbers with this total that are nearest to the shares. Ties go to the first."""
    gap = (total - sum(shares)) / len(shares)
    counts = [floor(share + gap) for share in shares]
    order = sorted(range(len(shares)), key=lambda i: counts[i] - shares[i])
    for i in order[: total - sum(counts)]:
        counts[i] += 1
    return counts


class WholeUnits:
    """Splits near `base`, which is in units and has the right total. `rows` are likely to bind."""

    def __init__(
        self, game: Game, unit: Fraction, base: list[int], rows: Rows, options: Options
    ) -> None:
        self._game, self._unit, self._options = game, unit, options
        self._base, self._rows = np.array(base, object), rows
        self._work: int | None = None
        self.noise = tolerances.SUM_ROUNDING * float(sum(map(abs, base)) * unit) + game.worth_error

    def in_money(self, counts: list[int]) -> Floats:
        return np.array([float(count * self._unit) for count in counts])

    def is_stable(self, counts: list[int], epsilon: float) -> bool:
        """If not, some rows that it breaks are kept."""
        game = self._game
        allowance = np.full(game.n + 1, epsilon + self.noise + tolerances.STATED * abs(epsilon))
        allowance[[0, -1]] = np.inf
        found = game.aggrieved(self.in_money(counts), allowance, self._options.time_left)
        self._rows = Rows.join([self._rows, found.without(self._rows)], game.n)
        return not len(found.worths)

    def nearest(self, x: list[Fraction], epsilon: float) -> list[int] | None:
        """The split nearest to x, which is in units, with no excess above ε, if there is one."""
        n, offsets = self._game.n, np.array(x, object) - self._base
        offsets = np.array(offsets - offsets.sum() / n, float)
        # Farther off, a float holds no single unit. A nearer x on that ray has the same projection.
        offsets /= max(1.0, tolerances.SUM_ROUNDING * np.abs(offsets).max())
        steps, seen = {(i, m) for i in range(n) for m in _FIRST_STEPS}, set[Any]()
        level = Fraction(epsilon + self.noise / 2 + tolerances.STATED / 2 * abs(epsilon))
        while True:
            # Σ (δᵢ − offsetᵢ)² is Σ tᵢ − 2·offset·δ and a constant, with tᵢ above δᵢ²'s chords.
            chords = np.zeros((len(steps), 2 * n))
            players, m = np.array(sorted(steps)).T
            chords[np.arange(len(m)), players], chords[np.arange(len(m)), n + players] = (
                -2 * m - 1,
                1,
            )
            needs = [ceil(need - level / self._unit) for need in self._needs()]
            moves = self._solve(np.append(-2 * offsets, np.ones(n)), needs, (chords, -m * (m + 1)))
            if moves is None:
                return None
            counts = list(self._base + moves)
            missing = [i for i, move in enumerate(moves) if not {(i, move), (i, move - 1)} & steps]
            if self.is_stable(counts, epsilon) and not missing:
                return counts
            for i in missing:
                far = moves[i]
                steps |= {(i, m) for m in (far - 1, far, far // 2, 2 * far, round(offsets[i]))}
            self._require_progress(seen, len(steps))

    def least_aggrieved(self, x: list[Fraction] | None, at_least: float) -> BestSplit:
        """A split whose greatest excess is least, and of those the nearest to x, if x is given.

        The proof can take exponential time, as in a core of one point. So the work is limited, by
        a count and not by the clock: the same game must give the same invoices.
        """
        best, self._work = list(self._base), _MOST_WORK
        lowest, no_cost = Fraction(at_least) / self._unit, np.zeros(self._game.n)
        least = self._excess(best, lowest)
        try:
            # Asking for any better split keeps the rows whole, which a variable for ε would not.
            while (level := least - Fraction(tolerances.MIP_GAP)) > lowest:
                moves = self._solve(no_cost, [ceil(need - level) for need in self._needs()], None)
                if moves is None:
                    break
                counts = list(self._base + moves)
                if (excess := self._excess(counts, lowest)) < least:
                    best, least = counts, excess
            best = (x and self.nearest(x, float(least * self._unit))) or best
        except _OutOfWorkError:
            return BestSplit(best, float(least * self._unit), False)
        return BestSplit(best, float(least * self._unit), True)

    def _excess(self, counts: list[int], lowest: Fraction) -> Fraction:
        """The greatest excess in units, or `lowest` if that is more."""
        seen, moves = set[Any](), np.array(counts, object) - self._base
        while True:
            paid = int(self._game.sign) * (self._rows.members.astype(object) @ moves)
            excess: Fraction = max([lowest, *(np.array(self._needs(), object) - paid)])
            if self.is_stable(counts, float(excess * self._unit)):
                return excess
            self._require_progress(seen, 0)

    def _needs(self) -> list[Fraction]:
        """The excess of each row at the base, in units. A worth counts as it is written."""
        paid = self._rows.members.astype(object) @ self._base
        worths = (Fraction(repr(worth)) / self._unit for worth in self._rows.worths.tolist())
        return [int(self._game.sign) * (v - k) for v, k in zip(worths, paid, strict=True)]

    def _solve(self, cost: Floats, needs: list[int], more: Any) -> Any:
        """Whole moves with sum 0 that meet the needs. Any further variables are from 0."""
        from coreproj._base.highs import add_columns, add_rows, new_highs, run_mip

        game, n, width = self._game, self._game.n, len(cost)
        highs = new_highs(
            mip_rel_gap=0.0,
            mip_abs_gap=tolerances.MIP_GAP,
            mip_heuristic_run_feasibility_jump=False,
        )
        if self._work is not None:
            self._work -= len(needs)
            if self._work <= 0:
                raise _OutOfWorkError
            highs.setOptionValue("mip_max_nodes", self._work)
        moves = np.arange(width) < n
        add_columns(highs, cost, np.where(moves, -np.inf, 0), np.inf, whole=moves)
        rows = np.zeros((len(needs), width))
        rows[:, :n] = game.sign * self._rows.members
        add_rows(highs, rows, np.array(needs, float), np.inf)
        add_rows(highs, [moves], 0, 0)
        if more:
            add_rows(highs, more[0], more[1], np.inf)
        try:
            plan = run_mip(highs, self._options.time_left())
        except SolverError:
            if highs.getModelStatus().name == "kSolutionLimit":
                raise _OutOfWorkError from None
            raise
        if self._work is not None:
            self._work -= max(highs.getInfo().mip_node_count, 1)
        return None if plan is None else np.array([round(move) for move in plan[:n]], object)

    def _require_progress(self, seen: set[Any], chords: int) -> None:
        if (state := (len(self._rows.worths), chords)) in seen:
            raise SolverError("Rounding stopped the search for a split.", "Use a larger unit.")
        seen.add(state)
