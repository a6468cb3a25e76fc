"""A sheet's column of amounts, with the unit that the sheet gives it."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from coreproj._base import Floats, InputError

from .._numbers._notation import (
    is_number,
    is_surely_unit,
    is_unit,
    parse_amounts,
    parse_numbers,
    uncalculated,
)
from .._numbers._scales import joined, refined
from .._settings import Doubt, Settings, quoted
from .._units import (
    NONE,
    PERCENT,
    Uncalculated,
    Unit,
    common_base,
    one_base,
    parse_unit,
    shifted,
    unit_in,
    units_of,
)
from ._columns import is_constant, is_counter, is_flag, joins
from ._headings import roles
from ._sheet import Sheet

_UNIT_HEADINGS = ("unit", "units", "uom", "currency", "scale", "einheit", "enhet", "unité")


class Amount(NamedTuple):
    """A cell that holds a price, with the texts that may give its unit."""

    cell: Any
    place: str
    heading: str = ""
    label: str = ""
    """Of its row, such as "Reserve (£m)". A bidder's name is no label."""


def read_amounts(
    amounts: Sequence[Amount], settings: Settings, sheet: Sheet | None = None
) -> tuple[Floats, Unit]:
    """The prices as numbers in one unit, and that unit, whose `text` is for the user.

    The unit is that of the first amount's heading, with the titles of its `sheet`. If they have
    no scale, every scale is multiplied out. An amount is in this unit unless its cell, its label
    or its own heading gives another. Units that do not fit together raise an `InputError`.
    """
    if not amounts:
        return np.empty(0), NONE
    cells = [amount.cell for amount in amounts]
    common = _under_titles(unit_in(amounts[0].heading), sheet, settings)
    headings = {amount.heading: unit_in(amount.heading) for amount in amounts}
    headings[amounts[0].heading] = NONE
    # The unit that each amount has beside it. A label that is only a unit is from a column of them.
    rows = [refined(unit_in(amount.label), headings[amount.heading]) for amount in amounts]
    of_column = [k for k, amount in enumerate(amounts) if is_unit(amount.label)]
    for k, unit in zip(of_column, _with_scale([rows[k] for k in of_column], common), strict=True):
        rows[k] = unit
    own = replace(settings)
    delimiter = sheet.delimiter if sheet else None
    numbers = parse_amounts(
        cells, lambda k: amounts[k].place, own, delimiter, common, rows, common.power
    )
    if not own.unit.is_money and own.unit != common:
        raise InputError(
            f"The amounts from {amounts[0].place} on are in {own.unit.text}.", "Give prices."
        )
    return numbers, own.unit


def _with_scale(column: list[Unit], heading: Unit) -> list[Unit]:
    """A column that has only currencies leaves the scale to the heading."""
    return column if any(u.power for u in column) else [joined(u, heading) for u in column]


def _under_titles(heading: Unit, sheet: Sheet | None, settings: Settings) -> Unit:
    """A title gives the scale or the currency that the heading leaves open."""
    for line, cells in sheet.left_out if sheet else ():
        texts = [cell for cell in cells if cell != ""]
        if len(texts) == 2 and str(texts[0]).casefold().rstrip(": ") in _UNIT_HEADINGS:
            del texts[0]
        if all(map(is_unit, texts)):  # a row of units, below the header
            texts = [text for text in texts if unit_in(text).is_money]
        title = unit_in(str(texts[0])) if len(texts) == 1 else NONE
        # "Budget: 5 million" is an amount, and says nothing of the others.
        amount = rf"(?i)(?<!\d)\d{{1,3}} {re.escape(title.text)}"
        if title == NONE or re.search(amount, str(texts[0])):
            continue
        heading = refined(heading, title) if title.base else joined(heading, title)
        if title.power not in (0, heading.power) and title.base in ("", heading.base):
            doubt = f"Line {line} says {title.text}, but the amounts were taken in {heading.text}."
            settings.notes.append(Doubt([f"{doubt} If that is wrong, mend their heading."]))
    return heading


@contextmanager
def formulas_first(sheet: Sheet) -> Iterator[None]:
    """If a sheet with uncalculated formulas cannot be read, they are the cause to name."""
    try:
        yield
    except InputError:
        for k, column in enumerate(sheet.columns):
            for row, cell in enumerate(column):
                if isinstance(cell, Uncalculated):
                    raise uncalculated(sheet.where(row, k)) from None
        raise


def upright(sheet: Sheet, of_players: bool = False) -> Sheet:
    """One row of numbers, under its labels or under none, becomes a column."""
    cells = [column[0] for column in sheet.columns]
    headings = sheet.headings
    valued = not of_players and any("value" in roles(heading) for heading in headings)
    if len(sheet.lines) > 1 or len(cells) < 2 or valued:
        return sheet
    skip = 0 if is_number(cells[0]) else 1  # a row's own name, such as "cost"
    if len(cells) - skip < 2 or not all(map(is_number, cells[skip:])):
        return sheet
    names = ["coalition", str(cells[0]) if skip else "value"]
    columns = [headings[skip:], cells[skip:]]
    first = 0 if any(headings) else 1
    unit = f"{sheet.unit} {sheet.lines[0]}, column"
    return Sheet(
        names[first:], columns[first:], list(range(skip + 1, len(cells) + 1)), unit, sheet.delimiter
    )


