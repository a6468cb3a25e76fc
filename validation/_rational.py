"""Residuals in rational arithmetic, where every float stands for its exact value."""

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

SMALL_GAME = 10
"""Up to this many players, residuals are exact."""


def rational(values: Any) -> NDArray[Any]:
    return np.array([Fraction(value) for value in np.ravel(values).tolist()], dtype=object)


def product(matrix: NDArray[Any], vector: Any) -> NDArray[Any]:
    """matrix @ vector, for a matrix of small whole numbers."""
    ratios = [value.as_integer_ratio() for value in np.ravel(vector).tolist()]
    common = max((denominator for _, denominator in ratios), default=1)  # all are powers of two
    whole = np.array([top * (common // bottom) for top, bottom in ratios], dtype=object)
    sums = matrix.astype(np.int64).astype(object) @ whole
    return np.array([Fraction(total, common) for total in sums], dtype=object)
