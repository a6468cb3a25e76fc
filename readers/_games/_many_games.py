"""The games of a long table, and the splits that another table proposes for them."""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from coreproj._base import (
    ExplainedError,
    Floats,
    InputError,
    Roster,
    Text,
    UnsupportedError,
    abridge,
    choose,
    in_order,
)
from coreproj.games import Game, TableGame

from .._cells._amounts import column_numbers, converted
from .._cells._workbooks import plain_cell
from .._numbers._notation import is_number
from .._settings import Doubt, Settings, quoted
from .._units import PERCENT, units_of
from ._coalitions import FORMATS
from ._long_table import Indices, LongTable, long_table
from ._plain_games import PlainGame, plain_games
from ._read_game import game_from

_AMOUNTS = "Give one amount for each player."
_TABLE_OPTIONS = ("value_column", "coalition_column", "kind", "order")
"""If every game needs the same one of these, the fault is the table's."""


class TableEntry(NamedTuple):
    name: Hashable
    place: str
    """Of its first row."""
    game: Game | ExplainedError


class ManyGames:
    """Iterating reads the games one by one. Their notes go to `settings`, each once."""

    def __init__(self, source: Any, by: str | int, settings: Settings) -> None:
        _check_options(settings)
        self._settings = settings
        self._table = long_table(source, by, settings)
        across = zip(*(column.cells for column in self._table.columns), strict=True)
        if not any(is_number(plain_cell(cell)) for cell in chain.from_iterable(across)):
            raise InputError("No column holds numbers.", "Give each row its cost or profit.")
        for option in ("value_column", "coalition_column"):
            if (wanted := getattr(settings, option)) is not None:
                self._table.outline.find(wanted, option)
        self._plain = plain_games(self._table, settings)
        self._examples = dict[tuple[Hashable, ...], Game]()
        """For each context, a game on which the short way and the ordinary reader agreed."""
        self._noted = set[Text]()
        self.names = list(self._table.groups)

    def __iter__(self) -> Iterator[TableEntry]:
        options = set[str | None]()
        by_unit = dict[str, list[Hashable]]()
        for name, rows in self._table.groups.items():
            game: Game | ExplainedError
            try:
                game = self._game(rows)
                by_unit.setdefault(game.unit, []).append(name)
            except (InputError, UnsupportedError) as error:
                game = error.with_traceback(None)
            options.add(game.option if isinstance(game, ExplainedError) else None)
            yield TableEntry(name, self._table.place(rows[0]), game)
        if isinstance(game, ExplainedError) and len(options) == 1 and game.option in _TABLE_OPTIONS:
            raise game
        self._note_mixed_scales(by_unit)

    def _note_mixed_scales(self, by_unit: dict[str, list[Hashable]]) -> None:
        """A game's own cells decide its unit, so one game may be in k€ and the next in M€."""
        if len({unit.power for unit in units_of(list(by_unit))}) < 2:
            return
        listed = "; ".join(
            f"{unit or 'no unit'} for {abridge(map(quoted, names), len(names))}"
            for unit, names in by_unit.items()
        )
        note = f"Each game's amounts are in its own unit, and these differ: {listed}."
        self._settings.notes.append(Doubt([note]))

    def _game(self, rows: Indices) -> Game:
        plain = self._plain.game(rows) if self._plain else None
        if plain is None:
            return self._read(rows)
        if (example := self._examples.get(plain.context)) is None:
            game = self._read(rows)
            if _agree(plain, game):
                self._examples[plain.context] = game
            return game
        try:
            game = TableGame(plain.worths, Roster(plain.players), example.kind)
        except InputError:  # the ordinary reader names the row
            return self._read(rows)
        game.unit = example.unit
        return game

    def _read(self, rows: Indices) -> Game:
        settings = replace(self._settings, notes=[])
        game = game_from(self._table.sheet(rows), settings)
        self._settings.notes += [note for note in settings.notes if note not in self._noted]
        self._noted.update(settings.notes)
        ordered = _in_sorted_order(game)
        ordered.unit = game.unit
        return ordered


