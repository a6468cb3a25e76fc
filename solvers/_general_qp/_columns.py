"""Which columns of a general QP to test for near dependence.

A direction in which the columns nearly cancel can hide most of the objective behind a tiny
gradient, unless a bound or curvature stops it. Free columns are tested before the solve. A bound
stops nothing unless it binds, so bounded columns are tested after it. Of those only the dense ones
are, such as the columns of a fit: the test would cost a sparse LP more than its solve.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from coreproj._base import Floats

from ._program import INEQUALITY, QuadraticProgram

Mask = NDArray[np.bool_]

_DENSE = 0.25  # a column with entries in this share of the rows is dense
# Of the other terms in its column's gradient: a smaller multiplier may have the wrong sign.
_CLEAR_MULTIPLIER = 1e-9


class Columns:
    """The columns by kind. An inequality with one entry is a bound: CVXPY passes bounds so.

    Attributes:
        free: The columns with no bound.
        dense_bounded: The dense columns with a bound.
        bound_rows: For each block, which of its rows are bounds.
    """

    def __init__(self, qp: QuadraticProgram) -> None:
        n = len(qp.q)
        self._qp = qp
        self.bound_rows: list[Mask] = []
        bounded = np.zeros(n, bool)
        for bound in (qp.lower, qp.upper):
            if bound is not None:
                bounded |= np.isfinite(bound)

        entries = np.zeros(n)
        other_rows = 0
        for matrix, rhs, weight in qp.blocks:
            pattern = matrix != 0
            is_finite = rhs < np.inf
            is_bound = (_counts(pattern, axis=1) == 1) & (weight == INEQUALITY) & is_finite
            self.bound_rows.append(is_bound)
            entries += _counts(pattern, axis=0)
            other_rows += int(np.count_nonzero(is_finite & ~is_bound))
            if is_bound.any():
                bounds = pattern.T @ is_bound.astype(float)
                bounded |= bounds > 0
                entries -= bounds

        # A variable with a square of its own, and no other entry in P, is in no flat direction.
        may_be_flat = np.ones(n, bool)
        if qp.P is not None:
            may_be_flat = (qp.P.diagonal() == 0) | (_counts(qp.P != 0, axis=0) > 1)
        self.free = may_be_flat & ~bounded
        self.dense_bounded = may_be_flat & bounded & (entries >= max(2, _DENSE * other_rows))
        # With more columns than rows, it is the bounds that shape the problem.
        if np.count_nonzero(self.dense_bounded) > other_rows:
            self.dense_bounded[:] = False

    def held_by_bounds(self, duals: Floats) -> Mask:
        """The columns whose bound has a multiplier that is clearly more than rounding."""
        qp = self._qp
        n = len(qp.q)
        from_bounds = np.zeros(n)
        from_the_rest = np.abs(qp.q)
        start = 0
        for block, is_bound in zip(qp.blocks, self.bound_rows, strict=True):
            multipliers = np.abs(duals[start : start + len(is_bound)])
            sizes = abs(block.matrix).T
            from_bounds += sizes @ (multipliers * is_bound)
            from_the_rest += sizes @ (multipliers * ~is_bound)
            start += len(is_bound)
        for bound in (qp.lower, qp.upper):
            if bound is not None:
                from_bounds += np.abs(duals[start : start + n])
                start += n
        return np.asarray(from_bounds > _CLEAR_MULTIPLIER * from_the_rest)


def _counts(pattern: Any, axis: int) -> Any:
    """The entries in each column or row of a dense or sparse pattern."""
    return np.asarray(pattern.sum(axis=axis)).ravel()
