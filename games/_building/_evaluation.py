"""Calls to a user's worth function, here or on an executor."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from numbers import Number
from queue import SimpleQueue
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from coreproj._base import (
    LARGEST,
    Floats,
    InputError,
    Members,
    Option,
    Roster,
    as_floats,
    as_number,
    braces,
    braces_in_full,
    first_unusable,
    unusable,
)

from ._workers import Function, Submit, submitter

Batches: TypeAlias = Iterable[tuple[Any, Members]]
Receive: TypeAlias = Callable[[Any, Any], None]
Evaluate: TypeAlias = Callable[[Batches, Receive], None]

_IN_FLIGHT = 1024  # batches submitted at a time: enough to keep a cluster busy, in little memory

# A vectorized f gets large batches, since a call costs about as much as many rows.
_VECTORIZED_ROWS = 4096  # in a batch, when nothing is gained by having more batches
_VECTORIZED_BATCHES = 64  # when they are shared among workers, or saved one by one
_VECTORIZED_ENTRIES = 1 << 22  # the most in one matrix, to bound the memory
# Any other f gets small ones, so that progress shows and little work is lost.
_PLAIN_BATCHES = 4096
_PLAIN_ROWS = 256  # the most in a batch


class Attempt(NamedTuple):
    """A batch's worths, with NaN for those that an error left unknown."""

    worths: Floats
    error: InputError | None

    def whole(self) -> Floats:
        """The worths, or else the error."""
        if self.error:
            raise self.error
        return self.worths


