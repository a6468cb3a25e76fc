"""Written MPS and LP files, as HiGHS reads them."""

import errno
import os
import re

import highspy
import numpy as np
import pytest

import coreproj
from coreproj import Game, InputError, UnsupportedError
from coreproj.formulations import ChebyshevProblem, LeastCoreProblem, ProjectionProblem
from coreproj.solvers import Options, get_solver
from support import close

TRIANGLE = Game.from_vector([1, 2, 3, 0, 0, 0, 12], order="size", players=["A", "B", "C"])


@pytest.fixture(params=["core.mps", "core.LP"])
def path(request, tmp_path):
    return tmp_path / request.param


def read_back(problem, path):
    problem.write(path)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("qp_regularization_value", 0.0)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    return highs


def optimum(problem, path):
    highs = read_back(problem, path)
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return np.array(highs.getSolution().col_value), highs.getObjectiveValue()


def random_game(kind, players=5):
    """Convex profits or concave costs, with a core on both sides of zero."""
    n = players if isinstance(players, int) else len(players)
    rng = np.random.default_rng(n)
    members = np.arange(2**n)[:, None] >> np.arange(n) & 1
    worths = (members @ rng.uniform(0.5, 1, n)) ** 2 - members @ rng.uniform(0, 8, n)
    sign = 1 if kind == "profit" else -1
    labels = None if isinstance(players, int) else players
    return Game.from_vector(sign * worths, order="binary", kind=kind, players=labels)


def test_the_optima_of_a_triangle(path):
    y, distance = optimum(ProjectionProblem(TRIANGLE, [12, 0, 0], weights=[1, 2, 3]), path)
    close(y, [7, 2, 3])
    close(distance, 25 + 2 * 4 + 3 * 9)
    close(optimum(LeastCoreProblem(TRIANGLE), path)[0], [3, 4, 5, -2])
    close(optimum(ChebyshevProblem(TRIANGLE), path)[0], [3, 4, 5, -np.sqrt(6)])


@pytest.mark.parametrize("kind", ["profit", "cost"])
@pytest.mark.parametrize("reduce", [False, True])
@pytest.mark.parametrize("bounds", [None, ({0: -9, 1: 0.25}, {0: 9, 2: -0.5})])
def test_highs_finds_our_optimum(path, kind, reduce, bounds):
    game = random_game(kind)
    if reduce:
        game = coreproj.reduce_game(game)
    x = np.array([9, -7, 3, 0, 1 / 3])
    weights = np.array([1, 2, 0.3, 4, 5])
    for epsilon in (-0.1, 0.0, 0.7) if bounds is None else (5.0,):
        options = {"weights": weights, "bounds": bounds, "epsilon": epsilon}
        ours = coreproj.project(game, x, **options).allocation
        y, distance = optimum(ProjectionProblem(game, x, **options), path)
        close(y, ours, 1e-7)
        close(distance, weights @ (ours - x) ** 2, 1e-7)
    for problem in (
        LeastCoreProblem(game, bounds=bounds),
        LeastCoreProblem(game, "per-capita", bounds=bounds),
        ChebyshevProblem(game, bounds=bounds),
    ):
        close(optimum(problem, path)[1], get_solver(None).solve(problem, Options()).epsilon)


def test_a_reduced_game_writes_only_its_rows(path):
    lp = read_back(ProjectionProblem(coreproj.reduce_game(TRIANGLE), [0, 0, 0]), path).getLp()
    assert lp.col_names_ == ["y_A", "y_B", "y_C"]
    assert lp.row_names_ == ["total", "S_A", "S_B", "S_C"]


def test_one_player_and_an_empty_core(path):
    close(optimum(ProjectionProblem(Game.from_dict({("A",): -3}), [1]), path)[1], 16)
    majority = Game.from_vector([0, 0, 0, 1, 1, 1, 1], order="size")
    highs = read_back(ProjectionProblem(majority, [0, 0, 0]), path)
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible


