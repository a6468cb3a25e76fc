"""Players, amounts and proofs in plain words, in the user's own sign."""

import re
from collections.abc import Iterable
from math import floor, log10
from typing import Any

from .types import Kind

_MOST_NAMES = 12


def printable(text: object) -> str:
    """Control characters are shown, not obeyed."""
    controls = r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
    return re.sub(controls, lambda match: repr(match[0])[1:-1], str(text))


def listing(labels: Iterable[Any]) -> str:
    """A, B and C."""
    names = list(map(str, labels))
    if len(names) > _MOST_NAMES:
        names[_MOST_NAMES - 1 :] = [f"{len(names) - _MOST_NAMES + 1} others"]
    return " and ".join([", ".join(names[:-1]), names[-1]] if len(names) > 1 else names)


def plural(noun: str, count: int) -> str:
    return noun if count == 1 else f"{noun}s"


def joined(coalition: Iterable[Any]) -> str:
    return " + ".join(map(str, coalition))


def with_unit(number: str, unit: str) -> str:
    """A currency's sign goes first, as in -€5. Any other unit follows, as in 5 k€."""
    if not re.fullmatch(r"[A-Z]{0,2}\$|[£¥₠-₿]", unit):
        return f"{number} {unit}" if unit else number
    sign = "-" if number.startswith("-") else ""
    return sign + unit + number.removeprefix("-")


def decimals(size: float) -> int:
    """Those that suit worths of this size: six digits of them, and at least cents."""
    return max(2, 5 - floor(log10(size))) if size else 2


def amount(value: float, places: int, unit: str = "") -> str:
    plain = places < 12 and abs(value) < 1e15
    return with_unit(f"{value:z,.{places}f}" if plain else f"{value + 0:.6g}", unit)


def figure(value: float, unit: str = "") -> str:
    """Cents, or five significant digits of a small amount, so that it never reads as 0."""
    if not 1e-4 <= abs(value) < 1e15:
        return with_unit(f"{value + 0:.5g}", unit)
    places = 2 if abs(value) >= 10 else 4 - floor(log10(abs(value)))
    whole, _, part = f"{value:,.{places}f}".rstrip("0").partition(".")
    if not part:
        return with_unit(whole, unit)
    # Money shows both digits of its cents.
    return with_unit(f"{whole}.{part.ljust(2, '0') if unit else part}", unit)


def wronged(kind: Kind) -> str:
    return "Overcharged" if kind == "cost" else "Underpaid"
