"""A matrix product as if in twice the working precision (Ogita, Rump and Oishi, 2005).

Each factor is split into halves whose products are exact (Dekker, 1971). The rounding error of each
addition is recovered by Knuth's TwoSum, and those errors are added at the end.
"""

import numpy as np

from coreproj._base import Floats
from coreproj._base.error_free import halves


def accurate_product(left: Floats, right: Floats) -> Floats:
    """left @ right, as if in twice the working precision."""
    total = np.zeros((len(left), right.shape[1]))
    errors = np.zeros_like(total)
    for column, row in zip(left.T, right, strict=True):
        i = np.flatnonzero(column)
        for a in halves(column[i]):
            for b in halves(row):
                term = np.outer(a, b)
                before = total[i]
                after = before + term
                added = after - before
                errors[i] += (before - (after - added)) + (term - added)
                total[i] = after
    return total + errors
