"""`benchmark` shows each solver's own answer, and a solver's trouble costs only its own row."""

import sys
import time

import numpy as np
import pytest

import coreproj
from command_line import record, run
from coreproj import Game, InputError, games, reduce_game
from coreproj.formulations import CoreProblem
from coreproj.solvers import HiGHS, MatrixSolver
from coreproj.validation import benchmark, cross_check
from coreproj.validation._benchmarking import _clock
from coreproj.validation._benchmarking._copies import Copies
from coreproj.validation._benchmarking._peers import ASKED_TOL
from support import ROOT, pairs_game, skane

POINT = [8e3, 2e3, 2e3]
NEAREST = [6e3, 3e3, 3e3]


@pytest.fixture(autouse=True)
def _few_repetitions(monkeypatch):
    monkeypatch.setattr(_clock, "_ENOUGH_SECONDS", 0.0)


def triangle():
    return Game.from_vector(np.array([0, 0, 0, 6, 6, 6, 12]) * 1e3, order="size")


class Scripted(MatrixSolver):
    def __init__(self, answer):
        self.answer = answer

    def solve_matrices(self, matrices, time_limit):
        return self.answer(matrices)


def noisy(noise):
    def answer(m):
        return HiGHS().solve_matrices(m, 10) + noise * np.eye(len(m.q))[-1]

    return Scripted(answer)


@pytest.mark.parametrize(
    "name", ["reaching", "osqp", "HiGHS", "clarabel", "daqp", "quadprog", "scs"]
)
def test_each_solver_finds_a_planted_answer_and_an_empty_core(name):
    if name in ("daqp", "quadprog", "scs"):
        pytest.importorskip("qpsolvers" if name == "scs" else name)
    named = {"full": triangle(), "empty": pairs_game()}
    full, empty = benchmark(named, {"empty": None, "full": POINT}, solvers=[name]).rows
    assert (full.game, full.solver, full.status) == ("full", name, "solved")
    assert full.allocation == pytest.approx(NEAREST)
    assert full.seconds > 0
    assert (empty.status, empty.allocation, empty.error) == ("infeasible", None, None)


@pytest.mark.parametrize("problem", ["least-core", "chebyshev"])
def test_the_linear_programs(problem):
    rows = benchmark([triangle(), skane(), pairs_game()], problem=problem).rows
    assert [row.game for row in rows] == [0] * 4 + [1] * 4 + [2] * 4
    assert {row.status for row in rows} == {"solved"}
    assert all(row.allocation == pytest.approx([4e3] * 3) for row in rows[:4])


@pytest.mark.parametrize("problem", ["least-core", "chebyshev"])
def test_the_point_breaks_ties_among_the_optima(problem):
    # Each pair shares 10, and any such split with no negative share is optimal.
    game = Game.from_dict({(1, 2): 10, (3, 4): 10, (1, 2, 3, 4): 20}, missing="zero")
    ours, peer = benchmark(game, [8, 4, 3, 5], solvers=["reaching", "highs"], problem=problem).rows
    assert (ours.status, ours.note) == ("solved", "")
    assert ours.allocation == pytest.approx([7, 3, 4, 6])
    assert peer.error == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("problem", ["projection", "least-core"])
@pytest.mark.parametrize(("noise", "status"), [(-1e-8, "solved"), (-1e-3, "inaccurate")])
def test_planted_noise_shows(problem, noise, status):
    (row,) = benchmark(triangle(), POINT, solvers=[noisy(noise)], problem=problem).rows
    assert (row.solver, row.status) == ("Scripted", status)
    assert [row.error, row.violation] == pytest.approx([-noise, -noise], rel=1e-3)


def test_a_prohibitive_cost_wrecks_no_solver():
    game = Game.from_vector([1e15, 1e15, 4, 8, 1e15, 1e15, 11], order="size", kind="cost")
    for row in benchmark(game, [0, 0, 11], solvers=["highs", "osqp", "clarabel"]).rows:
        assert row.allocation == pytest.approx([3.5, 3.5, 4], abs=ASKED_TOL * game.size)


def test_a_model_says_what_its_copies_keep():
    game = Game.from_model_file(ROOT / "examples" / "workshop.lp", "in_*")
    ours, theirs = benchmark(game, solvers=["reaching", "highs"]).rows
    assert (ours.status, theirs.status) == ("solved", "solved")
    assert "cannot be copied afresh" in ours.note


def test_trouble_gets_a_row_and_the_run_goes_on():
    answers = [lambda m: 1 / 0, lambda m: None, lambda m: m.q * np.nan, lambda m: m.q[:1]]
    solvers = ["no such solver", *map(Scripted, answers), "reaching"]
    rows = benchmark(triangle(), solvers=solvers).rows
    assert [row.status for row in rows] == ["not installed", *["failed"] * 4, "solved"]
    assert "ZeroDivisionError" in rows[1].note


def test_a_point_in_an_empty_core_is_inaccurate():
    (row,) = benchmark(pairs_game(), solvers=[Scripted(lambda m: -m.q)]).rows
    assert (row.status, row.error) == ("inaccurate", None)
    assert row.violation > 0.01


