"""A rectangle of cells with its headings, found among titles, blank rows and footnotes."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, filterfalse, islice, zip_longest
from math import ceil, isfinite
from typing import Any

from coreproj._base import InputError, Option, abridge

from .._numbers._notation import is_number, is_unit
from .._settings import MAX_CELLS, MAX_COLUMNS, FootnoteNote, Settings, quoted
from ._headings import roles

Line = tuple[int, list[Any]]
"""A line's number and its cells. An empty cell is ""."""

_HEAD = 200  # lines in which the header is sought
_CELLS_JUDGED = 50  # at an end of a line, to tell a header from data
_BATCH = 200  # lines at a time: few enough not to wake the garbage collector
MOST_OFFERED = 6
"""The columns that an error offers to choose from."""
NUMERIC_SHARE = 0.7
"""More numbers than this make a column numeric, so that a bad cell gets an error of its own."""


@dataclass
class Sheet:
    headings: list[str]
    """All "" if there is no header."""
    columns: list[list[Any]]
    lines: list[int]
    unit: str = "line"
    delimiter: str | None = None
    left_out: list[Line] = field(default_factory=list)
    """The lines above and below the cells, the header among them."""
    places: list[int] = field(default_factory=list)
    """Where each column stood, if blank ones were dropped."""
    numbers: list[int] = field(default_factory=list)
    """The number by which the user knows each column, if some were ignored."""
    whole: range | None = None
    """If these rows are an excerpt, the lines of the whole table."""
    remarks: list[int] = field(default_factory=list)
    """The lines of titles and comments."""
    _numeric: dict[int, bool] = field(default_factory=dict, init=False)

    def where(self, row: int, column: int) -> str:
        line = self.lines[row]
        if self.unit != "line":
            heading = self.headings[column]
            return f"{self.unit} {line}" + (f", under {quoted(heading)}" if heading else "")
        place = (self.places[column] if self.places else column) + 1
        letters = ""
        while place:
            place, letter = divmod(place - 1, 26)
            letters = chr(ord("A") + letter) + letters
        return f"line {line}, cell {letters}{line}"

    def only(self, rows: list[int]) -> "Sheet":
        columns = [[column[row] for row in rows] for column in self.columns]
        return replace(self, columns=columns, lines=[self.lines[row] for row in rows])

    def without(self, dropped: Collection[int]) -> "Sheet":
        """The other columns, which keep their numbers."""
        kept = [k for k in range(len(self.columns)) if k not in dropped]
        places = self.places or range(len(self.columns))
        blank = {places[k] for k in dropped}
        return replace(
            self,
            headings=[self.headings[k] for k in kept],
            columns=[self.columns[k] for k in kept],
            places=[places[k] for k in kept],
            numbers=list(map(self.number, kept)),
            left_out=[
                (line, ["" if k in blank and len(cells) > 1 else c for k, c in enumerate(cells)])
                for line, cells in self.left_out
            ],
        )

    def number(self, column: int) -> int:
        return self.numbers[column] if self.numbers else column + 1

    def name(self, column: int) -> str:
        heading = self.headings[column]
        return quoted(heading) if heading else f"column {self.number(column)}"

    def handle(self, column: int) -> str:
        """What `find` takes for this column."""
        heading = self.headings[column]
        unique = [other.casefold() for other in self.headings].count(heading.casefold()) == 1
        return heading if heading and unique else str(self.number(column))

    def filled_cells(self, column: int) -> list[Any]:
        """Every cell of the column that is not empty."""
        return [cell for cell in self.columns[column] if cell != ""]

    def tally(self, column: int) -> Counter[Any]:
        """How often each cell that is not empty occurs."""
        try:
            counts = Counter(self.columns[column])
        except TypeError:  # lists, from JSON or a frame
            counts = Counter(map(str, self.columns[column]))
        del counts[""]
        return counts

    def is_numeric(self, column: int) -> bool:
        if column not in self._numeric:
            cells = self.filled_cells(column)
            # Stop at the first word too many. Rounding keeps 0.3 × 10 from counting as 4.
            allowed = ceil(round((1 - NUMERIC_SHARE) * len(cells), 6))
            words = () if _all_plain(cells) else filterfalse(is_number, cells)
            self._numeric[column] = len(list(islice(words, allowed))) < allowed
        return self._numeric[column]

    def find(self, wanted: str | int, option: str) -> int:
        """The column with this heading, or with this number from 1."""
        folded = [heading.casefold() for heading in self.headings]
        if folded.count(str(wanted).strip().casefold()) == 1:
            return folded.index(str(wanted).strip().casefold())
        numbers = [str(self.number(k)) for k in range(len(folded))]
        if str(wanted) in numbers:
            return numbers.index(str(wanted))
        names = ", ".join(map(self.name, range(min(len(folded), 20))))
        raise InputError(
            (Option(option, wanted), " does not single out a column."),
            f"Give its heading or its number; the columns are {names}.",
        )

    def ambiguity(self, what: str, columns: list[int], option: str) -> InputError:
        """The error for several columns that may each hold `what`."""
        return InputError(
            f"The {what} may be under {' or '.join(map(self.name, columns[:MOST_OFFERED]))}.",
            ("Choose one with ", Option(option, self.handle(columns[0])), "."),
        )


