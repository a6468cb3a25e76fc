"""One self-contained page: the verdict, the tables and the pictures."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from html import escape
from importlib.util import find_spec
from typing import Any

from coreproj import plot
from coreproj._base.wording import listing, printable

from ._answer import DONE, SPLIT, Answer, Shown, small_print
from ._html_layout import STYLE, prose, section
from ._settlement import final_column
from ._stability_report import can_rank

_MOST_NAMED = 6  # players whose shares fit in one sentence
# The page may run no script, and load nothing from elsewhere.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def page(answer: Shown, title: str) -> str:
    unit = answer.unit

    def paragraphs(lines: list[str], opening: str = "<p>") -> str:
        return "\n".join(f"{opening}{prose(line, unit)}</p>" for line in lines)

    tables = [
        section(
            table.title,
            table.columns,
            table.texts(answer.places, unit),
            table.numeric,
            table.totalled,
            unit,
        )
        for table in answer.tables
        if table.rows
    ]
    pictures = ['<p class="note">For pictures, install the plot extra of coreproj.</p>']
    if not isinstance(answer, Answer):
        pictures = []
    elif find_spec("matplotlib"):
        pictures = [_image(partial(draw, unit=unit), tall) for draw, tall in _pictures(answer)]
    first, *rest = answer.verdict
    adverse = answer.status != DONE or answer.as_json("").get("stable") is False
    heading = escape(printable(title))
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{heading}</title><style>{STYLE}</style></head><body>\n<h1>{heading}</h1>",
            '<div class="verdict adverse">' if adverse else '<div class="verdict">',
            f"{paragraphs([first, *_shares(answer), *rest])}</div>",
            paragraphs(small_print(answer), '<p class="note">'),
            *tables[:1],
            *pictures,
            *tables[1:],
            "</body></html>\n",
        ]
    )


def _shares(answer: Shown) -> list[str]:
    """Who pays what, as the table prints it, if a sentence can hold that."""
    table = answer.tables[0]
    if not isinstance(answer, Answer) or table.title != SPLIT or len(table.rows) > _MOST_NAMED:
        return []
    verb = "pays" if answer.game.kind == "cost" else "gets"
    k = table.columns.index(final_column(table.columns))
    rows = table.texts(answer.places, answer.unit)[:-1]
    return [listing(f"{row[0]} {verb} {row[k]}" for row in rows) + "."]


def _pictures(answer: Answer) -> Iterator[tuple[Callable[..., Any], float]]:
    """Each with its height in inches: for bars, room for the title and then for each bar."""
    game = answer.game
    x = answer.point
    y = answer.allocation
    judged = y if x is None else x
    if game.n in (3, 4):
        yield partial(plot.core, game, x, allocation=None if y is x else y), 3.8
    if x is not None and y is not None and y is not x:
        yield partial(plot.payments, game, x, y), 1.1 + 0.4 * min(game.n, 40)
    if game.n_constraints and judged is not None and can_rank(game):

        def grievances(**options: Any) -> Any:
            ax = plot.grievances(game, judged, **options)
            if y is not None and y is not judged:  # or it would seem to be about the result
                ax.set_title(f"{ax.get_title()},\nin the proposal")
            return ax

        yield grievances, 1.3 + 0.36 * min(game.n_constraints, 10)


def _image(draw: Callable[..., Any], height: float) -> str:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    drawing = io.BytesIO()
    # Text is left for the browser to set, since its fonts cover more scripts than Matplotlib's.
    with rc_context({"svg.fonttype": "none", "text.usetex": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure = Figure((6.4, height), layout="constrained")
        ax = draw(ax=figure.add_subplot())
        figure.savefig(drawing, format="svg", metadata={"Date": None, "Creator": None})
    source = base64.b64encode(drawing.getvalue()).decode()
    return f'<img alt="{escape(ax.get_title())}" src="data:image/svg+xml;base64,{source}">'
