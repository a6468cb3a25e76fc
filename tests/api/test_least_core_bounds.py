"""The linear programs within bounds, against a plain LP."""

import json
import pickle
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest
from click.testing import CliRunner
from scipy.optimize import linprog

import coreproj
from coreproj import Game, InputError, chebyshev_core, games, least_core, project, project_many
from coreproj._cli import main
from coreproj.formulations import LeastCoreProblem
from coreproj.validation import cross_check, verify, verify_chebyshev_core, verify_least_core
from support import close

SOLVERS = ["reaching", "osqp", "highs", "enumeration", "cvxpy:CLARABEL"]
SHORT = Game.from_vector([0, 0, 0, 9, 0, 0, 3], order="size", players="abc")
ROOMY = Game.from_vector([0, 0, 0, 6, 6, 6, 12], order="size", players="abc")
ROOMY_CSV = "coalition,profit\na,0\nb,0\nc,0\nab,6\nac,6\nbc,6\nabc,12\n"


def plain_lp(game, lower, upper, width=lambda size, n: np.ones(len(size))):
    (members, worths) = game.all_rows()
    n = game.n
    rows = np.column_stack([-game.sign * members, -width(members.sum(axis=1), n)])
    box = [*zip(np.broadcast_to(lower, n), np.broadcast_to(upper, n), strict=True), (None, None)]
    unit = np.eye(n + 1)[-1]
    return linprog(unit, rows, -game.sign * worths, [1 - unit], [game.total], box).fun


def seeded_case(seed):
    rng = np.random.default_rng(seed)
    n = 2 + seed % 3
    cents = rng.integers(-2000, 9000, n)
    worths = rng.integers(0, 9000, 2**n - 1) / 100
    worths[-1] = cents.sum() / 100
    game = Game.from_vector(worths, order="binary", kind=["profit", "cost"][seed % 2])
    room = rng.choice([0, 3, 40, 1e13, np.inf], (2, n))
    if seed % 5 < 2:  # one side adds up to the total, to the cent
        room[seed % 5] = 0
        room[1 - seed % 5] = np.inf
    return game, (cents / 100 - room[0], cents / 100 + room[1])


@pytest.mark.parametrize("solver", SOLVERS)
def test_seeded_games_match_a_plain_lp(solver):
    binding = 0
    for seed in range(40 if solver == "reaching" else 6):
        game, bounds = seeded_case(seed)
        least = least_core(game, bounds=bounds, solver=solver)
        close(least.epsilon, plain_lp(game, *bounds), 1e-7)
        assert verify_least_core(game, least, bounds=bounds), seed
        ball = chebyshev_core(game, bounds=bounds, solver=solver)
        close(-ball.radius, plain_lp(game, *bounds, lambda k, n: np.sqrt(k * (n - k) / n)), 1e-7)
        assert verify_chebyshev_core(game, ball, bounds=bounds), seed
        x = np.arange(game.n)
        moved = project(game, x, bounds=bounds, on_empty="least-core", solver=solver)
        close(moved.epsilon, max(least.epsilon, 0))
        assert verify(game, x, moved, bounds=bounds, epsilon=moved.epsilon), seed
        binding += least.bound_multipliers.any()
    assert binding >= 3


def test_shares_that_may_not_be_negative():
    least = pickle.loads(pickle.dumps(least_core(SHORT, bounds=(0, None))))
    close([least.epsilon, *least.allocation, *least.weights], [6, 1.5, 1.5, 0, 1])
    close(least.bound_multipliers, [0, 0, 1])
    assert least.collection == (("a", "b"),)
    assert "lower of c: 1" in repr(least)
    many = project_many(SHORT, [[0, 0, 0], [9, 0, 0]], bounds=(0, None), on_empty="least-core")
    close(many.allocations, [[1.5, 1.5, 0], [3, 0, 0]])


def test_bounds_that_miss_a_core_give_its_least_core_only_on_request():
    bounds = ({"a": 8}, None)
    with pytest.raises(InputError, match=r"cannot be met.*least-core"):
        project(ROOMY, [4, 4, 4], bounds=bounds)
    moved = project(ROOMY, [4, 4, 4], bounds=bounds, on_empty="least-core")
    close([moved.epsilon, *moved.allocation], [2, 8, 2, 2])
    for solve in (least_core, chebyshev_core):
        with pytest.raises(InputError, match="add up to 15"):
            solve(ROOMY, bounds=(5, None))


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_far_bound_that_binds(solver):
    least = least_core(ROOMY, bounds=({"a": 1e12}, None), solver=solver)
    close(least.epsilon, 1e12 - 6, 1e-3)
    assert verify_least_core(ROOMY, least, bounds=({"a": 1e12}, None))


