"""Exact sums, in rational and in fixed-point arithmetic. Every float stands for its exact value."""

from fractions import Fraction
from math import frexp
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from coreproj._base import Floats

Whole: TypeAlias = NDArray[Any]
"""An array of Python's integers, which have no limit."""

SMALL_GAME = 10
"""Up to this many players, residuals are exact."""
_SLICED_FROM = 2000
"""From this many entries, a product is faster in floats than in Python's integers."""
_GRID_BITS = 256
"""Bits below the scale: nearly five times a float's, so refinement never meets the grid."""


def rational(values: Any) -> NDArray[Any]:
    return np.array([Fraction(value) for value in np.ravel(values).tolist()], dtype=object)


def product(matrix: NDArray[Any], vector: Any) -> NDArray[Any]:
    """matrix @ vector, for a matrix of 0, 1 and −1."""
    ratios = [value.as_integer_ratio() for value in np.ravel(vector).tolist()]
    common = max((denominator for _, denominator in ratios), default=1)  # all are powers of two
    whole = np.array([top * (common // bottom) for top, bottom in ratios], dtype=object)
    sums = times(matrix, whole)
    return np.array([Fraction(total, common) for total in sums], dtype=object)


class Grid:
    """Fixed point: amounts as whole numbers of a unit far below `scale`. Sums are exact."""

    def __init__(self, scale: float) -> None:
        self._bits = max(_GRID_BITS - frexp(scale)[1], 0)
        self.one = 1 << self._bits

    def whole(self, values: Any) -> Whole:
        """These floats or fractions in units of the grid, rounded down."""
        ratios = (value.as_integer_ratio() for value in np.ravel(values).tolist())
        return np.array([(top << self._bits) // bottom for top, bottom in ratios], dtype=object)

    def floats(self, whole: Whole) -> Floats:
        return np.asarray(whole / self.one, dtype=float)


def times(matrix: NDArray[Any], whole: Whole) -> Whole:
    """matrix @ whole, for a matrix of 0, 1 and −1.

    A large one takes the integers 32 bits at a time, since floats add those up exactly.
    """
    if matrix.size < _SLICED_FROM:
        return np.asarray(matrix.astype(np.int64).astype(object) @ whole)
    count = int(np.abs(whole).max()).bit_length() // 32 + 1
    octets = b"".join(abs(int(value)).to_bytes(4 * count, "little") for value in whole)
    signs = np.where(whole < 0, -1.0, 1.0)
    slices = np.frombuffer(octets, "<u4").reshape(-1, count) * signs[:, None]
    places = np.array([1 << (32 * k) for k in range(count)], dtype=object)
    return np.asarray((matrix @ slices).astype(np.int64).astype(object) @ places)
