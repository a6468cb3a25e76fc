"""From a sheet to its coalitions and worths, and from those to a game."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from coreproj._base import Floats, InputError, Kind, Option, Roster
from coreproj.games import Game, assemble, pack

from .._cells._amounts import column_numbers, upright
from .._cells._columns import Layout, find_layout, membership, one_value_column, unexplained
from .._cells._headings import roles
from .._cells._several_games import one_game, one_table, pick
from .._cells._sheet import Sheet, filled_texts, note_the_rest
from .._numbers._notation import not_a_number
from .._settings import Doubt, Settings, quoted
from .._units import PERCENT
from ._coalitions import SEPARATORS, as_labels, parse_coalitions
from ._member_columns import with_members_joined
from ._special_rows import (
    name_the_empty,
    sum_rows,
    without_sections,
    without_summaries,
    without_total,
)
from ._vectors import game_from_vector, less_baseline, require_order


class Entries(NamedTuple):
    """The rows of a sheet that give a worth. A bare vector has no masks and no roster."""

    layout: Layout
    column: int
    worths: Floats
    masks: list[int]
    roster: Roster | None
    heading: str
    """What may name the kind."""
    where: Callable[[int], str]


def game_from_sheet(sheet: Sheet, settings: Settings) -> Game:
    _, _, worths, masks, roster, heading, where = entries_of(sheet, settings)
    if roster is None:
        return vector_game(worths, heading, settings)
    kind = kind_of(heading, settings)
    empty = [k for k, mask in enumerate(masks) if not mask]
    worths = less_baseline(worths, empty, where(empty[0]) if empty else "", settings)
    return assemble(masks, worths, roster, kind, settings.missing, where)


def entries_of(sheet: Sheet, settings: Settings) -> Entries:
    if not sheet.lines or not sheet.columns:
        raise InputError(
            "The file has no rows of numbers.", "Give each coalition a row, with its worth."
        )
    # Narrow the sheet to the rows of one game, with its coalitions in one column if they are names.
    sheet = one_table(sheet, settings)
    sheet = without_sections(sheet, settings)
    sheet = without_total(sheet, settings)
    sheet = with_members_joined(sheet, settings)
    chosen = upright(one_game(sheet, settings))
    if chosen is not sheet:
        sheet = without_total(chosen, settings)

    layout = find_layout(sheet, settings)
    if layout.coalition is None and not layout.players:  # a bare vector
        column = _value_column(sheet, layout.values, settings)
        worths = _worths(sheet, column, list(range(len(sheet.lines))), settings)
        _require_no_lost_entry(sheet, worths)
        note_the_rest(sheet, [column], "worths", settings)
        return Entries(layout, column, worths, [], None, sheet.headings[column], str)

    # Read the coalitions first, since they can explain a column of numbers.
    sheet = without_summaries(sheet, layout, settings)
    if layout.coalition is not None and settings.coalition_format not in ("mask", "bits"):
        name_the_empty(sheet, layout.coalition, layout.values, settings)
    masks, roster = _coalitions(sheet, layout, settings)
    if settings.names and settings.players is None and all(type(p) is int for p in roster.labels):
        roster = Roster.of_size(settings.names, roster.n, "The file")
    _require_no_stray_row(sheet, roster)
    column = _value_column(sheet, unexplained(sheet, layout.values, masks), settings)
    cells = sheet.columns[column]
    label = layout.coalition or 0
    used = [column, layout.coalition, *layout.players]
    if layout.players and (settings.missing != "error" or len(masks) > 1 << roster.n):
        _require_no_lost_player(sheet, used)
    note_the_rest(sheet, used, "coalitions or worths", settings)

    # Leave out the sums, and the blank worths that are allowed. Any other blank is an error below.
    sums = () if layout.players else sum_rows(sheet, label, column, masks, settings)
    rows = [
        row
        for row, cell in enumerate(cells)
        if row not in sums and (cell != "" or (masks[row] and settings.missing == "error"))
    ]
    worths = _worths(sheet, column, rows, settings)
    place = label if layout.coalition is not None else column
    return Entries(
        layout,
        column,
        worths,
        [masks[row] for row in rows],
        roster,
        _kind_words(sheet, column, layout),
        lambda k: sheet.where(rows[k], place),
    )


def _value_column(sheet: Sheet, values: list[int], settings: Settings) -> int:
    if len(values) > 1 and settings.game is not None:
        return values[pick([sheet.handle(k) for k in values], "The table", settings)]
    return one_value_column(sheet, values)


def _worths(sheet: Sheet, column: int, rows: list[int], settings: Settings) -> Floats:
    worths = column_numbers(sheet, column, rows, settings)
    if settings.unit == PERCENT:
        for row in rows:
            cell = sheet.columns[column][row]
            if "%" in str(cell):  # of what, the file does not say
                raise not_a_number(cell, sheet.where(row, column))
    return worths


def _require_no_lost_entry(sheet: Sheet, worths: Floats) -> None:
    """2ⁿ worths with one blank would pass for 2ⁿ − 1, each in the wrong place."""
    span = sheet.lines[-1] - sheet.lines[0] + 1
    if worths[0] == 0 and span == len(worths) + 1 and span.bit_count() == 1:
        blank = min(set(range(sheet.lines[0], sheet.lines[-1])) - set(sheet.lines))
        raise InputError(
            f"Line {blank} is blank, and may be a lost worth.", "Fill it in, or delete it."
        )


def _require_no_lost_player(sheet: Sheet, used: list[int | None]) -> None:
    """Where coalitions are absent or repeated, a column of other marks may be a player."""
    for k, cells in enumerate(sheet.columns):
        if k in used or roles(sheet.headings[k]) & {"note", "index", "value"}:
            continue
        meanings = list(map(membership, cells))
        if {None, False} <= set(meanings) and len(sheet.tally(k)) <= 3:
            row = meanings.index(None)
            raise InputError(
                f"{quoted(cells[row])} at {sheet.where(row, k)} may mark a player.",
                ("Write 1 or 0 there, or say ", Option("ignore_columns", sheet.handle(k)), "."),
            )


def _kind_words(sheet: Sheet, column: int, layout: Layout) -> str:
    """The value column's heading, and anything else in the sheet that names the kind."""
    words = [sheet.headings[column]]
    for k, heading in enumerate(sheet.headings):
        if heading.casefold() in ("kind", "type"):
            words += sorted({str(cell) for cell in sheet.filled_cells(k)})
        elif k == layout.coalition and all(
            str(cell)[:2] in ("c(", "C(") for cell in sheet.filled_cells(k)
        ):
            words.append("cost")
    return " ".join(words) if len(words) > 1 else words[0]


