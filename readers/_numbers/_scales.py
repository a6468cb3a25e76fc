"""Each amount's unit, from its cell, format, row and heading, and then one unit for all."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from coreproj._base import Floats, InputError

from .._settings import Doubt, Settings, quoted
from .._units import NONE, PERCENT, Formatted, Unit, one_base, shifted


def joined(own: Unit, given: Unit) -> Unit:
    """€900 under "thousands" is 900 k€, and so is 900k beside "€"."""
    if own == NONE or (given.base and one_base({own.base, given.base}) and not own.power):
        return given if given != NONE else own
    if own.power and not own.base and given.base and not given.power:
        return Unit(own.power, given.base, f"{own.text} {given.text}")
    if given.power and not given.base and not own.power:
        return Unit(given.power, own.base, f"{own.text} {given.text}")
    return own


def refined(near: Unit, far: Unit) -> Unit:
    """A row's unit before its column's, which only gives a currency that the row leaves open."""
    if near == NONE:
        return far
    return near if near.base else joined(near, far.unscaled)


def unit_of_each(
    values: Floats,
    written: list[Unit],
    beside: Sequence[Unit],
    heading: Unit,
    cells: Sequence[Any],
    where: Callable[[int], str],
    settings: Settings,
) -> list[Unit]:
    """The unit of each of the `values`, which are changed to fit it. [] if all are the heading's.

    `written` has the cells' own units, and `beside` those of their rows. Either may be empty.
    """
    if not (written or beside or heading == PERCENT):
        return []
    scaled = any(unit.power for unit in written)
    units = []
    signed = []  # the rows that rest on the heading, and whether each has a currency sign
    for row, cell in enumerate(cells):
        own = written[row] if written else NONE
        of_row = beside[row] if beside else NONE
        given = refined(of_row, heading)
        if isinstance(cell, Formatted):
            values[row], own = _as_shown(cell, given, where(row), settings)
        clash = not one_base({own.base, given.base} - {""})
        if of_row != NONE and (clash or len({own.power, of_row.power} - {0}) > 1):
            problem = f"has the unit {of_row.text} beside it"
            raise InputError(f"{quoted(cell)} at {where(row)} {problem}.", "Give it one unit.")
        if clash and values[row] and given.is_money and (own.is_money or own == PERCENT):
            problem = f"is in {own.text}, but stands under {given.text}"
            raise InputError(f"{quoted(cell)} at {where(row)} {problem}.", "Give it one unit.")
        if own == NONE and given == PERCENT:  # a cell that shows its own sign is a fraction already
            values[row] /= 100
        if of_row == NONE and values[row]:
            signed.append((row, bool(own.base)))
        # Where other cells have a scale, a currency alone means whole units.
        apart = own.power or (scaled and of_row == NONE)
        units.append(refined(own, given) if apart else joined(own, given))
    if heading.power and not scaled and len({sign for _, sign in signed}) > 1:
        # Accounts put a sign on the first row only. Elsewhere it may as well mean whole units.
        row = next(row for row, sign in signed if sign)
        doubt = f"{quoted(cells[row])} at {where(row)}"
        if row != signed[0][0]:
            raise InputError(
                f"{doubt} may be in {heading.text}, like the bare numbers, or in whole units.",
                f"Write it in {heading.text}, with no currency sign.",
            )
        doubt += f" was taken in {heading.text}, like the bare numbers. If it is not, convert it."
        settings.notes.append(Doubt([doubt]))
    return units if set(units) - {heading} else []


def _as_shown(cell: Formatted, given: Unit, place: str, settings: Settings) -> tuple[float, Unit]:
    """A scale in the format or the heading belongs to the digits that the sheet shows."""
    own, hidden, is_consistent = cell.format
    if not is_consistent or (not own.power and len({hidden, given.power} - {0}) > 1):
        raise InputError(
            f"The number format at {place} leaves the scale or the currency of {cell:.15g} open.",
            "Give the cell a plain number format, and put the unit in its heading.",
        )
    if hidden and not (own.power or given.power):
        note = "The number format hides digits. The amounts were taken in full, as they are stored."
        if note not in settings.notes:
            settings.notes.append(note)
    elif hidden and (own.power != hidden or given.power):
        return shifted(cell, -hidden), own
    return cell, own.unscaled if hidden else own


def in_one_unit(
    values: Floats,
    units: list[Unit],
    heading: Unit,
    cells: Sequence[Any],
    where: Callable[[int], str],
    settings: Settings,
    power: int | None = None,
) -> tuple[Floats, Unit]:
    """In the least of the `units`, or in the one of this `power` of ten."""
    rows = dict[Unit, int]()
    for row, unit in enumerate(units):
        if values[row]:  # 0 is the same in any unit
            rows.setdefault(unit, row)

    def at(unit: Unit) -> str:
        cell = cells[rows[unit]]
        said = f" ({unit.text})" if unit.text not in str(cell) else ""
        return f"{quoted(cell)}{said} at {where(rows[unit])}"

    based = list({unit.base: unit for unit in reversed(rows) if unit.base}.values())
    if not one_base({unit.base for unit in based}):
        first, second = sorted(based, key=rows.__getitem__)[:2]
        what = "currencies" if first.is_money and second.is_money else "units"
        raise InputError(f"{at(first)} and {at(second)} are in different {what}.", "Use one.")
    unclear = [unit for unit in rows if unit.base and (unit.power or unit == PERCENT)]
    if NONE in rows and unclear:
        raise InputError(f"{at(NONE)} has no unit, but {at(unclear[0])} has.", "Give each one.")

    # Choose the unit, and convert to it.
    least = min(rows, key=lambda unit: (unit.power, not unit.base), default=heading)
    if not least.base and least != heading:
        least = based[0] if based and not based[0].power else NONE  # 900k is just 900000
    if power is not None and power != least.power:
        least = heading if heading.power or heading.base else least.unscaled
    power = least.power if power is None else power
    if len({unit.power for unit in rows}) > 1:
        texts = " and ".join(dict.fromkeys(unit.text for unit in rows if unit.text))
        into = f"converted to {least.text}" if least.text and power else "multiplied out"
        settings.notes.append(f"Amounts in {texts} were {into}.")
    if any(unit.power != power for unit in rows):
        pairs = zip(values, units, strict=True)
        values = np.array([shifted(value, unit.power - power) for value, unit in pairs])
    return values, least
