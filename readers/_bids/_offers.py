"""An auction as a file gives it, before its bids are checked against the supply."""

import re
from collections.abc import Collection, Hashable
from dataclasses import dataclass, field
from typing import Any

from coreproj._base import InputError

from .._games._coalitions import SEPARATORS, names_in
from .._settings import Settings, quoted

_COUNTED = (
    re.compile(r"(?P<units>-?\d[\d.]{0,20}) ?(?:[×*] ?|[xX] |x(?=[^\W\da-z]))(?P<good>.+)"),
    re.compile(r"(?P<good>.+?)(?: [xX]| ?[×*:=]) ?(?P<units>-?\d[\d.]{0,20})"),
)


@dataclass
class Offers:
    bids: list[tuple[str, Any, Any, dict[Any, Any]]] = field(default_factory=list)
    """Each one's place in the file, bidder, amount and package."""
    supply: dict[Any, Any] = field(default_factory=dict)
    reserve: dict[Any, Any] = field(default_factory=dict)
    dummies: set[Hashable] = field(default_factory=set)
    """Goods that only make bids exclude each other."""
    unit: str = ""
    """Of the bids and the reserves."""

    def state(self, role: str, good: Any, number: float, place: str) -> None:
        """Take a good's "supply" or its "reserve"."""
        if number < 0 or (role == "supply" and number % 1):
            wanted = "a whole number" if role == "supply" else "a price"
            raise InputError(
                f"The {role} of {quoted(good)} at {place} is {number:.15g}.",
                f"Give {wanted} that is not negative.",
            )
        if getattr(self, role).setdefault(good, number) != number:
            raise InputError(
                f"The {role} of {quoted(good)} is given again at {place}, and differs.", "Keep one."
            )


class Spellings:
    """Names that differ only in case or spacing are one, with a note."""

    def __init__(self, settings: Settings) -> None:
        self._first = dict[str, str]()
        self._notes = settings.notes

    def __call__(self, cell: Any) -> str:
        name = " ".join(str(int(cell) if type(cell) is float and not cell % 1 else cell).split())
        first = self._first.setdefault(name.casefold(), name)
        note = f"{quoted(name)} was taken as {quoted(first)}."
        if first != name and note not in self._notes:
            self._notes.append(note)
        return first


def package_in(cell: Any, place: str, known: Collection[Any]) -> list[tuple[str, float]]:
    """From "A+B" or "2 x A, B". The name of a known good is never split."""
    marks = "".join(mark for mark in SEPARATORS if not any(mark in str(good) for good in known))
    package = []
    for name in names_in(cell, 0, lambda _: place, "," if type(cell) is list else marks):
        counted = (form.fullmatch(name) for form in _COUNTED if name not in known)
        match = next(filter(None, counted), None)
        if match and not match["units"].isdecimal():
            raise InputError(
                f"{quoted(name)} at {place} has {match['units']} units.", "Give a whole number."
            )
        package.append((match["good"], float(match["units"])) if match else (name, 1.0))
    return package


def summed(package: list[tuple[str, float]]) -> dict[str, int]:
    units = dict[str, int]()
    for good, count in package:
        units[good] = units.get(good, 0) + int(count)
    return units
