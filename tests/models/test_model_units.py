"""Linear and integer models with penalties, big Ms and everyday units, and their verifier."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import coreproj
from coreproj import Game, SolverError, validation
from coreproj._base.highs import add_columns, add_rows, new_highs
from coreproj._models._linear import _branch_and_cut, _integer
from coreproj._models._linear._integer import IntegerModel
from stress import integer_models


def trucks(z):
    on, used, left = (cp.Variable(shape, boolean=True) for shape in [(3, 2), 2, 3])
    cost = cp.sum(used) + cp.sum(on) + np.array([3e7, 2e7, 1e7]) @ left
    limits = [cp.sum(on, 1) + left == z, 60 * cp.sum(on, 0) <= 100 * used]
    return cp.Problem(cp.Minimize(cost), limits)


def plants(z):
    sent = cp.Variable((2, 2), nonneg=True)
    built = cp.Variable(2, boolean=True)
    cost = np.array([2e7, 1e7]) @ built + cp.sum(sent)
    return cp.Problem(cp.Minimize(cost), [cp.sum(sent, 1) >= z, cp.sum(sent, 0) <= 1e7 * built])


def servers(z, needs=(3e9, 6e9, 5e9)):
    stored = cp.Variable(nonneg=True)
    count = cp.Variable(integer=True)
    limits = [stored >= z @ np.array(needs), stored / 1e9 <= 4 * count]
    return cp.Problem(cp.Minimize(10 * count), limits)


def carriage(z, unit=1e9):
    sent = cp.Variable((2, 2), nonneg=True)
    built = cp.Variable(2, integer=True)
    cost = np.array([40, 30]) @ built + cp.sum(np.array([2, 4]) / unit @ sent)
    needs = cp.sum(sent, 1) == cp.multiply(z, np.array([8, 2]) * unit)
    room = cp.sum(sent, 0) <= cp.multiply(np.array([14, 10]) * unit, built)
    return cp.Problem(cp.Minimize(cost), [needs, room, built >= 0, built <= 3])


def one_byte_over(z):
    return servers(z, (4e9, 1, 4e9))


CASES = [
    (trucks, [2, 2, 2], 10_000_004),
    (plants, [10_000_001] * 2, 10_000_002),
    (servers, [10, 20, 20], 40),
    (carriage, [46, 38], 54),
]


@pytest.mark.parametrize(("build", "alone", "total"), [*CASES, (one_byte_over, [10] * 3, 30)])
def test_worths_and_plans(build, alone, total):
    n = len(alone)
    game = Game.from_model(build, n)
    assert game.total == pytest.approx(total, 1e-12)
    assert game.lookup(np.eye(n, dtype=bool)) == pytest.approx(alone, 1e-12)
    plan = game.model.solve(np.ones(n, bool), None, strong=False).plan
    assert game.program.c @ plan == pytest.approx(total, 1e-12)
    assert (plan % 1 == 0)[game.program.whole].all()


@pytest.mark.parametrize(("build", "alone", "total"), CASES)
def test_the_verifier_passes_right_worths(build, alone, total):
    game = Game.from_model(build, len(alone))
    assert validation.verify_least_core(game, coreproj.least_core(game))


@pytest.mark.parametrize("factor", [0.999, 1.001])
@pytest.mark.parametrize(("build", "alone", "total"), CASES)
def test_the_verifier_catches_a_wrong_total(build, alone, total, factor):
    game = Game.from_model(build, len(alone))
    game.total *= factor
    assert not validation.verify_least_core(game, coreproj.least_core(game))
    result = coreproj.project(game, alone, epsilon=total)
    verdict = validation.verify(game, alone, result, epsilon=total)
    assert not verdict
    assert f"a second solve {total}" in verdict.note


@pytest.mark.parametrize("wrong", [-19.0, -21.0, -np.inf])
def test_the_verifier_catches_a_wrong_worth_that_binds(wrong, monkeypatch):
    solve = IntegerModel.solve

    def planted(self, members, poll, **options):
        outcome = solve(self, members, poll, **options)._replace(optimality_cut=None)
        return outcome._replace(gain=wrong) if members.tolist() == [0, 1, 0] else outcome

    monkeypatch.setattr(IntegerModel, "solve", planted)
    game = Game.from_model(servers, 3)
    point = [5, 25, 10]
    verdict = validation.verify(game, point, coreproj.project(game, point, epsilon=2), epsilon=2)
    assert not verdict
    assert "a second solve 20" in verdict.note


def test_a_plan_that_breaks_a_row_is_never_taken(monkeypatch):
    program = Game.from_model(servers, 3).program
    monkeypatch.setattr(_branch_and_cut, "_MOST_NODES", 0)
    monkeypatch.setattr(_integer, "run_mip", lambda highs, _: np.zeros(highs.getNumCol()))
    assert IntegerModel(program).solve(np.ones(3, bool), None, strong=False).gain == -40
    monkeypatch.setattr(_integer, "_MOST_CAREFUL_NODES", 1)
    with pytest.raises(SolverError, match="big M"):
        IntegerModel(program).solve(np.ones(3, bool), None, strong=False)


def test_a_coefficient_that_is_only_rounding_is_no_obstacle(monkeypatch):
    def build(z):
        spare = cp.Variable(2, boolean=True)
        count = cp.Variable(integer=True)
        room = 4 * count + np.array([np.cos(np.pi / 2), 1]) @ spare
        return cp.Problem(cp.Minimize(10 * count + cp.sum(spare)), [room >= z @ np.array([3, 6])])

    monkeypatch.setattr(_branch_and_cut, "_MOST_NODES", 0)  # as in a large model
    monkeypatch.setattr(_integer, "_MOST_CAREFUL_NODES", 0)
    assert Game.from_model(build, 2).total == 21


def test_an_unbounded_model_is_known_as_one():
    program = Game.from_model(servers, 3).program
    endless = replace(program, c=-program.c)
    assert IntegerModel(endless).solve(np.ones(3, bool), None, strong=False).gain == np.inf


def test_a_dropped_coefficient_is_an_error():
    highs = new_highs()
    add_columns(highs, np.ones(2), 0, 1)
    with pytest.raises(SolverError, match="drop a coefficient"):
        add_rows(highs, [[1, 1e-9]], 0, 1, strict=True)


@pytest.mark.parametrize("seed", range(15))
def test_random_models_in_random_units(seed):
    assert integer_models.trial(seed, verified=True) == "right"
