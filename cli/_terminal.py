"""The terminal's own wording: arguments as flags, and a line of progress."""

import re
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from threading import Event, Thread
from time import monotonic

from coreproj._base import Call, Option

_COMMANDS = {
    "prenucleolus": "--pre",
    "least_core": "`coreproj least-core`",
    "chebyshev_core": "`coreproj chebyshev`",
    "nucleolus": "`coreproj nucleolus`",
    "shapley": "`coreproj shapley`",
    "payoff_ranges": "`coreproj ranges`",
    "project": "`coreproj project`",
    "Game.from_coalitions": "a row for each, by name",
    "Game.from_model_file": '--members A,B,C or a pattern such as --members "in_*"',
    "sampled_shapley": "sampled_shapley in Python",
}
_QUIET_SECONDS = 1  # before the first line of progress, and between updates at a terminal
_LOG_SECONDS = 10  # between lines in a log, where each one stays
_ERASE_LINE = "\r\x1b[K"


def as_typed(term: Option | Call) -> str:
    """An argument as its flag, and a function as its command."""
    if isinstance(term, Call):
        return _COMMANDS.get(term.name, term.name)
    if term.name == "bounds":
        return "--lower or --upper"
    name = "ignore_column" if term.name == "ignore_columns" else term.name
    flag = "--" + name.replace("_", "-")
    value = str(term.value)
    if term.value is None or term.value is True:
        return flag
    return f"{flag} {value}" if re.fullmatch(r"[\w-]+", value) else f'{flag} "{value}"'


@contextmanager
def working(label: str) -> Iterator[None]:
    """Say on standard error what is going on, once it has taken a second."""
    done = Event()
    started = monotonic()
    live = sys.stderr.isatty()

    def report() -> None:
        shown = False
        pause = _QUIET_SECONDS
        while not done.wait(pause):
            line = f"{label}... {monotonic() - started:.0f} s"
            if live:
                print(f"\r{line}", end="", file=sys.stderr, flush=True)
            else:
                print(line, file=sys.stderr, flush=True)
                pause = _LOG_SECONDS
            shown = True
        if shown and live:
            print(_ERASE_LINE, end="", file=sys.stderr, flush=True)

    reporter = Thread(target=report, daemon=True)
    reporter.start()
    try:
        yield
    finally:
        done.set()
        reporter.join()


def working_in_log(label: str) -> AbstractContextManager[None]:
    """`working`, for a step that shows its own progress at a terminal."""
    return nullcontext() if sys.stderr.isatty() else working(label)
