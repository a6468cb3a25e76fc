"""Timing a call, and keeping an outside solver to the time limit.

Compiled code cannot be stopped from within its process. So a solver with no limit of its own is
first tried in a child process, which can be killed. It is timed only if that trial ends, and then
in this process, as every other solver is. Where forking is not safe, the trial runs in a thread,
which is left behind if it does not end.
"""

import io
import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout, suppress
from statistics import median_low
from threading import TIMEOUT_MAX, RLock, Thread
from time import perf_counter, sleep
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from coreproj._base import ExplainedError, Floats, SolverError, TimeLimitError

from ._peer import Claim, Peer, Reply, Task

_ENOUGH_SECONDS = 0.05
"""Repetitions go on for this long, with the work between them, so that their median is steady."""
_LEAST_REPETITIONS = 3
_LONG_SECONDS = 2.0
"""No repetition starts after this long. Such a call varies little."""
_TRIAL_GRACE = 0.25
"""In seconds: what a trial gets beyond the limit, for the start of its process."""
_TRIAL_POLL = 0.002
"""In seconds, between looks at a trial."""

T = TypeVar("T")
_silence_lock = RLock()


class Run(NamedTuple):
    """An outside solver's answer in the user's units, what it claims, and its time."""

    claim: Claim | Literal["not installed"]
    seconds: float | None = None
    allocation: Floats | None = None
    epsilon: float = 0.0
    note: str = ""


def median_time(
    next_call: Callable[[], Callable[[], T]], time_limit: float, repeat: bool = True
) -> tuple[float, T]:
    """The median time of the calls that `next_call` makes off the clock, and the first result."""
    begun = perf_counter()
    times = list[float]()
    first = list[T]()
    while True:
        call = next_call()
        started = perf_counter()
        result = call()
        ended = perf_counter()
        times.append(ended - started)
        first = first or [result]
        del call, result  # or the next call would pay for freeing them
        enough = len(times) >= _LEAST_REPETITIONS and ended - begun > _ENOUGH_SECONDS
        if enough or not repeat or times[-1] >= time_limit or ended - begun > _LONG_SECONDS:
            return median_low(times), first[0]


def run_peer(peer: Peer, task: Task, repeat: bool = True) -> Run:
    """Prepare and time an outside solver. Whatever goes wrong in it is reported, not raised."""
    limit = task.time_limit
    started = None
    try:
        with _silence() if peer.is_noisy else nullcontext():
            call = peer.prepare(task)
            started = perf_counter()
            if not (peer.stops_itself or limit == np.inf or _ends_in_time(call, limit)):
                return Run("time limit", perf_counter() - started, note="It had to be stopped")
            started = perf_counter()
            seconds, reply = median_time(lambda: call, limit, repeat)
        if seconds > limit or reply.claim == "time limit":
            return Run("time limit", seconds)
        return _in_users_units(reply, task, seconds)
    except ImportError as error:
        return Run("not installed", note=str(error))
    except TimeLimitError:
        if started is None:
            return Run("time limit", note="The worths for the full matrix took too long")
        return Run("time limit", perf_counter() - started)
    except Exception as error:
        return Run("failed", note=cause_of(error))


@contextmanager
def _silence() -> Iterator[None]:
    """Drop what is printed or warned. Those settings are the process's, so threads take turns."""
    with _silence_lock, redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        yield


def cause_of(error: Exception) -> str:
    """An error in a few words, for the note of a row."""
    if isinstance(error, ExplainedError):
        return error.cause.removesuffix(".")
    return f"{type(error).__name__}: {error}"


def _in_users_units(reply: Reply, task: Task, seconds: float) -> Run:
    if reply.claim not in ("solved", "inaccurate"):
        return Run(reply.claim, seconds, note=reply.note)
    problem = task.problem
    n = problem.game.n
    count = n + 1 if problem.minimises_epsilon else n
    z = task.unit * np.asarray(reply.z, float)
    if z.shape != (count,) or not np.isfinite(z).all():
        return Run("failed", seconds, note=f"Its answer is not {count} finite numbers")
    epsilon = float(z[n]) if problem.minimises_epsilon else problem.epsilon
    return Run(reply.claim, seconds, z[:n], epsilon, "" if reply.claim == "solved" else reply.note)


def _ends_in_time(call: Callable[[], Reply], time_limit: float) -> bool:
    """Try the call where it can be left. If it raises, that counts as an end."""

    def trial() -> None:
        with suppress(Exception):
            call()

    seconds = time_limit + _TRIAL_GRACE
    if sys.platform == "linux":
        return _ends_in_child(trial, seconds)
    thread = Thread(target=trial, daemon=True)
    thread.start()
    thread.join(min(seconds, TIMEOUT_MAX))
    return not thread.is_alive()


def _ends_in_child(trial: Callable[[], None], seconds: float) -> bool:
    deadline = perf_counter() + seconds
    child = os.fork()
    if not child:
        try:
            trial()
        finally:
            os._exit(0)
    ended = 0
    try:
        while not ended and perf_counter() < deadline:
            sleep(_TRIAL_POLL)
            ended, status = os.waitpid(child, os.WNOHANG)
    finally:
        if not ended:
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
    if ended and status:
        code = os.waitstatus_to_exitcode(status)
        raise SolverError(f"It crashed, with exit code {code}.", "Try another solver.")
    return bool(ended)
