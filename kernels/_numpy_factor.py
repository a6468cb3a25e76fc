"""The orthogonal factorisation of the active rows, in NumPy.

These are the factors of Goldfarb and Idnani (1983), with J transposed. A row is appended by a
Householder reflection, and removed by Givens rotations.
"""

from math import fsum

import numpy as np

from coreproj._base import Floats, late_import
from coreproj._base.error_free import halves


class Factor:
    """J Aᵀ = [R; 0] and J W Jᵀ = I, for active rows A and weights W.

    The first q rows of J span the active normals. The rest span the moves that keep every active
    row tight.
    """

    def __init__(self, metric: Floats) -> None:
        # SciPy is slow to import, and the compiled kernel does not need it.
        linalg = late_import("scipy.linalg")
        self._trtrs = linalg.lapack.dtrtrs
        self._qr_delete = linalg.qr_delete
        self.J = np.diag(metric)
        self.R: Floats = np.zeros((len(metric), 0), order="F")

    @property
    def q(self) -> int:
        """The number of active rows."""
        return int(self.R.shape[1])

    def append(self, normal: Floats) -> None:
        q = self.q
        d = self.J @ normal
        # Reflect d[q:] onto its first axis, with the sign that avoids cancellation.
        shift = np.copysign(np.linalg.norm(d[q:]), d[q])
        reflector = d[q:].copy()
        reflector[0] += shift
        self.J[q:] -= np.outer(reflector / (shift * reflector[0]), reflector @ self.J[q:])
        # The reflected d is the new column of R.
        d[q] = -shift
        d[q + 1 :] = 0.0
        self.R = np.asfortranarray(np.column_stack([self.R, d]))

    def remove(self, position: int) -> None:
        basis, self.R = self._qr_delete(
            self.J.T, self.R, position, which="col", overwrite_qr=True, check_finite=False
        )
        self.J = basis.T

    def solve(self, b: Floats, *, transposed: bool = False) -> Floats:
        """R⁻¹b, or R⁻ᵀb."""
        if not self.q:
            return b
        solution: Floats = self._trtrs(self.R[: self.q], b, trans=int(transposed))[0]
        return solution


def exact_column_products(a: Floats, b: Floats) -> Floats:
    """The column sums of a∘b, rounded once. Halves of 26 bits multiply exactly (Dekker)."""
    terms = np.vstack([u * v for u in halves(a) for v in halves(b)])
    return np.array(list(map(fsum, terms.T.tolist())))
