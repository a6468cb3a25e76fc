"""The simplex method in exact arithmetic, for programs that double precision leaves in doubt."""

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
    nearest = (high[k] if up else low[k] for k, up in enumerate(upper - near < near - lower))
    at: list[Any] = [bound if abs(bound) < inf else 0 for bound in nearest]
    for k, row in zip(tableau.basic, tableau.entries, strict=False):
        terms = (a * at[j] for a, j in zip(row, tableau.resting, strict=True) if a and at[j])
        at[k] = Fraction(sum(terms), tableau.divisor)

    while True:
        if poll:
            poll()
        # While a bound is broken, the aim is to mend it. Bland's rule keeps both phases finite.
        broken = np.array([(at[k] < low[k]) - (at[k] > high[k]) for k in tableau.basic], object)
        aim = broken @ tableau.entries[:-1] if broken.any() else tableau.entries[-1]
        helpful = [
            (k, column)
            for column, k in enumerate(tableau.resting)
            if (aim[column] > 0 and at[k] < high[k]) or (aim[column] < 0 and at[k] > low[k])
        ]
        if not helpful:
            break
        entering, column = min(helpful)
        way = 1 if aim[column] > 0 else -1
        rates = {entering: Fraction(way)}
        for k, entry in zip(tableau.basic, tableau.entries[:, column], strict=False):
            if entry:
                rates[k] = Fraction(way * entry, tableau.divisor)
        stops = []
        for k, rate in rates.items():
            ahead = [low[k]] * (at[k] < low[k]) + [high[k]] * (at[k] <= high[k])
            if rate < 0:
                ahead = [high[k]] * (at[k] > high[k]) + [low[k]] * (at[k] >= low[k])
            if ahead and abs(ahead[0]) < inf:
                stops.append(((ahead[0] - at[k]) / rate, k))
        if not stops:
            return inf, *failed
        step, leaving = min(stops)
        for k, rate in rates.items():
            at[k] += step * rate
        if leaving != entering:
            tableau.pivot(tableau.basic.index(leaving), column)

    if broken.any():
        return -inf, *failed
    prices = np.zeros(width + height)
    for k, entry in zip(tableau.resting, aim, strict=True):
        prices[k] = entry * units[k] / (tableau.divisor * tableau.units[-1])
    value = sum(Fraction(c) * u for c, u in zip(gain.tolist(), at, strict=False))
    return float(value), np.array(at[:width], float), prices[width:]


class _Tableau:
    """The basic variables, and then the objective, as entries·(the resting ones)/divisor.

    Each row is counted in a unit that makes it whole, and Bareiss's pivots keep it so.
    """

    def __init__(self, rows: Floats) -> None:
        height, width = rows.shape
        self.entries = np.zeros(rows.shape, object)
        self.divisor = 1
        self.units = [1] * width
        for whole, row in zip(self.entries, rows, strict=True):
            ratios = {j: float(row[j]).as_integer_ratio() for j in np.flatnonzero(row)}
            self.units.append(max((below for _, below in ratios.values()), default=1))
            for j, (above, below) in ratios.items():
                whole[j] = above * (self.units[-1] // below)
        self.resting = list(range(width))
        self.basic = list(range(width, width + height - 1))

    def adopt(self, wanted: set[int], poll: Poll) -> None:
        """Make as many of these variables basic as are independent."""
        for column in [k for k in self.resting if k in wanted]:
            if poll:
                poll()
            for row, k in enumerate(self.basic):
                if k not in wanted and self.entries[row, column]:
                    self.pivot(row, column)
                    break

    def pivot(self, row: int, column: int) -> None:
        across = self.entries[row].copy()
        down = self.entries[:, column].copy()
        entries = (self.entries * across[column] - np.outer(down, across)) // self.divisor
        entries[row] = -across
        entries[:, column] = down
        entries[row, column] = self.divisor
        self.entries = entries if across[column] > 0 else -entries
        self.divisor = abs(across[column])
        self.basic[row], self.resting[column] = self.resting[column], self.basic[row]
