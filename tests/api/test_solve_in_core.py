"""Users' own models, with core rows added as they are violated."""

import cvxpy as cp
import numpy as np
import pytest

from benchmarks.families import FAMILIES
from coreproj import Game, InputError, reduce_game
from coreproj.cvxpy import ReachingSolver, core_constraints, solve_in_core
from support import close, exact_case, membership, pairs_game, skane, table

MODELS = {
    "1-norm": lambda x, point: cp.Minimize(cp.norm1(x - point)),
    "linear": lambda x, point: cp.Maximize(np.arange(x.size) @ x),
    "max-min": lambda x, point: cp.Maximize(cp.min(x)),
}


each_route = pytest.mark.parametrize("solver", ["HIGHS", ReachingSolver()], ids=["rounds", "once"])


@each_route
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("family", FAMILIES)
def test_same_value_as_with_every_row(family, model, solver):
    worths, point, _ = exact_case(family, 9)
    x = cp.Variable(9)
    rows = [cp.sum(x) == worths[-1], membership(9) @ x >= worths]
    expected = cp.Problem(MODELS[model](x, point), rows).solve(solver="HIGHS")
    problem = cp.Problem(MODELS[model](x, point))
    close(solve_in_core(problem, x, table(worths), solver=solver), expected, 1e-7)
    assert problem.status == cp.OPTIMAL
    close(problem.value, expected, 1e-7)
    assert (membership(9) @ x.value >= worths - 1e-7).all()


def test_with_our_own_solver_and_the_users_duals():
    game = skane()
    x = cp.Variable(6)
    cap = x[0] <= 19
    objective = cp.Minimize(cp.sum_squares(x - 20))
    cp.Problem(objective, [cap, *core_constraints(x, game)]).solve(solver="CLARABEL")
    expected = np.append(x.value, cap.dual_value)
    solve_in_core(cp.Problem(objective, [cap]), x, game, solver=ReachingSolver())
    close(np.append(x.value, cap.dual_value), expected, 1e-5)


@each_route
def test_a_model_that_is_unbounded_until_rows_are_added(solver):
    members = np.array([row for row in membership(5) if row.sum() == 2])
    game = Game.from_coalitions(members, np.ones(10), total=5)
    x = cp.Variable(5)
    close(solve_in_core(cp.Problem(cp.Maximize(x[0])), x, game, solver=solver), 3, 1e-6)


@pytest.mark.parametrize("solver", [None, ReachingSolver()])
def test_unbounded_and_infeasible_models_say_so(solver):
    x = cp.Variable(3)
    other = cp.Variable()
    open_game = Game.from_coalitions([[1, 1, 0]], [1], total=3)
    for objective, game, value, status in [
        (x[0], open_game, np.inf, cp.UNBOUNDED),
        (x[0] + other, pairs_game(0.5), np.inf, cp.UNBOUNDED),
        (x[0], pairs_game(), -np.inf, cp.INFEASIBLE),
    ]:
        problem = cp.Problem(cp.Maximize(objective))
        assert (solve_in_core(problem, x, game, solver=solver), problem.status) == (value, status)


@each_route
@pytest.mark.parametrize("reduced", [False, True])
def test_a_least_core_of_ones_own(solver, reduced):
    game = reduce_game(three_towns()) if reduced else three_towns()
    x = cp.Variable(3)
    epsilon = cp.Variable()
    close(
        solve_in_core(cp.Problem(cp.Minimize(epsilon)), x, game, epsilon=epsilon, solver=solver), -1
    )
    # If the first two pay nothing, the third pays 24 against 10 alone.
    problem = cp.Problem(cp.Minimize(epsilon), [x[:2] == 0])
    close(solve_in_core(problem, x, game, epsilon=2 * epsilon + 1, solver=solver), 6.5)


@each_route
def test_a_parameter_for_epsilon_and_an_expression_for_x(solver):
    shares = cp.Variable(3, nonneg=True)
    epsilon = cp.Parameter()
    problem = cp.Problem(cp.Maximize(shares[0]))
    for epsilon.value in (0, 3):
        value = solve_in_core(problem, 24 * shares, three_towns(), epsilon=epsilon, solver=solver)
        close(value, (12 + epsilon.value) / 24)


