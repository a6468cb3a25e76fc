"""Games from models, against the full table that plain `problem.solve()` gives."""

import pickle
from functools import cache
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest

import coreproj
from benchmarks.model_families import equal_savings, model
from coreproj import EmptyCoreError, Game, InputError, TimeLimitError, validation
from coreproj.cvxpy import solve_in_core
from coreproj.validation._searches import _model_search as _audit
from support import assert_proves_empty, close, membership

N = 6


def fixed_cost(z):
    """A van costs 5, and then each stop costs the longest detour."""
    detour = np.random.default_rng(0).uniform(0, 3, (3, N))
    return cp.Problem(cp.Minimize(5 + cp.sum(cp.maximum(detour @ z - 2, detour[::-1] @ z / 2))))


def teams(z):
    """Only whole teams of four earn, so the core is empty."""
    count = cp.Variable(integer=True)
    return cp.Problem(cp.Maximize(10 * count + np.arange(N) @ z / 4), [4 * count <= cp.sum(z)])


def island(z):
    """A coalition must meet its own demand, and some cannot."""
    made = cp.Variable(N, nonneg=True)
    capacity = np.array([5, 0.5, 4, 1, 3, 2.5])
    demand = np.array([1, 2, 2, 1.5, 1, 2])
    constraints = [made <= cp.multiply(capacity, z), cp.sum(made) == demand @ z]
    return cp.Problem(cp.Minimize(np.array([1, 7, 2.5, 3, 4, 6]) @ made), constraints)


BUILDS = {family: model(family, N, 1) for family in ("community", "production", "location")}
BUILDS |= {build.__name__: build for build in (fixed_cost, teams, island)}
each_model = pytest.mark.parametrize("name", list(BUILDS))
BUILDS["exchange"] = model("exchange", N, 1)


def full_table(build, n):
    z = cp.Parameter(n, nonneg=True)
    members = membership(n)[1:]
    worths = []
    problem = build(z)
    for z.value in members:
        worths.append(problem.solve("HIGHS", mip_rel_gap=0))
    kind = "profit" if isinstance(problem.objective, cp.Maximize) else "cost"
    feasible = np.isfinite(worths)
    return Game.from_coalitions(
        members[feasible], np.array(worths)[feasible], total=worths[-1], kind=kind
    )


@cache
def table_of(name):
    return full_table(BUILDS[name], N)


@cache
def _stored(name):
    return pickle.dumps(Game.from_model(BUILDS[name], N, baseline=0))


def fresh(name):
    """A game that has solved only the grand coalition."""
    return pickle.loads(_stored(name))


def point_for(table, seed=0):
    return table.total / table.n + np.random.default_rng(seed).normal(size=table.n) * table.size / 4


def agree(got, right, table):
    close(got, right, 1e-7 * table.size)


def check_projections(new, table):
    x = point_for(table)
    least = coreproj.least_core(table)
    room = max(least.epsilon, 0) + table.size / 100
    bounds = least.allocation - table.size / 50, least.allocation + table.size / 20
    for options in (
        {},
        {"weights": 1.0 + np.arange(table.n) ** 2},
        {"bounds": bounds, "epsilon": room},
        {"solver": "highs"},
        {"solver": "osqp"},
    ):
        options["on_empty"] = "least-core"
        right = coreproj.project(table, x, **options | {"solver": "reaching"})
        agree(coreproj.project(new(), x, **options).allocation, right.allocation, table)
    points = [point_for(table, seed) for seed in range(3)]
    got, right = (coreproj.project_many(g, points, on_empty="least-core") for g in (new(), table))
    agree(got.allocations, right.allocations, table)

    y = cp.Variable(table.n)
    right = coreproj.project(table, x, epsilon=room).allocation
    problem = cp.Problem(cp.Minimize(cp.sum_squares(y - x)))
    solve_in_core(problem, y, new(), epsilon=room, solver=coreproj.cvxpy.ReachingSolver())
    agree(y.value, right, table)


