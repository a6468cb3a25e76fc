"""Generic QP solvers on the projection.

Each function builds its solver's data ahead of the clock, scaled to about 1, and returns the call
to time. That call gives the point and whether the solver claims success.
"""

from ctypes import c_int

import clarabel
import daqp as daqp_solver
import highspy
import numpy as np
import osqp as osqp_solver
import quadprog as quadprog_solver
from scipy.sparse import csc_matrix, identity

TOL = 1e-10
DAQP_EQUALITY = 5


def _members(masks, n):
    return ((masks[:, None] >> np.arange(n)) & 1).astype(float)


def _rows(worths):
    """lower ≤ A y ≤ upper, with the grand coalition first."""
    masks = np.roll(np.arange(1, len(worths)), 1)
    upper = np.full(len(masks), 1e30)
    upper[0] = worths[-1]
    return _members(masks, len(worths).bit_length() - 1), worths[masks], upper


def daqp(worths, x):
    A, lower, upper = _rows(worths)
    hessian = np.eye(len(x))
    linear = -x
    sense = np.zeros(len(A), c_int)
    sense[0] = DAQP_EQUALITY

    def solve(linear=linear):
        y, _, flag, _ = daqp_solver.solve(hessian, linear, A, upper, lower, sense, primal_tol=TOL)
        return y, flag == 1

    return solve


def daqp_with_row_generation(worths, x):
    """What an expert would write: no full matrix, and the worst rows of each pass."""
    n = len(x)
    half = len(x) // 2
    low, high = (_members(np.arange(1 << bits), bits) for bits in (half, n - half))
    grid = worths.reshape(len(high), len(low))
    excess = np.empty((len(high), len(low)))
    singles = 1 << np.arange(n)
    everyone = len(worths) - 1
    first = np.concatenate([[everyone], singles, everyone - singles])
    hessian = np.eye(n)
    linear = -x
    stretches = np.arange(len(high))

    def solve():
        masks = first
        while True:
            upper = np.full(len(masks), 1e30)
            sense = np.zeros(len(masks), c_int)
            upper[0] = worths[-1]
            sense[0] = DAQP_EQUALITY
            y, _, flag, _ = daqp_solver.solve(
                hessian, linear, _members(masks, n), upper, worths[masks], sense, primal_tol=TOL
            )
            np.subtract(grid, low @ y[:half], out=excess)
            places = excess.argmax(axis=1)
            worst = excess[stretches, places] - high @ y[half:]
            found = np.flatnonzero(worst > 2 * TOL)
            if flag != 1 or not len(found):
                return y, flag == 1
            if len(found) > 16 * n:
                found = found[np.argpartition(worst[found], -16 * n)[-16 * n :]]
            masks = np.concatenate([masks, found * len(low) + places[found]])

    return solve


def quadprog(worths, x):
    A, lower, _ = _rows(worths)
    hessian = np.eye(len(x))
    columns = np.asfortranarray(A.T)
    lower[1:] -= 1e-12  # quadprog has no tolerance, and cycles on a one-point core without one

    def solve():
        try:
            return quadprog_solver.solve_qp(hessian, x, columns, lower, 1)[0], True
        except ValueError:
            return x, False

    return solve


def osqp(worths, x):
    A, lower, upper = _rows(worths)
    data = csc_matrix(identity(len(x))), -x, csc_matrix(A), lower, upper

    def solve():
        solver = osqp_solver.OSQP()
        solver.setup(
            *data, eps_abs=TOL, eps_rel=TOL, max_iter=20_000, polishing=True, verbose=False
        )
        result = solver.solve(raise_error=False)
        return result.x, result.info.status == "solved"

    return solve


def highs(worths, x):
    A, lower, upper = _rows(worths)
    n = len(x)
    columns = csc_matrix(A)
    model = highspy.HighsModel()
    lp = model.lp_
    hessian = model.hessian_
    lp.num_row_, lp.num_col_ = A.shape
    lp.col_cost_ = -x
    lp.col_lower_ = np.full(n, -np.inf)
    lp.col_upper_ = np.full(n, np.inf)
    lp.row_lower_ = lower
    lp.row_upper_ = upper
    matrix = lp.a_matrix_
    matrix.start_ = columns.indptr
    matrix.index_ = columns.indices
    matrix.value_ = columns.data
    hessian.dim_ = n
    hessian.start_ = np.arange(n + 1)
    hessian.index_ = np.arange(n)
    hessian.value_ = np.ones(n)

    def solve():
        solver = highspy.Highs()
        solver.setOptionValue("output_flag", False)
        solver.setOptionValue("qp_regularization_value", 0.0)
        solver.setOptionValue("qp_iteration_limit", 20_000)
        solver.setOptionValue("primal_feasibility_tolerance", TOL)
        solver.passModel(model)
        solver.run()
        solved = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return np.array(solver.getSolution().col_value), solved

    return solve


def clarabel_qp(worths, x):
    A, lower, _ = _rows(worths)
    cones = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(len(A) - 1)]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_feas = TOL
    settings.tol_gap_abs = TOL
    settings.tol_gap_rel = TOL
    data = csc_matrix(identity(len(x))), -x, csc_matrix(-A), -lower, cones, settings

    def solve():
        result = clarabel.DefaultSolver(*data).solve()
        return np.array(result.x), result.status == clarabel.SolverStatus.Solved

    return solve


# Each with the most players at which the whole suite still ends in minutes.
PEERS = {
    "DAQP": (daqp, 20),
    "DAQP, row generation": (daqp_with_row_generation, 24),
    "quadprog": (quadprog, 16),
    "Clarabel": (clarabel_qp, 16),
    "HiGHS": (highs, 12),
    "OSQP": (osqp, 12),
}
