"""From text to lines of cells: finding what separates the columns."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice

from coreproj._base import InputError, Option

from .._numbers._notation import is_number, is_unit
from .._settings import Settings
from ._printouts import plain_text
from ._sheet import NUMERIC_SHARE, Line, Sheet, sheet_from_lines, without_ignored

_PATTERNS: dict[str, Callable[[str], list[str]]] = {
    "gaps": lambda line: re.split(r"\s{2,}|\t", line.strip()),
    "colon": lambda line: line.rsplit("=" if "=" in line else ":", 1),
    "spaces": str.split,
    "last space": lambda line: line.rsplit(None, 1),
    "none": lambda line: [line],
}
_DELIMITERS = ("\t", ";", "gaps", "colon", ",", "|", "spaces", "last space", "none")
_RULE = re.compile(r"[-+=|:\s]*")
_SAMPLE = 100  # lines from the top, and as many from all over, decide the delimiter
# Spaces fit by chance, in a title or in a cell such as "about 12", so they count for less.
_SPACE_WEIGHT = 0.6
_BRACKETS = {"{": "}", "[": "]", "(": ")"}


def sheet_from_text(text: str, settings: Settings) -> Sheet:
    lines = (text if settings.is_header else plain_text(text, settings)).split("\n")
    declared = take_declarations(lines, settings)
    if not settings.is_header and (vector := _vector_on_one_line(_first_lines(lines), lines)):
        return without_ignored(vector, settings)
    delimiter = declared or find_delimiter(lines, [lines[k] for k in spread(len(lines))], settings)
    return sheet_from_lines(split_lines(lines, delimiter), settings, delimiter)


def spread(count: int) -> range:
    """Lines from all over a file, since the first may all be singletons."""
    return range(0, count, count // _SAMPLE) if count > 4 * _SAMPLE else range(0)


def find_delimiter(lines: list[str], others: list[str], settings: Settings) -> str:
    """From the first of the `lines`, and from all the `others`."""
    return _best_delimiter(_first_lines(lines) + list(filter(str.strip, others)), settings)


def _first_lines(lines: list[str]) -> list[str]:
    return list(islice(filter(str.strip, lines), _SAMPLE))


def take_declarations(lines: list[str], settings: Settings) -> str | None:
    """Blank out ruled lines, a count such as "N = 3", and Excel's "sep=;", which is returned."""
    delimiter = None
    assignments = sum(bool(re.search(r"[=:] ?[-\d]", line[:200])) for line in lines[:_SAMPLE])
    top = range(min(len(lines), _SAMPLE))
    bottom = range(max(len(lines) - 3, 0), len(lines))
    for k in {*top, *bottom}:
        count = re.fullmatch(r"[# ]*(?:n|players) ?[=:] ?(\d{1,6})[\s,;]*", lines[k], re.IGNORECASE)
        if count and assignments < 3:  # among more such lines, "N = 3" is a coalition's worth
            settings.declared_count = int(count[1])
            lines[k] = ""
        elif hint := re.fullmatch(r'"?sep=([;,|\t])"?\s*', lines[k]):
            delimiter = hint[1]
            lines[k] = ""
        elif len(lines[k]) > 2 and _RULE.fullmatch(lines[k]):
            lines[k] = ""
    return delimiter


def _vector_on_one_line(sample: list[str], lines: list[str]) -> Sheet | None:
    """The last line, if it alone holds numbers and no line above has a heading for each."""
    if not 0 < len(sample) <= 4:
        return None
    *titles, cells = map(split_vector, sample)
    headed = any(len(title) == len(cells) or is_number(title[-1]) for title in titles)
    headed |= any(line.count(mark) == len(cells) - 1 for line in sample[:-1] for mark in ",;\t")
    first = cells[:_SAMPLE]
    if headed or len(cells) < 3 or sum(map(is_number, first)) < NUMERIC_SHARE * len(first):
        return None
    unit = f"line {lines.index(sample[-1]) + 1}, entry"
    return Sheet([""], [list(cells)], list(range(1, len(cells) + 1)), unit)


