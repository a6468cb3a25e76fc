"""The commands that settle a split, and what partners and programs get from them.

CLEAN: 900, 800 and 700 alone, each pair saves 300, and all three save 800.
"""

import csv
import re
from decimal import Decimal
from itertools import permutations

import numpy as np
import pytest
from click.testing import CliRunner
from openpyxl import load_workbook

import coreproj
from command_line import record, run
from coreproj._cli import main
from support import ROOT, SKANE, close

FILES = ROOT / "tests" / "files"
CLEAN = FILES / "clean.csv"
MILLIONS = FILES / "millions.csv"
MODEL = [ROOT / "examples" / "workshop.lp", "--members", "in_*"]
WORKSHOP = "group,profit\nA,30\nB,20\nC,100/3\nAB,80\nAC,90\nBC,170/3\nABC,340/3\n"
EMPTY = "S,cost\nA,900\nB,800\nC,700\nAB,1400\nAC,1300\nBC,1200\nABC,2100"
GLOVES = "S,profit\nA,0\nB,0\nC,0\nAB,6\nAC,6\nBC,0\nABC,6"  # the core is (6, 0, 0)
THIRDS = "S,profit\nA,0\nB,0\nC,0\nAB,2/3\nAC,2/3\nBC,2/3\nABC,1"  # the core is a third each
NUCLEOLUS = np.array([1900, 1600, 1300]) / 3
PROPORTIONAL = np.array([1800, 1600, 1400]) / 3
RULES = ["project", "least-core", "chebyshev", "nucleolus", "shapley", "equal-profit"]


@pytest.mark.parametrize(
    ("command", "key", "value"),
    [
        ("shapley", "allocation", NUCLEOLUS),
        ("nucleolus --per-capita", "levels", [-350 / 3]),
        ("equal-profit", "allocation", PROPORTIONAL),
        ("check -p proportional", "allocation", PROPORTIONAL),
        ("check -p equal-profit", "allocation", PROPORTIONAL),
        ("nucleolus", "savings", [800 / 3] * 3),
        ("ranges", "ranges", [[400, 900], [300, 800], [200, 700]]),
        ("cost-of-stability", "cost_of_stability", 0),
        (
            "vertices",
            "vertices",
            sorted((900 - a, 800 - b, 700 - c) for a, b, c in permutations((0, 300, 500))),
        ),
        ("validate --upper 550", "allocation", [1600 / 3] * 3),
        ("validate --upper North=500", "allocation", [500, 550, 550]),
        ("project -p 1000,300,300 --weights 0.2,0.2,0.6", "allocation", [900, 375, 325]),
        ("project --lower 50,25,25", "allocation", [1600 / 3] * 3),
    ],
)
def test_each_concept(command, key, value):
    close(record(*command.split(), CLEAN)[key], value, 1e-8)


@pytest.mark.parametrize(
    ("command", "key"),
    [
        ("shapley", "allocation"),
        ("equal-profit", "allocation"),
        ("nucleolus --per-capita", "allocation"),
        ("shapley --round 1 --round-total", "allocation"),
        ("ranges", "ranges"),
        ("vertices", "vertices"),
        ("cost-of-stability", "cost_of_stability"),
    ],
)
def test_each_concept_on_a_model(command, key):
    table = record(*command.split(), "-", stdin=WORKSHOP)
    close(record(*command.split(), *MODEL)[key], table[key], 1e-5)


def test_the_rules_side_by_side():
    rules = {r["rule"]: r for r in record("compare", CLEAN, "-p", "1000,300,300")["rules"]}
    assert [name for name in rules if not rules[name]["stable"]] == ["Your own"]
    assert len(rules) == len(record("compare", *MODEL)["rules"]) + 1 == 7
    close(rules["Proportional"]["allocation"], PROPORTIONAL)
    assert rules["Your own"]["aggrieved"] == [{"coalition": ["North"], "excess": 100}]
    close(rules["Your own"]["distance"], 100 * 1.5**0.5)
    out = run("compare", "-", stdin=EMPTY).stdout
    assert "No split is stable" in out
    assert "Equal profit is left out" in out
    assert "yes" not in out


