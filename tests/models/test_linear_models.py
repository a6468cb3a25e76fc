"""The quick routes of linear models against CVXPY's own solve, and their interruption."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sparse

import coreproj
from benchmarks.model_families import model
from coreproj import Game
from coreproj._base import out_of_time
from coreproj._base.progress import polling
from coreproj._models._linear import _linear_model as _linear, _warm
from coreproj._models._linear._linear_model import LinearModel
from coreproj._models._reading._from_affine import is_affine

N = 3
COALITIONS = np.array(list(itertools.product([False, True], repeat=N))[1:])
DATA = np.random.default_rng(0).uniform(0.5, 2, (N, 4))


def matrices(z):
    u = cp.Variable((N, 4), nonneg=True)
    limits = [DATA.T @ cp.diag(z) >= u.T, u[[0, 2], [1, 3]] == z[[0, 2]] / 4, u <= 1.5]
    return cp.Problem(cp.Maximize(cp.sum(cp.multiply(DATA, u)) - 2 + z[0]), limits)


def signs(z):
    down = cp.Variable(4, nonpos=True)
    free = cp.Variable()
    limits = [-down >= z @ sparse.csr_array(DATA), free >= cp.sum(down) / 2, free >= -z[1] - 1]
    return cp.Problem(cp.Minimize(free - DATA[0] @ down + cp.exp(1)), limits)


def whole(z):
    trucks = cp.Variable(4, integer=True)
    depot = cp.Variable(boolean=True)
    limits = [trucks + depot >= z @ DATA, trucks >= 0]
    return cp.Problem(cp.Minimize(DATA[1] @ trucks + 4 * depot), limits)


def running_sum(z):
    u = cp.Variable(4, bounds=[0, 3])
    return cp.Problem(cp.Maximize(DATA[2] @ u), [cp.cumsum(u) <= z @ DATA])


def peak(z):
    return cp.Problem(cp.Minimize(cp.max(z @ DATA) + cp.sum(z)))


def solved_by_cvxpy(build, members):
    z = cp.Variable(len(members))
    problem = build(z)
    return cp.Problem(problem.objective, [*problem.constraints, z == members * 1.0]).solve("SCIPY")


@pytest.mark.parametrize("strong", [False, True])
@pytest.mark.parametrize("build", [matrices, signs, whole, running_sum, peak])
def test_worths_and_cuts_hold_against_cvxpy(build, strong):
    game = Game.from_model(build, N, baseline=0)
    if build is signs and cp.__version__.startswith("1.8."):
        pytest.skip("CVXPY 1.8 asks its own LP solver for a cone to hold the constant exp(1)")
    gains = game.sign * np.array([solved_by_cvxpy(build, members) for members in COALITIONS])
    for members, gain in zip(COALITIONS, gains, strict=True):
        outcome = game.model.solve(members, None, strong=strong)
        assert outcome.gain == pytest.approx(gain, abs=1e-8)
        assert (
            COALITIONS @ outcome.optimality_cut[:-1] + outcome.optimality_cut[-1] >= gains - 1e-8
        ).all()


def test_only_what_needs_no_reduction_is_read_in_one_pass():
    z = cp.Variable(N)
    builds = matrices, signs, whole, running_sum, peak
    assert [is_affine(build(z)) for build in builds] == [True, False, True, False, False]


@pytest.mark.parametrize("attributes", [{}, {"nonneg": True}, {"boolean": True}])
@pytest.mark.parametrize("product", [lambda z, u: z @ u, lambda z, u: cp.sum(cp.multiply(u, z))])
def test_a_membership_that_multiplies_a_variable_is_refused(attributes, product):
    u = cp.Variable(N, **attributes)
    for build in (
        lambda z: cp.Problem(cp.Maximize(product(z, u)), [u <= 1]),
        lambda z: cp.Problem(cp.Maximize(cp.sum(u)), [product(z, u) <= 1]),
    ):
        with pytest.raises(coreproj.InputError, match="never multiply"):
            Game.from_model(build, N)


def test_a_strong_solve_takes_one_run_and_a_wrong_back_solve_is_caught(monkeypatch):
    program = Game.from_model(model("community", 6, 0), 6).program
    runs = []
    members = np.arange(6) % 3 > 0
    run = _warm.WarmSimplex.run
    answer_at = _warm.WarmSimplex.answer_at
    gain = -solved_by_cvxpy(model("community", 6, 0), members)
    monkeypatch.setattr(_warm.WarmSimplex, "run", lambda *given: runs.append(1) or run(*given))
    assert LinearModel(program).solve(members, None, strong=True).gain == pytest.approx(gain, 1e-9)
    assert len(runs) == 1

    def wrong(*given):
        plan, prices = answer_at(*given)
        return plan * (1 + 1e-6), prices

    monkeypatch.setattr(_warm.WarmSimplex, "answer_at", wrong)
    assert LinearModel(program).solve(members, None, strong=True).gain == pytest.approx(gain, 1e-9)
    assert len(runs) == 3


def test_a_solve_goes_on_after_each_spell(monkeypatch):
    monkeypatch.setattr("coreproj._base.highs._FIRST_SPELL", 1e-6)
    build = model("community", 9, 0)
    assert Game.from_model(build, 9).total == pytest.approx(
        solved_by_cvxpy(build, np.ones(9)), 1e-9
    )


@pytest.mark.parametrize("family", ["community", "location"])
@pytest.mark.parametrize("stop", [out_of_time(), KeyboardInterrupt()])
def test_an_interruption_loses_no_worth(family, stop):
    build = model(family, 7, 1)
    x = np.arange(7.0)
    expected = coreproj.project(Game.from_model(build, 7).tabulate(), x).allocation
    game = Game.from_model(build, 7)
    polls = itertools.count(1)
    counts = []

    def poll():
        if next(polls) % 4 == 0:
            raise stop

    while game.evaluations < 8:
        with pytest.raises(type(stop)), polling(poll):
            game.lookup(np.vstack([np.eye(7, dtype=bool), ~np.eye(7, dtype=bool)]))
        counts.append(game.evaluations)
    assert len(counts) > 1
    assert (np.diff(counts) > 0).all()
    assert coreproj.project(game, x).allocation == pytest.approx(expected, abs=1e-7)


def depots(big, form):
    """Three depots with a switch each, and the least cost of each coalition by enumeration."""
    rng = np.random.default_rng(1)
    opening = rng.uniform(1, 3, 3)
    distance = rng.uniform(0, 2, (N, 3))

    def build(z):
        switch = cp.Variable(3, boolean=True)
        served = cp.Variable((N, 3), nonneg=True)
        is_open = 1 - switch if form == "reversed" else switch
        demand = cp.sum(served, axis=1) >= z if form == "endless" else cp.sum(served, axis=1) == z
        cost = opening @ is_open + cp.sum(cp.multiply(distance, served))
        return cp.Problem(cp.Minimize(cost), [demand, cp.sum(served, axis=0) <= big * is_open])

    costs = [opening[k].sum() + COALITIONS @ distance[:, k].min(axis=1) for k in COALITIONS]
    return build, np.min(costs, axis=0)


@pytest.mark.parametrize("big", [1e3, 1e8, 1e9, 1e13])
@pytest.mark.parametrize("form", ["plain", "reversed", "endless"])
def test_a_big_m_changes_no_worth(big, form):
    build, costs = depots(big, form)
    assert Game.from_model(build, N).lookup(COALITIONS) == pytest.approx(costs, abs=1e-7)


@pytest.mark.parametrize("strong", [False, True])
def test_loads_that_cancel_to_rounding(strong, monkeypatch):
    monkeypatch.setattr(_linear, "_EXACT_ENTRIES", 0)  # as in a model too large for fractions
    net = np.array([[0.1, 1], [0.2, 2], [-0.3, 3]])

    def build(z):
        bought = cp.Variable(2, nonneg=True)
        sold = cp.Variable(2, nonneg=True)
        return cp.Problem(cp.Minimize(cp.sum(3 * bought - sold)), [bought - sold == z @ net])

    solver = Game.from_model(build, N).model
    for members in COALITIONS:
        load = members @ net
        gain = solver.solve(members, None, strong=strong).gain
        assert gain == pytest.approx(-np.maximum(3 * load, load).sum(), abs=1e-12)


@pytest.mark.parametrize("concept", [coreproj.least_core, coreproj.nucleolus, coreproj.project])
def test_a_time_limit_covers_the_first_worths(concept):
    game = Game.from_model(model("community", 20, 0), 20)
    point = [np.ones(20)] * (concept is coreproj.project)
    with pytest.raises(coreproj.TimeLimitError):
        concept(game, *point, time_limit=0)
    assert game.evaluations == 1
