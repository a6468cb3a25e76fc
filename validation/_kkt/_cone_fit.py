"""The distance from a vector to the cone of the tight constraints' normals.

The method is non-negative least squares (Lawson and Hanson, Solving Least Squares Problems, 1974).
A degenerate point may have millions of tight coalitions, so they are fitted a batch at a time.
"""

from math import hypot

import numpy as np

from coreproj._base import Floats, late_import

from .._exact._rational import Grid, Whole, times
from .._searches._excesses import NORMAL

_NNLS_OPTIMALITY_TOL = 1e-10
"""Of the goal's length: a greater gradient is no rounding, and shows that a fit is not optimal."""
_BVLS_TOL = 1e-15
"""The second method is asked for all that double precision gives."""
_ZERO_COLUMN_TOL = 1e-14
"""A column this short is the rounding of a normal that is parallel to the total's."""
_LEAST_IMPROVEMENT = 1e-9
"""Of the misfit: a new fit that gains less has stalled."""
_MOST_RETURNED = 1e6
"""In misfits: how much of a multiplier one fit may revise. Ten digits are then left for the fit."""
_ROWS_PER_PLAYER = 4
"""In one batch. A fit needs fewer than one for each player, so this leaves it a choice."""


def nonnegative_fit(vectors: Floats, goal: Floats) -> tuple[Floats, float]:
    """Weights ≥ 0 on the vectors that come nearest to the goal, and the distance left."""
    optimize = late_import("scipy.optimize")

    try:
        weights = optimize.nnls(vectors.T, goal, maxiter=50 * len(vectors) + 100)[0]
    except RuntimeError:
        weights = np.zeros(len(vectors))
    # On dependent vectors, nnls at times returns a point that is not optimal, and does not say so.
    gains = vectors @ (goal - weights @ vectors)
    kkt_error = np.where(weights > 0, np.abs(gains), gains).max()
    if kkt_error > _NNLS_OPTIMALITY_TOL * np.linalg.norm(goal):
        bounded = optimize.lsq_linear(vectors.T, goal, (0, np.inf), method="bvls", tol=_BVLS_TOL)
        second = bounded.x.clip(0)
        weights = min(weights, second, key=lambda w: float(np.linalg.norm(goal - w @ vectors)))
    return weights, float(np.linalg.norm(goal - weights @ vectors))


class ConeFit:
    """Fits w∘(y − x) = Σ γₖaₖ + μ·1 with γ ≥ 0, by non-negative least squares.

    The misfit is measured in the norm √Σ rᵢ²/wᵢ. Multipliers and residuals are on the grid, and
    floats only propose corrections. So a far point or a heavy weight, whose terms cancel, costs no
    accuracy. `rows` holds the constraints with γ > 0, as `_excesses` lays them out.
    """

    def __init__(self, grid: Grid, x: Floats, y: Floats, weights: Floats) -> None:
        self._grid = grid
        self._root = np.sqrt(weights / weights.min())
        whole = Grid(float(weights.min())).whole(weights)
        self._goal = whole * (grid.whole(y) - grid.whole(x)) // whole.min()
        self._shares = grid.one * whole.max() // whole  # of any change in the total
        self._ones = 1 / self._root / np.linalg.norm(1 / self._root)
        self.rows: Floats = np.empty((0, len(x) + 2))
        self._gamma = grid.whole([])
        self._residual = self._residual_of(self.rows, self._gamma)

    @property
    def misfit(self) -> float:
        return hypot(*self._residual)

    @property
    def way_to_x(self) -> Floats:
        """A side payment that brings y nearer to x, and that no fitted normal forbids."""
        move = -self._residual / self._root
        return np.asarray(move / np.abs(move).sum())

    def adopt(self, rows: Floats, gamma: Whole) -> None:
        """Take these multipliers, none of them negative, in place of a fit."""
        self.rows = rows
        self._gamma = gamma
        self._residual = self._residual_of(rows, gamma)

    def offer(self, rows: Floats, enough: float) -> None:
        """Fit again with as many of these rows as help, until the misfit is small enough."""
        columns = self._columns(rows)
        lengths = np.linalg.norm(columns, axis=1)
        usable = lengths > _ZERO_COLUMN_TOL
        rows = rows[usable]
        columns = columns[usable] / lengths[usable, None]
        while len(rows) and self.misfit > enough:
            # The rows that point most nearly along the residual come first.
            best = np.argsort(-columns @ self._residual)[: _ROWS_PER_PLAYER * len(self._root)]
            if not self._refit(rows[best]):
                return

    def _refit(self, new: Floats) -> bool:
        """Fit the held rows together with these. Keep the result, and say so, if it is better."""
        grid = self._grid
        rows = np.vstack([self.rows, new])
        unit = self.misfit
        gamma = np.append(self._gamma, np.zeros(len(new), dtype=object))
        columns = self._columns(rows)
        lengths = np.linalg.norm(columns, axis=1)
        # Hand back only part of a large multiplier, so that the floats see no cancellation.
        returned = np.minimum(gamma, grid.whole(_MOST_RETURNED * unit / lengths))
        goal = (self._residual + grid.floats(returned) @ columns) / unit
        fitted = nonnegative_fit(columns / lengths[:, None], goal)[0] * unit / lengths
        gamma = gamma - returned + grid.whole(fitted)
        rows = rows[gamma > 0]
        gamma = gamma[gamma > 0]
        residual = self._residual_of(rows, gamma)
        if hypot(*residual) >= (1 - _LEAST_IMPROVEMENT) * unit:
            return False
        self.rows = rows
        self._gamma = gamma
        self._residual = residual
        return True

    def _residual_of(self, rows: Floats, gamma: Whole) -> Floats:
        """What these multipliers leave unexplained, at the best multiplier μ of the total."""
        residual = self._goal - times(rows[:, NORMAL].T, gamma)
        residual -= residual @ self._shares // self._shares.sum()
        return np.asarray(self._grid.floats(residual) / self._root)

    def _columns(self, rows: Floats) -> Floats:
        """The normals in the weighted norm, with the total's normal projected out."""
        scaled = rows[:, NORMAL] / self._root
        return np.asarray(scaled - np.outer(scaled @ self._ones, self._ones))
