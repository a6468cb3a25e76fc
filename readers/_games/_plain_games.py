"""The short way to read the games of a long table, for those that are written plainly.

A plain game lists each coalition of three or more players once, as ordinary names that one mark
joins, beside a bare number. Its other columns are constant. Each distinct text is split once for
the whole table, and a game then takes a few operations on arrays.

Nothing is refused here: any other game is left to the ordinary reader. So is the meaning of the
headings and the constant columns, which that reader gives for the first game that has them.
"""

import re
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from coreproj._base import Floats, InputError

from .._cells._headings import roles
from .._numbers._notation import is_number, parse_amounts
from .._settings import Settings
from .._units import NONE
from ._coalitions import _CONJUNCTION, _QUALIFIER, SEPARATORS, as_labels
from ._long_table import Indices, LongTable
from ._special_rows import _EMPTY, _SUMMARY

_FEWEST_PLAYERS = 3  # the cells of fewer can pass for numbers, or for marks of membership
_MOST_PLAYERS = 24
_NAME = re.compile(r"[^\W_][\w.-]*(?: [\w.-]+)*")
_UNUSUAL = _MOST_PLAYERS + 1
"""In place of the size of a coalition that is not written plainly."""


class PlainGame(NamedTuple):
    players: list[Any]
    """In sorted order."""
    worths: Floats
    """In binary order, with NaN for a coalition that has none."""
    context: tuple[Hashable, ...]
    """What the constant columns hold."""


class PlainGames:
    def __init__(self, table: LongTable, value: int, coalition: int, settings: Settings) -> None:
        self._decimal = settings.decimal
        self._delimiter = table.outline.delimiter
        self._values = table.columns[value]
        self._numbers = _bare_numbers(self._values.cells)
        self._texts = table.columns[coalition].codes
        self._others = [c for k, c in enumerate(table.columns) if k not in (value, coalition)]
        # A title that names players is taken for a row with a bad value.
        titles = " ".join(str(cell) for _, cells in table.outline.left_out for cell in cells)
        self._names, self._members, self._sizes = _split(table.columns[coalition].cells, titles)
        self._bits = np.zeros(len(self._names) + 1, np.int64)

    def game(self, rows: Indices) -> PlainGame | None:
        texts = self._texts[rows]
        sizes = self._sizes[texts]
        grand = sizes.argmax()
        n = int(sizes[grand])
        if not _FEWEST_PLAYERS <= n <= _MOST_PLAYERS or (1 << n) - len(rows) not in (0, 1):
            return None
        members = self._members[:n].take(texts, axis=1)
        everyone = members[:, grand].tolist()
        names = [self._names[k] for k in everyone]
        if len({name.casefold() for name in names}) < n:
            return None
        labels = as_labels(names) if names[0].isdecimal() else names
        order = sorted(range(n), key=labels.__getitem__)

        # A stranger adds no bit and a repeated name carries, so both leave fewer bits than names.
        self._bits[[everyone[i] for i in order]] = [1 << i for i in range(n)]
        masks = self._bits.take(members).sum(axis=0)
        self._bits[everyone] = 0
        if (np.bitwise_count(masks) != sizes).any():
            return None
        values = self._worths(rows)
        context = self._context(rows)
        if values is None or context is None:
            return None
        worths = np.full(1 << n, np.nan)
        if len(rows) < len(worths):
            worths[0] = 0.0
        worths[masks] = values
        return PlainGame([labels[i] for i in order], worths, context)

    def _worths(self, rows: Indices) -> Floats | None:
        if self._numbers is not None:
            return self._numbers[self._values.codes[rows]]
        # A game's own cells decide its decimal mark and its unit.
        found = Settings(decimal=self._decimal)
        try:
            worths = parse_amounts(self._values.at(rows), str, found, self._delimiter, NONE)
        except InputError:
            return None
        return worths if found.unit == NONE and not found.scaled and not found.notes else None

    def _context(self, rows: Indices) -> tuple[Hashable, ...] | None:
        context = []
        for column in self._others:
            cells = set(map(repr, column.at(rows)))
            first = column.cells[column.codes[rows[0]]]
            # After a comma, digits may be the decimals of the worth before them.
            if len(cells) > 1 or (self._delimiter == "," and str(first).isdecimal()):
                return None
            context.append(cells.pop())
        return tuple(context)


