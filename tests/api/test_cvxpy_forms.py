"""Variances written through cones, hidden integers, far bounds, and the check of an answer."""

import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sparse

from coreproj import SolverError, UnsupportedError
from coreproj.cvxpy import ReachingSolver, solve_in_core
from coreproj.solvers._general_qp._conic_check import check_certificate, check_optimum, check_ray
from coreproj.solvers._general_qp._epigraphs import ConicProgram
from support import close, membership, table

W = np.array([1.0, 2, 4])
LEAST = W**-2 / (W**-2).sum()  # minimises ‖W·x‖ where Σx = 1

VARIANCES = {
    "cone": lambda r, t: (t**2, [cp.SOC(t, r)]),
    "scaled cone": lambda r, t: (3 * cp.square(t), [cp.SOC(7 * t, 7 * r)]),
    "scaled head": lambda r, t: (t, [cp.SOC(0.1 * t, r)]),
    "inequality": lambda r, t: (t**2, [2 * cp.norm(r) <= t]),
    "scaled norm": lambda r, t: ((2 * cp.norm(r)) ** 2, []),
    "shifted norm": lambda r, t: ((cp.norm(r) + 1) ** 2, []),
    "idle square": lambda r, t: (cp.sum_squares(r) + 0 * cp.norm(r - 1) ** 2, []),
    "idle norm": lambda r, t: (cp.norm(r) + 0 * cp.norm(r - 1), []),
}


@pytest.mark.parametrize("nonneg", [False, True])
@pytest.mark.parametrize("form", VARIANCES)
def test_a_variance_through_a_cone(form, nonneg):
    x = cp.Variable(3)
    objective, rows = VARIANCES[form](cp.multiply(W, x), cp.Variable(nonneg=nonneg))
    problem = cp.Problem(cp.Minimize(objective), [cp.sum(x) == 1, *rows])

    def outcome(**options):
        problem.solve(**options)
        duals = [row.dual_value for row in problem.constraints]
        parts = [p for dual in duals for p in (dual if isinstance(dual, list) else [dual])]
        return np.hstack([problem.value, problem.solution.opt_val, *map(np.ravel, parts)])

    theirs = outcome(solver="SCS", eps_abs=1e-10, eps_rel=1e-10)
    close(outcome(solver=ReachingSolver()), theirs, 1e-6)
    close(x.value, LEAST)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("form", VARIANCES)
def test_a_variance_in_any_unit(form, unit):
    x = cp.Variable(3)
    objective, rows = VARIANCES[form](cp.multiply(W, x), cp.Variable(nonneg=True))
    cp.Problem(cp.Minimize(objective / unit), [cp.sum(x) == unit, *rows]).solve(ReachingSolver())
    close(x.value / unit, LEAST)


def test_a_ridge_path_through_zero():
    x = cp.Variable(3)
    lam = cp.Parameter(nonneg=True)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - W) + lam * cp.norm(x) ** 2))
    for lam.value in (1, 0, 3, 0):
        problem.solve(solver=ReachingSolver())
        close(x.value, W / (1 + lam.value))


@pytest.mark.parametrize(
    "model",
    [
        lambda t: (t**2, [t >= 2]),
        lambda t: (t**2, [t <= 2]),
        lambda t: (t**2, [t == 2]),
        lambda t: ((t - 2) ** 2, []),
        lambda t: (-t, []),
    ],
)
def test_a_cone_that_may_be_slack_or_binding_is_refused(model):
    x = cp.Variable(3)
    t = cp.Variable()
    objective, rows = model(t)
    with pytest.raises(UnsupportedError, match="cone"):
        cp.Problem(cp.Minimize(objective), [cp.SOC(t, x), *rows]).solve(solver=ReachingSolver())


@pytest.mark.parametrize("seed", range(8))
def test_an_optimum_that_is_all_zero_passes_the_check(seed):
    random = np.random.default_rng(seed)
    x = cp.Variable(4, nonneg=True)
    objective = cp.Minimize(cp.sum(cp.huber(random.integers(-2, 3, (6, 4)) @ x)))
    problem = cp.Problem(objective, [random.integers(-2, 3, (5, 4)) @ x <= 1])
    close(problem.solve(solver=ReachingSolver()), 0)


