"""Which columns hold the coalitions, and which may hold the worths.

A column of numbers is passed over only if it is explained: as row numbers, as sizes, or as a
player's membership. Any other must be the one value column, or the user must choose.
Each verdict on a column holds for all its rows.
"""

import re
from collections.abc import Iterator, Sequence
from heapq import nlargest
from operator import eq
from typing import Any, NamedTuple

from coreproj._base import InputError, Option

from .._numbers._notation import is_number
from .._settings import Doubt, Settings
from ._headings import roles
from ._sheet import MOST_OFFERED, NUMERIC_SHARE, Sheet

_ENDS = 200  # cells at each end of a long column, which are searched first for a coalition
_LONGEST_TRIED = 8  # cells that are tested for holding two others
_VARIED_SHARE = 0.6  # of the rows: a column of coalitions has more distinct cells than this
_YES = "1 1.0 1,0 x ✓ true yes y ja wahr sant oui vrai sí"
_NO = "0 0.0 0,0 - false no n nein nej falsch falskt non faux"
_MEMBERSHIP: dict[Any, bool] = {
    **dict.fromkeys((1, *_YES.split()), True),
    **dict.fromkeys((0, "", *_NO.split()), False),
}


class Layout(NamedTuple):
    """With neither a coalition column nor player columns, the values are a bare vector."""

    coalition: int | None
    players: list[int]
    values: list[int]
    """All columns that may hold the worths."""


def membership(cell: Any) -> bool | None:
    key = cell.casefold() if isinstance(cell, str) else cell
    return _MEMBERSHIP.get(key) if isinstance(key, str | int | float) else None


def find_layout(sheet: Sheet, settings: Settings) -> Layout:
    named_as = [roles(heading) for heading in sheet.headings]
    for k, role in enumerate(named_as):
        if role == {"coalition"} and not any(cell != "" for cell in sheet.columns[k]):
            raise InputError(
                f"The column {sheet.name(k)} is blank.", "Write each row's coalition in it."
            )
    # Set aside the user's column of values, the row numbers and the constants.
    chosen = []
    if settings.value_column is not None:
        chosen = [sheet.find(settings.value_column, "value_column")]
    columns = [k for k in range(len(named_as)) if k not in chosen]
    indices = [k for k in columns if _is_index(sheet, k, named_as)]
    columns = [k for k in columns if k not in indices]
    columns = _without_constants(sheet, columns, named_as, bool(chosen), settings)

    # The coalitions may be written out in one column.
    flags = [k for k in columns if is_flag(sheet, k)]
    if settings.coalition_column is not None:
        coalition: int | None = sheet.find(settings.coalition_column, "coalition_column")
    else:
        coalition = _coalition_column(sheet, columns, flags, named_as)
    columns = [k for k in columns if k != coalition]
    values = [
        k
        for k in columns
        if "value" in named_as[k] or (sheet.is_numeric(k) and "note" not in named_as[k])
    ]
    if coalition is not None:
        return Layout(coalition, [], chosen or values or columns[-1:])

    # Or each player may have a column of marks.
    if flags and len(named_as) > 1:
        values = [k for k in values if k not in flags]
        if not chosen and not values:  # a simple game's worths are 0 and 1 too
            values = [k for k in flags if "value" in named_as[k]][-1:] or columns[-1:]
        if players := [k for k in flags if k not in values]:
            return Layout(None, players, chosen or values)

    # Numbered players, masks and bits look like values or like row numbers.
    labels = [
        k for k in (*indices, *columns) if "value" not in named_as[k] and "note" not in named_as[k]
    ]
    labels = [k for k in labels if settings.coalition_format or not is_counter(sheet, k)]
    if not chosen and not any("value" in named_as[k] for k in values):
        labels = [k for k in labels if [k] != (values or columns)[-1:]]
    coalition = labels[0] if labels else None
    values = [k for k in values if k != coalition]
    return Layout(coalition, [], chosen or values or columns[-1:])


def is_constant(sheet: Sheet, column: int) -> bool:
    cells = sheet.columns[column]
    return len(cells) > 2 and cells[0] != "" and all(map(str(cells[0]).__eq__, map(str, cells)))


def joins(cells: Sequence[Any]) -> bool:
    """Whether a long cell holds two of the others, as in a column of coalitions."""
    if len(cells) > 2 * _ENDS and joins([*cells[:_ENDS], *cells[-_ENDS:]]):  # one case proves it
        return True
    texts = {text.strip("{}[]()") for text in set(map(str, cells))} - {""}
    for widest in nlargest(_LONGEST_TRIED, sorted(texts), key=len):
        parts = [text for text in texts if text != widest and text in widest]
        is_amount = is_number(widest) and not re.fullmatch(r"\d(?:[, ]\d)+", widest)
        if not is_amount and any(a not in b and b not in a for a in parts for b in parts):
            return True
    return False


def _without_constants(
    sheet: Sheet, columns: list[int], named_as: list[set[str]], chosen: bool, settings: Settings
) -> list[int]:
    """A constant column is no data, unless it is the only one that can hold the worths."""
    constant = [k for k in columns if "value" not in named_as[k] and is_constant(sheet, k)]
    rest = [k for k in columns if k not in constant]

    def may_hold_worths(k: int) -> bool:
        return "value" in named_as[k] or (sheet.is_numeric(k) and not is_flag(sheet, k))

    if not constant or not (chosen or any(map(may_hold_worths, rest))):
        return columns
    # Where coalitions may be absent, a player can be in all that are listed.
    if settings.missing != "error" and any(is_flag(sheet, k) for k in rest):
        named = None if settings.players is None else set(map(str, settings.players))
        for k in [k for k in constant if is_flag(sheet, k)]:
            if named is None or sheet.headings[k] in named or not sheet.headings[k]:
                constant.remove(k)
                doubt = f"{sheet.name(k)} is in every row, and was taken as a player. If it is none"
                if named is None:
                    settings.notes.append(Doubt((f"{doubt}, give ", Option("players"), ".")))
    return [k for k in columns if k not in constant]