def plain_games(table: LongTable, settings: Settings) -> PlainGames | None:
    """None if the options or the headings leave no game plain."""
    outline = table.outline
    special = (settings.players, settings.names, settings.game, settings.baseline)
    if any(option is not None for option in (*special, settings.declared_count)):
        return None
    named_as = list(map(roles, outline.headings))
    values = [k for k, role in enumerate(named_as) if "value" in role]
    if settings.value_column is not None:
        values = [outline.find(settings.value_column, "value_column")]
    labels = [k for k, role in enumerate(named_as) if k not in values and role <= {"coalition"}]
    if settings.coalition_column is not None:
        labels = [outline.find(settings.coalition_column, "coalition_column")]
    if len(values) != 1 or not labels or settings.coalition_format not in (None, "names"):
        return None
    # Of several, it is the one that varies in a game.
    rows = max(table.groups.values(), key=len)
    coalition = max(labels, key=lambda k: len(set(map(str, table.columns[k].at(rows)))))
    return PlainGames(table, values[0], coalition, settings)


def _bare_numbers(cells: list[Any]) -> Floats | None:
    """With NaN for a gap. None if some cell is text, or is shown with a unit."""
    if not set(map(type, cells)) <= {float, int}:
        cells = [np.nan if type(cell) is str and not cell else cell for cell in cells]
        if not set(map(type, cells)) <= {float, int}:
            return None
    try:
        return np.array(cells, float)
    except OverflowError:
        return None


def _split(cells: list[Any], titles: str) -> tuple[list[str], Indices, Indices]:
    """The names, a column of their numbers for each cell, and the size of each cell.

    The number after the last name's fills up the columns.
    """
    texts = [cell if type(cell) is str else "?" for cell in cells]
    texts = [text[1:-1] if text[:1] == "{" and text[-1] == "}" else text for text in texts]
    mark = max(SEPARATORS, key="".join(texts).count)
    counts = np.array([text.count(mark) + 1 if text else 0 for text in texts], np.intp)
    tokens = mark.join(filter(None, texts)).split(mark) if counts.any() else []
    reserved = set(re.findall(r"\w+", titles.casefold()))
    plain = {token: _is_plain(token, mark, reserved) for token in dict.fromkeys(tokens)}
    names = list(dict.fromkeys(token.strip() for token in plain if plain[token]))
    numbers = {name: k for k, name in enumerate(names)}
    number_of = {token: numbers[token.strip()] if plain[token] else -1 for token in plain}
    found = np.fromiter(map(number_of.__getitem__, tokens), np.intp, len(tokens))

    cell_of = np.repeat(np.arange(len(texts)), counts)
    position = np.arange(len(tokens)) - np.repeat(counts.cumsum() - counts, counts)
    sizes = np.minimum(counts, _UNUSUAL)
    sizes[cell_of[found < 0]] = _UNUSUAL
    kept = sizes[cell_of] < _UNUSUAL
    members = np.full((sizes[sizes < _UNUSUAL].max(initial=0), len(texts)), len(names))
    members[position[kept], cell_of[kept]] = found[kept]
    return names, members, sizes


def _is_plain(token: str, mark: str, reserved: set[str]) -> bool:
    """Whether the ordinary reader can take this part of a cell for nothing but a name."""
    name = token.strip()
    folded = name.casefold()
    if not _NAME.fullmatch(name) or reserved.issuperset(re.findall(r"\w+", folded)):
        return False
    if name.isdecimal():
        return mark != ","  # 1,2 is a number
    return not (
        is_number(name)
        or _CONJUNCTION.search(token + mark)
        or _QUALIFIER.search(name)
        or _EMPTY.fullmatch(name[:80])
        or _SUMMARY.search(folded)
    )