@pytest.mark.parametrize("norm", [cp.norm, cp.sum_squares])
def test_a_cubic_in_raw_seconds_is_refused_with_the_mend(norm):
    k = np.arange(4)
    residuals = np.vander(1.7e9 + 60 * k, 4) @ cp.Variable(4) - 20 - np.sqrt(k)
    with pytest.raises(SolverError, match=r"(?i)cent(re|ring)"):
        cp.Problem(cp.Minimize(norm(residuals))).solve(solver=ReachingSolver())


def test_a_norm_of_constants():
    t = cp.Variable()
    problem = cp.Problem(cp.Minimize(t**2), [cp.SOC(t, cp.Constant([3, 4]))])
    close(problem.solve(solver=ReachingSolver()), 25)


def test_a_norm_that_costs_nothing_follows_the_ray():
    x = cp.Variable()
    problem = cp.Problem(cp.Maximize(x), [cp.SOC(cp.Variable(), cp.hstack([3 * x, 4 * x]))])
    assert problem.solve(solver=ReachingSolver()) == np.inf
    ray = np.sort(problem.solver_stats.extra_stats["ray"])
    close(ray / ray[0], [1, 5])


def test_perspective_needs_no_registration():
    code = """
import cvxpy as cp, coreproj.cvxpy
# This comes first, since CVXPY 1.8 itself lists any solver that it has been handed.
assert "REACHING" not in cp.installed_solvers()
x, s = cp.Variable(2), cp.Variable(nonneg=True)
for f, value in (cp.norm1(x - 1), 3), (cp.norm(x), 5):
    problem = cp.Problem(cp.Minimize(cp.perspective(f, s)), [x == [3, 4], s == 2])
    assert abs(problem.solve(solver=coreproj.cvxpy.ReachingSolver()) - value) < 1e-9
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("bound", [1e20, 1e30])
def test_a_far_bound_is_no_bound(bound):
    x = cp.Variable(bounds=[-bound, bound])
    assert cp.Problem(cp.Maximize(x)).solve(solver=ReachingSolver()) == np.inf
    close(cp.Problem(cp.Maximize(x), [x <= 2]).solve(solver=ReachingSolver()), 2)


def test_a_row_in_a_small_unit_keeps_its_bound():
    x = cp.Variable()
    close(cp.Problem(cp.Maximize(x), [1e21 * x <= 2e21]).solve(solver=ReachingSolver()), 2)


@pytest.mark.filterwarnings("ignore::FutureWarning")  # from inside FiniteSet
@pytest.mark.parametrize("solver", ["HIGHS", None, "CLARABEL", ReachingSolver()])
def test_a_finite_set_is_never_relaxed(solver):
    worths = membership(7).sum(axis=1) ** 2.0
    x = cp.Variable(7)
    problem = cp.Problem(cp.Maximize(x[0]), [cp.FiniteSet(x, range(15)), x[0] <= 7.5])
    if solver in ("HIGHS", None):
        close(solve_in_core(problem, x, table(worths), solver=solver), 7, 1e-6)
        close(x.value, x.value.round(), 1e-6)
        assert (membership(7) @ x.value >= worths - 1e-6).all()
    else:
        with pytest.raises(cp.SolverError):
            solve_in_core(problem, x, table(worths), solver=solver)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_the_check_rejects_wrong_answers(unit):
    # Minimise ½(t₁² + t₂²), where t = (1, 3) − unit·x. The variables are x, t₁ and t₂.
    A = sparse.csc_array([[unit, 1, 0], [unit, 0, 1]])
    P = sparse.csc_array(np.diag([0.0, 1, 1]))
    program = ConicProgram(P, np.zeros(3), A, np.array([1.0, 3]), 2, 0, [])

    def check(x, *t):
        check_optimum(program, [], np.ones(2), np.array([x / unit, *t]), -np.array(t), [], 1e-12)

    check(2, -1, 1)
    for wrong in (2.001, -1, 1), (2.001, -1.001, 0.999), (np.nan, -1, 1):
        with pytest.raises(SolverError, match="Centre"):
            check(*wrong)
    with pytest.raises(SolverError, match="unbounded"):
        check_ray(program._replace(c=-np.ones(3)), np.ones(2), np.array([1.0, 0, 0]))
    with pytest.raises(SolverError, match="infeasible"):
        check_certificate(program, np.zeros(2))
