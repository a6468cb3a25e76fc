"""A model as one mixed-integer program for HiGHS."""

from typing import Any

import numpy as np

from coreproj._base import Floats, SolverError, tolerances
from coreproj._base.highs import add_columns, add_rows, new_highs

from .._program import Program
from ._big_m import implied_bounds
from ._plans import rounded
from ._scaling import column_units, row_extremes, scale_matrix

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
        self._units = column_units(program, program.whole)
        self._matrix, rows = scale_matrix(program.A, self._units)
        self._row_lower = program.row_lower / rows
        self._row_upper = program.row_upper / rows
        self._absorb_tiny_terms()
        least, greatest = row_extremes(self._matrix)
        self.has_wide_rows = bool((greatest > _WIDE_ROW * least).any())
        costs = np.abs(np.delete(program.c * self._units, program.members))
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
        reach = np.abs(implied_bounds(self._program)).max(axis=0) / self._units
        terms = np.abs(matrix.data[tiny]) * reach[matrix.indices[tiny]]
        absorbed = tiny[terms <= _DROPPED]
        rows = np.searchsorted(matrix.indptr, absorbed, "right") - 1
        room = np.bincount(rows, terms[terms <= _DROPPED], matrix.shape[0])
        self._row_lower -= room
        self._row_upper += room
        matrix.data[absorbed] = 0

    def objective_scale(self, cost: Floats, size: float) -> float:
        """A power of two for an objective whose optimum has this size."""
        greatest = float(np.abs(cost * self._units).max())
        unit = max(size / _SCALE, greatest / _GREATEST_COST)
        return float(2 ** -np.floor(np.log2(unit)))

    def open(self, cost: Floats, presolve: bool, **options: Any) -> Any:
        """`cost` is for the program's own columns."""
        program = self._program
        highs = new_highs(
            mip_rel_gap=0.0,
            mip_abs_gap=tolerances.MIP_GAP,
            mip_feasibility_tolerance=tolerances.MIP_FEASIBILITY,
            presolve="on" if presolve and not self.has_wide_rows else "off",
            **options,
        )
        lower = program.lower / self._units
        upper = program.upper / self._units
        add_columns(highs, cost * self._units, lower, upper, program.whole)
        add_rows(highs, self._matrix, self._row_lower, self._row_upper, strict=True)
        return highs

    def plan_of(self, solution: Floats) -> Floats:
        """HiGHS's solution in the program's units, with its integers rounded."""
        without_residue = np.where(np.abs(solution) > _SOLUTION_NOISE, solution, 0)
        return rounded(self._program, self.unscaled(without_residue))

    def unscaled(self, solution: Floats) -> Floats:
        return solution[: len(self._units)] * self._units
