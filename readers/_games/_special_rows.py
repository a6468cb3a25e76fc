"""Rows that list no players: headings of sections, sums, summaries, and the empty coalition."""

import re
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from heapq import nlargest
from math import fsum
from typing import Any

from coreproj._base import Floats, InputError, abridge

from .._cells._columns import Layout, is_constant, is_flag, membership
from .._cells._headings import word_set
from .._cells._sheet import Sheet
from .._numbers._notation import is_number, parse_numbers
from .._settings import Doubt, Settings, quoted
from .._units import Uncalculated
from ._coalitions import EVERYONE, SEPARATORS, TOTALS

TOTAL_ROW_TOL = 1e-3
"""However coarsely the cells are rounded, a total is within this share of their sum."""
_LONGEST_READ = 20  # cells, whose words stand for the names of all the players
_DIGITS_READ = 1000  # numbers, whose decimals show how all were rounded
_SUM_ROUNDING_TOL = 1e-9  # floating-point error in a sum, relative to the sizes of its terms

# A word for the empty coalition, or an empty container: Int64[], character(0), Set{Int}().
EMPTY_LABEL = re.compile(
    r"\W*(?:(?:the )?(?:empty|null)[\W_]*(?:set|coalition)?|none|nil|nobody|no one|baseline)\W*"
    r"|[\w{}.]+(?:\[\]|\(0?\)|\(\[\]\))",
    re.IGNORECASE,
)
_SUMMARY_STEMS = "sum|total|saving|gain|surplus|benefit|average|mean|difference|alone"
SUMMARY_LABEL = re.compile(rf"\b(?:sub|stand)?(?:{_SUMMARY_STEMS})(?:s|me|ma)?\b")


def rounding_of(numbers: Floats) -> float:
    """How far their sum may be off, if they were all rounded to the last digit that any shows."""
    digits = (Decimal(f"{number:.14g}").as_tuple().exponent for number in numbers[:_DIGITS_READ])
    last = min(0, *(digit for digit in digits if isinstance(digit, int)))
    return len(numbers) * 10.0**last / 2 + _SUM_ROUNDING_TOL * float(abs(numbers).sum())


def is_sum(sheet: Sheet, column: int, row: int, rows: Iterable[int], settings: Settings) -> bool:
    """Whether the cell in `row` is the sum of those in the other `rows`."""
    cells = sheet.columns[column]
    if isinstance(cells[row], Uncalculated):
        return True
    with suppress(InputError):
        filled = [cells[row], *(cells[k] for k in rows if k != row and cells[k] != "")]
        numbers = parse_numbers(filled, str, Settings(decimal=settings.decimal), sheet.delimiter)
        slack = min(rounding_of(numbers), TOTAL_ROW_TOL * abs(numbers[0]))
        return bool(abs(fsum(numbers[1:]) - numbers[0]) <= slack)
    return False


def without_total(sheet: Sheet, settings: Settings) -> Sheet:
    """Without a last or a first row that names no player, and whose numbers sum their columns."""
    count = len(sheet.lines)
    if count <= 3 or len(sheet.columns) < 2:
        return sheet
    for row in (count - 1, 0):
        cells = {k: column[row] for k, column in enumerate(sheet.columns)}
        cells = {k: c for k, c in cells.items() if c == "" or not is_constant(sheet, k)}
        numbers = [k for k, cell in cells.items() if is_number(cell)]
        words = [k for k, cell in cells.items() if cell != "" and k not in numbers]
        counts = [k for k in numbers if membership(cells[k]) is None]
        # A total has a label, a blank for one, or counts where the players' marks should be.
        if (
            any(cells[k] not in (0, "0") for k in numbers)
            and (words or cells.get(0) == "" or sum(is_flag(sheet, k) for k in counts[:-1]) > 1)
            and all(_shares_no_player(sheet.columns[k], row) for k in words)
            and all(is_sum(sheet, k, row, range(count), settings) for k in numbers)
        ):
            settings.notes.append(
                f"The row at {sheet.unit} {sheet.lines[row]} sums the others, and was skipped."
            )
            return sheet.only([k for k in range(count) if k != row])
    return sheet


def without_sections(sheet: Sheet, settings: Settings) -> Sheet:
    """Without the rows that hold only a label, such as "Pairs", which is no coalition."""
    columns = range(len(sheet.columns))
    amounts = next(filter(sheet.is_numeric, reversed(columns)), None)
    if amounts is None or len(columns) < 2:
        return sheet
    lone = dict[int, dict[int, str]]()  # by column, then by row
    for row in (row for row, cell in enumerate(sheet.columns[amounts]) if cell == ""):
        filled = [(k, column[row]) for k, column in enumerate(sheet.columns) if column[row] != ""]
        if len(filled) == 1 and type(text := filled[0][1]) is str and not is_number(text):
            lone.setdefault(filled[0][0], {})[row] = text
    labels = dict[int, str]()
    for k, texts in lone.items():
        cells = [str(cell) for row, cell in enumerate(sheet.columns[k]) if row not in texts]
        longest = max(cells, key=len, default="")
        labels |= {row: text for row, text in texts.items() if not _may_name(text, longest)}
    return _skipped(sheet, labels, "headings of sections", settings)


