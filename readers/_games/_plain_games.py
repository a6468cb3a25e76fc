"""The short way to read the games of a long table, for those that are written plainly.

A plain game lists each coalition of three or more players once, as ordinary names that one mark
joins, beside a bare number. Its other columns are constant. The columns are found, and each name
is judged, once for the whole table. A game then takes its look-ups and a few operations on arrays.

Nothing is refused here: any other game is left to the ordinary reader. So is the meaning of the
headings and the constant columns, which that reader gives for the first game that has them.
"""

import re
import unicodedata
from collections.abc import Hashable
from functools import cache, partial
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from coreproj._base import Floats, InputError

from .._cells._headings import roles, word_set
from .._numbers._notation import is_number, parse_amounts
from .._settings import Settings
from .._units import NONE
from ._coalitions import CONJUNCTION, QUALIFIER, SEPARATORS, as_labels
from ._long_table import Indices, LongTable
from ._special_rows import EMPTY_LABEL, SUMMARY_LABEL

_FEWEST_PLAYERS = 3  # the cells of fewer can pass for numbers, or for marks of membership
_MOST_PLAYERS = 24
_NAME = re.compile(r"[^\W_][\w.-]*(?: [\w.-]+)*")
_PADDINGS = 4  # of a name: with or without a space on each side
_ROW_START = "\n"
_MEMBER = 1 << 48  # each name adds this and its bit, so one sum gives the size and the mask
_SUMMANDS = np.array([0, *(_MEMBER | 1 << i for i in range(_MOST_PLAYERS))], np.int64)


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
        self._coalitions = table.columns[coalition].cells
        self._others = [c for k, c in enumerate(table.columns) if k not in (value, coalition)]
        # A title that names players is taken for a row with a bad value.
        titles = " ".join(str(cell) for _, cells in table.outline.left_out for cell in cells)
        self._spellings = cache(partial(_spellings, word_set(titles)))

    def game(self, rows: Indices) -> PlainGame | None:
        n = (len(rows) + 1).bit_length() - 1
        if not _FEWEST_PLAYERS <= n <= _MOST_PLAYERS or (1 << n) - len(rows) not in (0, 1):
            return None
        texts = self._coalitions[rows].tolist()
        if set(map(type, texts)) != {str}:
            return None
        grand = max(texts, key=len)
        if grand[:1] == "{":
            texts = [text[1:-1] if text[:1] == "{" and text[-1] == "}" else text for text in texts]
            grand = max(texts, key=len)
        mark = next((mark for mark in SEPARATORS if mark in grand), "+")
        names = [name.strip() for name in grand.split(mark)]
        if len(names) != n or len(set(map(str.casefold, names))) != n:
            return None
        players = sorted(as_labels(names) if names[0].isdecimal() else names)
        masks = self._looked_up(texts, grand, mark, names, players)
        if masks is None:
            masks = self._masks(texts, mark, players)
        if masks is None:
            return None
        values = self._worths(rows)
        context = self._context(rows)
        if values is None or context is None:
            return None
        worths = np.full(1 << n, np.nan)
        if len(rows) < len(worths):
            worths[0] = 0.0
        worths[masks] = values
        return PlainGame(players, worths, context)

    def _looked_up(
        self, texts: list[str], grand: str, mark: str, names: list[str], players: list[Any]
    ) -> Indices | None:
        """The masks, if each text is `grand` less some names, as a program would write it.

        Writing all such texts and looking them up whole costs less than a look-up for each name.
        """
        joint = next((j for j in (mark, f"{mark} ", f" {mark} ") if j.join(names) == grand), None)
        places = {str(player): i for i, player in enumerate(players)}
        if joint is None or not all(
            name in places and len(self._spellings(name, mark)) == _PADDINGS for name in names
        ):
            return None
        # Each name doubles the list, which is in the binary order of the names in `grand`.
        listing = ""
        for name in names:
            listing += f"{name}\n" + listing.replace("\n", f"{joint}{name}\n")
        # As a cube, the masks have an axis for each player, with the last player first.
        n = len(names)
        axes = [n - 1 - places[name] for name in reversed(names)]
        masks = np.arange(1 << n).reshape((2,) * n).transpose(axes).ravel()
        if "\n".join(texts) == listing[:-1] and len(texts) == len(masks) - 1:
            return masks[1:]
        lines = dict(zip(["", *listing.splitlines()], range(len(masks)), strict=True))
        try:
            return np.asarray(masks.take(itemgetter(*texts)(lines)))
        except KeyError:
            return None

    def _masks(self, texts: list[str], mark: str, players: list[Any]) -> Indices | None:
        """All the texts are split at once, with a token of its own before each."""
        codes = {
            spelling: code
            for code, player in enumerate(players, 1)
            for spelling in self._spellings(str(player), mark)
        }
        codes[_ROW_START] = 0
        start = _ROW_START + mark
        joined = start + (mark + start).join(texts)
        if not all(texts):  # the empty coalition has no token of a name
            joined = mark.join(start + text if text else _ROW_START for text in texts)
        try:
            found = np.frombuffer(bytes(itemgetter(*joined.split(mark))(codes)), np.uint8)
        except KeyError:
            return None
        starts = (found == 0).nonzero()[0]
        sums = np.add.reduceat(_SUMMANDS.take(found), starts)
        masks: Indices = sums & (_MEMBER - 1)
        # A repeated name carries, and so leaves fewer bits than names.
        if len(starts) != len(texts) or (np.bitwise_count(masks) != sums // _MEMBER).any():
            return None
        return masks

    def _worths(self, rows: Indices) -> Floats | None:
        if self._numbers is not None:
            return self._numbers[rows]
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
            first = column.at(rows[:1])[0]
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


def _bare_numbers(column: NDArray[Any]) -> Floats | None:
    """With NaN for a gap. None if some cell is text, or is shown with a unit."""
    if column.dtype != object:
        return column.astype(float, copy=False)
    cells = [np.nan if type(cell) is str and not cell else cell for cell in column]
    if not set(map(type, cells)) <= {float, int}:
        return None
    try:
        return np.array(cells, float)
    except OverflowError:
        return None


def _spellings(reserved: set[str], name: str, mark: str) -> list[str]:
    """The ways to pad a name so that the ordinary reader can take it for nothing else."""
    if (
        not _NAME.fullmatch(name)
        or not unicodedata.is_normalized("NFC", name)
        or word_set(name) <= reserved
        or (mark == "," if name.isdecimal() else is_number(name))  # 1,2 is a number
        or QUALIFIER.search(name)
        or EMPTY_LABEL.fullmatch(name[:80])
        or SUMMARY_LABEL.search(name.casefold())
    ):
        return []
    padded = (name, f" {name}", f"{name} ", f" {name} ")
    return [token for token in padded if not CONJUNCTION.search(token + mark)]
