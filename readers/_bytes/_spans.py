"""Cells as spans of a block of bytes, read a column at a time.

Nothing here interprets or mends: what is not exactly as expected raises `Irregular`.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from coreproj._base import Floats

Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

UNKNOWN = 1 << 48
"""What a word outside a vocabulary is worth."""
LONGEST_WORD = 255
_SLOT_BITS = 13
_ALL_ONES = bytes.maketrans(b"023456789", b"1" * 9)


class Irregular(Exception):
    """The file is left to the ordinary reader."""


def require(condition: Any) -> None:
    if not condition:
        raise Irregular


class Spans(NamedTuple):
    data: NDArray[np.uint8]
    """Starts with a line end, and has zeros after the last, so that a read may overshoot."""
    starts: Ints
    ends: Ints

    def column(self, which: int | list[int]) -> "Spans":
        return Spans(self.data, self.starts[which], self.ends[which])

    def inside(self, before: bytes, after: bytes = b"") -> tuple["Spans", Flags]:
        """Without this beginning and this end, and which cells have both."""
        has = self.ends - self.starts >= len(before) + len(after)
        for k, byte in enumerate(before):
            has &= self.data.take(self.starts + k, mode="clip") == byte
        for k, byte in enumerate(reversed(after), 1):
            has &= self.data.take(self.ends - k, mode="clip") == byte
        return Spans(self.data, self.starts + has * len(before), self.ends - has * len(after)), has


def cells_of(block: memoryview, delimiter: int, width: int, wide: int) -> tuple[Spans, Flags]:
    """A row of spans for each column, and the lines with surplus delimiters.

    Those are left in the column `wide`, as in "A,B".
    """
    data = np.frombuffer(b"".join((b"\n", block, b"\n", bytes(LONGEST_WORD + 9))), np.uint8)
    marks = np.flatnonzero((data == delimiter) | (data == ord("\n")))
    breaks = np.flatnonzero(data.take(marks) == ord("\n"))
    counts = np.diff(breaks)
    require(counts.min() >= width)
    places = np.empty((width + 1, len(counts)), np.int64)
    places[: wide + 1] = breaks[:-1] + np.arange(wide + 1)[:, None]
    places[wide + 1 :] = breaks[1:] + np.arange(wide + 1 - width, 1)[:, None]
    edges = marks.take(places)
    starts = edges[:-1] + 1
    ends = edges[1:]
    ends[-1] -= data.take(ends[-1] - 1) == ord("\r")
    return Spans(data, starts, ends), counts > width


class Vocabulary:
    """A perfect hash of a few words. Every byte of a cell is compared, eight at a time."""

    def __init__(self, values: dict[bytes, int]) -> None:
        longest = max(map(len, values))
        require(longest <= LONGEST_WORD)
        size = longest // 8 * 8 + 8  # a zero follows each word, so no longer cell can match
        self._keep = self._limbs([b"\xff" * length for length in range(size + 1)], size)
        limbs = self._limbs(list(values), size)
        for factors in self._candidates(len(limbs)):
            self._factors = factors
            slots = self._slots(list(limbs))
            if len(set(slots.tolist())) == len(values):
                break
        self._words = np.zeros((len(limbs), 1 << _SLOT_BITS), np.uint64)
        self._words[:, slots] = limbs
        self._values = np.full(1 << _SLOT_BITS, UNKNOWN, np.int64)
        self._values[slots] = list(values.values())

    @staticmethod
    def _limbs(words: list[bytes], size: int) -> NDArray[np.uint64]:
        padded = b"".join(word.ljust(size, b"\0") for word in words)
        return np.frombuffer(padded, np.uint64).reshape(len(words), -1).T.copy()

    @staticmethod
    def _candidates(count: int) -> Iterator[NDArray[np.uint64]]:
        for attempt in range(1, 200):
            powers = [pow(0x9E3779B97F4A7C15, attempt * 64 + k, 1 << 64) for k in range(count)]
            yield np.array(powers, np.uint64)
        raise Irregular

    def _slots(self, limbs: list[NDArray[np.uint64]]) -> Ints:
        mixed = limbs[0] * self._factors[0]
        for limb, factor in zip(limbs[1:], self._factors[1:], strict=True):
            mixed += limb * factor
        mixed >>= np.uint64(64 - _SLOT_BITS)
        slots: Ints = mixed.view(np.int64)
        return slots

    def values(self, cells: Spans) -> Ints:
        data = cells.data
        lengths = cells.ends - cells.starts
        limbs = []
        for k, keep in enumerate(self._keep):
            eights = np.ndarray((len(data) - 8 * k - 7,), np.uint64, data, 8 * k, (1,))
            limbs.append(eights[cells.starts])
            limbs[-1] &= keep.take(lengths, mode="clip")
        slots = self._slots(limbs)
        found: Ints = self._values.take(slots, mode="clip")
        for limb, words in zip(limbs, self._words, strict=True):
            found[words.take(slots, mode="clip") != limb] = UNKNOWN
        return found

    def sums(self, cells: Spans, joiner: int | None) -> Ints:
        """Over each cell's words. With no joiner, each byte is a word."""
        data = cells.data
        if joiner is None:
            every = np.arange(256)
            octets = np.concatenate([every, np.zeros(LONGEST_WORD + 9, int)]).astype(np.uint8)
            found = self.values(Spans(octets, every, every + 1)).take(data, mode="clip")
            first = cells.starts
            last = cells.ends
        else:
            is_edge = data == joiner
            is_edge[cells.starts - 1] = True
            is_edge[cells.ends] = True
            edges = np.flatnonzero(is_edge)
            found = self.values(Spans(data, edges[:-1] + 1, edges[1:]))
            first = edges.searchsorted(cells.starts - 1)
            last = edges.searchsorted(cells.ends)
        totals = np.zeros(len(found) + 1, np.int64)  # may wrap round, which a difference undoes
        np.cumsum(found, out=totals[1:])
        return totals.take(last) - totals.take(first)


