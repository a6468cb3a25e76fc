"""An auction as a file gives it, before its bids are checked against the supply."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

from coreproj._base import InputError, Option

from .._cells._amounts import Amount, read_amounts
from .._cells._sheet import Sheet
from .._games._coalitions import SEPARATORS, names_in
from .._numbers._notation import parse_numbers
from .._settings import Settings, quoted
from ._words import LOT

_COUNTED = (
    re.compile(r"(?P<units>-?\d[\d.]{0,20}) ?(?:[×*] ?|[xX] |x(?=[^\W\da-z]))(?P<good>.+)"),
    re.compile(r"(?P<good>.+?)(?: [xX]| ?[×*:=]) ?(?P<units>-?\d[\d.]{0,20})"),
    # "North (2)" is two units, but "Lot (2)" is a name.
    re.compile(
        rf"(?i)(?!{LOT} ?[(\[])(?P<good>.+?) ?"
        rf"[(\[][x×]? ?(?P<units>\d{{1,9}})(?: ?x| {LOT}s?)?[)\]]"
    ),
)
_COUNT_OR_CONJUNCTION = re.compile(r"\d+x?|two|three|four|and|x?or|to|plus|with")
_MOST_WORDS = 20  # of a name, that are searched for other goods
_NO_NAME = re.compile(
    rf"(?:(?:all|both|any|either|every(?:thing)?|entire|whole|full|rest|none|nothing|same|ditto"
    rf"|combined|complete|total|the|of|above|as|two|three|four|package|bundle|"
    rf"{LOT}s|n a) ?)*|(?:all|both|{LOT}s) .*|(?:alles?|beide|tou[st]|todos|tutti)(?: .*)?"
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

    def check_names(self, goods_are_listed: bool, settings: Settings) -> None:
        """Warn of bidders that may be one. Stop at a good that may be something else."""
        first = dict[str, Any]()
        for bidder in dict.fromkeys(bid[1] for bid in self.bids if isinstance(bid[1], str)):
            if (other := first.setdefault(_likeness(bidder), bidder)) != bidder:
                settings.notes.append(
                    f"The names {quoted(other)} and {quoted(bidder)} nearly match, and were "
                    "taken as two bidders. If they are one, spell them alike."
                )
        if goods_are_listed:
            return
        places = {good: where for where, *_, package in reversed(self.bids) for good in package}
        keys = Counter(map(_bare, places))
        for good, where in places.items():
            if keys[_bare(good)] > 1 or _may_be_package(good, keys):
                raise InputError(
                    f"{where} names {quoted(good)}, which may be one good or a package, or "
                    "another spelling of a good.",
                    (
                        "Spell out each good in one way, as in '2 x Lot 1 + Lot 2'. If it is a "
                        "good of its own, name each good in ",
                        Option("supply"),
                        ".",
                    ),
                )

    def read_money(
        self,
        bids: list[Amount],
        reserves: list[tuple[str, Amount]],
        settings: Settings,
        sheet: Sheet | None = None,
    ) -> list[float]:
        """Take the reserves, and give the bids' amounts. All have one decimal mark and one unit."""
        numbers, unit = read_amounts([*bids, *(entry for _, entry in reserves)], settings, sheet)
        self.unit = unit.text
        for (good, entry), number in zip(reserves, numbers[len(bids) :], strict=True):
            self.state("reserve", good, float(number), entry.place)
        return list(map(float, numbers[: len(bids)]))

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
        is_whole = type(cell) is float and cell.is_integer()  # a sheet stores the name 7 as 7.0
        name = " ".join(str(int(cell) if is_whole else cell).split())
        first = self._first.setdefault(name.casefold(), name)
        note = f"{quoted(name)} was taken as {quoted(first)}."
        if first != name and note not in self._notes:
            self._notes.append(note)
        return first


def number_in(cell: Any, place: str, settings: Settings, delimiter: str | None = None) -> float:
    return float(parse_numbers([cell], lambda _: place, settings, delimiter)[0])


def package_in(
    cell: Any, place: str, known: Collection[Any], spelt: Callable[[str], str] = str
) -> Counter[str]:
    """From "A+B" or "2 x A, B". The name of a known good is never split."""
    marks = "".join(mark for mark in SEPARATORS if not any(mark in str(good) for good in known))
    package = Counter[str]()
    for name in names_in(cell, 0, lambda _: place, "," if type(cell) is list else marks):
        counted = (form.fullmatch(name) for form in _COUNTED if name not in known)
        match = next(filter(None, counted), None)
        if match and not match["units"].isdecimal():
            raise InputError(
                f"{quoted(name)} at {place} has {match['units']} units.", "Give a whole number."
            )
        if match:
            package[spelt(match["good"])] += int(match["units"])
        else:
            package[spelt(name)] += 1
    return package


def _plain(name: str) -> str:
    """Without case, accents and punctuation, but for that between digits."""
    letters = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name.casefold()))
    return " ".join(re.findall(r"(?:[^\W_]|(?<=\d)[.,](?=\d))+", letters))


def _bare(good: str) -> str:
    """The same for "Lot 2", "Lots 2" and "2"."""
    return re.sub(rf"^{LOT}s?(?: |(?=\d))", "", _plain(good))


def _likeness(bidder: str) -> str:
    """The same for names that differ by punctuation, a legal form or a doubled letter."""
    name = re.sub(r" (?:ltd|limited|inc|plc|llc|gmbh|corp|co)$", "", _plain(bidder))
    return re.sub(r"(?<!\d) | (?!\d)|(?<=\w)([^\W\d])(?=\1)", "", name)


def _may_be_package(good: str, goods: Collection[str]) -> bool:
    """With no list of goods, "All", "AB", "A B" or "2 A" would pass for a good of its own."""
    name = _bare(good)
    if not name.isdecimal() and _NO_NAME.fullmatch(_plain(good)):
        return True
    # In any language: a name that holds two other goods, or one and a count or a conjunction.
    tokens = name.split()
    spans = combinations(range(min(len(tokens), _MOST_WORDS) + 1), 2)
    inside = {part for i, j in spans if (part := " ".join(tokens[i:j])) in goods} - {name}
    rest = set(tokens).difference(*map(str.split, inside))
    if len(inside) > 1 or (inside and any(map(_COUNT_OR_CONJUNCTION.fullmatch, rest))):
        return True

    # Or a name that is all goods: by its words, by its letters, or after a count.
    letters = list(name) if good.isalpha() and not good.istitle() else []
    counted = re.findall(rf"^(?:\d+ ?x?|two |three ) ?(?:{LOT}s? )?(?:of )?(\D.*)", name)
    words = [word for word in name.split() if not re.fullmatch(f"{LOT}s?|only", word)]
    return any(
        parts and parts != [name] and all(part in goods for part in parts)
        for parts in (words, letters, counted[:1])
    )
