"""Coalitions that are spread over several columns, with one name in each cell."""

import re
from dataclasses import replace

from .._cells._columns import is_constant, is_flag
from .._cells._headings import roles
from .._cells._sheet import Sheet
from .._settings import Settings
from ._coalitions import in_quotes

_NUMBERED = re.compile(
    r"(?:member|partner|player|participant|party|name)[ _#.-]*(?:\d+|[a-z])?", re.IGNORECASE
)


def with_members_joined(sheet: Sheet, settings: Settings) -> Sheet:
    """The first such column takes the whole coalition, and the others go."""
    if len(sheet.columns) < 3 or settings.coalition_column is not None:
        return sheet
    headed = [k for k, heading in enumerate(sheet.headings) if _NUMBERED.fullmatch(heading)]
    columns = headed if len(headed) > 1 else _columns_of_words(sheet)
    if len(columns) < 2 or all(is_flag(sheet, k) or not sheet.filled_cells(k) for k in columns):
        return sheet
    rows = list[list[str]]()
    for cells in zip(*(sheet.columns[k] for k in columns), strict=True):
        rows.append([str(cell).removesuffix(".0") for cell in cells if cell != ""])
        if len(set(rows[-1])) < len(rows[-1]):  # marks repeat, and names do not
            return sheet
    # Some row must name everyone. Under headings that say so, the first column may hold labels too.
    names = {name for row in rows for name in (row[1:] if columns == headed else row)}
    varied = columns == headed or 2 * len(set(map(frozenset, rows))) > len(rows)
    if not varied or len(names) > len(columns) or all(len(row) == len(columns) for row in rows[1:]):
        return sheet
    first = columns[0]
    joined = replace(sheet, headings=list(sheet.headings), columns=list(sheet.columns))
    joined.headings[first] = "coalition"
    joined.columns[first] = list(map(_listed, rows))
    return joined.without(columns[1:])


def _columns_of_words(sheet: Sheet) -> list[int]:
    plain = [k for k, h in enumerate(sheet.headings) if not roles(h) & {"note", "value"}]
    words = [k for k in plain if not sheet.is_numeric(k) and sheet.filled_cells(k)]
    return [] if any(is_constant(sheet, k) for k in words) else words


def _listed(names: list[str]) -> str:
    if len(names) == 1 and re.fullmatch(r"[\w %]+", names[0]):  # perhaps a label, as "Total" is
        return names[0]
    return "+".join(map(in_quotes, names))
