"""A block of CSV as columns of bytes, by pyarrow. No other module imports pyarrow.

Nothing here interprets or mends: what is not exactly as expected raises `Irregular`. Arrays cross
to and from NumPy as buffers, since pyarrow's own conversions import pandas, which is slow.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import csv

from coreproj._base import Floats

from .._numbers._notation import LONGEST_NUMBER

Column = Any
"""A pyarrow array of byte strings."""
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

UNKNOWN = 1 << 48
"""The value of a word outside a vocabulary. No sum of known values comes near it."""
_BEYOND_ANY_CELL = 1 << 30  # bytes: as the end of a slice, it keeps the whole cell
_DIGITS_TO_ONES = bytes.maketrans(b"023456789", b"1" * 9)


class Irregular(Exception):
    """The file is left to the ordinary reader."""


def require(condition: Any) -> None:
    if not condition:
        raise Irregular


def read_columns(block: bytes, delimiter: str, width: int, quotes: bool) -> list[Column]:
    """Every line must have `width` cells."""
    quote = '"' if quotes else False
    names = list(map(str, range(width)))
    try:
        table = csv.read_csv(
            pa.BufferReader(block),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
            csv.ParseOptions(delimiter=delimiter, quote_char=quote, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.binary())),
        )
    except pa.ArrowInvalid:
        raise Irregular from None
    return [column.chunk(0) for column in table.combine_chunks().columns]


def split_around(block: bytes, delimiter: str, width: int, wide: int) -> list[Column]:
    """Split lines from both ends, so that surplus delimiters stay in the column `wide`."""
    (rest,) = read_columns(block, "\x01", 1, quotes=False)
    left: list[Column] = []
    right: list[Column] = []
    for k in range(width - 1):
        parts = pc.split_pattern(rest, delimiter, max_splits=1, reverse=k >= wide).values
        require(len(parts) == 2 * len(rest))
        first = parts.take(_integers(np.arange(0, len(parts), 2)))
        second = parts.take(_integers(np.arange(1, len(parts), 2)))
        if k < wide:
            left.append(first)
            rest = second
        else:
            right.insert(0, second)
            rest = first
    return [*left, rest, *right]


def unwrapped(cells: Column, before: str, after: str = "") -> tuple[Column, Flags]:
    """The cells without this beginning and this end, and which cells have both."""
    if not before and not after:
        return cells, np.ones(len(cells), bool)
    start = len(before.encode())
    end = len(after.encode())
    wrapped = pc.and_(pc.starts_with(cells, before), pc.ends_with(cells, after))
    inner = pc.binary_slice(cells, start, -end if end else _BEYOND_ANY_CELL)
    flags = _flags(wrapped) & (np.diff(_offsets(cells)) >= start + end)
    if flags.all():
        return inner, flags
    return pc.if_else(_integers(flags).cast(pa.bool_()), inner, cells), flags


def containing(cells: Column, text: str) -> Flags:
    return _flags(pc.match_substring(cells, text))


class Vocabulary:
    """A few words, each with a whole number as its value."""

    def __init__(self, values: dict[str, int]) -> None:
        self._words = _column(word.encode() for word in values)
        self._values = np.array([*values.values(), UNKNOWN])
        self._missing = _integers(np.array([len(values)]))[0]
        self._byte_values = np.full(256, UNKNOWN)
        for word, value in values.items():
            if len(word) == 1 and word.isascii():
                self._byte_values[ord(word)] = value

    def values(self, cells: Column) -> Ints:
        if not len(cells):
            return np.zeros(0, np.int64)
        offsets = _offsets(cells)
        if offsets[-1] == len(cells) and (offsets[1:] > offsets[:-1]).all():  # one byte each
            return self._values_of_bytes(cells)
        positions = pc.index_in(cells, value_set=self._words)
        if positions.null_count:
            positions = pc.coalesce(positions, self._missing)
        return self._values.take(np.frombuffer(positions.buffers()[1], np.int32, len(cells)))

    def sums(self, cells: Column, joiner: str) -> Ints:
        """Over each cell's words, which keep the joiner after them. With none, a byte is a word."""
        edges = _offsets(cells)
        if joiner:
            # New offsets into the same bytes are faster than `pc.split_pattern`, which copies.
            text = _text(cells)
            is_start = np.append(False, np.frombuffer(text, np.uint8) == ord(joiner))
            is_start[edges] = True
            starts = np.flatnonzero(is_start).astype(np.int32)
            values = self.values(_from_buffers(starts, text))
            edges = starts.searchsorted(edges).astype(np.int32)
        else:
            values = self._values_of_bytes(cells)
        totals = np.zeros(len(values) + 1, np.int64)  # may wrap round, which a difference undoes
        np.cumsum(values, out=totals[1:])
        return np.diff(totals.take(edges))

    def _values_of_bytes(self, cells: Column) -> Ints:
        return self._byte_values.take(np.frombuffer(_text(cells), np.uint8))


