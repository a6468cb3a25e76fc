"""The componentwise backward error of a QP's answer (Oettli and Prager, 1964), in NumPy.

Each row and each entry of the gradient is set against its own terms, which no change of unit
alters. A sum that should be 0 may hold nothing but the rounding of its neighbours. So a variable
inherits a size from the tight rows that it is in, and a multiplier from the gradient.
"""

from typing import Any

import numpy as np

from coreproj._base import Floats, tolerances

from ._numpy_rows import Constraints

_HOPS = 3  # how many sums away rounding is looked for


def backward_error(P: Floats, q: Floats, rows: Constraints, x: Floats | None, y: Floats) -> float:
    """With no x, the error of Σ y·row = 0."""
    if (y[rows.weights == 0] < 0).any():
        return np.inf
    if x is None:
        return _worst(np.abs(y @ rows.matrix), np.abs(y) @ rows.sizes)
    finite = rows.rhs < np.inf
    is_square = rows.squares > 0
    levels = np.where(finite, rows.matrix @ x - rows.rhs, 0)
    row_terms = np.where(finite, rows.terms(x), 0)
    gradient = q + P @ x + np.where(is_square, rows.squares * levels, y) @ rows.matrix
    terms = np.abs(q) + np.abs(P) @ np.abs(x)
    terms += np.where(is_square, rows.squares * row_terms, np.abs(y)) @ rows.sizes

    binds = (rows.weights > 0) | (y != 0)
    tight = finite & (binds | (-levels <= tolerances.CERTIFIED * row_terms))
    entries = rows.sizes.tocoo()
    i, j = np.nonzero(P)
    peak = np.abs(x).max()
    sizes = np.zeros(len(x))
    for _ in range(_HOPS):
        reach = np.maximum(np.abs(x), sizes / tolerances.INHERITED)
        passed = np.where(tight, rows.terms(reach), 0)
        sizes = np.maximum(
            _greatest(len(x), entries.col, passed[entries.row] / entries.data),
            _greatest(len(x), j, terms[i] / np.abs(P[i, j])),
        )
        sizes = tolerances.INHERITED * sizes.clip(0, peak)
        bent = np.abs(P) @ sizes
        terms += bent
        multipliers = tight * _greatest(len(y), entries.row, terms[entries.col] / entries.data)
        greatest = max(np.abs(y).max(initial=0), bent.max())
        terms += tolerances.INHERITED * multipliers.clip(0, greatest) @ rows.sizes
    dual = _worst(np.abs(gradient), terms)

    # Real data hold 1e-14 for 0. That is excused if a move as small, of any variable, mends it.
    misses = np.where(binds, np.abs(levels), levels.clip(0)) * ~is_square
    residue = tolerances.RESIDUE * min(1, peak / 100)
    moves = misses * _greatest(len(y), entries.row, 1 / entries.data).clip(1)
    misses[np.where(rows.lengths > 0, moves <= residue, misses <= tolerances.EMPTY_ROW)] = 0
    return max(dual, _worst(misses, row_terms + rows.sizes @ sizes))


def _greatest(count: int, places: Any, values: Floats) -> Floats:
    greatest = np.zeros(count)
    np.maximum.at(greatest, places, values)
    return greatest


def _worst(misses: Floats, terms: Floats) -> float:
    with np.errstate(divide="ignore", invalid="ignore"):
        errors = misses[misses != 0] / terms[misses != 0]
    return float(np.nan_to_num(errors.max(initial=0), nan=np.inf))