def column_numbers(
    sheet: Sheet, column: int, rows: list[int], settings: Settings, shares: bool = False
) -> Floats:
    """The numbers in these rows, in one unit. They may be percentages only if they are `shares`."""
    cells = sheet.columns[column]
    chosen = cells if len(rows) == len(cells) else [cells[row] for row in rows]
    if sheet.delimiter == "," and column + 1 < len(sheet.columns):
        _require_no_split_number(sheet, column)
    heading = _stated_unit(sheet, column, settings, shares)
    beside = _with_scale(_units_beside(sheet, column, rows), heading)
    return parse_amounts(
        chosen,
        lambda k: sheet.where(rows[k], column),
        settings,
        sheet.delimiter,
        heading,
        beside if shares or PERCENT not in beside else [],
    )


def _require_no_split_number(sheet: Sheet, column: int) -> None:
    """An unquoted decimal comma puts a number's last digits into the next column."""
    cells = sheet.columns[column]
    after = sheet.columns[column + 1]
    suspects = [row for row, cell in enumerate(after) if cell.isdecimal()]
    holds_remarks = "note" in roles(sheet.headings[column + 1]) or 2 * len(suspects) < len(cells)
    if not holds_remarks or set(after) <= {"", "0", "1"}:
        return
    for row in suspects:
        if cells[row].lstrip("-").isdecimal():
            raise InputError(
                f"{quoted(cells[row])} at {sheet.where(row, column)} may be the start of "
                f"{cells[row]},{after[row]}.",
                "Put quotes round a number that has a comma, or write it with a decimal point.",
            )


def _stated_unit(sheet: Sheet, column: int, settings: Settings, shares: bool) -> Unit:
    """That of the heading, or else the one known from the file, with that of a title."""
    heading = unit_in(sheet.headings[column])
    if heading == NONE or (heading == PERCENT and not shares):
        heading = settings.unit
    unit = _under_titles(heading, sheet, settings)
    return unit if shares or unit != PERCENT else NONE


def converted(numbers: Floats, settings: Settings, unit: str, what: str, other: str) -> Floats:
    """The numbers last read, in the `unit` of the `other`. Bare ones are in it already."""
    own = settings.unit
    wanted = parse_unit(unit) or NONE
    if wanted == NONE and own.power:
        doubt = f"{what} is in {own.text}, and {other} was taken to be so too."
        settings.notes.append(Doubt([f"{doubt} If it is not, state its unit."]))
    if wanted == NONE or (own == NONE and not settings.scaled):
        return numbers
    if not one_base({own.base, wanted.base} - {""}):
        raise InputError(f"{what} is in {own.text}, but {other} is in {unit}.", "Use one unit.")
    if own.power != wanted.power:
        settings.notes.append(f"{what} was converted to {unit}.")
    return np.array([shifted(number, own.power - wanted.power) for number in numbers])


def typed_amount(text: str, place: str, unit: str, settings: Settings) -> float:
    """The amount after a flag, in the file's `unit`: 2 k€ is 2 if that is k€."""
    own = replace(settings)
    cells = [text.strip()]
    if not unit or "%" in text:
        return float(parse_numbers(cells, lambda _: place, own)[0])
    numbers = parse_amounts(cells, lambda _: place, own, None, NONE)
    return float(converted(numbers, own, unit, f"The amount for {place}", "the file")[0])


def _units_beside(sheet: Sheet, column: int, rows: list[int]) -> list[Unit]:
    """From columns of units or scales, the nearest first. Unlike players' names, they repeat."""
    units = list[Unit]()
    by_distance = sorted(range(len(sheet.columns)), key=lambda k: (abs(k - column), k < column))
    for k in by_distance[1:]:
        cells = list(map(str, sheet.filled_cells(k)))
        distinct = set(cells)
        repeats = len(distinct) < len(cells)
        headed = sheet.headings[k].casefold() in _UNIT_HEADINGS
        if not cells or not (repeats or headed) or sheet.is_numeric(k) or joins(cells):
            continue
        known = set(filter(is_surely_unit, distinct))
        is_mostly_known = 2 * sum(map(known.__contains__, cells)) > len(cells)
        # Where spaces part the columns, "12 gal" has become two cells.
        cut_off = k == column + 1 and sheet.delimiter == "spaces" and not sheet.headings[k]
        is_plainly_units = headed and known == distinct
        if is_plainly_units or (
            repeats and (headed or cut_off or is_mostly_known or common_base(cells))
        ):
            more = units_of([str(sheet.columns[k][row]) for row in rows])
            if not all(unit.is_money for unit in more) and _measures_another(sheet, k, column):
                continue
            units = list(map(joined, units, more)) if units else more
    return units


def _measures_another(sheet: Sheet, units: int, column: int) -> bool:
    """Whether the units follow another quantity, as in "cost, volume, unit"."""
    k = units - 1
    return (
        k not in (-1, column)
        and sheet.is_numeric(k)
        and not roles(sheet.headings[k])
        and not (is_constant(sheet, k) or is_counter(sheet, k) or is_flag(sheet, k))
    )