def _coalitions(sheet: Sheet, layout: Layout, settings: Settings) -> tuple[list[int], Roster]:
    if (column := layout.coalition) is not None:
        headed_mask = "mask" in roles(sheet.headings[column])
        return parse_coalitions(
            sheet.columns[column], lambda row: sheet.where(row, column), settings, headed_mask
        )
    names = as_labels([sheet.headings[k] for k in layout.players])
    columns = layout.players
    given = settings.players
    if not all(map(str, names)):
        roster = Roster.of_size(given, len(names), "The file")
    else:
        own = sorted(names) if isinstance(names[0], int) else names
        roster = Roster.of_size(
            own if given is None else given, len(Roster(names).labels), "The file"
        )
        by_name = dict(zip(map(str, names), columns, strict=True))
        absent = [label for label in roster.labels if str(label) not in by_name]
        if absent:
            raise InputError(
                f"The file has no column for player {absent[0]!r}.",
                f"Its players are {', '.join(list(by_name)[:12])}.",
            )
        columns = [by_name[str(label)] for label in roster.labels]
    members = np.empty((len(sheet.lines), roster.n), bool)
    for i, k in enumerate(columns):
        cells = sheet.columns[k]
        try:
            meaning = {cell: membership(cell) for cell in set(cells)}
        except TypeError:  # a cell holds a list
            meaning = {None: None}
        if None in meaning.values():
            row = next(row for row, cell in enumerate(cells) if membership(cell) is None)
            raise InputError(
                f"{quoted(cells[row])} at {sheet.where(row, k)} must be 1 for a member, or else 0.",
                "Write one of the two.",
            )
        members[:, i] = np.fromiter(map(meaning.__getitem__, cells), bool, len(cells))
    return [int.from_bytes(row, "little") for row in map(bytes, pack(members))], roster


def _require_no_stray_row(sheet: Sheet, roster: Roster) -> None:
    """A first or last row with a bad value looks like a title or a footnote, but names players."""
    players = {str(label).casefold() for label in roster.labels}
    to_plus = dict.fromkeys(map(ord, SEPARATORS), "+")
    for line, cells in sheet.left_out:
        filled = filled_texts(cells)
        names = filled[0].casefold().strip("{}[]()").translate(to_plus)
        is_header = filled == [h for h in sheet.headings if h]
        plain_header = is_header and (len(filled) > 2 or "value" in roles(filled[-1]))
        if not plain_header and {name.strip() for name in names.split("+")} <= players:
            found = quoted(filled[-1]) if len(filled) > 1 else "nothing"
            raise InputError(
                f"Line {line} gives {quoted(filled[0])} {found}, which is not a number.",
                "Write one.",
            )


def kind_of(heading: str, settings: Settings) -> Kind:
    kinds = roles(heading) & {"cost", "profit"}
    if settings.kind is not None:
        if kinds and settings.kind not in kinds:
            option = Option("kind", settings.kind)
            settings.notes.append((f"The heading {quoted(heading)} was overruled by ", option, "."))
        return settings.kind
    if len(kinds) > 1:
        raise InputError(
            f"The heading {quoted(heading)} may mean costs or profits.",
            ("Say ", Option("kind", "cost"), " or ", Option("kind", "profit"), "."),
        )
    if not kinds:
        assumed = "No heading says which, so profits are assumed. For costs, say "
        settings.notes.append(Doubt((assumed, Option("kind", "cost"), ".")))
    return "cost" if "cost" in kinds else "profit"


def vector_game(worths: Floats, heading: str, settings: Settings) -> Game:
    if worths.ndim == 2 and settings.game is not None:
        worths = worths[pick([str(k + 1) for k in range(len(worths))], "The array", settings)]
    order = require_order(worths, settings)
    settings.players = settings.players or settings.names
    return game_from_vector(worths, order, kind_of(heading, settings), settings)
