"""Reading files: a large CSV beside a bare pass of `csv.reader`, and growth with the size."""

import csv
import json
import logging
import zipfile
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np

import coreproj

from .measure import duration, figure, heading, in_fresh_process, row

SHORT = [f"P{i + 1}" for i in range(26)]
LETTERS = [chr(ord("A") + i) for i in range(26)]
LONG = [f"Växjö kommun {letter}" for letter in LETTERS]


def joined(names, joiner):
    """Every coalition, by mask."""
    cells = [""]
    for name in names:
        cells += [cell + joiner + name if cell else name for cell in cells]
    return cells


def flags(n):
    cells = [""]
    for _ in range(n):
        cells = [cell + flag for flag in ("0,", "1,") for cell in cells]
    return cells


# The header, each coalition's part of its line, and the form of a worth.
LAYOUTS = {
    "P1+P2": lambda n: ("coalition,cost", joined(SHORT[:n], "+"), "{},{!r}".format),
    "A+B, cents": lambda n: ("coalition,cost", joined(LETTERS[:n], "+"), "{},{:.2f}".format),
    '"{P1, P2}"': lambda n: ("coalition,cost", joined(SHORT[:n], ", "), '"{{{}}}",{!r}'.format),
    "Long names, decimal commas, CRLF": lambda n: (
        "\ufeffcoalition;cost\r",
        joined(LONG[:n], "+"),
        lambda cell, worth: f"{cell};{worth:.2f}\r".replace(".", ","),
    ),
    "0/1 columns": lambda n: (",".join([*SHORT[:n], "cost"]), flags(n), "{}{!r}".format),
    "Masks": lambda n: ("mask,cost", range(1 << n), "{},{!r}".format),
}


def _rows(n):
    """Shuffled masks, with their worths."""
    rng = np.random.default_rng(0)
    masks = rng.permutation((1 << n) - 1) + 1
    return zip(masks.tolist(), (1000 * rng.random(len(masks))).tolist(), strict=True)


def write_csv(path, n, layout="P1+P2"):
    header, cells, line = LAYOUTS[layout](n)
    with open(path, "w", encoding="utf-8", newline="") as file:
        file.write(header + "\n")
        file.writelines(line(cells[mask], worth) + "\n" for mask, worth in _rows(n))


def _named_rows(n):
    cells = joined(SHORT[:n], "+")
    return ((cells[mask], worth) for mask, worth in _rows(n))


def write_json(path, n):
    path.write_text(json.dumps({"costs": dict(_named_rows(n))}))


def write_xlsx(path, n):
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    sheet = book.create_sheet()
    for cells in [("coalition", "cost"), *_named_rows(n)]:
        sheet.append(cells)
    book.save(path)


def write_ods(path, n):
    """As text, since a library takes longer to write a sheet than we do to read it."""
    text = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    number = '<table:table-cell office:value-type="float" office:value="{0}"><text:p>{0}</text:p>'
    rows = [text.format("coalition") + text.format("cost")]
    rows += [text.format(c) + number.format(w) + "</table:table-cell>" for c, w in _named_rows(n)]
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "style")
    )
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            '<table:table table:name="Costs">'
            + "".join(f"<table:table-row>{cells}</table:table-row>" for cells in rows)
            + "</table:table></office:spreadsheet></office:body></office:document-content>",
        )


def bare_pass(path):
    with open(path, newline="", encoding="utf-8") as file:
        for _ in csv.reader(file):
            pass


def _seconds(call, path):
    started = perf_counter()
    call(path)
    return perf_counter() - started


def ratios(path, n):
    heading(f"A shuffled CSV of {n} players", "Layout", "MB", "Bare pass", "read_game", "Ratio")
    for layout in LAYOUTS:
        write_csv(path, n, layout)
        pairs = [(_seconds(bare_pass, path), _seconds(coreproj.read_game, path)) for _ in range(3)]
        bare, ours = map(median, zip(*pairs, strict=True))
        size = figure(path.stat().st_size / 1e6)
        row(layout, size, duration(bare), duration(ours), figure(ours / bare))


def growth(path, n):
    """Three more players make a file about ten times as large."""
    heading("In a fresh process", "Format", "Players", "MB", "Time", "Peak MB above the imports")
    for name, write, library, sizes in (
        ("CSV", write_csv, "pyarrow.compute, pyarrow.csv", (n - 3, n, n + 3)),
        ("JSON", write_json, "json", (n - 6, n - 3)),
        ("xlsx", write_xlsx, "openpyxl", (n - 7, n - 4)),
        ("ods", write_ods, "odfdo", (n - 7, n - 4)),
    ):
        for size in sizes:
            write(path, size)
            seconds, base, peak = in_fresh_process(
                f"import coreproj, {library}; coreproj.read_game",
                "",
                f"assert coreproj.read_game({str(path)!r}).n == {size}",
            )
            megabytes = figure(path.stat().st_size / 1e6)
            row(name, size, megabytes, duration(seconds), figure((peak - base) / 1e6))
    imports = "import pyarrow.compute, pyarrow.csv"
    loads = [in_fresh_process("import coreproj", "", imports) for _ in range(3)]
    print(f"\nThe first large CSV also imports pyarrow: {duration(median(loads)[0])}.")


def main(sizes=(20,)):
    logging.disable()
    with TemporaryDirectory() as folder:
        for n in sizes:
            ratios(Path(folder) / "game", n)
            growth(Path(folder) / "game", n)
