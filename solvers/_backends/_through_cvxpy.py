"""Any installed CVXPY solver as a back end."""

import cvxpy as cp
import numpy as np

from coreproj._base import Floats, InputError, Option, SolverError, tolerances
from coreproj.formulations import Matrices, cvxpy_constraints

from ._generic import MatrixSolver

# First-order solvers stop too early by default.
_SETTINGS = {
    "OSQP": {
        "eps_abs": tolerances.FEASIBLE,
        "eps_rel": tolerances.FEASIBLE,
        "max_iter": 400_000,
        "polishing": False,
    },
    "SCS": {"eps_abs": tolerances.FEASIBLE, "eps_rel": tolerances.FEASIBLE},
}
_ANOTHER = ("Try another, such as ", Option("solver", "reaching"), ".")


class ThroughCvxpy(MatrixSolver):
    """The time limit is checked between rounds, since CVXPY has no common option for it."""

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
        z = cp.Variable(len(matrices.q))
        objective = matrices.q @ z
        if matrices.P.any():
            objective += cp.quad_form(z, matrices.P, assume_PSD=True) / 2
        problem = cp.Problem(cp.Minimize(objective), cvxpy_constraints(z, matrices))
        try:
            problem.solve(solver=self._solver, **_SETTINGS.get(self._solver, {}))
        except cp.SolverError as error:
            raise SolverError(f"{self.name} failed: {error}", _ANOTHER) from error
        if problem.status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE):
            return None
        if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            raise SolverError(f"{self.name} did not converge ({problem.status}).", _ANOTHER)
        return np.asarray(z.value)