@pytest.mark.parametrize("command", RULES)
def test_each_split_is_judged_and_rounded(command):
    assert " is stable: " in run(command, CLEAN).stdout
    found = record(command, SKANE, "--round", "0.01")
    cents = [Decimal(repr(share)) * 100 for share in found["allocation"]]
    assert sum(cents) == 8382
    assert not any(count % 1 for count in cents)
    close(found["allocation"], found["unrounded"], 0.011)
    assert found["stable"] == (command != "shapley")
    run("check", SKANE, "-p", ",".join(map(str, found["allocation"])), status=1 - found["stable"])


@pytest.mark.parametrize(
    "command", ["project --on-empty least-core", *RULES[1:5], "cost-of-stability"]
)
def test_no_split_is_stable(command):
    assert "No split is stable" in run(*command.split(), "-", stdin=EMPTY).stdout


def test_the_subsidy_and_an_unstable_shapley_value():
    close(record("cost-of-stability", "-", stdin=EMPTY)["cost_of_stability"], 2100 - 3900 / 2)
    out = run("shapley", "-", "--round", "1", stdin=GLOVES).stdout
    assert re.search(r"not stable.*underpaid by 1\..*Gain.* A +4\.0+ +4\.0+ ", out, re.DOTALL)
    assert "No split" not in out


def test_a_core_with_no_rounded_split(monkeypatch):
    command = ["nucleolus", "-", "--round", "0.01"]
    out = run(*command, stdin=THIRDS, status=1).stdout
    assert "No split in multiples of 0.01 is stable. This one leaves the least excess." in out
    assert "underpaid by 0.0066667" in out

    search = coreproj.solvers.WholeUnits.least_aggrieved
    monkeypatch.setattr(
        coreproj.solvers.WholeUnits, "least_aggrieved", lambda *a: (*search(*a)[:2], False)
    )
    out = run(*command, stdin=THIRDS, status=1).stdout
    assert "the best that was found" in out
    assert "least excess" not in out


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("check -p 80,10,10", "look like percentages"),
        ("compare -p 0.8,0.1,0.1", "look like fractions"),
        ("nucleolus --round 7", "--round-total"),
        ("nucleolus --round 0", "--round is not positive"),
        ("nucleolus --unit %", "percentage"),
    ],
)
def test_no_verdict(command, words):
    done = run(*command.split(), CLEAN, status=2)
    assert words in done.stderr
    assert not done.stdout


def test_only_a_gap_from_rounding_is_spread():
    assert record("check", CLEAN, "-p", "633.33,533.33,433.33")["stable"]
    for split in "500,500,400", "633.33,533.33,433.03", "0,0,0":
        assert not record("check", CLEAN, "-p", split, status=1)["stable"]
        assert not record("failure", CLEAN, "-p", split)["stable"]
        assert not record("compare", CLEAN, "-p", split)["rules"][-1]["stable"]
    assert not record("check", "-", "-p", "0,0,0", stdin=THIRDS, status=1)["stable"]


def test_the_chebyshev_margin_is_in_money():
    out = run("chebyshev", CLEAN).stdout
    assert "285.774. That is a Euclidean length" in out
    assert "at least 233.33 better off" in out


@pytest.mark.parametrize(
    "arguments",
    [
        "baseline.csv --baseline subtract",
        "baseline.csv --baseline 50",
        "shapiq_baseline.json --kind cost --baseline subtract",
        "shapiq_baseline.npz --kind cost --baseline subtract",
        "two_games_stacked.csv --game base",
        "two_games_in_rows.csv --game 1 --kind cost",
        "two_games_vectors.txt --kind cost --order binary --game 1",
        "units_in_column.csv --unit kEUR",
        "costs.ods",
    ],
)
def test_the_readers_flags(arguments):
    name, *flags = arguments.split()
    close(record("nucleolus", FILES / name, *flags)["allocation"], NUCLEOLUS)


def test_dictionary_order_a_template_by_count_and_notes_on_errors():
    vector = "900 1400 1600 1300 800 1200 700"
    found = record("nucleolus", "-", "--order", "dictionary", "--kind", "cost", stdin=vector)
    close(found["allocation"], NUCLEOLUS)
    assert len(run("template", "4").stdout.splitlines()) == 1 + 15
    assert "too many" in run("template", "9" * 12, status=2).stderr
    unknown = CLEAN.read_text().replace("cost", "xyz")
    assert "--kind cost" in run("nucleolus", "-", stdin=unknown, status=2).stderr
    assert (
        "converts nothing"
        in run("check", FILES / "units_in_column.csv", "--unit", "€", status=2).stderr
    )


