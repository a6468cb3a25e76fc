"""A proposed split, from a file or from a line of text."""

import re
from collections.abc import Callable, Sequence
from math import fsum
from typing import Any, Literal

from coreproj._base import DecimalMark, Floats, InputError, Source
from coreproj.games import Game, require_game

from .._cells._amounts import column_numbers, converted, formulas_first, upright
from .._cells._columns import is_constant, is_counter, one_value_column
from .._cells._delimited_text import split_vector
from .._cells._headings import roles
from .._cells._sheet import Sheet, note_the_rest
from .._cells._sources import load
from .._games._special_rows import is_sum, rounding_of
from .._numbers._notation import is_number
from .._settings import Doubt, Settings, log_notes, quoted
from .._units import NONE, PERCENT

Role = Literal["split", "start", "bound", "weight"]
"""A split is judged, so it must add up to the total. A start need not: a projection mends it."""
# In a result of our own: the columns that may hold the answer, by priority, and the others.
_ANSWERS = ("rounded", "corrected", "share")
_BESIDE = ("proposed", "change", "alone", "saving", "gain")
_PERIODS = ("year", "period", "run", "version")
# However coarsely shares are rounded, their sum is this near to a whole:
_STATED_PERCENT_TOL = 0.02  # if they have a percent sign
_SUSPECTED_SHARES_TOL = 0.011  # if they only look like shares, as 33, 33, 33 do


def read_point(
    path: Source,
    game: Game,
    *,
    point_column: str | int | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    ignore_columns: Sequence[str | int] | str | int = (),
) -> Floats:
    """A split from any source that `read_game` takes: by player name, or as a bare vector.

    Args:
        path: A path, "-" for standard input, an open file or a pandas frame.
        game: The game whose players the split is for.
        point_column: The column of shares: a heading, or a number from 1.
        decimal: The decimal mark, "." or ",". By default what the cells show.
        encoding: Of a text file that is neither UTF-8 nor UTF-16.
        sheet: The name of a sheet in a workbook.
        ignore_columns: Columns to leave out, each a heading or a number from 1.

    Returns:
        An amount for each player, in player order and in the game's unit. Percentages are taken
        as shares of the total.

    Raises:
        InputError: The file cannot be read, can be read in two ways, or does not fit the players.
    """
    settings = Settings(value_column=point_column, decimal=decimal, encoding=encoding, sheet=sheet)
    settings.ignore_columns = ignore_columns
    point = point_from(path, game, settings, "start")
    log_notes(settings)
    return point


def point_from(source: Any, game: Game, settings: Settings, role: Role = "split") -> Floats:
    require_game(game)
    settings.order = "players"  # numbers alone are a vector
    settings.own_sheet = "The split"
    settings.unit = NONE
    try:
        loaded = load(source, settings)
    except InputError as error:
        raise error.renamed(value_column="point_column") from None
    if not isinstance(loaded, Sheet):
        return _as_amounts(game.vector(loaded, "the point"), game, settings, role)
    if settings.players is not None and len(loaded.columns) == 1:  # JSON that lists its players
        if len(settings.players) != len(loaded.lines):
            raise InputError(
                "The point has more or fewer numbers than players.", "Give one for each."
            )
        loaded.headings = ["player", *loaded.headings]
        loaded.columns = [settings.players, *loaded.columns]
    with formulas_first(loaded):
        return _as_amounts(_from_sheet(loaded, game, settings), game, settings, role)


def point_from_text(text: str, game: Game, settings: Settings, role: Role = "split") -> Floats:
    """From "1,2,3", "1,5; 2; 3" or "A=1,B=2"."""
    if "=" in text:
        pairs = named_texts(text)
        columns = [[name for name, _ in pairs], [value for _, value in pairs]]
    else:
        cells = split_vector(text.strip("()"))
        by_comma = [cell.strip() for cell in text.strip("()[]").split(",")]
        commas_fit = len(cells) != game.n and len(by_comma) == game.n and ";" not in text
        columns = [by_comma if commas_fit else cells]
    sheet = Sheet(
        [""] * len(columns), columns, list(range(1, len(columns[0]) + 1)), "the point's entry"
    )
    commas_separate = "," in text and not any("," in cell for cell in columns[-1])
    own = Settings(decimal="." if commas_separate else settings.decimal, notes=settings.notes)
    return _as_amounts(_from_sheet(sheet, game, own), game, own, role)


