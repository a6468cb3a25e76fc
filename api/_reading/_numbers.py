"""Numbers as people write them. One column has one decimal mark and one currency."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from numbers import Number
from typing import Any, NamedTuple

import numpy as np

from coreproj._base import Floats, InputError, Option, first_unusable, unusable

from ._settings import Settings, quoted

_CODES = (
    "USD EUR GBP SEK NOK DKK ISK CHF JPY CNY CAD AUD NZD INR PLN CZK HUF RON BRL MXN ZAR KRW TRY"
)
_CURRENCY = rf"(?:[A-Z]{{0,2}}\$|[¢£¤¥₠-₿]|(?:s?kr|zł|Kč|Ft|Fr|Rs|{_CODES.replace(' ', '|')})\.?)"
_AMOUNT = re.compile(
    rf"([-+]?) ?({_CURRENCY})? ?([-+]?) ?([.,]?\d[\d.,' ]*?)(e[-+]?\d+)?"
    rf"(?: ?/ ?(\d+))? ?({_CURRENCY})?(-?)",
    re.IGNORECASE,
)
_LOOKALIKES = str.maketrans("\xa0\u202f\u2009−–’⁄", "   --'/")
_READINGS = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?:[{group}' ]\d{{2,3}})*[{group}' ]\d{{3}})(?:[{mark}]\d*)?"
    )
    for mark, group in (".,", ",.")
}
_COMPOSED = re.compile("[¼-¾⅐-⅞！-～]")
_TO_PLAIN = {mark: str.maketrans(mark, ".", group + "' ") for mark, group in (".,", ",.")}
_NOT_PLAIN = re.compile(r"[^-+.\deE\n]")
_SURELY_A_POINT = re.compile(r"\.(?!\d{3}$)|(?:^[-+]?0?|\d{4})\.", re.MULTILINE)


class _Amount(NamedTuple):
    by_mark: dict[str, float]
    """The value under each decimal mark that fits."""
    currency: str


def is_number(cell: Any) -> bool:
    return _parse(cell) is not None


def is_unit(cell: Any) -> bool:
    return isinstance(cell, str) and bool(
        re.fullmatch(rf"[(\[]?{_CURRENCY}[)\]]?", cell, re.IGNORECASE)
    )


def parse_numbers(
    cells: Sequence[Any],
    where: Callable[[int], str],
    settings: Settings,
    delimiter: str | None = None,
) -> Floats:
    """The cells' values. A decimal mark that the cells leave open is an error, not a guess."""
    values = None if settings.decimal == "," else _plain_numbers(cells)
    if values is None:
        values = _written_numbers(cells, where, settings, delimiter)
    bad = first_unusable(values)
    if bad is not None:
        raise unusable(f"The number at {where(bad)}", values[bad])
    return values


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
) -> Floats:
    decimal = settings.decimal

    def at(row: int) -> str:
        return f"{quoted(cells[row])} at {where(row)}"

    values = {mark: np.empty(len(cells)) for mark in ".,"}
    needs, currencies, undecided = dict[str, int](), dict[str, int](), None
    for row, cell in enumerate(cells):
        amount = _parse(cell)
        if amount is None:
            if cell == "":
                raise InputError(f"There is no number at {where(row)}.", "Write one.")
            raise InputError(f"{at(row)} is not a number.", "Write one, such as 1200.5.")
        for mark, value in amount.by_mark.items():
            values[mark][row] = value
        if len(amount.by_mark) == 1:
            needs.setdefault(next(iter(amount.by_mark)), row)
        elif undecided is None and abs(amount.by_mark["."] - amount.by_mark[","]) > 0:
            undecided = row
        if amount.currency:
            currencies.setdefault(amount.currency, row)
    if len(currencies) > 1:
        first, second, *_ = currencies.values()
        raise InputError(f"{at(first)} and {at(second)} are in different currencies.", "Use one.")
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
            (
                "Say which mark is the decimal one: ",
                Option("decimal", "."),
                " or ",
                Option("decimal", ","),
                ".",
            ),
        )
    if chosen is None and undecided is not None:
        settings.notes.append(
            (
                f"The point in {quoted(cells[undecided])} was read as a decimal one. For "
                "thousands, say ",
                Option("decimal", ","),
                ".",
            )
        )
    return values[chosen or "."]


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
        huge = isinstance(cell, int) and cell.bit_length() > 1000
        return _Amount(dict.fromkeys(".,", np.inf if huge else float(cell)), "")  # type: ignore[arg-type]
    if len(cell) > 80:
        return None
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
    if not match:
        return None
    first, before, second, digits, exponent, divisor, after, last = match.groups("")
    sign, digits = first + second + last, digits.strip()
    if len(sign) > 1 or (before and after) or (divisor and not int(divisor)):
        return None
    mixed = re.fullmatch(r"(\d+) (\d{1,2})", digits) if divisor else None
    if mixed:
        digits = str(int(mixed[1]) * int(divisor) + int(mixed[2]))
    scale = int(divisor or 1) * (-1 if sign == "-" else 1)
    by_mark = {
        mark: float(digits.translate(_TO_PLAIN[mark]) + exponent) / scale
        for mark, reading in _READINGS.items()
        if reading.fullmatch(digits)
    }
    return _Amount(by_mark, (before + after).casefold().rstrip(".")) if by_mark else None
