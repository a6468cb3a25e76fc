"""A blank sheet of coalitions."""

import re
from itertools import combinations

from coreproj._base import Option, Roster, UnsupportedError
from coreproj._reports import Table

_MOST_PLAYERS = 20  # a spreadsheet ends at 2²⁰ rows


def numbered(count: int) -> list[str]:
    _require_few(count)
    return [f"P{k + 1}" for k in range(count)]


def _require_few(count: int) -> None:
    if count > _MOST_PLAYERS:
        raise UnsupportedError(
            f"{count} players have too many coalitions for a sheet, which holds those of "
            f"{_MOST_PLAYERS}.",
            ("List only those that matter, and use ", Option("missing", "unconstrained"), "."),
        )


def template(players: list[str], kind: str) -> Table:
    names = Roster(players).labels
    _require_few(len(names))
    # Braces and quotes keep an odd name whole, and keep a spreadsheet from running it.
    plain = all(re.fullmatch(r"\w[\w .-]*", name) for name in names)
    written = names if plain else ['"' + name.replace('"', '""') + '"' for name in names]
    coalitions = (s for size in range(len(names)) for s in combinations(written, size + 1))
    rows = [["+".join(s) if plain else "{" + ", ".join(s) + "}", ""] for s in coalitions]
    return Table("Coalitions", ["coalition", kind], rows)
