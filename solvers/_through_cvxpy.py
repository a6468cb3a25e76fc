"""Any installed CVXPY solver as a back end."""

from contextlib import nullcontext
from time import perf_counter

import cvxpy as cp
import numpy as np

from coreproj._base import Floats, InputError, Option, SolverError, out_of_time
from coreproj.formulations import Matrices, cvxpy_constraints

from ._matrix_solver import MatrixSolver
from ._osqp import turn

_FIRST_ORDER_TOL = 1e-9
"""The residuals asked of OSQP and SCS, which stop too early by default and seldom reach less."""

_SETTINGS = {
    "OSQP": {
        "eps_abs": _FIRST_ORDER_TOL,
        "eps_rel": _FIRST_ORDER_TOL,
        "max_iter": 400_000,
        "polishing": False,
    },
    "SCS": {"eps_abs": _FIRST_ORDER_TOL, "eps_rel": _FIRST_ORDER_TOL},
}
_TIME_LIMIT = {
    "CLARABEL": "time_limit",
    "HIGHS": "time_limit",
    "OSQP": "time_limit",
    "SCS": "time_limit_secs",
}
_ANOTHER = ("Try another, such as ", Option("solver", "reaching"), ".")


class ThroughCvxpy(MatrixSolver):
    """CVXPY has no common option for a time limit. Other solvers are checked between rounds."""

    def __init__(self, solver: str) -> None:
        self._solver = solver.upper()
        if self._solver not in cp.installed_solvers():
            raise InputError(
                f"CVXPY has no installed solver {solver!r}.",
                f"Use one of {', '.join(cp.installed_solvers())}.",
            )

    @property
    def name(self) -> str:
        return f"cvxpy:{self._solver}"

    def solve_matrices(self, matrices: Matrices, time_limit: float) -> Floats | None:
        deadline = perf_counter() + time_limit
        z = cp.Variable(len(matrices.q))
        objective = matrices.q @ z
        if matrices.P.any():
            objective += cp.quad_form(z, matrices.P, assume_PSD=True) / 2
        problem = cp.Problem(cp.Minimize(objective), cvxpy_constraints(z, matrices))
        settings = dict(_SETTINGS.get(self._solver, {}))
        if self._solver in _TIME_LIMIT and np.isfinite(time_limit):
            settings[_TIME_LIMIT[self._solver]] = time_limit
        try:
            # These two swap the process's SIGINT handler, so they must run one at a time.
            with turn(deadline) if self._solver in ("OSQP", "SCS") else nullcontext():
                problem.solve(solver=self._solver, **settings)
        except cp.SolverError as error:
            if perf_counter() < deadline:
                raise SolverError(f"{self.name} failed: {error}", _ANOTHER) from error
        if perf_counter() >= deadline:
            raise out_of_time(f"in {self.name}")
        if problem.status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE):
            return None
        if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            raise SolverError(f"{self.name} did not converge ({problem.status}).", _ANOTHER)
        return np.asarray(z.value)
