"""A game from a function that builds each coalition's own model.

It is searched as any game from a model is, with cuts from an inferred relaxation. When a new model
refutes the relaxation, the cuts are thrown away and the search starts again: with the mended
relaxation, or if there is none, on the full table. Searches that had found nobody are run again.
"""

import pickle
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from time import time
from typing import Any

import numpy as np

from coreproj._base import (
    Call,
    Floats,
    InputError,
    Members,
    Option,
    Poll,
    SolverError,
    UnsupportedError,
    warn,
)
from coreproj._base.progress import ambient_poll, progress_of
from coreproj._models import BuilderModel, Envelope, GainFunction, Outcome
from coreproj.kernels import members_of

from .._from_models._model_game import ModelGame
from .._from_models._search_history import SearchHistory
from .._rows import Rows, proper_masks
from ._evaluation import evaluator

_MOST_COMPARED = 8  # players: up to here every model is compared, so that nothing is assumed
_MOST_TABLED = 16  # players: 65,535 builds and solves take some minutes
_MOST_TABLED_ON_WORKERS = 20
_REGULAR = (
    "The builder is regular: the models that were not built have the same columns and rows as "
    "those that were, with sides that add up over the members."
)


class InferenceWarning(UserWarning):
    """An earlier answer on this game rested on an inferred model that has proved wrong."""


class _RevisedError(Exception):
    """Stops a search whose cuts have become void."""


