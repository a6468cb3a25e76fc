"""The search for an aggrieved coalition in an integer model, whose cuts are loose.

One MIP over the memberships and the model can cost as much as hundreds of worths. So the suspects
come in order of their cost:

1. Incumbents of earlier MIPs and probes, whose plans already gain more than they are paid.
2. Guesses, from the worths so far. A probe, which is a short branch and cut, clears many of them.
3. With few coalitions left open, a probe of each.
4. The MIP, stopped at its first aggrieved incumbent. Only the last one runs to a proof.
5. The worth of every coalition that is still open, once that costs less than the MIPs do.

A plan that may not be optimal names a suspect and starts its solve, but is never taken for a worth.
The measured times choose among these steps, each of which is exact.
"""

from collections.abc import Callable, Generator, Iterator
from time import process_time
from typing import TYPE_CHECKING

import numpy as np

from coreproj._base import Floats, Members, Poll
from coreproj._models import MasterSearch
from coreproj.kernels import members_of

from .._rows import distinct, is_proper
from ._search_history import LOOSE_SHARE, NEARLY_TIGHT
from ._surrogate import Surrogate
from ._unsettled import is_moved

if TYPE_CHECKING:
    from ._model_game import ModelGame

_MOST_LISTED = 13  # players: up to here, holding every coalition against the cuts is quick
_MOST_PROBED = 400  # open coalitions: to probe more would take longer than a MIP's proof
_MOST_FITTED = 300  # worths, nearest to tight first: the fit is cubic in them
_CLIMBS = 4  # flips of a player, from a solved coalition to a guess
_LEAST_MISSES = 6  # guesses in a row that may fail, before a MIP has been timed
_PROBE_MISS = 0.2  # what a guess counts for if its probe clears it, with no worth to solve
_GUESSING_SHARE = 0.5  # of the last MIP: the time that failed guesses may take
_MIP_SHARE = 0.4  # of the time of the whole table: what all the MIPs may take
_COUNTED_PLAYERS = 100  # a table of more is as far out of reach, and its size may overflow
_MOST_FRUITLESS = 20  # MIPs in one search whose incumbents were all cleared


