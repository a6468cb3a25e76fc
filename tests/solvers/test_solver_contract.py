"""What every back end must do.

The closed form finishes an outside solver's answer, so a result shows our digits whichever solver
ran. Tests of the outside solver itself read its own answer, from `own_answer`.
"""

import json
from itertools import islice

import numpy as np
import pytest
import qpsolvers

from benchmarks.families import FAMILIES
from coreproj import (
    EmptyCoreError,
    InputError,
    SolverError,
    TimeLimitError,
    UnsupportedError,
    chebyshev_core,
    games,
    least_core,
    nucleolus,
    project,
)
from coreproj.formulations import LeastCoreProblem, ProjectionProblem
from coreproj.solvers import OSQP, MatrixSolver, Options, attempts, get_solver
from coreproj.validation import verify_chebyshev_core, verify_nucleolus
from support import (
    SHARED,
    assert_proves_empty,
    by_size,
    close,
    exact_case,
    listed,
    lp_epsilon,
    pairs_game,
    run_python,
    table,
)

BACK_ENDS = ["reaching", "osqp", "highs", "cvxpy:CLARABEL", "enumeration"]
MOST_PLAYERS = {"enumeration": 8}
every_back_end = pytest.mark.parametrize("solver", BACK_ENDS)
every_outside = pytest.mark.parametrize("solver", ["osqp", "highs", "cvxpy:CLARABEL"])


def own_answer(solver, problem):
    """The outside solver's answer, which the closed form has not touched.

    Its first is accepted at rough residuals, and only serves as the centre of its second.
    """
    return list(islice(attempts(get_solver(solver), problem, Options()), 2))[-1]


@every_outside
@pytest.mark.parametrize("family", FAMILIES)
def test_an_outside_solvers_own_answers(solver, family):
    worths, x, expected = exact_case(family, 5)
    game = table(worths)
    close(own_answer(solver, ProjectionProblem(game, x)).allocation, expected, 1e-5)
    close(own_answer(solver, LeastCoreProblem(game)).epsilon, lp_epsilon(game), 1e-6)


@every_outside
def test_an_outside_solver_finds_infeasibility_itself(solver):
    empty = ProjectionProblem(pairs_game(0.8), [1, 0, 0])
    missed = ProjectionProblem(pairs_game(0.5), [1, 0, 0], bounds=({"a": 0.9}, None))
    assert own_answer(solver, empty).allocation is None
    assert own_answer(solver, missed).allocation is None


@every_back_end
@pytest.mark.parametrize("n", [1, 2, 5, 9])
@pytest.mark.parametrize("family", FAMILIES)
def test_projection_and_its_certificate(solver, family, n):
    worths, x, expected = exact_case(family, n)
    if n > MOST_PLAYERS.get(solver, n):
        with pytest.raises(UnsupportedError, match="cannot finish"):
            project(table(worths), x, solver=solver)
        return
    for game, scale in ((table(worths * 1e-9), 1e-9), (listed(-1e12 * worths, kind="cost"), -1e12)):
        result = project(game, x * scale, solver=solver)
        close(result.allocation / scale, expected)
        assert result.stats.solver == solver

        members = np.array([[i in s for i in range(n)] for s in result.collection]).reshape(-1, n)
        normals = members - members.mean(axis=1, keepdims=True)
        assert not len(normals) or np.linalg.matrix_rank(normals) == len(normals)
        assert (result.multipliers > 0).all()
        close(result.multipliers @ normals / abs(scale), expected - x)
        close([game.excess(s, result.allocation) / scale for s in result.collection], 0)


@every_back_end
@pytest.mark.parametrize("seed", range(4))
def test_weights_bounds_and_epsilon(solver, seed):
    worths, x, inside = exact_case("convex", 6, seed)
    rng = np.random.default_rng(seed)
    x = x + rng.normal(size=6)
    options = {
        "weights": rng.uniform(0.1, 10, 6),
        "bounds": (inside - 0.3, inside + 0.2),
        "epsilon": 0.01,
    }
    matrices = ProjectionProblem(table(worths), x, **options).matrices()
    expected = qpsolvers.solve_qp(*matrices, solver="quadprog")
    result = project(table(worths), x, solver=solver, **options)
    assert result.bound_multipliers.any()
    close(result.allocation, expected)
    if isinstance(get_solver(solver), MatrixSolver):
        problem = ProjectionProblem(table(worths), x, **options)
        close(own_answer(solver, problem).allocation, expected, 1e-5)


@every_back_end
@pytest.mark.parametrize("pair", [0.8, 2 / 3 + 1e-8])
def test_an_empty_core_is_proved(solver, pair):
    with pytest.raises(EmptyCoreError) as caught:
        project(pairs_game(pair), [1, 0, 0], solver=solver)
    assert caught.value.collection == (("a", "b"), ("a", "c"), ("b", "c"))
    assert_proves_empty(pairs_game(pair), caught.value)


@every_back_end
def test_bounds_that_miss_the_core(solver):
    with pytest.raises(InputError, match="bounds cannot be met"):
        project(pairs_game(0.5), [1, 0, 0], bounds=({"a": 0.9}, None), solver=solver)


@every_back_end
def test_the_time_limit(solver):
    worths, x, _ = exact_case("market", 8)
    with pytest.raises(TimeLimitError, match="time_limit"):
        project(table(worths), x, solver=solver, time_limit=0)


@every_back_end
def test_nothing_is_printed(solver, capfd):
    project(pairs_game(0.5), [0.3, 0.3, 0.4], solver=solver)
    project(pairs_game(0.5), [1, 0, 0], solver=solver)
    assert capfd.readouterr() == ("", "")


