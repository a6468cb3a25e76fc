"""One game, in the many ways that people save it."""

import io
import json
import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

from coreproj import InputError, project, read_game, read_point
from support import SHARED, close

NAMES = ("Ås", "Le Mans", "Cy")
COSTS = [0, 1200.5, 700.25, 1700, 950, 1900, 1500.5, 2400.75]
MASKS = [1, 2, 4, 3, 5, 6, 7]


def lines(header="coalition,cost", join="+", row="{s},{c}", names=NAMES, number=str):
    rows = [
        row.format(
            s=join.join(n for i, n in enumerate(names) if m >> i & 1),
            c=number(COSTS[m]),
            m=m,
            k=k,
            size=m.bit_count(),
        )
        for k, m in enumerate(MASKS)
    ]
    return "\n".join([header, *rows]) + "\n"


def european(cost):
    return f"{cost:,.2f}".translate(str.maketrans(",.", ".,"))


def read(content, **options):
    return read_game(
        io.BytesIO(content.encode() if isinstance(content, str) else content), **options
    )


def workbook(**sheets):
    book = Workbook()
    content = io.BytesIO()
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save(content)
    return content.getvalue()


PLAIN = lines()
FRAME = pd.read_csv(io.StringIO(PLAIN))
FLAGS = pd.DataFrame(
    {**{n: [m >> i & 1 for m in MASKS] for i, n in enumerate(NAMES)}, "cost": FRAME.cost}
)
QUOTED = [f"'{name}'" for name in NAMES]
CELLS = [list(FRAME.columns), *FRAME.to_numpy().tolist()]

