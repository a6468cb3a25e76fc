"""Stable splits in whole units of money: a small MIP, with rows added as they are broken.

Its variables are the units by which each payment differs from a nearby split, and its right-hand
sides are worked out exactly. So HiGHS sees small whole numbers, however large the amounts.
"""

from fractions import Fraction
from math import ceil, floor
from typing import Any

import numpy as np

from coreproj._base import Floats, SolverError, tolerances
from coreproj.games import Game, Rows

from ._interface import Options

_FIRST_STEPS = range(-3, 3)  # units, between which a square is first stated by its chords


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
            moves = self._solve(
                np.append(-2 * offsets, np.ones(n)), needs, 0, (chords, -m * (m + 1))
            )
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

    def least_excess(self, at_least: float) -> float:
        """The least ε that some split meets, which is known to be no less than `at_least`."""
        game, seen, lowest = self._game, set[Any](), Fraction(at_least) / self._unit
        while True:
            needs = self._needs()
            moves = self._solve(np.eye(game.n + 1)[-1], [need - lowest for need in needs], 1, None)
            assert moves is not None
            paid = int(game.sign) * (self._rows.members.astype(object) @ moves)
            epsilon = float(max([lowest, *(np.array(needs, object) - paid)]) * self._unit)
            if self.is_stable(list(self._base + moves), epsilon):
                return epsilon
            self._require_progress(seen, 0)

    def _needs(self) -> list[Fraction]:
        """The excess of each row at the base, in units. A worth counts as it is written."""
        paid = self._rows.members.astype(object) @ self._base
        worths = (Fraction(repr(worth)) / self._unit for worth in self._rows.worths.tolist())
        return [int(self._game.sign) * (v - k) for v, k in zip(worths, paid, strict=True)]

    def _solve(self, cost: Floats, needs: list[Any], lifts: int, more: Any) -> Any:
        """Whole moves with sum 0 and then variables from 0, the last of which `lifts` each row."""
        from coreproj._base.highs import add_rows, new_highs, run_mip

        game, n, width = self._game, self._game.n, len(cost)
        highs = new_highs(
            mip_rel_gap=0.0,
            mip_abs_gap=tolerances.MIP_GAP,
            mip_heuristic_run_feasibility_jump=False,
        )
        columns = np.arange(width, dtype=np.int32)
        highs.addVars(width, np.where(columns < n, -np.inf, 0), np.full(width, np.inf))
        highs.changeColsCost(width, columns, cost)
        highs.changeColsIntegrality(width, columns, (columns < n).astype(np.uint8))
        rows = np.zeros((len(needs), width))
        rows[:, :n], rows[:, n:] = game.sign * self._rows.members, lifts
        add_rows(highs, rows, np.array(needs, float), np.inf)
        add_rows(highs, [columns < n], 0, 0)
        if more:
            add_rows(highs, more[0], more[1], np.inf)
        plan = run_mip(highs, self._options.time_left())
        return None if plan is None else np.array([round(move) for move in plan[:n]], object)

    def _require_progress(self, seen: set[Any], chords: int) -> None:
        if (state := (len(self._rows.worths), chords)) in seen:
            raise SolverError("Rounding stopped the search for a split.", "Use a larger unit.")
        seen.add(state)