def named_texts(text: str) -> list[tuple[str, str]]:
    """The names and the values in "A=2,B=1". If there is a semicolon, a comma separates nothing."""
    entries = filter(str.strip, text.split(";" if ";" in text else ","))
    parts = (entry.rpartition("=") for entry in entries)
    return [(name.strip(), value.strip()) for name, _, value in parts]


def _as_amounts(point: Floats, game: Game, settings: Settings, role: Role) -> Floats:
    """In the game's unit. Shares of a whole must not pass for amounts."""
    if role == "weight":  # only their ratios count, so any unit will do
        return point
    unit = settings.unit
    added = 1.0 if role == "bound" else fsum(point)
    if unit == PERCENT:
        if abs(added - 1) > min(rounding_of(100 * point) / 100, _STATED_PERCENT_TOL):
            raise InputError(
                f"The percentages add up to {100 * added:.10g}%.", "Make them add up to 100%."
            )
        note = "The percentages were taken as shares of the total."
        if f"{added:.10g}" != "1":
            note += f" They add up to {100 * added:.10g}%, and were scaled to 100%."
        settings.notes.append(note)
        return point * game.total / added
    if role == "bound" or unit != NONE or settings.scaled:
        what = "The bound" if role == "bound" else "The split"
        return converted(point, settings, game.unit, what, "the game")
    for whole, what in (100, "percentages"), (1, "fractions"):
        slack = min(rounding_of(point), _SUSPECTED_SHARES_TOL * whole)
        is_near_whole = abs(added - whole) <= slack
        if is_near_whole and abs(added - game.total) - slack > slack:
            example = ",".join(f"{100 * share / whole:.6g}%" for share in point[:3])
            example += ",..." if game.n > 3 else ""
            cause = (
                f"The shares add up to {added:.10g}, not {game.total:.10g}, and look like {what}."
            )
            mend = (
                f"Write them with a percent sign, as in {example}, or give "
                "amounts that add up to the total."
            )
            if role == "split":
                raise InputError(cause, mend)
            settings.notes.append(Doubt([f"{cause} They were taken as amounts. {mend}"]))
    return point


def _answer_columns(sheet: Sheet, values: list[int]) -> list[int]:
    """The columns that may hold the split, less those that our own results put beside it."""
    names = {k: re.sub(r" ?\(.*\)$", "", sheet.headings[k]).casefold() for k in values}
    said = set(names.values())
    if said <= {*_ANSWERS, *_BESIDE} and ("proposed" not in said or "corrected" in said):
        for answer in _ANSWERS:
            if found := [k for k in values if names[k] == answer]:
                return found
    # An equal split is constant too, so the heading must show that a constant is none.
    values = [k for k in values if names[k] not in _PERIODS or not is_constant(sheet, k)]
    return (
        values[:1] if all(sheet.columns[k] == sheet.columns[values[0]] for k in values) else values
    )


def _numbers_the_rows(sheet: Sheet) -> bool:
    """Whether the first column is an index, by its heading, its lack of one, or its cells."""
    if sheet.headings[0]:
        return "index" in roles(sheet.headings[0])
    return any(sheet.headings) or is_counter(sheet, 0)


