"""Numbers as people write them. One column has one decimal mark and one currency."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from numbers import Number
from typing import Any, NamedTuple

import numpy as np

from coreproj._base import Floats, InputError, Option, first_unusable, unusable

from .._settings import Settings, quoted
from .._units import CURRENCY, NONE, PERCENT, Format, Formatted, Uncalculated, Unit, parse_unit
from ._scales import in_one_unit, unit_of_each

LONGEST_NUMBER = 80
"""In characters. A longer cell is text."""
# Sign, currency, sign, digits, exponent, divisor, unit, and a trailing minus.
_AMOUNT = re.compile(
    rf"([-+]?) ?([kMT]?{CURRENCY})? ?([-+]?) ?([.,]?\d[\d.,' ]*?)(e[-+]?\d+)?"
    r"(?: ?/ ?(\d+))? ?([^-\d\s.,'][^-]*)?(-?)",
    re.IGNORECASE,
)
_LOOKALIKES = str.maketrans("\xa0\u202f\u2009−–’⁄", "   --'/")
# For each decimal mark, the digits that fit it, with the other mark between thousands.
_READINGS = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?:[{group}' ]\d{{2,3}})*[{group}' ]\d{{3}})(?:[{mark}]\d*)?"
    )
    for mark, group in (".,", ",.")
}
_COMPOSED = re.compile("[¼-¾⅐-⅞！-～]")
_TO_PLAIN = {mark: str.maketrans(mark, ".", group + "' ") for mark, group in (".,", ",.")}
_SIMPLE = re.compile(r"-?[0-9]{1,30}(?:[.,][0-9]{1,30})?")  # most cells, and quick to tell
_DIGIT = re.compile("[0-9]")
_DATE = re.compile(r"0\d/\d+|\d+/0\d|(?:\d|1[0-2])/20[1-9]\d")  # 03/24 is no fraction
_NOT_PLAIN = re.compile(r"[^-+.\deE\n]")
_SURELY_A_POINT = re.compile(r"\.(?!\d{3}$)|(?:^[-+]?0?|\d{4})\.", re.MULTILINE)
_POINT = Option("decimal", ".")
_COMMA = Option("decimal", ",")


class _Amount(NamedTuple):
    by_mark: dict[str, float]
    """The value under each decimal mark that fits."""
    unit: Unit


def is_number(cell: Any) -> bool:
    if type(cell) is not str:
        return type(cell) in (float, int) or _parse(cell) is not None
    if cell.isascii() and not _DIGIT.search(cell):
        return False
    return bool(_SIMPLE.fullmatch(cell)) or _parse(cell) is not None


def is_unit(cell: Any) -> bool:
    return isinstance(cell, str) and len(cell) < 40 and parse_unit(cell) is not None


def is_surely_unit(cell: Any) -> bool:
    """One letter, as in a column of sizes S and M, is a unit only if something else says so."""
    return is_unit(cell) and (len(cell) > 1 or not cell.isalpha())


def shown_mark(cells: Sequence[Any]) -> str | None:
    """The decimal mark of the first cell that only one mark fits."""
    amounts = filter(None, map(_parse, cells))
    return next((next(iter(a.by_mark)) for a in amounts if len(a.by_mark) == 1), None)


def shown_format(text: str, number: float) -> Format:
    """The format that a spreadsheet's text for this number implies."""
    amount = _parse(text)
    if amount is None or amount.unit == PERCENT:
        return Format()
    for digits in range(0, 13, 3):  # a format hides digits in groups of three
        if any(abs(abs(number) / 10**digits - abs(v)) <= 0.5 for v in amount.by_mark.values()):
            return Format(amount.unit, digits)
    return Format(amount.unit)


def uncalculated(place: str) -> InputError:
    return InputError(
        f"The formula at {place} was never calculated.",
        "Open the workbook in a spreadsheet, recalculate all its formulas, and save it.",
    )


def parse_numbers(
    cells: Sequence[Any],
    where: Callable[[int], str],
    settings: Settings,
    delimiter: str | None = None,
) -> Floats:
    """The cells' values, with any scale multiplied out: 2 k€ is 2000."""
    values, units = _numbers_and_units(cells, where, settings, delimiter)
    for row, unit in enumerate(units):
        if not unit.is_money and isinstance(cells[row], str):
            raise not_a_number(cells[row], where(row))
    units = unit_of_each(values, units, (), NONE, cells, where, settings)
    return _usable(in_one_unit(values, units, NONE, cells, where, settings, 0)[0], where)


def parse_amounts(
    cells: Sequence[Any],
    where: Callable[[int], str],
    settings: Settings,
    delimiter: str | None,
    heading: Unit,
    beside: Sequence[Unit] = (),
    power: int | None = None,
) -> Floats:
    """The cells' values in one unit, which goes to `settings.unit`: the least, or that of `power`.

    A cell's own unit comes first, then the one `beside` it, and then the `heading`'s.
    """
    values, units = _numbers_and_units(cells, where, settings, delimiter)
    settings.scaled = any(unit.power for unit in (*units, *beside))
    units = unit_of_each(values, units, beside, heading, cells, where, settings)
    values, settings.unit = in_one_unit(values, units, heading, cells, where, settings, power)
    return _usable(values, where)


def not_a_number(cell: Any, place: str) -> InputError:
    return InputError(f"{quoted(cell)} at {place} is not a number.", "Write one, such as 1200.5.")


def _usable(values: Floats, where: Callable[[int], str]) -> Floats:
    bad = first_unusable(values)
    if bad is not None:
        raise unusable(f"The number at {where(bad)}", values[bad])
    return values


