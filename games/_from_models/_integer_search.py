"""The search for an aggrieved coalition in an integer model, whose cuts are loose.

One MIP over the memberships and the model can cost as much as hundreds of worths. So the suspects
come in order of their cost:

1. Incumbents of earlier MIPs, whose plans already gain more than they are paid.
2. Guesses, from the worths so far. A relaxation clears some of them without a worth.
3. The MIP, stopped at its first aggrieved incumbent. Only the last one runs to a proof.
4. Every coalition that the cuts do not clear, once that costs less than the MIPs do.

A plan that may not be optimal only names a suspect, and is never taken for a worth. The measured
times choose among these steps, each of which is exact, so they do not change the answer.
"""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field
from statistics import median
from time import process_time
from typing import TYPE_CHECKING

import numpy as np

from coreproj._base import Floats, Members, Poll
from coreproj._models import MasterSearch
from coreproj.kernels import members_of

from ._surrogate import Surrogate
from ._unsettled import is_moved

if TYPE_CHECKING:
    from ._model_game import ModelGame

_MOST_LISTED = 13  # players: up to here, holding every coalition against the cuts is quick
_MOST_FITTED = 300  # worths, nearest to tight first: the fit is cubic in them
_CLIMBS = 4  # flips of a player, from a solved coalition to a guess
_LEAST_MISSES = 6  # guesses in a row that may fail, before a MIP has been timed
_GUESSING_SHARE = 0.5  # of the last MIP: the time that failed guesses may take
_MIP_SHARE = 0.4  # of the time of the whole table: what all the MIPs may take
_COUNTED_PLAYERS = 100  # a table of more is as far out of reach, and its size may overflow
_MOST_FRUITLESS = 20  # MIPs in one search whose incumbents were all cleared
_LOOSE_SHARE = 0.25  # of the solved coalitions: if the cuts miss so many, they rank badly
_NEARLY_TIGHT = 1e-6  # of the gains: within this, HiGHS's tolerances can feign a grievance


@dataclass
class SearchHistory:
    """What one search leaves for the next. It is not stored with a game."""

    attained: dict[bytes, float] = field(default_factory=dict)
    """The gain of each coalition's best incumbent: a lower bound on its true gain."""
    relaxed: set[bytes] = field(default_factory=set)
    """The coalitions whose relaxation has given its cut."""
    worth_seconds: list[float] = field(default_factory=list)
    mip_seconds: list[float] = field(default_factory=list)


