"""One HiGHS model that is solved again and again, with only its bounds changed.

HiGHS sees the model scaled. Nothing that it answers has been checked.
"""

from collections.abc import Iterator
from typing import Any

import highspy
import numpy as np

from coreproj._base import Floats, Poll, tolerances
from coreproj._base.highs import add_columns, add_rows, new_highs, run_in_spells

from ._parametric import Parametric
from ._scaling import scale_matrix, typical

_KEPT_BASES = 256  # warm starts to choose from: about as many as a search has subproblems
_SMALLEST_ENTRY = 1e-12  # HiGHS drops smaller entries, and allows no lower setting


def new_simplex(size: int) -> Any:
    """HiGHS, set up for many short solves of an LP with so many rows and columns."""
    return new_highs(
        primal_feasibility_tolerance=tolerances.REQUESTED_ACCURACY,
        dual_feasibility_tolerance=tolerances.REQUESTED_ACCURACY,
        large_matrix_value=np.inf,
        small_matrix_value=_SMALLEST_ENTRY,
        simplex_iteration_limit=10_000 + 100 * size,
        simplex_dual_edge_weight_strategy=1,  # Devex: nothing to set up for a few pivots
        presolve="off",
    )


class WarmSimplex:
    """Bounds are on the variables and then the rows, in the model's own units."""

    def __init__(self, lp: Parametric, n: int, columns: Floats) -> None:
        """`columns` has the variables' units."""
        self._lp = lp
        height, width = lp.sparse.shape
        matrix, rows = scale_matrix(lp.sparse, columns)
        units = np.concatenate([columns, rows])
        # Medians, so that a penalty or a big M does not set the units.
        self._units = units * typical(np.array(lp.bounds(np.ones(n))) / units)
        gain = lp.gain * columns
        self._price_units = typical(gain) / rows
        self.highs = new_simplex(height + width)
        add_columns(self.highs, -gain / typical(gain), 0, 0)
        add_rows(self.highs, matrix, 0, 0)
        self._held: tuple[Floats, Floats] | None = None
        self._bases: list[Any] = []
        self._cuts: Floats = np.empty((0, n + 1))

    def remember(self, cut: Floats) -> None:
        """Keep the present basis, whose prices gave this cut."""
        bases = [*self._bases[1 - _KEPT_BASES :], self.highs.getBasis()]
        self._cuts = np.concatenate([self._cuts, cut[None]])[-len(bases) :]
        self._bases = bases

    def start_near(self, z: Floats) -> None:
        """Every kept basis is dual feasible. The one with the lowest cut has least far to go."""
        if self._bases:
            self.highs.setBasis(self._bases[(self._cuts[:, :-1] @ z + self._cuts[:, -1]).argmin()])

    def run(self, lower: Floats, upper: Floats, poll: Poll) -> Any:
        """Solve within these bounds, and give HiGHS's status. Only changed bounds are sent."""
        highs = self.highs
        width = len(self._lp.gain)
        held = self._held
        changed = (lower != held[0]) | (upper != held[1]) if held else np.ones(len(lower), bool)
        moved = changed.nonzero()[0].astype(np.int32)
        low = (lower / self._units)[moved]
        high = (upper / self._units)[moved]
        k = int(moved.searchsorted(width))
        self._held = None  # Ctrl-C may come between the two changes
        highs.changeColsBounds(k, moved[:k], low[:k], high[:k])
        highs.changeRowsBounds(len(moved) - k, moved[k:] - width, low[k:], high[k:])
        self._held = lower, upper
        return run_in_spells(highs, poll)

    def answers(self) -> Iterator[tuple[Floats, Floats]]:
        """The plan and the rows' prices, and then the same with rounding residue set to 0."""
        solution = self.highs.getSolution()
        plan = array_of(solution.col_value)
        duals = array_of(solution.row_dual)
        units = self._units[: len(plan)]
        yield units * plan, -self._price_units * duals
        yield units * without_residue(plan), -self._price_units * without_residue(duals)

    def ray(self) -> Floats:
        """Prices that may prove the model infeasible, up to their sign."""
        return self._price_units * without_residue(np.array(self.highs.getDualRay()[2]))

    def answer_at(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats] | None:
        """The plan and prices for other bounds, if the basis stays optimal. One back-solve."""
        if not self._held or not self._lp.sparse.nnz:
            return None
        solution = self.highs.getSolution()
        width = len(self._lp.gain)
        values = self._units * array_of(solution.col_value + solution.row_value)
        # Each nonbasic variable moves to the new value of the bound at which it stands.
        values = np.where(self._held[1] - values < values - self._held[0], upper, lower)
        status, basic = self.highs.getBasicVariables()
        if status != highspy.HighsStatus.kOk:
            return None
        # HiGHS numbers the slack of row i as −1 − i.
        basic = np.where(basic < 0, width - 1 - basic, basic)
        values[basic] = 0
        values[np.isinf(values)] = 0
        rest = values[width:] - self._lp.levels(values[:width])
        values[basic] = self._units[basic] * self.highs.getBasisSolve(rest / self._units[width:])[1]
        return values[:width], -self._price_units * array_of(solution.row_dual)

    def guess(self) -> tuple[list[int], Floats]:
        """The basic variables and all the values, as far as HiGHS got."""
        basis = self.highs.getBasis()
        solution = self.highs.getSolution()
        statuses = [*basis.col_status, *basis.row_status] if basis.valid else []
        basic = [k for k, s in enumerate(statuses) if s == highspy.HighsBasisStatus.kBasic]
        if not solution.value_valid:
            return basic, np.zeros(sum(self._lp.sparse.shape))
        return basic, self._units * np.nan_to_num([*solution.col_value, *solution.row_value])


def without_residue(values: Floats) -> Floats:
    return np.where(np.abs(values) > tolerances.RESIDUE * np.abs(values).max(initial=0), values, 0)


def array_of(values: list[float]) -> Floats:
    """For the lists that HiGHS returns. It is quicker than `np.array`."""
    return np.fromiter(values, float, len(values))
