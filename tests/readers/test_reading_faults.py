"""Analysts' files that once gave a wrong game or none. In a text, " / " is a line break.

All hold one cost game: 900, 800 and 700 alone, each pair saves 300, and all three save 800.
"""

import io
import json
import logging
import zipfile
from pathlib import Path

import numpy as np
import pytest
from openpyxl import Workbook

from coreproj import InputError, read_game, read_point

FILES = Path(__file__).parents[1] / "files"
COSTS = [0, 900, 800, 1400, 700, 1300, 1200, 1600]
NAMES = ["", "A", "B", "A+B", "C", "A+C", "B+C", "A+B+C"]
ROWS = list(zip(NAMES, COSTS, strict=True))[1:]
BINARY = {"order": "binary", "kind": "cost"}


def source(content):
    if isinstance(content, bytes):
        return io.BytesIO(content)
    is_file = len(content) < 40 and (FILES / content).is_file()
    return FILES / content if is_file else io.StringIO(content.replace(" / ", "\n"))


def table(header, row=lambda s, c: f"{s},{c}"):
    return " / ".join([header, *(row(s, c) for s, c in ROWS)])


def flags(name):
    return ",".join(str(int(player in name)) for player in "ABC")


def two_scales(small, large):
    return lambda s, c: f"{s}," + (small.format(c) if c < 1000 else large.format(c / 1000))


def workbook(rows, formats=(), merges=()):
    book = Workbook()
    content = io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cell, code in dict(formats).items():
        book.active[cell].number_format = code
    for cells in merges:
        book.active.merge_cells(cells)
    book.save(content)
    return content.getvalue()


def ods(*tables):
    """costs.ods with other sheets. Each is its title, its style and its rows of cells."""
    body = "".join(
        f'<table:table table:name="{title}" table:style-name="{style}">'
        + "".join(f"<table:table-row>{''.join(row)}</table:table-row>" for row in rows)
        + '<table:table-row table:number-rows-repeated="1048000"><table:table-cell '
        'table:number-columns-repeated="16000"/></table:table-row></table:table>'
        for title, style, rows in tables
    )
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "style")
    )
    xml = (
        f"<office:document-content {spaces}><office:automatic-styles><style:style "
        'style:name="hidden" style:family="table"><style:table-properties table:display="false"/>'
        "</style:style></office:automatic-styles><office:body><office:spreadsheet>"
        f"{body}</office:spreadsheet></office:body></office:document-content>"
    )
    result = io.BytesIO()
    with zipfile.ZipFile(FILES / "costs.ods") as old, zipfile.ZipFile(result, "w") as new:
        for name in old.namelist():
            new.writestr(name, xml if name == "content.xml" else old.read(name))
    return result.getvalue()


def ods_rows(factor):
    word = "<table:table-cell><text:p>{}</text:p></table:table-cell>".format
    money = (
        '<table:table-cell office:value-type="currency" office:currency="EUR" office:value="{0}">'
        "<text:p>{0},00 €</text:p></table:table-cell>"
    ).format
    return [[word("group"), word("cost")], *([word(s), money(factor * c)] for s, c in ROWS)]


def npz(**arrays):
    np.savez(content := io.BytesIO(), **arrays)
    return content.getvalue()


def named(*patterns):
    return [path.name for pattern in patterns for path in sorted(FILES.glob(pattern))]


def short(value):
    return value[:40] if isinstance(value, str) else type(value).__name__


