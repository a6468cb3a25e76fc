"""The options of one reading, its limits, and what it learns on the way."""

import logging
import reprlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from coreproj._base import InputError, Kind, Missing, Text, worded

from ._units import NONE, Unit

# Far above any real table, these stop a damaged file before it fills the memory.
MAX_BYTES = 1 << 30
MAX_CELLS = 1 << 27
MAX_COLUMNS = 16_384  # as in Excel
MAX_NESTING = 16
MAX_PLAYERS = 10_000


class Doubt(tuple[Any, ...]):
    """A note on a guess that nothing else would show to be wrong. It is logged as a warning."""


class FootnoteNote(str):
    """The note that a sheet's last lines were left out. A reader that uses them withdraws it."""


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
    ignore_columns: Sequence[str | int] | str | int = ()

    unit_label: str = ""
    """The user's name for the unit of the worths, in case the file gives none."""
    is_header: Callable[[list[Any]], bool] | None = None
    """Knows the header of a table that is not a game's."""
    declared_count: int | None = None
    """The number of players that the file says it has."""
    unit: Unit = NONE
    """Of the column of numbers last read."""
    scaled: bool = False
    """Whether its cells had a scale, as 900k has."""
    names: list[Any] | None = None
    """The file's names for players that its coalitions give by number."""
    own_sheet: str | None = None
    """The title of the sheet to take from a workbook of our own."""
    columns_found: set[str | int] | None = None
    """If several files share `ignore_columns`, the names that some file had. One is enough."""
    notes: list[Text] = field(default_factory=list)
    """What was assumed, for the user to see."""

    @property
    def ignored(self) -> Sequence[str | int]:
        """`ignore_columns` as a sequence."""
        given = self.ignore_columns or ()
        return [given] if isinstance(given, str | int) else given


def require_small(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"The file holds over {MAX_BYTES >> 30} GiB.", "Store its worths as .npy.")


def log_notes(settings: Settings) -> None:
    for note in settings.notes:
        level = logging.WARNING if isinstance(note, Doubt) else logging.INFO
        logging.getLogger("coreproj").log(level, worded(note))


def quoted(cell: Any) -> str:
    """A cell for a message, cut short if it is long."""
    text = cell if isinstance(cell, str) else reprlib.repr(cell)
    return f"'{text}'" if len(text) <= 60 else f"'{text[:57]}...'"
