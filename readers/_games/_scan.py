"""Every row of a large table, read in the notation that its excerpt shows."""

import re
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from coreproj._base import Floats
from coreproj.kernels import THREADS

from .._bytes import _arrow as arrow
from .._bytes._arrow import UNKNOWN, Column, Flags, Ints, Irregular, Vocabulary, require
from .._cells._columns import Layout, is_constant, is_counter, membership
from .._cells._headings import roles
from .._cells._sheet import Sheet
from .._numbers._notation import shown_mark
from .._settings import Settings
from ._coalitions import SEPARATORS
from ._excerpt import LargeText

UNREAD = -1
"""In place of the mask of a cell such as "∅", which the ordinary reader must read."""
_MEMBER = 1 << 32  # each name adds this and its bit, so one sum gives the size and the mask
_MOST_THREADS = 4
_WRAPPED = re.compile(r"((?:frozenset|set|[vcVC])?[(\[{]{1,2})(.*?)([)\]}]{1,2})")
_QUOTED_CELL = re.compile(r'"[^"\n]*"')


class Scan(NamedTuple):
    masks: Ints
    """With the players in an order of their own. All 0 for a bare vector."""
    worths: Floats
    representatives: list[int]
    """The first row that is written in each way."""


def scan(text: LargeText, sheet: Sheet, layout: Layout, column: int, settings: Settings) -> Scan:
    count = len(text.body)
    width = len(sheet.columns)
    n = (count + 1).bit_length() - 1
    require(n > 1 and count <= 1 << n)
    sizes = np.zeros(1, np.uint8)
    for _ in range(n):  # the size of each coalition, by mask
        sizes = np.concatenate([sizes, sizes + 1])
    delimiter = text.delimiter if len(text.delimiter) == 1 else "\x01"  # a bare vector has none
    # The one column whose cells may hold the delimiter, as {A,B} does.
    wide = next((k for k in range(width) if delimiter in "".join(sheet.columns[k])), column)
    padded = delimiter in ",;|" and f"{delimiter} " in _QUOTED_CELL.sub("", text.sample)
    quotes = '"' in text.sample
    mark = settings.decimal or shown_mark(sheet.columns[column])
    read_masks = _mask_reader(sheet, layout, sizes, settings)
    others = set(range(width)) - {column, layout.coalition, *layout.players}
    checks = {k: _unused_column_check(sheet, k, sizes) for k in others}
    require(delimiter != "," or column + 1 == width or not _may_hold_decimals(sheet, column + 1))
    masks = np.zeros(count, np.int64)
    worths = np.empty(count)

    def split(block: bytes) -> tuple[list[Column], Flags]:
        """The columns, and the rows in which a cell holds the delimiter without quotes."""
        if not (padded and quotes):  # pyarrow takes no quote after a space
            with suppress(Irregular):
                cells = arrow.read_columns(block, delimiter, width, quotes)
                if padded:
                    cells = [arrow.unwrapped(each, " ")[0] for each in cells]
                return cells, np.zeros(len(cells[0]), bool)
        cells = arrow.split_around(block, delimiter, width, wide)
        unquoted = arrow.containing(cells[wide], delimiter)
        if padded:
            cells = [arrow.unwrapped(each, " ")[0] for each in cells]
        if quotes:
            for k in range(width):
                cells[k], quoted = arrow.unwrapped(cells[k], '"', '"')
                if k == wide:
                    unquoted = unquoted & ~quoted
        require(wide == layout.coalition or not unquoted.any())
        return cells, unquoted

    def read(rows: slice, block: memoryview) -> dict[bytes, int]:
        """Fill in these rows, and give the first that is written in each way."""
        cells, unquoted = split(b"".join((block, b"\n")))
        require(len(unquoted) == rows.stop - rows.start)
        worths[rows] = arrow.floats(cells[column], mark or ".")
        masks[rows] = read_masks(cells)
        for k, check in checks.items():
            check(cells[k], rows.start, masks[rows])
        ways = {} if mark else arrow.number_patterns(cells[column])
        unquoted = unquoted & (masks[rows] != UNREAD)
        if unquoted.any():
            ways[b"unquoted"] = int(unquoted.argmax())
        return {way: rows.start + row for way, row in ways.items()}

    pool = ThreadPoolExecutor(min(THREADS, _MOST_THREADS))
    first = dict[bytes, int]()
    try:
        for ways in pool.map(lambda block: read(*block), text.blocks()):
            first = ways | first  # an earlier block keeps its row
    finally:
        pool.shutdown(cancel_futures=True)
    return Scan(masks, worths, list(first.values()))


