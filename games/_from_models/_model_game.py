"""Games whose worths are the optima of a model, by Benders decomposition (Benders, 1962).

A coalition's subproblem is the model with its members fixed. It gives one worth and an optimality
cut that bounds all the others, or a feasibility cut. To find an aggrieved coalition:

1. The master problem searches the cuts for a suspect, whose bound passes its payment. If there is
   none, nobody is aggrieved, and the cuts are the proof.
2. Solve the suspect's subproblem. If it is aggrieved, return it. If not, its cut clears it.

With integer variables the cuts come from the relaxation and are not tight. Then one MIP over the
memberships and the model finishes the search: see `_integer_search`.
"""

from collections.abc import Iterator
from functools import cached_property, partial
from itertools import chain, islice
from threading import RLock
from time import process_time
from typing import Any, ClassVar

import numpy as np

from coreproj._base import (
    CoalitionLike,
    Floats,
    InputError,
    Kind,
    Members,
    Option,
    Poll,
    Roster,
    SolverError,
    TimeLimitError,
    as_number,
    braces_in_full,
)
from coreproj._base.progress import Ticker, ambient_poll, polling, progress_of
from coreproj._models import (
    Envelope,
    MasterSearch,
    Model,
    Outcome,
    Probe,
    Program,
    Statement,
    cut_values,
    unless_unsolved,
    violates,
)
from coreproj.kernels import members_of

from .._game import Game, size_of
from .._implicit import too_many_to_list
from .._listed import ListedGame
from .._rows import Rows, open_moves, pack, proper_masks
from ._fork import recover_after_fork
from ._integer_search import IntegerSearch
from ._search_history import SearchHistory
from ._unsettled import UnsettledGame, is_moved

_MOST_LISTED = 20  # players: a million subproblems
_SPARE_CUTS = 1000  # beyond this, a worth that was only looked up leaves no cut
_MOST_BRANCHED = 32  # players: up to here, a search of the cuts costs less than one of the model
_SUSPECTS_BEFORE_MIP = 6  # cleared in a row: so many show that the cuts are loose
_CUT_ACCURACY = 1e-10  # of the gains: the accuracy asked of the duals, from which the cuts come
_LOADED = "CVXPY compiled the model rightly: a loaded game cannot check its new plans."


