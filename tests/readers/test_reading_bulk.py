"""Large files take a faster way, to the same games, notes and errors."""

import io
import random
import subprocess
import sys
from decimal import Decimal

import bulk_cases
import numpy as np
import pytest

import coreproj
import fuzz
from benchmarks import files
from coreproj._readers._games import _excerpt

N = 12  # enough that most rows lie outside the excerpt
CELLS = files.joined(files.SHORT[:N], "+")
MIDDLE = 2001


def csv_of(changes=(), number="{}.5".format, delimiter=","):
    lines = [f"{cell}{delimiter}{number(mask)}" for mask, cell in enumerate(CELLS)]
    lines[0] = f"coalition{delimiter}cost"
    for row, line in dict(changes).items():
        lines[row] = line
    return "\n".join(lines).encode()


def table_in_bulk(content, **options):
    (seen, *_), taken = bulk_cases.outcome(content, options, True)
    assert taken
    return np.frombuffer(seen[-1])


@pytest.mark.parametrize("layout", files.LAYOUTS)
def test_ordinary_layouts_are_read_in_bulk(layout, tmp_path):
    files.write_csv(path := tmp_path / "game.csv", N, layout)
    assert bulk_cases.same_both_ways(path.read_bytes(), {})


def test_seeded_tables_are_read_alike_both_ways():
    outcomes = [fuzz.check_bulk(seed) for seed in range(80)]
    assert 20 < outcomes.count("read in bulk") < 60


def test_numbers_are_the_doubles_that_float_gives():
    rng = random.Random(0)
    texts = [
        "0",
        "-0",
        "5e-324",
        "2.2250738585072011e-308",
        "9007199254740993",
        "1e-400",
        ".5",
        "5.",
    ]
    while len(texts) < len(CELLS):  # on and beside the midpoint of two doubles
        low = rng.uniform(-1e6, 1e6)
        middle = Decimal(low).fma(1, Decimal(np.spacing(low)) / 2)
        texts += [repr(low), f"{middle:f}", f"{middle:.19e}", f"{low:+.3E}"]
    expected = np.array(list(map(float, texts[: len(CELLS)])))
    assert table_in_bulk(csv_of(number=texts.__getitem__)).tobytes() == expected.tobytes()


@pytest.mark.parametrize(
    "line",
    [
        *(f"{CELLS[MIDDLE]},{cell}" for cell in ("", "nan", "1e999", "1_0", "1,5", "3 k€", "0x1")),
        *(f"{CELLS[MIDDLE]}{more},1" for more in ("+P1", "+P13", "0", "&P2", "\r", '"')),
        f"{CELLS[MIDDLE - 1]},1",
        f"{CELLS[MIDDLE].lower()},1",
        f"{CELLS[MIDDLE].replace('P1+P5', 'P1+P1+P5')},1",
        "coalition,cost",
        "",
    ],
)
def test_an_odd_row_outside_the_excerpt_is_not_missed(line):
    assert not bulk_cases.same_both_ways(csv_of({MIDDLE: line}), {})


@pytest.mark.parametrize("delimiter", ",;")
@pytest.mark.parametrize("usual", ["12", "12.345"])
@pytest.mark.parametrize("cell", ["1.234", "1.200", "950", "0.123", "1.5", "7"])
def test_one_cell_may_decide_the_decimal_mark(cell, usual, delimiter):
    line = f"{CELLS[MIDDLE]}{delimiter}{cell}"
    edges = {1: f"P1{delimiter}0", 2: f"P2{delimiter}99999"}  # so the cell is no extreme
    bulk_cases.same_both_ways(csv_of({MIDDLE: line} | edges, lambda _: usual, delimiter), {})


def test_a_total_is_not_taken_for_a_baseline():
    total = sum(mask + 0.5 for mask in range(1, len(CELLS)))
    assert not bulk_cases.same_both_ways(
        csv_of() + f"\n,{total}".encode(), {"baseline": "subtract"}
    )


def test_words_for_the_empty_and_the_grand_coalition():
    content = csv_of({-1: "N,4095.5\n∅,0"})
    assert bulk_cases.same_both_ways(content, {})
    assert table_in_bulk(content).tolist() == [0, *(np.arange(1, 1 << N) + 0.5)]


def test_a_large_file_gives_its_worths():
    cells = files.joined(files.SHORT[:16], "+")
    text = "".join(f"{cells[mask]},{mask}\n" for mask in range(len(cells) - 1, 0, -1))
    assert len(text) > 1 << 20
    game = coreproj.read_game(io.StringIO(text), kind="cost")
    assert list(game.players) == files.SHORT[:16]
    assert np.array_equal(game.table, np.arange(1 << 16))


def test_a_large_file_is_read_without_pyarrow(tmp_path):
    cells = files.joined(files.SHORT[:16], "+")
    path = tmp_path / "game.csv"
    path.write_text("".join(f"{cells[mask]},{mask}\n" for mask in range(1, len(cells))))
    assert path.stat().st_size > 1 << 20
    code = (
        "import sys; sys.modules['pyarrow'] = None; import coreproj;"
        "game = coreproj.read_game(sys.argv[1], kind='cost');"
        "assert game.table.tolist() == list(range(1 << 16))"
    )
    subprocess.run([sys.executable, "-c", code, path], check=True)


@pytest.mark.parametrize("worth", ['"7', '"7"x', '"7\n"', '7\r"P1",1'])
def test_a_stray_quote_or_line_end_at_the_end_of_a_block(worth, monkeypatch):
    content = csv_of({1: '"P1",1.5', MIDDLE: f"{CELLS[MIDDLE]},{worth}"})

    def cut_at_the_odd_row(text):
        for first, last in (2, MIDDLE + 1), (MIDDLE + 2, text.body[-1]):
            yield slice(first - 2, last - 1), text._raw(first, last)

    monkeypatch.setattr(_excerpt.LargeText, "blocks", cut_at_the_odd_row)
    assert not bulk_cases.same_both_ways(content, {})


def test_a_small_file_does_not_load_pyarrow():
    code = (
        "import coreproj, io, sys; coreproj.read_game(io.StringIO('S,cost\\nA,1\\nB,2\\nA+B,2'));"
        "assert 'pyarrow' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
