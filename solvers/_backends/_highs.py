"""HiGHS as a back end."""

import highspy
import numpy as np
from scipy.sparse import csc_matrix

from coreproj._base import Floats, tolerances
from coreproj._base.highs import add_rows, new_highs, run
from coreproj.formulations import Matrices

from ._generic import MatrixSolver, Session


class HiGHS(MatrixSolver):
    name = "highs"

    def solve_matrices(self, matrices: Matrices, time_limit: float) -> Floats | None:
        return self.session()(matrices, time_limit)

    def session(self) -> Session:
        return _Model().solve


class _Model:
    """One model that grows, so that an LP restarts from its last basis."""

    def __init__(self) -> None:
        self._highs = new_highs(
            primal_feasibility_tolerance=tolerances.FEASIBLE,
            dual_feasibility_tolerance=tolerances.FEASIBLE,
            qp_regularization_value=0.0,  # the default leaves errors of 5e-8
            qp_iteration_limit=100_000,  # the QP solver can cycle
        )
        self._rows = 0

    def solve(self, m: Matrices, time_limit: float) -> Floats | None:
        highs, n = self._highs, len(m.q)
        if not highs.getNumCol():
            highs.addVars(n, m.lb, m.ub)
            highs.changeColsCost(n, np.arange(n, dtype=np.int32), m.q)
            add_rows(highs, m.A, m.b, m.b)
            if m.P.any():
                lower = csc_matrix(np.tril(m.P))
                triangular = highspy.HessianFormat.kTriangular
                highs.passHessian(n, lower.nnz, triangular, lower.indptr, lower.indices, lower.data)
        add_rows(highs, m.G[self._rows :], -np.inf, m.h[self._rows :])
        self._rows = len(m.h)
        return run(highs, time_limit)