def split_vector(line: str) -> list[str]:
    """The numbers on one line. A comma separates only if nothing else does."""
    line = line.strip().strip("[]")
    if re.search(r"[;\t]", line):
        pattern = r"[;\t]"
    elif ", " in line:
        pattern = r",\s+"
    elif "," not in line or len(re.findall(r" [-+.\d]", line)) > 1:
        pattern = " +"
    else:
        pattern = ","
    cells = list[str]()
    for cell in re.split(pattern, line.rstrip(",;\t")):
        if pattern == " +" and cells and cells[-1][-1:].isdecimal() and is_unit(cell):
            cells[-1] += f" {cell}"
        else:
            cells.append(cell.strip().strip('"'))
    return cells


def _best_delimiter(sample: list[str], settings: Settings) -> str:
    """The one under which most lines have the same number of cells, and a number among them."""

    def regularity(delimiter: str) -> tuple[float, int]:
        """The lines of the commonest width that hold a number; then, for ties, all of them."""
        try:
            rows = [cells for _, cells in split_lines(sample, delimiter)]
        except InputError:
            return 0, 0
        rows = [cells for cells in rows if len(cells) > 1 or delimiter == "none"]
        if delimiter in _PATTERNS:  # not a padded CSV
            rows = [
                cells
                for cells in rows
                if not any(c[-1:] in ",;|" or c[:1] in ",;|" for c in cells[:3] if c)
            ]
        numeric = Counter(
            len(cells) for cells in rows if any(map(is_number, cells[:2] + cells[-3:]))
        )
        width, count = max(numeric.items(), key=lambda item: item[1], default=(0, 0))
        if "space" in delimiter:
            return count * _SPACE_WEIGHT, count
        if delimiter == "none":
            return count, count
        if count:
            return count, sum(len(cells) == width for cells in rows)
        return 0, len(rows) if len(delimiter) == 1 else 0

    def shows_header(delimiter: str) -> bool:
        with suppress(InputError):
            rows = (cells for _, cells in split_lines(sample, delimiter))
            return settings.is_header is not None and any(map(settings.is_header, rows))
        return False

    headed = list(filter(shows_header, _DELIMITERS))
    if headed:
        return max([mark for mark in headed if len(mark) == 1] or headed, key=regularity)
    scores = {delimiter: regularity(delimiter) for delimiter in _DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    # In a bare vector, lines such as 1,5 fit a comma as well as they fit no delimiter.
    if best == "," and scores[best] == scores["none"] and settings.order:
        if settings.decimal is None:
            raise InputError(
                "Each line may be one number with a decimal comma, or two numbers.",
                (
                    "Say which mark is the decimal one: ",
                    Option("decimal", ","),
                    " or ",
                    Option("decimal", "."),
                    ".",
                ),
            )
        return "none" if settings.decimal == "," else best
    return best


def split_lines(lines: list[str], delimiter: str) -> Iterator[Line]:
    if delimiter in _PATTERNS:
        for number, line in enumerate(lines, 1):
            yield number, [_unquoted(cell.strip()) for cell in _PATTERNS[delimiter](line)]
        return
    reader = csv.reader(
        (line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=delimiter != "\t"
    )
    number = 1
    bracketed = any(bracket in line for line in lines[:1000] for bracket in _BRACKETS)
    try:
        for cells in reader:
            if bracketed and len(cells) > 2:
                cells = _rejoined(cells, delimiter)
            yield number, list(map(str.strip, cells))
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"Line {number} cannot be read ({error}).", "Close any open quote."
        ) from None


def _unquoted(cell: str) -> str:
    return cell[1:-1] if cell.count('"') == 2 and cell[0] == cell[-1] == '"' else cell


def _rejoined(cells: list[str], delimiter: str) -> list[str]:
    """A coalition such as {A,B} that lacks its quotes is still one cell."""
    for start, cell in enumerate(cells[:3]):
        closing = _BRACKETS.get(cell[:1])
        if closing and closing not in cell:
            end = next(
                (k for k in range(start, len(cells)) if cells[k].rstrip().endswith(closing)), start
            )
            return [*cells[:start], delimiter.join(cells[start : end + 1]), *cells[end + 1 :]]
    return cells
