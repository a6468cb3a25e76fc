"""`compare` and `write_report`, and the command line's share in them.

The game is a cost game: 900, 800 and 700 alone, each pair saves 300, and all three save 800.
"""

import json
import os
import pickle
import re

import numpy as np
import pytest
from scipy.optimize import linprog

import coreproj
from command_line import record, run
from coreproj import Game, InputError, compare, write_report
from coreproj.auctions import Auction
from support import ROOT, close

CLEAN = ROOT / "tests" / "files" / "clean.csv"
RULES = ["Equal", "Proportional", "Shapley", "Equal profit", "Least core", "Nucleolus"]
EMPTY = "S,cost\nA,900\nB,800\nC,700\nAB,1400\nAC,1300\nBC,1200\nABC,2100"


def costs(total=1600):
    worths = [900, 800, 700, 1400, 1300, 1200, total]
    return Game.from_vector(worths, order="size", kind="cost", players=list("ABC"))


def reported(result, folder):
    write_report(result, folder / "out.json")
    return json.loads((folder / "out.json").read_text())


def test_named_splits_stand_beside_the_rules():
    game = costs()
    own = {"Ours": {"C": 300, "B": 300, "A": 1000}, 2023: coreproj.project(game, [1000, 300, 300])}
    found = compare(game, own)
    for comparison in (found, pickle.loads(pickle.dumps(found))):
        frame = comparison.to_frame()
        assert list(frame.index) == list("ABC")
        assert list(frame.columns) == [*RULES, "Ours", 2023]
        close(frame[2023], [900, 350, 350])
        assert [name for name, stable in comparison.stable.items() if not stable] == ["Ours"]
        close(comparison.savings_percent["Equal profit"], [100 / 3] * 3)
        close(comparison.savings_percent["Ours"], [-100 / 9, 62.5, 400 / 7])
        assert "Not stable: Ours." in repr(comparison)
    assert compare(game, unit=100).splits["Shapley"].tolist() == [700, 500, 400]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"splits": {"Shapley": [1, 2, 3]}}, "another column"),
        ({"splits": [1, 2, 3]}, "no mapping"),
        ({"splits": {"Short": [1, 2]}}, "'Short' has 2 entries"),
        ({"unit": 7}, "no multiple"),
        ({"time_limit": -1}, "time_limit"),
    ],
)
def test_bad_arguments_to_compare(arguments, cause):
    with pytest.raises(InputError, match=cause):
        compare(costs(), **arguments)


def test_each_point_keeps_its_name(tmp_path):
    (tmp_path / "ours.csv").write_text("600\n500\n500\n")
    rules = record("compare", CLEAN, "-p", tmp_path / "ours.csv", "-p", "1000,300,300")["rules"]
    assert [(r["rule"], r["stable"]) for r in rules[-2:]] == [
        ("ours.csv", True),
        ("1000,300,300", False),
    ]


def test_a_model_is_never_tabulated(tmp_path):
    rows = "".join(f" r{k}: length - {k + 1} in_{k} >= 0\n" for k in range(9))
    members = " ".join(f"in_{k}" for k in range(9))
    text = f"Minimize\n obj: length\nSubject To\n{rows}Binary\n {members}\nEnd\n"
    (tmp_path / "runway.lp").write_text(text)
    game = Game.from_model_file(tmp_path / "runway.lp", "in_*")
    comparison = compare(game, {"Last pays none": [1.125] * 8 + [0]})
    assert "Shapley is left out. It takes 2^9 solves of the model." in comparison.notes
    write_report(comparison, tmp_path / "rules.html")
    write_report(coreproj.project(game, [9] + [0] * 8), tmp_path / "split.html")
    assert game.evaluations < 2**8


@pytest.mark.parametrize("total", [1600, 2100])
@pytest.mark.parametrize(
    "solve",
    [
        lambda game: coreproj.project(game, [1000, 300, 300], on_empty="least-core"),
        lambda game: coreproj.least_core(game, per_capita=True),
        coreproj.chebyshev_core,
        coreproj.prenucleolus,
        lambda game: coreproj.equal_profit(game, on_empty="least-core"),
        lambda game: coreproj.round_allocation(
            game, coreproj.least_core(game), unit=1, on_empty="least-core"
        ),
        lambda game: coreproj.sampled_shapley(game, 10, seed=0),
    ],
)
def test_each_result_is_reported_as_it_is(solve, total, tmp_path):
    result = solve(costs(total))
    for given in (result, pickle.loads(pickle.dumps(result))):
        found = reported(given, tmp_path)
        assert found["allocation"] == result.allocation.tolist()
        assert found.get("stable", total == 1600) == (total == 1600)
    write_report(given, tmp_path / "out.html", title="<Ours>")
    assert "&lt;Ours&gt;" in (tmp_path / "out.html").read_text("utf-8")


def test_python_and_the_command_agree(tmp_path):
    game = coreproj.read_game(CLEAN)
    result = coreproj.project(game, [1000, 300, 300], weights=[1, 2, 3], bounds=(380, None))
    write_report(result, tmp_path / "python.csv")
    flags = ["-p", "1000,300,300", "--weights", "1,2,3", "--lower", "380"]
    run("project", CLEAN, *flags, "-o", tmp_path / "command.csv")
    assert (tmp_path / "python.csv").read_bytes() == (tmp_path / "command.csv").read_bytes()


