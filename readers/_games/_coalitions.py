"""From cells such as "A+B", "{1, 2}" or "AB" to players and bit masks."""

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import chain, combinations
from typing import Any

from coreproj._base import InputError, Option, Roster, choose, in_order

from .._settings import MAX_PLAYERS, Settings, quoted

Splitter = Callable[[str], list[str]]
Where = Callable[[int], str]

SEPARATORS = "+,;|&"
FORMATS = ("names", "letters", "mask", "bits")
_EMPTY = {"∅", "Ø", "ø", "empty", "Empty", "EMPTY", "none", "None", "-"}
EVERYONE = {"n", "all", "everyone", "grand", "grand coalition"}
_WRAPPED = re.compile(r"(?:frozenset|set|[vcVC])?\((.*)\)|\{(.*)\}|\[(.*)\]", re.DOTALL)
_QUOTES = "\"'“‘"
_QUOTED = r""""(?:[^"]|"")*"|'[^']*'|“[^”]*”|‘[^’]*’"""


def parse_coalitions(
    cells: Sequence[Any], where: Where, settings: Settings, headed_mask: bool
) -> tuple[list[int], Roster]:
    form = settings.coalition_format or ("mask" if headed_mask else None)
    if form is not None:
        choose(form, "coalition_format", *FORMATS)
    # A cell such as [red] is a name, not a bracket, if the longest coalition holds it as one.
    widest = max((cell for cell in cells if type(cell) is str), key=len, default="")
    inside = _unbracketed(widest, 0, where)
    texts = [
        cell
        if type(cell) is str and (cell[-1:] not in ")]}" or cell in inside)
        else _unbracketed(cell, row, where)
        for row, cell in enumerate(cells)
    ]
    empty = _EMPTY - set(map(_name, _split_on(SEPARATORS)(inside)))  # unless it is a player's name
    texts = ["" if text in empty else text for text in texts]
    if form in ("mask", "bits"):
        return _parse_masks(texts, where, settings, form)
    split = _splitter(texts, where, form, settings)
    written = dict.fromkeys(chain.from_iterable(map(split, texts)))
    if len(written) > 4 * MAX_PLAYERS:
        raise _too_many_players()
    names = {token: _name(token) for token in written}
    # Letter case is no difference, unless one coalition holds both spellings.
    spellings = {names[token] for token in split(max(texts, key=len))}
    key = str.casefold if len({name.casefold() for name in spellings}) == len(spellings) else str
    roster, grand = _roster(names.values(), key, texts, settings)
    bits = {key(str(label)): 1 << i for i, label in enumerate(roster.labels)}
    bits |= {"": 0} | dict.fromkeys(map(key, grand), (1 << roster.n) - 1)
    token_bits = {token: bits.get(key(name), -1) for token, name in names.items()}

    masks = []
    for row, text in enumerate(texts):
        parts = list(map(token_bits.__getitem__, split(text)))
        mask = sum(parts)  # a repeated player carries, and so leaves fewer bits than parts
        if mask.bit_count() != len(parts) or -1 in parts:
            _check_members([names[token] for token in split(text)], parts, text, where(row), roster)
        masks.append(mask)
    return masks, roster


def names_in(cell: Any, row: int, where: Where, separators: str) -> list[str]:
    """The names that one cell joins."""
    text = _unbracketed(cell, row, where)
    return list(filter(None, map(_name, _split_on(separators)(text) if separators else [text])))


def _unbracketed(cell: Any, row: int, where: Where) -> str:
    """The text inside any brackets. A list or tuple becomes quoted names."""
    if isinstance(cell, list | tuple | set | frozenset):
        if all(isinstance(label, str | int | float) for label in cell):
            labels = (
                _unbracketed(label, row, where) if type(label) is float else str(label)
                for label in in_order(cell)
            )
            return ",".join('"' + label.replace('"', '""') + '"' for label in labels)
    elif isinstance(cell, int | float) and abs(cell) < 1e18 and cell == int(cell):
        return str(int(cell))
    elif isinstance(cell, str):
        for _ in range(2):  # frozenset({…})
            match = _WRAPPED.fullmatch(cell)
            inner = match[match.lastindex or 0] if match else ""
            if match and not re.match(r"[^(\[{\"']*[)\]}]", inner):  # not (A)+(B)
                cell = inner.strip()
        return str(cell)
    raise InputError(
        f"{quoted(cell)} at {where(row)} is not a coalition.",
        "A spreadsheet may have turned it into a number or a date: format the column as text, "
        "and join the players with +.",
    )


def _name(token: str) -> str:
    name = token.strip()
    if name[:1] in _QUOTES and re.fullmatch(_QUOTED, name):
        return " ".join(name[1:-1].replace('""', '"').split())
    return " ".join(re.sub(r"^np\.\w+\('?(.*?)'?\)$", r"\1", name).split())


def _split_on(separators: str) -> Splitter:
    marks = re.escape(separators)
    token = re.compile(rf"\s*(?:{_QUOTED})\s*(?=[{marks}]|$)|[^{marks}]+")

    def split(text: str) -> list[str]:
        if len(separators) == 1 and '"' not in text and "'" not in text and "“" not in text:
            return text.split(separators)
        return token.findall(text)

    return split