def filled_texts(cells: list[Any]) -> list[str]:
    """A line's cells that are not empty, as text. There is always one, which may be ""."""
    return [str(cell) for cell in cells if cell != ""] or [""]


def _all_plain(cells: list[Any]) -> bool:
    """A quick proof that every cell is a number."""
    try:
        return bool not in set(map(type, cells)) and isfinite(sum(map(float, cells)))
    except (TypeError, ValueError, OverflowError):
        return False


def without_ignored(sheet: Sheet, settings: Settings) -> Sheet:
    """Without the columns that the user asks to ignore. The others keep their numbers."""
    names = settings.ignored
    if settings.columns_found is not None:
        known = {heading.casefold() for heading in sheet.headings}
        known |= {str(sheet.number(k)) for k in range(len(sheet.headings))}
        names = [name for name in names if str(name).strip().casefold() in known]
        settings.columns_found.update(names)
    ignored = {sheet.find(name, "ignore_columns") for name in names}
    return sheet.without(ignored) if ignored else sheet


def note_the_rest(
    sheet: Sheet, used: Collection[int | None], what: str, settings: Settings
) -> None:
    """Name the titles, the comments and the filled columns that are not `used`."""
    if sheet.remarks:
        lines = abridge(map(str, sheet.remarks), len(sheet.remarks))
        settings.notes.append(f"These lines were taken as titles or comments: {lines}.")
    rest = [k for k in range(len(sheet.columns)) if k not in used and sheet.filled_cells(k)]
    if rest:
        names = abridge(map(sheet.name, rest), len(rest), 24)
        settings.notes.append(f"These columns were not used as {what}: {names}.")


def sheet_from_lines(
    lines: Iterable[Line], settings: Settings, delimiter: str | None = None
) -> Sheet:
    remarks = list[int]()
    filled = _filled(lines, remarks)
    head = list(islice(filled, _HEAD))
    if not head:
        row = "bid" if settings.is_header else "coalition, with its worth"
        raise InputError("The file is empty.", f"Give a row for each {row}.")

    # Find the header. The lines above it are titles.
    is_header = settings.is_header
    known = [k for k, (_, cells) in enumerate(head) if is_header and is_header(cells)]
    if known:
        start = known[0] + 1
        header = head[known[0]][1]
    else:
        start, header = _find_header(head)
    titles = head[: start - 1] if header else head[:start]
    remarks += [number for number, _ in titles]

    # The header may go on in the line below.
    below = head[start][1] if header and head[start:] else [""]
    continued = not known or below[0] in ("", *header[:1])
    if continued and (merged := _merged_header(header, below, bool(known))):
        if merged is not header:  # or else the row of units stays, to be read like a title
            for k in start - 1, start:
                head[k] = (head[k][0], merged)
        header = merged
        start += 1

    # Settle the number of columns.
    width = _commonest_width(head[start:]) if head[start:] else 0
    if len(header) == width - 1 and head[start:] and _numbered([c[0] for _, c in head[start:]]):
        header = ["", *header]  # R leaves out the heading of its row numbers
    width = len(header) if header and delimiter == "," else max(width, len(header))
    if delimiter != ",":  # there, a surplus cell more likely comes from a comma in a value
        width = max(width, *(len(cells) for _, cells in head[max(start - 1, 0) :]))
    headings = [str(cell) for cell in header] + [""] * (width - len(header))

    # Turn the lines into columns.
    sheet = Sheet(headings, [[] for _ in range(width)], [], delimiter=delimiter)
    sheet.left_out = head[:start]

    body = chain(head[start:], filled)
    while batch := list(islice(body, _BATCH)):
        if (len(sheet.lines) + len(batch)) * width > MAX_CELLS:
            raise InputError(
                f"The table has over {MAX_CELLS:,} cells.", "Store its worths as .npy."
            )
        sheet.lines += [number for number, _ in batch]
        rows = (
            cells if len(cells) == width else _fitted(number, cells, width)
            for number, cells in batch
        )
        for column, cells in zip(sheet.columns, zip(*rows, strict=True), strict=True):
            column += cells
    sheet.remarks = sorted(remarks)
    _cut_footnotes(sheet, settings)

    # Drop the columns that are wholly blank.
    sheet.places = [
        k for k in range(width) if sheet.headings[k] or any(c != "" for c in sheet.columns[k])
    ]
    sheet.headings = [sheet.headings[k] for k in sheet.places]
    sheet.columns = [sheet.columns[k] for k in sheet.places]
    return without_ignored(sheet, settings)


def _commonest_width(lines: list[Line]) -> int:
    return Counter(len(cells) for _, cells in lines).most_common(1)[0][0]


