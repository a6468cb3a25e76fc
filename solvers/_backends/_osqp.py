"""OSQP as a back end."""

import numpy as np
import osqp
from scipy.sparse import csc_matrix

from coreproj._base import Floats, Option, SolverError, out_of_time, tolerances
from coreproj.formulations import Matrices

from ._generic import MatrixSolver


class OSQP(MatrixSolver):
    name = "osqp"

    def __init__(self, max_iter: int = 400_000) -> None:
        self._max_iter = max_iter

    def solve_matrices(self, matrices: Matrices, time_limit: float) -> Floats | None:
        P, q, G, h, A, b, lb, ub = matrices
        bounded = np.isfinite(lb) | np.isfinite(ub)
        solver = osqp.OSQP()
        solver.setup(
            csc_matrix(P),
            q,
            csc_matrix(np.vstack([G, A, np.eye(len(q))[bounded]])),
            np.concatenate([np.full(len(h), -np.inf), b, lb[bounded]]),
            np.concatenate([h, b, ub[bounded]]),
            # The defaults err by 4e-3, and call a core non-empty that is empty by 1e-4.
            eps_abs=tolerances.ASKED,
            eps_rel=tolerances.ASKED,
            max_iter=self._max_iter,
            time_limit=min(time_limit, 1e10),
            # Polishing prints to standard output whatever `verbose` says.
            polishing=False,
            verbose=False,
        )
        result = solver.solve(raise_error=False)
        status = osqp.SolverStatus(result.info.status_val)
        if status == osqp.SolverStatus.OSQP_SOLVED:
            return np.array(result.x)
        if status == osqp.SolverStatus.OSQP_PRIMAL_INFEASIBLE:
            return None
        if status == osqp.SolverStatus.OSQP_SIGINT:
            raise KeyboardInterrupt
        if status == osqp.SolverStatus.OSQP_TIME_LIMIT_REACHED:
            raise out_of_time("in OSQP")
        raise SolverError(
            f"OSQP did not converge ({result.info.status}).",
            ("Use ", Option("solver", "reaching"), "."),
        )
