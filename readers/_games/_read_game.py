"""From a source to a game."""

from collections.abc import Sequence
from typing import Any

from coreproj._base import (
    CoalitionFormat,
    DecimalMark,
    InputError,
    Kind,
    Missing,
    Option,
    Order,
    Players,
    Roster,
    Source,
    choose,
    late_import,
)
from coreproj.games import Game

from .._cells._amounts import formulas_first
from .._cells._sheet import Sheet
from .._cells._sources import TextFile, fetch, sheet_of
from .._settings import Settings, log_notes
from .._units import PERCENT
from ._entries import game_from_sheet, vector_game

BULK_BYTES = 1 << 20
"""A smaller file is read before pyarrow would have loaded."""


def read_game(
    path: Source,
    *,
    kind: Kind | None = None,
    order: Order | None = None,
    missing: Missing = "error",
    players: Players | None = None,
    value_column: str | int | None = None,
    coalition_column: str | int | None = None,
    coalition_format: CoalitionFormat | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    game: str | int | None = None,
    baseline: str | float | None = None,
    ignore_columns: Sequence[str | int] | str | int = (),
) -> Game:
    r"""A game from CSV, TSV, text, xlsx, ods, JSON, .npy or .npz; or from "-", a stream or a frame.

    Where a file can be read in two ways, the error names the option that settles it.

    Args:
        path: A path, "-" for standard input, an open file or a pandas frame.
        kind: "cost" or "profit". By default what the value column's heading says, or else profit.
        order: "binary", "size" or "dictionary", for a bare vector.
        missing: An absent coalition is an "error", is worth "zero", or is "unconstrained".
        players: Their order, or their names if the file has none.
        value_column: The column of worths: a heading, or a number from 1.
        coalition_column: The column of coalitions, likewise.
        coalition_format: "names", "letters" (12 is players 1 and 2), "mask" or "bits".
        decimal: The decimal mark, "." or ",". By default what the cells show.
        encoding: Of a text file that is neither UTF-8 nor UTF-16.
        sheet: The name of a sheet in a workbook.
        game: One of several games in the file: its name, or a number from 1.
        baseline: "subtract" takes the empty coalition's worth from every worth. A number is
            subtracted likewise.
        ignore_columns: Columns to leave out, each a heading or a number from 1.

    Returns:
        The game, with the file's currency or unit as `unit`. What was assumed on the way goes to
        the "coreproj" logger.

    Raises:
        InputError: The file cannot be read, is wrong, or can be read in two ways.
        UnsupportedError: The game does not fit in memory.

    >>> from io import StringIO
    >>> read_game(StringIO("group,cost\nAnn,12\nBo,8\nAnn+Bo,17"))
    <cost game of 2 players (Ann, Bo), total 17>
    """
    settings = Settings(
        kind,
        order,
        missing,
        players,
        value_column,
        coalition_column,
        coalition_format,
        decimal,
        encoding,
        sheet,
        game,
        baseline,
        ignore_columns,
    )
    found = game_from(path, settings)
    log_notes(settings)
    return found


def game_from(source: Any, settings: Settings) -> Game:
    choose(settings.missing, "missing", "error", "zero", "unconstrained")
    if settings.decimal is not None:
        choose(settings.decimal, "decimal", ".", ",")
    if settings.players is not None:
        settings.players = Roster(settings.players).labels
    game = _read(source, settings)
    if settings.game not in (None, 1, "1"):
        raise InputError(
            (Option("game", settings.game), " chooses among games, but the file holds one."),
            "Leave it out.",
        )
    if settings.unit != PERCENT:
        game.unit = settings.unit.text
    if settings.declared_count not in (None, game.n):
        raise InputError(
            f"The file says that there are {settings.declared_count} players, but its worths are "
            f"for {game.n}.",
            "Make them agree.",
        )
    return game


def _has_pyarrow() -> bool:
    """It is an optional extra. Without it a large file takes longer, and gives the same game."""
    try:
        late_import("pyarrow.csv")
        late_import("pyarrow.compute")
    except ImportError:
        return False
    return True


def _read(source: Any, settings: Settings) -> Game:
    loaded = source if isinstance(source, Sheet) else fetch(source, settings)
    if isinstance(loaded, TextFile):
        if len(loaded.content) >= BULK_BYTES and _has_pyarrow():
            from ._large_csv import game_in_bulk

            game = game_in_bulk(loaded, settings)
            if game is not None:
                return game
        loaded = sheet_of(loaded, settings)
    if not isinstance(loaded, Sheet):
        return vector_game(loaded, "", settings)
    with formulas_first(loaded):
        return game_from_sheet(loaded, settings)
