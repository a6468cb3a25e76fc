"""What `settle` returns, and its two tables: the amounts, and each game's status."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from html import escape
from math import nan
from pathlib import Path
from typing import Any, NamedTuple

from coreproj._base import JSON_VERSION, Coalition
from coreproj._base.assumptions import merged
from coreproj._base.files import suffix_of, write_atomically
from coreproj._base.lazy import load_pandas
from coreproj._base.wording import plural, printable

from ._answer import Plain, Table, places_for
from ._export import csv_text, json_text, workbook

STABLE = "stable"
EMPTY_CORE = "empty core"
ERROR = "error"

_AMOUNTS = ["game", "player", "proposed", "amount"]
_SUMMARY = ["game", "status", "epsilon", "distance", "message"]
_ERRORS_SHOWN = 20


class SettledGame(NamedTuple):
    """One game of a settlement. In error, it has no players and no amounts."""

    name: Hashable
    place: str
    """Of its first row in the table."""
    status: str
    message: str
    players: Coalition = ()
    proposed: tuple[float, ...] = ()
    amounts: tuple[float, ...] = ()
    epsilon: float = nan
    """No coalition's excess at the amounts is greater."""
    distance: float = nan
    """From the proposal to its projection, before rounding."""
    assumptions: tuple[str, ...] = ()


@dataclass(frozen=True, repr=False)
class Settlement:
    """The amounts and the status of each game of a table."""

    games: tuple[SettledGame, ...]
    unit: float | None
    notes: tuple[str, ...]
    """What was assumed in reading the table."""

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What any game's answer rests on and did not prove."""
        return merged(*(game.assumptions for game in self.games))

    @property
    def errors(self) -> tuple[SettledGame, ...]:
        """The games that got no amounts."""
        return tuple(game for game in self.games if game.status == ERROR)

    def to_frame(self) -> Any:
        """A pandas frame of game, player, proposed and amount. A game in error has no row."""
        return _frame(_amount_rows(self), _AMOUNTS)

    def summary(self) -> Any:
        """A pandas frame of status, epsilon, distance and message, indexed by game."""
        return _frame(_summary_rows(self), _SUMMARY).set_index("game")

    def __repr__(self) -> str:
        counts = Counter(game.status for game in self.games)
        errors = self.errors
        lines = [
            f"Settlement of {len(self.games):,} {plural('game', len(self.games))}: "
            f"{counts[STABLE]:,} stable, {counts[EMPTY_CORE]:,} with an empty core, "
            f"{len(errors):,} in error.",
            *(f"{game.name}: {game.message}" for game in errors[:_ERRORS_SHOWN]),
        ]
        if len(errors) > _ERRORS_SHOWN:
            lines.append(f"The summary has the other {len(errors) - _ERRORS_SHOWN:,}.")
        lines += [f"Assumed: {sentence}" for sentence in self.assumptions]
        return "\n".join(map(printable, lines))

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>"


def _amount_rows(settlement: Settlement) -> list[list[Any]]:
    return [
        [game.name, *row]
        for game in settlement.games
        for row in zip(game.players, game.proposed, game.amounts, strict=True)
    ]


def _summary_rows(settlement: Settlement) -> list[list[Any]]:
    return [[g.name, g.status, g.epsilon, g.distance, g.message] for g in settlement.games]


def _frame(rows: list[list[Any]], columns: list[str]) -> Any:
    return load_pandas().DataFrame(rows, columns=columns)


def _tables(settlement: Settlement) -> list[Table]:
    """A name is never an amount, and a game in error has blanks for its numbers."""

    def name(cell: Any) -> Any:
        return cell if type(cell) is int else str(cell)

    amounts = [
        [name(game), name(player), *rest] for game, player, *rest in _amount_rows(settlement)
    ]
    summary = [
        [name(game), status, *("" if status == ERROR else Plain(x) for x in numbers), message]
        for game, status, *numbers, message in _summary_rows(settlement)
    ]
    return [Table("Amounts", _AMOUNTS, amounts), Table("Summary", _SUMMARY, summary)]


def settlement_text(settlement: Settlement, as_json: bool) -> str:
    """The amounts as CSV, or everything as JSON."""
    amounts, summary = _tables(settlement)
    if not as_json:
        return csv_text(amounts)
    record = {
        "version": JSON_VERSION,
        "command": "settle",
        "status": "failed" if settlement.errors else "ok",
        "round": settlement.unit,
        "amounts": _records(amounts),
        "summary": _records(summary),
        "assumptions": settlement.assumptions,
        "notes": settlement.notes,
    }
    return json_text(record) + "\n"


def _records(table: Table) -> list[dict[str, Any]]:
    return [
        {key: None if cell == "" else cell for key, cell in zip(table.columns, row, strict=True)}
        for row in table.rows
    ]


def write_settlement(settlement: Settlement, path: Path, summary: bool = False) -> None:
    """JSON and a workbook hold both tables. CSV holds the amounts, or else the `summary`."""
    suffix = suffix_of(path)
    if suffix == ".json":
        content = settlement_text(settlement, as_json=True).encode()
    elif suffix == ".csv":
        amounts, statuses = _tables(settlement)
        content = csv_text(statuses if summary else amounts).encode("utf-8-sig")
    else:
        lines = [[line] for line in (*settlement.assumptions, *settlement.notes)]
        tables = [*_tables(settlement), *([Table("Notes", ["note"], lines)] if lines else [])]
        size = max((abs(x) for game in settlement.games for x in game.amounts), default=1.0)
        content = workbook(tables, places_for(size, settlement.unit))
    write_atomically(path, content)
