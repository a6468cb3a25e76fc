"""The dual active-set method (Goldfarb and Idnani, 1983) on a general QP, in NumPy.

One solve minimises ½xᵀPx + qᵀx + ½Σ wᵢ(aᵢ·x − rhsᵢ)² + ½Σ shiftⱼ(xⱼ − centreⱼ)², subject to rows
a·x ≤ rhs and a·x = rhs. That is a projection in the metric of the Hessian H. So it is the method of
`ActiveSet`, begun from J = L⁻¹ for H = LLᵀ. The rows stay sparse and in the user's coordinates, and
each is judged against the size of its own terms.

Rows that agree in decimal may be infeasible in binary. The size of their terms is known only at the
answer, so a row with a small Farkas gap is deferred, and judged there.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from coreproj._base import Floats, Poll, tolerances

from . import _qp_constants as constants
from ._conventions import INFEASIBLE, OPTIMAL, STALLED
from ._numpy_factor import Factor
from ._numpy_qp_check import backward_error, worst_ratio
from ._numpy_rows import Constraints, checked_matrix, checked_vector

_SET_ASIDE = -1
"""Within a solve only: the entering row was relaxed or deferred, and the point needs refining."""


class ProximalQP:
    """Call `factor`, `start` and then `solve`. Raises ValueError on data that is not as it asks.

    Each block is a matrix, its right-hand sides, and for all or each of its rows a weight: 0 for an
    inequality, infinite for an equality, and else that of a square. The bounds are further rows.
    """

    def __init__(
        self,
        P: Any,
        q: Floats,
        blocks: Sequence[tuple[Any, Floats, float | Floats]],
        lower: Floats | None,
        upper: Floats | None,
        tol: float,
        poll: Poll,
    ) -> None:
        self._q = checked_vector(q)
        self._poll = poll or (lambda: None)
        n = len(q)
        if not n or not np.isfinite(q).all():
            raise ValueError("The kernel needs finite numbers.")
        self._poll()
        P = np.zeros((n, n)) if P is None else checked_matrix(P, n, n).toarray()
        if np.abs(P - P.T).max() > constants.SYMMETRY_TOL * np.abs(P).max():
            raise ValueError("The kernel needs a symmetric P.")
        self._P = (P + P.T) / 2
        self._rows = Constraints(n, blocks, lower, upper)
        # Of their terms: a row's violation that is none, and the least gap of a Farkas certificate.
        self._feasibility_tol = constants.SUM_NOISE + tolerances.WITHIN_TOL * tol
        self._infeasibility_tol = max(tolerances.rounding(n), self._feasibility_tol)
        self._x: Floats = np.zeros(n)
        self._centre: Floats = np.zeros(n)
        self._proof: Floats | None = None
        self.steps = 0
        self._pivots = 0

    def scales(self) -> tuple[Floats, float]:
        """A unit for each variable, and a likely size of the answer in those units, or 0."""
        return self._rows.scales()

    def diagonal(self) -> Floats:
        """Of the Hessian, with no shift."""
        return np.asarray(self._P.diagonal() + self._rows.squares @ self._rows.matrix.power(2))

    def factor(self, shift: Floats | None) -> float:
        """Factorise, with no row active. Gives the scaled condition number, or ∞ if it fails."""
        from scipy.linalg import lapack

        self._poll()
        self._shift = np.zeros(len(self._q)) if shift is None else shift
        squared = self._rows.matrix[np.flatnonzero(self._rows.squares)]
        weighted = squared.T * self._rows.squares[self._rows.squares > 0]
        hessian = self._P + (weighted @ squared).toarray() + np.diag(self._shift)
        root, failed = lapack.dpotrf(hessian, lower=True)
        if failed:
            return np.inf
        self._poll()
        self._factor = Factor(np.ones(len(self._q)))
        self._factor.J = lapack.dtrtri(root, lower=True)[0]
        self._metric = 1 / hessian.diagonal()
        self._active: list[int] = []
        self._gamma = np.empty(0)
        self._norms = np.empty(0)
        self._equalities = 0
        self._column_norms = np.linalg.norm(self._factor.J, axis=0)  # no step changes it
        return float((self._column_norms**2 / self._metric).max())

    def start(self, rows: Iterable[int]) -> None:
        """Make the equalities active, and as many of these rows as are independent."""
        for row in np.flatnonzero(self._rows.weights == np.inf).tolist():
            self._add_if_independent(row)
            self._equalities = len(self._active)
        for row in rows:
            if 0 <= row < len(self._rows.rhs) and not self._rows.weights[row]:
                self._add_if_independent(row)

    def add_rows(self, matrix: Any, rhs: Floats) -> None:
        """More inequalities, which are numbered last."""
        self._rows.append([(matrix, rhs, 0.0)])

    def solve(self, centre: Floats | None) -> int:
        """Enter rows until a look at all of them, from a refined point, changes nothing."""
        rows = self._rows
        self._proof = None
        self._centre = self._centre if centre is None else centre
        if (rows.rhs == -np.inf).any():
            self._proof = np.eye(1, len(rows.rhs), int(rows.rhs.argmin()))[0]
            return INFEASIBLE
        # Rows are priced by their distance, in the metric of the Hessian's diagonal.
        spread = rows.matrix.power(2) @ self._metric
        priority = np.where((spread > 0) & (spread < np.inf), spread, 1) ** -0.5
        marginal_entries = np.zeros(len(spread), int)
        # By how much each row is relaxed. It is infinite for one that is deferred.
        self._relaxation = np.zeros(len(spread))
        self._reach = 0.0
        may_defer = True
        self._solve_working_set(True)
        checked = self._pivots
        limit = (
            self.steps
            + constants.BASE_STEP_LIMIT
            + constants.STEP_LIMIT_PER_VARIABLE * len(self._q)
        )
        while self.steps < limit:
            self._poll()
            # Pricing: find the rows whose violation exceeds their rounding and that of the steps.
            levels = rows.matrix @ self._x - rows.rhs
            peak = np.abs(self._x).max()
            over = np.where(rows.weights == np.inf, np.abs(levels), levels) - self._relaxation
            over[self._active] = 0
            over[rows.squares > 0] = 0
            found = np.flatnonzero(over > 0)
            noise = constants.UPDATE_NOISE * self._travelled * rows.lengths[found]
            found = found[over[found] > self._feasibility_tol * rows.terms(self._x)[found] + noise]
            if not len(found):
                if checked == self._pivots and (self._relaxation < np.inf).all():
                    return OPTIMAL
                # If nothing has changed, a deferred row is all that is left, and must be judged.
                may_defer = may_defer and checked != self._pivots
                self._solve_working_set(self._travelled > constants.LONG_PATH * peak)
                # Price the relaxed and deferred rows again, except those that have cycled.
                has_not_cycled = marginal_entries < constants.MAX_MARGINAL_ENTRIES
                self._relaxation[has_not_cycled | (self._relaxation == np.inf)] = 0
                checked = self._pivots
                continue
            row = found[np.argmax(over[found] * priority[found])]
            if levels[row] < 0:
                rows.turn(row)
            violation = abs(levels[row])
            length = rows.lengths[row]
            self._reach = max(self._reach, violation / length if length else 0, peak)
            # Against cycling: relax a row that keeps entering on what may be rounding.
            if violation <= tolerances.DEPENDENT * length * peak:
                marginal_entries[row] += 1
                if marginal_entries[row] > constants.MAX_MARGINAL_ENTRIES:
                    self._relaxation[row] = 2 * violation
                    continue
            status = self._enter(row, violation, may_defer)
            if status == INFEASIBLE:
                return status
            if status == _SET_ASIDE:
                self._solve_working_set(True)
        return STALLED

    def point(self) -> Floats:
        return self._x.copy()

    def active(self) -> list[int]:
        """The active inequalities."""
        return self._active[self._equalities :]

    def duals(self) -> Floats:
        """A multiplier for each row, squares too. After INFEASIBLE, they are Farkas's proof."""
        return self._rows.signs * (self._duals() if self._proof is None else self._proof) + 0.0

    def errors(self, units: Floats | None, least: float) -> tuple[float, float]:
        """The relative residuals of the problem with no shift: in the rows, and in the gradient.

        An entry of the gradient is set against its own terms and the rounding of the others, or
        `least`. A variable on its bound passes on no rounding, so its cost may be prohibitive.
        """
        rows = self._rows
        x = self._x
        levels = np.where(rows.squares > 0, 0, rows.matrix @ x - rows.rhs)
        both_ways = [*self._active, *np.flatnonzero(rows.weights == np.inf)]
        levels[both_ways] = np.abs(levels[both_ways])
        missed = np.flatnonzero(~(levels <= 0) & (rows.lengths > 0))
        terms = np.abs(rows.rhs) + np.abs(x).max() * rows.lengths
        return worst_ratio(levels[missed], terms[missed]), self._dual_error(units, least, False)

    def _dual_error(self, units: Floats | None, least: float, proximal: bool) -> float:
        rows = self._rows
        g, terms = self._gradient(proximal)
        terms += (rows.squares * np.nan_to_num(rows.terms(self._x), posinf=0)) @ rows.sizes
        units = np.sqrt(self._metric) if units is None else units
        own = terms - np.abs(self._gamma) @ rows.sizes[self._active]
        # Huge multipliers must not hide an error in the objective's terms.
        terms = np.minimum(terms, tolerances.MAX_CONDITION * np.abs(own * units).max() / units)
        free = np.delete(terms * units, rows.bounded(self._active)[1])
        floor = max(least, free.max(initial=0) * constants.SPILL_SHARE) / units
        return worst_ratio(np.abs(g), terms + floor)

    def backward_error(self, x: Floats | None, y: Floats) -> float:
        """Of any point and duals as an optimum; or with no point, of Σ y·row = 0."""
        return backward_error(self._P, self._q, self._rows, x, y * self._rows.signs)

    @property
    def greatest_rhs(self) -> float:
        """The greatest size of a finite right-hand side or bound."""
        sizes = np.abs(self._rows.rhs)
        return float(sizes[sizes < np.inf].max(initial=0))

    def drift(self, direction: Floats) -> tuple[float, float]:
        """How far it is from a ray: in the rows and in P·d = 0, each relative to its terms."""
        rows = self._rows
        sizes = np.abs(direction)
        rise = (rows.matrix @ direction) * (rows.rhs < np.inf)
        rise = np.where(rows.weights > 0, np.abs(rise), rise)
        curvature = np.abs(self._P @ direction)
        rising = rise > 0
        curved = curvature > 0
        in_rows = rise[rising] / (rows.sizes @ sizes)[rising]
        in_hessian = curvature[curved] / (np.abs(self._P) @ sizes)[curved]
        return float(in_rows.max(initial=0)), float(in_hessian.max(initial=0))

    def _duals(self) -> Floats:
        rows = self._rows
        duals = rows.squares * np.where(rows.squares > 0, rows.matrix @ self._x - rows.rhs, 0)
        duals[self._active] = self._gamma
        return np.asarray(duals)

    def _gradient(self, proximal: bool) -> tuple[Floats, Floats]:
        """Of the Lagrangian, and the size of what each entry adds up."""
        duals = self._duals()
        x = self._x
        rows = self._rows
        pull = self._shift * (x - self._centre) * proximal
        terms = np.abs(self._q) + np.abs(pull) + np.abs(self._P) @ np.abs(x)
        gradient = self._q + pull + self._P @ x + duals @ rows.matrix
        return gradient, terms + np.abs(duals) @ rows.sizes

    def _decompose(self, normal: Floats) -> tuple[Floats, Floats, bool]:
        """d = Ja, r = R⁻¹d, and whether a = Aᵀr. If so, r is refined and cleared of rounding."""
        factor = self._factor
        q = self._factor.q
        d = factor.J @ normal
        r = factor.solve(d[:q])
        free = np.linalg.norm(d[q:])
        terms = np.abs(normal) @ self._column_norms + np.abs(r) @ self._norms
        if free > tolerances.DEPENDENT * terms:
            return d, r, False
        active = self._rows.matrix[self._active]
        refined = r + factor.solve(factor.J[:q] @ (normal - r @ active))
        # Zero as many small coefficients as still give the row: none should leave on noise.
        for cutoff in constants.COEFFICIENT_CUTOFFS:
            r = np.where(np.abs(refined) * self._norms > cutoff * terms, refined, 0)
            sizes = np.abs(normal) + np.abs(r) @ abs(active)
            room = tolerances.DEPENDENT * sizes + constants.UPDATE_NOISE * sizes.max()
            if (np.abs(normal - r @ active) <= room).all():
                return d, r, True
        return d, r, bool(free <= tolerances.ULP * terms)

    def _add_if_independent(self, row: int) -> None:
        self._poll()
        normal = self._rows.normal(row)
        if self._rows.rhs[row] < np.inf and not self._decompose(normal)[2]:
            self._activate(row, normal, 0.0)

    def _activate(self, row: int, normal: Floats, multiplier: float) -> None:
        J = self._factor.J
        q = self._factor.q
        d = J @ normal
        best = q + int(np.abs(d[q:]).argmax())  # pivoting keeps the reflection exact in each row
        J[[q, best]] = J[[best, q]]
        self._factor.append(normal)
        self._active.append(int(row))
        self._gamma = np.append(self._gamma, multiplier)
        self._norms = np.append(self._norms, np.abs(normal) @ self._column_norms)
        self._pivots += 1

    def _release(self, position: int) -> None:
        self._factor.remove(position)
        del self._active[position]
        self._gamma = np.delete(self._gamma, position)
        self._norms = np.delete(self._norms, position)
        self._pivots += 1

    def _enter(self, row: int, violation: float, may_defer: bool) -> int:
        """Make a row tight and active, dropping rows on the way."""
        rows = self._rows
        normal = self._rows.normal(row)
        multiplier = 0.0
        while True:
            self.steps += 1
            d, r, dependent = self._decompose(normal)
            q = len(r)
            falling = self._equalities + np.flatnonzero(r[self._equalities :] > 0)
            if dependent and not (multiplier and len(falling)):
                # The row is Aᵀr. Its Farkas gap is its violation where the active rows are tight.
                used = [*self._active, row]
                weights = np.append(-r, 1)
                gap = -weights @ rows.rhs[used]
                is_blocked = not len(falling)  # no active row can make way for it
                tol = self._infeasibility_tol if is_blocked else self._feasibility_tol
                if gap <= tol * self._gap_terms(used, weights, normal):
                    # The gap is rounding. Relax the row, so that pricing does not pick it again.
                    self._relaxation[row] = 2 * max(violation, gap)
                    return _SET_ASIDE if multiplier else OPTIMAL
                lengths = np.abs(weights) @ rows.lengths[used]
                if is_blocked and may_defer and gap <= tol * lengths * self._reach:
                    # The gap may be rounding at the answer's size. Judge it when the others hold.
                    self._relaxation[row] = np.inf
                    return _SET_ASIDE
                if is_blocked:
                    self._proof = np.bincount(used, weights, len(rows.rhs)).astype(float)
                    return INFEASIBLE
            # The ratio test: a full step makes the row tight, unless a multiplier reaches 0 first.
            with np.errstate(over="ignore"):
                limits = self._gamma[falling].clip(0) / r[falling]
            free = float(d[q:] @ d[q:])
            full = np.inf if dependent else max(violation, 0) / free
            step = min(full, limits.min(initial=np.inf))
            if not dependent:
                move = step * (d[q:] @ self._factor.J[q:])
                self._x = self._x - move
                violation = violation - step * free
                self._travelled += np.abs(move).max()
            self._gamma = self._gamma - step * r
            multiplier = multiplier + step
            if step == full and not dependent:
                self._activate(row, normal, multiplier)
                return OPTIMAL
            self._release(int(falling[limits.argmin()]))

    def _gap_terms(self, used: list[int], weights: Floats, normal: Floats) -> float:
        """The size of what a Farkas gap adds up, to which its rounding is relative."""
        rows = self._rows
        terms = np.abs(weights) @ rows.terms(self._x)[used]
        # A right-hand side may be what rounding has left of a 0.
        residue = self._infeasibility_tol * min(np.abs(self._x).max(), tolerances.CLASH_SIZE_CAP)
        small = np.abs(rows.rhs[used]) <= residue * rows.lengths[used]
        terms += np.abs(weights * rows.rhs[used]) @ small / self._feasibility_tol
        if not normal.any():  # only the other right-hand sides give it a scale
            terms += min(self.greatest_rhs, tolerances.CLASH_SIZE_CAP)
        return float(terms)

    def _refine(self, stationary: bool, rounds: int) -> Floats:
        """Iterative refinement on the active rows. Returns the terms of the gradient."""
        rows = self._rows
        factor = self._factor
        q = self._factor.q
        before = np.inf
        for _ in range(rounds):
            self._poll()
            g, terms = self._gradient(True)
            needs_stationarity = stationary and (np.abs(g) > constants.GRADIENT_NOISE * terms).any()
            missed = (rows.rhs - rows.matrix @ self._x)[self._active]
            if (
                not needs_stationarity
                and (np.abs(missed) <= tolerances.ULP * rows.terms(self._x)[self._active]).all()
            ):
                break
            # Solve the KKT system for the correction, in the coordinates of J.
            d = factor.J @ (g * needs_stationarity)
            u = factor.solve(missed, transposed=True)
            move = np.append(u, -d[q:]) @ factor.J
            self._x = self._x + move
            self._gamma = self._gamma - factor.solve(d[:q] + u)
            moved = np.abs(move).max()
            self._x[np.abs(self._x) <= tolerances.RESIDUE * moved] = 0  # else 0 is never reached
            if (
                moved > before / constants.MIN_REFINEMENT_GAIN
                or moved <= constants.UPDATE_NOISE * np.abs(self._x).max()
            ):
                break
            before = moved
        return terms

    def _solve_working_set(self, stationary: bool) -> None:
        """Solve the equality QP on the working set, and drop rows with a negative multiplier."""
        # Refine briefly while rows still leave, and in full once none does.
        rounds = 2
        while stationary:
            terms = self._refine(True, rounds)
            negative = self._equalities + np.flatnonzero(self._gamma[self._equalities :] < 0)
            for k in sorted(negative.tolist(), key=lambda k: self._gamma[k] * self._norms[k]):
                contribution = np.abs(self._gamma[k] * self._rows.normal(self._active[k]))
                if (contribution > constants.SUM_NOISE * terms).any():
                    self._release(k)
                    rounds = 1
                    break
            else:
                stationary = rounds < constants.MAX_REFINEMENTS
                rounds = constants.MAX_REFINEMENTS
        self._refine(False, constants.MAX_REFINEMENTS)
        # Put each variable exactly on its active bound, and zero what is negative by rounding.
        bounds, columns, entries = self._rows.bounded(self._active)
        self._x[columns] = self._rows.rhs[bounds] / entries + 0.0
        self._gamma[self._equalities :] = self._gamma[self._equalities :].clip(0)
        self._travelled = 0.0
        if self._active and not self._rows.rhs[self._active].any():
            # Near 0, rounding has no scale to be judged by. So move to 0 if that is a solution.
            x = self._x
            self._x = np.zeros(len(self._x))
            if self._dual_error(None, 0.0, True) > self._infeasibility_tol:
                self._x = x
