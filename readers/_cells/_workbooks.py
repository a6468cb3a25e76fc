"""The sheets of an xlsx or ods workbook, as their user sees them."""

import io
import re
import unicodedata
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import cache, partial
from itertools import islice
from math import log10, nan
from typing import Any, NamedTuple

import numpy as np

from coreproj._base import InputError, Option

from .._numbers._notation import is_number, shown_format
from .._settings import MAX_CELLS, MAX_COLUMNS, Settings, quoted, require_small
from .._units import NONE, Format, Uncalculated, formatted, parse_format, parse_unit
from ._columns import membership
from ._several_games import pick
from ._sheet import Line, Sheet, sheet_from_lines

_MAX_ROWS = 1 << 20  # as in Excel
_ERROR = re.compile(r"#[^#\d\s]|Err:\d")  # in any language: #N/A, #¡DIV/0!, Err:502
_OFFICE, _TABLE, _TEXT, _STYLE, _NUMBER = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "table", "text", "style", "datastyle")
)
_Merges = dict[int, list[tuple[int, int, int]]]
"""By first line: the first column from 0, the number of columns, and the last line."""


class _Page(NamedTuple):
    title: str
    visible: bool
    lines: Callable[[], Iterator[Line]]


def sheet_from_workbook(content: bytes, settings: Settings, aside: Collection[str] = ()) -> Sheet:
    """The sheets with the titles `aside` are not taken unless they are asked for."""
    with _pages(content) as pages:
        return sheet_from_lines(_chosen_page(pages, settings, aside).lines(), settings)


def titles_in(content: bytes) -> list[str]:
    with _pages(content) as pages:
        return [page.title for page in pages if page.visible]


def plain_cell(cell: Any) -> Any:
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell).strip()
    if isinstance(cell, np.ndarray | np.generic):
        return cell.tolist()
    return "" if cell is None else cell


@contextmanager
def _pages(content: bytes) -> Iterator[list[_Page]]:
    import zipfile

    form = "xlsx"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            archive = zipfile.ZipFile(io.BytesIO(content))
            require_small(sum(part.file_size for part in archive.infolist()))
            form = "ods" if "content.xml" in archive.namelist() else form
            yield _ods_pages(archive) if form == "ods" else _xlsx_pages(content, archive)
    except InputError:
        raise
    except Exception as error:  # the libraries fail in many ways on a damaged file
        raise InputError(
            f"The file cannot be read as {form} ({error!r}).", "Save it again, or as CSV."
        ) from None


def _chosen_page(pages: list[_Page], settings: Settings, aside: Collection[str]) -> _Page:
    names = ", ".join(quoted(page.title) + ("" if page.visible else " (hidden)") for page in pages)
    if settings.sheet is not None:
        for page in pages:
            if page.title.casefold() == str(settings.sheet).casefold():
                return page
        raise InputError(
            ("There is no ", Option("sheet", settings.sheet), "."), f"The sheets are {names}."
        )

    def numbers(page: _Page) -> list[int]:
        """How many there are in each of the first two lines that have any."""
        counts = (sum(map(is_number, cells)) for _, cells in page.lines())
        return list(islice(filter(None, counts), 2))

    shown = [page for page in pages if page.visible]
    shown = [page for page in shown if page.title not in aside] or shown
    for page in shown:
        if page.title == settings.own_sheet or len(pages) == 1:
            return page
    counts = list(map(numbers, shown))
    tables = [page for page, n in zip(shown, counts, strict=True) if len(n) > 1 or sum(n) > 2]
    tables = tables or [page for page, n in zip(shown, counts, strict=True) if n]
    if len(tables) > 1 and settings.game is not None:
        return tables[pick([page.title for page in tables], "The workbook", settings)]
    if len(tables) > 1:
        raise InputError(
            f"Several sheets hold numbers: {names}.",
            ("Choose one with ", Option("sheet", tables[0].title), "."),
        )
    hidden = [page.title for page in pages if not page.visible]
    if hidden and not tables:
        raise InputError(
            f"No visible sheet holds numbers. The sheets are {names}.",
            ("To read a hidden one, say ", Option("sheet", hidden[0]), "."),
        )
    chosen = (tables or shown)[0]
    others = (page for page in pages if page is not chosen and page.title not in aside)
    unread = [p.title for p in others if any(c != "" for _, cells in p.lines() for c in cells)]
    if unread:
        settings.notes.append(f"These sheets were not read: {', '.join(map(quoted, unread))}.")
    return chosen


