"""From cells such as "A+B", "{1, 2}" or "AB" to players and bit masks."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from itertools import chain, combinations
from operator import methodcaller, or_
from typing import Any

from coreproj._base import InputError, Option, Roster, abridge, choose, in_order

from .._settings import MAX_PLAYERS, Settings, quoted

Splitter = Callable[[str], list[str]]
Where = Callable[[int], str]

SEPARATORS = "+,;|&"
FORMATS = ("names", "letters", "mask", "bits")
_MOST_TOKENS = 4 * MAX_PLAYERS  # a name may come with or without a space on each side
_EMPTY = {"∅", "Ø", "ø", "empty", "Empty", "EMPTY", "none", "None", "-"}
_ALL_OF = "two three four five six seven eight 2 3 4 5 6 7 8 players partners members together"
_ALL = "n all everyone everybody both together joint combined grand alle alla tous todos"
EVERYONE = {*_ALL.split(), "grand coalition", *(f"all {word}" for word in _ALL_OF.split())}
TOTALS = {"total", "grand total", "in total", "in all", "overall", "totalt", "gesamt", "totale"}
"""These may mean the grand coalition, or a sum of other rows."""
CONJUNCTION = re.compile(r"\s(?:and|und|och|og|et|y|plus|with)\s+(?=\S)", re.IGNORECASE)
# Words beside a name that add no player, as in "Ann alone".
QUALIFIER = re.compile(
    r"[\s(:-]*\b(?:(?:stand[ -]?)?alone|only|just|solo|separately|individually|together|jointly"
    r"|on (?:its|his|her|their) own|by (?:it|him|her)self|allein|ensam|seule?)\b[):]*",
    re.IGNORECASE,
)
_WRAPPED = re.compile(r"(?:frozenset|set|[vcVC])?\((.*)\)|\{(.*)\}|\[(.*)\]", re.DOTALL)
_NUMPY_SCALAR = re.compile(r"np\.\w+\('?(.*?)'?\)")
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
    grand = _grand_rows(texts, settings)
    for row in grand:
        texts[row] = ""

    # Split the cells into tokens, and find the player that each token names.
    split = _splitter(texts, where, form, settings, bool(grand))
    written = dict.fromkeys(chain.from_iterable(map(split, texts)))
    if len(written) > _MOST_TOKENS:
        raise _too_many_players()
    names = _names(written)
    if qualified := [token for token in written if names[token] != _name(token)]:
        pairs = (f"{quoted(_name(token))} as {quoted(names[token])}" for token in qualified)
        settings.notes.append(f"These names were read: {abridge(pairs, len(qualified))}.")
    # Letter case is no difference, unless one coalition holds both spellings.
    spellings = {names[token] for token in split(max(texts, key=len))}
    key = str.casefold if len({name.casefold() for name in spellings}) == len(spellings) else str
    roster = _roster(names.values(), key, settings)
    bits = {key(str(label)): 1 << i for i, label in enumerate(roster.labels)} | {"": 0}
    token_bits = {token: bits.get(key(name), -1) for token, name in names.items()}

    # A mask is the sum of its players' bits. An unknown name has −1.
    masks = []
    for row, text in enumerate(texts):
        parts = list(map(token_bits.__getitem__, split(text)))
        mask = sum(parts)  # a repeated player carries, and so leaves fewer bits than parts
        if mask.bit_count() != len(parts) or -1 in parts:
            _check_members([names[token] for token in split(text)], parts, text, where(row), roster)
        masks.append(mask)
    if grand and settings.players is None:
        _require_plain_names(masks, roster, where)
    for row in grand:
        masks[row] = (1 << roster.n) - 1
    return masks, roster


def _grand_rows(texts: list[str], settings: Settings) -> set[int]:
    """Those with a word for all the players, which no other coalition holds as a name."""
    words = (EVERYONE | TOTALS) - {str(player).casefold() for player in settings.players or ()}
    rows = {row for row, text in enumerate(texts) if text.casefold() in words}
    if not rows or len(texts) - len(rows) < (1 if settings.players else 2):
        return set()
    others = "\n".join(text for row, text in enumerate(texts) if row not in rows)
    edge = "" if max(texts, key=len).isalnum() and others.isupper() else r"\b"  # N, AN, ABN
    rows = {row for row in rows if not re.search(edge + texts[row] + edge, others, re.IGNORECASE)}
    taken = [texts[row] for row in sorted(rows) if texts[row].casefold() in EVERYONE]
    settings.notes += [f"{quoted(name)} was taken as the grand coalition." for name in taken]
    return rows


def _require_plain_names(masks: list[int], roster: Roster, where: Where) -> None:
    """With no row that lists the players, a remark on one of them would pass for another."""
    joined = reduce(or_, (mask for mask in masks if mask.bit_count() > 1), 0)
    names = set(map(str, roster.labels))
    for i, name in enumerate(map(str, roster.labels)):
        if not joined >> i & 1 and (inside := set(re.findall(r"\w+", name)) & (names - {name})):
            raise InputError(
                f"{quoted(name)} at {where(masks.index(1 << i))} may be a player, or be about "
                f"{quoted(min(inside))}.",
                ("Write only names there, joined with +, or give ", Option("players"), "."),
            )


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
            return ",".join(map(in_quotes, labels))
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


def in_quotes(name: str) -> str:
    """A name as it is written to stay whole, whatever marks it holds."""
    return '"' + name.replace('"', '""') + '"'


def _name(token: str) -> str:
    name = token.strip()
    if name[:1] in _QUOTES and re.fullmatch(_QUOTED, name):
        return " ".join(name[1:-1].replace('""', '"').split())
    scalar = _NUMPY_SCALAR.fullmatch(name)
    return " ".join((scalar[1] if scalar else name).split())


def _names(tokens: Iterable[str]) -> dict[str, str]:
    """The name in each token. "Ann alone" is Ann, if Ann is written elsewhere."""
    names = {token: _name(token) for token in tokens}
    known = {name.casefold() for name in names.values()} - {""}
    bare = {token: QUALIFIER.sub("", name).strip() for token, name in names.items()}
    return names | {token: name for token, name in bare.items() if name.casefold() in known}


def _split_on(separators: str) -> Splitter:
    marks = re.escape(separators)
    token = re.compile(rf"\s*(?:{_QUOTED})\s*(?=[{marks}]|$)|[^{marks}]+")

    def split(text: str) -> list[str]:
        if len(separators) == 1 and '"' not in text and "'" not in text and "“" not in text:
            return text.split(separators)
        return token.findall(text)

    return split


def _with_conjunctions(split: Splitter) -> Splitter:
    return lambda text: [
        name
        for token in split(text)
        for name in ([token] if token.strip()[:1] in _QUOTES else CONJUNCTION.split(token))
    ]


def _misfit(split: Splitter, texts: list[str]) -> tuple[int, int]:
    """The players outside the largest coalition, and all of them. A wrong joiner finds more."""
    tokens = set[str]()
    largest = list[str]()
    for parts in map(split, texts):
        tokens.update(parts)
        largest = parts if len(parts) > len(largest) else largest
        if len(tokens) > _MOST_TOKENS:
            return len(tokens), len(tokens)
    names = _names(tokens)
    players = {name.casefold() for name in names.values()} - {""}
    return len(players - {names[token].casefold() for token in largest}), len(players)


def _splitter(
    texts: list[str], where: Where, form: str | None, settings: Settings, has_grand: bool
) -> Splitter:
    """How this column joins its players."""
    if form == "letters":
        return lambda text: [letter for letter in text if letter not in SEPARATORS + " "]
    longest = max(texts, key=len)
    whole = "".join(texts)
    present = [mark for mark in SEPARATORS if mark in whole]
    # Any set of the marks that occur may be the joiners. Take the set that fits best.
    choices = [
        _split_on("".join(marks))
        for size in range(len(present))
        for marks in combinations(present, size + 1)
    ]
    has_conjunction = " " in whole and CONJUNCTION.search(whole)
    if len(present) == 1 and not has_conjunction and not any(mark in whole for mark in _QUOTES):
        return methodcaller("split", present[0])
    if has_conjunction:
        worded = map(_with_conjunctions, choices or [lambda text: [text]])
        choices = [*choices, *worded, *([] if present else [_words])]
    if choices:
        if len(choices) == 1:
            return choices[0]
        return min(choices, key=lambda split: _misfit(split, texts))

    # With no joiner, the players are words or letters, if the longest cell holds them all.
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
        if len(set(texts) - {""}) > 1 and not has_grand:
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
    return CONJUNCTION.sub(" ", text).split()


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


def _roster(names: Iterable[str], key: Callable[[str], str], settings: Settings) -> Roster:
    if settings.players is not None:
        return Roster(settings.players)
    first = dict[str, str]()
    for name in filter(None, names):
        first.setdefault(key(name), name)
    found = list(first.values())
    if len(found) > MAX_PLAYERS:
        raise _too_many_players()
    labels = as_labels(found)
    is_numbered = labels != found
    return Roster(sorted(labels) if is_numbered else found)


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
