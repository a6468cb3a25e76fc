"""General QPs in awkward units and precisions."""

import cvxpy as cp
import numpy as np
import pytest

from coreproj import InputError, SolverError, solve_problem, solve_qp
from coreproj.cvxpy import ReachingSolver
from coreproj.kernels import ProximalQP
from qp_cases import Problem
from stress.date_fits import fit, optimum
from stress.general_qps import outcome, through_cvxpy
from support import close


def test_planted_answers_in_random_units():
    assert {outcome(seed) for seed in range(80)} == {"right"}


@pytest.mark.parametrize("seed", [32454, 33353])
def test_no_optimum_lies_so_far_out_that_rounding_hides_the_rows(seed):
    assert outcome(seed) == "right"


def test_planted_answers_in_random_units_through_cvxpy():
    assert {outcome(seed, through_cvxpy) for seed in range(40)} == {"right"}


@pytest.mark.parametrize("bounds", ["loose", "signs", "arrays"])
def test_bounds_that_do_not_bind_change_no_fit_to_dates(bounds):
    k = np.arange(20.0)
    X = np.vander(738000 + 30 * k, 3)
    y = np.sqrt(k)
    if bounds == "arrays":
        ones = np.ones((20, 1))
        G = np.block([[X, -ones], [-X, -ones]])
        far = np.full(4, 1e15)
        found = solve_qp(None, [0, 0, 0, 1], G, np.append(y, -y), lb=-far, ub=far)[:3]
    else:
        b = cp.Variable(3)
        rows = [b <= 1e15, b >= -1e15] if bounds == "loose" else [cp.multiply([-1, 1, -1], b) >= 0]
        cp.Problem(cp.Minimize(cp.norm_inf(X @ b - y)), rows).solve(solver=ReachingSolver())
        found = b.value
    assert np.abs(X @ found - y).max() == pytest.approx(optimum(cp.norm_inf, X, y), rel=1e-5)


def test_a_huge_column_changes_no_answer():
    close(solve_qp(None, [0, 1], [[3e14, -1], [1e14, 0], [-2e14, -1]], [-1, -1, 2])[1], 0)
    G = [[0, 2, -1], [0, -2, -2], [-3e14, 1, -1], [2e14, 1, 3]]
    close(solve_qp(None, [0, 0, 1], G, [3, 0, -2, 1])[2], -1)


def test_a_fit_to_ordinal_dates():
    k = np.arange(60.0)
    problem, _ = fit(cp.norm1, np.vander(738000 + 30 * k, 3), np.sqrt(k), ReachingSolver())
    assert problem.value == pytest.approx(6.485, abs=1e-3)


@pytest.mark.parametrize(("loss", "step", "columns"), [(cp.sum_squares, 60, 4), (cp.norm1, 600, 3)])
def test_a_fit_beyond_double_precision_names_the_mend(loss, step, columns):
    k = np.arange(4.0)
    with pytest.raises((SolverError, cp.SolverError), match="Centre"):
        fit(loss, np.vander(1.7e9 + step * k, columns), 20 + np.sqrt(k), ReachingSolver())


def test_normal_equations_on_dates_are_not_unbounded():
    X = np.vander(1.7e9 + 600 * np.arange(3), 2)
    with pytest.raises(SolverError, match="Centre"):
        solve_qp(X.T @ X, -X.T @ np.arange(3))


@pytest.mark.parametrize("huge", [1e20, 1e30])
def test_a_huge_bound_is_none(huge):
    assert solve_problem(Problem(None, [-1], None, None, None, None, [0], [huge])).obj == -np.inf
    assert solve_problem(Problem(None, [-1], [[1]], [huge])).status == "unbounded"
    x = cp.Variable(bounds=[0, huge])
    assert cp.Problem(cp.Minimize(-x)).solve(solver=ReachingSolver()) == -np.inf


@pytest.mark.parametrize("stored", [np.float32, lambda P: P.round(8)])
def test_a_singular_covariance_is_judged_by_its_precision(stored):
    P = np.cov(np.random.default_rng(0).normal(size=(8, 20)).T / 50)
    q = -P @ np.full(20, 0.05)  # so the equal split is a minimiser
    x = solve_qp(stored(P), q, A=np.ones(20), b=1, lb=np.zeros(20))
    assert (x - 0.05) @ P @ (x - 0.05) <= 1e-8
    w = cp.Variable(20, nonneg=True)
    risk = cp.quad_form(w, cp.psd_wrap(stored(P))) / 2
    cp.Problem(cp.Minimize(risk + q @ w), [cp.sum(w) == 1]).solve(solver=ReachingSolver())
    assert (w.value - 0.05) @ P @ (w.value - 0.05) <= 1e-8


def test_symmetry_is_judged_by_the_precision_of_p():
    P = np.float32([[2, 1], [1, 2]]) / np.float32(3)
    P[1, 0] = np.nextafter(P[1, 0], np.float32(1))
    assert solve_qp(P, [-1, -1]) == pytest.approx([1, 1], rel=1e-6)
    P[1, 0] += np.float32(1e-4)
    with pytest.raises(InputError, match="not symmetric"):
        solve_qp(P, [-1, -1])
    # In double precision, the error of single precision is a mistake.
    with pytest.raises(InputError, match="not symmetric"):
        solve_qp(np.array([[2, 1], [1 + 1e-7, 2]]) / 3, [-1, -1])


def test_the_check_refuses_wrong_answers():
    rows = np.array([[-1e14, 0], [0, -1]]), np.array([-1.0, -1]), 0.0
    state = ProximalQP(None, np.array([1e14, 1]), [rows], None, None, 1e-12, None)
    assert state.backward_error(np.array([1e-14, 1]), np.ones(2)) < 1e-15
    for x, y in (([0, 1], [1, 1]), ([2e-14, 1], [1, 1]), ([1e-14, 1], [1, 0])):
        assert state.backward_error(np.array(x, float), np.array(y, float)) > 0.1
    assert state.backward_error(None, np.ones(2)) > 0.1


def test_other_solvers_options_are_ignored_with_a_warning():
    with pytest.warns(UserWarning, match="eps_abs"):
        close(solve_qp(np.eye(2), [1, 1], *[None] * 6, "osqp", eps_abs=1e-9), -1)


def test_a_matrix_for_q_is_told_the_size_of_p():
    with pytest.raises(InputError, match="needs 2 entries"):
        solve_qp(np.eye(2), np.zeros((4, 2)))


def test_a_row_with_no_entries_is_not_judged_by_other_rows():
    assert solve_qp([[1]], [0], [[0], [1]], [-1e-11, 1e9]) is None