def test_every_kind_of_game():
    family = games.bankruptcy(250, [60, 90, 150, 210])
    table = family.tabulate()
    members, worths = table.all_rows()

    def oracle(x):
        k = np.argmax(worths - members @ x)
        return [([table.players[i] for i in np.flatnonzero(members[k])], worths[k])]

    def build(z):
        left = cp.Variable(nonneg=True)
        rows = [left <= 250 * z[0], left <= 180 * z[1] + 90 * z[2] + 40 * z[3]]
        return cp.Problem(cp.Maximize(left), rows)

    searched = Game.from_oracle(oracle, table.players, total=250)
    pairs = [(game, table) for game in (family, coreproj.reduce_game(table), searched)]
    pairs.append((Game.from_model(build, 4), Game.from_model(build, 4).tabulate()))
    bounds = ([130, 130, -np.inf, -np.inf], np.inf)
    for game, full in pairs:
        right = plain_lp(full, *bounds)
        assert right > 1
        least = least_core(game, bounds=bounds)
        close(least.epsilon, right, 1e-6)
        assert verify_least_core(game, least, bounds=bounds)
        moved = project(game, [0, 0, 250, 0], bounds=bounds, on_empty="least-core")
        assert verify(full, [0, 0, 250, 0], moved, bounds=bounds, epsilon=right, tol=1e-6)


def test_bounds_can_stand_in_for_missing_coalitions():
    game = Game.from_dict({"a": 1, "abc": 9}, players="abc", missing="unconstrained")
    close(least_core(game, bounds=(-1e9, None)).epsilon, -8 - 2e9, 1e-5)


@pytest.mark.parametrize("bounds", [({"a": 8}, None), (None, {"a": -3})])
def test_the_verifier_rejects_wrong_answers(bounds):
    right = least_core(ROOMY, bounds=bounds)
    names = ("allocation", "epsilon", "collection", "weights", "bound_multipliers")
    fields = {name: getattr(right, name) for name in names}
    assert verify_least_core(ROOMY, SimpleNamespace(**fields), bounds=bounds)
    for change in (
        {"epsilon": right.epsilon + 1e-5},
        {"allocation": right.allocation + np.array([0, 1e-5, -1e-5])},
        {"bound_multipliers": None},
        {"bound_multipliers": -right.bound_multipliers},
        {"bound_multipliers": np.roll(right.bound_multipliers, 1)},
        {"bound_multipliers": [np.nan, 0, 0]},
        {"weights": 1.01 * right.weights},
    ):
        assert not verify_least_core(ROOMY, SimpleNamespace(**fields | change), bounds=bounds)
    for other in (None, ({"a": 7}, None), (None, {"a": -2})):
        assert not verify_least_core(ROOMY, right, bounds=other)
        assert not verify_chebyshev_core(ROOMY, chebyshev_core(ROOMY, bounds=bounds), bounds=other)
    assert not verify_least_core(ROOMY, least_core(ROOMY), bounds=bounds)


def test_cross_check_within_bounds(monkeypatch):
    assert cross_check(SHORT, bounds=(0, None))
    assert cross_check(ROOMY, bounds=({"a": 5}, None))
    report = cross_check(ROOMY, bounds=({"a": 8}, None))
    assert report
    assert "the bounds miss the core" in repr(report)
    no_rows = np.empty((0, 3)), np.empty(0), np.empty(0), np.empty(0)
    monkeypatch.setattr("coreproj.solvers._reaching_collection.bound_rows", lambda _: no_rows)
    report = cross_check(ROOMY, bounds=({"a": 5}, None))
    assert [row.status for row in report.rows if row.solver == "reaching"] == ["failed"] * 3


@pytest.mark.parametrize("command", ["least-core", "chebyshev", "project --on-empty least-core"])
def test_commands_do_not_blame_the_core_for_the_bounds(command):
    arguments = [*command.split(), "-", "--lower", "a=8"]
    said = CliRunner().invoke(main, arguments, input=ROOMY_CSV).stdout
    assert "No split within the bounds" in said
    assert "empty" not in said
    record = json.loads(CliRunner().invoke(main, [*arguments, "--json"], input=ROOMY_CSV).stdout)
    close(record["allocation"], [8, 2, 2])
    refused = CliRunner().invoke(main, [*arguments, "--upper", "3"], input=ROOMY_CSV)
    assert (refused.exit_code, "Widen the --lower or --upper" in refused.output) == (2, True)


@pytest.mark.parametrize("name", ["short.mps", "short.lp"])
def test_the_program_is_written_as_a_model_file(name, tmp_path):
    import highspy

    problem = LeastCoreProblem(SHORT, bounds=(0, None)).to_cvxpy()
    close(problem.solve(solver="HIGHS", write_model_file=str(tmp_path / name)), 6)
    close(problem.var_dict["epsilon"].value, 6)
    close(problem.var_dict["allocation"].value[2], 0)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / name))
    highs.run()
    close(highs.getObjectiveValue(), 6)
