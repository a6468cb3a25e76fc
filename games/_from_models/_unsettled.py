"""A model game without the coalitions that earlier stages of the nucleolus have settled.

`moves` has the directions in which the split is still free. A coalition whose payment none of them
changes lies in the span of the settled ones, so a later stage leaves it out.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from coreproj._base import Floats, Members, Poll, tolerances

from .._game import Game
from .._rows import Rows

if TYPE_CHECKING:
    from ._model_game import ModelGame


def is_moved(members: Members, moves: Floats) -> Members:
    """For each coalition, whether a step along one of the moves changes its payment."""
    return np.asarray((np.abs(members @ moves.T) > tolerances.IN_SPAN).any(axis=1))


class UnsettledGame(Game):
    """A later stage of the nucleolus. It shares the worths and the cuts."""

    enumerable = False

    def __init__(self, whole: "ModelGame", moves: Floats) -> None:
        super().__init__(whole.roster, whole.total, whole.kind)
        self._whole = whole
        self._moves = moves
        self.inherit_scale(whole)

    def aggrieved(self, x: Floats, allowance: Floats, poll: Poll = None) -> Rows:
        return self._whole.aggrieved_if_moved(x, allowance, self._moves, poll)

    def lookup(self, members: Members) -> Floats:
        worths = np.full(len(members), np.nan)
        moved = is_moved(members, self._moves)
        worths[moved] = self._whole.lookup(members[moved])
        return worths

    def known_rows(self) -> Rows:
        known = self._whole.known_rows()
        return known.select(is_moved(known.members, self._moves))

    def rows(self) -> Iterator[Rows]:
        return (rows.select(is_moved(rows.members, self._moves)) for rows in self._whole.rows())

    def outside_span(self, free: Floats) -> Game:
        return self._whole.outside_span(free)