def _from_sheet(sheet: Sheet, game: Game, settings: Settings) -> Floats:
    if not sheet.lines or not sheet.columns:
        raise InputError("The point has no numbers.", "Give one for each player.")
    exact = {str(label): label for label in game.players}
    folded = {" ".join(name.casefold().split()): label for name, label in exact.items()}

    def player(cell: Any) -> Any:
        for name in (str(cell), str(cell).removeprefix("'")):  # the guard that our own CSV adds
            found = exact.get(name, folded.get(" ".join(name.casefold().split())))
            if found is not None:
                return found
        return None

    if sheet.headings[:2] == ["Coalition", "On its own"]:
        raise InputError(
            "This result lists coalitions, and holds no split.", "Save it as xlsx or JSON instead."
        )
    if game.n > 1:
        sheet = _with_names_on_top(sheet, player, game.n)
    labels, column = _find_columns(sheet, player, game.n, settings)
    note_the_rest(sheet, [labels, column], "the split", settings)
    rows = list(range(len(sheet.lines)))
    if labels is None:
        return game.vector(column_numbers(sheet, column, rows, settings, shares=True), "the point")

    # Find each player's row. A total may stand among them.
    named = dict[Any, int]()
    for row, cell in enumerate(sheet.columns[labels]):
        who = player(cell)
        is_last = row == len(rows) - 1 and row == len(named) == game.n  # and after every player
        is_total = who is None and str(cell).casefold() in ("total", "sum")
        adds_up = (is_last or is_total) and is_sum(sheet, column, row, rows, settings)
        if adds_up or is_total or (who is None and sheet.columns[column][row] == ""):
            why = "sums the others" if adds_up else "is no player, nor the sum of the others"
            note = f"{quoted(cell)} at {sheet.where(row, labels)} {why}, and was skipped."
            settings.notes.append(note if adds_up else Doubt([note]))
            continue
        if who is None or named.setdefault(who, row) != row:
            fault = "is not a player" if who is None else "is repeated"
            players = ", ".join(map(str, game.players[:12]))
            raise InputError(
                f"{quoted(cell)} at {sheet.where(row, labels)} {fault}.",
                f"Name each of {players} once.",
            )
    shares = column_numbers(sheet, column, list(named.values()), settings, shares=True)
    return game.vector(dict(zip(named, shares, strict=True)), "the point")


def _find_columns(
    sheet: Sheet, player: Callable[[Any], Any], n: int, settings: Settings
) -> tuple[int | None, int]:
    """The column that names the players, if there is one, and the column of their shares."""
    said = [roles(heading) for heading in sheet.headings]
    columns = list(range(len(sheet.columns)))
    chosen = []
    if settings.value_column is not None:
        chosen = [sheet.find(settings.value_column, "point_column")]
    words = [k for k in columns if sheet.filled_cells(k) and not sheet.is_numeric(k)]
    matches = [len({player(cell) for cell in sheet.columns[k]} - {None}) for k in columns]
    # Names may be words, or numbers in any column that is not simply counting the rows.
    candidates = [k for k in columns if k not in chosen and (k in words or "value" not in said[k])]
    candidates = [
        k
        for k in candidates
        if k in words
        or matches[k] == n
        or ((k == 0 or said[k]) and not is_counter(sheet, k))
        or "coalition" in said[k]
    ]
    labels = None
    if len(columns) > 1 and candidates:
        labels = max(
            candidates,
            key=lambda k: (k in words and matches[k] > 0, "coalition" in said[k], matches[k], -k),
        )

    # The shares are in another column that holds numbers, and does not just number the rows.
    others = [k for k in columns if k != labels]
    values = [
        k
        for k in others
        if (k not in words or ("note" not in said[k] and any(map(is_number, sheet.columns[k]))))
        and sheet.filled_cells(k)
        and not (k == 0 and len(others) > 1 and _numbers_the_rows(sheet))
    ]
    values = chosen or _answer_columns(sheet, values) or others[-1:]
    return labels, one_value_column(sheet, values, "point_column")


def _with_names_on_top(sheet: Sheet, player: Callable[[Any], Any], n: int) -> Sheet:
    """A row of players above a row of shares becomes two columns."""
    if len(sheet.lines) == 2 and len(sheet.columns) == n > 2 and not any(sheet.headings):
        names, shares = zip(*sheet.columns, strict=True)  # numbered players look like data
        columns = [[share] for share in shares]
        sheet = Sheet(list(map(str, names)), columns, sheet.lines[1:], sheet.unit, sheet.delimiter)
    return upright(sheet, of_players=all(player(heading) is not None for heading in sheet.headings))
