"""Games from a user's function."""

from collections.abc import Callable
from typing import Any

import numpy as np

from coreproj.kernels import members_of

from ._checks import as_floats, choose
from ._game import Players
from ._players import Roster
from ._table import TableGame, new_table


def table_from_function(
    f: Callable[[Any], Any], players: Players, kind: str, vectorized: bool
) -> TableGame:
    choose(kind, "kind", "profit", "cost")
    roster = Roster(players)
    table = new_table(roster.n)
    for start in range(0, len(table), 4096):
        members = members_of(np.arange(start, min(start + 4096, len(table))), roster.n)
        values = f(members) if vectorized else [f(roster.coalition(row)) for row in members]
        table[start : start + 4096] = as_floats(values, "the worths")
    return TableGame(table, roster, kind)
