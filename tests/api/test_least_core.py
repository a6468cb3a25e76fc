"""The linear programs and the failure."""

import pickle

import numpy as np
import pytest

from benchmarks.families import FAMILIES, instance
from coreproj import (
    EmptyCoreError,
    Game,
    UnsupportedError,
    chebyshev_core,
    failure,
    least_core,
    project,
    shapley,
)
from coreproj.formulations import LeastCoreProblem
from coreproj.validation import verify, verify_chebyshev_core, verify_least_core
from support import close, listed, lp_epsilon, pairs_game, rough_game, skane, sparse, table

GAMES = {
    **{family: table(instance(family, 7, 0)[0]) for family in FAMILIES},
    **{f"rough {seed}": rough_game(6, seed) for seed in range(4)},
    "cost": rough_game(5, 9, "cost"),
    "listed": listed(rough_game(6, 5).table),
    "two players": table([0, 1, 2, 7]),
    "null": table(np.zeros(16)),
}


@pytest.mark.parametrize("name", GAMES)
def test_all_three_programs_on_both_solvers(name):
    game = GAMES[name]
    near = np.arange(game.n) * 0.7
    points = []
    for solver in ("reaching", "highs"):
        plain = least_core(game, near=near, solver=solver)
        each = least_core(game, per_capita=True, near=near, solver=solver)
        ball = chebyshev_core(game, near=near, solver=solver)
        close(plain.epsilon, lp_epsilon(game))
        close(each.epsilon, lp_epsilon(game, lambda size, n: size))
        close(-ball.radius, lp_epsilon(game, lambda size, n: np.sqrt(size * (n - size) / n)))
        assert verify_least_core(game, plain, near=near, tol=1e-12)
        assert verify_least_core(game, each, per_capita=True, near=near, tol=1e-12)
        assert verify_chebyshev_core(game, ball, near=near, tol=1e-12)
        points.append([plain.allocation, each.allocation, ball.allocation])
    close(*points, 1e-11)


@pytest.mark.parametrize("family", FAMILIES)
def test_large_tables(family):
    game = table(instance(family, 18, 0)[0])
    assert verify_least_core(game, least_core(game), tol=1e-11)
    assert verify_chebyshev_core(game, chebyshev_core(game), tol=1e-11)


@pytest.mark.parametrize("solver", ["reaching", "highs", "osqp", "enumeration", "cvxpy:CLARABEL"])
def test_known_figures(solver):
    close(least_core(skane(), solver=solver).epsilon, -1.6)
    close(chebyshev_core(skane(), solver=solver).radius, 1.45794, 5e-6)
    result = least_core(pairs_game(), solver=solver)
    close(result.epsilon, 2 / 15, 1e-15)
    assert result.collection == (("a", "b"), ("a", "c"), ("b", "c"))
    close(result.weights, 0.5, 1e-15)
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_the_chebyshev_core_is_scaled_by_the_norm_and_not_its_square():
    close(chebyshev_core(sparse({(1, 4): 2, (1, 2, 3, 4): 8})).radius, 3 * np.sqrt(3) - 3)


def test_flat_and_empty_cores_have_radius_zero_and_below():
    assert chebyshev_core(table([0, 0.1, 0.2, 0.3])).radius == 0
    close(chebyshev_core(pairs_game()).radius, -2 / 15 / np.sqrt(2 / 3))


def test_a_prohibitive_cost_that_alone_bounds_epsilon():
    game = Game.from_coalitions([[1, 0], [0, 1]], [1, 1e9 + 1], total=2, kind="cost")
    close(least_core(game).epsilon, -5e8, 1e-6)


@pytest.mark.parametrize("row_weights", ["plain", "per-capita", "chebyshev"])
def test_the_formulation_as_a_cvxpy_problem(row_weights):
    width = {"plain": 1, "per-capita": 2, "chebyshev": np.sqrt(2 / 3)}[row_weights]
    problem = LeastCoreProblem(pairs_game(), row_weights).to_cvxpy()
    close(problem.solve(solver="HIGHS"), 2 / 15 / width)


def test_failure_is_signed():
    game = skane()
    close(failure(game, shapley(game)), 0.34905, 5e-6)
    close(failure(game, shapley(game) + 3), 0.34905, 5e-6)
    close(failure(game, chebyshev_core(game).allocation), -1.45794, 5e-6)
    assert failure(game, project(game, shapley(game)).allocation) == 0
    close(failure(sparse({(0, 1, 2): 6}), [1, 2, 3]), -np.sqrt(1.5))
    assert failure(sparse({(0, 1): 1, (2, 3): 1, (0, 1, 2, 3): 2}), [0.5] * 4) == 0


def test_an_empty_core_has_no_failure():
    with pytest.raises(EmptyCoreError, match="no failure: use least_core"):
        failure(pairs_game(), [1, 0, 0])


@pytest.mark.parametrize("solver", ["reaching", "highs"])
@pytest.mark.parametrize("seed", range(6))
def test_projection_onto_the_least_core(solver, seed):
    game = rough_game(5, seed)
    x = [9, 0, 3, 1, 2]
    result = project(game, x, on_empty="least-core", weights=[1, 2, 3, 4, 5], solver=solver)
    close(result.epsilon, max(lp_epsilon(game), 0))
    assert verify(game, x, result.allocation, weights=[1, 2, 3, 4, 5], epsilon=result.epsilon)


@pytest.mark.parametrize("solver", ["reaching", "highs"])
@pytest.mark.parametrize(
    ("members", "exposed"), [([[1, 0, 0], [0, 1, 0]], "c"), ([[1, 1, 0], [1, 0, 1]], "b, c")]
)
def test_too_few_coalitions(solver, members, exposed):
    game = Game.from_coalitions(members, [1, 1], total=3, players="abc")
    with pytest.raises(UnsupportedError, match=rf"too few.*\{{{exposed}\}} lack cover.*project"):
        least_core(game, solver=solver)


@pytest.mark.parametrize("far", [1e20, 1e60])
def test_a_point_that_dwarfs_the_worths(far):
    close(project(table(np.zeros(8)), [far, 0, 0]).allocation / far, 0, 1e-28)
    close(least_core(pairs_game(), near=[far, 0, 0]).allocation, 1 / 3)
    close(least_core(table(np.zeros(8)), near=[far, 0, 0]).epsilon / far, 0, 1e-28)
