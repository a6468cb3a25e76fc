"""The options of one reading, its limits, and what it learns on the way."""

import reprlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from coreproj._base import Kind, Missing, Text

MAX_BYTES = 1 << 30
MAX_CELLS = 1 << 27
MAX_COLUMNS = 16_384
MAX_NESTING = 16
MAX_PLAYERS = 10_000


@dataclass
class Settings:
    """See `read_game`. A file may fill in what the user left open."""

    kind: Kind | None = None
    order: str | None = None
    missing: Missing = "error"
    players: Any = None
    value_column: str | int | None = None
    coalition_column: str | int | None = None
    coalition_format: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    game: str | int | None = None
    baseline: str | float | None = None

    is_header: Callable[[list[Any]], bool] | None = None
    """Knows the header of a table that is not a game's."""
    declared_count: int | None = None
    """The number of players that the file says it has."""
    unit: str = ""
    """The currency or unit of the numbers last read."""
    notes: list[Text] = field(default_factory=list)
    """What was assumed, for the user to see."""


def quoted(cell: Any) -> str:
    """A cell for a message, cut short if it is long."""
    text = cell if isinstance(cell, str) else reprlib.repr(cell)
    return f"'{text}'" if len(text) <= 60 else f"'{text[:57]}...'"
