"""The CVXPY back end, on models as people write them and on CVXPY's own tests."""

import logging
import re
import runpy
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.tests import solver_test_helpers as shipped, test_qp_solvers as shipped_qp

from benchmarks.families import FAMILIES
from coreproj import InputError, TimeLimitError, project
from coreproj.cvxpy import ReachingSolver, core_constraints
from coreproj.formulations import LeastCoreProblem
from support import ROOT, close, exact_case, membership, pairs_game, table

WORTHS, POINT, ANSWER = exact_case("market", 6)
ROWS = membership(6)[1:-1]
N = 6
W = np.array([1, 2, 3, 4, 5, 6.0])

OBJECTIVES = {
    "sum_squares": lambda x: cp.Minimize(cp.sum_squares(x - POINT)),
    "norm": lambda x: cp.Minimize(3 * cp.norm(x - POINT) + 1),
    "norm squared": lambda x: cp.Minimize(cp.norm(POINT - x, 2) ** 2),
    "squares": lambda x: cp.Minimize(cp.sum(cp.square(x - POINT)) / 2),
    "quad_form": lambda x: cp.Minimize(cp.quad_form(x - POINT, np.eye(N))),
    "expanded": lambda x: cp.Minimize(cp.sum_squares(x) - 2 * POINT @ x),
    "maximise": lambda x: cp.Maximize(-cp.sum_squares(x - POINT)),
    "maximise norm": lambda x: cp.Maximize(-cp.norm(x - POINT)),
}
OTHER_OBJECTIVES = {
    "weighted": lambda x: cp.Minimize(W @ cp.square(x - POINT)),
    "weighted norm": lambda x: cp.Minimize(cp.norm(cp.multiply(W, x - POINT))),
    "coupled": lambda x: cp.Minimize(cp.quad_form(x - POINT, np.diag(W) + np.outer(W, W))),
    "two norms squared": lambda x: cp.Minimize(
        cp.norm(x - POINT) ** 2 + cp.norm(x[:3]) ** 2 + W @ x
    ),
    "singular without the total": lambda x: cp.Minimize(cp.sum_squares((x - POINT)[1:])),
}
CONSTRAINTS = {
    "matrix": lambda x: [cp.sum(x) == WORTHS[-1], ROWS @ x >= WORTHS[1:-1]],
    "flipped": lambda x: [-WORTHS[1:-1] >= -ROWS @ x, WORTHS[-1] == cp.sum(x)],
    "one each": lambda x: [
        cp.sum(x) == WORTHS[-1],
        *(cp.sum(x[row == 1]) >= worth for row, worth in zip(ROWS, WORTHS[1:], strict=False)),
    ],
    "helper": lambda x: core_constraints(x, table(WORTHS)),
}


def assert_matches_scs(problem, x):
    def outcome(**options):
        problem.solve(**options)
        assert problem.status == cp.OPTIMAL
        duals = [np.ravel(constraint.dual_value) for constraint in problem.constraints]
        return np.concatenate([x.value, [problem.value, problem.solution.opt_val], *duals])

    theirs = outcome(solver="SCS", eps_abs=1e-10, eps_rel=1e-10)
    close(outcome(solver=ReachingSolver()), theirs, 1e-6)


@pytest.mark.parametrize("constraints", CONSTRAINTS)
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_every_way_to_write_the_projection(objective, constraints):
    x = cp.Variable(N)
    problem = cp.Problem(OBJECTIVES[objective](x), CONSTRAINTS[constraints](x))
    assert_matches_scs(problem, x)
    close(x.value, ANSWER, 1e-13)
    stats = problem.solver_stats
    assert (stats.solver_name, stats.num_iters > 0, stats.solve_time > 0) == (
        "REACHING",
        True,
        True,
    )


@pytest.mark.parametrize("objective", OTHER_OBJECTIVES)
def test_other_objectives_with_bounds_and_extra_rows(objective):
    x = cp.Variable(N, bounds=[ANSWER - 0.01, ANSWER + 0.02])
    extra = [x[0] - 2 * x[1] <= ANSWER[0] - 2 * ANSWER[1] + 1e-3, x[2] == ANSWER[2]]
    rows = core_constraints(x, table(WORTHS), epsilon=0.013)
    assert_matches_scs(cp.Problem(OTHER_OBJECTIVES[objective](x), rows + extra), x)


@pytest.mark.parametrize("norm", [cp.norm, cp.sum_squares])
@pytest.mark.parametrize(("scale", "unit"), [(1e-9, 1), (1e12, 1), (1e12, 1e12), (1, 1e-9)])
@pytest.mark.parametrize("family", FAMILIES)
def test_exact_at_any_scale(family, scale, unit, norm):
    worths, point, answer = exact_case(family, 9)
    x = cp.Variable(9, nonneg=True)
    rows = [cp.sum(x) == scale * worths[-1], membership(9) @ x >= scale * worths]
    cp.Problem(cp.Minimize(norm((x - scale * point) / unit)), rows).solve(solver=ReachingSolver())
    close(x.value / scale, answer, 1e-12 * worths.max())


