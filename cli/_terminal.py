"""Answers, errors and progress at the terminal."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event, Thread
from time import monotonic

from coreproj._base import Call, Option
from coreproj._base.wording import printable
from coreproj._reports import Shown, least_widths, runs, small_print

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


def as_typed(term: Option | Call) -> str:
    """An argument as its flag, and a function as its command."""
    if isinstance(term, Call):
        return _COMMANDS.get(term.name, term.name)
    if term.name == "bounds":
        return "--lower or --upper"
    flag = "--" + term.name.replace("_", "-")
    value = str(term.value)
    if term.value is None or term.value is True:
        return flag
    return f"{flag} {value}" if re.fullmatch(r"[\w-]+", value) else f'{flag} "{value}"'


def show(answer: Shown, details: bool) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    # In a pipe, nothing is folded to fit.
    console = Console(
        markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 10_000
    )
    for line in small_print(answer):
        console.print(Text(printable(line), "dim"), soft_wrap=True)
    console.print()
    for line in answer.verdict:
        console.print(Text(printable(line), "bold"), soft_wrap=True)
    for table in answer.tables:
        if not table.rows or (table.detail and not details):
            continue
        rows = table.texts(answer.places, answer.unit)
        numeric = table.numeric
        # In a narrow window names fold, numbers stay whole, and further columns go below.
        widths = [width + 1 for width in least_widths(table.columns, rows, numeric)]
        for part, chosen in enumerate(runs(widths, console.width)):
            grid = Table(box=box.SIMPLE_HEAD, show_edge=False)
            for k in chosen:
                grid.add_column(
                    Text(printable(table.columns[k])),
                    justify="right" if numeric[k] else "left",
                    overflow="fold",
                    width=widths[k] - 3 if numeric[k] and sys.stdout.isatty() else None,
                )
            for count, row in enumerate(rows, 1):
                style = "bold" if table.totalled and count == len(rows) else None
                grid.add_row(*(Text(printable(row[k])) for k in chosen), style=style)
            console.print(f"\n{table.title}{', continued' * bool(part)}", soft_wrap=True)
            console.print(grid)


@contextmanager
def working(label: str) -> Iterator[None]:
    """Say on standard error what is going on, once it has taken a second."""
    done = Event()
    started = monotonic()
    live = sys.stderr.isatty()

    def report() -> None:
        shown = False
        while not done.wait(10 if shown and not live else 1):
            line = f"{label}... {monotonic() - started:.0f} s"
            print(
                f"\r{line}" if live else line, end="" if live else "\n", file=sys.stderr, flush=True
            )
            shown = True
        if shown and live:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)

    reporter = Thread(target=report, daemon=True)
    reporter.start()
    try:
        yield
    finally:
        done.set()
        reporter.join()
