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
from coreproj._base.markup import html_table

from .._wording import printable
from ._answer import DONE, Answer, Shown
from ._findings import can_rank

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: white;
       max-width: 52rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem; margin-bottom: .25rem }
.note { color: #555; margin: 0 }
.verdict { border-left: 4px solid #0072b2; background: #f1f7fb; padding: .25rem 1rem;
           margin: 1.5rem 0 }
.verdict.adverse { border-color: #d55e00; background: #fdf4ee }
table { border-collapse: collapse; margin: 2rem 0; width: 100%; font-variant-numeric: tabular-nums }
caption { text-align: left; font-weight: 600; padding-bottom: .4rem }
th, td { padding: .3rem .6rem; border-bottom: 1px solid #ddd; text-align: right }
th:first-child, td:first-child { text-align: left }
img { display: block; max-width: 100%; margin: 2rem auto }
table, img { break-inside: avoid }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def page(answer: Shown, title: str) -> str:
    def paragraphs(lines: list[str], opening: str = "<p>") -> str:
        return "\n".join(f"{opening}{escape(printable(line))}</p>" for line in lines)

    tables = [
        html_table(
            table.title,
            table.columns,
            [list(map(printable, row)) for row in table.texts(answer.size)],
        )
        for table in answer.tables
        if table.rows
    ]
    pictures = ['<p class="note">For pictures, install the plot extra of coreproj.</p>']
    if not isinstance(answer, Answer):
        pictures = []
    elif find_spec("matplotlib"):
        pictures = [_image(*picture) for picture in _pictures(answer)]
    heading = escape(printable(title))
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{heading}</title><style>{_STYLE}</style></head><body>\n<h1>{heading}</h1>",
            paragraphs([answer.reading, *answer.notes], '<p class="note">'),
            f'<div class="verdict{"" if answer.status == DONE else " adverse"}">',
            f"{paragraphs(answer.verdict)}</div>",
            *tables[:1],
            *pictures,
            *tables[1:],
            "</body></html>\n",
        ]
    )


def _pictures(answer: Answer) -> Iterator[tuple[Callable[..., Any], float]]:
    """Each with its height in inches."""
    game, x, y = answer.game, answer.point, answer.allocation
    judged = y if x is None else x
    if game.n in (3, 4):
        yield partial(plot.core, game, x, allocation=None if y is x else y), 4.6
    if x is not None and y is not None and y is not x:
        yield partial(plot.payments, game, x, y), 1.3 + 0.35 * min(game.n, 40)
    if game.n_constraints and judged is not None and can_rank(game):
        yield (
            partial(plot.grievances, game, judged),
            1.3 + 0.27 * min(game.n_constraints, 10),
        )


def _image(draw: Callable[..., Any], height: float) -> str:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    drawing = io.BytesIO()
    # Text is left for the browser to set, since its fonts cover more scripts than Matplotlib's.
    with rc_context({"svg.fonttype": "none", "text.usetex": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure = Figure((7.5, height), layout="constrained")
        ax = draw(ax=figure.add_subplot())
        figure.savefig(drawing, format="svg", metadata={"Date": None, "Creator": None})
    source = base64.b64encode(drawing.getvalue()).decode()
    return f'<img alt="{escape(ax.get_title())}" src="data:image/svg+xml;base64,{source}">'
