"""General QPs, against qpsolvers' samples and planted answers."""

import cvxpy as cp
import numpy as np
import pytest
import qpsolvers
import scipy.sparse
from qpsolvers import problems

from benchmarks import general
from coreproj import InputError, TimeLimitError, UnsupportedError, solve_problem, solve_qp
from coreproj.cvxpy import ReachingSolver
from coreproj.kernels import KERNEL
from qp_cases import Problem, check_case, planted
from support import close

SAMPLES = "qpsut01 qpsut02 qpsut03 qpsut04 qpsut05 qptest qpgurdu qpgurabs qpgureq"


@pytest.mark.parametrize("name", SAMPLES.split())
def test_qpsolvers_samples(name):
    problem, solution = getattr(problems, f"get_{name}")()
    expected = solution.x  # three samples ship without an answer
    if expected is None:
        expected = qpsolvers.solve_qp(*problem.unpack(), solver="quadprog")
    close(solve_qp(*problem.unpack()), expected, 1e-6)  # the shipped answers are rounded


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csc_matrix, scipy.sparse.coo_array])
@pytest.mark.parametrize("seed", range(25))
def test_planted_answers(seed, form):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 40)
    root = rng.normal(size=(n + 2, n))
    x = rng.normal(size=n)
    G = (
        rng.normal(size=(6 * n, n))
        * (rng.random((6 * n, n)) < 0.4)
        * 10 ** rng.uniform(-4, 4, (6 * n, 1))
    )
    A = rng.normal(size=(n // 3, n))
    A = np.vstack([A, A[:1] * 2])  # a dependent row
    tight = rng.random(len(G)) < 0.3  # more than n, so the answer is degenerate
    lengths = np.abs(G).sum(axis=1) + 1e-9
    duals = tight * (rng.random(len(G)) < 0.4) / lengths
    P = root.T @ root
    q = -P @ x - G.T @ duals - A.T @ rng.normal(size=len(A))
    h = G @ x + ~tight * lengths
    close(solve_qp(form(P), q, form(G), h, form(A), A @ x, x - 1, None), x)


def test_infeasible_problems_give_none():
    P = np.eye(2)
    q = np.zeros(2)
    assert solve_qp(P, q, [[1, 1]], [1], lb=[1, 1e-9]) is None
    assert solve_qp(P, q, A=[[1, 1], [2, 2]], b=[1, 2.001]) is None
    assert solve_qp(P, q, [[1, 1]], [0.5], [[1, 1]], [1]) is None
    assert solve_qp(P, q, [[0, 0]], [-1]) is None
    assert solve_qp(P, q, lb=[np.inf, 0]) is None
    assert solve_qp(P, q, A=np.eye(2), b=[1, 1], ub=[0, 5]) is None


def test_edge_cases():
    close(solve_qp([[2]], [-4]), [2])
    close(solve_qp(np.zeros((2, 2)), [1, 1], A=np.eye(2), b=[3, 4]), [3, 4])
    close(solve_qp(np.eye(2), [1, 1], lb=[0, 0]), [0, 0])
    close(solve_qp(np.eye(2), [0, 0], lb=[0.1 + 0.2, 0], ub=[0.3, 0]), [0.3, 0])
    close(solve_qp([[1, 0], [0, -1]], [0, 0], A=[0, 1], b=[2]), [0, 2])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"P": [[1, 1], [0, 1]]}, "not symmetric"),
        ({"P": np.eye(3)}, "P has shape"),
        ({"q": [0, np.nan]}, r"q\[1\] is NaN"),
        ({"G": np.eye(2)}, "both or neither"),
        ({"G": np.eye(2), "h": [1]}, "h has shape"),
        ({"A": [np.inf, 1], "b": [1]}, "A holds NaN"),
    ],
)
def test_bad_input_is_named(arguments, words):
    with pytest.raises(InputError, match=words):
        solve_qp(**{"P": np.eye(2), "q": [0, 0], **arguments})


@pytest.mark.parametrize("P", [[[1, 0], [0, -1]], [[0, 1], [1, 0]], [[1, 1], [1, 1 - 1e-7]]])
def test_a_problem_that_is_not_convex_is_refused(P):
    with pytest.raises(UnsupportedError, match="not convex"):
        solve_qp(P, [0, 0], lb=[0, 0], ub=[1, 1])


@pytest.mark.parametrize("first", range(0, 200, 40))
def test_planted_statuses_with_their_proofs(first):
    for seed in range(first, first + 40):
        check_case(seed)


