"""A proposed split, from a file or from a line of text."""

import re
from typing import Any

from coreproj.games import Game, InputError
from coreproj.games._game import require_game
from coreproj.kernels import Floats

from ._columns import is_index, one_value_column
from ._games import column_numbers, upright
from ._settings import Settings, quoted
from ._sheet import Sheet
from ._sources import load
from ._text import split_vector


def read_point(
    path: Any,
    game: Game,
    *,
    point_column: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Floats:
    """A split from any source that `read_game` takes: by player name, or as a bare vector."""
    settings = Settings(value_column=point_column, decimal=decimal, encoding=encoding, sheet=sheet)
    return point_from(path, game, settings)


def point_from(source: Any, game: Game, settings: Settings) -> Floats:
    require_game(game)
    settings.order = "players"  # numbers alone are a vector
    loaded = load(source, settings)
    if not isinstance(loaded, Sheet):
        return game.roster.vector(loaded, "the point")
    return _from_sheet(loaded, game, settings)


def point_from_text(text: str, game: Game, settings: Settings) -> Floats:
    """From "1,2,3", "1,5; 2; 3" or "A=1,B=2"."""
    if "=" in text:
        pairs = [
            part.rpartition("=")
            for part in re.split(";" if ";" in text else ",", text)
            if part.strip()
        ]
        columns = [[name.strip() for name, _, _ in pairs], [value.strip() for _, _, value in pairs]]
    else:
        cells = split_vector(text.strip("()"))
        by_comma = [cell.strip() for cell in text.strip("()[]").split(",")]
        columns = [
            by_comma
            if len(cells) != game.n and len(by_comma) == game.n and ";" not in text
            else cells
        ]
    sheet = Sheet(
        [""] * len(columns), columns, list(range(1, len(columns[0]) + 1)), "the point's entry"
    )
    return _from_sheet(sheet, game, Settings(decimal=settings.decimal if ";" in text else None))


def _from_sheet(sheet: Sheet, game: Game, settings: Settings) -> Floats:
    if not sheet.lines or not sheet.columns:
        raise InputError("The point has no numbers. Give one for each player.")
    sheet = upright(sheet) if game.n > 1 else sheet
    exact = {str(label): label for label in game.players}
    folded = {" ".join(name.casefold().split()): label for name, label in exact.items()}

    def player(cell: Any) -> Any:
        for name in (str(cell), str(cell).removeprefix("'")):  # the guard that our own CSV adds
            found = exact.get(name, folded.get(" ".join(name.casefold().split())))
            if found is not None:
                return found
        return None

    everything = range(len(sheet.columns))
    matches = [len({player(cell) for cell in sheet.columns[k]} - {None}) for k in everything]
    words = [k for k in everything if not sheet.is_numeric(k) and sheet.sample(k)]
    labels = None
    if len(everything) > 1 and (words or max(matches) == game.n):
        labels = max(
            everything, key=lambda k: (matches[k], k in words, bool(sheet.headings[k]), -k)
        )
    if settings.value_column is not None:
        column = sheet.find(settings.value_column, "point_column")
    else:
        others = [k for k in everything if k != labels and not is_index(sheet, k)]
        column = one_value_column(
            sheet, [k for k in others if k not in words] or others[-1:], "point_column"
        )
    rows = list(range(len(sheet.lines)))
    if labels is None:
        return game.roster.vector(column_numbers(sheet, column, rows, settings), "the point")

    named = dict[Any, int]()
    for row, cell in enumerate(sheet.columns[labels]):
        who = player(cell)
        if who is None and str(cell).casefold() in ("total", "sum"):
            continue
        if who is None or named.setdefault(who, row) != row:
            fault = "is not a player" if who is None else "is repeated"
            players = ", ".join(map(str, game.players[:12]))
            raise InputError(
                f"{quoted(cell)} at {sheet.where(row, labels)} {fault}. Name each "
                f"of {players} once."
            )
    values = column_numbers(sheet, column, list(named.values()), settings)
    return game.roster.vector(dict(zip(named, values, strict=True)), "the point")