def test_weights_far_apart_and_a_far_point():
    weights = np.logspace(0, 8, N)
    point = POINT + 1e6 * np.array([1, -2, 0, 3, -1, -1])
    x = cp.Variable(N)
    objective = cp.Minimize(weights @ cp.square(x - point))
    cp.Problem(objective, CONSTRAINTS["matrix"](x)).solve(solver=ReachingSolver())
    close(x.value, project(table(WORTHS), point, weights=weights).allocation)


def test_a_point_in_the_core_has_distance_and_duals_of_zero():
    x = cp.Variable(3)
    rows = core_constraints(x, pairs_game(0.5))
    close(cp.Problem(cp.Minimize(cp.norm(x - [0.3, 0.3, 0.4])), rows).solve(ReachingSolver()), 0)
    close(np.append(rows[0].dual_value, rows[1].dual_value), 0)


def test_a_worth_of_minus_infinity_never_binds():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x)), [x >= np.array([1, -np.inf])])
    close(problem.solve(solver=ReachingSolver()), 1)


def test_parameters_and_warm_starts():
    x = cp.Variable(N)
    point = cp.Parameter(N, value=POINT)
    rows = cp.Parameter(ROWS.shape, value=ROWS)
    worths = cp.Parameter(62, value=WORTHS[1:-1])
    constraints = [cp.sum(x) == WORTHS[-1], rows @ x >= worths]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - point)), constraints)
    problem.solve(solver=ReachingSolver())
    cold = problem.solver_stats.num_iters
    problem.solve(solver=ReachingSolver())
    assert problem.solver_stats.num_iters < cold
    problem.solve(solver=ReachingSolver(), warm_start=False)
    assert problem.solver_stats.num_iters == cold
    point.value = POINT[::-1]
    worths.value = WORTHS[1:-1] - 0.01
    problem.solve(solver=ReachingSolver())
    close(x.value, project(table(WORTHS), POINT[::-1], epsilon=0.01).allocation)


@pytest.mark.parametrize("norm", [cp.norm, cp.sum_squares])
def test_an_empty_core_is_infeasible_with_its_certificate(norm):
    x = cp.Variable(3)
    rows = core_constraints(x, pairs_game(2 / 3 + 1e-8))
    problem = cp.Problem(cp.Minimize(norm(x - [1, 0, 0])), rows)
    assert problem.solve(solver=ReachingSolver()) == np.inf
    assert (problem.status, x.value) == (cp.INFEASIBLE, None)
    if tuple(map(int, cp.__version__.split(".")[:2])) >= (1, 9):
        close(rows[1].dual_value / rows[0].dual_value, [0, 0, 0.5, 0, 0.5, 0.5])


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (lambda x: (cp.norm(x) + x[0], []), "other terms"),
        (lambda x: (cp.sum_squares(x), [cp.norm(x - 3) <= 1]), "cone"),
        (lambda x: (cp.sum_squares(x), [cp.SOC(x[0], x[1:]), cp.sum(x) == 1]), "cone"),
        (lambda x: (cp.sum(cp.exp(x)), []), "REACHING"),
        (
            lambda x: (cp.sum(x), [x == cp.Variable(3, integer=True)]),
            "integer|MIP|REACHING|no conic solvers",
        ),
    ],
)
def test_other_models_are_refused_with_the_reason(model, words):
    x = cp.Variable(3)
    objective, constraints = model(x)
    with pytest.raises(cp.SolverError, match=words):
        cp.Problem(cp.Minimize(objective), [x >= 0, *constraints]).solve(solver=ReachingSolver())


FLAT_MODELS = {
    "linear": lambda x: (W @ x, []),
    "norm1": lambda x: (cp.norm1(x - POINT), []),
    "norm_inf": lambda x: (cp.norm_inf(x - POINT), []),
    "max and min": lambda x: (cp.max(x) - cp.min(x), []),
    "huber": lambda x: (cp.sum(cp.huber(x - POINT, 0.01)), []),
    "sum_largest": lambda x: (cp.sum_largest(WORTHS[1:-1] - ROWS @ x, 5), []),
    "one variable": lambda x: (cp.square(x[0] - POINT[0]), []),
    "in constraints": lambda x: (-x[0], [cp.norm1(x - ANSWER) <= 0.01, cp.abs(x[1]) <= 9]),
}


@pytest.mark.parametrize("model", FLAT_MODELS)
def test_linear_and_flat_models(model):
    x = cp.Variable(N)
    objective, rows = FLAT_MODELS[model](x)
    problem = cp.Problem(cp.Minimize(objective), rows + CONSTRAINTS["matrix"](x))
    expected = problem.solve(solver="CLARABEL", tol_gap_abs=1e-11, tol_feas=1e-11)
    close(problem.solve(solver=ReachingSolver()), expected, 1e-8)
    assert max(np.max(row.violation()) for row in problem.constraints) < 1e-13


