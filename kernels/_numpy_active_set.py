"""Goldfarb and Idnani's dual active-set method, in NumPy.

It finds the point y nearest to x, in the norm Σ wᵢ(yᵢ − xᵢ)², that meets rows

    a·y ≥ rhs − ε·width.

y solves the equality QP on a working set of independent rows, with multipliers γ ≥ 0. A violated
row is brought in, and on the way any row whose γ reaches 0 is dropped. See "A numerically stable
dual method for solving strictly convex quadratic programs", Mathematical Programming 27 (1983).

If the entering normal is Σ rₖaₖ with every rₖ ≤ 0, those rows prove that no point exists below
some ε. Within the slack that the caller allows, ε rises to that value and the solve goes on.
This one rule solves the least core (unlimited slack), absorbs the error of inexact worths (a
little) and keeps a one-point core from vanishing under rounding (none but the tolerance).
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from coreproj._base import Floats, Poll, tolerances

from . import _conventions as limits
from ._conventions import EQUALITY, INFEASIBLE, OPTIMAL, RHS, STALLED, TAG, WIDTH
from ._numpy_factor import Factor, exact_column_products
from ._numpy_scan import members_of, popcount, scan_table


class ActiveSet:
    """One solve. Give equalities first, then pinned rows, then any others.

    `total`, unless None, fixes the sum of y. ε starts at `epsilon`, and may rise by
    `slack + tol * size`, and by the rounding of the rows that prove it must.
    """

    _active: Floats
    _recent: Floats

    def __init__(
        self,
        point: Floats,
        weights: Floats | None,
        total: float | None,
        epsilon: float,
        slack: float,
        tol: float,
        size: float,
        poll: Poll,
    ) -> None:
        n = len(point)
        self._weights = np.ones(n) if weights is None else weights
        self._metric = 1 / np.sqrt(self._weights)
        self._start = epsilon
        self._slack = slack
        self._tol = tol
        self._size = size
        self._poll = poll
        # The relative error of a row's value: 16 ulps from the solve, and more for a long sum.
        self._rounding = (16 + n / 4) * tolerances.ULP
        self.steps = 0
        self.scans = 0
        self._equalities = 0
        # A row is stored as in a certificate: normal, rhs, width, tag and a last column.
        self._pinned = np.empty((0, n + 4))
        self._restart(point)
        if total is not None:
            self.fix(np.ones((1, n)), np.array([total]))

    @property
    def threshold(self) -> float:
        """The violation that a search may ignore: well within `tol`, but above rounding."""
        base = self._base()
        return max(base, min(self._noise, limits.MAX_NOISE * base))

    def _base(self) -> float:
        """A share of the tolerance, or the rounding of a row's value if that is more."""
        magnitude = float(np.abs(self._y).sum())
        return max(tolerances.WITHIN_TOL * self._tol * self._size, self._rounding * magnitude)

    def point(self) -> Floats:
        return _read_only(self._y.copy())

    def support(self) -> Floats:
        """The active rows, with multipliers such that w∘(y − x) = Σ γₖaₖ."""
        gamma = self._gamma.copy()
        gamma[self._equalities :] = gamma[self._equalities :].clip(0)
        return _certificate(self._active, gamma)

    def proof(self) -> Floats | None:
        """Rows with multipliers such that Σ λₖaₖ = 0, which prove the best lower bound on ε."""
        return self._proof

    def fix(self, normals: Floats, rhs: Floats) -> None:
        """Hold independent rows at equality."""
        rows = self._rows(normals, rhs, np.zeros(len(rhs)), np.full(len(rhs), EQUALITY))
        self._pinned = np.vstack([self._pinned, rows])
        self._fix(rows)

    def enforce(
        self, normals: Floats, rhs: Floats, widths: ArrayLike, tags: ArrayLike, pin: bool = False
    ) -> int:
        """Meet these rows and the recent ones. Unless pinned, a row is forgotten in time."""
        rows = self._rows(normals, rhs, widths, tags)
        if pin:
            self._pinned = np.vstack([self._pinned, rows])
        else:
            kept = limits.RECENT_ROWS + limits.RECENT_ROWS_PER_VARIABLE * len(self._y)
            self._recent = np.vstack([self._recent[-kept:], rows])
        return self._solve_pool(
            np.vstack(
                [self._pinned[self._equalities :], self._active[self._equalities :], self._recent]
            )
        )

    def enforce_table(
        self, worths: Floats, sign: float, widths: Floats | None, threads: int
    ) -> int:
        """Meet sign·y(S) ≥ sign·v(S) − ε·widths[|S|] for every proper coalition of a table."""
        n = len(self._y)
        by_size = np.ones(n + 1) if widths is None else widths
        # Constraint generation, which starts from the singletons and their complements.
        singles = 1 << np.arange(n if n > 1 else 0)
        masks = np.concatenate([singles, len(worths) - 1 - singles])
        masks = masks[np.isfinite(worths[masks])]
        for scan in range(limits.MAX_SCANS):
            steps = self.steps
            status = self.enforce(
                sign * members_of(masks, n),
                sign * worths[masks],
                by_size[popcount(masks)],
                masks,
            )
            if status != OPTIMAL:
                return status
            # Violated rows that cause no step would be found again for ever.
            if scan and steps == self.steps:
                break
            level = self.epsilon + tolerances.SCAN_ROUNDING * abs(self.epsilon)
            allowance = level * by_size + self.threshold
            allowance[[0, n]] = np.inf
            self.scans += 1
            masks = scan_table(worths, sign, self._y, allowance, threads, self._poll)
            if not len(masks):
                return OPTIMAL
        return STALLED

    def project_each(self, worths: Floats, sign: float, points: Floats, out: Floats) -> int:
        """Project each point afresh, up to the first that fails. Returns how many are done."""
        for done, point in enumerate(points):
            self._restart(point)
            if self.enforce_table(worths, sign, None, 1) != OPTIMAL:
                return done
            out[done] = self._y
        return len(points)

    def _restart(self, point: Floats) -> None:
        self._x = np.array(point, dtype=float)
        self._y = np.array(point, dtype=float)
        self._factor = Factor(self._metric)
        self._active = self._pinned[:0]
        self._recent = self._pinned[:0]
        self._gamma = np.empty(0)
        self.epsilon = self._start
        self._proven = -np.inf
        self._noise = 0.0
        self._proof: Floats | None = None
        self._equalities = 0
        self._fix(self._pinned[self._pinned[:, TAG] == EQUALITY])

    def _rows(self, normals: Floats, rhs: Floats, widths: ArrayLike, tags: ArrayLike) -> Floats:
        """Pack rows. The last column holds 1/‖a‖, which turns a violation into a distance."""
        square = np.square(normals, dtype=float).sum(axis=1)
        if self._equalities:
            # y moves in the plane of the total, so price by the length of the normal there.
            square = np.maximum(
                square - normals.sum(axis=1) ** 2 / len(self._y), tolerances.PRICING_FLOOR * square
            )
        return np.column_stack([normals, rhs, widths, tags, np.where(square, square, 1) ** -0.5])

    def _violations(self, rows: Floats) -> Floats:
        return np.asarray(rows[:, RHS] - self.epsilon * rows[:, WIDTH] - rows[:, :RHS] @ self._y)

    def _fix(self, rows: Floats) -> None:
        for row in rows:
            if self._add_constraint(row) is not None:
                raise ValueError("The kernel needs independent equalities.")
            self._equalities += 1
            self._refine_primal()
            self._refine_stationarity()

    def _solve_pool(self, pool: Floats) -> int:
        """Bring in the farthest violated row, until none is left."""
        limit = self.steps + limits.STEP_LIMIT + limits.STEP_LIMIT_PER_VARIABLE * len(self._y)
        refined_at = self.steps
        while self.steps < limit:
            if self._poll:
                self._poll()
            violations = self._violations(pool)
            violated = violations > limits.ENTERING_SHARE * self.threshold
            if not violated.any():
                if refined_at == self.steps or not self._refine_stationarity():
                    return OPTIMAL
                refined_at = self.steps
                continue
            distances = np.where(violated, violations * pool[:, -1], 0.0)
            row = pool[np.argmax(distances)]
            coefficients = self._add_constraint(row)
            if coefficients is not None and not self._relax(row, coefficients):
                return INFEASIBLE
            self._refine_primal()
        return STALLED

    def _add_constraint(self, row: Floats) -> Floats | None:
        """Make a row tight and active. If the active rows rule it out, return r in a = Aᵀr."""
        factor = self._factor
        normal = row[:RHS]
        multiplier = 0.0
        while True:
            self.steps += 1
            q = factor.q
            d = factor.J @ normal
            coefficients = factor.solve(d[:q])
            free_part = float(d[q:] @ d[q:])
            norms = np.linalg.norm(self._active[:, :RHS] * self._metric, axis=1)
            norm = float(np.linalg.norm(d))
            violation = self._violations(row[None])[0]
            terms = norm + np.abs(coefficients) @ norms
            dependent = free_part <= (tolerances.DEPENDENT * terms) ** 2
            is_new_inequality = not multiplier and row[TAG] != EQUALITY
            if dependent and is_new_inequality and self._inherits_rounding(violation, norm, terms):
                self._noise = max(self._noise, limits.NOISE_MARGIN * violation)
                return None
            if dependent:
                self._refine_coefficients(normal, coefficients)
            falling = self._equalities + np.flatnonzero(coefficients[self._equalities :] > 0)
            if dependent and not len(falling):
                return coefficients

            # The ratio test. The step is partial if a multiplier reaches 0 before the row is tight.
            with np.errstate(over="ignore"):
                ratios = self._gamma[falling].clip(0) / coefficients[falling]
            full = np.inf if dependent else violation / free_part
            step = min(full, ratios.min(initial=np.inf))
            if not dependent:
                self._y += step * (d[q:] @ factor.J[q:])
            self._gamma -= step * coefficients
            multiplier += step
            if step == full:
                factor.append(normal)
                self._active = np.vstack([self._active, row])
                self._gamma = np.append(self._gamma, multiplier)
                return None
            self._drop(int(falling[ratios.argmin()]))

    def _inherits_rounding(self, violation: float, norm: float, terms: float) -> bool:
        """Whether a dependent row is violated only by the rounding of the active rows in its sum.

        It is a sum of about terms / norm of them. No pivot can cure such a violation.
        """
        if not norm:
            return False
        rows = min(limits.MAX_INHERITED_ROWS, terms / norm)
        return violation <= limits.INHERITED_SHARE * self._base() * rows

    def _refine_coefficients(self, normal: Floats, r: Floats) -> None:
        """Improve r in a = Aᵀr in place, and clear the entries that are rounding."""
        residual = normal - r @ self._active[:, :RHS]
        r += self._factor.solve(self._factor.J[: len(r)] @ residual)
        sizes = np.abs(r)
        r[sizes <= tolerances.NEGLIGIBLE * sizes.max(initial=0)] = 0.0

    def _drop(self, position: int) -> None:
        self._factor.remove(position)
        self._active = np.delete(self._active, position, axis=0)
        self._gamma = np.delete(self._gamma, position)

    def _refine_primal(self) -> None:
        """Move y and the multipliers until the active rows are tight: iterative refinement."""
        for _ in range(limits.REFINEMENT_ROUNDS):
            residual = self._violations(self._active)
            threshold = self._base()
            worst = np.abs(residual).max(initial=0)
            if worst <= limits.REFINED_SHARE * threshold:
                return
            move = self._factor.solve(residual, transposed=True)
            self._y += move @ self._factor.J[: len(move)]
            self._gamma += self._factor.solve(move)
            if worst <= threshold:
                return

    def _refine_stationarity(self) -> bool:
        """Where large terms cancel in w∘(y − x) = Aᵀγ, refine it from an exact residual."""
        w = self._weights
        factor = self._factor
        terms = np.abs(self._x).sum() + self._size
        if tolerances.ULP * terms * w.max() / w.min() <= self._base():
            return False
        for _ in range(limits.REFINEMENT_ROUNDS + len(w)):  # up to n rounds drop a row
            normals = self._active[:, :RHS]
            left = np.vstack([w, w, normals])
            right = np.vstack(
                [self._x, -self._y, np.broadcast_to(self._gamma[:, None], normals.shape)]
            )
            # The residual's part in the null space corrects y, and the rest corrects γ.
            d = factor.J @ exact_column_products(left, right)
            move = d[factor.q :] @ factor.J[factor.q :]
            self._y += move
            self._gamma -= factor.solve(d[: factor.q])
            self._refine_primal()
            # Drop a row whose multiplier is negative by enough to move y.
            pull = (self._gamma * np.square(normals * self._metric).sum(axis=1))[self._equalities :]
            if pull.min(initial=0) < -self._base():
                self._drop(self._equalities + int(pull.argmin()))
            elif np.abs(move).max() <= self._base():
                break
        return True

    def _relax(self, row: Floats, coefficients: Floats) -> bool:
        """Turn a blocked row into a proof, and raise ε to the least that the proof allows."""
        # A Farkas certificate: the normals cancel, which leaves 0 ≥ worth − ε·width.
        rows = np.vstack([self._active, row])
        weights = np.append(-coefficients, 1.0)
        worth = weights @ rows[:, RHS]
        width = weights @ rows[:, WIDTH]
        size = max(self._size, np.abs(rows[weights != 0, RHS]).max())
        spare = self._tol * self._size
        rounding = self._rounding * (np.abs(weights) @ np.abs(rows[:, RHS]))
        if width <= 0 and worth <= spare + rounding + np.abs(weights).sum() * self._base():
            # Bounds and equalities that clash by rounding alone: the entering bound gives way.
            rhs = min(row[RHS] - max(worth, 0), row[:RHS] @ self._y)
            self._pinned[(self._pinned == row).all(axis=1), RHS] = rhs
            row[RHS] = rhs
            self._resolve_active()
            return True
        needed = float(worth / width) if width > 0 else np.inf
        if needed > self._proven:
            self._proven = needed
            self._proof = _certificate(rows, weights)
        if width <= 0 or needed - self._start > self._slack + spare + rounding / width:
            return False
        if needed <= self.epsilon:  # only rounding blocks the row, magnified by large weights
            needed = self.epsilon + self._violations(row[None])[0] / width
        self.epsilon = float(max(needed, self.epsilon + tolerances.ULP * size))
        self._resolve_active()
        return True

    def _resolve_active(self) -> None:
        """Solve the equality QP on the working set, dropping rows with a negative multiplier."""
        while True:
            self._y = self._x.copy()
            self._gamma = np.zeros(len(self._active))
            self._refine_primal()
            gamma = self._gamma[self._equalities :]
            if gamma.min(initial=0) >= 0:
                return
            self._drop(self._equalities + int(gamma.argmin()))


def project_on_table(
    worths: Floats,
    sign: float,
    point: Floats,
    total: float,
    slack: float,
    tol: float,
    size: float,
    threads: int,
) -> tuple[Any, ...] | None:
    """A whole plain projection in one call: the fields of its solution, or None if it has none."""
    state = ActiveSet(point, None, total, 0.0, slack, tol, size, None)
    if state.enforce_table(worths, sign, None, threads) != OPTIMAL:
        return None
    found = state.point(), state.epsilon, state.support(), state.proof()
    return *found, "reaching", state.steps, state.scans


def _certificate(rows: Floats, multipliers: Floats) -> Floats:
    return _read_only(np.column_stack([rows[:, :-1], multipliers]))


def _read_only(array: Floats) -> Floats:
    array.flags.writeable = False
    return array
