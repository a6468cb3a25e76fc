"""The sparse rows of a general QP, in NumPy: their checks, storage and equilibration."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from coreproj._base import Floats

from ._qp_constants import EQUILIBRATED_PEAK, EQUILIBRATION_ROUNDS, LOOSE_EXPONENT


def checked_vector(values: Any, ndim: int = 1) -> Floats:
    if type(values) is not np.ndarray or values.dtype != float or values.ndim != ndim:
        raise ValueError(f"The kernel needs an array of doubles with {ndim} dimensions.")
    return values


def checked_matrix(given: Any, height: int, width: int) -> Any:
    from scipy.sparse import csr_array  # slow to import, and the compiled kernel does without

    compressed = getattr(given, "format", None) in ("csr", "csc")
    matrix = csr_array(given if compressed else checked_vector(given, 2), copy=True)
    if matrix.shape != (height, width) or matrix.dtype.kind == "c":
        raise ValueError(f"The kernel needs a real matrix of {height} by {width}.")
    matrix = matrix.astype(float, copy=False)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if not np.isfinite(matrix.data).all():
        raise ValueError("The kernel needs finite numbers.")
    return matrix


class Constraints:
    """The inequalities, equalities, least-squares rows and bounds, as one CSR matrix.

    Attributes:
        weights: 0 for an inequality, infinite for an equality, and else a least-squares weight.
        squares: The weights of the least-squares rows, and 0 for the others.
        signs: −1 for a row that `turn` has negated.
        sizes: The absolute values of the matrix.
        lengths: The 1-norm of each row.
    """

    def __init__(
        self,
        n: int,
        blocks: Sequence[tuple[Any, Floats, float | Floats]],
        lower: Floats | None,
        upper: Floats | None,
    ) -> None:
        from scipy.sparse import eye_array

        self.matrix = checked_matrix(np.empty((0, n)), 0, n)
        self.rhs = np.empty(0)
        self.weights = np.empty(0)
        self.signs = np.empty(0)
        bounds = [(sign, bound) for sign, bound in ((-1, lower), (1, upper)) if bound is not None]
        unit = eye_array(n, format="csr")
        self.append([*blocks, *((s * unit, s * checked_vector(b), 0.0) for s, b in bounds)])

    def append(self, blocks: Sequence[tuple[Any, Floats, float | Floats]]) -> None:
        from scipy.sparse import vstack

        for matrix, rhs, weights in blocks:
            matrix = checked_matrix(matrix, len(checked_vector(rhs)), self.matrix.shape[1])
            self.matrix = vstack([self.matrix, matrix], format="csr")
            self.rhs = np.append(self.rhs, rhs)
            self.weights = np.append(self.weights, np.broadcast_to(weights, len(rhs)))
            self.signs = np.append(self.signs, np.ones(len(rhs)))
        if np.isnan(self.rhs).any() or np.isinf(self.rhs[self.weights > 0]).any():
            raise ValueError("The kernel needs numbers on the right-hand side.")
        self.sizes = abs(self.matrix)
        self.lengths = self.sizes @ np.ones(self.matrix.shape[1])
        self.squares = np.where(self.weights < np.inf, self.weights, 0)

    def _span(self, row: int) -> slice:
        return slice(*self.matrix.indptr[row : row + 2])

    def normal(self, row: int) -> Floats:
        normal = np.zeros(self.matrix.shape[1])
        normal[self.matrix.indices[self._span(row)]] = self.matrix.data[self._span(row)]
        return normal

    def turn(self, row: int) -> None:
        """State an equality from its other side."""
        self.matrix.data[self._span(row)] *= -1
        self.rhs[row] *= -1
        self.signs[row] *= -1

    def terms(self, x: Floats) -> Floats:
        """The size of what each row adds up, to which its rounding is relative."""
        return np.asarray(self.sizes @ np.abs(x) + np.abs(self.rhs))

    def bounded(self, rows: list[int]) -> tuple[Any, Any, Floats]:
        """Those of the rows that have one entry, with its column and its value."""
        chosen = np.array(rows, int)
        starts = self.matrix.indptr
        chosen = chosen[starts[chosen + 1] - starts[chosen] == 1]
        return chosen, self.matrix.indices[starts[chosen]], self.matrix.data[starts[chosen]]

    def scales(self) -> tuple[Floats, float]:
        """Scale rows and columns in turn, until each has a greatest entry near 1.

        Gives the variables' units, and a likely size of the answer in them: the geometric mean of
        the scaled right-hand sides, or the most by which the origin violates a row, if greater.
        """
        kept = np.flatnonzero((self.rhs < np.inf) & (self.lengths > 0))
        sizes = self.sizes[kept]
        units = np.ones(self.matrix.shape[1])
        if not len(kept):
            return units, 0.0
        counts = np.diff(sizes.indptr)
        for _ in range(EQUILIBRATION_ROUNDS):
            peaks = np.maximum.reduceat(sizes.data * units[sizes.indices], sizes.indptr[:-1])
            columns = np.zeros(len(units))
            # A bound fits any unit, so only rows of several entries count.
            np.maximum.at(
                columns, sizes.indices, sizes.data * np.repeat((counts > 1) / peaks, counts)
            )
            if (columns * units)[columns > 0].min(initial=1) > EQUILIBRATED_PEAK:
                break
            units = 1 / np.where(columns, columns, 1)
        levels = np.nan_to_num(self.rhs[kept] / peaks, neginf=0)
        forced = np.where(self.weights[kept] > 0, np.abs(levels), -levels).max()
        if not levels.any():
            return units, 0.0
        # A bound that 0 meets may stand for none, as 1e30 does. So it cannot make the size huge.
        loose = (levels > 0) & (counts == 1) & (self.weights[kept] == 0)
        exponents = np.frexp(levels)[1]
        firm = (levels != 0) & ~loose
        most = max(exponents[firm].mean(), 0) if firm.any() else LOOSE_EXPONENT
        return units, float(max(forced, 2.0 ** min(exponents[levels != 0].mean(), most)))