def _may_name(text: str, longest: str) -> bool:
    """Whether a label may be a coalition, beside the `longest` that has a worth."""
    if membership(text) is not None or set(text) & set(SEPARATORS):
        return True
    own = word_set(text)
    known = word_set(longest)
    spelled = longest.isalnum() and (set(text) <= set(longest) or set(longest) < set(text))
    return spelled or own <= known or (bool(known) and known < own and len(known) > 1)


def without_summaries(sheet: Sheet, layout: Layout, settings: Settings) -> Sheet:
    """Without the rows such as "Total savings", whose labels name no player."""
    column = layout.players[0] if layout.coalition is None else layout.coalition
    cells = list(map(str, sheet.columns[column]))
    whole = "\n".join(cells).casefold()
    if not any(stem in whole for stem in _SUMMARY_STEMS.split("|")):
        return sheet
    labels = {row: cell for row, cell in enumerate(cells) if SUMMARY_LABEL.search(cell.casefold())}
    others = nlargest(
        _LONGEST_READ, (cell for row, cell in enumerate(cells) if row not in labels), key=len
    )
    known = word_set(" ".join([*others, *map(str, settings.players or ())]))
    # Such a word is part of a name if it is joined to another, as in "Ann+Savings Bank".
    known |= word_set(" ".join(c for c in labels.values() if word_set(c) & known or "+" in c))
    labels = {
        row: cell
        for row, cell in labels.items()
        if not word_set(cell) & known
        and cell.casefold() not in TOTALS
        and not any(membership(sheet.columns[k][row]) for k in layout.players)
    }
    return _skipped(sheet, labels, "summaries", settings) if others else sheet


def _skipped(sheet: Sheet, labels: dict[int, str], what: str, settings: Settings) -> Sheet:
    if not labels:
        return sheet
    rows = (f"{quoted(labels[row])} ({sheet.unit} {sheet.lines[row]})" for row in sorted(labels))
    note = f"These rows were skipped as {what}: {abridge(rows, len(labels), 24)}."
    settings.notes.append(Doubt([note]))
    return sheet.only([row for row in range(len(sheet.lines)) if row not in labels])


def sum_rows(
    sheet: Sheet, label: int, column: int, masks: list[int], settings: Settings
) -> set[int]:
    """The rows labelled "Total" that are sums. Any other must be the grand coalition."""
    everyone = max(masks)
    grand = [row for row, mask in enumerate(masks) if mask == everyone and mask.bit_count() > 1]
    totals = [row for row in grand if str(sheet.columns[label][row]).casefold() in TOTALS]
    listed = [row for row in grand if row not in totals]
    sums = set[int]()
    for row in totals:
        text = sheet.columns[label][row]
        singles = (k for k, mask in enumerate(masks) if mask.bit_count() == 1)
        adds_up = is_sum(sheet, column, row, singles, settings)
        place = f"{{{text}}} ({sheet.where(row, label)})"
        if listed and not (adds_up or is_sum(sheet, column, row, listed[:1], settings)):
            raise InputError(
                f"{place} is neither a sum nor the grand coalition's worth.", "Delete the row."
            )
        if adds_up and not listed:
            raise InputError(
                f"{place} may be the grand coalition, or only the sum of the players alone.",
                "Label it 'All', or add a row for the grand coalition.",
            )
        if listed:
            sums.add(row)
        taken = "a sum, and skipped" if listed else "the grand coalition"
        settings.notes.append(f"{quoted(text)} was taken as {taken}.")
    return sums


def name_the_empty(sheet: Sheet, column: int, values: list[int], settings: Settings) -> None:
    """A name that is in no other coalition, if it says so, or comes first and is worth 0."""
    cells = sheet.columns[column]
    named = {str(player).casefold() for player in settings.players or ()}
    if len(cells) <= 2:
        return
    for row, cell in enumerate(cells):
        if type(cell) is not str or len(cell) < 2 or (row and "+" in cell):
            continue
        means_empty = bool(EMPTY_LABEL.fullmatch(cell[:80]))
        if (row and not means_empty) or cell.casefold() in named:
            continue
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
    words = word_set(text)
    if not words or text in EVERYONE or "+" in text or is_number(text):
        return False
    others = sorted(map(str, cells[:row] + cells[row + 1 :]), key=len, reverse=True)[:_LONGEST_READ]
    known = word_set(" ".join(others))
    letters = {word for word in known if len(word) == 1}
    spelled = any(set(text) <= set(word) for word in known if letters & set(word))  # A, AB, ABC
    if re.fullmatch(r"c ?\(.*\)|v ?\(.*\)", text):
        return False
    return not (words & known or spelled or set(text) <= letters)
