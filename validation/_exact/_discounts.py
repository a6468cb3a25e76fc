"""The discounts with the greatest total, and of those the nearest, in rational arithmetic.

They minimise ½ Σ w(d − target)² − M Σ d for every M that is large enough. That is solved by the
dual method of Goldfarb and Idnani (1983), which takes its rows one at a time. M was large enough
if the active rows also prove that the total is the greatest.
"""

from collections.abc import Callable
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Exact: TypeAlias = NDArray[Any]
Row: TypeAlias = tuple[Exact, Fraction]
"""(a, b) for a·d ≤ b."""


def exact_discounts(
    target: Exact, weights: Exact, broken: Callable[[Exact], Row | None], poll: Callable[[], object]
) -> Exact:
    """`broken` gives a row that some discounts break. Discounts of 0 must break none."""
    big_m = Fraction(2**64)
    while True:
        working_set = _WorkingSet(target + big_m / weights, weights)
        while (row := broken(working_set.point)) is not None:
            working_set.add(row, poll)
        # The total is greatest if its gradient is a non-negative sum of the active rows.
        direction, coefficients = working_set.split(np.ones(len(target), object))
        if not direction.any() and (coefficients >= 0).all():
            return working_set.point
        big_m *= big_m


class _WorkingSet:
    """The nearest point under the active rows, with its multipliers."""

    def __init__(self, point: Exact, weights: Exact) -> None:
        self.point = point
        self._weights = weights
        self._projector = np.diag(1 / weights)
        self._inverse = np.zeros((0, len(point)), object)
        self._multipliers = np.zeros(0, object)

    def split(self, normal: Exact) -> tuple[Exact, Exact]:
        """Its step direction, which keeps the active rows tight, and its coefficients on them."""
        used = np.flatnonzero(normal)
        return self._projector[:, used] @ normal[used], self._inverse[:, used] @ normal[used]

    def add(self, row: Row, poll: Callable[[], object]) -> None:
        """Step until this violated row is tight. Drop each row whose multiplier reaches 0 first."""
        normal, limit = row
        new_multiplier = Fraction(0)
        while True:
            poll()
            direction, coefficients = self.split(normal)
            slope = normal @ direction
            # Ratio test. The full step, which makes the new row tight, has the index −1.
            blocking = np.flatnonzero(coefficients > 0)
            steps = [(self._multipliers[k] / coefficients[k], int(k)) for k in blocking]
            if slope:
                steps.append(((normal @ self.point - limit) / slope, -1))
            step, leaving = min(steps)
            self.point = self.point - step * direction
            self._multipliers = self._multipliers - step * coefficients
            new_multiplier += step
            if leaving < 0:
                break
            self._drop(leaving)
        # Rank-one updates of the null-space projector and of the rows' pseudo-inverse.
        _subtract(self._projector, direction, direction / slope)
        _subtract(self._inverse, coefficients, direction / slope)
        self._inverse = np.vstack([self._inverse, direction / slope])
        self._multipliers = np.append(self._multipliers, np.array([new_multiplier], object))

    def _drop(self, k: int) -> None:
        freed = self._inverse[k]
        self._inverse = np.delete(self._inverse, k, axis=0)
        self._multipliers = np.delete(self._multipliers, k)
        scaled = freed / (freed @ (self._weights * freed))
        _subtract(self._projector, -freed, scaled)
        _subtract(self._inverse, self.split(self._weights * freed)[1], scaled)


def _subtract(matrix: Exact, left: Exact, right: Exact) -> None:
    """matrix −= left·rightᵀ, in place. Most entries of the two vectors are 0, and are skipped."""
    rows = np.flatnonzero(left)
    columns = np.flatnonzero(right)
    matrix[np.ix_(rows, columns)] -= np.outer(left[rows], right[columns])
