"""coreproj under its name in qpsolvers."""

import sys

import numpy as np
import pytest
import qpsolvers
import scipy.sparse as sparse

import coreproj
from support import close

each_format = pytest.mark.parametrize("form", [np.array, sparse.csc_matrix])


@pytest.fixture(autouse=True)
def registered():
    coreproj.qpsolvers.register()
    yield
    tables = qpsolvers.solvers
    del tables.solve_function["reaching"]
    for names in (tables.available_solvers, tables.dense_solvers, tables.sparse_solvers):
        names.remove("reaching")


def test_it_is_listed_once():
    coreproj.qpsolvers.register()
    assert qpsolvers.available_solvers.count("reaching") == 1


@each_format
def test_a_planted_optimum_with_its_duals(form):
    random = np.random.default_rng(0)
    root, G, A = (random.normal(size=(rows, 6)) for rows in (6, 3, 1))
    P = root.T @ root
    x = random.normal(size=6)
    y, z, z_box = np.array([[-2.0], [1, 0, 3], [-1, 2, 0, 0, 0, 0]], object)
    z_box = np.array(z_box)
    q = -(P @ x + A.T @ y + G.T @ z + z_box)
    bounds = (x - (z_box >= 0), x + (z_box <= 0))
    problem = qpsolvers.Problem(form(P), q, form(G), G @ x + [0, 1, 0], form(A), A @ x, *bounds)
    found = qpsolvers.solve_problem(problem, solver="reaching")
    assert isinstance(found, qpsolvers.Solution)
    assert found.is_optimal(1e-9)
    close(np.hstack([found.x, found.y, found.z, found.z_box]), np.hstack([x, y, z, z_box]), 1e-9)
    close(found.obj, x @ P @ x / 2 + q @ x, 1e-9)


@each_format
def test_least_squares(form):
    R = np.vander(np.arange(5.0), 2)
    fit = qpsolvers.solve_ls(form(R), R @ [2, 1], ub=np.array([1.0, 9]), solver="reaching")
    close(fit, [1, 3], 1e-10)


@pytest.mark.parametrize(("status", "h"), [("infeasible", [0.0, -1]), ("unbounded", [1.0, 1])])
def test_no_optimum(status, h):
    arrays = (np.zeros((2, 2)), np.ones(2), np.array([[1.0, 0], [-1, 0]]), np.array(h))
    found = qpsolvers.solve_problem(qpsolvers.Problem(*arrays), solver="reaching")
    assert (found.found, found.x, found.extras["status"]) == (False, None, status)
    assert qpsolvers.solve_qp(*arrays, solver="reaching") is None


def test_a_failure_warns_and_finds_nothing():
    problem = qpsolvers.Problem(np.eye(2), np.ones(2), lb=np.zeros(2))
    with pytest.warns(UserWarning, match="no solution"):
        found = qpsolvers.solve_problem(problem, solver="reaching", time_limit=0)
    assert found.found is False
    assert isinstance(found.extras["error"], coreproj.TimeLimitError)


@pytest.mark.parametrize("options", [{"time_limit": 0}, {"eps_abs": 1e-6}])
def test_a_warning_names_the_line_that_called_qpsolvers(options):
    with pytest.warns(UserWarning, match="coreproj") as caught:
        qpsolvers.solve_qp(np.eye(2), np.ones(2), lb=np.zeros(2), solver="reaching", **options)
    assert [warning.filename for warning in caught] == [__file__]


def test_without_qpsolvers(monkeypatch):
    monkeypatch.setitem(sys.modules, "qpsolvers.solvers", None)
    with pytest.raises(ImportError, match="pip install qpsolvers"):
        coreproj.qpsolvers.register()