def test_a_page_from_python_names_no_flag(tmp_path):
    game = Game.from_function(lambda members: len(members) ** 2, 6)
    write_report(coreproj.project(game, [36, 0, 0, 0, 0, 0]), tmp_path / "out.html")
    page = (tmp_path / "out.html").read_text("utf-8")
    assert not re.search(
        r"--(top|point|round|on-empty|json)|coreproj check", page.partition("</style>")[2]
    )


def test_auction_prices(tmp_path):
    bids = [("A", 8, {"x": 1}), ("B", 6, {"y": 1}), ("C", 10, {"x": 1, "y": 1})]
    prices = Auction(bids, {"x": 1, "y": 1}).core_prices()
    for given in (prices, pickle.loads(pickle.dumps(prices))):
        close([winner["payment"] for winner in reported(given, tmp_path)["winners"]], [6, 4])
        for name in ("out.html", "out.xlsx"):
            write_report(given, tmp_path / name)


@pytest.mark.parametrize("seed", range(8))
def test_equal_profit_in_an_empty_core_agrees_with_highs(seed):
    rng = np.random.default_rng(seed)
    n = 5
    members = (np.arange(1, 2**n)[:, None] >> np.arange(n)) & 1
    worths = (members @ rng.uniform(5, 20, n)) * rng.uniform(0.6, 1, len(members))
    worths[-1] *= 1.6
    game = Game.from_vector(worths, order="binary", kind="cost")
    with pytest.raises(coreproj.EmptyCoreError):
        coreproj.equal_profit(game)
    result = coreproj.equal_profit(game, on_empty="least-core")
    close(result.epsilon, coreproj.least_core(game).epsilon)

    # Minimise high − low, with low ≤ y/alone ≤ high.
    ratios = np.diag(1 / worths[2 ** np.arange(n) - 1])
    one = np.ones((n, 1))
    rows = np.block(
        [[members[:-1], np.zeros((30, 2))], [-ratios, one, 0 * one], [ratios, 0 * one, -one]]
    )
    limits = np.append(worths[:-1] + result.epsilon, np.zeros(2 * n))
    best = linprog([0] * n + [-1, 1], rows, limits, [[1] * n + [0, 0]], worths[-1:], (None, None))
    assert result.spread == pytest.approx(best.fun, abs=1e-7)


def test_equal_profit_on_the_command_line():
    run("equal-profit", "-", stdin=EMPTY, status=3)
    found = record("equal-profit", "-", "--on-empty", "least-core", stdin=EMPTY)
    close(found["allocation"], [800, 700, 600])
    assert not found["stable"]


@pytest.mark.parametrize("name", ["x" * 251 + ".csv", ".hidden.csv", ".csv"], ids=len)
def test_any_legal_name(name, tmp_path):
    run("shapley", CLEAN, "-o", tmp_path / name)
    assert os.listdir(tmp_path) == [name]
    assert (tmp_path / name).read_text("utf-8-sig").startswith("Player,")


@pytest.mark.skipif(os.name == "nt", reason="needs symbolic links, and POSIX's causes")
def test_links_and_paths_that_cannot_be_written(tmp_path):
    (tmp_path / "link.csv").symlink_to("target")
    run("shapley", CLEAN, "-o", tmp_path / "link.csv")
    assert (tmp_path / "link.csv").is_symlink()
    assert (tmp_path / "target").read_text("utf-8-sig").startswith("Player,")

    (tmp_path / "loop.csv").symlink_to("loop.csv")
    (tmp_path / "astray.csv").symlink_to("none/x.csv")
    (tmp_path / "folder.csv").mkdir()
    causes = {
        "x" * 252 + ".csv": "too long",
        "loop.csv": "symbolic link",
        "astray.csv": "No such file",
        "folder.csv": "Is a directory",
        "target/x.csv": "Not a directory",
    }
    for name, cause in causes.items():
        # The game is absent, so the path was refused before any work.
        assert cause in run("shapley", "absent.csv", "-o", tmp_path / name, status=2).stderr
        with pytest.raises(InputError, match=cause):
            write_report(coreproj.least_core(costs()), tmp_path / name)


def test_an_ignored_column_need_only_be_in_one_file(tmp_path):
    (tmp_path / "game.csv").write_text("S,cost,old\nA,9,1\nB,8,2\nAB,12,3\n")
    (tmp_path / "split.csv").write_text("player,new,current\nA,7,3\nB,5,9\n")
    command = ["check", tmp_path / "game.csv", "-p", tmp_path / "split.csv"]
    command += ["--ignore-column", "old", "--ignore-column", "current"]
    assert record(*command)["point"] == [7, 5]
    assert "'typo'" in run(*command, "--ignore-column", "typo", status=2).stderr


def test_the_rule_and_the_options_are_stated(tmp_path):
    found = record("project", CLEAN, "-p", "shapley", "--weights", "1,2,3", "--round", "0.01")
    assert found["rule"].endswith("The proposal is the Shapley value.")
    assert found["options"] == {"point": "shapley", "weights": "1,2,3", "round": "0.01"}
    result = coreproj.project(
        costs(2100), [900, 600, 600], bounds=({"B": 1}, None), epsilon=5, on_empty="least-core"
    )
    options = reported(result, tmp_path)["options"]
    assert options == {"lower": "B=1", "on-empty": "least-core", "epsilon": "5"}