def test_the_least_core_as_a_model():
    problem = LeastCoreProblem(pairs_game(1)).to_cvxpy()
    close(problem.solve(solver=ReachingSolver()), 1 / 3)
    close(problem.constraints[1].dual_value, np.array([0, 0, 1, 0, 1, 1]) / 3)


def test_an_unbounded_model_comes_with_its_ray():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Maximize(x[0] - cp.square(x[0] - x[1])), [x >= 0])
    assert (problem.solve(solver=ReachingSolver()), problem.status) == (np.inf, cp.UNBOUNDED)
    close(np.sort(problem.solver_stats.extra_stats["ray"])[-2:], 1)


def test_a_fit_to_many_data_stays_small():
    times = np.linspace(0, 1, 30_000)
    powers = np.vander(times, 6)
    z = cp.Variable(6)
    cp.Problem(cp.Minimize(cp.sum_squares(powers @ z - powers @ W))).solve(solver=ReachingSolver())
    close(z.value, W, 1e-10)


def test_the_name_works_and_changes_no_default():
    code = """
import cvxpy as cp, coreproj.cvxpy
x = cp.Variable(2)
def chosen(**options):
    problems = [cp.Problem(cp.Minimize(f(x - 1))) for f in (cp.norm1, cp.sum_squares, cp.norm)]
    return [(p.solve(**options), p.solver_stats.solver_name)[1] for p in problems]
before = chosen()
coreproj.cvxpy.register(), coreproj.cvxpy.register()
assert chosen() == before and "REACHING" not in before
assert chosen(solver="REACHING") == chosen(solver_path=["REACHING", "SCS"]) == ["REACHING"] * 3
assert chosen(solver=coreproj.cvxpy.ReachingSolver()) == ["REACHING"] * 3
assert cp.installed_solvers().count("REACHING") == 1
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_options(caplog, capfd):
    x = cp.Variable(N)
    problem = cp.Problem(OBJECTIVES["norm"](x), CONSTRAINTS["matrix"](x))
    with pytest.raises(cp.SolverError, match="eps_abs") as caught:
        problem.solve(solver=ReachingSolver(), eps_abs=1e-3)
    assert isinstance(caught.value, InputError)
    with pytest.raises(TimeLimitError):
        problem.solve(solver=ReachingSolver(), time_limit=0)
    assert x.value is None
    problem.solve(solver=ReachingSolver(), tol=1e-10, time_limit=60)
    assert capfd.readouterr() == ("", "")
    cp.settings.LOGGER.addHandler(caplog.handler)
    with caplog.at_level(logging.INFO):
        problem.solve(solver=ReachingSolver(), verbose=True)
    cp.settings.LOGGER.removeHandler(caplog.handler)
    assert "active-set steps" in caplog.text


SHIPPED_CASES = """power power_matrix square_affine quad_form rep_quad_form norm_2
quad_form_coeff quad_form_bound regression_1 regression_2 control sparse_system
smooth_ridge equivalent_forms_1 equivalent_forms_2 equivalent_forms_3
quad_over_lin abs affine_problem maximize_problem huber_small huber"""


@pytest.mark.parametrize("name", SHIPPED_CASES.split())
def test_cvxpy_qp_cases(name):
    case = getattr(shipped_qp, "QPTestBase", shipped_qp.TestQp)()
    case.setUp()
    case.solve_QP = lambda problem, solver: problem.solve(solver=solver)
    if name == "huber":  # its data are the random numbers that this case leaves
        case.smooth_ridge(ReachingSolver())
    getattr(case, name)(ReachingSolver())


# lp_7 is for a solver in extended precision. The bound_attr tests ask how the bounds arrive.
STANDARD_TESTS = {
    name: getattr(suite, name)
    for suite in (shipped.StandardTestLPs, shipped.StandardTestQPs)
    for name in vars(suite)
    if name.startswith("test_") and not re.search("_mi_|lp_7|bound_attr", name)
} | {"test_socp_0": shipped.StandardTestSOCPs.test_socp_0}


@pytest.mark.parametrize("name", STANDARD_TESTS)
def test_cvxpy_standard_tests(name):
    STANDARD_TESTS[name](ReachingSolver())


@pytest.mark.parametrize("name", ["lp_bound_attr", "qp_bound_attr"])
def test_cvxpy_problems_with_bounded_variables(name):
    if not hasattr(shipped, name):
        pytest.skip("not in this CVXPY")
    case = getattr(shipped, name)()
    case.solve(ReachingSolver())
    case.verify_objective(6)
    case.verify_primal_values(6)


def test_no_wrong_bound_is_inferred():
    x = cp.Variable(2)
    objective = cp.Minimize(cp.sum(cp.abs(2 * (np.array([[1, 0], [1, -1]]) @ x))))
    close(cp.Problem(objective, [x == [3, 1]]).solve(solver=ReachingSolver()), 10)


def test_the_pipeline_example(capsys):
    runpy.run_path(str(ROOT / "examples" / "pipeline.py"))
    assert "100% Shapley: 0.34905 from the core" in capsys.readouterr().out
