"""Results as files. A file appears whole or not at all, and users' text stays text in it."""

import csv
import io
import json
import re
from dataclasses import replace
from itertools import compress
from math import fsum
from pathlib import Path
from typing import Any

import numpy as np

from coreproj._base import tolerances
from coreproj._base.files import suffix_of, write_atomically as write_atomically
from coreproj._base.wording import printable, with_unit

from ._answer import SPLIT, Answer, Measured, Plain, Shown, Table, small_print
from ._record import record_of, terms_in

OUTPUT_SUFFIXES = (".csv", ".xlsx", ".json")
PAGE_SUFFIXES = (".html", ".htm")

_LONGEST_TAB = 31  # characters: Excel's limit on the name of a sheet
_SAMPLED_ROWS = 100  # those that set the width of a column
_WIDEST_COLUMN = 100  # characters
_BLANK_COLUMN = 28  # characters: room to write in
_PADDING = 3  # characters
_FURTHER_DECIMALS = 6  # in a table that is shown in full
_SCIENTIFIC_FROM = 12  # decimals


def json_text(record: dict[str, Any]) -> str:
    return json.dumps(record, indent=2, default=str)


def export(answer: Shown, command: str, title: str, path: Path) -> None:
    """Write JSON, CSV or a workbook, as the suffix says."""
    suffix = suffix_of(path)
    tables = list(map(_gain_as_saving, answer.tables))
    if suffix == ".json":
        content = json_text(answer.as_json(command)).encode() + b"\n"
    elif suffix == ".csv":
        first = _for_programs(tables[0], answer) if isinstance(answer, Answer) else tables[0]
        content = csv_text(first).encode("utf-8-sig")
    else:
        record = record_of(answer, title)
        lines = [*answer.verdict, *small_print(answer), *record.origin, *record.checksum]
        kept = [tables[0], *(table for table in tables[1:] if table.rows)]
        sheets = [sheet for table in kept for sheet in _sheets(table, answer)]
        sheets.append(Table("Summary", [title], [[line] for line in lines]))
        closing = [*record.inputs, terms_in(lines, [*kept, *record.inputs]), record.signatures]
        sheets += [table for table in closing if table.rows]
        content = workbook(sheets, answer.places, answer.unit)
    write_atomically(path, content)


def _gain_as_saving(table: Table) -> Table:
    """In a file, the column has one name for costs and for profits."""
    if "Gain" not in table.differences:
        return table
    pairs = {name.replace("Gain", "Saving"): pair for name, pair in table.differences.items()}
    return replace(table, columns=[*table.columns[:-1], "Saving"], differences=pairs)


def _for_programs(table: Table, answer: Answer) -> Table:
    """One table has no room for the verdict, but needs the kind. Newer columns come after it."""
    newer = ("Rounded", "Alone", "Saving") if table.title == SPLIT else ()
    at = sum(name not in newer for name in table.columns)
    unit = [answer.unit] if answer.unit else []
    columns = [*table.columns[:at], "Kind", *table.columns[at:]]
    if unit:
        columns.append("Unit")
    rows = [[*row[:at], answer.game.kind, *row[at:], *unit] for row in table.rows]
    return Table("", columns, rows)


def _sheets(table: Table, answer: Shown) -> list[Table]:
    """Amounts that add up as they are shown. If that rounds the split, it is also kept in full."""
    printed = replace(table, rows=table.printed(answer.places))
    if table.title != SPLIT:
        return [printed]
    amounts = np.array([row[1:] for row in table.rows])
    moved = np.abs(amounts - [row[1:] for row in printed.rows[:-1]]).max()
    if moved <= tolerances.DECIMAL_ROUNDING * np.abs(amounts).max():
        return [printed]
    totals = ["Total", *(fsum(column) + 0.0 for column in amounts.T)]
    in_full = replace(table, rows=[*table.rows, totals], in_full=True)
    return [replace(printed, title="Statement"), in_full]


def csv_text(table: Table) -> str:
    def guarded(cell: Any) -> Any:
        if not isinstance(cell, str):
            return cell
        # A spreadsheet would run such a cell as a formula.
        is_risky = re.match(r"\s*[-=+@]", cell)
        return f"'{printable(cell)}" if is_risky else printable(cell)

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        map(guarded, row) for row in (table.columns, *table.rows)
    )
    return text.getvalue()


def workbook(tables: list[Table], places: int = 2, unit: str = "") -> bytes:
    """Each table's rows already hold its totals."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    content = io.BytesIO()
    bold = Font(name="Calibri", size=11, bold=True)
    right = Alignment(horizontal="right")
    wrapped = Alignment(wrap_text=True)
    for table in tables:
        page = book.create_sheet(re.split("[:,]", table.title)[0][:_LONGEST_TAB])
        further = _FURTHER_DECIMALS if table.in_full else 0
        money = _number_format(places, further, unit)
        sample = replace(
            table, rows=table.rows[:_SAMPLED_ROWS] + table.rows[-1:], totalled=False, most=None
        )
        texts = sample.texts(places + further, unit)
        for k, column in enumerate(zip(table.columns, *texts, strict=True), 1):
            width = max(map(len, column)) + _PADDING if any(column[1:]) else _BLANK_COLUMN
            page.column_dimensions[get_column_letter(k)].width = min(width, _WIDEST_COLUMN)
        for line, row in enumerate((table.columns, *table.rows)):
            cells = [WriteOnlyCell(page, _cell_value(value)) for value in row]
            for cell, value in zip(cells, row, strict=True):
                if isinstance(cell.value, str):
                    cell.data_type = "s"  # never a formula
                    if len(cell.value) > _WIDEST_COLUMN:
                        cell.alignment = wrapped
                elif isinstance(value, Measured):
                    cell.number_format = "0.00E+00"
                elif isinstance(value, float):
                    cell.number_format = "#,##0.0#####" if isinstance(value, Plain) else money
                if line == 0 or (table.totalled and line == len(table.rows)):
                    cell.font = bold
            if line == 0:
                for cell in compress(cells, sample.numeric):
                    cell.alignment = right
            page.append(cells)
    book.save(content)
    return content.getvalue()


def _cell_value(value: Any) -> Any:
    """An empty text becomes a blank cell."""
    if isinstance(value, str):
        return printable(value) or None
    return value


def _number_format(places: int, further: int, unit: str) -> str:
    number = f"#,##0.{'0' * places}{'#' * further}" if places < _SCIENTIFIC_FROM else "0.00000E+00"
    # A placeholder for the number shows on which side the unit stands.
    before, _, after = with_unit("\0", printable(unit).replace('"', "")).partition("\0")
    prefix = f'"{before}"' if before else ""
    suffix = f'"{after}"' if after else ""
    return prefix + number + suffix
