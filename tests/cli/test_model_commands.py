"""The commands on a model's file, and the example that starts from a CSV of profiles."""

import runpy

import numpy as np
import pytest

from command_line import record, run
from support import ROOT, SKANE

WORKSHOP = ROOT / "examples" / "workshop.lp"
MODEL = [WORKSHOP, "--members", "in_*"]
# The workshop's worths, by hand.
TABLE = "group,profit\nA,30\nB,20\nC,100/3\nAB,80\nAC,90\nBC,170/3\nABC,340/3\n"


@pytest.mark.parametrize(
    "command",
    [
        "project -p savings",
        "project -p shapley",
        "check -p savings",
        "failure",
        "least-core",
        "chebyshev",
        "nucleolus",
        "validate",
    ],
)
def test_a_model_agrees_with_its_table(command):
    status = int(command.startswith("check"))
    ours = record(*command.split(), *MODEL, status=status)
    table = record(*command.split(), "-", stdin=TABLE, status=status)
    assert ours["allocation"] == pytest.approx(table["allocation"], abs=1e-6)
    assert ours["distance"] == pytest.approx(table["distance"], abs=1e-6)
    assert table["tolerance"] == 0 < ours["tolerance"] < 1e-6


def test_savings_labels_and_the_bound():
    text = WORKSHOP.read_text().replace("in_Bo", "in(Bo,1)")
    flags = ["--members", "C=in_Cy,B=in[Bo,1],A=in_Ann", "--tolerance", "0.5", "-p", "savings"]
    found = record("project", "-", *flags, stdin=text)
    assert (found["players"], found["tolerance"]) == (["C", "B", "A"], 0.5)
    assert found["point"] == pytest.approx([100 / 3 + 10, 30, 40])
    assert "gain more than 0.5 beyond" in found["notes"][-1]


def test_a_tolerance_softens_the_verdict():
    assert "may be up to 2 higher" in run("least-core", *MODEL, "--tolerance", "2").stdout
    assert "every coalition is at least" in run("least-core", *MODEL).stdout
    nearly = ["-p", "56,24,33.333", "--tolerance", "2"]
    assert "overlooks any excess up to 2" in run("check", *MODEL, *nearly).stdout


def test_compare_has_the_shapley_value_of_seven_members():
    """On a runway, each metre is shared by those who need it (Littlechild and Owen, 1973)."""
    rows = "".join(f" length - {k} in_{k} >= 0\n" for k in range(1, 8))
    found = record("compare", "-", "--members", "in_*", stdin=f"min\n length\nst\n{rows}end\n")
    splits = {entry["rule"]: entry["allocation"] for entry in found["rules"]}
    assert splits["Shapley"] == pytest.approx(np.cumsum(1 / np.arange(7, 0, -1)))


def test_a_misspelt_column_stops_before_the_solve(tmp_path, monkeypatch):
    monkeypatch.setattr("coreproj.project", lambda *_, **__: pytest.fail("It was solved."))
    split = tmp_path / "split.csv"
    split.write_text("player,share\nA,50\nB,30\nC,30\n")
    flags = ["-p", split, "--ignore-column", "ntoe"]
    assert "none of the files" in run("project", "-", *flags, stdin=TABLE, status=2).stderr


def test_many_members_are_not_enumerated(tmp_path):
    """A runway: everyone needs it as long as their number, so the shortest pays at most 1."""
    rows = "".join(f" length - {k} in_{k} >= 0\n" for k in range(1, 41))
    path = tmp_path / "runway.lp"
    page = tmp_path / "out.html"
    path.write_text(f"min\n length\nst\n{rows}end\n")
    model = [path, "--members", "in_*"]
    found = record("check", *model, "-p", "savings", "--report", page, status=1)
    assert found["evaluations"] < 500
    assert "of those that the search met" in page.read_text()
    assert record("check", *model, "-p", "equal")["stable"]
    assert "Give savings" in run("project", *model, "-p", "shapley", status=2).stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([WORKSHOP], "with --members"),
        ([WORKSHOP, "--members", "in_Anne"], "nearest are in_Ann"),
        ([WORKSHOP, "--members", "A=in_Ann,A=in_Bo"], "repeats a label"),
        ([*MODEL, "--kind", "cost"], "maximises"),
        ([*MODEL, "--players", "a,b,c"], "--players is for a table"),
        ([*MODEL, "--tolerance", "-1"], "--tolerance is -1"),
        ([*MODEL, "--baseline", "much"], "--baseline much is no baseline"),
        ([SKANE, "--members", "A"], "needs no --members"),
        ([SKANE, "--tolerance", "1"], "--tolerance is for a model"),
    ],
)
def test_bad_input(arguments, words):
    assert words in run("project", *arguments, status=2).stderr