@dataclass(frozen=True)
class WorthFunction:
    """f on rows of membership. It goes to the workers, so it holds nothing else."""

    f: Callable[[Any], Any]
    roster: Roster
    vectorized: bool
    needs_empty: bool = False
    """Whether f must give a number on the empty coalition too, as a baseline."""
    infeasible: float | None = None
    """The infinity that marks a coalition which cannot object, if f may give one."""

    def __post_init__(self) -> None:
        if not callable(self.f):
            raise InputError(
                (Option("f"), f" has type {type(self.f).__name__}."),
                "It must be a function of a coalition.",
            )

    def __call__(self, members: Members) -> Floats:
        if not members.any():
            return self._call_on_empty(members)
        if self.vectorized:
            return self._call_on_matrix(members, np.empty(len(members)))
        return np.array([self._call_on_one(self.roster.coalition(row)) for row in members])

    def attempt(self, members: Members) -> Attempt:
        """As a call, but one bad row of a vectorized f does not lose the rest of its batch."""
        if not self.vectorized or not members.any():
            return Attempt(self(members), None)
        finished = np.full(len(members), np.nan)
        try:
            self._call_on_matrix(members, finished)
        except InputError as error:
            return Attempt(np.where(np.abs(finished) <= LARGEST, finished, np.nan), error)
        return Attempt(finished, None)

    def batch_size(self, count: int, parallel: bool) -> int:
        """Enough batches to share out and to show progress, but not so many that they cost."""
        if not self.vectorized:
            return int(np.clip(count // _PLAIN_BATCHES, 1, _PLAIN_ROWS))
        wanted = count // _VECTORIZED_BATCHES if parallel else _VECTORIZED_ROWS
        most = max(_VECTORIZED_ENTRIES // self.roster.n, 1)
        return int(np.clip(wanted, 1, most))

    def _call_on_empty(self, members: Members) -> Floats:
        """Many functions mean nothing on the empty coalition. Only a number counts against them."""
        try:
            worth = np.ravel(as_floats(self.f(members if self.vectorized else ()), "f"))[0]
        except Exception as error:
            if self.needs_empty:
                raise _no_baseline(f"raised {error!r}") from error
            return np.zeros(1)
        if self.needs_empty and not abs(worth) <= LARGEST:
            raise _no_baseline(f"gave {worth}")
        return np.array([worth if np.isfinite(worth) else 0.0])

    def _call_on_one(self, coalition: tuple[Any, ...]) -> float:
        try:
            worth = self.f(coalition)
        except Exception as error:
            raise _raised(error, braces_in_full(coalition)) from error
        if isinstance(worth, float | int) and abs(worth) <= LARGEST:
            return float(worth)
        if self.infeasible is not None and _is_exactly(worth, self.infeasible):
            if len(coalition) == self.roster.n:
                raise self._no_total()
            return self.infeasible
        if isinstance(worth, float):
            raise unusable(f"The worth of {braces_in_full(coalition)}", worth)
        return as_number(worth, f"the worth of {braces_in_full(coalition)}")

    def _call_on_matrix(self, members: Members, finished: Floats) -> Floats:
        """Whatever f returns is also put in `finished`, which outlasts an error."""
        try:
            answer = self.f(members.copy())
        except Exception as error:
            # Halve the batch until the coalition to blame stands alone.
            if len(members) > 1:
                middle = (len(members) + 1) // 2
                for half in (slice(middle), slice(middle, None)):
                    self._call_on_matrix(members[half], finished[half])
            first = braces_in_full(self.roster.coalition(members[0]))
            raise _raised(error, first if len(members) == 1 else f"a batch from {first}") from error
        worths = as_floats(answer, "the worths that f returns").reshape(-1)
        if len(worths) != len(members):
            raise InputError(
                f"f returned {len(worths)} worths for {len(members)} coalitions.",
                ("With ", Option("vectorized", True), " it must return one for each row."),
            )
        finished[:] = worths
        bad = first_unusable(worths)
        if bad is not None and self.infeasible is not None:
            is_infeasible = worths == self.infeasible
            if members[is_infeasible].all(axis=1).any():
                raise self._no_total()
            bad = first_unusable(np.where(is_infeasible, 0.0, worths))
        if bad is not None:
            raise unusable(
                f"The worth of {braces_in_full(self.roster.coalition(members[bad]))}", worths[bad]
            )
        return worths

    def _no_total(self) -> InputError:
        return InputError(
            f"The worth of {braces(self.roster.labels)} is {self.infeasible}, so there is no "
            "total to share.",
            "Give the grand coalition a finite worth.",
        )


def _is_exactly(worth: Any, value: float) -> bool:
    """Whether this is one number, of any type, that equals the value."""
    is_number = isinstance(worth, Number) or getattr(worth, "shape", None) == ()
    return is_number and bool(worth == value)


def _no_baseline(what: str) -> InputError:
    return InputError(
        (Option("baseline", "subtract"), f" needs the empty coalition's worth, but f {what}."),
        "Give the baseline as a number.",
    )


def _raised(error: Exception, where: str) -> InputError:
    return InputError(
        f"f raised {error!r} on {where}.", "It must give a worth for every coalition."
    )


@contextmanager
def evaluator(function: Function, executor: Any) -> Iterator[Evaluate]:
    """Gives a call that hands each batch's key and worths to `receive`, as soon as it is done."""
    if executor is None:
        yield partial(_evaluate_here, function)
    else:
        with submitter(function, executor) as submit:
            yield partial(_evaluate_on_workers, submit)


def _evaluate_here(function: Function, batches: Batches, receive: Receive) -> None:
    for key, members in batches:
        receive(key, function(members))


def _evaluate_on_workers(submit: Submit, batches: Batches, receive: Receive) -> None:
    pending: dict[Future[Any], Any] = {}
    done: SimpleQueue[Future[Any]] = SimpleQueue()

    def collect() -> None:
        future = done.get()
        receive(pending.pop(future), future.result())

    try:
        for key, members in batches:
            future = submit(members)
            pending[future] = key
            future.add_done_callback(done.put)
            while len(pending) >= _IN_FLIGHT or not done.empty():
                collect()
        while pending:
            collect()
    except BaseException as error:
        # Keep what is finished. After an error, though not after Ctrl-C, wait for what is running.
        uncancelled = [future for future in pending if not future.cancel()]
        for future in uncancelled:
            if (isinstance(error, Exception) or future.done()) and not future.exception():
                receive(pending[future], future.result())
        raise