@pytest.mark.parametrize("platform", {sys.platform: 0, "another": 0})
def test_a_solver_that_ignores_the_limit_is_left(monkeypatch, platform):
    monkeypatch.setattr(_clock, "sys", type("System", (), {"platform": platform}))
    stuck = Scripted(lambda m: time.sleep(3600))
    (row,) = benchmark(triangle(), solvers=[stuck], time_limit=0.05).rows
    assert row.status == "time limit"


def test_a_large_game_is_refused_before_its_matrix_is_built(monkeypatch):
    monkeypatch.delattr(CoreProblem, "matrices")
    game = games.airport(np.arange(40) // 10 + 1)
    ours, theirs = benchmark(game, solvers=["reaching", "osqp"]).rows
    assert (ours.status, theirs.status) == ("solved", "failed")
    assert "memory" in theirs.note


@pytest.mark.parametrize(
    "make", [skane, lambda: reduce_game(skane()), lambda: games.airport([1, 2])]
)
def test_each_timed_call_gets_a_new_game(monkeypatch, make):
    seen = []
    honest = coreproj.project
    monkeypatch.setattr(coreproj, "project", lambda g, x: seen.append(g) or honest(g, x))
    game = make()
    (row,) = benchmark(game, solvers="reaching").rows
    assert row.status == "solved"
    assert len({id(game), *map(id, seen)}) == len(seen) + 1 > 3


def test_a_copy_forgets_what_an_oracle_said():
    def oracle(x):
        return [((i,), 1.0) for i in range(3)]

    game = Game.from_oracle(oracle, 3, total=6)
    coreproj.project(game, [6, 0, 0])
    assert len(Copies(game).new().known_rows().worths) == 0
    assert len(game.known_rows().worths) == 3


def test_a_game_that_cannot_be_copied_says_so():
    class Oracle:
        def __call__(self, x):
            return [((i,), 1.0) for i in range(3)]

        def __deepcopy__(self, memo):
            raise TypeError

    (row,) = benchmark(Game.from_oracle(Oracle(), 3, total=6), solvers=["reaching"]).rows
    assert row.status == "solved"
    assert "cannot be copied" in row.note


@pytest.mark.parametrize(
    "arguments",
    [
        {"games": []},
        {"games": [1]},
        {"games": [triangle()], "points": [POINT, POINT]},
        {"games": {"a": triangle()}, "points": {"b": POINT}},
        {"points": [1, 2]},
        {"solvers": []},
        {"solvers": [HiGHS]},
        {"problem": "nucleolus"},
        {"time_limit": -1},
    ],
)
def test_bad_arguments(arguments):
    with pytest.raises(InputError):
        benchmark(**{"games": triangle()} | arguments)


def test_the_table_the_frame_and_the_picture():
    report = benchmark({"$a^{\x1b<b>$": triangle()}, solvers=["reaching", "highs", "absent"])
    assert "the time of reaching" in report.summary[1]
    assert "thread" in str(report)
    assert "\x1b" not in str(report)
    assert "<b>" not in report._repr_html_()
    pytest.importorskip("pandas")
    assert report.to_frame()["seconds"].isna().tolist() == [False, False, True]
    figure = pytest.importorskip("matplotlib.figure").Figure()
    ax = report.plot(figure.subplots())
    figure.draw_without_rendering()
    assert [x for line in ax.lines for x in line.get_xdata()] == [
        r.seconds for r in report.rows[:2]
    ]


def test_cross_check_takes_further_solvers():
    report = cross_check(skane(), bounds=(5, 20), solvers=["clarabel", "absent", noisy(1e-3)])
    further = {name: [] for name in ("clarabel", "absent", "Scripted")}
    for row in report.rows:
        further.get(row.solver, []).append(row)
    assert [row.status for row in further["clarabel"]] == ["agrees"] * 3
    assert [row.status for row in further["absent"]] == ["inconclusive"] * 3
    assert [row.difference for row in further["Scripted"]] == pytest.approx(
        [1e-3 * skane().size] * 3
    )
    assert "agrees" not in {row.status for row in further["Scripted"]}


def test_the_command(tmp_path):
    water = ROOT / "examples" / "skane_water.csv"
    empty = tmp_path / "empty.csv"
    empty.write_text("coalition,profit\nA,2\nB,2\nA+B,3\n")
    rows = record("benchmark", water, empty, "--solver", "reaching,osqp", "--solver", "x")["rows"]
    statuses = ["solved", "solved", "not installed", "infeasible", "infeasible", "not installed"]
    assert [row["status"] for row in rows] == statuses
    assert sum(rows[1]["allocation"]) == pytest.approx(83.82)
    files = "-o", tmp_path / "times.xlsx", "--report", tmp_path / "times.html"
    assert "the time of reaching" in run("benchmark", water, *files).stdout
    assert "clarabel" in (tmp_path / "times.html").read_text("utf-8")
    assert "missing.csv" in run("benchmark", water, tmp_path / "missing.csv", status=2).stderr