class Numerals:
    """A column's cells, back to back."""

    def __init__(self, cells: Spans) -> None:
        self._count = len(cells.starts)
        lengths = cells.ends - cells.starts
        require(lengths.min() > 0 and lengths.max() <= 80)
        self._offsets = np.zeros(self._count + 1, np.int32)
        np.cumsum(lengths, out=self._offsets[1:])
        # Every other entry is a cell; the rest is what lies between two.
        edges = np.column_stack([cells.starts, cells.ends]).astype(np.int32).ravel()
        even = np.arange(0, len(edges), 2, dtype=np.int32)
        indices = pa.Array.from_buffers(pa.int32(), self._count, [None, pa.py_buffer(even)])
        packed = _strings(edges, cells.data).take(indices)
        self._text: bytes = packed.buffers()[2][: int(self._offsets[-1])].to_pybytes()

    def floats(self, mark: str) -> Floats:
        """Rounded correctly, as by `float`. Words such as "nan" give no finite number."""
        text = self._text
        if mark == ",":
            require(b"." not in text)
            text = text.translate(bytes.maketrans(b",", b"."))
        try:
            parsed = _strings(self._offsets, text).cast(pa.float64())
        except pa.ArrowInvalid:
            raise Irregular from None
        return np.frombuffer(parsed.buffers()[1], np.float64, self._count)

    def whole_numbers(self) -> Ints:
        require(self._text.isdigit())
        numbers = self.floats(".")
        require(numbers.max() < 1 << 32)
        return numbers.astype(np.int64)

    def shapes(self) -> dict[bytes, int]:
        """The first row of each pattern of digits and marks. Zeros count at the two ends only."""
        text = np.frombuffer(self._text, np.uint8)
        starts = self._offsets[:-1]
        ends = self._offsets[1:]
        shaped = np.frombuffer(self._text.translate(_ALL_ONES), np.uint8).copy()
        for places in starts, starts + (text[starts] < ord(".")) * (ends - starts > 1), ends - 1:
            shaped[places[text[places] == ord("0")]] = ord("0")
        cells = _strings(self._offsets, shaped)
        distinct = cells.unique()
        rows = pc.index_in(distinct, value_set=cells)
        return dict(zip(distinct.to_pylist(), rows.to_pylist(), strict=True))


def _strings(offsets: NDArray[np.int32], data: Any) -> Any:
    """Not by `pa.array`, which imports pandas."""
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.binary(), len(offsets) - 1, buffers)
