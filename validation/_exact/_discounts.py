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
    pull = Fraction(2**64)
    while True:
        face = _Face(target + pull / weights, weights)
        while (row := broken(face.point)) is not None:
            face.reach(row, poll)
        along, shares = face.split(np.ones(len(target), object))
        if not along.any() and (shares >= 0).all():
            return face.point
        pull *= pull


class _Face:
    """The nearest point under the active rows, with its multipliers."""

    def __init__(self, point: Exact, weights: Exact) -> None:
        self.point = point
        self._weights = weights
        self._projector = np.diag(1 / weights)
        self._inverse = np.zeros((0, len(point)), object)
        self._multipliers = np.zeros(0, object)

    def split(self, normal: Exact) -> tuple[Exact, Exact]:
        """Its direction along the face, and its coefficients on the active rows."""
        used = np.flatnonzero(normal)
        return self._projector[:, used] @ normal[used], self._inverse[:, used] @ normal[used]

    def reach(self, row: Row, poll: Callable[[], object]) -> None:
        (normal, limit) = row
        own = Fraction(0)
        while True:
            poll()
            along, shares = self.split(normal)
            slope = normal @ along
            stops = [(self._multipliers[k] / shares[k], int(k)) for k in np.flatnonzero(shares > 0)]
            stops += [((normal @ self.point - limit) / slope, -1)] if slope else []
            step, leaving = min(stops)
            self.point = self.point - step * along
            self._multipliers = self._multipliers - step * shares
            own += step
            if leaving < 0:
                break
            self._drop(leaving)
        _subtract(self._projector, along, along / slope)
        _subtract(self._inverse, shares, along / slope)
        self._inverse = np.vstack([self._inverse, along / slope])
        self._multipliers = np.append(self._multipliers, np.array([own], object))

    def _drop(self, k: int) -> None:
        freed = self._inverse[k]
        self._inverse = np.delete(self._inverse, k, axis=0)
        self._multipliers = np.delete(self._multipliers, k)
        scaled = freed / (freed @ (self._weights * freed))
        _subtract(self._projector, -freed, scaled)
        _subtract(self._inverse, self.split(self._weights * freed)[1], scaled)


def _subtract(matrix: Exact, left: Exact, right: Exact) -> None:
    """An outer product, most of whose entries are 0."""
    rows = np.flatnonzero(left)
    columns = np.flatnonzero(right)
    matrix[np.ix_(rows, columns)] -= np.outer(left[rows], right[columns])