SAME_GAME = {
    "plain": PLAIN,
    **{
        encoding: PLAIN.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "decomposed accent": PLAIN.replace("Å", "A\u030a", 2),
    "CR": PLAIN.replace("\n", "\r"),
    "CRLF": PLAIN.replace("\n", "\r\n"),
    "title and blank rows": "Water, and its costs\nMade on,2024\n\n"
    + PLAIN.replace("\n", "\n,\n", 3),
    "comments and a footnote": "# 3 towns\n" + PLAIN + "\nFrom the annual report\n",
    "units row": lines("coalition,cost\n,EUR"),
    "index": FRAME.to_csv(),
    "R's index": FRAME.set_axis(range(1, 8)).to_csv(index_label=False),
    "other order and headings": lines(
        "Total Cost (EUR),Size,Towns,Note", row="{c},{size},{s},checked"
    ),
    "unknown size heading": lines("Gruppe;Anzahl;Kosten", row="{s};{size};{c}"),
    "case and spaces": lines(" COALITION , COST ", " + ", " {s} , {c} ")
    .replace("Cy ,", "CY ,", 3)
    .replace("CY", "Cy", 1),
    "semicolons": lines("sep=;\nCoalition;Cost", ", ", "{s};{c}", number=european),
    "joined by semicolons": lines(join=";"),
    "tabs": lines("coalition\tcost", " & ", "{s}\t{c}"),
    "currency": lines(row='{s},"{c}"', number=lambda c: f"${c:,.2f}"),
    "kronor": lines(
        "coalition;cost", "|", "{s};{c} kr", number=lambda c: european(c).replace(".", "\xa0")
    ),
    "apostrophes": lines(number=lambda c: f"CHF {c:,}".replace(",", "'")),
    "fractions": lines(number=lambda c: f"{int(c * 4)}/4"),
    "exponents": lines(number=lambda c: f"{c:.6E}"),
    "braces without quotes": lines(join=",", row="{{{s}}},{c}"),
    "quoted names": lines(join=", ", row='"[{s}]",{c}', names=QUOTED),
    "frozensets": lines(join=", ", row='"frozenset({{{s}}})",{c}', names=QUOTED),
    "mixed separators": PLAIN.replace("Mans+Cy", "Mans & Cy", 1),
    "the grand coalition as N": PLAIN.replace("Ås+Le Mans+Cy", "N"),
    "a repeated row": PLAIN + "Cy+Ås,1900\n",
    "aligned text": FRAME.to_string(index=False),
    "Markdown": lines("| coalition | cost |\n|---|---:|", row="| {s} | {c} |"),
    "colons": lines("coalition: cost", row="{s}: {c}"),
    "flags": FLAGS.to_csv(),
    "crosses": FLAGS.astype(str).replace({"1": "x", "0": ""}).to_csv(index=False),
    "one wide row": FRAME.set_index("coalition").T.to_csv(),
    "JSON object": json.dumps({"costs": dict(CELLS[1:])}),
    "JSON records": json.dumps([{"members": s.split("+"), "cost": c} for s, c in CELLS[1:]]),
    "JSON columns": FRAME.to_json(),
    "JSON lines": FRAME.to_json(orient="records", lines=True),
    "JSON vector": json.dumps(
        {"players": NAMES, "kind": "cost", "order": "binary", "worths": COSTS}
    ),
    "xlsx": workbook(About=[["A title"]], Data=[["Water"], [], *([None, *row] for row in CELLS)]),
}


@pytest.mark.parametrize("name", SAME_GAME)
def test_every_layout_gives_the_same_game(name):
    game = read(SAME_GAME[name])
    assert (game.kind, game.players, game.table.tolist()) == ("cost", NAMES, COSTS)


def test_frames():
    sets = FRAME.assign(coalition=FRAME.coalition.str.split("+").map(tuple))
    series = pd.Series(dict(zip(sets.coalition, FRAME.cost, strict=True)), name="cost")
    for frame in (
        FRAME,
        FRAME.set_index("coalition"),
        FRAME.set_index("coalition").cost,
        sets,
        series,
        FLAGS,
    ):
        game = read_game(frame)
        assert (game.kind, game.players, game.table.tolist()) == ("cost", NAMES, COSTS)


@pytest.mark.parametrize(
    ("content", "options", "players"),
    [
        (lines(join="", names="BAC"), {}, "BAC"),
        (lines(join=" ", names="BAC"), {}, "BAC"),
        (lines(join=" and ", names="BAC"), {}, "BAC"),
        (lines(names="aAb"), {}, "aAb"),
        (lines("", names=NAMES), {}, NAMES),
        (lines(names=["M & S", "O'Neil", "BAC (50)"]), {}, ["M & S", "O'Neil", "BAC (50)"]),
        (lines(join="|", names=["=1+1", "<script>", "[red]"]), {}, ["=1+1", "<script>", "[red]"]),
        (lines(names=["2", "10", "11"]), {}, [2, 10, 11]),
        (lines(join="", names="123"), {"coalition_format": "letters"}, [1, 2, 3]),
        (lines("mask,cost", row="{m},{c}"), {"players": "xyz"}, "xyz"),
        (
            "S,v\n" + "".join(f"{f'{m:03b}'[::-1]},{COSTS[m]}\n" for m in MASKS),
            {"coalition_format": "bits"},
            range(3),
        ),
        (
            lines(names=["Łódź", "Kraków", "Gdańsk"]).encode("cp1250"),
            {"encoding": "cp1250"},
            ["Łódź", "Kraków", "Gdańsk"],
        ),
        (
            lines(names=["Москва", "Казань", "Самара"]).encode("cp1251"),
            {},
            ["Москва", "Казань", "Самара"],
        ),
        (lines("coalition,2023,2024", row="{s},1{c},{c}"), {"value_column": "2024"}, NAMES),
        (workbook(Old=CELLS[:3], New=CELLS), {"sheet": "new"}, NAMES),
        ("\n".join(map(str, COSTS)), {"order": "binary"}, range(3)),
        (
            "cost\n" + "\n".join(map(european, COSTS[1:])),
            {"order": "binary", "decimal": ","},
            range(3),
        ),
        (" ".join(map(european, COSTS)), {"order": "binary"}, range(3)),
        ("N = 3\n" + ",".join(str(COSTS[m]) for m in MASKS), {"order": "size"}, range(3)),
        (pd.Series(COSTS).to_csv(), {"order": "binary"}, range(3)),
        (json.dumps(COSTS), {"order": "binary"}, range(3)),
    ],
)
def test_other_names_and_options(content, options, players):
    game = read(content, **options)
    assert (game.players, game.table.tolist()) == (tuple(players), COSTS)


def test_numbered_players_are_sorted():
    assert read("S,v\n10,1\n2,3\n10+2,5").table.tolist() == [0, 3, 1, 5]


@pytest.mark.parametrize(
    ("cells", "decimal", "values"),
    [
        (["1,234", "2,5", "3"], None, [1.234, 2.5, 3]),
        (["1,234", "2.5", "3"], None, [1234, 2.5, 3]),
        (["1,234", "1,000,000", "0"], None, [1234, 1e6, 0]),
        (["1,234", "2", "3"], ",", [1.234, 2, 3]),
        (["1.234", "2", "3"], ",", [1234, 2, 3]),
        (["1.234", "2.500", "3.000"], None, [1.234, 2.5, 3]),
        (["(1.5)", "−2", "3-"], None, [-1.5, -2, -3]),
        (["1 1/2", "-2½", ".5"], None, [1.5, -2.5, 0.5]),
        (["-€ 1", "€-2", "1,00,000 €"], None, [-1, -2, 1e5]),
    ],
)
def test_numbers(cells, decimal, values):
    text = 'coalition,cost\na,"{}"\nb,"{}"\na+b,"{}"'.format(*cells)
    assert read(text, decimal=decimal).table[1:].tolist() == values


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("1\n2\n3\n", 'order="binary".*order="size"'),
        (
            'S,cost\na,"1,234"\nb,5\na+b,7',
            "'1,234' at line 2, cell B2 may be 1234 or 1.234.*decimal=",
        ),
        ("S;cost\na;1.234\nb;1.111\na+b;2.222", "decimal="),
        ("S,cost\na,1.200\nb,950\na+b,2.000", "decimal="),
        ("S;cost\na;1.5\nb;2,5\na+b;3", "line 2.*line 3.*decimal mark"),
        ("S,cost\na,$1\nb,€2\na+b,3", "different currencies"),
        ("S,cost\n1,1\n2,2\n12,3", "'12' at line 4.*coalition_format=\"letters\""),
        ("mask,cost\n01,1\n10,2\n11,3", "coalition_format"),
        (lines("coalition,cost,profit", row="{s},{c},1"), "'cost' or 'profit'.*value_column="),
        (lines("coalition,cost savings"), 'kind="cost" or kind="profit"'),
        (workbook(Old=CELLS, New=CELLS), "sheet="),
        (PLAIN.replace("950", "n/a"), "'n/a' at line 4, cell B4 is not a number"),
        (PLAIN.replace("950", "9_50"), "not a number"),
        (PLAIN.replace("950", "1e999"), "line 4.*finite"),
        (PLAIN.replace("950", ""), "no number at line 4, cell B4"),
        (PLAIN.replace("1200.5", "1,200.5"), "Line 2 has 3 cells"),
        (lines("").replace("1200.5", "soon"), "Line 2 gives 'Ås' 'soon'"),
        (PLAIN.replace("Cy,950\n", ""), r"missing: \{Cy\}.*line 7"),
        (PLAIN + "Cy+Ås,1901\n", r"twice, with 1900 \(line 6, cell A6\) and 1901 \(line 9"),
        (PLAIN.replace("Ås+Cy", "Ås+Sy"), r"spelling of \{Sy\} \(line 6"),
        (PLAIN.replace("Ås+Cy", "Ås+Ås"), "'Ås' is repeated.*line 6"),
        (PLAIN + ",5\n", "empty coalition"),
        (FLAGS.to_csv(index=False).replace("1,1,1", "1,2,1"), "'2' at line 8, cell B8"),
        (PLAIN.encode() + b"\xff,1", "line 9 has a byte"),
        ('{"a": 1, "a": 2}', "listed twice"),
        ('{"n": 3, "values": {"a": 1}}', "3 players"),
        ('{"a": 1,', "not valid JSON.*line 1"),
        ("[" * 100_000, "nested"),
        ("[" * 40 + "]" * 40, "nested"),
        ("", "empty"),
        ("S,cost\n" + "a" * 200_000 + ",1", "Line 2"),
        (pickle.dumps(COSTS), "pickle"),
        (b"PK\x03\x04junk", "xlsx"),
        (b"\x00\x01\x02\x00\x00\x03" * 9, "not text"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_nothing_is_guessed_and_errors_say_where(content, words):
    with pytest.raises(InputError, match=words):
        read(content)


def test_a_blank_value_is_a_missing_coalition():
    blank = PLAIN.replace("950", "")
    assert read(blank, missing="zero").worth(["Cy"]) == 0
    assert read(blank, missing="unconstrained").n_constraints == 5


def test_npy_is_mapped_and_never_unpickled(tmp_path):
    path = tmp_path / "game.npy"
    np.save(path, COSTS)
    game = read_game(path, order="binary")
    assert (game.table.tolist(), game.table.flags.owndata) == (COSTS, False)
    np.save(path := tmp_path / "objects.npy", np.array(COSTS, object))
    with pytest.raises(InputError, match="cannot be read"):
        read_game(path, order="binary")


def test_a_workbook_that_inflates_too_far_is_refused(monkeypatch):
    monkeypatch.setattr("coreproj._readers._settings.MAX_BYTES", 100_000)
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 200_000)
    with pytest.raises(InputError, match="holds over"):
        read(content.getvalue())


@pytest.mark.parametrize("path", sorted(SHARED.glob("files/[a-z]*")), ids=lambda path: path.name)
def test_the_shared_files(path):
    order = path.stem.removeprefix("vector_") if "vector" in path.stem else None
    game = read_game(
        path, order=order, kind="cost" if order or path.stem in ("keys", "tuples") else None
    )
    close(project(game, [game.total / 3] * 3).allocation, [899.75, 750.25, 750.25])


@pytest.mark.parametrize(
    "content",
    [
        "1.5,2,3",
        "1,5;2;3",
        "share\n1.5\n2\n3",
        "town;share\nCY;3\nÅs;1,5\nle mans;2\nTotal;6,5",
        "Water,\nThe towns,Their part\nCy,3\nÅs,1.5\nLe Mans,2",
        "Cy,Ås,Le Mans\n3,1.5,2",
        ",amount,who\n0,3,Cy\n1,1.5,Ås\n2,2,Le Mans",
        '{"Cy": 3, "Ås": 1.5, "Le Mans": 2}',
        '{"players": ["Cy", "Ås", "Le Mans"], "allocation": [3, 1.5, 2]}',
        "[1.5, 2, 3]",
    ],
)
def test_points(content):
    assert read_point(io.StringIO(content), read(PLAIN)).tolist() == [1.5, 2, 3]


def test_a_point_for_numbered_players_goes_by_number():
    game = read(lines(names="123"))
    for content in ("3;30\n1;10\n2;20", "player,share\n3,30\n1,10\n2,20"):
        assert read_point(io.StringIO(content), game).tolist() == [10, 20, 30]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("1\n2\n", "3 players"),
        ("who,x\nÅs,1\nCy,2", "'Le Mans' is missing"),
        ("who,x\nÅs,1\nCy,2\nBo,3", "'Bo' at line 4"),
        ("who,x,y\nÅs,1,1\nCy,2,5\nLe Mans,3,4", "point_column="),
    ],
)
def test_bad_points(content, words):
    with pytest.raises(InputError, match=words):
        read_point(io.StringIO(content), read(PLAIN))
