"""A linear program whose bounds depend on the coalition, and what any prices prove of it.

    max gain·u + direct(z)   subject to   lower(z) ≤ (u, matrix·u) ≤ upper(z),

with each function of z affine. For any prices π on the rows, the gain is (gain − πA)·u + π·Au, and
each term is greatest at one of its bounds. That is a cut, whoever proposed the prices.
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
        brought = -program.A[:, program.members]
        matrix.eliminate_zeros()
        entries = np.diff(matrix.indptr)
        rows = [program.row_lower.copy(), program.row_upper.copy()]
        columns = [program.lower[self.own], program.upper[self.own]]
        moved = [_as_bounds(matrix, brought, rows, columns[side], side) for side in (0, 1)]
        used = np.isfinite(rows).any(axis=0)
        kept = np.flatnonzero(used & (entries > 0))
        alone = np.flatnonzero(used & (entries == 0))
        self.sparse = matrix[kept]
        moving = sparse.vstack([moved[0], brought[kept], moved[1], brought[kept]], format="csr")
        self._moving = compact(moving)
        self._gathered = compact(moving.T)
        self._brought = compact(tolerances.rounding(len(self.direct)) * abs(brought[kept]))
        self._both = np.concatenate([columns[0], rows[0][kept], columns[1], rows[1][kept]])
        self._finite = np.where(np.isfinite(self._both), self._both, 0)
        self._open = np.isinf(self._both)
        self._matrix, self._transposed = compact(self.sparse), compact(self.sparse.T)
        self._sizes, self._sizes_transposed = abs(self._matrix), abs(self._transposed)
        self.limits = _breakable(
            sparse.vstack([-brought[alone], brought[alone], moved[1] - moved[0]], format="csr"),
            np.concatenate([-rows[0][alone], rows[1][alone], columns[1] - columns[0]]),
        )
        """Rows on the members alone, and bounds that cross."""

    def bounds(self, z: Floats) -> tuple[Floats, Floats]:
        lower, upper = (self._both + self._moving @ z).reshape(2, -1)
        return lower, np.maximum(lower, upper)

    def levels(self, plan: Floats) -> Floats:
        return np.asarray(self._matrix @ plan)

    def misses(
        self, plan: Floats, z: Floats, lower: Floats, upper: Floats, accuracy: float
    ) -> Floats | None:
        """By how much a plan misses each row, or None if that shows against the row's terms.

        What the members bring may cancel, and leave its rounding in a bound.
        """
        levels = self.levels(plan)
        width = len(plan)
        missed = np.maximum(np.maximum(lower[width:] - levels, levels - upper[width:]), 0)
        allowed = accuracy * (self._sizes @ np.abs(plan)) + self._brought @ z
        return missed if (missed <= allowed).all() else None

    def cut(self, prices: Floats, accuracy: float, *, gains: bool = True) -> Floats | None:
        """The bound that these prices prove, or None if it is infinite.

        With no `gains`, it bounds 0, and so is a limit.
        """
        width = len(self.gain)
        gain = self.gain * gains
        no_lower, no_upper = self._open.reshape(2, -1)[:, width:]
        prices = prices * ~np.where(prices > 0, no_upper, no_lower)
        reduced = gain - self._transposed @ prices
        noise = accuracy * (np.abs(gain) + self._sizes_transposed @ np.abs(prices))
        rates = np.concatenate([reduced * (np.abs(reduced) > noise), prices])
        rates = np.concatenate([np.minimum(rates, 0), np.maximum(rates, 0)])  # on each bound
        if rates[self._open].any():
            return None
        return np.asarray(
            np.append(self._gathered @ rates, rates @ self._finite) + self.direct * gains
        )


def _as_bounds(matrix: Any, brought: Any, rows: list[Floats], bound: Floats, side: int) -> Any:
    """Move rows into the lower or upper `bound`, and give its part that depends on z."""
    single = np.flatnonzero(np.diff(matrix.indptr) == 1)
    column = matrix.indices[matrix.indptr[single]]
    factor = matrix.data[matrix.indptr[single]]
    row_side = np.where(factor > 0, side, 1 - side)
    value = np.where(row_side, rows[1][single], rows[0][single]) / factor
    finite = np.isfinite(value)
    plain = np.diff(brought.indptr)[single] == 0
    (np.minimum if side else np.maximum).at(bound, column[finite & plain], value[finite & plain])
    candidates = np.flatnonzero(finite & ~plain & np.isinf(bound[column]))
    first = candidates[np.unique(column[candidates], return_index=True)[1]]
    bound[column[first]] = value[first]
    taken = finite & plain
    taken[first] = True
    rows[0][single[taken & (row_side == 0)]] = -np.inf
    rows[1][single[taken & (row_side == 1)]] = np.inf
    shape = len(bound), matrix.shape[0]
    return sparse.csr_array((1 / factor[first], (column[first], single[first])), shape) @ brought


def _breakable(slopes: Any, constants: Floats) -> Floats:
    """Those of the affine functions that are negative at some coalition."""
    least = constants + np.ravel(slopes.minimum(0).sum(axis=1))
    chosen = np.flatnonzero(least < -tolerances.STATED * np.abs(constants))
    return np.column_stack([slopes[chosen].toarray(), constants[chosen]])


def compact(matrix: Any) -> Any:
    """The form of a matrix that is quickest to multiply by."""
    if not sparse.issparse(matrix):
        return np.ascontiguousarray(matrix)
    small = matrix.shape[0] * matrix.shape[1] <= _DENSE_ENTRIES
    return matrix.toarray() if small else sparse.csr_array(matrix)
