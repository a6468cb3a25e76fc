"""The game of a curved model, in which so many coalitions are nearly tight that a sieve is best."""

from collections.abc import Callable, Iterator

import numpy as np

from coreproj._base import Floats, Members, Poll
from coreproj._base.allowance import slope_of
from coreproj._models import positive_at

from ._model_game import ModelGame, _is_moved

_SIEVED = range(22, 35)  # players: with fewer, branching is as quick, and 2³⁵ bits are too many
_POOL = 1 << 12  # suspects that are gathered before any is solved, and kept for the next round


class CurvedGame(ModelGame):
    _pool: Members | None = None

    def _suspects(
        self, paid: Floats, level: Floats, moves: Floats, poll: Poll
    ) -> Iterator[Members]:
        envelope = self._envelope
        slope = slope_of(level)
        if self.n not in _SIEVED or slope is None or not len(envelope.cuts):
            yield from super()._suspects(paid, level, moves, poll)
            return
        search = self._search(paid, level, moves, poll)
        yield from filter(self._is_new, search.local())
        if not len(envelope.cuts) or search.relaxed_bound() > 0:
            yield from self._sieved(paid + slope, level[1] - slope, moves, search.poll)

    def _sieved(
        self, paid: Floats, base: float, moves: Floats, watch: Callable[[], object]
    ) -> Iterator[Members]:
        """Worst first, until no envelope of an unsolved coalition passes paid(T) + base."""
        envelope = self._envelope
        nobody = np.empty((0, self.n), bool)

        def still_open(members: Members) -> Members:
            members = members[members.any(axis=1) & ~members.all(axis=1)]
            members = members[_is_moved(members, moves)] if len(moves) else members
            over = envelope.at(members) - members @ paid - base
            members = members[np.argsort(-over)[: (over > 0).sum()]]
            return members.compress([row.tobytes() not in self._gains for row in members], axis=0)

        pool = nobody if self._pool is None else self._pool
        cuts = envelope.cuts
        complete = False
        while True:
            while len(pool := still_open(pool)):
                watch()
                yield pool[0]
            # A cut that was withdrawn leaves open again what it ruled out.
            if complete and np.array_equal(envelope.cuts[: len(cuts)], cuts):
                return
            cuts = envelope.cuts
            complete = True
            rows = envelope.less(paid, 1.0)
            rows[: len(cuts), -1] -= base
            for members in positive_at(np.vstack([rows, np.ones(self.n + 1)]), watch):
                pool = np.vstack([pool, still_open(members)])
                if len(pool) > _POOL:
                    complete = False
                    break
            self._pool = pool[:_POOL] if len(pool) else self._pool
