"""The point of least norm in a convex hull (Wolfe, 1976), whose vertices arrive one by one.

With a 1 put on top of each vertex, this is a non-negative least-squares fit of the first unit
vector (Lawson and Hanson, 1974, chapter 23). A QR factorisation follows the vertices in use. The
point is read from the fit's residual, so its direction stays accurate as its norm nears 0.
"""

import numpy as np
from scipy.linalg import qr_delete, qr_insert, solve_triangular

from coreproj._base import Floats, tolerances

_LEAST_COSINE = 4 * tolerances.ULP
"""Between a new column and the residual. Below it, the column only seems to improve the fit."""


class MinimumNorm:
    """`point` is the convex combination of least norm of some affinely independent vertices."""

    def __init__(self, vertex: Floats) -> None:
        self.point = vertex
        self._unit = float(np.linalg.norm(vertex)) or 1.0
        column = self._column(vertex)
        self._q, self._r = np.linalg.qr(column[:, None])
        self._weights = self._fit()
        self._residual = self._find_residual()

    def add(self, vertex: Floats) -> bool:
        """Move nearer to 0 with this vertex. False if it does not help, which ends the method."""
        column = self._column(vertex)
        count = len(self._weights)
        least_gain = _LEAST_COSINE * np.linalg.norm(column) * np.linalg.norm(self._residual)
        if count == len(vertex) or column @ self._residual <= least_gain:
            return False
        try:
            self._q, self._r = qr_insert(self._q, self._r, column, count, "col", check_finite=False)
        except np.linalg.LinAlgError:  # the vertex lies in the affine hull of the others
            return False
        fit = self._fit()
        if fit[-1] <= 0:
            return False

        # Walk towards the fit, and drop each vertex whose weight reaches 0 on the way.
        weights = np.append(self._weights, 0.0)
        while (fit <= 0).any():
            falling = np.flatnonzero(fit <= 0)
            steps = weights[falling] / (weights[falling] - fit[falling] + tolerances.TINY)
            leaving = int(falling[steps.argmin()])
            weights = np.delete(weights + steps.min() * (fit - weights), leaving).clip(0)
            self._q, self._r = qr_delete(
                self._q, self._r, leaving, which="col", overwrite_qr=True, check_finite=False
            )
            fit = self._fit()
        self._weights = fit
        self._residual = self._find_residual()
        self.point = -self._unit * self._residual[1:] / fit.sum()
        return True

    def _column(self, vertex: Floats) -> Floats:
        return np.append(1.0, vertex / self._unit)

    def _fit(self) -> Floats:
        return np.asarray(solve_triangular(self._r, self._q[0], check_finite=False))

    def _find_residual(self) -> Floats:
        residual = -(self._q @ self._q[0])
        residual[0] += 1
        # A second pass makes it orthogonal to the columns, however small it is.
        return np.asarray(residual - self._q @ (residual @ self._q))
