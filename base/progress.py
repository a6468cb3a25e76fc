"""Progress on long work: always in the log, and as a bar on standard error if that is wanted."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from time import monotonic

from .lazy import deferred_interrupts
from .types import Poll

_log = logging.getLogger("coreproj")
_PATIENCE = 1.0  # seconds before the first report, and between reports in the log
_poll: ContextVar[Poll] = ContextVar("poll", default=None)


@contextmanager
def polling(poll: Poll) -> Iterator[None]:
    """Lend a deadline to slow work that takes no `poll` of its own, such as a game's lookups."""
    token = _poll.set(poll or _poll.get())
    try:
        yield
    finally:
        _poll.reset(token)


def ambient_poll() -> Poll:
    return _poll.get()


@contextmanager
def progress_of(label: str, total: int, show: bool | None) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with each amount done.

    With `show=None`, the bar appears if the work is slow and a person is watching.
    """
    watched = _is_watched()
    done = 0
    reported = monotonic()
    draw: Callable[[int], None] | None = None

    with ExitStack() as stack:

        def advance(amount: int) -> None:
            nonlocal done, reported, draw
            done += amount
            due = monotonic() - reported > _PATIENCE
            if due or done == total:
                reported = monotonic()
                _log.info("%s: %d of %d", label, done, total)
            if not draw and (show or (show is None and watched and due)):
                draw = _open_bar(stack, label, total)
            if draw:
                draw(done)

        yield advance


class Ticker:
    """One line on work of unknown length, which may come as many short calls in a row."""

    def __init__(self) -> None:
        self._reported = -_PATIENCE
        self._ticked = -_PATIENCE
        self._shown = False

    def tick(self, status: Callable[[], str]) -> None:
        now = monotonic()
        if now - self._ticked > 10 * _PATIENCE or self._reported < 0:
            self._reported = now  # the work has only just begun
        self._ticked = now
        if now - self._reported > _PATIENCE and (_is_watched() or _log.isEnabledFor(logging.INFO)):
            self._reported = now
            line = status()
            _log.info("%s", line)
            if _is_watched():
                print(f"\r{line:<79}", end="", file=sys.stderr, flush=True)
                self._shown = True

    def clear(self) -> None:
        if self._shown:
            print(f"\r{'':<79}\r", end="", file=sys.stderr, flush=True)
        self._reported = -_PATIENCE
        self._shown = False


def _is_watched() -> bool:
    return bool(sys.stderr and sys.stderr.isatty()) or "ipykernel" in sys.modules


def _open_bar(stack: ExitStack, label: str, total: int) -> Callable[[int], None]:
    with deferred_interrupts():
        from rich.console import Console
        from rich.progress import Progress

    bar = stack.enter_context(Progress(console=Console(stderr=True), redirect_stdout=False))
    task = bar.add_task(label, total=total)
    return lambda done: bar.update(task, completed=done)