def test_every_option_that_a_reader_names_is_a_flag():
    texts = [path.read_text("utf-8") for path in (ROOT / "readers").rglob("*.py")]
    named = set(re.findall(r'Option\(\s*"(\w+)"', "".join(texts)))
    commands = [main.commands[name] for name in ("check", "auction", "settle")]
    flags = {flag for command in commands for p in command.params for flag in p.opts}
    assert len(named) > 10
    named = {name.replace("ignore_columns", "ignore_column") for name in named}  # one at a time
    assert {"--" + name.replace("_", "-") for name in named} <= flags


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "json"])
@pytest.mark.parametrize(
    "command", [*RULES, "failure", "project -p 100%,0%,0% --round 1", "nucleolus --round 0.01"]
)
def test_our_results_read_back(command, suffix, tmp_path):
    path = tmp_path / f"out.{suffix}"
    words = command.split()
    for game in [FILES / "units_in_column.csv"], [CLEAN, "--kind", "cost", "--unit", "$"]:
        found = record(*words, *game, "-o", path)
        close(record("check", game[0], "-p", path)["allocation"], found["allocation"], 1e-9)


def test_programs_keep_their_columns(tmp_path):
    run("project", MILLIONS, "-p", "80%,10%,10%", "--round", "1", "-o", tmp_path / "out.csv")
    header, *rows = csv.reader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines())
    assert header[:5] == ["Player", "Proposed", "Corrected", "Change", "Kind"]
    assert header[5:] == ["Rounded", "Alone", "Saving", "Unit"]
    close([float(row[2]) for row in rows], [9e6, 3.5e6, 3.5e6], 1e-6)


def test_totals_add_up_as_printed_everywhere(tmp_path):
    page = tmp_path / "out.html"
    book = tmp_path / "out.xlsx"
    out = run("nucleolus", MILLIONS, "--report", page, "-o", book, "--title", "<Water>").stdout
    table = [
        ["North", "€6,333,333.34", "€9,000,000.00", "€2,666,666.66"],
        ["East", "€5,333,333.33", "€8,000,000.00", "€2,666,666.67"],
        ["South", "€4,333,333.33", "€7,000,000.00", "€2,666,666.67"],
        ["Total", "€16,000,000.00", "€24,000,000.00", "€8,000,000.00"],
    ]
    assert [line.split() for line in out.splitlines()[-4:]] == table
    html = page.read_text("utf-8")
    cells = re.findall(r"<td[^>]*>([^<]*)</td>", html.partition("</table>")[0])
    assert cells == [cell for row in table for cell in row]
    assert '<tr class="total">' in html
    assert re.search(
        r"<h1>&lt;Water&gt;</h1>\s*<div.*\s*<p>The nucleolus is stable.*\s*<p>North pays", html
    )
    sheet = load_workbook(book).worksheets[0]
    numbers = [[row[0], *(float(c[1:].replace(",", "")) for c in row[1:])] for row in table]
    assert list(map(list, sheet.values))[1:] == numbers
    assert sheet["B2"].number_format == '"€"#,##0.00'


@pytest.mark.parametrize(
    ("heading", "cell", "total"),
    [
        ("amount (k€)", "{}000", "10,000.00 k€"),
        ("amount", "${}000", "$10,000.00"),
        ("amount", "{} k€", "€10,000.00"),
    ],
)
def test_an_auction_has_its_currency_and_totals(heading, cell, total):
    bids = "bidder,{},A,B\nAnn,{},1,0\nBo,{},0,1\nCy,{},1,1".format(
        heading, *map(cell.format, (8, 6, 10))
    )
    out = run("auction", "-", stdin=bids).stdout
    assert re.search(rf"Total .* {re.escape(total)} *\n", out)


@pytest.mark.parametrize("command", [*RULES, "compare", "ranges", "vertices", "cost-of-stability"])
@pytest.mark.parametrize(
    "game", ["S,cost\nA,5", "S,profit\nA,1e-9\nB,2e-9\nAB,4e-9", "S,cost\nA,1e20\nB,2e20\nAB,2e20"]
)
def test_odd_games_never_crash(command, game, tmp_path):
    done = CliRunner().invoke(main, [command, "-", "-o", str(tmp_path / "o.xlsx")], input=game)
    assert done.exit_code in ((0, 2) if game.count("\n") == 1 else (0,)), done.output


