"""A model as one mixed-integer program for HiGHS."""

from typing import Any

import numpy as np

from coreproj._base import Floats, Members, SolverError, tolerances
from coreproj._base.highs import add_columns, add_rows, new_highs

from .._program import Program
from ._big_m import implied_bounds
from ._plans import rounded
from ._scaling import column_units, row_extremes, scale_matrix
from ._warm import new_simplex

_SCALE = 2.0**20  # of the optimum: zero gaps alone do not separate ties near 1e-7
_GREATEST_COST = 2.0**50  # after scaling: HiGHS takes 1e20 for infinite, and fails well before
_WIDE_ROW = 2.0**16  # a ratio within a scaled row, beyond which HiGHS's presolve has erred
_WIDE_COSTS = 2.0**23  # a ratio of scaled costs, beyond which HiGHS's bound has been wrong
_DROPPED = 1e-9  # HiGHS's `small_matrix_value`
_SOLUTION_NOISE = 1e-12  # in scaled units: a smaller value is what rounding leaves of 0


def unsettled_error() -> SolverError:
    return SolverError(
        "The model's numbers are too far apart, in any units, to prove its integer optimum.",
        "Make each big M and each penalty as small as the model allows.",
    )


class ScaledMip:
    """A linear program with whole members, with its rows and continuous columns scaled."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self.units = column_units(program, program.whole)
        self._matrix, self.row_units = scale_matrix(program.A, self.units)
        self._row_lower = program.row_lower / self.row_units
        self._row_upper = program.row_upper / self.row_units
        self._absorb_tiny_terms()
        least, greatest = row_extremes(self._matrix)
        self.has_wide_rows = bool((greatest > _WIDE_ROW * least).any())
        costs = np.abs(np.delete(program.c * self.units, program.members))
        self.least_cost = float(costs[costs > 0].min()) if costs.any() else 1.0
        self.in_doubt = self.has_wide_rows or costs.max(initial=0) > _WIDE_COSTS * self.least_cost

    def _absorb_tiny_terms(self) -> None:
        """Widen a row by all that a term can be, if HiGHS would drop it and that is as tiny.

        This relaxes the model, so HiGHS's bound stays valid. Its plans are checked anyway.
        """
        matrix = self._matrix
        tiny = np.flatnonzero((np.abs(matrix.data) <= _DROPPED) & (matrix.data != 0))
        if not len(tiny):
            return
        reach = np.abs(implied_bounds(self._program)).max(axis=0) / self.units
        terms = np.abs(matrix.data[tiny]) * reach[matrix.indices[tiny]]
        absorbed = tiny[terms <= _DROPPED]
        rows = np.searchsorted(matrix.indptr, absorbed, "right") - 1
        room = np.bincount(rows, terms[terms <= _DROPPED], matrix.shape[0])
        self._row_lower -= room
        self._row_upper += room
        matrix.data[absorbed] = 0

    def objective_scale(self, cost: Floats, size: float) -> float:
        """A power of two for an objective whose optimum has this size."""
        greatest = float(np.abs(cost * self.units).max())
        unit = max(size / _SCALE, greatest / _GREATEST_COST)
        return float(2 ** -np.floor(np.log2(unit)))

    def open(self, cost: Floats, presolve: bool, **options: Any) -> Any:
        """`cost` is for the program's own columns."""
        highs = new_highs(
            mip_rel_gap=0.0,
            mip_abs_gap=tolerances.MIP_GAP,
            mip_feasibility_tolerance=tolerances.MIP_FEASIBILITY,
            presolve="on" if presolve and not self.has_wide_rows else "off",
            **options,
        )
        self._fill(highs, cost, self._program.whole)
        return highs

    def open_relaxation(self) -> Any:
        """Without integers, and with no objective yet."""
        highs = new_simplex(sum(self._matrix.shape))
        self._fill(highs, np.zeros(len(self.units)), None)
        return highs

    def _fill(self, highs: Any, cost: Floats, whole: Members | None) -> None:
        lower = self._program.lower / self.units
        upper = self._program.upper / self.units
        add_columns(highs, cost * self.units, lower, upper, whole)
        add_rows(highs, self._matrix, self._row_lower, self._row_upper, strict=True)

    def start_from(self, highs: Any, plan: Floats) -> None:
        highs.setSolution(len(plan), np.arange(len(plan), dtype=np.int32), plan / self.units)

    def plan_of(self, solution: Floats) -> Floats:
        """HiGHS's solution in the program's units, with its integers rounded."""
        without_residue = np.where(np.abs(solution) > _SOLUTION_NOISE, solution, 0)
        return rounded(self._program, self.unscaled(without_residue))

    def unscaled(self, solution: Floats) -> Floats:
        return solution[: len(self.units)] * self.units