def _unmerged(lines: Iterable[Line], merges: _Merges) -> Iterator[Line]:
    """A merged cell counts in each of its rows. Only a mark or a number spreads sideways."""
    spans = list[tuple[int, int, int, Any]]()  # the merges that reach this line, with their cells
    count = 0
    for number, cells in lines:
        spans = [span for span in spans if span[2] >= number]
        for first, width, last in merges.get(number, ()):
            cell = cells[first] if first < len(cells) else ""
            if cell != "":
                wide = is_number(cell) or membership(cell)
                spans.append((first, min(width, MAX_COLUMNS) if wide else 1, last, cell))
        for first, width, _, cell in spans:
            cells += [""] * (first + width - len(cells))
            for covered in cells[first : first + width]:
                if covered not in ("", cell):
                    raise InputError(
                        f"The merged cell {quoted(cell)} in line {number} hides {quoted(covered)}.",
                        "Unmerge the cells, and keep the right one.",
                    )
            cells[first : first + width] = [cell] * width
        count += len(cells) + 1
        if count > MAX_CELLS or number > _MAX_ROWS:
            raise _too_large()
        yield number, cells


def _too_large() -> InputError:
    return InputError("The sheet is larger than Excel allows.", "Save its table as CSV.")


def _xlsx_pages(content: bytes, archive: Any) -> list[_Page]:
    from openpyxl import load_workbook
    from openpyxl.utils import range_boundaries

    @cache
    def sheets(results: bool) -> Any:
        pages = load_workbook(io.BytesIO(content), read_only=True, data_only=results).worksheets
        for page in pages:
            page.reset_dimensions()  # some writers state them wrongly
        return pages

    @cache
    def merges_and_stale_cells(k: int) -> tuple[_Merges, set[tuple[int, int]]]:
        # openpyxl gives merged cells only if it holds the whole workbook in memory.
        xml = archive.read(sheets(True)[k]._worksheet_path)
        merges = _Merges()
        for cells in re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', xml):
            left, top, right, bottom = range_boundaries(cells.decode())
            merges.setdefault(top, []).append((left - 1, right - left + 1, bottom))
        if not re.search(rb"<(?:\w+:)?f[ >]", xml):
            return merges, set()
        books = (name for name in archive.namelist() if name.endswith("workbook.xml"))
        on_load = any(re.search(rb'fullCalcOnLoad="(1|true)', archive.read(name)) for name in books)
        return merges, _uncalculated(sheets(False)[k], sheets(True)[k], on_load)

    def rows(k: int, stale: set[tuple[int, int]]) -> Iterator[Line]:
        for number, row in enumerate(sheets(True)[k].iter_rows(), 1):
            cells = [
                Uncalculated(nan) if (number, column) in stale else _xlsx_value(cell)
                for column, cell in enumerate(row)
            ]
            yield number, cells

    def lines(k: int) -> Iterator[Line]:
        merges, stale = merges_and_stale_cells(k)
        return _unmerged(rows(k, stale), merges)

    return [
        _Page(page.title, page.sheet_state == "visible", partial(lines, k))
        for k, page in enumerate(sheets(True))
    ]


def _xlsx_value(cell: Any) -> Any:
    if cell.data_type == "e" and not _ERROR.match(str(cell.value)):
        return "#ERROR"
    if type(cell.value) in (int, float):
        return formatted(cell.value, parse_format(cell.number_format))
    return plain_cell(cell.value)


def _uncalculated(formulas: Any, results: Any, recalculates: bool) -> set[tuple[int, int]]:
    """A program that writes formulas stores no result, or a 0 for every one."""
    stored = dict[tuple[int, int], Any]()
    last = 0
    for number, pair in enumerate(zip(formulas.iter_rows(), results.iter_rows(), strict=True), 1):
        if number > _MAX_ROWS:
            raise _too_large()
        for column, (formula, result) in enumerate(zip(*pair, strict=True)):
            last = number if type(result.value) in (int, float) else last
            if formula.data_type == "f" and result.data_type != "str":
                stored[number, column] = result.value
    # A true result may be 0 too. So the workbook must ask to be recalculated, or its last row of
    # numbers, which is seldom 0, must hold such a formula.
    zeros = not any(stored.values()) and (recalculates or any(row == last for row, _ in stored))
    return {place for place, value in stored.items() if value is None or zeros}


