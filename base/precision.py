"""The precision that a matrix came in, read from its digits."""

import numpy as np

from . import tolerances
from .types import Floats

_DECIMALS = range(4, 16)  # figures with fewer decimals are taken as exact
_SINGLE_SUMS = 8 * 2.0**-24  # a few roundings in single precision, as a sum of products leaves
_COARSEST = 1e-3  # of the greatest entry: figures with a coarser last decimal are taken as exact


def entry_errors(matrix: Floats) -> Floats:
    """For a covariance or Gram matrix, e such that entry (i, j) may be off by e[i]·e[j].

    It is 0 unless the entries are in single precision, or most of them end at the same decimal.
    """
    entries = matrix[matrix != 0]
    errors = np.zeros(len(matrix))
    if not len(entries):
        return errors
    with np.errstate(over="ignore"):
        if (entries.astype(np.float32) == entries).all():
            errors = np.sqrt(_SINGLE_SUMS * np.abs(matrix.diagonal()))
    for decimals in _DECIMALS:
        if _ends_at(entries, decimals).all():
            half = 10.0**-decimals / 2
            # Where most entries end two decimals sooner, they are short figures, not rounded ones.
            is_rounded = _ends_at(entries, decimals - 2).mean() < 0.5
            if is_rounded and half <= _COARSEST * np.abs(entries).max():
                return np.asarray(np.maximum(errors, np.sqrt(half)))
            break
    return errors


def _ends_at(entries: Floats, decimals: int) -> Floats:
    """Which entries have no digit beyond this decimal."""
    return np.asarray(np.abs(entries.round(decimals) - entries) <= tolerances.ULP * np.abs(entries))
