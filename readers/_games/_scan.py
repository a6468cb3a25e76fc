"""Every row of a large table, read as its excerpt is written."""

import re
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from coreproj._base import Floats
from coreproj.kernels import THREADS

from .._bytes._spans import UNKNOWN, Ints, Numerals, Spans, Vocabulary, cells_of, require
from .._cells._columns import Layout, is_constant, is_counter, membership
from .._cells._headings import roles
from .._cells._sheet import Sheet
from .._numbers._notation import shown_mark
from .._settings import Settings
from ._coalitions import SEPARATORS
from ._excerpt import LargeText

ODD = -1
"""In place of the mask of a cell such as "∅", which the ordinary reader must read."""
_MEMBER = 1 << 32  # counts a cell's names, above their bits
_WRAPPED = re.compile(r"((?:frozenset|set|[vcVC])?[(\[{]{1,2})(.*?)([)\]}]{1,2})")


class Scan(NamedTuple):
    masks: Ints
    """With the players in an order of their own. All 0 for a bare vector."""
    worths: Floats
    telling: list[int]
    """The first row that is written in each way."""


def scan(text: LargeText, sheet: Sheet, layout: Layout, column: int, settings: Settings) -> Scan:
    count = len(text.body)
    width = len(sheet.columns)
    n = (count + 1).bit_length() - 1
    require(n > 1 and count <= 1 << n)
    sizes = np.zeros(1, np.uint8)
    for _ in range(n):
        sizes = np.concatenate([sizes, sizes + 1])
    delimiter = text.delimiter if len(text.delimiter) == 1 else "\n"
    wide = next((k for k in range(width) if delimiter in "".join(sheet.columns[k])), column)
    padded = delimiter in ",;|" and f"{delimiter} " in text.sample
    quotes = '"' in text.sample
    mark = settings.decimal or shown_mark(sheet.columns[column])
    read_masks = _mask_reader(sheet, layout, sizes, settings)
    others = set(range(width)) - {column, layout.coalition, *layout.players}
    checks = {k: _idle_check(sheet, k, sizes) for k in others}
    require(delimiter != "," or column + 1 == width or not _may_hold_decimals(sheet, column + 1))
    masks = np.zeros(count, np.int64)
    worths = np.empty(count)

    def read(start: int, block: memoryview) -> dict[bytes, int]:
        cells, surplus = cells_of(block, ord(delimiter), width, wide)
        rows = slice(start, start + len(surplus))
        if padded:
            cells = cells.inside(b" ")[0]
        if quotes:
            cells, quoted = cells.inside(b'"', b'"')
            surplus &= ~quoted[wide]
        require(wide == layout.coalition or not surplus.any())
        numerals = Numerals(cells.column(column))
        worths[rows] = numerals.floats(mark or ".")
        masks[rows] = read_masks(cells)
        for k, check in checks.items():
            check(cells.column(k), start, masks[rows])
        ways = {} if mark else numerals.shapes()
        if (surplus := surplus & (masks[rows] != ODD)).any():
            ways[b"unquoted"] = int(surplus.argmax())
        return {way: start + row for way, row in ways.items()}

    pool = ThreadPoolExecutor(min(THREADS, 4))
    first = dict[bytes, int]()
    try:
        for ways in pool.map(lambda block: read(*block), text.blocks()):
            first = ways | first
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
) -> Callable[[Spans], Ints | int]:
    if layout.players:
        require(1 << len(layout.players) == len(sizes))
        return _flag_reader(sheet, layout.players)
    if (column := layout.coalition) is None:
        return lambda _: 0
    headed_mask = "mask" in roles(sheet.headings[column])
    if (settings.coalition_format or ("mask" if headed_mask else None)) == "mask":
        return lambda cells: Numerals(cells.column(column)).whole_numbers()
    return _name_reader(sheet.columns[column], column, sizes)


def _flag_reader(sheet: Sheet, columns: list[int]) -> Callable[[Spans], Ints]:
    meanings = {
        cell: membership(cell) for cell in set().union(*(sheet.columns[k] for k in columns))
    }
    require(None not in meanings.values())
    words = Vocabulary({cell.encode(): int(bool(flag)) for cell, flag in meanings.items()})

    def read(cells: Spans) -> Ints:
        flags = words.values(cells.column(columns))
        require(flags.max() < UNKNOWN)
        flags <<= np.arange(len(columns))[:, None]
        masks: Ints = flags.sum(axis=0)
        return masks

    return read


def _name_reader(texts: list[str], column: int, sizes: np.ndarray) -> Callable[[Spans], Ints]:
    """A guess at the brackets, the joiner and the names. The ordinary reader will judge it."""
    wrapped = _WRAPPED.fullmatch(max(texts, key=len))
    before, after = (wrapped[1], wrapped[3]) if wrapped else ("", "")
    texts = [text.removeprefix(before).removesuffix(after) for text in texts]
    shares = {mark: sum(mark in text for text in texts) for mark in SEPARATORS}
    joiner = max(shares, key=shares.__getitem__)
    if not shares[joiner]:
        joiner = " " if sum(" " in text for text in texts) > 1 else ""
    pieces = Counter(
        (joiner.join(texts)).split(joiner) if joiner else "".join(map("".join, map(set, texts)))
    )
    counts = Counter[str]()
    for piece, count in pieces.items():
        counts[piece.strip()] += count
    n = len(sizes).bit_length() - 1
    # A word for the empty or the grand coalition is rarer than any player.
    del counts[""]
    names = [name for name, _ in counts.most_common(n)]
    require(len(names) == n and not re.search(r'["()\[\]{}]', "".join(names)))
    require(joiner or "".join(names).isascii())
    pads = [("", "")]
    if joiner.strip():
        trailing = any(piece.endswith(" ") for piece in pieces)
        pads += [(" ", ""), *([("", " "), (" ", " ")] if trailing else [])]
    values = {
        name.join(pad).encode(): _MEMBER | 1 << i for i, name in enumerate(names) for pad in pads
    }
    words = Vocabulary(values | {b"": 0})

    def read(cells: Spans) -> Ints:
        inner, fits = cells.column(column).inside(before.encode(), after.encode())
        sums = words.sums(inner, ord(joiner) if joiner else None)
        masks = sums & (len(sizes) - 1)
        # A repeated name carries, and so leaves fewer bits than names.
        fits &= sums == sizes.take(masks).astype(np.int64) * _MEMBER + masks
        return np.where(fits, masks, ODD)

    return read


def _idle_check(sheet: Sheet, column: int, sizes: np.ndarray) -> Callable[[Spans, int, Ints], None]:
    """A column that is no data must be constant, number the rows, or count their players."""
    top = sheet.columns[column][0]
    if is_constant(sheet, column) or not any(sheet.columns[column]):
        require('"' not in top)
        word = Vocabulary({top.encode(): 0})
        return lambda cells, start, masks: require(not word.values(cells).any())
    prefix = top.rstrip("0123456789")
    require(prefix != top and len(top) < 80 and '"' not in prefix)
    first = int(top[len(prefix) :])

    def check(cells: Spans, start: int, masks: Ints) -> None:
        digits, fits = cells.inside(prefix.encode())
        require(fits.all())
        numbers = Numerals(digits).whole_numbers()
        if prefix or is_counter(sheet, column):
            require((numbers == np.arange(len(numbers)) + first + start).all())
        else:
            require(((numbers == sizes.take(masks, mode="clip")) | (masks == ODD)).all())

    return check