@pytest.mark.parametrize(
    ("seed", "most"), [(412, 12), (7860, 12), (9402, 12), (25243, 12), (1273, 50), (2453, 50)]
)
def test_answers_at_zero_and_rows_that_miss_the_flat_direction(seed, most):
    check_case(seed, most)


def test_a_prohibitive_cost_hides_no_other():
    close(solve_qp(None, [1e15, -1, 2], [[1, 1, 1]], [4], lb=[0, 0, 1]), [0, 3, 1])


def test_a_right_hand_side_that_rounding_has_left_of_zero():
    close(solve_qp(None, [0, -1], A=[[1, 0]], b=[-1.4e-14], lb=[0, 0], ub=[9, 500]), [0, 500])
    close(solve_qp([[1]], [0], [[0], [1]], [-2.8e-17, 0.5]), 0)


def test_calls_written_for_qpsolvers():
    close(solve_qp(np.eye(2), [1, 1], initvals=np.zeros(2), solver="osqp", verbose=False), -1)
    problem, expected = problems.get_qpsut01()
    cold = solve_problem(problem)
    warm = solve_problem(problem, initvals=expected.x)
    for name in ("x", "y", "z", "z_box"):
        close([getattr(cold, name), getattr(warm, name)], [getattr(expected, name)] * 2, 1e-7)
    assert (cold.found, cold.steps > 0, warm.steps) == (True, True, 0)


@pytest.mark.parametrize("pattern", ["mpc_*", "mm_*"])
def test_public_problems(pattern):
    paths = sorted(general.PUBLIC.glob(pattern))
    if not paths:
        pytest.skip("needs the shared folder")
    for path in paths:
        arrays, optimum = general.load(path)
        if path.stem == "mm_VALUES":
            assert np.linalg.eigvalsh(arrays["P"])[0] < -1e-6
            with pytest.raises(UnsupportedError, match="not convex"):
                solve_qp(**arrays)
        elif KERNEL == "compiled" or len(arrays["q"]) < 200:
            assert general.error(arrays, optimum, solve_qp(**arrays)) < 1e-8, path.name


def test_too_many_variables_are_refused_at_once():
    with pytest.raises(UnsupportedError, match="Clarabel"):
        solve_qp(scipy.sparse.eye_array(10**6), np.ones(10**6))


def test_variables_of_very_different_size():
    assert solve_qp(np.eye(2), [0, 0], A=[[1, 0]], b=[1e9], lb=[0, 1e-4], ub=[np.inf, 0]) is None
    close(solve_qp(np.diag([1e8, 1e-8]), [-1e8, -1e-8]), [1, 1])
    chained = solve_qp(np.eye(2), [0, 0], A=[[1, 0], [1, 1]], b=[1e9 + 0.1, 1e9 + 0.3], lb=[0, 0.2])
    close(chained, [1e9 + 0.1, 0.2], 1e-6)


@pytest.mark.parametrize("seed", range(40))
def test_degenerate_problems_with_scaled_variables(seed):
    rng = np.random.default_rng(seed)
    for _ in range(10):
        n = rng.integers(2, 7)
        x = rng.integers(-2, 3, n)
        unit = 10.0 ** rng.integers(-4, 5, n)
        G = rng.integers(-2, 3, (3 * n, n))
        A = rng.integers(-2, 3, (rng.integers(n), n))
        tight = rng.random(3 * n) < 0.7
        q = -x - G.T @ (tight * rng.integers(0, 3, 3 * n))
        found = solve_qp(np.diag(unit**2), q * unit, G * unit, G @ x + ~tight, A * unit, A @ x)
        close(found * unit, x)


def through_cvxpy(P, q, G=None, h=None, A=None, b=None, lb=None, ub=None):
    z = cp.Variable(len(q))
    rows = [] if G is None else [np.array(G) @ z <= h]
    rows += [] if A is None else [np.array(A) @ z == b]
    rows += ([] if lb is None else [z >= lb]) + ([] if ub is None else [z <= ub])
    cp.Problem(cp.Minimize(cp.quad_form(z, P) / 2 + q @ z), rows).solve(solver=ReachingSolver())
    return z.value


OPPOSED = [[1, -1], [-1, 1]]


