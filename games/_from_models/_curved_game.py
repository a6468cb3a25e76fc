"""The game of a nonlinear convex model, whose master problem is solved by enumeration.

In such a game, as in a market, so many coalitions are nearly tight that branch and bound prunes
little. Meeting in the middle lists all the suspects sooner, if the players are not too many.
"""

from collections.abc import Callable, Iterator

import numpy as np

from coreproj._base import Floats, Members, Poll
from coreproj._base.allowance import slope_of
from coreproj._models import positive_at

from ._model_game import ModelGame
from ._unsettled import is_moved

_ENUMERATED_PLAYERS = range(22, 35)  # with fewer, branching is as quick; 2³⁵ bits are too many
_POOL_SIZE = 1 << 12  # suspects that are gathered before any is solved, and kept for the next round


class CurvedGame(ModelGame):
    _pool: Members | None = None

    def _suspects(
        self, paid: Floats, level: Floats, moves: Floats, poll: Poll
    ) -> Iterator[Members]:
        envelope = self._envelope
        slope = slope_of(level)
        if self.n not in _ENUMERATED_PLAYERS or slope is None or not len(envelope.optimality_cuts):
            yield from super()._suspects(paid, level, moves, poll)
            return
        search = self._search(paid, level, moves, poll)
        yield from filter(self._is_new, search.heuristic())
        if not len(envelope.optimality_cuts) or search.relaxed_bound() > 0:
            yield from self._enumerated(paid + slope, level[1] - slope, moves, search.poll)

    def _enumerated(
        self, paid: Floats, base: float, moves: Floats, watch: Callable[[], object]
    ) -> Iterator[Members]:
        """Worst first, until no envelope of an unsolved coalition passes paid(T) + base."""
        envelope = self._envelope
        nobody = np.empty((0, self.n), bool)

        def still_suspect(members: Members) -> Members:
            """The proper, unsolved coalitions that the cuts do not clear, worst first."""
            members = members[members.any(axis=1) & ~members.all(axis=1)]
            members = members[is_moved(members, moves)] if len(moves) else members
            excess = envelope.at(members) - members @ paid - base
            members = members[np.argsort(-excess)[: (excess > 0).sum()]]
            return members.compress([row.tobytes() not in self._gains for row in members], axis=0)

        pool = nobody if self._pool is None else self._pool
        cuts = envelope.optimality_cuts
        complete = False
        while True:
            # The caller solves each suspect, and its cut may clear others in the pool.
            pool = still_suspect(pool)
            while len(pool):
                watch()
                yield pool[0]
                pool = still_suspect(pool)
            # A cut that was withdrawn leaves open again what it ruled out.
            if complete and envelope.still_has(cuts):
                return
            cuts = envelope.optimality_cuts
            # Refill the pool. The enumeration is complete unless the pool overflows.
            complete = True
            rows = envelope.master_rows(paid, 1.0)
            rows[: len(cuts), -1] -= base
            # The row of ones is positive everywhere. It is there in case no cut is left.
            for members in positive_at(np.vstack([rows, np.ones(self.n + 1)]), watch):
                pool = np.vstack([pool, still_suspect(members)])
                if len(pool) > _POOL_SIZE:
                    complete = False
                    break
            if len(pool):
                self._pool = pool[:_POOL_SIZE]