DOUBLE = [2 * cost for cost in COSTS]
SAME = [
    *((name, {}) for name in named("column_[ci]*", "column_run*", "columns_*", "empty_as*")),
    *((name, {}) for name in named("heading*", "merged*", "costs.ods", "*.tex")),
    *((name, BINARY) for name in named("matlab_*", "r_vector*", "latex_vector.txt")),
    *((name, {"kind": "cost", "baseline": "subtract"}) for name in named("*baseline*")),
    *((name, {"kind": "cost", "game": 1}) for name in named("two_games*.csv")),
    ("two_games_vectors.txt", {**BINARY, "game": 1}),
    ("hidden_sheet_one_row.xlsx", {"kind": "cost"}),
    ("tucoopy_labels.json", {"kind": "cost"}),
    ("columns_id_run_currency.csv", {"value_column": "cost"}),
    ("total_row.csv", {}),
    (table("S,cost") + " / ,7900", {}),
    (table("S,cost,year", lambda s, c: f"{s},{c},2024") + " / Summe,7900,", {}),
    (table("A,B,C,cost", lambda s, c: f"{flags(s)},{c}") + " / 4,4,4,7900", {}),
    (table("A,B,C,cost", lambda s, c: f"{flags(s)},{c}") + " / Sum,,,7900", {}),
    (table("S,cost / Grand total,7900"), {}),
    (table("fold,A,B,C,cost", lambda s, c: f"0,{flags(s)},{c}"), {}),
    (table("key,who,cost", lambda s, c: f"x{c},{s},{c}"), {}),
    (table("S,cost / leer,0"), {}),
    (table("S,cost") + " / character(0),0", {}),
    (table("S,cost", lambda s, c: f"{s},{c + 7}"), {"baseline": 7}),
    ("5 905 805 1405 705 1305 1205 1605", {**BINARY, "baseline": "subtract"}),
    ("900 1400 1600 1300 800 1200 700", {"order": "dictionary", "kind": "cost"}),
    ("array([   0.,  900.,  800., 1400., / 700., 1300., 1200., 1600.])", BINARY),
    ("cost <- c(900, 800, 1400, 700, 1300, 1200, 1600)", {"order": "binary"}),
    ("v = / 1.0e+03 * / 0.9 / 0.8 / 1.4 / 0.7 / 1.3 / 1.2 / 1.6", BINARY),
    (table(r"\toprule / $S$ & Cost \\ \midrule", lambda s, c: rf"$\{{{s}\}}$ & {c} \\"), {}),
    (json.dumps([{"id": "x", "v": DOUBLE}, {"id": "y", "v": COSTS}]), {**BINARY, "game": "Y"}),
    (json.dumps({"x": {"costs": DOUBLE}, "y": {"costs": COSTS}}), {"order": "binary", "game": 2}),
    (json.dumps({"x": {"A": 1}, "y": dict(ROWS)}), {"kind": "cost", "game": "y"}),
    (json.dumps([DOUBLE, COSTS]), {**BINARY, "game": 2}),
    (table("S,low,high", lambda s, c: f"{s},1{c},{c}"), {"kind": "cost", "game": "high"}),
    (table("year,S,cost", lambda s, c: f"2024,{s},1{c} / 2025,{s},{c}"), {"game": 2025}),
    (table("run,A,B,C,cost", lambda s, c: f"1,{flags(s)},9 / 2,{flags(s)},{c}"), {"game": 2}),
    (table("x / S,cost", lambda s, c: f"{s},1") + " / " + table("y / S,cost"), {"game": "y"}),
    ("x 10^3 / 0 0.9 0.8 1.4 0.7 1.3 1.2 1.6", BINARY),
    ("0 900 800 1400 700 / 1300 1200 1600", BINARY),
    (table("S,cost,class", lambda s, c: f"{s},{c},M"), {}),
    (
        table("S,cost,load,unit", lambda s, c: f"{s},{c},{c},{'kM'[c > 999]}Wh"),
        {"value_column": "cost"},
    ),
    (npz(old=DOUBLE, new=COSTS), {**BINARY, "game": "new"}),
    (table("S,cost", two_scales("{}", "{}k")), {}),
]  # fmt: skip


@pytest.mark.parametrize(("content", "options"), SAME, ids=short)
def test_the_clean_game(content, options):
    game = read_game(source(content), **options)
    assert (game.kind, game.table.tolist()) == ("cost", COSTS)


