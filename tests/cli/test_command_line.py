"""The commands, their outputs and their exit statuses."""

import base64
import csv
import re
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from openpyxl import load_workbook

from command_line import record, run
from support import SKANE, close

EMPTY = "coalition,profit\na,0\nb,0\nc,0\nab,.8\nac,.8\nbc,.8\nabc,1\n"
ODD = ["<script>", "=1+1", "[red]", "$x$"]


def test_the_demo_as_a_module():
    command = [sys.executable, "-m", "coreproj", "project", SKANE, "--point", "shapley"]
    out = subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout
    assert "Read as costs" in out
    assert "H, K and L together are overcharged by 0.4275." in out
    assert re.search("0.34905.*20.1535.*10.5655.*6.4643.*10.2302.*17.0883.*19.3182", out, re.DOTALL)


@pytest.mark.parametrize(
    ("command", "key", "value"),
    [
        (["project", "-p", "shapley"], "distance", 0.34905),
        (["failure", "-p", "shapley"], "failure", 0.34905),
        (["check", "-p", "20.35,12.06,5,8.61,18.32,19.49"], "stable", 1),
        (["least-core"], "epsilon", -1.6),
        (["chebyshev", "--solver", "highs"], "radius", 1.45794),
        (["nucleolus", "--pre"], "allocation", [20.35, 12.055, 5, 8.605, 18.32, 19.49]),
        (["validate"], "ok", 1),
    ],
)
def test_each_command_as_json_and_as_text(command, key, value):
    found = record(*command, SKANE)
    assert (found["version"], found["kind"], found["players"]) == (1, "cost", list("AHKLMT"))
    close(sum(found["allocation"]), 83.82)
    assert found["distance"] >= 0
    close(found[key], value, 5e-6 if key != "allocation" else 0.01)
    assert "Read as costs" in run(*command, SKANE).stdout
    assert f"coreproj {command[0]} " in run(command[0], "--help").stdout


@pytest.mark.parametrize(
    ("flags", "allocation"),
    [
        (["-p", "1,5,6"], [4, 3.5, 4.5]),
        (["-p", "c=6, a=1, b=5", "--weights", "1,1,2"], [4, 3, 5]),
        (["-p", "1,0; 5; 6", "--lower", "b=4.5"], [4, 4.5, 3.5]),
        (["-p", "1 5 6", "--upper", "4"], [4, 4, 4]),
        (["-p", "1,5,6", "--epsilon", "1"], [3, 4, 5]),
    ],
)
def test_the_librarys_options_as_flags(flags, allocation):
    game = "S,v\na,4\na+b+c,12"
    close(record("project", "-", "--missing", "zero", *flags, stdin=game)["allocation"], allocation)


def test_an_unstable_split_fails_the_check():
    out = run("check", SKANE, "--point", "shapley", status=1).stdout
    assert "not stable" in out
    assert "H + K + L" in out


def test_an_empty_core_is_explained(tmp_path):
    out = run("project", "-", "-o", tmp_path / "out.csv", stdin=EMPTY, status=3).stdout
    assert re.search(
        "a and b together.*0.2 more than the total.*--on-empty least-core", out, re.DOTALL
    )
    assert not list(tmp_path.iterdir())
    assert record("check", "-", stdin=EMPTY, status=3)["weights"] == pytest.approx([0.5] * 3)
    close(record("project", "-", "--on-empty", "least-core", stdin=EMPTY)["epsilon"], 2 / 15)


@pytest.mark.parametrize(
    ("arguments", "stdin", "status", "words"),
    [
        (["project", "nowhere.csv"], None, 2, "nowhere.csv cannot be read"),
        (["project", "-"], "1\n2\n4", 2, "--order binary"),
        (["project", SKANE, "-p", "1,2"], None, 2, "6 players"),
        (["project", SKANE, "-p", "shapely"], None, 2, "equal, shapley"),
        (["project", SKANE, "-o", SKANE], None, 2, "overwritten"),
        (["project", SKANE, "-o", "out.pdf"], None, 2, ".csv or .xlsx or .json"),
        (["project", SKANE, "--time-limit", "0"], None, 1, "--time-limit"),
        (["nucleolus", "-"], "S,v\na,2\nb,2\na+b,3", 2, "--pre"),
        (["project", "-"], "S,v\na\x1b[31m,x\nb,1\nc,1\nd,1", 2, "line 2"),
        (["template", "a", "a"], None, 2, "repeated"),
    ],
)
def test_errors_have_a_status_and_no_traceback(arguments, stdin, status, words):
    done = run(*arguments, stdin=stdin, status=status)
    assert words in done.stderr
    assert not done.stdout


@pytest.fixture(params=["csv", "xlsx"])
def odd_game(request, tmp_path):
    """A template for players with odd names, filled in."""
    path = tmp_path / f"game.{request.param}"
    run("template", *ODD, "--output", path)
    assert "no number at line 2" in run("check", path, status=2).stderr
    costs = [5] * 4 + [8] * 6 + [10] * 4 + [12]
    if request.param == "csv":
        header, *rows = path.read_text("utf-8-sig").splitlines()
        path.write_text("\n".join([header, *map("{}{}".format, rows, costs)]))
    else:
        book = load_workbook(path)
        for row, cost in enumerate(costs, 2):
            book.active.cell(row, 2, cost)
        book.save(path)
    assert "exists" in run("template", "a", "--output", path, status=2).stderr
    return path


def test_odd_names_stay_text_everywhere(odd_game, tmp_path):
    command = ["project", odd_game, "--point", "0,12,0,0"]
    out = run(*command, "--report", tmp_path / "out.html", "--proof").stdout
    assert all(name in out for name in ODD)
    for suffix in ("csv", "xlsx", "json"):
        run(*command, "--output", tmp_path / f"out.{suffix}")
        column = (
            []
            if suffix == "json"
            else ["--point-column", "corrected", "--point-sheet", "the split"]
        )
        again = record("check", odd_game, "--point", tmp_path / f"out.{suffix}", *column)
        assert again["players"] == ODD
        close(again["allocation"], [7 / 3, 5, 7 / 3, 7 / 3])

    rows = list(csv.reader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines()))
    assert rows[2][0] == "'=1+1"
    cells = [cell for page in load_workbook(tmp_path / "out.xlsx") for row in page for cell in row]
    assert "=1+1" in [cell.value for cell in cells]
    assert "f" not in {cell.data_type for cell in cells}

    page = (tmp_path / "out.html").read_text("utf-8")
    assert "<script" not in page
    assert "http" not in page.replace("http-equiv", "").partition("<img")[0]
    assert all(word in page for word in ("&lt;script&gt;", "Ledger", "Proof", "overcharged"))
    pictures = re.findall(r'base64,([^"]*)', page)
    assert len(pictures) == 3
    assert set(ODD) <= set(ElementTree.fromstring(base64.b64decode(pictures[1])).itertext())


def test_control_characters_do_not_reach_the_terminal():
    out = run("project", "-", stdin="S,v\na\x1b[2J,1\nb,1\na\x1b[2J+b,3").stdout
    assert "\x1b" not in out
    assert r"a\x1b[2J" in out


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "out.json").write_text("old")
    monkeypatch.setattr("os.fsync", full_disk)
    assert "No space" in run("project", SKANE, "-o", path, status=2).stderr
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
