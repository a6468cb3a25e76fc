"""General QPs in awkward units and precisions."""

import cvxpy as cp
import numpy as np
import pytest

from coreproj import InputError, SolverError, solve_problem, solve_qp
from coreproj.cvxpy import ReachingSolver
from coreproj.kernels import ProximalQP
from qp_cases import Problem
from stress.date_fits import fit
from stress.general_qps import outcome
from support import close


def test_planted_answers_in_random_units():
    assert {outcome(seed) for seed in range(80)} == {"right"}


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


@pytest.mark.parametrize("stored", [np.float32, lambda P: P.round(8)])
def test_a_singular_covariance_is_judged_by_its_precision(stored):
    P = np.cov(np.random.default_rng(0).normal(size=(8, 20)).T / 50)
    q = -P @ np.full(20, 0.05)  # so the equal split is a minimiser
    x = solve_qp(stored(P), q, A=np.ones(20), b=1, lb=np.zeros(20))
    assert (x - 0.05) @ P @ (x - 0.05) <= 1e-8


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