class IntegerSearch:
    """The suspects for one vector of payments. The caller solves each before it takes the next."""

    def __init__(
        self, game: "ModelGame", paid: Floats, level: Floats, moves: Floats, master: MasterSearch
    ) -> None:
        self._game = game
        self._history = game.search_history
        self._paid = paid
        self._level = level
        self._moves = moves
        self._master = master
        self._listed: Members | None = None
        """With few players, every proper coalition."""
        if game.n <= _MOST_LISTED:
            self._listed = members_of(np.arange(1, 2**game.n - 1), game.n)

    def suspects(self, by_cuts: Callable[[], Iterator[Members]], poll: Poll) -> Iterator[Members]:
        """They run out only when nobody is aggrieved. `by_cuts` is another complete search."""
        if self._master.relaxed_bound() <= 0:
            return
        yield from self._earlier_incumbents()
        yield from self._guesses(poll)
        if self._listed is not None and len(self._candidates()) <= _MOST_PROBED:
            yield from self._probe_candidates(poll)
        if (yield from self._new_incumbents(poll)):
            return
        if self._listed is None:
            yield from by_cuts()
            return
        yield from self._probe_candidates(poll)
        while len(remaining := self._candidates()):
            self._master.poll()
            yield remaining[0]

    # What is known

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

    def _open(self, members: Members) -> Members:
        """The proper, unsolved coalitions among these that count, and that no bound clears."""
        members = members[is_proper(members)]
        if len(self._moves):
            members = members[is_moved(members, self._moves)]
        members = members[self._over(members, self._bounds(members)) > 0]
        members = members[self._over(members, self._history.bounds_on(members)) > 0]
        return members.compress([not self._game.is_solved(row) for row in members], axis=0)

    def _is_open(self, members: Members) -> bool:
        return len(self._open(members[None])) > 0

    def _candidates(self) -> Members:
        """Every open coalition, most suspect first. A cut can be withdrawn, so all are tested."""
        assert self._listed is not None
        members = self._open(self._listed)
        return members[np.argsort(-self._over(members, self._bounds(members)), kind="stable")]

    # The sources of suspects

    def _earlier_incumbents(self) -> Iterator[Members]:
        attained = self._history.attained
        members = np.frombuffer(b"".join(attained), bool).reshape(-1, self._game.n)
        over = self._over(members, np.array(list(attained.values())))
        yield from self._open(members[np.argsort(-over)[: (over > 0).sum()]])

    def _probe_finds_grievance(self, members: Members, poll: Poll) -> bool:
        if members.tobytes() in self._history.undecided:
            return False
        cutoff = float(members @ self._paid + self._level[members.sum()])
        probe = self._game.probe(members, cutoff, poll)
        self._history.record_probe(members, probe, cutoff)
        return probe.attained > cutoff

    def _probe_candidates(self, poll: Poll) -> Iterator[Members]:
        """Those that a probe finds aggrieved, for as long as most probes decide."""
        history = self._history
        for members in self._candidates():
            self._master.poll()
            if history.probe_credit < 0:
                return
            if members.tobytes() not in history.undecided and self._is_open(members):
                is_aggrieved = self._probe_finds_grievance(members, poll)
                history.probe_credit += -1 if members.tobytes() in history.undecided else 1
                if is_aggrieved:
                    yield members

    def _guesses(self, poll: Poll) -> Iterator[Members]:
        """The likeliest suspects, until none is likely, or a MIP would find one sooner."""
        history = self._history
        deadline = process_time() + _GUESSING_SHARE * sum(history.mip_seconds[-1:])
        misses = 0.0

        def may_guess() -> bool:
            if history.mip_seconds:
                return process_time() + history.seconds_per_worth() < deadline
            return misses < _LEAST_MISSES

        while may_guess() and len(likeliest := self._likeliest()):
            for members in likeliest:
                self._master.poll()
                if not self._is_open(members):  # the cut of an earlier probe has cleared it
                    continue
                if self._probe_finds_grievance(members, poll) or self._is_open(members):
                    yield members
                    misses += 1
                    break
                misses += _PROBE_MISS
                if not may_guess():
                    return

    def _likeliest(self) -> Members:
        """The few open coalitions that are likeliest to be aggrieved, best first."""
        n = self._game.n
        solved, gains = self._solved()
        surrogate = self._surrogate(solved, gains)

        def best_of(members: Members) -> tuple[Members, Floats]:
            guess = self._bounds(members)
            if surrogate:
                guess = np.minimum(guess, surrogate.optimistic(members))
            over = self._over(members, guess)
            order = np.argsort(-over, kind="stable")[: 2 * n]
            return members[order], over[order]

        if self._listed is not None:
            beam, over = best_of(self._open(self._listed))
        else:
            # Beam search, from the tightest coalitions and their complements.
            beam = np.vstack([solved[: 2 * n], ~solved[: 2 * n]])
            for _ in range(_CLIMBS):
                flipped = (beam[:, None] ^ np.eye(n + 1, n, dtype=bool)).reshape(-1, n)
                beam, over = best_of(self._open(flipped[distinct(flipped)]))
        return np.asarray(beam[over > 0])

    def _surrogate(self, solved: Members, gains: Floats) -> Surrogate | None:
        """None where the bounds meet most of the worths, since they then rank well enough."""
        game = self._game
        members = np.vstack([np.ones(game.n, bool), solved])
        gains = np.append(game.sign * game.total, gains)
        is_loose = self._bounds(members) > gains + NEARLY_TIGHT * game.size
        if is_loose.mean() <= LOOSE_SHARE:
            return None
        return Surrogate(members[:_MOST_FITTED], gains[:_MOST_FITTED])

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
        each = history.seconds_per_worth()
        return min(remaining * each, _MIP_SHARE * table * each - sum(history.mip_seconds))

    def _new_incumbents(self, poll: Poll) -> Generator[Members, None, bool]:
        """The suspects of the MIP. Returns whether it has proved that there are no others."""
        game = self._game
        history = self._history
        solved, gains = self._solved()
        excluded = solved[self._over(solved, gains) > -NEARLY_TIGHT * game.size]
        for _ in range(_MOST_FRUITLESS):
            self._master.poll()
            seconds = self._mip_allowance()
            # A proof seldom takes less than the longest search so far.
            if seconds <= max(history.mip_seconds, default=0.0):
                break
            started = process_time()
            found = game.model.incumbents(
                self._paid, self._level, game.size, poll, excluded, seconds
            )
            history.mip_seconds.append(process_time() - started)
            for members, gain in zip(found.members, found.gains, strict=True):
                history.record_plan(members, gain)
            if found.is_proof:
                return True
            suspects = found.members[-1:]
            yield from self._open(suspects)
            excluded = np.vstack([excluded, suspects])
        return False
