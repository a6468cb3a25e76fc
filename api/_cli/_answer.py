"""What a command found, in a form that every output can show."""

from dataclasses import dataclass, field
from typing import Any, Protocol

from coreproj._base import JSON_VERSION, Floats
from coreproj.games import Game

from .._wording import amount

DONE, FAILED, BAD_INPUT, EMPTY_CORE = 0, 1, 2, 3


@dataclass
class Table:
    """A float is an amount of money. Other cells are shown as they are."""

    title: str
    columns: list[str]
    rows: list[list[Any]]
    detail: bool = False
    """Left out at the terminal, unless it is asked for."""

    def texts(self, size: float) -> list[list[str]]:
        return [
            [amount(c, size) if isinstance(c, float) else str(c) for c in row] for row in self.rows
        ]


class Shown(Protocol):
    """What the outputs need of an answer. Amounts get the decimals that suit `size`."""

    verdict: list[str]
    tables: list[Table]
    status: int
    notes: list[str]

    @property
    def reading(self) -> str: ...

    @property
    def size(self) -> float: ...

    def as_json(self, command: str) -> dict[str, Any]: ...


@dataclass
class Answer:
    game: Game
    verdict: list[str]
    tables: list[Table]
    """The first is the one that a CSV file gets."""
    record: dict[str, Any]
    """The command's own keys of the JSON object."""
    point: Floats | None = None
    allocation: Floats | None = None
    status: int = DONE
    notes: list[str] = field(default_factory=list)

    @property
    def size(self) -> float:
        return self.game.size

    @property
    def reading(self) -> str:
        game = self.game
        return (
            f"Read as {game.kind}s: {game.n} player{'s' * (game.n > 1)}, with a total "
            f"of {game.total:.12g}."
        )

    def as_json(self, command: str) -> dict[str, Any]:
        return {
            "version": JSON_VERSION,
            "command": command,
            "status": {DONE: "ok", FAILED: "failed", EMPTY_CORE: "empty core"}[self.status],
            "kind": self.game.kind,
            "players": list(self.game.players),
            "total": self.game.total,
            "listed_only": not self.game.complete,
            "tolerance": self.game.tolerance,
            "point": None if self.point is None else self.point.tolist(),
            "allocation": None if self.allocation is None else self.allocation.tolist(),
            "distance": None,
            **self.record,
            "notes": self.notes,
        }
