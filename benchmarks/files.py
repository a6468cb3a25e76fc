"""Reading files: a large CSV beside a bare pass of `csv.reader`, and each format's cost."""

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
TIMED_LAYOUTS = "P1+P2", "A+B, cents", "0/1 columns"  # the second has the worst ratio of all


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
    title = f"A shuffled CSV of {n} players, beside a bare pass of `csv.reader`"
    heading(title, "Layout", "MB", "Bare pass", "`read_game`")
    for layout in TIMED_LAYOUTS:
        write_csv(path, n, layout)
        pairs = [(_seconds(bare_pass, path), _seconds(coreproj.read_game, path)) for _ in range(3)]
        bare, ours = map(median, zip(*pairs, strict=True))
        row(layout, figure(path.stat().st_size / 1e6), duration(bare), duration(ours))


def formats(path, n):
    """The slower formats get fewer players than n."""
    heading("Each in a new process", "Format", "Players", "Time", "Peak MB above the imports")
    for name, write, library, size in (
        ("CSV", write_csv, "pyarrow.compute, pyarrow.csv", n),
        ("JSON", write_json, "json", n - 3),
        ("xlsx", write_xlsx, "openpyxl", n - 7),
        ("ods", write_ods, "xml.etree.ElementTree", n - 7),
    ):
        write(path, size)
        seconds, base, peak = in_fresh_process(
            f"import coreproj, {library}; coreproj.read_game",
            "",
            f"assert coreproj.read_game({str(path)!r}).n == {size}",
        )
        row(name, size, duration(seconds), figure((peak - base) / 1e6))


def main(sizes=(20,)):
    logging.disable()
    with TemporaryDirectory() as folder:
        for n in sizes:
            ratios(Path(folder) / "game", n)
            formats(Path(folder) / "game", n)
