"""HiGHS as a back end: the simplex method for an LP, and an active-set method for a QP.

One model is kept while rows are added. If HiGHS fails, it is tried again at another scale.
"""

from time import perf_counter

import highspy
import numpy as np
from scipy.sparse import csc_matrix

from coreproj._base import Floats, SolverError, TimeLimitError
from coreproj._base.highs import add_columns, add_rows, new_highs, run
from coreproj.formulations import Matrices

from ._matrix_solver import MatrixSolver, Session

_COARSEST_DUAL_TOL = 1e-7
"""HiGHS's default. No try asks for less optimality than this."""

# The QP solver loses a bound near 1e-6, and can cycle or stall where the data are small. So later
# tries stretch the variables, which also leaves room for a coarser tolerance.
# Each try is a factor on the variables, and the primal feasibility tolerance.
_TRIES = (
    (1.0, 1e-9),
    (1e3, 1e-7),
    (1e6, 1e-4),
    (1.0, 1e-4),
)


class HiGHS(MatrixSolver):
    name = "highs"

    def solve_matrices(self, matrices: Matrices, time_limit: float) -> Floats | None:
        return self.session()(matrices, time_limit)

    def session(self) -> Session:
        return _Retries().solve


class _Retries:
    """Keeps the model that worked last, and turns to the others when it fails."""

    def __init__(self) -> None:
        self._model = _Model(*_TRIES[0])

    def solve(self, m: Matrices, time_limit: float) -> Floats | None:
        deadline = perf_counter() + time_limit
        others = list(_TRIES[1:])
        while True:
            try:
                return self._model.solve(m, deadline)
            except SolverError as error:
                if isinstance(error, TimeLimitError) or not others:
                    raise
                self._model = _Model(*others.pop(0))


class _Model:
    """One model that grows, so that an LP restarts from its last basis."""

    def __init__(self, stretch: float, accuracy: float) -> None:
        self._highs = new_highs(
            primal_feasibility_tolerance=accuracy,
            dual_feasibility_tolerance=min(accuracy, _COARSEST_DUAL_TOL),
            qp_regularization_value=0.0,  # the default leaves errors of 5e-8
        )
        self._rows = 0
        self._stretch = stretch

    def solve(self, m: Matrices, deadline: float) -> Floats | None:
        highs = self._highs
        n = len(m.q)
        stretch = self._stretch
        if not highs.getNumCol():
            # In stretched variables, a QP keeps its Hessian if its linear term is stretched too.
            cost = stretch * m.q if m.P.any() else m.q
            add_columns(highs, cost, stretch * m.lb, stretch * m.ub)
            add_rows(highs, m.A, stretch * m.b, stretch * m.b)
            if m.P.any():
                lower = csc_matrix(np.tril(m.P))
                triangular = highspy.HessianFormat.kTriangular
                highs.passHessian(n, lower.nnz, triangular, lower.indptr, lower.indices, lower.data)
        add_rows(highs, m.G[self._rows :], -np.inf, stretch * m.h[self._rows :])
        self._rows = len(m.h)
        highs.setOptionValue("qp_iteration_limit", 2000 + 50 * n)  # the QP solver can cycle
        # Python sees Ctrl-C only between runs. They double, since a QP starts afresh each time.
        seconds = 1.0
        while True:
            left = max(deadline - perf_counter(), 0.0)
            try:
                answer = run(highs, min(seconds, left))
            except TimeLimitError:
                if left <= seconds:
                    raise
                seconds *= 2
            else:
                return None if answer is None else answer / stretch
