"""The true projection, to some 25 digits, from a guess at its active rows.

A point on a face, with multipliers ≥ 0 and no violated row, is the projection however it was found.
A good guess gives that at once. A poor one is mended by a dual active-set method, which exchanges
rows as in Lawson and Hanson, Solving Least Squares Problems (1974), chapter 23.
"""

from collections.abc import Callable
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from coreproj._base import Floats, tolerances
from coreproj.formulations import CoreProblem

from .._exact._rational import Grid, Whole
from .._exact._refinement import UNIT, Face, UnresolvedError
from .._searches._excesses import NORMAL, RHS, SIZE, Probe

_ROWS_PER_PLAYER = 64
"""Violated rows kept from one search, so that the next exchanges need no search of their own."""


class TrueProjection:
    """Where the rows contradict each other, all are relaxed by the least amount that ends it.

    Attributes:
        active: The rows that the point rests on.
        gamma: Their multipliers, on the grid.
        relaxation: How far every row has been relaxed, on the grid.
        ignored: The excess that a row may keep. Only a contradiction makes it noticeable.
    """

    def __init__(
        self, problem: CoreProblem, grid: Grid, levels: Whole, guess: Floats, scale: float
    ) -> None:
        self._game = problem.game.unreduced
        self._grid = grid
        self._levels = levels
        self._x = grid.whole(problem.point)
        self._total = grid.whole(self._game.total)
        self._weights = np.ones(self._game.n) if problem.weights is None else problem.weights
        self._scale = scale
        self.active = _independent(guess)
        self.gamma: Whole = np.zeros(len(self.active), dtype=object)
        self.relaxation = 0
        self.ignored = tolerances.EXTENDED_ZERO * scale

    def find(self, known: Floats, is_covered: Callable[[Whole], bool]) -> Whole:
        """The point. `is_covered` says if only `known` rows can be violated at a point."""
        game = self._game
        # The limit is far above the exchanges that a solve takes. It only ends a cycle.
        for _ in range(1000 + 100 * game.n):
            face, point = self._restore_dual_feasibility()
            probe = Probe(game, self._grid, point, self._levels + self.relaxation)
            size = float(np.abs(self._grid.floats(point)).sum())
            ignored = max(self.ignored, tolerances.EXTENDED_ZERO * size)
            excess = probe.excess(known)
            if excess.max(initial=0) <= ignored:
                if is_covered(point):
                    return point
                found = probe.worst(ignored, _ROWS_PER_PLAYER * game.n)
                if not len(found):
                    return point
                known = np.vstack([found, known])
                excess = probe.excess(found)
            self._enter(face, known[excess.argmax()], float(excess.max()))
        raise UnresolvedError

    def _restore_dual_feasibility(self) -> tuple[Face, Whole]:
        """Drop rows until the nearest point of their face has no negative multiplier."""
        grid = self._grid
        while True:
            rows = self.active
            face = Face(np.vstack([np.ones(self._game.n), rows[:, NORMAL]]), self._weights)
            rhs = (
                grid.whole(rows[:, RHS]) - self._levels[rows[:, SIZE].astype(int)] - self.relaxation
            )
            point, gamma = face.nearest(grid, self._x, np.append(self._total, rhs), self._scale)
            gamma = gamma[1:]
            negative = np.flatnonzero(grid.floats(gamma) < -tolerances.EXTENDED_ZERO * self._scale)
            if not len(negative):
                self.gamma = np.maximum(gamma, 0)
                return face, point
            self._ratio_test(self.gamma - gamma, negative[np.argsort(gamma[negative])])

    def _ratio_test(self, fall: Whole, falling: NDArray[np.intp]) -> Fraction:
        """Lower γ along `fall` until one entry is 0, and drop that row. Returns the step."""
        steps = {k: Fraction(self.gamma[k], fall[k]) for k in falling.tolist()}
        leaving = min(steps, key=steps.__getitem__)
        step = steps[leaving]
        gamma = np.maximum(self.gamma - fall * step.numerator // step.denominator, 0)
        self.active = np.delete(self.active, leaving, 0)
        self.gamma = np.delete(gamma, leaving)
        return step

    def _enter(self, face: Face, row: Floats, excess: float) -> None:
        """Add a violated row. If the active rows span it, one of them has to leave."""
        new_multiplier = 0
        coefficients = face.combination(row[NORMAL])
        if coefficients is not None:
            coefficients = coefficients[1:]
            if not (coefficients > 0).any():
                # None can leave, so the rows contradict each other.
                # Relaxing every row by 1 lowers the excess by the sum of the Farkas weights.
                total_weight = 1 - UNIT.floats(coefficients).sum()
                self.relaxation += self._grid.whole(excess / total_weight)[0]
                # Such rows define their point only to rounding, so it is idle to go finer.
                self.ignored = tolerances.SUM_ROUNDING * self._scale
                return
            step = self._ratio_test(coefficients, np.flatnonzero(coefficients > 0))
            new_multiplier = int(step * UNIT.one)
        self.active = np.vstack([self.active, row])
        self.gamma = np.append(self.gamma, np.array([new_multiplier], dtype=object))


def _independent(rows: Floats) -> Floats:
    """The rows, less each that the total and the earlier ones span."""
    n = rows.shape[1] - 2
    while True:
        r = np.linalg.qr(np.vstack([np.ones(n), rows[:, NORMAL]]).T, mode="r")
        spanned = np.flatnonzero(np.abs(np.diagonal(r)[1:]) <= tolerances.IN_SPAN)
        if not len(spanned):
            return rows[: n - 1]
        rows = np.delete(rows, spanned[0], 0)