def test_a_solver_that_does_not_converge_raises():
    worths, x, _ = exact_case("market", 9)
    with pytest.raises(SolverError, match="did not converge"):
        project(table(worths), x, solver=OSQP(max_iter=3))


@pytest.mark.parametrize(
    ("answer", "words"),
    [(np.zeros(3), "off by"), (None, "infeasible"), (np.full(3, np.nan), "finite")],
)
def test_a_wrong_answer_is_not_passed_on(answer, words):
    class Wrong(MatrixSolver):
        def solve_matrices(self, matrices, time_limit):
            return answer

    with pytest.raises(SolverError, match=words):
        project(pairs_game(0.5), [1, 0, 0], solver=Wrong())
    if answer is None:
        with pytest.raises(SolverError, match="weights that differ by a factor of 1e"):
            project(pairs_game(0.5), [1, 0, 0], weights=[1, 1, 1e8], solver=Wrong())


def test_the_formulation_as_a_cvxpy_problem():
    worths, x, expected = exact_case("random", 5)
    problem = ProjectionProblem(table(-worths, kind="cost"), -x).to_cvxpy()
    problem.solve(solver="CLARABEL")
    close(problem.var_dict["allocation"].value, -expected, 1e-6)
    close(problem.value, np.sum((x - expected) ** 2), 1e-6)


@every_back_end
def test_remote_bounds_do_no_harm(solver):
    result = project(
        table([0, 6, 0, 12, 0, 0, 0, 13]), [1, 10, 2], bounds=(-1e12, 1e12), solver=solver
    )
    close(result.allocation, [6, 7, 0])


@every_outside
def test_degenerate_and_lopsided_games(solver):
    voting = games.weighted_voting([26, 25, 24, 23, 21, 19, 3, 3], 73).tabulate()
    close(least_core(voting, solver=solver).epsilon, 0.48)
    close(project(by_size([1, 1e6, 1e6 + 1]), [0, 0], solver=solver).allocation, [1, 1e6])
    close(least_core(by_size([-1e6, -2e6, 0.01]), solver=solver).epsilon, -1500000.005)


@every_outside
@pytest.mark.parametrize("huge", [1e9, 1e15, 1e30])
def test_one_huge_number(solver, huge):
    close(
        least_core(by_size([huge, huge, 4, 8, huge, huge, 11], "cost"), solver=solver).epsilon, -0.5
    )
    close(least_core(by_size([huge] * 6 + [7], "cost"), solver=solver).epsilon / (14 / 3 - huge), 1)
    game = by_size([12, 8, 10, 17, 19, 15, 24], "cost")
    bounds = (-huge, [7, 20, huge])
    result = project(game, [8, 8, 8], bounds=bounds, epsilon=huge, solver=solver)
    close(result.allocation, [7, 8.5, 8.5])


@pytest.mark.parametrize("solver", ["osqp", "highs"])
@pytest.mark.parametrize("name", ["benedek_v1n10j16", "benedek_v4n10j3", "miners9", "tva"])
def test_published_tables(solver, name):
    path = SHARED / "games" / f"{name}.json"
    if not path.exists():
        pytest.skip("the shared games are absent")
    data = json.loads(path.read_text())
    game = table(data["worths"], kind=data["kind"])
    epsilon = lp_epsilon(game)
    close(own_answer(solver, LeastCoreProblem(game)).epsilon / game.size, epsilon / game.size, 1e-6)
    close(least_core(game, solver=solver).epsilon, epsilon, 1e-7)
    ball = chebyshev_core(game, solver=solver)
    assert verify_chebyshev_core(game, ball)
    own_radius = -own_answer(solver, LeastCoreProblem(game, "chebyshev")).epsilon
    close(own_radius / game.size, ball.radius / game.size, 1e-6)
    assert verify_nucleolus(game, nucleolus(game, solver=solver))


@pytest.mark.parametrize("answer", [0.0, -30.0, 0.5])
def test_a_wrong_epsilon_is_not_passed_on(answer):
    class Wrong(MatrixSolver):
        def solve_matrices(self, matrices, time_limit):
            return np.eye(len(matrices.q))[-1] * answer

    with pytest.raises(SolverError, match="off by"):
        least_core(by_size([1e15, 1e15, 4, 8, 1e15, 1e15, 11], "cost"), solver=Wrong())


def test_ctrl_c_during_and_after_osqp_in_threads():
    done = run_python("""
import os, signal, threading, time
from concurrent.futures import ThreadPoolExecutor
from coreproj import games, least_core
from coreproj.solvers import _osqp

signal.signal(signal.SIGINT, signal.default_int_handler)
game = games.weighted_voting([5, 4, 3, 2, 1] * 2, 16)
list(ThreadPoolExecutor(4).map(lambda _: least_core(game, solver="osqp"), range(40)))
try:
    signal.raise_signal(signal.SIGINT)
except KeyboardInterrupt:
    print("after")

_osqp._TRIES = ({"adaptive_rho": False, "rho": 1e6, "check_termination": 0},)
_osqp._FIRST_ITERATIONS = 10**9
solver = _osqp.OSQP(10**9)
threading.Thread(target=lambda: least_core(game, solver=solver), daemon=True).start()

def wait_until_osqp_iterates():
    # Processor time, unlike the clock, does not run on while a busy machine holds the solve back.
    while not _osqp._lock.locked():
        time.sleep(0.01)
    started = time.process_time()
    while time.process_time() < started + 0.05:
        time.sleep(0.01)

wait_until_osqp_iterates()
try:
    signal.raise_signal(signal.SIGINT)
    while True:
        time.sleep(0.01)
except KeyboardInterrupt:
    print("during")
wait_until_osqp_iterates()
print("resumed", flush=True)
os._exit(0)
""")
    assert {"after", "during", "resumed"} <= set(done.stdout.split()), done.stderr