def check_programs(new, table):
    for options in ({}, {"per_capita": True}):
        got, right = (coreproj.least_core(g, **options) for g in (new(), table))
        agree([got.epsilon, *got.allocation], [right.epsilon, *right.allocation], table)
    got, right = (coreproj.chebyshev_core(g) for g in (new(), table))
    agree([got.radius, *got.allocation], [right.radius, *right.allocation], table)
    if right.radius < -1e-9 * table.size:
        with pytest.raises(EmptyCoreError) as caught:
            coreproj.project(new(), point_for(table))
        assert_proves_empty(table, caught.value)
        assert validation.verify_empty(new(), caught.value)
    else:
        assert not validation.verify_empty(new(), got)
        for x in (point_for(table), right.allocation):
            agree(coreproj.failure(new(), x), coreproj.failure(table, x), table)


def check_nucleoli(new, table):
    for pre, solve in enumerate((coreproj.nucleolus, coreproj.prenucleolus)):
        right = solve(table).allocation
        assert validation.verify_nucleolus(new(), right, pre=pre, trust_cuts=True)
        agree(solve(new()).allocation, right, table)
        wrong = right + 1e-5 * table.size * np.append([1, -1], np.zeros(table.n - 2))
        assert not validation.verify_nucleolus(new(), wrong, pre=pre, trust_cuts=True)


def check_verifiers(new, table):
    x = point_for(table)
    least = coreproj.least_core(table)
    epsilon = max(least.epsilon, 0)
    right = coreproj.project(table, x, epsilon=epsilon).allocation
    assert validation.verify(new(), x, right, epsilon=epsilon)
    assert validation.verify_least_core(new(), least)
    for other in (x + (table.total - x.sum()) / table.n, least.allocation):
        if (apart := np.abs(other - right).max()) > 1e-5 * table.size:
            wrong = right + (other - right) * 1e-5 * table.size / apart
            assert validation.verify(new(), x, wrong, epsilon=epsilon).status == "wrong"


CHECKS = check_projections, check_programs, check_nucleoli, check_verifiers


@each_model
@pytest.mark.parametrize("check", CHECKS)
def test_every_concept_agrees_with_the_table(name, check):
    game = fresh(name)
    check(lambda: game, table_of(name))


def test_the_models_cover_the_hard_cases():
    assert coreproj.least_core(table_of("teams")).epsilon > 1
    assert not table_of("island").complete
    assert fresh("island").worth([1]) == np.inf
    assert fresh("fixed_cost").worth([]) == 0


@pytest.mark.parametrize("name", ["production", "teams", "island"])
def test_the_cross_check(name):
    assert validation.cross_check(fresh(name), point_for(table_of(name)))


def with_false_cut(name):
    """The cut says that no coalition gains anything, so a search sees only the rows it knows."""
    game = fresh(name)
    game.small_worths()
    game._take_cuts = lambda *_: None
    game._envelope.optimality_cuts = np.append(np.zeros(N), -1e3 * game.size)[None]
    return game


def test_a_false_cut_does_not_fool_the_verifiers():
    name = "production"
    table = table_of(name)
    x = point_for(table_of(name))
    wrong, right = (coreproj.project(g, x).allocation for g in (with_false_cut(name), table))
    assert np.abs(wrong - right).max() > 1e-3 * table.size
    assert validation.verify(with_false_cut(name), x, wrong).status == "wrong"
    assert validation.verify(with_false_cut(name), x, right)
    least = coreproj.least_core(with_false_cut(name))
    assert not validation.verify_least_core(with_false_cut(name), least)
    assert validation.verify_nucleolus(with_false_cut(name), least, trust_cuts=True)
    assert not validation.verify_nucleolus(with_false_cut(name), least)
    assert validation.verify_nucleolus(with_false_cut(name), coreproj.nucleolus(table))


def test_a_false_cut_in_a_conic_model():
    table = Game.from_model(BUILDS["exchange"], N).tabulate()
    x = point_for(table)
    wrong, right = (coreproj.project(g, x).allocation for g in (with_false_cut("exchange"), table))
    assert np.abs(wrong - right).max() > 1e-3 * table.size
    assert validation.verify(with_false_cut("exchange"), x, wrong).status == "wrong"
    assert validation.verify(with_false_cut("exchange"), x, right)