def test_a_wrong_variable_is_named():
    x = cp.Variable(3)
    with pytest.raises(InputError, match="each of the 6 players"):
        core_constraints(x, skane())
    with pytest.raises(InputError, match="not in the problem"):
        solve_in_core(cp.Problem(cp.Minimize(x[0])), cp.Variable(3), pairs_game(0.5))


def three_towns():
    return Game.from_vector([12, 8, 10, 17, 19, 15, 24], order="size", kind="cost")


@pytest.mark.parametrize("solved_before", [False, True])
def test_gradients_are_those_of_the_last_solve(solved_before):
    pytest.importorskip("diffcp")
    x = cp.Variable(3)
    p = cp.Parameter(3, value=[8, 8, 8])
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - p)))
    x.gradient = np.array([0, 1.0, 0])
    p.delta = x.gradient

    def check(expected):
        problem.backward()
        problem.derivative()
        close([p.gradient, x.delta], [expected] * 2, 1e-3)

    if solved_before:
        problem.solve(requires_grad=True)
    solve_in_core(problem, x, three_towns(), requires_grad=True)
    check([0, 0.5, -0.5])  # x₀ and x₁ + x₂ are held
    problem.solve(requires_grad=True)
    close(x.value, 8, 1e-4)
    check([0, 1, 0])
    solve_in_core(problem, x, three_towns())
    with pytest.raises(ValueError, match="requires_grad"):
        problem.backward()


@each_route
def test_a_failed_solve_leaves_no_point(monkeypatch, solver):
    x = cp.Variable(6)
    game = skane()
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - 20)))
    problem.solve()
    monkeypatch.setattr(game, "aggrieved", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        solve_in_core(problem, x, game, solver=solver)
    assert [x.value, problem.value, problem.status, problem.solver_stats] == [None] * 4


def test_a_giant_does_not_hide_a_small_coalition():
    members = np.vstack([np.eye(5), [0, 1, 1, 0, 0]])
    game = Game.from_coalitions(members, [1e9, 1, 1, 1, 1, 2.05], total=1e9 + 8)
    x = cp.Variable(5)
    point = np.array([1e9, 1, 1, 3, 3])
    solve_in_core(cp.Problem(cp.Minimize(cp.norm1(x - point))), x, game, solver="HIGHS")
    assert x.value[1] + x.value[2] >= 2.05 - 1e-5


def test_a_large_table():
    solver = ReachingSolver()
    n = 17  # v(S) = |S|², so the others can hold one player to n² − (n − 1)²
    game = table(membership(n).sum(axis=1) ** 2)
    x = cp.Variable(n)
    epsilon = cp.Variable()
    close(solve_in_core(cp.Problem(cp.Maximize(x[0] + x[1])), x, game, solver=solver), 4 * n - 4)
    least = cp.Problem(cp.Minimize(epsilon))
    close(solve_in_core(least, x, game, epsilon=epsilon, solver=solver), 1 - n)


def symmetric(n):
    """Convex, so a player's most is n² − (n − 1)², on a face with (n − 1)! corners."""
    return table(membership(n).sum(axis=1) ** 2.0)


@pytest.mark.parametrize("kind", [{}, {"nonneg": True}])
def test_tied_optima_take_few_rounds(kind, caplog):
    x = cp.Variable(14, **kind)
    prize = cp.Variable()
    link = prize <= 2 * x[0]
    problem = cp.Problem(cp.Maximize(prize), [link])
    with caplog.at_level("DEBUG", "coreproj"):
        close(solve_in_core(problem, x, symmetric(14), solver="HIGHS"), 54, 1e-9)
    assert 8 < sum("solve_in_core" in message for message in caplog.messages) < 40
    close([x.value[0], x.value.sum(), prize.value, link.dual_value], [27, 196, 54, 1], 1e-9)
    assert (membership(14) @ x.value >= membership(14).sum(axis=1) ** 2.0 - 1e-9).all()


def test_tied_whole_numbers_stay_whole(monkeypatch):
    monkeypatch.setattr("coreproj.cvxpy._FEW_TIES", 1)
    x = cp.Variable(8, integer=True)
    close(solve_in_core(cp.Problem(cp.Maximize(x[0])), x, symmetric(8), solver="HIGHS"), 15, 1e-9)
    close(x.value, x.value.round(), 1e-9)
