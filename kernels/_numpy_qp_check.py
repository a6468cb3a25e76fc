"""The componentwise backward error of a QP's answer (Oettli and Prager, 1964), in NumPy.

Each row and each entry of the gradient is set against its own terms, which no change of unit
alters. A sum that should be 0 may hold nothing but the rounding of its neighbours. So a variable
inherits a size from the tight rows that it is in, and a multiplier from the gradient.
"""

from typing import Any

import numpy as np

from coreproj._base import Floats, tolerances

from ._numpy_rows import Constraints
from ._qp_constants import FULL_RESIDUE_SIZE, INHERITANCE_ROUNDS


def backward_error(P: Floats, q: Floats, rows: Constraints, x: Floats | None, y: Floats) -> float:
    """Of (x, y) as an optimum. With no x, the error of Σ y·row = 0."""
    if (y[rows.weights == 0] < 0).any():
        return np.inf
    if x is None:
        return worst_ratio(np.abs(y @ rows.matrix), np.abs(y) @ rows.sizes)
    # The residuals of the rows and of the Lagrangian's gradient, and the terms of each.
    finite = rows.rhs < np.inf
    is_square = rows.squares > 0
    levels = np.where(finite, rows.matrix @ x - rows.rhs, 0)
    row_terms = np.where(finite, rows.terms(x), 0)
    gradient = q + P @ x + np.where(is_square, rows.squares * levels, y) @ rows.matrix
    terms = np.abs(q) + np.abs(P) @ np.abs(x)
    terms += np.where(is_square, rows.squares * row_terms, np.abs(y)) @ rows.sizes

    binds = (rows.weights > 0) | (y != 0)
    tight = finite & (binds | (-levels <= tolerances.KKT_RESIDUAL * row_terms))
    entries = rows.sizes.tocoo()
    i, j = np.nonzero(P)
    peak = np.abs(x).max()
    sizes = np.zeros(len(x))
    for _ in range(INHERITANCE_ROUNDS):
        # From the gradient and the tight rows to the variables. None exceeds the point's size.
        reach = np.maximum(np.abs(x), sizes / tolerances.NEIGHBOUR_SHARE)
        passed = np.where(tight, rows.terms(reach), 0)
        sizes = np.maximum(
            _greatest(len(x), entries.col, passed[entries.row] / entries.data),
            _greatest(len(x), j, terms[i] / np.abs(P[i, j])),
        )
        sizes = tolerances.NEIGHBOUR_SHARE * sizes.clip(0, peak)
        # From the variables to the gradient, through P.
        through_hessian = np.abs(P) @ sizes
        terms += through_hessian
        # From the gradient to the multipliers of the tight rows, and back.
        multipliers = tight * _greatest(len(y), entries.row, terms[entries.col] / entries.data)
        greatest = max(np.abs(y).max(initial=0), through_hessian.max())
        terms += tolerances.NEIGHBOUR_SHARE * multipliers.clip(0, greatest) @ rows.sizes
    dual = worst_ratio(np.abs(gradient), terms)

    # Real data hold 1e-14 for 0. That is excused if a move as small, of any variable, mends it.
    misses = np.where(binds, np.abs(levels), levels.clip(0)) * ~is_square
    residue = tolerances.RESIDUE * min(1, peak / FULL_RESIDUE_SIZE)
    moves = misses * _greatest(len(y), entries.row, 1 / entries.data).clip(1)
    misses[np.where(rows.lengths > 0, moves <= residue, misses <= tolerances.EMPTY_ROW)] = 0
    return max(dual, worst_ratio(misses, row_terms + rows.sizes @ sizes))


def _greatest(count: int, places: Any, values: Floats) -> Floats:
    """For each of `count` places, the greatest of the values there, or 0."""
    greatest = np.zeros(count)
    np.maximum.at(greatest, places, values)
    return greatest


def worst_ratio(misses: Floats, terms: Floats) -> float:
    """The greatest miss / terms, where 0 / 0 is 0, and NaN counts as infinite."""
    with np.errstate(divide="ignore", invalid="ignore"):
        errors = misses[misses != 0] / terms[misses != 0]
    return float(np.nan_to_num(errors.max(initial=0), nan=np.inf))