class IntegerSearch:
    """The suspects for one vector of payments. The caller solves each before it takes the next."""

    def __init__(
        self, game: "ModelGame", paid: Floats, level: Floats, moves: Floats, poll: Poll
    ) -> None:
        self._game = game
        self._history = game.search_history
        self._paid = paid
        self._level = level
        self._moves = moves
        self._poll = poll
        self._listed: Members | None = None
        """With few players, all the coalitions that were still open at the last look."""
        if game.n <= _MOST_LISTED:
            self._listed = members_of(np.arange(1, 2**game.n - 1), game.n)

    def suspects(
        self, master: MasterSearch, by_cuts: Callable[[], Iterator[Members]]
    ) -> Iterator[Members]:
        """They run out only when nobody is aggrieved. `by_cuts` is another complete search."""
        if not self._cuts_are_loose(self._game.cut_bounds):
            yield from by_cuts()
            return
        if master.relaxed_bound() <= 0:
            return
        watch = master.poll
        yield from self._earlier_incumbents()
        yield from self._guesses(watch)
        if (yield from self._new_incumbents(watch)):
            return
        if self._listed is None:
            yield from by_cuts()
            return
        while len(remaining := self._candidates()):
            watch()
            best = remaining[self._over(remaining, self._bounds(remaining)).argmax()]
            if self._survives_relaxation(best):
                yield best

    def _over(self, members: Members, gains: Floats) -> Floats:
        """By how much these gains pass the payments and the allowance."""
        return np.asarray(gains - members @ self._paid - self._level[members.sum(axis=1)])

    def _bounds(self, members: Members) -> Floats:
        return self._game.model.rounded_bounds(members, self._game.cut_bounds(members))

    def _solved(self) -> tuple[Members, Floats]:
        """The feasible proper coalitions that are solved, and their gains, worst treated first."""
        known = self._game.known_rows()
        gains = self._game.sign * known.worths
        order = np.argsort(-self._over(known.members, gains), kind="stable")
        return known.members[order], gains[order]

    def _cuts_are_loose(self, bounds: Callable[[Members], Floats]) -> bool:
        game = self._game
        members, gains = self._solved()
        members = np.vstack([members, np.ones(game.n, bool)])
        gains = np.append(gains, game.sign * game.total)
        is_loose = bounds(members) > gains + _NEARLY_TIGHT * game.size
        return bool(is_loose.mean() > _LOOSE_SHARE)

    def _open(self, members: Members) -> Members:
        """The proper, unsolved coalitions among these that count and that no cut clears."""
        members = members[members.any(axis=1) & ~members.all(axis=1)]
        if len(self._moves):
            members = members[is_moved(members, self._moves)]
        members = members[self._over(members, self._bounds(members)) > 0]
        return members.compress([not self._game.is_solved(row) for row in members], axis=0)

    def _candidates(self) -> Members:
        """Every open coalition. They are tested afresh, since a cut can be withdrawn."""
        assert self._listed is not None
        return self._open(self._listed)

    def _survives_relaxation(self, members: Members) -> bool:
        """Take the cut of the coalition's relaxation, which costs far less than its worth."""
        if members.tobytes() not in self._history.relaxed:
            self._game.relax(members, self._poll)
            self._history.relaxed.add(members.tobytes())
        return len(self._open(members[None])) > 0

    def _earlier_incumbents(self) -> Iterator[Members]:
        attained = self._history.attained
        members = np.frombuffer(b"".join(attained), bool).reshape(-1, self._game.n)
        over = self._over(members, np.array(list(attained.values())))
        yield from self._open(members[np.argsort(-over)[: (over > 0).sum()]])

    def _guesses(self, watch: Callable[[], object]) -> Iterator[Members]:
        """The likeliest suspects, until none is likely or too many have failed."""
        mip_seconds = self._history.mip_seconds
        deadline = process_time() + _GUESSING_SHARE * sum(mip_seconds[-1:])
        misses = 0
        while process_time() < deadline if mip_seconds else misses < _LEAST_MISSES:
            for members in self._likeliest():
                watch()
                if self._survives_relaxation(members):
                    yield members
                    break
            else:
                return
            misses += 1

    def _likeliest(self) -> Members:
        """The few open coalitions that are likeliest to be aggrieved, best first."""
        game = self._game
        n = game.n
        solved, gains = self._solved()
        surrogate = None
        if self._cuts_are_loose(self._bounds):
            surrogate = Surrogate(
                np.vstack([solved[:_MOST_FITTED], np.ones(n, bool)]),
                np.append(gains[:_MOST_FITTED], game.sign * game.total),
            )

        def best_of(members: Members) -> tuple[Members, Floats]:
            guess = self._bounds(members)
            if surrogate:
                guess = np.minimum(guess, surrogate.optimistic(members))
            over = self._over(members, guess)
            order = np.argsort(-over, kind="stable")[: 2 * n]
            return members[order], over[order]

        if self._listed is not None:
            beam, over = best_of(self._candidates())
        else:
            # Beam search, from the tightest coalitions and their complements.
            beam = np.vstack([solved[: 2 * n], ~solved[: 2 * n]])
            for _ in range(_CLIMBS):
                flipped = (beam[:, None] ^ np.eye(n + 1, n, dtype=bool)).reshape(-1, n)
                beam, over = best_of(self._open(np.unique(flipped, axis=0)))
        return np.asarray(beam[over > 0])

    def _mip_allowance(self) -> float:
        """The seconds that the next MIP may take.

        It may cost as much as the worths that it would spare. All the MIPs together may cost a
        share of the whole table, so that no game takes much longer than its table does.
        """
        game = self._game
        history = self._history
        table = 2.0 ** min(game.n, _COUNTED_PLAYERS)
        remaining = table - game.evaluations if self._listed is None else len(self._candidates())
        if not remaining:
            return 0.0
        each = median(history.worth_seconds or [np.inf])
        return min(remaining * each, _MIP_SHARE * table * each - sum(history.mip_seconds))

    def _new_incumbents(self, watch: Callable[[], object]) -> Generator[Members, None, bool]:
        """The suspects of the MIP. Returns whether it has proved that there are no others."""
        game = self._game
        history = self._history
        solved, gains = self._solved()
        excluded = solved[self._over(solved, gains) > -_NEARLY_TIGHT * game.size]
        for _ in range(_MOST_FRUITLESS):
            watch()
            seconds = self._mip_allowance()
            # A proof seldom takes less than the longest search so far.
            if seconds <= max(history.mip_seconds, default=0.0):
                break
            started = process_time()
            found = game.model.incumbents(
                self._paid, self._level, game.size, self._poll, excluded, seconds
            )
            history.mip_seconds.append(process_time() - started)
            for members, gain in zip(found.members, found.gains, strict=True):
                key = members.tobytes()
                history.attained[key] = max(gain, history.attained.get(key, -np.inf))
            if found.is_proof:
                return True
            suspects = found.members[-1:]
            yield from self._open(suspects)
            excluded = np.vstack([excluded, suspects])
        return False
