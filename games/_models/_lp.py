"""A linear program whose bounds depend on the coalition, solved warm and then checked.

HiGHS's tolerances are absolute, so it overlooks whatever is small in the model. Its answer counts
only if each row, each reduced gain and the duality gap hold to the rounding of their own terms.
Any other is finished in exact arithmetic. So a warm start changes a value by rounding at most.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import highspy
import numpy as np
import scipy.sparse as sparse

from coreproj._base import Floats, Members, tolerances
from coreproj._base.highs import add_rows, new_highs

from ._exact import solve_exactly

_DENSE_ENTRIES = 1 << 14  # below this, a sparse product costs more than it saves


class Bound(NamedTuple):
    """fixed + brought·1^S. `fixed` may be infinite, and `brought` has a column for each player."""

    fixed: Floats
    brought: Any = None

    def at(self, members: Members) -> Floats:
        return self.fixed if self.brought is None else self.fixed + self.brought @ members


class Optimum(NamedTuple):
    value: float
    """−∞ if the program is infeasible, and ∞ if it is unbounded. The rest is then NaN."""
    plan: Floats
    prices: Floats
    """For each row, what the value gains as the bound that holds it rises by 1."""


class CoalitionProgram:
    """max gain·u, with `rows` as the lower and upper bound on matrix·u, and `columns` on u."""

    def __init__(
        self, gain: Floats, matrix: Any, rows: tuple[Bound, Bound], columns: tuple[Bound, Bound]
    ) -> None:
        self._gain, self._sparse = gain, sparse.csr_array(matrix, dtype=float)
        self._rows, self._columns = rows, columns
        height, width = self._sparse.shape
        self._matrix = self._sparse.toarray() if height * width <= _DENSE_ENTRIES else self._sparse
        self._sizes, self._rounding = abs(self._matrix), tolerances.rounding(height + width)
        self._unit = float(np.abs(gain).max()) or 1.0

    def solve(self, members: Members) -> Iterator[Optimum]:
        """The optimum for each coalition. Each solve starts from the basis of the one before."""
        height, width = self._sparse.shape
        rows, columns = np.arange(height, dtype=np.int32), np.arange(width, dtype=np.int32)
        highs = new_highs(
            primal_feasibility_tolerance=tolerances.ASKED,
            dual_feasibility_tolerance=tolerances.ASKED,
            large_matrix_value=np.inf,
            simplex_iteration_limit=1000 + 100 * (height + width),
            presolve="off",
        )
        highs.addVars(width, np.zeros(width), np.zeros(width))
        highs.changeColsCost(width, columns, -self._gain / self._unit)
        add_rows(highs, self._sparse, 0, 0)
        for inside in members:
            lower, upper = (
                np.concatenate([on_u.at(inside), on_rows.at(inside)])
                for on_u, on_rows in zip(self._columns, self._rows, strict=True)
            )
            highs.changeColsBounds(width, columns, lower[:width], upper[:width])
            highs.changeRowsBounds(height, rows, lower[width:], upper[width:])
            highs.run()
            yield self._checked(highs, lower, upper) or self._exact(highs, lower, upper)

    def _checked(self, highs: Any, lower: Floats, upper: Floats) -> Optimum | None:
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        solution = highs.getSolution()
        plan, prices = np.array(solution.col_value), -self._unit * np.array(solution.row_dual)
        return self.certified(plan, prices, lower, upper) or self.certified(
            _without_residue(plan), _without_residue(prices), lower, upper
        )

    def certified(
        self, plan: Floats, prices: Floats, lower: Floats, upper: Floats
    ) -> Optimum | None:
        """The optimum, if this plan and these prices prove it. The bounds are on (u, matrix·u)."""
        width = len(plan)
        plan = plan.clip(lower[:width], upper[:width])
        levels = np.concatenate([plan, self._matrix @ plan])
        missed = np.maximum(lower - levels, levels - upper).clip(0)
        if missed[:width].any():
            return None
        if (missed[width:] > self._rounding * (self._sizes @ np.abs(plan))).any():
            return None
        prices = np.where(np.isinf(np.where(prices > 0, upper[width:], lower[width:])), 0, prices)
        reduced = self._gain - prices @ self._matrix
        noise = self._rounding * (np.abs(self._gain) + np.abs(prices) @ self._sizes)
        rates = np.concatenate([np.where(np.abs(reduced) > noise, reduced, 0), prices])
        room = np.where(rates > 0, upper, np.where(rates < 0, lower, levels)) - levels
        value = float(self._gain @ plan)
        # Terms that cancel leave their rounding in the value, though no residual shows it.
        hidden = tolerances.ULP * (np.abs(self._gain) @ np.abs(plan))
        if np.abs(rates) @ np.abs(room) + hidden <= self._rounding * abs(value):
            return Optimum(value + 0.0, plan, prices)
        return None

    def _exact(self, highs: Any, lower: Floats, upper: Floats) -> Optimum:
        basis, solution = highs.getBasis(), highs.getSolution()
        statuses = [*basis.col_status, *basis.row_status] if basis.valid else []
        basic = [k for k, s in enumerate(statuses) if s == highspy.HighsBasisStatus.kBasic]
        near = np.zeros(len(lower))
        if solution.value_valid:
            near = np.nan_to_num([*solution.col_value, *solution.row_value])
        return Optimum(
            *solve_exactly(self._gain, self._sparse.toarray(), lower, upper, basic, near)
        )


def _without_residue(values: Floats) -> Floats:
    return np.where(np.abs(values) > tolerances.RESIDUE * np.abs(values).max(initial=0), values, 0)