def test_the_community_example():
    names = runpy.run_path(str(ROOT / "examples" / "community.py"))
    bills = names["result"].allocation
    use = names["use"]
    assert names["game"].evaluations < 200
    # With no battery, a group's bill needs no solver.
    plain = [k for k, home in enumerate(names["homes"]) if home not in names["BATTERIES"]]
    groups = np.arange(1 << len(plain))[:, None] >> np.arange(len(plain)) & 1
    net = groups @ use[plain]
    apart = net.clip(0) @ names["buying"] + net.clip(max=0) @ names["selling"]
    assert names["alone"][plain] == pytest.approx(apart[1 << np.arange(len(plain))])
    assert names["result"].distance > 0.1
    assert (groups @ bills[plain] <= apart + 1e-7).all()


def test_check_lists_every_aggrieved_coalition_of_a_small_model():
    """The split is 40, 30 and 130/3. Ann and Bo can earn 80, and Ann and Cy 90."""
    found = record("check", *MODEL, "-p", "savings", status=1)
    assert [(entry["coalition"], entry["excess"]) for entry in found["aggrieved"]] == [
        (["in_Ann", "in_Bo"], pytest.approx(10)),
        (["in_Ann", "in_Cy"], pytest.approx(20 / 3)),
    ]
    assert not found["aggrieved_partial"]
    assert "partial" not in run("check", *MODEL, "-p", "savings", status=1).stdout


def test_a_partial_list_says_so():
    assert "partial" in run("check", *MODEL, "-p", "savings", "--top", "1", status=1).stdout
    rows = "".join(f" length - {k} in_{k} >= 0\n" for k in range(1, 13))
    runway = f"min\n length\nst\n{rows}end\n"
    split = ",".join(["4"] * 3 + ["0"] * 9)
    found = record("check", "-", "--members", "in_*", "-p", split, stdin=runway, status=1)
    assert found["aggrieved_partial"]
    assert found["aggrieved"][0]["excess"] == pytest.approx(12 - 3)


def test_a_warning_becomes_a_note():
    text = WORKSHOP.read_text().replace("End", "Bounds\n chiars <= 1\nEnd")
    arguments = ["least-core", "-", "--members", "in_*"]
    assert "no effect: chiars" in record(*arguments, stdin=text)["notes"][0]
    assert "chiars" in run(*arguments, "--kind", "cost", stdin=text, status=2).stderr


@pytest.mark.parametrize("command", ["project", "check", "least-core", "ranges"])
def test_every_output_holds_the_assumptions(command, tmp_path):
    listed = "group,profit\nA,1\nB,1\nC,1\nABC,6\n"
    arguments = [command, "-", "--missing", "unconstrained"]
    sentence = "Only the listed coalitions count."
    assert record(*arguments, stdin=listed)["assumptions"] == [sentence]
    assert f"Assumes: {sentence}" in run(*arguments, stdin=listed).stdout
    if command == "ranges":
        run(*arguments, "--report", tmp_path / "out.html", stdin=listed)
        assert sentence in (tmp_path / "out.html").read_text()


def test_a_table_assumes_nothing():
    assert record("project", "-", stdin=TABLE)["assumptions"] == []


@pytest.mark.parametrize(("given", "left"), [("subtract", 0), ("60", 40), ("0", 100)])
def test_a_baseline_is_taken_from_a_model(given, left):
    text = WORKSHOP.read_text().replace("20 chairs", "20 chairs + 100")
    arguments = ["least-core", "-", "--members", "in_*"]
    found = record(*arguments, "--baseline", given, stdin=text)
    assert found["total"] == pytest.approx(340 / 3 + left)
    assert found["alone"] == pytest.approx([30 + left, 20 + left, 100 / 3 + left])
    assert not any("z = 0" in note for note in found["notes"])


def test_a_value_with_no_members_is_noted():
    text = WORKSHOP.read_text().replace("20 chairs", "20 chairs + 100")
    assert "z = 0 is 100" in run("least-core", "-", "--members", "in_*", stdin=text).stdout


def test_top_counts_on_an_empty_core_too():
    """With 100 in every worth, each of the six coalitions does better alone."""
    text = WORKSHOP.read_text().replace("20 chairs", "20 chairs + 100")
    found = record("check", "-", "--members", "in_*", "--top", "9", stdin=text, status=3)
    assert (len(found["aggrieved"]), found["aggrieved_partial"]) == (6, False)