def floats(cells: Column, decimal_mark: str) -> Floats:
    """Rounded correctly, as by `float`. Words such as "nan" give no finite number."""
    offsets = _offsets(cells)
    require(np.diff(offsets).max() <= LONGEST_NUMBER)
    if decimal_mark == ",":
        text = _text(cells)
        require(b"." not in text)
        cells = _from_buffers(offsets, text.replace(b",", b"."))
    try:
        parsed = cells.cast(pa.float64())
    except pa.ArrowInvalid:
        raise Irregular from None
    return np.frombuffer(parsed.buffers()[1], np.float64, len(cells))


def whole_numbers(cells: Column) -> Ints:
    require(_text(cells).isdigit())
    require(np.diff(_offsets(cells)).max() <= LONGEST_NUMBER)
    try:
        parsed = cells.cast(pa.uint32())
    except pa.ArrowInvalid:
        raise Irregular from None
    return np.frombuffer(parsed.buffers()[1], np.uint32, len(cells)).astype(np.int64)


def number_patterns(cells: Column) -> dict[bytes, int]:
    """The first row of each pattern of digits and marks, such as 111.10 for 123.40.

    Only a leading or a trailing zero can tell a decimal mark from one for thousands.
    """
    text = _text(cells)
    codes = np.frombuffer(text, np.uint8)
    offsets = _offsets(cells)
    first = offsets[:-1]
    last = offsets[1:] - 1
    signed = (codes[first] < ord(".")) & (last > first)  # in ASCII, + and - come before the point
    masked = np.frombuffer(text.translate(_DIGITS_TO_ONES), np.uint8).copy()
    for places in first, first[signed] + 1, last:
        masked[places[codes[places] == ord("0")]] = ord("0")
    patterns = _from_buffers(offsets, masked)
    distinct = patterns.unique()
    rows = pc.index_in(distinct, value_set=patterns)
    return dict(zip(distinct.to_pylist(), rows.to_pylist(), strict=True))


def _offsets(cells: Column) -> NDArray[np.int32]:
    """Where each cell starts in the column's buffer, and where the last ends."""
    return np.frombuffer(cells.buffers()[1], np.int32, len(cells) + 1)


def _text(cells: Column) -> bytes:
    """All cells, back to back."""
    return bytes(cells.buffers()[2][: int(_offsets(cells)[-1])])


def _flags(booleans: Any) -> Flags:
    return np.frombuffer(booleans.cast(pa.uint8()).buffers()[1], np.bool_, len(booleans))


def _integers(numbers: NDArray[Any]) -> Any:
    buffer = pa.py_buffer(numbers.astype(np.int32))
    return pa.Array.from_buffers(pa.int32(), len(numbers), [None, buffer])


def _column(cells: Iterable[bytes]) -> Column:
    words = list(cells)
    return _from_buffers(np.cumsum([0, *map(len, words)], dtype=np.int32), b"".join(words))


def _from_buffers(offsets: NDArray[np.int32], text: Any) -> Column:
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(text)]
    return pa.Array.from_buffers(pa.binary(), len(offsets) - 1, buffers)
