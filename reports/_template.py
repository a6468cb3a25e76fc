"""A blank sheet of coalitions."""

import re
from itertools import combinations

from coreproj._base import Option, Roster, UnsupportedError
from coreproj._readers import in_quotes

from ._answer import Table

_MOST_PLAYERS = 20  # a spreadsheet ends at 2²⁰ rows


def numbered_players(count: int) -> list[str]:
    _require_few(count)
    return [f"P{k + 1}" for k in range(count)]


def _require_few(count: int) -> None:
    if count > _MOST_PLAYERS:
        raise UnsupportedError(
            f"{count} players have too many coalitions for a sheet, which holds those of "
            f"{_MOST_PLAYERS}.",
            ("List only those that matter, and use ", Option("missing", "unconstrained"), "."),
        )


def blank_sheet(players: list[str], kind: str) -> Table:
    names = Roster(players).labels
    _require_few(len(names))
    # Braces and quotes keep an odd name whole, and keep a spreadsheet from running it.
    is_plain = all(re.fullmatch(r"\w[\w .-]*", name) for name in names)
    written = names if is_plain else list(map(in_quotes, names))
    rows = []
    for size in range(1, len(names) + 1):
        for coalition in combinations(written, size):
            text = "+".join(coalition) if is_plain else "{" + ", ".join(coalition) + "}"
            rows.append([text, ""])
    return Table("Coalitions", ["coalition", kind], rows)