def test_a_second_search_that_does_not_finish_is_inconclusive(monkeypatch):
    game = fresh("community")
    x = point_for(table_of("community"))
    result = coreproj.project(game, x)
    monkeypatch.setattr(_audit, "PATIENCE", 0.0)
    verdict = validation.verify(game, x, result)
    assert (verdict.ok, verdict.status) == (False, "inconclusive")
    assert "did not finish" in verdict.note


def test_an_infeasible_coalition_proves_nothing():
    proof = SimpleNamespace(collection=[[1], [0, 2, 3, 4, 5]], weights=[1, 1])
    assert not validation.verify_empty(fresh("island"), proof)


@pytest.mark.parametrize("name", ["community", "location"])
def test_no_coalition_gains_more_than_the_tolerance(name):
    table = table_of(name)
    x = point_for(table_of(name))
    game = Game.from_model(BUILDS[name], N, tolerance=table.size / 200)
    result = coreproj.project(game, x)
    least = coreproj.least_core(game)
    assert result.tolerance == game.tolerance == table.size / 200
    assert table.excesses(table.all_rows(), result.allocation).max() <= game.tolerance
    close(least.epsilon, coreproj.least_core(table).epsilon, game.tolerance)
    assert validation.verify(game, x, result)
    assert validation.verify_least_core(game, least)
    assert not validation.verify(game, x, x + (game.total - x.sum()) / N)
    y = coreproj.prenucleolus(game).allocation
    assert table.excesses(table.all_rows(), y).max() <= least.epsilon + 2 * game.tolerance


def test_a_time_limit_or_a_pickle_loses_no_worth():
    game = fresh("community")
    table = table_of("community")
    x = equal_savings(game)
    solve = game.model.solve

    def run_out(members, poll, **options):
        if game.evaluations >= before + 2:
            raise TimeLimitError("Time ran out.", "Give more.")
        return solve(members, poll, **options)

    before = game.evaluations
    game.model.solve = run_out
    with pytest.raises(TimeLimitError):
        coreproj.least_core(game, near=x)
    del game.model.solve
    with pytest.raises(TimeLimitError):
        coreproj.least_core(game, near=x, time_limit=1e-9)
    game = pickle.loads(pickle.dumps(game))
    assert game.evaluations == before + 2
    got, right = (coreproj.least_core(g, near=x).allocation for g in (game, table))
    agree(got, right, table)


def _problem(objective, constraints=lambda z, u: []):
    def build(z):
        u = cp.Variable(nonneg=True)
        return cp.Problem(cp.Maximize(objective(z, u)), constraints(z, u))

    return build


@pytest.mark.parametrize(
    ("build", "options", "cause"),
    [
        (_problem(lambda z, u: u * z[0], lambda z, u: [u <= 1]), {}, "not jointly convex"),
        (lambda z: 1 / 0, {}, "ZeroDivisionError"),
        (_problem(lambda z, u: 3 if z[0] else 1), {}, "tests a membership"),
        (_problem(lambda z, u: sum(1 for inside in z[1:] if inside)), {}, "tests a membership"),
        (_problem(lambda z, u: 3 if z @ np.array([1, 0, 1]) else 1), {}, "tests a membership"),
        (lambda z: 3.0, {}, "returned float"),
        (_problem(lambda z, u: u, lambda z, u: [u <= 2 - cp.sum(z)]), {}, "grand coalition"),
        (_problem(lambda z, u: u, lambda z, u: [u >= z[0]]), {}, r"unbounded for \{.*a.*b.*c"),
        (_problem(lambda z, u: u, lambda z, u: [u <= z[0]]), {"tolerance": -1}, "tolerance"),
    ],
)
def test_bad_models(build, options, cause):
    with pytest.raises(InputError, match=cause):
        Game.from_model(build, ["a", "b", "c"], **options)
    assert "__bool__" not in vars(cp.Expression)
