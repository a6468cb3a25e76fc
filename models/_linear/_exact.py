"""The simplex method in exact arithmetic, for programs that double precision leaves in doubt.

It is the primal method with bounded variables. Phase 1 minimises the sum of the infeasibilities,
Bland's rule (1977) prevents cycling, and the pivots are fraction-free (Bareiss, 1968).
"""

from collections.abc import Iterable
from fractions import Fraction
from math import inf
from typing import Any

import numpy as np

from coreproj._base import Floats, Poll


def solve_exactly(
    gain: Floats,
    matrix: Floats,
    lower: Floats,
    upper: Floats,
    basic: Iterable[int],
    near: Floats,
    poll: Poll = None,
) -> tuple[float, Floats, Floats]:
    """max gain·u subject to lower ≤ (u, matrix·u) ≤ upper: the value, u and the rows' prices.

    The value is −∞ if the program is infeasible, and ∞ if it is unbounded. `basic` and `near`
    guess the basis and (u, matrix·u). They only save steps.
    """
    height, width = matrix.shape
    failed = np.full(width, np.nan), np.full(height, np.nan)
    if (lower > upper).any():
        return -inf, *failed
    tableau = _Tableau(np.vstack([matrix, gain]))
    tableau.adopt(set(basic), poll)
    units = tableau.units[:-1]
    low, high = (
        [Fraction(b) * unit if abs(b) < inf else b for b, unit in zip(side, units, strict=True)]
        for side in (lower.tolist(), upper.tolist())
    )
    # A nonbasic variable starts at its nearer bound, or at 0 if it is free.
    nearest = (high[k] if up else low[k] for k, up in enumerate(upper - near < near - lower))
    values: list[Any] = [bound if abs(bound) < inf else 0 for bound in nearest]
    for k, row in zip(tableau.basic, tableau.entries, strict=False):
        terms = (
            a * values[j] for a, j in zip(row, tableau.nonbasic, strict=True) if a and values[j]
        )
        values[k] = Fraction(sum(terms), tableau.divisor)

    while True:
        if poll:
            poll()
        # 1 below the lower bound, and −1 above the upper one. While any is not 0, this is phase 1.
        infeasibility = np.array(
            [int(values[k] < low[k]) - int(values[k] > high[k]) for k in tableau.basic], object
        )
        if infeasibility.any():
            reduced_costs = infeasibility @ tableau.entries[:-1]
        else:
            reduced_costs = tableau.entries[-1]
        # Pricing, by Bland's rule: the least index that improves the objective enters.
        candidates = [
            (k, column)
            for column, k in enumerate(tableau.nonbasic)
            if (reduced_costs[column] > 0 and values[k] < high[k])
            or (reduced_costs[column] < 0 and values[k] > low[k])
        ]
        if not candidates:
            break
        entering, column = min(candidates)
        direction = 1 if reduced_costs[column] > 0 else -1
        rates = {entering: Fraction(direction)}
        for k, entry in zip(tableau.basic, tableau.entries[:, column], strict=False):
            if entry:
                rates[k] = Fraction(direction * entry, tableau.divisor)
        # The ratio test. Among ties, the least index leaves.
        blocking = []
        for k, rate in rates.items():
            bound = _next_bound(values[k], low[k], high[k], rising=rate > 0)
            if abs(bound) < inf:
                blocking.append(((bound - values[k]) / rate, k))
        if not blocking:
            return inf, *failed
        step, leaving = min(blocking)
        for k, rate in rates.items():
            values[k] += step * rate
        if leaving != entering:
            tableau.pivot(tableau.basic.index(leaving), column)

    if infeasibility.any():
        return -inf, *failed
    prices = np.zeros(width + height)
    for k, entry in zip(tableau.nonbasic, reduced_costs, strict=True):
        prices[k] = entry * units[k] / (tableau.divisor * tableau.units[-1])
    value = sum(Fraction(c) * u for c, u in zip(gain.tolist(), values, strict=False))
    return float(value), np.array(values[:width], float), prices[width:]


def _next_bound(value: Any, low: Any, high: Any, *, rising: bool) -> Any:
    """The first bound that a moving variable meets. It is infinite if there is none."""
    if rising:
        if value < low:
            return low
        return high if value <= high else inf
    if value > high:
        return high
    return low if value >= low else -inf


class _Tableau:
    """The basic variables, and then the objective, as entries·(the nonbasic ones)/divisor.

    Each row is counted in a unit that makes it whole, and Bareiss's pivots keep it so.
    """

    def __init__(self, rows: Floats) -> None:
        height, width = rows.shape
        self.entries = np.zeros(rows.shape, object)
        self.divisor = 1
        self.units = [1] * width
        for whole, row in zip(self.entries, rows, strict=True):
            ratios = {j: float(row[j]).as_integer_ratio() for j in np.flatnonzero(row)}
            self.units.append(max((denominator for _, denominator in ratios.values()), default=1))
            for j, (numerator, denominator) in ratios.items():
                whole[j] = numerator * (self.units[-1] // denominator)
        self.nonbasic = list(range(width))
        self.basic = list(range(width, width + height - 1))

    def adopt(self, wanted: set[int], poll: Poll) -> None:
        """Make as many of these variables basic as are independent."""
        for column in [k for k in self.nonbasic if k in wanted]:
            if poll:
                poll()
            for row, k in enumerate(self.basic):
                if k not in wanted and self.entries[row, column]:
                    self.pivot(row, column)
                    break

    def pivot(self, row: int, column: int) -> None:
        pivot_row = self.entries[row].copy()
        pivot_column = self.entries[:, column].copy()
        entries = (
            self.entries * pivot_row[column] - np.outer(pivot_column, pivot_row)
        ) // self.divisor
        entries[row] = -pivot_row
        entries[:, column] = pivot_column
        entries[row, column] = self.divisor
        self.entries = entries if pivot_row[column] > 0 else -entries
        self.divisor = abs(pivot_row[column])
        self.basic[row], self.nonbasic[column] = self.nonbasic[column], self.basic[row]
