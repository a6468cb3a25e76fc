"""HiGHS as a back end."""

from time import perf_counter

import highspy
import numpy as np
from scipy.sparse import csc_matrix

from coreproj._base import Floats, SolverError, TimeLimitError, tolerances
from coreproj._base.highs import add_columns, add_rows, new_highs, run
from coreproj.formulations import Matrices

from ._matrix_solver import MatrixSolver, Session

# The QP solver loses a bound near 1e-6, and can cycle or stall where the data are small. So later
# tries stretch the variables, which also leaves room for a coarser tolerance.
_TRIES = (
    (1.0, tolerances.FEASIBLE),
    (1e3, tolerances.REACHED),
    (1e6, tolerances.ROUGH),
    (1.0, tolerances.ROUGH),
)


class HiGHS(MatrixSolver):
    name = "highs"

    def solve_matrices(self, matrices: Matrices, time_limit: float) -> Floats | None:
        return self.session()(matrices, time_limit)

    def session(self) -> Session:
        return _Tries().solve


class _Tries:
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
            dual_feasibility_tolerance=min(accuracy, tolerances.REACHED),
            qp_regularization_value=0.0,  # the default leaves errors of 5e-8
        )
        self._rows = 0
        self._stretch = stretch

    def solve(self, m: Matrices, deadline: float) -> Floats | None:
        highs = self._highs
        n = len(m.q)
        k = self._stretch
        if not highs.getNumCol():
            add_columns(highs, k * m.q if m.P.any() else m.q, k * m.lb, k * m.ub)
            add_rows(highs, m.A, k * m.b, k * m.b)
            if m.P.any():
                lower = csc_matrix(np.tril(m.P))
                triangular = highspy.HessianFormat.kTriangular
                highs.passHessian(n, lower.nnz, triangular, lower.indptr, lower.indices, lower.data)
        add_rows(highs, m.G[self._rows :], -np.inf, k * m.h[self._rows :])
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
                return None if answer is None else answer / k