class ModelGame(Game):
    """Worths and cuts are kept between rounds, calls and concepts."""

    enumerable = False
    _unstored: ClassVar[tuple[str, ...]] = (
        "_lock",
        "_ticker",
        "_known",
        "_listed",
        "_statement",
        "_abandoned",
        "search_history",
    )
    _statement: Statement | None = None
    _needs_statement = False
    """Whether only the statement vouches for the compiled model, so that a loaded game cannot."""
    _inherited_error = 0.0

    def __init__(
        self,
        model: Model,
        roster: Roster,
        kind: Kind,
        tolerance: float | None,
        statement: Statement | None = None,
        error: float = 0.0,
    ) -> None:
        """`error` is in every worth from the start, as that of a baseline is."""
        super().__init__(roster, 0.0, kind)
        self._statement = statement
        self._needs_statement = statement is not None and not statement.is_proved
        self._asked = 0.0 if tolerance is None else as_number(tolerance, "tolerance")
        if self._asked < 0:
            raise InputError(
                (Option("tolerance"), f" is {self._asked:g}."),
                "Give the most that a coalition may gain by leaving, from 0, in the worths' unit.",
            )
        self.model = model
        self._envelope = Envelope(model.feasibility_cuts(self.n))
        self._gains: dict[bytes, float] = {}
        """Of each solved coalition, by the bytes of its membership row."""
        self._error = error
        self._inherited_error = error
        self._greatest = 0.0
        """The greatest size of a finite gain so far."""
        self._restore({})
        gain = self._gain(np.ones(self.n, bool), None)
        if gain == -np.inf:
            raise InputError(
                "The model is infeasible for the grand coalition, so there is no total to share.",
                "Make it feasible when every player takes part.",
            )
        self.total = self.sign * gain + 0.0

    def _restore(self, fields: dict[str, Any]) -> None:
        super()._restore(fields)
        self._lock = RLock()
        self._ticker = Ticker()
        self.search_history = SearchHistory()
        self._known = Rows.join([], self.n)
        self._listed = 0
        """How many of `_gains` have been taken into `_known`."""
        recover_after_fork(self)

    def recover_from_fork(self) -> None:
        """If another thread was at work, keep its worths and cuts, but not its lock or solver."""
        if self._lock.acquire(blocking=False):
            self._lock.release()
            return
        self._abandoned = self.model  # to free a solver in mid-run is not safe either
        self.model = self.model.reopened()
        self._restore({})

    @property
    def assumptions(self) -> tuple[str, ...]:
        if self._statement is not None:
            return self.model.assumptions + self._statement.assumptions
        return self.model.assumptions + ((_LOADED,) if self._needs_statement else ())

    @property
    def evaluations(self) -> int:  # type: ignore[override]
        return len(self._gains)

    @property
    def _is_complete(self) -> bool:
        """Whether every coalition is solved."""
        return self.evaluations > self.n_constraints

    @cached_property
    def size(self) -> float:  # type: ignore[override]
        alone = self.small_worths()
        alone = alone[np.isfinite(alone)]
        return size_of(self.sign, self.total, alone.min(initial=0), alone.max(initial=0), alone)

    @property
    def has_bounded_core(self) -> bool:
        return bool(np.isfinite(self.lookup(np.eye(self.n, dtype=bool))).all())

    @property
    def worth_error(self) -> float:
        return self._error

    @property
    def tolerance(self) -> float:  # type: ignore[override]
        return max(self._asked, 2 * self._noise)

    @property
    def _noise(self) -> float:
        """Among ties, the cuts cannot rule out a smaller grievance than this."""
        return _CUT_ACCURACY * self.size + 2 * self._error

    @property
    def program(self) -> Program | None:  # type: ignore[override]
        return self.model.program

    def worth(self, coalition: CoalitionLike) -> float:
        """The model's optimum. An infeasible coalition has a profit of −∞, or a cost of ∞.

        Args:
            coalition: Labels in any order.
        """
        members = self.roster.members([coalition])[0]
        return self.sign * self._gain(members, None, strong=False) + 0.0 if members.any() else 0.0

    def lookup(self, members: Members) -> Floats:
        gains = np.array([self._gain(row, None, strong=False) for row in members])
        return np.where(gains > -np.inf, self.sign * gains + 0.0, np.nan)

    def rows(self) -> Iterator[Rows]:
        if self.n > _MOST_LISTED:
            raise too_many_to_list(self.n, _MOST_LISTED)
        return self._every_row()

    def _every_row(self) -> Iterator[Rows]:
        with progress_of("Coalitions", self.n_constraints, None) as advance:
            for masks in proper_masks(self.n):
                for part in np.array_split(masks, 1 + len(masks) // 64):
                    members = members_of(part, self.n)
                    worths = self.lookup(members)
                    advance(len(part))
                    yield Rows(members, worths).select(~np.isnan(worths))

    def tabulate(self) -> Game:
        """A table, or if some coalitions are infeasible, a list of the others."""
        members, worths = self.all_rows()
        stored: Game = ListedGame(pack(members), worths, self.roster, self.total, self.kind)
        stored.tolerance = self._error
        stored.inherit_worths(self)
        return stored.tabulate() if stored.complete else stored

    def known_rows(self) -> Rows:
        with self._lock:
            if self._listed < len(self._gains):
                new = list(islice(self._gains.items(), self._listed, None))
                # Neither an infeasible coalition nor the grand coalition has a row.
                new = [(key, gain) for key, gain in new if gain > -np.inf and not all(key)]
                members = np.frombuffer(b"".join(key for key, _ in new), bool).reshape(-1, self.n)
                worths = [self.sign * gain + 0.0 for _, gain in new]
                self._known = Rows(
                    np.concatenate([self._known.members, members]),
                    np.concatenate([self._known.worths, worths]),
                )
                self._listed = len(self._gains)
            return self._known

    def aggrieved(self, x: Floats, allowance: Floats, poll: Poll = None) -> Rows:
        return self.aggrieved_if_moved(x, allowance, np.empty((0, self.n)), poll)

    def outside_span(self, free: Floats) -> Game:
        return UnsettledGame(self, open_moves(free))

    def aggrieved_if_moved(self, x: Floats, allowance: Floats, moves: Floats, poll: Poll) -> Rows:
        """`aggrieved`, among the coalitions whose payment one of the moves changes, if any."""
        poll = poll or ambient_poll()
        with self._lock, polling(poll):
            # The master problem ignores a grievance within the tolerance.
            level = allowance + self.tolerance - self._noise
            # Try the solved coalitions first. If all are solved, there is nothing to search.
            known = self.known_rows()
            if len(moves):
                known = known.select(is_moved(known.members, moves))
            found = self.worst_of(known, x, allowance)
            if len(found.worths) or self.n == 1 or self._is_complete:
                return found
            try:
                for members in self._suspects(self.sign * x, level, moves, poll):
                    gain = self._gain(members, poll)
                    if gain - self.sign * (members @ x) > allowance[members.sum()]:
                        return Rows(members[None], np.array([self.sign * gain + 0.0]))
            except BaseException:
                self._ticker.clear()
                raise
            self._ticker.clear()
            return found

    def proved_excess_bound(self, x: Floats) -> float:
        """No proper coalition's excess at x is above this. It solves nothing, and may be ∞."""
        with self._lock:
            solved = float(self.excesses(self.known_rows(), x).max(initial=-np.inf))
            if self._is_complete:
                return solved + self._error
            no_moves = np.empty((0, self.n))
            search = self._search(self.sign * x, np.zeros(self.n + 1), no_moves, None)
            bound = min(search.relaxed_bound(), search.single_cut_bound())
            # The search passes over the solved coalitions that no cut clears, so add those.
            return max(bound, solved) + self._cut_noise

    def _search(self, paid: Floats, level: Floats, moves: Floats, poll: Poll) -> MasterSearch:
        """The master search, with a poll that shows its progress."""

        def status() -> str:
            bound = search.relaxed_bound() + level.min()
            return f"{self.evaluations:,} worths solved; no excess is above {bound:.6g}"

        def watch() -> None:
            self._ticker.tick(status)
            if poll:
                poll()

        search = MasterSearch(self._envelope, paid, level, moves, watch)
        return search

    def _is_new(self, members: Members) -> bool:
        """A suspect that was solved before is cleared, and the search must pass over it."""
        solved = self.is_solved(members)
        if solved:
            self._envelope.excluded = np.vstack([self._envelope.excluded, members])
        return not solved

    def _suspects(
        self, paid: Floats, level: Floats, moves: Floats, poll: Poll
    ) -> Iterator[Members]:
        """Cheapest first. They run out only when no coalition is aggrieved."""
        search = self._search(paid, level, moves, poll)
        by_cuts = partial(self._suspects_by_cuts, search, paid, level, moves, poll)
        if self.model.has_mip_search and self.search_history.relaxation_is_loose:
            return IntegerSearch(self, paid, level, moves, search).suspects(by_cuts, poll)
        return by_cuts()

    def _suspects_by_cuts(
        self, search: MasterSearch, paid: Floats, level: Floats, moves: Floats, poll: Poll
    ) -> Iterator[Members]:
        may_use_mip = self.model.has_mip_search and not len(moves)
        exhaustive = not may_use_mip or self.n <= _MOST_BRANCHED
        suspects = chain(search.heuristic(), search.exact() if exhaustive else ())
        for cleared, members in enumerate(suspects):
            if may_use_mip and cleared == _SUSPECTS_BEFORE_MIP:
                exhaustive = False
                break
            if self._is_new(members):
                yield members
        if not exhaustive and search.relaxed_bound() > 0:
            # The MIP lists its best coalition last.
            yield from self.model.search(paid, level, self.size, poll)[::-1]

    def is_solved(self, members: Members) -> bool:
        return members.tobytes() in self._gains

    def cut_bounds(self, members: Members) -> Floats:
        """The cuts' upper bound on each coalition's gain."""
        return self._envelope.at(members)

    def probe(self, members: Members, cutoff: float, poll: Poll) -> Probe:
        """`Model.probe`, whose cuts join the pool. If it fails, the worth's error will say why."""
        probe = unless_unsolved(self.model.probe, members, cutoff, poll) or Probe()
        self._take_cuts(members, Outcome(-np.inf, 0.0, probe.optimality_cut, probe.feasibility_cut))
        return probe

    def solve(self, members: Members, poll: Poll, *, strong: bool) -> Outcome:
        """The model's outcome, with its plan checked against what the user wrote."""
        with self._lock:
            outcome = self.model.solve(members, poll or ambient_poll(), strong=strong)
            error = outcome.error
            if self._statement and outcome.plan is not None and np.isfinite(outcome.gain):
                error = self._statement.check(outcome.plan, outcome.gain, error)
            return outcome._replace(error=error + self._inherited_error)

    def _gain(self, members: Members, poll: Poll, *, strong: bool = True) -> float:
        """The coalition's gain. Its subproblem is solved once, and its cut joins the pool."""
        key = members.tobytes()
        with self._lock:
            if key not in self._gains:
                started = process_time()
                try:
                    outcome = self.solve(members, poll, strong=strong)
                except TimeLimitError:
                    raise
                except SolverError as error:
                    name = braces_in_full(self.roster.coalition(members))
                    raise SolverError(
                        f"The worth of {name} failed to solve. {error.cause}", error.parts[1]
                    ) from error
                if outcome.gain == np.inf:
                    raise self._unbounded_error(members)
                self.search_history.record_worth(members, outcome, process_time() - started)
                self._error = max(self._error, outcome.error)
                if outcome.gain > -np.inf:
                    self._greatest = max(self._greatest, abs(outcome.gain))
                    self._withdraw_cuts(members, outcome.gain)
                if strong or len(self._envelope.optimality_cuts) < _SPARE_CUTS:
                    self._take_cuts(members, outcome)
                self._gains[key] = outcome.gain
            return self._gains[key]

    def _unbounded_error(self, members: Members) -> InputError:
        return InputError(
            f"The model is unbounded for {braces_in_full(self.roster.coalition(members))}.",
            "Limit what a coalition can gain, with a bound or a constraint.",
        )

    @property
    def _cut_noise(self) -> float:
        """How far a valid optimality cut may seem to lie below a gain."""
        return _CUT_ACCURACY * self._greatest + 2 * self._error

    def _withdraw_cuts(self, members: Members, gain: float) -> None:
        """A wrong cut would hide a grievance in silence. So any that a worth refutes is dropped."""
        holding = cut_values(self._envelope.optimality_cuts, members) >= gain - self._cut_noise
        if not holding.all():
            self._envelope.optimality_cuts = self._envelope.optimality_cuts[holding]

    def _take_cuts(self, members: Members, outcome: Outcome) -> None:
        """Add the outcome's cuts to the pool, if they hold at every feasible coalition solved."""
        envelope = self._envelope
        known = self.known_rows()
        # The grand coalition is solved first, when there is no total yet.
        grand = self.sign * self.total if self._gains else outcome.gain
        points = np.concatenate([known.members, np.ones((1, self.n), bool), members[None]])
        gains = np.concatenate([self.sign * known.worths, (grand, outcome.gain)])
        points = points[gains > -np.inf]
        gains = gains[gains > -np.inf]
        least = gains - self._cut_noise
        cut = outcome.optimality_cut
        if cut is not None and (cut_values(cut, points) >= least).all():
            envelope.optimality_cuts = np.concatenate([envelope.optimality_cuts, cut[None]])
        cut = outcome.feasibility_cut
        if cut is not None and np.isfinite(cut).all() and not violates(cut, points):
            envelope.feasibility_cuts = np.vstack([envelope.feasibility_cuts, cut])


_Unsettled = UnsettledGame  # the name under which earlier releases stored it