def _filled(lines: Iterable[Line], comments: list[int]) -> Iterator[Line]:
    """Without blank lines, comments and the blank cells at the end of a line."""
    for number, cells in lines:
        while cells and cells[-1] == "":
            cells.pop()
        if len(cells) > MAX_COLUMNS:
            raise InputError(
                f"Line {number} has over {MAX_COLUMNS:,} cells.", "Put each on its own line."
            )
        if len(cells) == 1 and str(cells[0]).startswith("# "):
            comments.append(number)
        elif cells:
            yield number, cells


def _find_header(head: list[Line]) -> tuple[int, list[Any]]:
    """Where the cells start, and the header above them."""
    tally = Counter(
        k for _, cells in head for k, cell in enumerate(cells[:_CELLS_JUDGED]) if is_number(cell)
    )
    numeric = [k for k, count in tally.items() if count >= 0.5 * max(tally.values())]

    def is_data(cells: list[Any]) -> bool:
        if cells[0] == "" and len(cells) == 2 and str(cells[1]) == "0":  # a pandas Series
            return False
        given = [cells[k] for k in numeric if k < len(cells) and cells[k] != ""]
        return bool(given) and all(map(is_number, given)) and not _names_columns(cells)

    start = next((k for k, (_, cells) in enumerate(head) if is_data(cells)), len(head))
    usual = _commonest_width(head[start:] or head)
    above = [k for k in range(start) if len(head[k][1]) >= min(usual, 2)]
    # A line such as "Year, 2024" may stand above the header, and look like the first of the cells.
    near = [*above, *range(start, min(len(head), start + 5))]
    ends = {k: head[k][1][-_CELLS_JUDGED:] for k in near}
    textual = [k for k in near if len(ends[k]) > 1 and not any(map(is_number, ends[k]))]
    naming = [k for k in near if _names_columns(head[k][1])]
    valued = [k for k in textual if any("value" in roles(cell) for cell in ends[k])]
    late = [k for k in valued if start < k < len(head) - 1]
    # The candidates for the header, from the strongest evidence to the weakest.
    found = [k for k in naming if k in textual] or naming or late or above
    if not found:
        return (start if start < len(head) else 0), []
    best = found[-1]
    if start == len(head) and found is above:  # no line is data, so take an early one
        best = (valued or above)[0]
    return best + 1, head[best][1]


def _merged_header(upper: list[Any], lower: list[Any], keep: bool) -> list[Any]:
    """One header of two: units below the headings, or one heading above several."""
    if any(map(is_number, lower)):
        return []
    pairs = list(zip_longest(upper, lower, fillvalue=""))
    units = [is_unit(low) for up, low in pairs if low not in ("", up, "-")]
    labelled = roles(lower[0]) or "unit" in str(lower[0]).casefold()
    if any(units) and all(units[1:] if labelled else units):
        return upper if keep else [f"{up} ({low})" if is_unit(low) else up for up, low in pairs]
    # A heading that spans several columns leaves blanks above the headings below it.
    spanned = pairs[1:] if keep else pairs[1 : len(upper)]
    if len(units) > 1 and any(up == "" and low != "" for up, low in spanned):
        return [low or up for up, low in pairs]
    return []


def _names_columns(cells: list[Any]) -> bool:
    """Whether a line names a column of coalitions, or of values beside numbered players."""
    numbers = [str(cell) for cell in cells[-_CELLS_JUDGED:] if is_number(cell)]
    found = [roles(cell) for cell in cells[-_CELLS_JUDGED:] if cell != "" and not is_number(cell)]
    if not numbers:
        labelled = any(role & {"coalition", "mask"} for role in found)
        return labelled and any("value" in role for role in found)
    if str(cells[0]).casefold() in ("coalition", "coalitions", "members"):  # beside years
        return True
    distinct = len(set(numbers)) == len(numbers) > 1 and "".join(numbers).isdecimal()
    return distinct and all(found) and "value" in roles(cells[-1])


def _numbered(cells: list[Any]) -> bool:
    return [str(cell) for cell in cells] == [str(k + 1) for k in range(len(cells))]


def _fitted(number: int, cells: list[Any], width: int) -> list[Any]:
    if len(cells) > width:
        raise InputError(
            f"Line {number} has {len(cells)} cells, where the table has {width}: it ends in "
            f"{quoted(cells[-1])}.",
            "Put quotes round a cell that holds the separator.",
        )
    return cells + [""] * (width - len(cells))


def _cut_footnotes(sheet: Sheet, settings: Settings) -> None:
    """Lines of prose at the very end: after a gap, or with a colon as in "Source: …"."""
    prose = len(sheet.lines)
    while prose and not any(is_number(column[prose - 1]) for column in sheet.columns):
        prose -= 1
    if not prose:  # no row has a number, which is an error of its own
        return
    for row in range(prose, len(sheet.lines)):
        if sheet.lines[row] > sheet.lines[row - 1] + 1 or ": " in str(sheet.columns[0][row]):
            settings.notes.append(
                FootnoteNote(f"The text from line {sheet.lines[row]} on was taken as a footnote.")
            )
            sheet.left_out += [
                (sheet.lines[k], [column[k] for column in sheet.columns])
                for k in range(row, len(sheet.lines))
            ]
            for cells in (sheet.lines, *sheet.columns):
                del cells[row:]
            return