def _numbers_and_units(
    cells: Sequence[Any], where: Callable[[int], str], settings: Settings, delimiter: str | None
) -> tuple[Floats, list[Unit]]:
    """A decimal mark that the cells leave open is an error, not a guess."""
    values = None if settings.decimal == "," else _plain_numbers(cells)
    return _written_numbers(cells, where, settings, delimiter) if values is None else (values, [])


def _plain_numbers(cells: Sequence[Any]) -> Floats | None:
    """The quick way, for a column that a program wrote."""
    try:
        text = "\n".join([cell for cell in cells if type(cell) not in (float, int)])
        if _NOT_PLAIN.search(text) or ("." in text and not _SURELY_A_POINT.search(text)):
            return None
        return np.array(list(map(float, cells)))
    except (TypeError, ValueError, OverflowError):
        return None


def _written_numbers(
    cells: Sequence[Any], where: Callable[[int], str], settings: Settings, delimiter: str | None
) -> tuple[Floats, list[Unit]]:
    decimal = settings.decimal

    def at(row: int) -> str:
        return f"{quoted(cells[row])} at {where(row)}"

    values = {mark: np.empty(len(cells)) for mark in ".,"}
    needs = dict[str, int]()  # for each mark, the first row that no other fits
    units = list[Unit]()
    undecided = None
    for row, cell in enumerate(cells):
        if isinstance(cell, Uncalculated):
            raise uncalculated(where(row))
        amount = _parse(cell)
        if amount is None:
            if cell == "":
                raise InputError(f"There is no number at {where(row)}.", "Write one.")
            raise not_a_number(cell, where(row))
        for mark, value in amount.by_mark.items():
            values[mark][row] = value
        if len(amount.by_mark) == 1:
            needs.setdefault(next(iter(amount.by_mark)), row)
        elif undecided is None and abs(amount.by_mark["."] - amount.by_mark[","]) > 0:
            undecided = row
        units.append(amount.unit)
    for mark, row in needs.items():
        if decimal not in (None, mark):
            raise InputError(
                (f"{at(row)} does not fit ", Option("decimal", decimal), "."),
                "Mend one of the two.",
            )
    if len(needs) > 1:
        raise InputError(
            f"{at(needs['.'])} and {at(needs[','])} differ in their decimal mark.", "Use one."
        )
    chosen = decimal or next(iter(needs), None)
    if chosen is None and undecided is not None and not _point_is_decimal(cells, delimiter):
        raise InputError(
            f"{at(undecided)} may be {values['.'][undecided]:.12g} or "
            f"{values[','][undecided]:.12g}.",
            ("Say which mark is the decimal one: ", _POINT, " or ", _COMMA, "."),
        )
    if chosen is None and undecided is not None:
        assumed = f"The point in {quoted(cells[undecided])} was read as a decimal one."
        settings.notes.append((f"{assumed} For thousands, say ", _COMMA, "."))
    return values[chosen or "."], units


def _point_is_decimal(cells: Sequence[Any], delimiter: str | None) -> bool:
    """1.234 is plain, unless semicolons or neighbours such as 950 and 1.200 hint at thousands."""
    texts = [cell for cell in cells if isinstance(cell, str)]
    whole = any("." not in text and text.strip("0") for text in texts)
    padded = any(re.search(r"\.\d\d0", text) for text in texts)
    decorated = _NOT_PLAIN.search("\n".join(texts))
    hundreds = any(re.fullmatch(r"-?\d{3}", text) for text in texts)
    return not (delimiter == ";" or decorated or hundreds or (whole and padded))


def _parse(cell: Any) -> _Amount | None:
    if not isinstance(cell, str):
        if isinstance(cell, bool | complex) or not isinstance(cell, Number):
            return None
        huge = (
            isinstance(cell, int) and cell.bit_length() > 1000
        )  # `float` would overflow near there
        shown = cell.format.unit if isinstance(cell, Formatted) else NONE
        return _Amount(dict.fromkeys(".,", np.inf if huge else float(cell)), shown)  # type: ignore[arg-type]
    if len(cell) > LONGEST_NUMBER:
        return None

    # Bring the text to plain signs and digits.
    text = cell
    if not text.isascii():
        text = text.translate(_LOOKALIKES)
    if not text.isascii() and _COMPOSED.search(text):
        text = re.sub("[¼-¾⅐-⅞]", r" \g<0>", text)
        text = _COMPOSED.sub(lambda match: unicodedata.normalize("NFKC", match[0]), text)
        text = " ".join(text.translate(_LOOKALIKES).split())
    if "-" in text[1:]:
        text = re.sub(r"(?<=\d)[.,:]--?(?!\d)", "", text)  # 10,- is ten, with no cents
    if text[:1] == "(" and text[-1:] == ")" and "-" not in text:  # an accountant's minus
        text = "-" + text[1:-1]

    match = _AMOUNT.fullmatch(text)
    if not match or _DATE.fullmatch(text):
        return None
    first, before, second, digits, exponent, divisor, after, last = match.groups("")
    sign = first + second + last
    digits = digits.strip()
    unit = parse_unit(before + after) if before or after else NONE
    if unit is None or len(sign) > 1 or (divisor and not int(divisor)):
        return None
    mixed = re.fullmatch(r"(\d+) (\d{1,2})", digits) if divisor else None
    if mixed:  # 1 1/2 is 3/2
        digits = str(int(mixed[1]) * int(divisor) + int(mixed[2]))
    scale = int(divisor or 1)
    if sign == "-":
        scale = -scale
    if unit == PERCENT:
        scale *= 100
    by_mark = {
        mark: float(digits.translate(_TO_PLAIN[mark]) + exponent) / scale
        for mark, reading in _READINGS.items()
        if reading.fullmatch(digits)
    }
    return _Amount(by_mark, unit) if by_mark else None
