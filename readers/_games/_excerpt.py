"""A large text file, of which only chosen lines become a sheet."""

import codecs
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from coreproj._base import InputError
from coreproj.games import model_format

from .._bytes._arrow import Irregular, require
from .._cells._delimited_text import find_delimiter, split_lines, spread, take_declarations
from .._cells._printouts import plain_text
from .._cells._sheet import Sheet, sheet_from_lines
from .._cells._sources import TextFile, is_json, text_of
from .._settings import MAX_CELLS, Settings

# The lines at each end that an excerpt holds, and as many as TAIL from all over.
HEAD = 1000
TAIL = 200
BLOCK_BYTES = 1 << 21  # in smaller blocks, the cost of each call into pyarrow shows
_TOP_BYTES = 1 << 16  # those that are tested for plain UTF-8
_LONGEST_LINE = 1 << 13  # bytes; a longer line is no row of a game


class LargeText:
    """Lines count from 1. `body` holds those of the table, below any header."""

    def __init__(self, file: TextFile, settings: Settings) -> None:
        content = _as_utf8(file, settings)
        self._content = content
        require(b"\0" not in content)
        data = np.frombuffer(content, np.uint8)
        # Where each line ends. A block at a time needs no array of the file's size.
        ends = [
            np.flatnonzero(data[start : start + BLOCK_BYTES] == ord("\n")) + start
            for start in range(0, len(data), BLOCK_BYTES)
        ]
        self._ends = np.concatenate([[-1], *ends, [len(data)]], dtype=np.int32)
        require(np.diff(self._ends).max() <= _LONGEST_LINE)
        count = len(self._ends) - 1
        last = count  # the last line that is not blank
        while last > max(count - TAIL, 1) and not self._raw(last, last).tobytes().strip():
            last -= 1

        # Find the delimiter as the ordinary reader does, from the same lines.
        others = [k + 1 for k in spread(count)]
        tail = range(max(last - TAIL, 1), count + 1)
        numbers = sorted({*range(1, min(HEAD + TAIL, count) + 1), *others, *tail})
        text = self._text(numbers)
        self.sample = text
        require("\\" not in text and not model_format(text) and not is_json(text, file.name))
        require(plain_text(text, replace(settings, notes=[])) == text)
        lines = text.split("\n")
        require(sum(map(bool, map(str.strip, lines))) > 4)  # no vector on one line
        declared = take_declarations(lines, settings)
        self._lines = dict(zip(numbers, lines, strict=True))
        others_text = [self._lines[number] for number in others]
        self.delimiter = declared or find_delimiter(lines, others_text, settings)
        require(len(self.delimiter) == 1 or self.delimiter == "none")

        top = sheet_from_lines(
            split_lines(lines[:HEAD], self.delimiter), Settings(), self.delimiter
        )
        require(top.lines)
        self.body = range(top.lines[0], last + 1)
        require(len(self.body) * len(top.columns) <= MAX_CELLS)

    def excerpt(self, rows: Iterable[int], settings: Settings) -> Sheet:
        """These rows of the body, and enough others to propose a layout for the scan to check."""
        spaced = self.body[:: 1 + len(self.body) // TAIL]
        wanted = {*spaced, *(self.body[row] for row in rows)}
        more = sorted(wanted - self._lines.keys())
        known = self._lines | dict(zip(more, self._text(more).split("\n"), strict=False))
        numbers = sorted(known)
        lines = split_lines([known[number] for number in numbers], self.delimiter)
        numbered = ((numbers[k - 1], cells) for k, cells in lines)
        sheet = sheet_from_lines(numbered, settings, self.delimiter)
        require(sheet.lines == [number for number in numbers if number in self.body])
        require(sheet.places == list(range(len(sheet.columns))))
        sheet.whole = self.body
        return sheet

    def blocks(self) -> Iterator[tuple[slice, memoryview]]:
        """The body in blocks of whole lines, each with its rows."""
        first = self.body[0]
        last = self.body[-1]
        step = 1 + BLOCK_BYTES * len(self.body) // len(self._content)
        for line in self.body[::step]:
            end = min(line + step - 1, last)
            yield slice(line - first, end - first + 1), self._raw(line, end)

    def _raw(self, first: int, last: int) -> memoryview:
        start = int(self._ends[first - 1]) + 1
        if first == 1 and self._content.startswith(codecs.BOM_UTF8):
            start = len(codecs.BOM_UTF8)
        return memoryview(self._content)[start : int(self._ends[last])]

    def _text(self, numbers: list[int]) -> str:
        text = _unchanged(b"".join(self._raw(k, k).tobytes() + b"\n" for k in numbers))
        if text is None:
            raise Irregular
        return text[:-1]


def _as_utf8(file: TextFile, settings: Settings) -> bytes:
    """Most files are already. The rest of the body may hold only what the excerpt does."""
    content = file.content
    top = content[: content.rfind(b"\n", 0, _TOP_BYTES) + 1].removeprefix(codecs.BOM_UTF8)
    if settings.encoding in (None, "utf-8") and _unchanged(top):
        return content
    return text_of(content, settings).encode(errors="surrogatepass")


def _unchanged(lines: bytes) -> str | None:
    """The text, if it is UTF-8 in which the decoder would mend only Windows's line ends."""
    try:
        text = text_of(lines, Settings(encoding="utf-8"))
    except InputError:
        return None
    return text if text.encode() == lines.replace(b"\r\n", b"\n") else None
