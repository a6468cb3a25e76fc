"""Each check rejects a spoiled answer, and a report needs a conclusive reference."""

from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.families import FAMILIES, instance
from coreproj import Game, chebyshev_core, games, least_core, reduce_game
from coreproj.solvers import OSQP, HiGHS, MatrixSolver, _reaching
from coreproj.validation import (
    _cross_check,
    cross_check,
    verify_chebyshev_core,
    verify_empty,
    verify_least_core,
)
from support import pairs_game, rough_game, skane, table

GAMES = {
    **{family: table(instance(family, 7, 0)[0] * 1e6) for family in FAMILIES},
    "cost": skane(),
    "reduced": reduce_game(skane()),
    "empty": pairs_game(),
    "rough": rough_game(5, 0),
    "break-even": Game.from_vector([-1e6, -2e6, 0.01], order="size"),
    "prohibitive": Game.from_vector([1e15, 1e15, 4, 8, 1e15, 1e15, 11], order="size", kind="cost"),
    "all prohibitive": Game.from_vector([1e15] * 6 + [7], order="size", kind="cost"),
    "searched": games.airport(np.arange(30) // 10 + 1),
}


@pytest.mark.parametrize("name", GAMES)
def test_everyone_agrees(name):
    report = cross_check(GAMES[name])
    assert report.ok, report
    assert len(report.rows) == 12
    assert [row.status for row in report.rows if row.solver == "reaching"] == ["certified"] * 3


def test_no_conclusive_reference_is_not_ok(monkeypatch):
    monkeypatch.setattr(_cross_check, "references", lambda: {"slow": OSQP(max_iter=2)})
    report = cross_check(skane())
    assert {row.status for row in report.rows} == {"certified", "inconclusive"}
    assert not report.ok


def test_a_reference_that_wrongly_claims_success_is_inconclusive(monkeypatch):
    class Stuck(MatrixSolver):
        def solve_matrices(self, matrices, time_limit):
            return np.ones(len(matrices.q))

    monkeypatch.setattr(_cross_check, "references", lambda: {"stuck": Stuck(), "good": HiGHS()})
    report = cross_check(skane())
    assert {row.status for row in report.rows if row.solver == "stuck, full"} == {"inconclusive"}
    assert report.ok


def test_a_spoiled_solver_fails_and_the_references_disagree(monkeypatch):
    honest = _reaching.Reaching.solve

    def spoiled(self, problem, options):
        solution = honest(self, problem, options)
        moved = solution.allocation + 0.01 * np.array([1, -1, 0, 0, 0, 0])
        return solution._replace(allocation=moved, epsilon=solution.epsilon + 0.01)

    monkeypatch.setattr(_reaching.Reaching, "solve", spoiled)
    report = cross_check(skane())
    assert {row.status for row in report.rows if row.solver == "reaching"} == {"failed"}
    assert {row.status for row in report.rows if row.solver == "HiGHS, full"} == {"disagrees"}
    assert not report.ok


@pytest.mark.parametrize(
    ("solve", "check", "value"),
    [(least_core, verify_least_core, "epsilon"), (chebyshev_core, verify_chebyshev_core, "radius")],
)
def test_each_part_of_an_optimum_is_checked(solve, check, value):
    game = skane()
    result = solve(game)
    elsewhere = solve(game, near=[0, 0, 0, 0, 0, 80])
    assert np.abs(result.allocation - elsewhere.allocation).max() > 0.1
    parts = {name: getattr(result, name) for name in ("allocation", value, "collection", "weights")}
    assert check(game, SimpleNamespace(**parts))
    for spoiled in (
        {value: parts[value] + 1e-6},
        {value: parts[value] - 1e-6},
        {"allocation": elsewhere.allocation},
        {"weights": result.weights * 1.000001},
        {"weights": -result.weights},
        {"collection": [(p,) for p in game.players], "weights": np.ones(6)},
    ):
        assert not check(game, SimpleNamespace(**parts | spoiled)), spoiled


def test_a_proof_of_emptiness_is_checked():
    proof = SimpleNamespace(collection=["ab", "ac", "bc"], weights=[0.5, 0.5, 0.5])
    assert verify_empty(pairs_game(), proof)
    assert not verify_empty(pairs_game(0.6), proof)
    assert not verify_empty(pairs_game(), SimpleNamespace(collection=["ab", "ac"], weights=[1, 1]))


@pytest.mark.parametrize("x", [[1e5, 0, -1e6], [1e12, 3, -1e11]])
def test_a_far_point(x):
    report = cross_check(
        Game.from_vector([12, 8, 10, 17, 19, 15, 24], order="size", kind="cost"), x
    )
    assert report.ok, report
    assert max(row.difference for row in report.rows if row.status == "agrees") < 0.5


@pytest.mark.parametrize("name", ["prohibitive", "break-even"])
@pytest.mark.parametrize("error", [-100, 100])
def test_a_huge_worth_hides_no_wrong_epsilon(monkeypatch, name, error):
    honest = _reaching.Reaching.solve

    def spoiled(self, problem, options):
        solution = honest(self, problem, options)
        return solution._replace(epsilon=solution.epsilon + error)

    monkeypatch.setattr(_reaching.Reaching, "solve", spoiled)
    rows = cross_check(GAMES[name]).rows
    assert "agrees" not in {row.status for row in rows if row.problem != "projection"}
