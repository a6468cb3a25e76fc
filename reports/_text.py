"""An answer as text on standard output."""

import sys

from coreproj._base.wording import printable

from ._answer import Shown, small_print
from ._html_layout import least_widths, runs

_PIPE_WIDTH = 10_000  # characters: so wide that nothing is folded to fit
_PADDING = 3  # characters of a column: a space on each side, and the rule


def show(answer: Shown, details: bool) -> None:
    """Print the small print, the verdict and the tables; those marked `detail` only if asked."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    console = Console(
        markup=False,
        emoji=False,
        highlight=False,
        width=None if sys.stdout.isatty() else _PIPE_WIDTH,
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
                    width=widths[k] - _PADDING if numeric[k] and sys.stdout.isatty() else None,
                )
            for count, row in enumerate(rows, 1):
                style = "bold" if table.totalled and count == len(rows) else None
                grid.add_row(*(Text(printable(row[k])) for k in chosen), style=style)
            title = f"{table.title}, continued" if part else table.title + table.hint
            console.print(f"\n{title}", soft_wrap=True)
            console.print(grid)