class BuilderGame(ModelGame):
    _unstored = (*ModelGame._unstored, "_executor")
    _executor: Any = None
    program_is_inferred = True
    model: BuilderModel

    def __init__(self, model: BuilderModel, tolerance: float | None, executor: Any) -> None:
        if isinstance(executor, ProcessPoolExecutor):
            _require_pickle(model.own.function(np.ones(model.own.roster.n, bool)))
        self._executor = executor
        self._most_tabled = _MOST_TABLED if executor is None else _MOST_TABLED_ON_WORKERS
        self._revision = model.revision
        """That of the relaxation from which the cuts came."""
        self._clearances: list[tuple[int, Floats, Floats, Floats]] = []
        """Each search that found nobody on trust: its revision, point, allowance and moves."""
        self._require_reach(model)
        super().__init__(model, model.own.roster, model.own.kind or "profit", tolerance)

    @property
    def assumptions(self) -> tuple[str, ...]:
        is_refuted = any(revision != self.model.revision for revision, *_ in self._clearances)
        is_proved = self._is_complete or self.model.is_proved
        return super().assumptions + (() if is_proved and not is_refuted else (_REGULAR,))

    @property
    def worth_assumptions(self) -> tuple[str, ...]:
        return self.model.assumptions

    def proved_excess_bound(self, x: Floats) -> float:
        if self._revision != self.model.revision and not self._is_complete:
            return np.inf
        return super().proved_excess_bound(x)

    def rows(self) -> Iterator[Rows]:
        if self.n <= self._most_tabled and self._executor is not None:
            self._fill_table(ambient_poll())
        return super().rows()

    def aggrieved_if_moved(self, x: Floats, allowance: Floats, moves: Floats, poll: Poll) -> Rows:
        with self._lock:
            while True:
                try:
                    return self._search_once(x, allowance, moves, poll or ambient_poll())
                except _RevisedError:
                    continue

    def _search_once(self, x: Floats, allowance: Floats, moves: Floats, poll: Poll) -> Rows:
        """Raises `_RevisedError` unless one relaxation holds from its start to its end."""
        self.prepare(poll, searching=True)

        def watch() -> float:
            if self._revision != self.model.revision:
                raise _RevisedError
            return float((poll and poll()) or np.inf)

        def search(x: Floats, allowance: Floats, moves: Floats) -> Rows:
            found = ModelGame.aggrieved_if_moved(self, x, allowance, moves, watch)
            if self._revision != self.model.revision:
                raise _RevisedError
            return found

        while self._clearances and self._clearances[0][0] != self._revision:
            _, *question = self._clearances[0]
            overlooked = search(*question)
            del self._clearances[0]
            if len(overlooked.worths):
                self._clearances.clear()
                self._retract(overlooked.members[0], is_later_stage=len(moves) > 0)
            else:
                self._remember(*question)
        found = search(x, allowance, moves)
        if not len(found.worths):
            self._remember(x, allowance, moves)
        return found

    def _suspects(
        self, paid: Floats, level: Floats, moves: Floats, poll: Poll
    ) -> Iterator[Members]:
        """A build costs far more than a cut. So a suspect is built only if it outlasts its cut."""
        suspects = super()._suspects(paid, level, moves, poll)
        if self.model.program is None or self.model.has_mip_search:
            yield from suspects
            return
        # The master search meets a suspect again, unless a cut clears it or a stronger one leads.
        relaxed = set()
        for members in suspects:
            if members.tobytes() in relaxed:
                yield members
            else:
                relaxed.add(members.tobytes())
                self.probe(members, -np.inf, poll)

    def _take_cuts(self, members: Members, outcome: Outcome) -> None:
        """A suspect that is built gives its cut a second time."""
        cut = outcome.optimality_cut
        if cut is not None and (self._envelope.optimality_cuts == cut).all(axis=1).any():
            outcome = outcome._replace(optimality_cut=None)
        super()._take_cuts(members, outcome)

    def _remember(self, x: Floats, allowance: Floats, moves: Floats) -> None:
        if not (self._is_complete or self.model.is_proved):
            self._clearances.append((self._revision, x.copy(), allowance.copy(), moves))

    def _retract(self, members: Members, is_later_stage: bool) -> None:
        """A nucleolus builds on its earlier stages, so it cannot go on."""
        cause = (
            f"An earlier search of this game overlooked {self.model.own.name(members)}, because "
            "the builder is not as regular as it had seemed."
        )
        mend = "Ask again for each answer: the game keeps its worths, and has mended its search."
        if is_later_stage:
            raise SolverError(cause, mend)
        warn(InferenceWarning(f"{cause} {mend}"))

    def prepare(self, poll: Poll, *, searching: bool = False) -> None:
        """Bring the cuts into line with the relaxation, or fill the table if there is none."""
        if searching and self.n <= _MOST_COMPARED and not self.model.is_proved:
            self.model.compare(() if self._is_complete else _proper_coalitions(self.n), poll)
        while self._revision != self.model.revision:
            revision = self.model.revision
            everyone = np.ones(self.n, bool)
            outcome = self.solve(everyone, poll, strong=True)
            self._envelope = Envelope(self.model.feasibility_cuts(self.n))
            self._take_cuts(everyone, outcome)
            self.search_history = SearchHistory()
            self.search_history.record_worth(everyone, outcome, 0.0)
            self._revision = revision
        if self.model.failure and not self._is_complete:
            self._require_reach(self.model)
            self._fill_table(poll)

    def _require_reach(self, model: BuilderModel) -> None:
        n = model.own.roster.n
        if model.failure and n > self._most_tabled:
            raise UnsupportedError(
                f"The builder's models are not additive in the members: {model.failure}. So each "
                f"coalition must be solved, and {n} players have too many.",
                (
                    "Name each variable after what it decides, keep its coefficients the same in "
                    "every coalition, and make each side a sum over the members. Or use ",
                    Call("games.CoalitionSampler"),
                    f". The table is filled for up to {_MOST_TABLED} players, or "
                    f"{_MOST_TABLED_ON_WORKERS} with an ",
                    Option("executor"),
                    ".",
                ),
            )

    def _fill_table(self, poll: Poll) -> None:
        """Solve every coalition that is left. Each worth is kept as soon as it arrives."""
        model = self.model
        own = model.own
        left = [row for row in _proper_coalitions(self.n) if not self.is_solved(row)]
        if not left:
            return
        deadline = time() + ((poll and poll()) or np.inf)
        function = GainFunction(own.function(left[0]), self.roster, self.kind, deadline)
        with self._lock, progress_of("Coalitions", len(left), None) as advance:

            def receive(members: Members, solved: Floats) -> None:
                gain, error = solved[0].tolist()
                if gain == np.inf:
                    raise self._unbounded_error(members)
                model.record(members, Outcome(gain, error))
                self._error = max(self._error, error)
                self._gains[members.tobytes()] = gain
                advance(1)

            with evaluator(function, _if_open(self._executor)) as evaluate:
                evaluate(((row, row[None]) for row in left), receive)


def _proper_coalitions(n: int) -> Iterator[Members]:
    for masks in proper_masks(n):
        yield from members_of(masks, n)


def _require_pickle(build: object) -> None:
    try:
        pickle.dumps(build)
    except Exception as error:
        raise InputError(
            f"The builder cannot be sent to another process: {error}.",
            "Define it at the top level of a module, or use a ThreadPoolExecutor.",
        ) from error


def _if_open(executor: Any) -> Any:
    """The executor, unless its `with` block has ended since the game was built."""
    try:
        if executor is not None:
            executor.submit(int)
    except RuntimeError:
        return None
    return executor
