"""The distance from a vector to the cone of the tight constraints' normals.

A degenerate point may have millions of tight coalitions, so they are fitted a batch at a time.
"""

import numpy as np

from coreproj.kernels import Floats

from ._rational import product, rational


def nonnegative_fit(vectors: Floats, goal: Floats) -> tuple[Floats, float]:
    """Weights ≥ 0 on the vectors that come nearest to the goal, and the distance left."""
    from scipy.optimize import nnls  # slow to import

    try:
        weights = nnls(vectors.T, goal, maxiter=50 * len(vectors) + 100)[0]
    except RuntimeError:
        weights = np.zeros(len(vectors))
    return weights, float(np.linalg.norm(goal - weights @ vectors))


class ConeFit:
    """Fits w∘(y − x) = Σ γₖaₖ + μ·1 with γ ≥ 0, by non-negative least squares.

    The misfit is measured in the norm √Σ rᵢ²/wᵢ, in which it bounds the error of y.
    """

    def __init__(self, x: Floats, y: Floats, weights: Floats) -> None:
        self._x, self._y, self._weights = x, y, weights
        self._root = np.sqrt(weights)
        self._ones = 1 / self._root / np.linalg.norm(1 / self._root)
        self._unit = float(np.abs(y - x).max()) or 1.0
        self._goal = self._without_ones(self._root * (y - x) / self._unit)
        self._normals: Floats = np.empty((0, len(x)))
        self._gamma: Floats = np.empty(0)
        self._residual = self._goal

    @property
    def misfit(self) -> float:
        return self._unit * float(np.linalg.norm(self._residual))

    @property
    def perfect(self) -> bool:
        """Whether only rounding is left."""
        return bool(np.linalg.norm(self._residual) <= 1e-14 * np.linalg.norm(self._goal))

    @property
    def way_to_x(self) -> Floats:
        """A side payment that brings y nearer to x, and that no fitted normal forbids."""
        move = -self._residual / self._root
        return move / float(np.abs(move).sum())

    def offer(self, normals: Floats) -> None:
        """Fit again with as many of these normals as help."""
        columns = self._without_ones(normals / self._root)
        lengths = np.linalg.norm(columns, axis=1)
        usable = lengths > 1e-14
        normals, columns = normals[usable], columns[usable] / lengths[usable, None]
        while len(normals):
            gain = columns @ self._residual
            best = np.argsort(-gain)[: 4 * len(self._x)]
            if gain[best[0]] <= 0 or not self._refit(np.vstack([self._normals, normals[best]])):
                return

    def exact_misfit(self) -> float:
        """The misfit of the same multipliers, with no rounding before the final root."""
        w, unit = rational(self._weights), rational(self._unit)[0]
        residual = w * (rational(self._y) - rational(self._x)) / unit
        if len(self._gamma):
            residual -= product(self._normals.T, self._gamma)
        residual -= (residual / w).sum() / (1 / w).sum()
        return self._unit * float(np.sqrt(float((residual * residual / w).sum())))

    def _refit(self, normals: Floats) -> bool:
        columns = self._without_ones(normals / self._root)
        lengths = np.linalg.norm(columns, axis=1)
        gamma = nonnegative_fit(columns / lengths[:, None], self._goal)[0] / lengths
        residual = self._goal - gamma @ columns
        if np.linalg.norm(residual) >= (1 - 1e-9) * np.linalg.norm(self._residual):
            return False
        self._normals, self._gamma, self._residual = normals[gamma > 0], gamma[gamma > 0], residual
        return True

    def _without_ones(self, vectors: Floats) -> Floats:
        return vectors - np.multiply.outer(vectors @ self._ones, self._ones)