def unexplained(sheet: Sheet, columns: list[int], masks: list[int]) -> list[int]:
    """Those that are not the coalitions' sizes, nor the membership of one player."""
    if len(columns) < 2:
        return columns

    def is_player(k: int) -> bool:
        return any(
            all(map(eq, map(membership, sheet.columns[k]), (mask >> i & 1 for mask in masks)))
            for i in range(max(masks).bit_length())
        )

    def is_size(k: int) -> bool:
        return all(map(eq, _whole_numbers(sheet, k), (str(mask.bit_count()) for mask in masks)))

    # A 0/1 game may follow one player too, so membership counts only beside other such columns.
    flags = list(filter(is_player, columns))
    return [
        k
        for k in columns
        if "value" in roles(sheet.headings[k])
        or not ((k in flags and len(flags) > 1) or is_size(k))
    ] or columns


def is_counter(sheet: Sheet, column: int, prefix: str = "") -> bool:
    """Whether the cells count the rows from 0 or 1, each after a match of `prefix`."""
    whole = sheet.whole
    rows = range(len(sheet.lines)) if whole is None else [line - whole[0] for line in sheet.lines]
    return any(
        all(
            (re.sub(prefix, "", cell) if prefix else cell) == str(row + start)
            for row, cell in zip(rows, _whole_numbers(sheet, column), strict=True)
        )
        for start in (0, 1)
    )


def _whole_numbers(sheet: Sheet, column: int) -> Iterator[str]:
    return (str(cell).removesuffix(".0") for cell in sheet.columns[column])


def _is_index(sheet: Sheet, column: int, named_as: list[set[str]]) -> bool:
    """Whether a column only numbers the rows, or counts their players."""
    if len(named_as) > 2 and len(sheet.lines) > 2 and not sheet.is_numeric(column):  # C1, C2, C3
        return is_counter(sheet, column, r"^\D+0*(?=\d)")
    if column and "index" not in named_as[column]:
        return False
    if len(named_as) == 1 or not all(map(str.isdecimal, _whole_numbers(sheet, column))):
        return False
    if "index" in named_as[column]:
        return not is_flag(sheet, column)
    if not sheet.headings[column]:
        return column == 0 and (any(sheet.headings) or (is_counter(sheet, 0) and len(named_as) > 2))
    return (
        column == 0
        and not named_as[0]
        and len(named_as) > 2
        and len(sheet.lines) > 2
        and is_counter(sheet, 0)
        and any("value" in role for role in named_as)
    )


def is_flag(sheet: Sheet, column: int) -> bool:
    """Whether it holds marks of membership, with few enough other cells to call those faults."""
    counts = sheet.tally(column)
    # A plain look-up goes first, since a column of numbers has very many distinct cells.
    marks = [
        cell
        for cell in counts
        if (cell.casefold() if isinstance(cell, str) else cell) in _MEMBERSHIP
    ]
    marks = [cell for cell in marks if membership(cell) is not None]
    members = sum(counts[cell] for cell in marks if membership(cell))
    others = counts.total() - sum(counts[cell] for cell in marks)
    # Blank cells speak for a column of marks only if most of its other cells are marks too.
    rows = len(sheet.lines) if others < members else counts.total()
    return members > 0 and others <= (1 - NUMERIC_SHARE) * rows


def _coalition_column(
    sheet: Sheet, columns: list[int], flags: list[int], named_as: list[set[str]]
) -> int | None:
    if len(sheet.columns) == 1:
        return None
    columns = [k for k in columns if len(flags) < 2 or k not in flags]
    named = [k for k in columns if named_as[k] & {"coalition", "mask"}]
    words = [
        k for k in columns if sheet.filled_cells(k) and not sheet.is_numeric(k) and k not in flags
    ]
    joined = [k for k in words if "note" not in named_as[k] and joins(sheet.columns[k])]
    if joined:  # the others are identifiers
        named = [k for k in named if k in joined or k not in words]
        words = joined
    # A column of remarks repeats itself or has gaps; a column of coalitions does neither.
    fewest = _VARIED_SHARE * len(sheet.lines)
    varied = [k for k in words if len(flags) < 2 and len(sheet.tally(k)) > fewest]
    plain = [k for k in varied if not named_as[k] & {"note", "value"}]
    # The candidates, from the strongest evidence to the weakest.
    for found in (
        [k for k in named if k in words and "note" not in named_as[k]],
        [k for k in named if "note" not in named_as[k]],
        plain,
        varied,
    ):
        # Of just two columns, the second is one of values with words in it.
        if len(found) > 1 and len(sheet.columns) > 2:
            raise sheet.ambiguity("coalitions", found, "coalition_column")
        if found:
            return found[0]
    return None


def one_value_column(sheet: Sheet, values: list[int], option: str = "value_column") -> int:
    if not values:
        raise InputError(
            "No column holds numbers.",
            "Give each row its value, in a column headed 'cost' or 'profit'.",
        )
    if len(values) > 1:
        # Spell out each choice, since nothing speaks for the first.
        choices: list[str | Option] = []
        for k in values[:MOST_OFFERED]:
            choices += [" or ", Option(option, sheet.handle(k))]
        raise InputError(
            f"The values may be under {' or '.join(map(sheet.name, values[:MOST_OFFERED]))}.",
            ("Choose one with ", *choices[1:], "."),
        )
    return values[0]
