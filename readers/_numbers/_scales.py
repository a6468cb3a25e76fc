"""A column of amounts in several units, brought to one."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from coreproj._base import Floats, InputError

from .._settings import Doubt, Settings, quoted
from .._units import NONE, PERCENT, Unit, one_base, shifted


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


def in_one_unit(
    values: Floats,
    units: list[Unit],
    heading: Unit,
    cells: Sequence[Any],
    where: Callable[[int], str],
    settings: Settings,
    power: int | None = None,
    beside: Sequence[Unit] = (),
) -> tuple[Floats, Unit]:
    if not units:
        return values, heading
    scaled = any(unit.power for unit in units)
    signed = [row for row, unit in enumerate(units) if unit.base and values[row]]
    signed = [row for row in signed if not beside or beside[row] == NONE]
    if heading.power and not scaled and signed and NONE in units:
        # Accounts put a sign on the first row only. But the sign may also mean whole units.
        doubt = f"{quoted(cells[signed[0]])} at {where(signed[0])} was taken in {heading.text}, "
        settings.notes.append(Doubt([doubt + "like the bare numbers. If it is not, convert it."]))
    units = [
        refined(u, heading) if scaled or (beside and beside[row] != NONE) else joined(u, heading)
        for row, u in enumerate(units)
    ]
    rows = dict[Unit, int]()
    for row, unit in enumerate(units):
        if values[row]:  # 0 is the same in any unit
            rows.setdefault(unit, row)

    def at(unit: Unit) -> str:
        cell = cells[rows[unit]]
        said = f" ({unit.text})" if unit.text not in str(cell) else ""
        return f"{quoted(cell)}{said} at {where(rows[unit])}"

    based = list({unit.base: unit for unit in reversed(rows) if unit.base}.values())
    if len(based) > 1:
        first, second = sorted(based, key=rows.__getitem__)[:2]
        what = "currencies" if first.is_money and second.is_money else "units"
        raise InputError(f"{at(first)} and {at(second)} are in different {what}.", "Use one.")
    unclear = [unit for unit in rows if unit.base and (unit.power or unit == PERCENT)]
    if NONE in rows and unclear:
        raise InputError(f"{at(NONE)} has no unit, but {at(unclear[0])} has.", "Give each one.")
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