def _check_options(settings: Settings) -> None:
    choose(settings.missing, "missing", "error", "zero", "unconstrained")
    choices = {
        "kind": ("profit", "cost"),
        "order": ("binary", "size", "dictionary"),
        "decimal": (".", ","),
        "coalition_format": FORMATS,
    }
    for option, allowed in choices.items():
        if (value := getattr(settings, option)) is not None:
            choose(value, option, *allowed)
    if settings.players is not None:
        settings.players = Roster(settings.players).labels


def _agree(plain: PlainGame, game: Game) -> bool:
    """Worths that are all 0 would not show a change of scale."""
    return (
        game.table is not None
        and list(game.players) == plain.players
        and np.array_equal(game.table, plain.worths)
        and bool(plain.worths.any())
    )


def _in_sorted_order(game: Game) -> Game:
    """The same game in one order of players and rows, so that the file's order moves no digit."""
    players = in_order(set(game.players))
    places = [game.roster.index[player] for player in players]
    if game.table is not None:
        # As a cube, the table has an axis for each player, with the last player first.
        axes = [game.n - 1 - place for place in reversed(places)]
        table = game.table.reshape((2,) * game.n).transpose(axes).flatten()
        return TableGame(table, Roster(players), game.kind)
    batches = list(game.rows())
    members = np.vstack([np.empty((0, game.n), bool), *(rows.members for rows in batches)])
    members = members[:, places]
    worths = np.concatenate([np.empty(0), *(rows.worths for rows in batches)])
    order = np.lexsort(members.T)
    return Game.from_coalitions(
        members[order], worths[order], total=game.total, kind=game.kind, players=players
    )


class Proposals:
    """A table with a row for each player of each game, under `by`, "player" and "proposed"."""

    def __init__(self, source: Any, by: str | int, settings: Settings) -> None:
        self._settings = Settings(decimal=settings.decimal, encoding=settings.encoding)
        try:
            self._table: LongTable = long_table(source, by, self._settings)
        except InputError as error:
            raise InputError(f"In the table of points: {error.cause}", error.parts[1]) from None
        headings = [heading.casefold() for heading in self._table.outline.headings]
        if headings.count("player") != 1 or headings.count("proposed") != 1:
            raise InputError(
                "The table of points lacks a column.",
                f"Give it one each for {quoted(by)}, 'player' and 'proposed'.",
            )
        self._player = headings.index("player")
        self._proposed = headings.index("proposed")
        # A file has text where a frame has numbers, so names are matched as they are written.
        self._rows = {_written(name): rows for name, rows in self._table.groups.items()}

    def point(self, name: Hashable, game: Game) -> Floats:
        rows = self._rows.get(_written(name))
        if rows is None:
            raise InputError("The table of points lacks this game.", "Add a row for each player.")
        sheet = self._table.sheet(rows)
        sheet.unit = f"the points' {sheet.unit}"
        settings = replace(self._settings, notes=[])
        amounts = column_numbers(sheet, self._proposed, list(range(len(rows))), settings)
        if settings.unit == PERCENT:
            raise InputError(f"The points from {sheet.unit} {sheet.lines[0]} are shares.", _AMOUNTS)
        amounts = converted(amounts, settings, game.unit, "The point", "the game")
        players = {_written(player): player for player in game.players}
        point = {}
        for row, cell in enumerate(sheet.columns[self._player]):
            player = players.get(_written(cell))
            if player is None or player in point:
                fault = "is no player of this game" if player is None else "is repeated"
                raise InputError(
                    f"{quoted(cell)} at {sheet.where(row, self._player)} {fault}.", _AMOUNTS
                )
            point[player] = amounts[row]
        return game.vector(point, "the table of points")


def _written(name: Any) -> str:
    return str(name).removesuffix(".0" if isinstance(name, float) else " 00:00:00")
