"""A game with a huge ε taken out of its worths.

Where only prohibitive rows bind, ε is as large as they are, and a payment added to it loses its
digits. The difference of such a worth and ε is exact, and is of the payments' own size.
"""

from collections.abc import Iterator

import numpy as np

from coreproj._base import Floats, Members, Poll, tolerances
from coreproj.kernels import popcount

from ._game import Game
from ._listed import ListedGame
from ._rows import Rows, new_table, pack, proper_masks
from ._table import TableGame


def shifted(game: Game, by_size: Floats) -> Game:
    """The game in which each proper coalition's excess is less by by_size[|S|]."""
    moved: Game = _Shifted(game, by_size)
    if game.table is not None:
        table = new_table(game.n)
        table[-1] = game.total
        for masks in proper_masks(game.n):
            table[masks] = game.table[masks] - game.sign * by_size[popcount(masks)]
        moved = TableGame(table, game.roster, game.kind, game.size)
    elif game.enumerable:
        members, worths = moved.all_rows()
        moved = ListedGame(pack(members), worths, game.roster, game.total, game.kind)
    moved.inherit_scale(game)
    return moved


class _Shifted(Game):
    """The shift applied row by row, for a game that can only be searched."""

    def __init__(self, game: Game, by_size: Floats) -> None:
        super().__init__(game.roster, game.total, game.kind)
        self._game = game
        self._by_size = by_size
        self.enumerable = game.enumerable

    @property
    def n_constraints(self) -> int:
        return self._game.n_constraints

    def aggrieved(self, x: Floats, allowance: Floats, poll: Poll = None) -> Rows:
        """Adding the shift rounds the allowance, so search just above it, and then below."""
        for side in (1, -1):
            rounding = side * tolerances.SCAN_ROUNDING * np.abs(self._by_size)
            candidates = self._game.aggrieved(x, allowance + self._by_size + rounding, poll)
            found = self.worst_of(self._shift(candidates), x, allowance)
            if len(found.worths):
                break
        return found

    def lookup(self, members: Members) -> Floats:
        return self._shift(Rows(members, self._game.lookup(members))).worths

    def rows(self) -> Iterator[Rows]:
        return map(self._shift, self._game.rows())

    def _shift(self, rows: Rows) -> Rows:
        return Rows(rows.members, rows.worths - self.sign * self._by_size[rows.members.sum(axis=1)])