@pytest.mark.parametrize("solve", [solve_qp, through_cvxpy])
@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ({"A": OPPOSED, "b": [0.1 + 0.2 - 0.3, 0], "lb": [1, 1]}, [1, 1]),
        ({"G": OPPOSED, "h": [0.3 - 0.2 - 0.1, 0], "lb": [1, 1]}, [1, 1]),
        ({"lb": [0.1 + 0.2, 0], "ub": [0.3, 0]}, [0.3, 0]),
        ({"A": [[1, 1]], "b": [0.01], "lb": [1000000.1, -1000000.09]}, [1000000.1, -1000000.09]),
        ({"A": OPPOSED, "b": [1e-9, 0], "lb": [1, 1], "ub": [1e15, 1e15]}, None),
        ({"G": OPPOSED, "h": [-1e-9, 0], "lb": [1, 1], "ub": [1e15, 1e15]}, None),
        ({"A": [[1, 0], [1, 0], [0, 1]], "b": [1, 2, 1e15]}, None),
        ({"A": [[1, 1]], "b": [0.009999], "lb": [1000000.1, -1000000.09]}, None),
    ],
)
def test_a_clash_counts_only_beyond_rounding(solve, rows, expected):
    z = solve(np.eye(2), np.zeros(2), **rows)
    if expected is None:
        assert z is None
    else:
        np.testing.assert_allclose(z, expected, rtol=1e-12, atol=1e-15)


@pytest.mark.parametrize("seed", range(60))
def test_bounds_and_totals_that_agree_to_the_cent(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(3, 9)
    cents = (rng.normal(size=n) * 10 ** rng.uniform(2, 11, n)).astype(np.int64)
    if seed % 2:
        cents[0] -= cents.sum() - 1  # a total near zero
    part = np.arange(n) < rng.integers(1, n)
    A = np.array([np.ones(n, bool), part, ~part])[: 3 if seed % 3 else 1].astype(np.int64)
    P = np.diag(rng.uniform(1, 9, n))
    q = rng.normal(size=n)
    b = A @ cents / 100
    z = solve_qp(P, q, A=A, b=b, lb=cents / 100)
    close(z, cents / 100, 1e-13 * np.abs(cents).sum() / 100)
    assert solve_qp(P, q, A=A, b=b, lb=(cents + np.eye(n)[0]) / 100) is None


def test_the_time_limit_holds_during_set_up():
    with pytest.raises(TimeLimitError):  # there is no step to take, and so only set-up
        solve_qp(np.eye(900) + 1, np.ones(900), time_limit=1e-3)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(cp.Variable(3) - 1)))
    with pytest.raises(TimeLimitError):
        problem.solve(solver=ReachingSolver(), time_limit=0)


@pytest.mark.parametrize("far", [1e15, 1e30, 1e200])
def test_a_far_guess_changes_no_verdict(far):
    guess = [far, -far]
    assert solve_qp(None, [0, 0], [[1, 1], [-1, -1]], [1, -1.001], initvals=guess) is None
    assert solve_qp(None, [-1, 0], [0, 1], 1, initvals=guess) is None
    close(solve_qp(np.diag([1, 0]), [-1, 0], initvals=guess)[0], 1, 1e-9)
    close(solve_qp(None, [1, 1], [-1, -1], -1, initvals=guess).sum(), 1, 1e-9)


def test_huge_bounds_that_stand_for_none_change_nothing():
    for seed in range(400, 600):
        problem, status, value, (length, slope) = planted(seed)
        *arrays, lb, ub = problem.unpack()
        if status == "optimal":
            found = solve_problem(
                Problem(*arrays, lb.clip(-1e30 * length), ub.clip(None, 1e30 * length))
            )
            assert abs(found.obj - value) <= 1e-9 * (slope @ length + abs(value)), seed


def test_a_clash_is_seen_although_the_objective_leads_far_out():
    assert solve_qp(None, [-1, 0], [[1, -1], [-1, 1]], [1, -1.001], ub=[1e15, 1e15]) is None


@pytest.mark.parametrize("degree", [10, 12])
@pytest.mark.parametrize(("loss", "power"), [(cp.sum_squares, 2), (cp.norm, 1)])
def test_an_ill_conditioned_fit_is_the_best_one(degree, loss, power):
    powers = np.vander(np.linspace(0, 1, 40), degree)
    y = np.random.default_rng(degree).normal(size=40)
    basis = np.linalg.qr(powers)[0]
    problem = cp.Problem(cp.Minimize(loss(powers @ cp.Variable(degree) - y)))
    expected = np.linalg.norm(y - basis @ (basis.T @ y)) ** power
    assert problem.solve(solver=ReachingSolver()) == pytest.approx(expected, rel=1e-7)
