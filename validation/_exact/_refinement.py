"""Linear systems solved far beyond double precision, by iterative refinement.

Residuals are computed exactly, in integers, and corrections by a factorisation in floats. See
Higham, Accuracy and Stability of Numerical Algorithms (2002), chapter 12.
"""

from fractions import Fraction

import numpy as np

from coreproj._base import Floats, late_import, tolerances

from ._rational import Grid, Whole, times

_OUTSIDE_SPAN_TOL = 1e-5
"""Of its length: a normal this far from the rows' span is outside it, with no need to refine."""
_RANK_TOL = 1e-13
"""Of the greatest singular value of a 0/1 matrix: a smaller one is the rounding of 0."""

_ROUNDS = 40
"""Enough for 30 digits, even if each round gains less than one."""


class UnresolvedError(Exception):
    """The rows are too near to dependent, or the steps too many, for a verdict."""


class Face:
    """The points at which some independent rows are tight, in the norm √Σ wᵢyᵢ²."""

    def __init__(self, normals: Floats, weights: Floats) -> None:
        least = float(weights.min())
        grid = Grid(least)
        self._weights = grid.whole(weights)
        self._least = grid.whole(least)[0]
        self._normals = normals
        self._root = np.sqrt(weights / least)
        self._q, r = np.linalg.qr((normals / self._root).T)
        if len(r) != r.shape[1] or not np.diagonal(r).all():
            raise UnresolvedError
        self._r = np.asfortranarray(r)

    def _solve(self, vector: Floats, transposed: bool = False) -> Floats:
        dtrsv = late_import("scipy.linalg.blas").dtrsv

        return np.asarray(dtrsv(self._r, vector, trans=transposed))

    def nearest(self, grid: Grid, x: Whole, rhs: Whole, scale: float) -> tuple[Whole, Whole]:
        """y and γ with Ay = rhs and w∘(y − x) = Aᵀγ, where the least weight is 1."""
        y = x
        gamma = np.zeros(len(rhs), dtype=object)
        last_size = np.inf
        for turn in range(_ROUNDS):
            # The exact residuals of both equations, and a correction from the QR factors.
            dual_residual = times(self._normals.T, gamma) - self._weights * (y - x) // self._least
            scaled_residual = grid.floats(dual_residual) / self._root
            primal_residual = grid.floats(rhs - times(self._normals, y))
            tight = self._solve(primal_residual, transposed=True) - scaled_residual @ self._q
            move = (scaled_residual + self._q @ tight) / self._root
            change = self._solve(tight)
            size = float(max(np.abs(move).max(), np.abs(change).max()))
            if size <= tolerances.REFINEMENT_STOP * scale:
                return y, gamma
            if not size < last_size:
                break
            y = y + grid.whole(move)
            gamma = gamma + grid.whole(change)
            last_size = size if turn > 1 else np.inf  # the first corrections of γ may grow
        raise UnresolvedError

    def combination(self, normal: Floats) -> Whole | None:
        """The coefficients that make this normal from the rows, times `UNIT.one`, if any do."""
        scaled = normal / self._root
        outside = scaled - self._q @ (scaled @ self._q)
        if np.linalg.norm(outside) > _OUTSIDE_SPAN_TOL * np.linalg.norm(scaled):
            return None
        # Project the normal onto the rows' null space. It is in their span if nothing is left.
        x = UNIT.whole(normal) * self._least // self._weights
        rhs = np.zeros(len(self._normals), dtype=object)
        rest, gamma = self.nearest(UNIT, x, rhs, float(self._root.max() ** -2))
        if np.abs(UNIT.floats(rest) * self._root**2).max() > tolerances.EXTENDED_ZERO:
            return None
        return np.where(np.abs(UNIT.floats(gamma)) > tolerances.EXTENDED_ZERO, -gamma, 0)


UNIT = Grid(1.0)


def balancing_weights(members: Floats, near: Floats, error: float) -> list[Fraction] | None:
    """Weights ≥ 0, close to `near`, that cover each player once to within `error`, if any do."""
    grid = Grid(error)
    used = near > tolerances.ULP * near.max()
    while used.any():
        cover = members[used].T
        inverse = np.linalg.pinv(members[used], _RANK_TOL)
        weights = grid.whole(near[used])
        last_size = np.inf
        while True:
            miss = grid.floats(grid.one - times(cover, weights))
            size = np.abs(miss).max()
            if not size > error:
                break
            if size > last_size / 2:  # no convergence: these coalitions cannot be balanced
                return None
            weights = weights + grid.whole(miss @ inverse)
            last_size = size
        if (weights >= 0).all():
            found = iter(weights)
            return [Fraction(next(found) if taken else 0, grid.one) for taken in used]
        # Try again without the coalitions whose weights turned negative.
        used[used] = weights > 0
    return None
