"""A linear program whose bounds depend on the coalition, and the Benders cuts that prices give.

    max gain·u + direct(z)   subject to   lower(z) ≤ (u, matrix·u) ≤ upper(z),

with each function of z affine. For any prices π on the rows, the gain is (gain − πA)·u + π·Au, and
each term is greatest at one of its bounds. By weak duality that is a valid optimality cut, whoever
proposed the prices. With the objective left out, the same bound is a feasibility cut.
"""

from typing import Any

import numpy as np
import scipy.sparse as sparse

from coreproj._base import Floats, tolerances

from .._program import Program

_DENSE_ENTRIES = 1 << 14  # below this, a sparse product costs more than it saves


class Parametric:
    """A row on one variable becomes its bound, which leaves the simplex method far fewer rows."""

    def __init__(self, program: Program) -> None:
        self.own = np.delete(np.arange(len(program.c)), program.members)
        self.gain = -program.c[self.own]
        self.direct = -np.append(program.c[program.members], program.offset)
        matrix = program.A[:, self.own]
        # The members' terms move to the right-hand side.
        member_terms = -program.A[:, program.members]
        matrix.eliminate_zeros()
        entries = np.diff(matrix.indptr)
        # Each of these pairs holds the lower and the upper side.
        rows = [program.row_lower.copy(), program.row_upper.copy()]
        columns = [program.lower[self.own], program.upper[self.own]]
        moved = [_as_bounds(matrix, member_terms, rows, columns[side], side) for side in (0, 1)]
        used = np.isfinite(rows).any(axis=0)
        kept = np.flatnonzero(used & (entries > 0))
        members_only = np.flatnonzero(used & (entries == 0))
        self.sparse = matrix[kept]
        # The bounds are constants + slopes·z: lower then upper, each for the columns then the rows.
        slopes = sparse.vstack(
            [moved[0], member_terms[kept], moved[1], member_terms[kept]], format="csr"
        )
        self._slopes = compact(slopes)
        self._slopes_transposed = compact(slopes.T)
        self._member_rounding = compact(
            tolerances.rounding(len(self.direct)) * abs(member_terms[kept])
        )
        self._constants = np.concatenate([columns[0], rows[0][kept], columns[1], rows[1][kept]])
        self._finite = np.where(np.isfinite(self._constants), self._constants, 0)
        self._is_infinite = np.isinf(self._constants)
        self._matrix = compact(self.sparse)
        self._transposed = compact(self.sparse.T)
        self._sizes = abs(self._matrix)
        self._sizes_transposed = abs(self._transposed)
        self.feasibility_cuts = _violable(
            sparse.vstack(
                [-member_terms[members_only], member_terms[members_only], moved[1] - moved[0]],
                format="csr",
            ),
            np.concatenate(
                [-rows[0][members_only], rows[1][members_only], columns[1] - columns[0]]
            ),
        )
        """Rows on the members alone, and bounds that cross."""

    def bounds(self, z: Floats) -> tuple[Floats, Floats]:
        lower, upper = (self._constants + self._slopes @ z).reshape(2, -1)
        return lower, np.maximum(lower, upper)

    def levels(self, plan: Floats) -> Floats:
        return np.asarray(self._matrix @ plan)

    def misses(
        self, plan: Floats, z: Floats, lower: Floats, upper: Floats, accuracy: float
    ) -> Floats | None:
        """By how much a plan misses each row, or None if that shows against the row's terms.

        The members' terms may cancel, and leave their rounding in a bound.
        """
        levels = self.levels(plan)
        width = len(plan)
        missed = np.maximum(np.maximum(lower[width:] - levels, levels - upper[width:]), 0)
        allowed = accuracy * (self._sizes @ np.abs(plan)) + self._member_rounding @ z
        return missed if (missed <= allowed).all() else None

    def optimality_cut(self, prices: Floats, accuracy: float) -> Floats | None:
        """The bound on the gain that these prices prove, or None if it is infinite."""
        bound = self._dual_bound(self.gain, prices, accuracy)
        return None if bound is None else bound + self.direct

    def feasibility_cut(self, ray: Floats, accuracy: float) -> Floats | None:
        """The same for an objective of 0, so it is not negative at a feasible coalition."""
        return self._dual_bound(np.zeros(len(self.gain)), ray, accuracy)

    def _dual_bound(self, gain: Floats, prices: Floats, accuracy: float) -> Floats | None:
        """The dual objective for max gain·u, as an affine function of z."""
        width = len(self.gain)
        # A price on a side that does not exist is set to 0, and so is a reduced cost within noise.
        no_lower, no_upper = self._is_infinite.reshape(2, -1)[:, width:]
        prices = prices * ~np.where(prices > 0, no_upper, no_lower)
        reduced = gain - self._transposed @ prices
        noise = accuracy * (np.abs(gain) + self._sizes_transposed @ np.abs(prices))
        rates = np.concatenate([reduced * (np.abs(reduced) > noise), prices])
        rates = np.concatenate([np.minimum(rates, 0), np.maximum(rates, 0)])  # on each bound
        if rates[self._is_infinite].any():
            return None
        return np.append(self._slopes_transposed @ rates, rates @ self._finite)


def _as_bounds(matrix: Any, member_terms: Any, rows: list[Floats], bound: Floats, side: int) -> Any:
    """Move rows into the lower or upper `bound`, and give its part that depends on z."""
    single = np.flatnonzero(np.diff(matrix.indptr) == 1)
    column = matrix.indices[matrix.indptr[single]]
    factor = matrix.data[matrix.indptr[single]]
    # A negative factor turns a row's lower side into an upper bound, and the reverse.
    row_side = np.where(factor > 0, side, 1 - side)
    value = np.where(row_side, rows[1][single], rows[0][single]) / factor
    finite = np.isfinite(value)
    # Of the rows with no member in them, the tightest becomes the bound.
    plain = np.diff(member_terms.indptr)[single] == 0
    (np.minimum if side else np.maximum).at(bound, column[finite & plain], value[finite & plain])
    # A bound that is still infinite takes the first row that depends on z. Others stay rows.
    candidates = np.flatnonzero(finite & ~plain & np.isinf(bound[column]))
    first = candidates[np.unique(column[candidates], return_index=True)[1]]
    bound[column[first]] = value[first]
    taken = finite & plain
    taken[first] = True
    rows[0][single[taken & (row_side == 0)]] = -np.inf
    rows[1][single[taken & (row_side == 1)]] = np.inf
    shape = len(bound), matrix.shape[0]
    return (
        sparse.csr_array((1 / factor[first], (column[first], single[first])), shape) @ member_terms
    )


def _violable(slopes: Any, constants: Floats) -> Floats:
    """Those of the affine functions that are negative at some coalition."""
    least = constants + np.ravel(slopes.minimum(0).sum(axis=1))
    chosen = np.flatnonzero(least < -tolerances.DECIMAL_ROUNDING * np.abs(constants))
    return np.column_stack([slopes[chosen].toarray(), constants[chosen]])


def compact(matrix: Any) -> Any:
    """The form of a matrix that is quickest to multiply by."""
    if not sparse.issparse(matrix):
        return np.ascontiguousarray(matrix)
    small = matrix.shape[0] * matrix.shape[1] <= _DENSE_ENTRIES
    return matrix.toarray() if small else sparse.csr_array(matrix)