def test_numbers_read_back_exactly(path):
    worths = [0.1 + 0.2, -1e-300 / 3, 1e17 / 7]
    game = Game.from_vector(worths, order="size")
    x = np.array([np.pi * 1e9, -1e-7 / 3])
    weights = np.array([1 / 3, np.e])
    bounds = ([-1 / 7, -np.inf], [np.inf, 1e18 / 3])
    model = read_back(ProjectionProblem(game, x, weights=weights, bounds=bounds), path).getModel()
    assert list(model.lp_.row_lower_) == [worths[2], worths[0], worths[1]]
    assert (list(model.lp_.col_lower_), list(model.lp_.col_upper_)) == bounds
    assert list(model.lp_.col_cost_) == list(-2 * weights * x)
    assert list(model.hessian_.value_) == list(2 * weights)
    assert model.lp_.offset_ == sum(weights * x**2)
    entries = read_back(ChebyshevProblem(TRIANGLE), path).getLp().a_matrix_.value_
    assert set(entries) == {1, np.sqrt(2 / 3)}


@pytest.mark.parametrize(
    "players",
    [
        ["a b", "a_b", "a-b", "a_b_2", "a.b", "a", "b"],
        ["e1", "inf", "Nancy", "free", "End", "RHS", "total", "least_epsilon"],
        ["Zoë", "Zoe", "東京", "大阪", "🙂", "x\nEnd\r", "'MARKER'", "\\ * $ : <= [^"],
        [1, -1, 2.5, "2_5", "3M"],
        ["long" * 100 + str(i) for i in range(6)],
    ],
)
def test_any_labels_give_safe_and_distinct_names(path, players):
    game = random_game("cost", players)
    problem = LeastCoreProblem(game)
    lp = read_back(problem, path).getLp()
    names = lp.col_names_ + lp.row_names_
    assert len(set(names)) == (game.n + 1) + (2**game.n - 1)
    assert all(re.fullmatch(r"[A-Za-z][\w.]*", name, re.ASCII) for name in names)
    assert max(map(len, path.read_text("ascii").splitlines())) <= 560
    close(optimum(problem, path)[1], coreproj.least_core(game).epsilon)


def test_a_clean_label_keeps_its_name(path):
    game = random_game("profit", ["a b", "a_b", "Zoë"])
    lp = read_back(LeastCoreProblem(game), path).getLp()
    assert lp.col_names_ == ["y_a_b_2", "y_a_b", "y_Zoe", "least_epsilon"]
    assert "S_a_b.Zoe" in lp.row_names_
    assert "y_a_b_2 is player 'a b'" in path.read_text()


@pytest.mark.parametrize(
    ("name", "cause"),
    [("core.txt", ".mps or .lp"), ("absent/core.lp", "folder"), ("x" * 300 + ".lp", "written")],
    ids=["suffix", "folder", "length"],
)
def test_a_bad_path_is_refused(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        LeastCoreProblem(TRIANGLE).write(tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_full_disk_leaves_the_old_file(path, monkeypatch):
    def no_space(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    path.write_text("old")
    monkeypatch.setattr(os, "fsync", no_space)
    with pytest.raises(InputError, match="No space"):
        LeastCoreProblem(TRIANGLE).write(path)
    assert path.read_text() == "old"
    assert list(path.parent.iterdir()) == [path]


def test_a_game_that_cannot_be_listed_is_refused(path):
    with pytest.raises(UnsupportedError):
        LeastCoreProblem(coreproj.games.airport(range(1, 61))).write(path)
    assert not list(path.parent.iterdir())


def test_numbers_beyond_a_solver_or_a_double_are_not_passed_over(path):
    with pytest.raises(InputError, match="overflows"):
        ProjectionProblem(TRIANGLE, [1e140, 0, 0], weights=[1e90] * 3).write(path)
    assert not path.exists()
    with pytest.warns(RuntimeWarning, match="infinite"):
        LeastCoreProblem(Game.from_vector([0, 0, 1e25], order="size")).write(path)
    assert "1e+25" in path.read_text()
