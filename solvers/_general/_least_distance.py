"""Any QP that is strictly convex on its equalities, as a Euclidean projection.

Every z with Az = b is origin + T·v, and T can be chosen so that the objective is a multiple of
‖v − p‖². What is left is to project p onto the rows (G·T)v ≤ h − G·origin.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sparse

from coreproj._base import Floats, UnsupportedError, require_memory, tolerances


class QuadraticProgram(NamedTuple):
    """Minimise ½zᵀPz + qᵀz subject to Gz ≤ h and Az = b.

    Each matrix is dense or sparse. An entry of h may be infinite.
    """

    P: Any
    q: Floats
    G: Any
    h: Floats
    A: Any
    b: Floats


class LeastDistanceForm:
    """The change of variable. `basis` is T, scaled to norm 1, and TᵀPT = curvature·I."""

    def __init__(self, qp: QuadraticProgram, poll: Callable[[], object]) -> None:
        """Calls `poll` between the dense steps, since none of them can be interrupted."""
        poll()
        self._qp = qp = qp._replace(P=compact(qp.P), A=compact(qp.A))
        A, count = qp.A, len(qp.q)
        self._defining, self._defined, self._pivots = _definitions(A, qp.P.diagonal() != 0)
        self._own = np.delete(np.arange(count), self._defined)
        self._others = np.delete(np.arange(A.shape[0]), self._defining)
        own = len(self._own)
        require_memory(
            8 * own * (6 * own + 3 * count + 3 * len(self._others)),
            f"The dense factorisation for {own:,} variables",
            "Use a sparse solver such as Clarabel.",
        )
        # z = lift @ (the variables that no row defines), plus a constant.
        self._lift = np.zeros((count, own))
        self._lift[self._own, np.arange(own)] = 1
        terms = dense(A[self._defining][:, self._own])
        self._lift[self._defined] = -terms / self._pivots[:, None]

        rows = dense(A[self._others][:, self._own])
        lengths = np.abs(rows).max(axis=1, initial=0)
        self._row_scale = 1 / np.where(lengths, lengths, 1)
        poll()
        left, singular, right = np.linalg.svd(
            rows * self._row_scale[:, None], full_matrices=len(rows) < own
        )
        rank = int((singular > tolerances.DEPENDENT * singular.max(initial=0)).sum())
        poll()
        self._range = left[:, :rank]
        self._inverse = (right[:rank].T / singular[:rank]) @ left[:, :rank].T * self._row_scale
        poll()
        self.free = self._lift @ right[rank:].T
        """Moves that keep the equalities."""
        self.basis, self.curvature = self._whiten(right[rank:].T, poll)

    def _whiten(self, null_space: Floats, poll: Callable[[], object]) -> tuple[Floats, float]:
        if not null_space.shape[1]:
            return np.zeros((len(self._lift), 1)), 1.0
        hessian = self._lift
        for factor in (self._qp.P, self._lift.T):
            poll()
            hessian = factor @ hessian
        poll()
        half = null_space.T @ hessian
        poll()
        reduced = half @ null_space
        poll()
        values, vectors = np.linalg.eigh(reduced)
        poll()
        noise = 2 * tolerances.ULP * (len(hessian) + 8) * np.abs(hessian).max()
        if values[0] <= noise:
            flat = int((values <= noise).sum())
            raise UnsupportedError(
                "The problem is not strictly convex: its objective has no positive curvature in "
                f"{flat} of the {len(values)} directions that the equalities leave open.",
                "Give every variable a quadratic term, or use an LP or conic solver such as "
                "Clarabel.",
            )
        return self.free @ (vectors * np.sqrt(values[0] / values)), float(values[0])

    def magnitude(self, z: Floats) -> float:
        """The size of the variables that no row defines."""
        return float(np.abs(z[self._own]).max(initial=0))

    def onto_equalities(self, z: Floats) -> Floats:
        """A point near z that meets the equalities, or comes as close as any."""
        A, b = self._qp.A, self._qp.b
        z = z.copy()
        z[self._own] += self._inverse @ (b - A @ z)[self._others]
        z[self._defined] += (b - A @ z)[self._defining] / self._pivots
        return z

    def contradiction(self, z: Floats, tol: float) -> Floats | None:
        """ν with Aᵀν = 0 and bᵀν < 0, if even the best point z misses the equalities."""
        A, b = self._qp.A, self._qp.b
        miss = (A @ z - b)[self._others] * self._row_scale
        size = (abs(A) @ np.abs(z) + np.abs(b))[self._others] * self._row_scale
        # Each row is set against those that it depends on, so that a large one blunts no other.
        span, noise = self._range, tolerances.rounding(len(miss)) * np.abs(miss).max(initial=0)
        clash = np.abs(miss - span @ (span.T @ miss))
        for row in np.flatnonzero(clash > noise + tol * size * (1 - (span**2).sum(axis=1))):
            weights = -span @ span[row]
            weights[row] += 1
            if clash[row] > noise + tol * np.abs(weights) @ size:
                duals = np.zeros(len(b))
                duals[self._others] = np.sign(weights @ miss) * weights * self._row_scale
                return duals
        return None

    def equality_duals(self, gradient: Floats) -> Floats:
        """The ν with Aᵀν = −gradient."""
        duals = np.zeros(len(self._qp.b))
        duals[self._defining] = -gradient[self._defined] / self._pivots
        duals[self._others] = -self._inverse.T @ (self._lift.T @ gradient)
        return duals

    def point(self, origin: Floats) -> Floats:
        """p: where the objective is least, seen from this origin."""
        return np.asarray(-self.basis.T @ (self._qp.P @ origin + self._qp.q) / self.curvature)

    def normals(self, rows: Floats) -> Floats:
        """Rows of G in terms of v. One that the equalities settle becomes exactly 0."""
        slope = np.abs(rows @ self.free).max(axis=1, initial=0)
        moved = slope > tolerances.DEPENDENT * np.abs(rows @ self._lift).max(axis=1, initial=0)
        return np.asarray(rows @ self.basis * moved[:, None])


def dense(matrix: Any) -> Floats:
    return np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix)


def compact(matrix: Any) -> Any:
    """Dense if small or fairly full, where sparse calls cost more than they save."""
    if not sparse.issparse(matrix) or matrix.shape[0] * matrix.shape[1] <= 8 * matrix.nnz + 100_000:
        return dense(matrix)
    return sparse.csr_array(matrix)


def _definitions(A: Any, curved: Any) -> tuple[Any, Any, Floats]:
    """The rows, variables and coefficients of equalities that only define t = a·x − b.

    Modelling layers add one for each squared term. Substituting t is exact, whatever its scale.
    """
    row, column = A.nonzero()
    alone_in_column = np.bincount(column, minlength=A.shape[1])[column] == 1
    alone_in_row = np.bincount(row[curved[column]], minlength=A.shape[0])[row] == 1
    chosen = curved[column] & alone_in_column & alone_in_row
    row, column = row[chosen], column[chosen]
    return row, column, A[row, column] if len(row) else np.empty(0)