@pytest.mark.parametrize(
    ("content", "unit"),
    [
        *((name, "k€") for name in named("units_as_*", "units_in_column.csv")),
        ("clean.csv", ""),
        ("column_currency.csv", "EUR"),
        (table("S,Cost (€)"), "€"),
        (table("S,cost_kEUR"), "kEUR"),
        (table("S,cost / ,MWh"), "MWh"),
        (table("All amounts in k€ / S,cost"), "k€"),
        (table("S,cost", two_scales("{} kWh", "{} MWh")), "kWh"),
        (table("S,cost", two_scales("€{}", "€{}k")), "€"),
        (table("S,cost", two_scales("${}M", "${}bn")), "$M"),
        (table("S,cost,enhet", two_scales("{},tkr", "{},Mkr")), "tkr"),
        (table("S,cost,x", two_scales("{},EUR thousand", "{},Mio. EUR")), "EUR thousand"),
        (table("S,cost,x", two_scales("{},kgal", "{},Mgal")), "kgal"),
        (table("S cost", two_scales(" {} kgal", " {} Mgal")).replace(",", ""), "kgal"),
        (table("S,cost,in,of", two_scales("{},€,thousand", "{},€,million")), "€ thousand"),
        (table("S,cost (k€)", two_scales("{}", "{} M€")), "k€"),
        (workbook([("S", "cost"), *ROWS], {f"B{k}": "[$€-407] #,##0" for k in range(2, 9)}), "€"),
        (workbook([("S", "cost"), *ROWS], {f"B{k}": '0.0,"k€"' for k in range(2, 9)}), "€"),
        (ods(("Old", "hidden", ods_rows(2)), ("New", "shown", ods_rows(1))), "€"),
    ],
    ids=short,
)
def test_units(content, unit):
    game = read_game(source(content))
    assert (game.kind, game.unit, game.table.tolist()) == ("cost", unit, COSTS)


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        *((name, {}, r"cell B\d was never calculated") for name in named("*formula*")),
        *((name, {"kind": "cost"}, 'baseline="subtract"') for name in named("*baseline*")),
        *((name, {}, "'scenario'.*'base', 'high'.*game=") for name in named("two_games*.csv")),
        ("two_games_vectors.txt", BINARY, "Each line is a game"),
        ("two_games_stacked.csv", {"game": "low"}, "'base', 'high'"),
        ("clean.csv", {"game": "base"}, "holds one"),
        ("clean.csv", {"baseline": "subtract"}, "has none"),
        ("clean.csv", {"baseline": "some"}, "no baseline"),
        ("baseline.csv", {"baseline": 40}, "differs"),
        (table("S,cost", two_scales("{}", "{} M€")), {}, "has no unit"),
        (table("S,cost", two_scales("{} kWh", "{} k€")), {}, "different units"),
        (table("S,cost,unit", two_scales("{},lakh", "{},crore")), {}, "lakh.*crore"),
        (table("S,cost,currency", two_scales("{},EUR", "{},USD")), {}, "different currencies"),
        (table("S,cost,unit", two_scales("${},k€", "${},M€")), {}, "beside it"),
        (table("S,cost,unit", two_scales("NA,k€", "{},M€")), {}, "'NA' at line 2"),
        (table("1.0e+03 * / S,cost"), {}, "scale line"),
        (npz(values=np.array([{}, 1, 2], object)), BINARY, "npz file cannot be read"),
    ],
    ids=short,
)
def test_the_cause_is_named(content, options, words):
    with pytest.raises(InputError, match=words):
        read_game(source(content), **options)


@pytest.mark.parametrize("name", ["shapiq_baseline.json", "tucoopy_labels.json"])
def test_other_programs_keep_their_names(name):
    game = read_game(FILES / name, baseline="subtract")
    assert (game.players, game.worth(["North", "South"])) == (("North", "East", "South"), 1300)