@pytest.mark.parametrize("width", [50, 80])
def test_a_narrow_window_keeps_names_and_numbers_whole(width, monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", str(width))
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    with pytest.raises(SystemExit):
        main(["compare", str(MILLIONS)])
    out = re.sub(r"\x1b\[[0-9;]*m", "", capsys.readouterr().out)
    lines = out.partition("The splits")[2].partition("Stability")[0].splitlines()
    assert max(map(len, lines)) <= width
    totals = [cell for line in lines if line.startswith(" Total") for cell in line.split()[1:]]
    assert totals == ["€16,000,000.00"] * 6 + ["€24,000,000.00"]


IN_THOUSANDS = "S,cost (k€)\nA,900\nB,800\nC,700\nAB,1400\nAC,1300\nBC,1200\nABC,1600"


@pytest.mark.parametrize(
    ("flags", "split"),
    [
        (["--upper", "600 k€"], [600, 500, 500]),
        (["--upper", "A=€600000"], [600, 500, 500]),
        (["--upper", "0.6 M€; 0.6 M€; 0.6 M€"], [600, 500, 500]),
        (["--upper", "40%,40%,40%"], [640, 480, 480]),
        (["--lower", "30,30,40"], [700, 450, 450]),
        (["--weights", "0.5,0.25,0.25"], [700, 450, 450]),
        (["--upper", "600", "--weights", "9 t; 1 t; 4 t"], [600, 530, 470]),
        (["--upper", "601.6", "--round", "€100"], [601.6, 499.2, 499.2]),
    ],
)
def test_an_amount_after_a_flag_is_taken_in_the_unit_of_the_file(flags, split):
    found = record("project", "-", "-p", "700,450,450", *flags, stdin=IN_THOUSANDS)
    close(found["allocation"], split)


def test_an_amount_after_a_flag_must_be_in_the_currency_of_the_file():
    done = run("project", "-", "--upper", "$600", stdin=IN_THOUSANDS, status=2)
    assert "is in $, but the file is in k€" in done.output


@pytest.mark.parametrize("reserve", ["3", "3 k€", "A=€3000"])
def test_a_reserve_is_taken_in_the_unit_of_the_bids(reserve):
    bids = "All amounts in k€\nbidder,amount,package\nAnn,8,A\nBo,2,A"
    found = record("auction", "-", "--reserve", reserve, stdin=bids)
    assert (found["revenue"], found["currency"]) == (3, "k€")


@pytest.mark.parametrize("command", ["check", "compare"])
def test_a_cent_that_the_tolerance_overlooks_is_named(command):
    over = "9000000.01,3500000,3499999.99"
    within = "9000000,3500000,3500000"
    assert "North is overcharged by €0.01" in run(command, MILLIONS, "-p", over).stdout
    assert "overlooks" not in run(command, MILLIONS, "-p", within).stdout
    run("check", MILLIONS, "-p", over, "--tol", "1e-13", status=1)


def test_a_rounded_total_says_what_is_left_to_settle():
    out = run("nucleolus", CLEAN, "--round", 700, "--round-total").stdout
    assert "200 less than the true total" in out


def test_a_rounded_total_never_makes_an_empty_core_stable():
    flags = ["-", "--round", 10, "--round-total"]
    game = EMPTY.replace("2100", "1954")
    assert not record("nucleolus", *flags, stdin=game)["stable"]  # the pairs would pay 1950
    assert not any(rule["stable"] for rule in record("compare", *flags, stdin=game)["rules"])


def test_a_split_within_a_tolerance_gets_one_verdict():
    out = run("project", *MODEL, "--round", 0.01, "--round-total", "--tolerance", 1).stdout
    assert "as rounded, is stable" in out
    assert "No split in multiples" not in out


def test_bids_keep_the_scale_of_their_heading():
    found = record("auction", "-", stdin="bidder,amount (k€),package\nAnn,8,A\nBo,2 M€,A")
    assert (found["welfare"], found["revenue"], found["currency"]) == (2000, 8, "k€")


def test_a_start_that_looks_like_percentages_is_still_projected():
    answer = record("project", CLEAN, "-p", "80,10,10")
    assert answer["allocation"] == pytest.approx([580, 510, 510])
    assert any("look like percentages" in note for note in answer["notes"])


def test_rounding_keeps_a_bound_between_two_steps():
    found = record("project", CLEAN, "--upper", "North=500.9", "--round", "1")
    assert found["allocation"][0] == 500
    assert sum(found["allocation"]) == 1600