def _splitter(texts: list[str], where: Where, form: str | None, settings: Settings) -> Splitter:
    """How this column joins its players."""
    if form == "letters":
        return lambda text: [letter for letter in text if letter not in SEPARATORS + " "]
    longest = max(texts, key=len)
    whole = "".join(texts)
    present = [mark for mark in SEPARATORS if mark in whole]
    if present:
        # A wrong choice splits a name, or leaves two joined. Either way it finds more players.
        sample = [longest, *texts[:300], *texts[:: 1 + len(texts) // 300]]
        choices = (
            _split_on("".join(marks))
            for size in range(len(present))
            for marks in combinations(present, size + 1)
        )

        def count_players(split: Splitter) -> int:
            return len({_name(part).casefold() for text in sample for part in split(text)} - {""})

        return min(choices, key=count_players)
    given = () if settings.players is None else Roster(settings.players).labels
    if form is None and longest not in map(str, given):
        if whole.isdecimal() and len(texts) > 1:
            raise _digits_are_ambiguous(texts, where)
        for split in (_words, list):
            everyone = [part.casefold() for part in split(longest)]
            covered = all(set(split(text.casefold())) <= set(everyone) for text in texts)
            distinct = len(set(split(longest))) == len(everyone)
            if len(texts) > 1 and covered and distinct and "".join(split(longest)).isalnum():
                return split
        if len(set(texts) - {""}) > 1 and form is None:
            raise InputError(
                f"No coalition has several players: {quoted(longest)} at "
                f"{where(texts.index(longest))} reads as one name.",
                (
                    f"Join players with one of {' '.join(SEPARATORS)}, or choose another "
                    "column with ",
                    Option("coalition_column"),
                    ".",
                ),
            )
    return lambda text: [text]


def _words(text: str) -> list[str]:
    return [word for word in text.split() if word != "and"]


def _digits_are_ambiguous(texts: list[str], where: Where) -> InputError:
    row = next((k for k, text in enumerate(texts) if len(text) > 1), len(texts) - 1)
    return InputError(
        f"{quoted(texts[row])} at {where(row)} can be read in more than one way.",
        (
            "Say ",
            Option("coalition_format", "letters"),
            " if each digit is a player (12 is players 1 and 2), ",
            Option("coalition_format", "mask"),
            " if it is a bit mask (3 is the first two players), ",
            Option("coalition_format", "bits"),
            " if it has a 0 or 1 for each player in turn, or ",
            Option("coalition_format", "names"),
            " if it is one player.",
        ),
    )


def _roster(
    names: Iterable[str], key: Callable[[str], str], texts: list[str], settings: Settings
) -> tuple[Roster, list[str]]:
    """The players, and any name that stands for them all."""
    first = dict[str, str]()
    for name in filter(None, names):
        first.setdefault(key(name), name)
    found = list(first.values())
    grand = [name for name in found if name.casefold() in EVERYONE and len(found) > 2]
    grand = [
        name
        for name in grand
        if sum(bool(re.search(rf"\b{name}\b", t, re.I)) for t in texts) == 1 and name in texts
    ]
    grand = grand if settings.players is None or len(found) > Roster(settings.players).n else []
    settings.notes += [f"{quoted(name)} was taken as the grand coalition." for name in grand]
    if settings.players is not None:
        return Roster(settings.players), grand
    found = [name for name in found if name not in grand]
    if len(found) > MAX_PLAYERS:
        raise _too_many_players()
    return Roster(sorted(as_labels(found)) if as_labels(found) != found else found), grand


def as_labels(names: list[str]) -> list[Any]:
    """Whole numbers, if all the names are."""
    numbered = all(re.fullmatch(r"0|[1-9][0-9]{0,17}", name) for name in names)
    return list(map(int, names)) if numbered else names


def _check_members(
    names: list[str], bits: list[int], text: str, place: str, roster: Roster
) -> None:
    seen = 0
    for name, bit in zip(names, bits, strict=True):
        if bit < 0:
            roster_text = ", ".join(map(str, roster.labels[:12]))
            raise InputError(
                f"Unknown player {quoted(name)} at {place}.", f"The players are {roster_text}."
            )
        if seen & bit:
            hint = (" If these are flags, say ", Option("coalition_format", "bits"), ".")
            raise InputError(
                f"Player {quoted(name)} is repeated in {quoted(text)} at {place}.",
                ("Name each once.", *(hint if name in "01" else ())),
            )
        seen |= bit


def _parse_masks(
    texts: list[str], where: Where, settings: Settings, form: str
) -> tuple[list[int], Roster]:
    if settings.coalition_format is None and len(texts) > 2 and set("".join(texts)) <= set("01"):
        raise _digits_are_ambiguous(texts, where)
    masks = []
    width = None
    for row, text in enumerate(texts):
        digits = re.sub(r"[\s,;]", "", text)[::-1] if form == "bits" else text.removesuffix(".0")
        width = width or len(digits)
        base = 0 if text[:2] in ("0b", "0x") else 10  # with 0, the prefix decides
        try:
            masks.append(int(digits, 2 if form == "bits" else base))
        except ValueError:
            masks.append(-1)
        if masks[-1] < 0 or (form == "bits" and len(digits) != width):
            wanted = f"{width} digits, each 0 or 1" if form == "bits" else "a whole number from 0"
            raise InputError(f"{quoted(text)} at {where(row)} is not a mask.", f"Write {wanted}.")
    n = (width or 0) if form == "bits" else max(masks).bit_length()
    if n > MAX_PLAYERS:
        raise _too_many_players()
    return masks, Roster.of_size(settings.players, n, "The file")


def _too_many_players() -> InputError:
    return InputError(
        f"The file names over {MAX_PLAYERS:,} players.",
        (
            f"Join each coalition's players with one of {' '.join(SEPARATORS)}, or choose the "
            "right column with ",
            Option("coalition_column"),
            ".",
        ),
    )