def test_players_named_like_scales():
    assert read_game(source("cost,S / 1,M / 2,K / 3,M+K")).table.tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize("header", ["month,A,B,A+B", "month,1,2,1+2"])
def test_a_game_in_each_row(header):
    assert read_game(source(f"{header} / Jan,5,6,9 / Feb,4,7,10"), game="Feb").total == 10


VECTORS = {
    "binary": "900 800 1400 700 1300 1200 1600",
    "size": "900 800 700 1400 1300 1200 1600",
    "dictionary": "900 1400 1600 1300 800 1200 700",
}


@pytest.mark.parametrize("said", VECTORS)
@pytest.mark.parametrize("true", VECTORS)
def test_another_order_is_warned_of(true, said, caplog):
    with caplog.at_level(logging.WARNING, "coreproj"):
        read_game(source(VECTORS[true]), order=said, kind="cost")
    assert (f'It fits order="{true}"' in caplog.text) == bool(caplog.text) == (true != said)


def test_assumed_profits_are_warned_of(caplog):
    with caplog.at_level(logging.WARNING, "coreproj"):
        assert read_game(source(table("S,gharama"))).kind == "profit"
    assert 'kind="cost"' in caplog.text


def clean():
    game = read_game(FILES / "clean.csv")
    game.unit = "k€"
    return game


@pytest.mark.parametrize(
    ("content", "split"),
    [
        ("80%,10%,10%", [1280, 160, 160]),
        ("80 % 10 % 10 %", [1280, 160, 160]),
        ("80 %,10 %,10 %", [1280, 160, 160]),
        ("1.28M / 0.16M / 0.16M", [1280, 160, 160]),
        ("33.3%;33.3%;33.3%", [1600 / 3] * 3),
        ("who,Share (%) / South,10 / East,10 / North,80 / Total,100", [1280, 160, 160]),
        (workbook([[0.8], [0.1], [0.1]], {f"A{k}": "0%" for k in (1, 2, 3)}), [1280, 160, 160]),
        ("who,share / North,1.28 M€ / East,0.16 M€ / South,0.16 M€", [1280, 160, 160]),
        ("result_project.csv", [900, 350, 350]),
        ("result_project.xlsx", [900, 350, 350]),
        ("result_least_core.xlsx", [1900 / 3, 1600 / 3, 1300 / 3]),
        (
            "Player,Alone,Share,Saving / North,900,600,300 / East,800,500,300 / South,700,500,200"
            " / In all,2400,1600,800",
            [600, 500, 500],
        ),
    ],
    ids=short,
)
def test_splits(content, split):
    assert read_point(source(content), clean()) == pytest.approx(split)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("80%,10%,5%", "add up to 95%"),
        ("80%,160,160", "no unit"),
        ("$1280 / $160 / $160", r"in \$, but the game is in k€"),
    ],
)
def test_shares_do_not_pass_for_amounts(content, words):
    with pytest.raises(InputError, match=words):
        read_point(source(content), clean())


@pytest.mark.parametrize(
    ("content", "split", "words"),
    [
        ("80,10,10", [80, 10, 10], "add up to 100, not 1600, and look like percentages"),
        ("33.3 / 33.3 / 33.3", [33.3] * 3, "percentages"),
        ("0.8 / 0.1 / 0.1", [0.8, 0.1, 0.1], "fractions"),
    ],
)
def test_a_point_that_looks_like_shares_comes_with_a_warning(content, split, words, caplog):
    assert read_point(source(content), clean()).tolist() == split
    assert any(r.levelname == "WARNING" and words in r.message for r in caplog.records)


@pytest.mark.parametrize(("others", "doubted"), [("", True), ("€", False)])
def test_a_lone_currency_sign_under_a_scale(others, doubted, caplog):
    game = read_game(source(f"S,cost (k€) / A,€900 / B,{others}800 / AB,{others}1400"))
    assert (game.table.tolist(), game.unit) == ([0, 900, 800, 1400], "k€")
    assert ("'€900' at line 2" in caplog.text) == doubted