def _may_hold_decimals(sheet: Sheet, column: int) -> bool:
    """Whether some row's digits here could be the end of the worth before them, as in 12,5."""
    cells = set(sheet.columns[column])
    digits = set(filter(str.isdecimal, cells))
    remarks = digits != cells or "note" in roles(sheet.headings[column])
    return bool(digits) and remarks and not cells <= {"", "0", "1"}


def _mask_reader(
    sheet: Sheet, layout: Layout, sizes: np.ndarray, settings: Settings
) -> Callable[[list[Column]], Ints | int]:
    if layout.players:
        require(1 << len(layout.players) == len(sizes))
        return _flag_reader(sheet, layout.players)
    if (column := layout.coalition) is None:
        return lambda _: 0
    headed_mask = "mask" in roles(sheet.headings[column])
    if (settings.coalition_format or ("mask" if headed_mask else None)) == "mask":
        return lambda cells: arrow.whole_numbers(cells[column])
    return _name_reader(sheet.columns[column], column, sizes)


def _flag_reader(sheet: Sheet, columns: list[int]) -> Callable[[list[Column]], Ints]:
    meanings = {
        cell: membership(cell) for cell in set().union(*(sheet.columns[k] for k in columns))
    }
    require(None not in meanings.values())
    words = Vocabulary({cell: int(bool(flag)) for cell, flag in meanings.items()})

    def read(cells: list[Column]) -> Ints:
        masks = np.zeros(len(cells[0]), np.int64)
        for player, k in enumerate(columns):
            flags = words.values(cells[k])
            require(flags.max() < UNKNOWN)
            masks |= flags << player
        return masks

    return read


def _name_reader(
    texts: list[str], column: int, sizes: np.ndarray
) -> Callable[[list[Column]], Ints]:
    """A guess at the brackets, the joiner and the names. The ordinary reader will judge it."""
    wrapped = _WRAPPED.fullmatch(max(texts, key=len))
    before, after = (wrapped[1], wrapped[3]) if wrapped else ("", "")
    texts = [text.removeprefix(before).removesuffix(after) for text in texts]
    shares = {mark: sum(mark in text for text in texts) for mark in SEPARATORS}
    joiner = max(shares, key=shares.__getitem__)
    if not shares[joiner]:
        joiner = " " if sum(" " in text for text in texts) > 1 else ""
    if joiner:
        pieces = Counter(joiner.join(texts).split(joiner))
    else:
        pieces = Counter(letter for text in texts for letter in set(text))
    counts = Counter[str]()
    for piece, count in pieces.items():
        counts[piece.strip()] += count
    n = len(sizes).bit_length() - 1
    # A word for the empty or the grand coalition is rarer than any player.
    del counts[""]
    names = [name for name, _ in counts.most_common(n)]
    require(len(names) == n and not re.search(r'["()\[\]{}]', "".join(names)))
    require(joiner or "".join(names).isascii())
    # A name may have a space on either side, as in "A + B".
    pads = [("", "")]
    if joiner.strip():
        pads.append((" ", ""))
        if any(piece.endswith(" ") for piece in pieces):
            pads += [("", " "), (" ", " ")]
    values = {name.join(pad): _MEMBER | 1 << i for i, name in enumerate(names) for pad in pads}
    values[""] = 0
    words = Vocabulary(values | {word + joiner: value for word, value in values.items()})

    def read(cells: list[Column]) -> Ints:
        inner, fits = arrow.unwrapped(cells[column], before, after)
        sums = words.sums(inner, joiner)
        masks = sums & (len(sizes) - 1)
        # A repeated name carries, and so leaves fewer bits than names.
        fits = fits & (sums == sizes.take(masks).astype(np.int64) * _MEMBER + masks)
        if not fits.all():  # a line end inside quotes would put the rows out of step
            require(not arrow.containing(cells[column], "\n").any())
        return np.where(fits, masks, UNREAD)

    return read


def _unused_column_check(
    sheet: Sheet, column: int, sizes: np.ndarray
) -> Callable[[Column, int, Ints], None]:
    """A column that is no data must be constant, number the rows, or count their players."""
    top = sheet.columns[column][0]
    if is_constant(sheet, column) or not any(sheet.columns[column]):
        require('"' not in top)
        word = Vocabulary({top: 0})
        return lambda cells, start, masks: require(not word.values(cells).any())
    prefix = top.rstrip("0123456789")
    require(prefix != top and len(top) < 80 and '"' not in prefix)
    first = int(top[len(prefix) :])

    def check(cells: Column, start: int, masks: Ints) -> None:
        digits, fits = arrow.unwrapped(cells, prefix)
        require(fits.all())
        numbers = arrow.whole_numbers(digits)
        if prefix or is_counter(sheet, column):
            require((numbers == np.arange(len(numbers)) + first + start).all())
        else:
            require(((numbers == sizes.take(masks, mode="clip")) | (masks == UNREAD)).all())

    return check