def _ods_pages(archive: Any) -> list[_Page]:
    from xml.etree.ElementTree import fromstring

    parts = [name for name in ("styles.xml", "content.xml") if name in archive.namelist()]
    roots = [fromstring(archive.read(name)) for name in parts]
    groups = (group for root in roots for group in root if group.tag.endswith("styles"))
    styles = {style.get(_STYLE + "name"): style for group in groups for style in group}
    formats = cache(partial(_ods_format, styles))

    def is_visible(table: Any) -> bool:
        style = styles.get(table.get(_TABLE + "style-name", ""), ())
        return all(part.get(_TABLE + "display") != "false" for part in style)

    def lines(table: Any) -> Iterator[Line]:
        merges = _Merges()
        return _unmerged(_ods_rows(table, merges, formats), merges)

    return [
        _Page(table.get(_TABLE + "name", ""), is_visible(table), partial(lines, table))
        for table in roots[-1].iterfind(f"{_OFFICE}body/*/{_TABLE}table")
    ]


def _ods_format(styles: dict[Any, Any], name: str) -> Format | None:
    """A cell style's number format, if it has one, by way of its code in Excel's notation."""
    if name not in styles:
        return None
    data = styles.get(styles[name].get(_STYLE + "data-style-name", ""))
    if data is None:
        return _ods_format(styles, styles[name].get(_STYLE + "parent-style-name", ""))
    mapped = [styles[to.get(_STYLE + "apply-style-name")] for to in data.iter(_STYLE + "map")]
    code = ""
    for section in *mapped, data:
        for part in section:
            if part.tag in (_NUMBER + "text", _NUMBER + "currency-symbol"):
                code += f'"{part.text or ""}"'
            elif part.tag.endswith(("number", "fraction")):
                factor = float(part.get(_NUMBER + "display-factor", 1))
                code += "0" + "," * round(log10(factor) / 3)
        code += ";"
    return parse_format(code)


def _ods_rows(
    table: Any, merges: _Merges, formats: Callable[[str], Format | None]
) -> Iterator[Line]:
    """Blank cells are not expanded: a sheet may end in a million repeated rows of them."""

    def count(element: Any, what: str) -> int:
        return int(element.get(f"{_TABLE}number-{what}", 1))

    # A cell with no style of its own has that of its row, or else that of its column.
    default = _TABLE + "default-cell-style-name"
    columns = table.iter(_TABLE + "table-column")
    repeated = (c.get(default, "") for c in columns for _ in range(count(c, "columns-repeated")))
    by_column = dict(enumerate(islice(repeated, MAX_COLUMNS)))
    number = 1
    covered = 0
    for row in table.iter(_TABLE + "table-row"):
        cells = list[Any]()
        column = 0
        for cell in row:
            style = cell.get(_TABLE + "style-name") or row.get(default) or by_column.get(column, "")
            value = _ods_value(cell, formats(style))
            times = count(cell, "columns-repeated")
            if value != "":
                if column + times > MAX_COLUMNS:
                    raise _too_large()
                cells += [""] * (column - len(cells)) + [value] * times
                width = count(cell, "columns-spanned")
                height = count(cell, "rows-spanned")
                if width * height > 1:
                    merges.setdefault(number, []).append((column, width, number + height - 1))
                    covered = max(covered, number + height - 1)
            column += times
        times = count(row, "rows-repeated")
        if cells or number <= covered:
            for line in range(number, number + times):
                yield line, cells.copy()
        number += times


def _ods_value(cell: Any, form: Format | None) -> Any:
    kind = cell.get(_OFFICE + "value-type")
    stored = cell.get(_OFFICE + "value")
    text = plain_cell(" ".join(map(_ods_text, cell.findall(_TEXT + "p"))))
    if _ERROR.match(text):  # Excel stores an error as the number 0
        return text
    if any(key.endswith("value-type") and said == "error" for key, said in cell.items()):
        return "#ERROR"
    if kind in ("float", "currency", "percentage") and stored:
        number = float(stored)
        form = form or (Format() if text == stored else shown_format(text, number))
        if kind != "float" and form.unit == NONE:
            sign = "%" if kind == "percentage" else cell.get(_OFFICE + "currency", "")
            form = form._replace(unit=parse_unit(sign) or NONE)
        return formatted(int(number) if number.is_integer() else number, form)
    if cell.get(_TABLE + "formula") and kind != "string" and not len(cell):
        return Uncalculated(nan)
    if kind == "boolean":
        return cell.get(_OFFICE + "boolean-value") == "true"
    if kind == "date":
        return datetime.fromisoformat(cell.get(_OFFICE + "date-value"))
    return cell.get(_OFFICE + "time-value") or text or cell.get(_OFFICE + "string-value", "")


def _ods_text(element: Any) -> str:
    """Spaces, tabs and line breaks may be elements of their own."""
    if element.tag in (_TEXT + "s", _TEXT + "tab", _TEXT + "line-break"):
        return " "
    return (element.text or "") + "".join(_ods_text(part) + (part.tail or "") for part in element)
