"""Rows that name no coalition: one that sums the others, and the empty coalition's."""

import re
from contextlib import suppress
from decimal import Decimal
from heapq import nlargest
from math import fsum
from typing import Any

from coreproj._base import Floats, InputError

from .._cells._columns import is_constant, is_flag, membership
from .._cells._sheet import Sheet
from .._numbers._notation import is_number, parse_numbers
from .._settings import Settings, quoted
from .._units import Uncalculated
from ._coalitions import EVERYONE

TOTAL_ROW_TOL = 1e-3
"""However coarsely the cells are rounded, a total is within this share of their sum."""
_SUM_ROUNDING_TOL = 1e-9  # floating-point error in a sum, relative to the sizes of its terms

# A word for the empty coalition, or an empty container: Int64[], character(0), Set{Int}().
_EMPTY = re.compile(
    r"\W*(?:(?:the )?(?:empty|null)[\W_]*(?:set|coalition)?|none|nil|nobody|no one|baseline)\W*"
    r"|[\w{}.]+(?:\[\]|\(0?\)|\(\[\]\))",
    re.IGNORECASE,
)


def rounding_of(numbers: Floats) -> float:
    """How far their sum may be off, if they were all rounded to the last digit that any shows."""
    digits = (Decimal(f"{number:.14g}").as_tuple().exponent for number in numbers[:1000])
    last = min(0, *(digit for digit in digits if isinstance(digit, int)))
    return len(numbers) * 10.0**last / 2 + _SUM_ROUNDING_TOL * float(abs(numbers).sum())


def sums_the_rest(sheet: Sheet, column: int, row: int, settings: Settings) -> bool:
    cells = sheet.columns[column]
    if isinstance(cells[row], Uncalculated):
        return True
    with suppress(InputError):
        filled = [cells[row], *(c for k, c in enumerate(cells) if k != row and c != "")]
        numbers = parse_numbers(filled, str, Settings(decimal=settings.decimal), sheet.delimiter)
        slack = min(rounding_of(numbers), TOTAL_ROW_TOL * abs(numbers[0]))
        return bool(abs(fsum(numbers[1:]) - numbers[0]) <= slack)
    return False


def without_total(sheet: Sheet, settings: Settings) -> Sheet:
    count = len(sheet.lines)
    for row in (count - 1, 0) if count > 3 and len(sheet.columns) > 1 else ():
        cells = {k: column[row] for k, column in enumerate(sheet.columns)}
        cells = {k: c for k, c in cells.items() if c == "" or not is_constant(sheet, k)}
        numbers = [k for k, cell in cells.items() if is_number(cell)]
        words = [k for k, cell in cells.items() if cell != "" and k not in numbers]
        counts = [k for k in numbers if membership(cells[k]) is None and is_flag(sheet, k)]
        if (
            any(cells[k] not in (0, "0") for k in numbers)
            and (words or cells.get(0) == "" or len(counts) > 1)
            and all(_shares_no_player(sheet.columns[k], row) for k in words)
            and all(sums_the_rest(sheet, k, row, settings) for k in numbers)
        ):
            settings.notes.append(
                f"The row at {sheet.unit} {sheet.lines[row]} sums the others, and was skipped."
            )
            return sheet.only([k for k in range(count) if k != row])
    return sheet


def name_the_empty(sheet: Sheet, column: int, values: list[int], settings: Settings) -> None:
    """A name that is in no other coalition, if it says so, or comes first and is worth 0."""
    cells = sheet.columns[column]
    named = {str(player).casefold() for player in settings.players or ()}
    for row in {*range(min(len(cells), 200)), len(cells) - 1} if len(cells) > 2 else ():
        cell = cells[row]
        if not isinstance(cell, str) or len(cell) < 2 or cell.casefold() in named:
            continue
        means_empty = bool(_EMPTY.fullmatch(cell[:80]))
        zero = row == 0 and any(
            re.fullmatch(r"\D*0[.,]?0*\D*", str(sheet.columns[k][0])) for k in values
        )
        # Without its first row, a full table has 2ⁿ − 1.
        full = len(sheet.whole or cells).bit_count() == 1
        if (means_empty or (zero and full)) and _shares_no_player(cells, row):
            cells[row] = ""
            if not means_empty:
                settings.notes.append(f"{quoted(cell)} was taken as the empty coalition.")
            return


def _shares_no_player(cells: list[Any], row: int) -> bool:
    """Whether a cell is a name that has no player in common with the longest other cells."""
    text = cells[row].casefold() if isinstance(cells[row], str) else ""
    words = set(re.findall(r"\w+", text))
    if not words or text in EVERYONE or is_number(text):
        return False
    others = nlargest(20, (str(c) for k, c in enumerate(cells) if k != row), key=len)
    known = set(re.findall(r"\w+", " ".join(others).casefold()))
    letters = {word for word in known if len(word) == 1}
    spelled = any(set(text) <= set(word) for word in known if letters & set(word))  # A, AB, ABC
    if re.fullmatch(r"c ?\(.*\)|v ?\(.*\)", text):
        return False
    return not (words & known or spelled or set(text) <= letters)
