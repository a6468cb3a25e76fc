"""The pictures of a page. They mark only splits that the page gives in figures."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from html import escape
from typing import Any, NamedTuple

from coreproj import plot
from coreproj.formulations import equal_split
from coreproj.games import ranks_all

from ._answer import Answer
from ._stability_report import distance_to_core

# In inches.
_WIDTH = 6.4
_CORE_HEIGHT = 4.2
_FRAME_HEIGHT = 1.2  # the title and the scale of a bar chart
_LINE_HEIGHT = 0.16  # a line of a label, or the space between labels
_MARK_HEIGHT = 0.08  # for each split, in a player's row of a comparison


class Picture(NamedTuple):
    html: str
    words: list[str]
    """Its title and legend."""


def pictures(answer: Answer) -> list[Picture]:
    return [_picture(partial(draw, unit=answer.unit)) for draw in _drawings(answer)]


def _drawings(answer: Answer) -> Iterator[Callable[..., Any]]:
    game = answer.game
    x = answer.point
    y = answer.allocation
    is_corrected = x is not None and y is not None and y is not x
    given = {"Proposed": x, "Result": None if y is x else y}
    marks = {name: split for name, split in given.items() if split is not None} | answer.splits
    is_small = game.n <= 4 and ranks_all(game)  # an oracle cannot list even a few coalitions
    if is_small and game.n >= 3:
        # An empty core shows as claims that do not overlap, which takes a plane and a split.
        is_empty = distance_to_core(game, equal_split(game), None) is None
        if not is_empty or (game.n == 3 and marks):
            if is_corrected:
                yield partial(plot.core, game, x, allocation=y)
            else:
                yield partial(plot.core, game, splits=marks)
    if is_corrected and x is not None:
        yield partial(plot.payments, game, x, y)
    elif answer.splits:
        yield partial(plot.comparison, game, marks)

    # A ranking needs every worth, and only a small game's are computed for a picture's sake.
    is_known = game.in_memory or is_small or len(game.known_rows().worths) == game.n_constraints
    if marks and game.n_constraints and is_known and "rules" not in answer.record:
        name, judged = next(iter(marks.items()))

        def grievances(**options: Any) -> Any:
            ax = plot.grievances(game, judged, **options)
            if name == "Proposed" and len(marks) > 1:  # or it would seem to be about the result
                ax.set_title(f"{ax.get_title()},\nin the proposal")
            return ax

        yield grievances


def _picture(draw: Callable[..., Any]) -> Picture:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    drawing = io.BytesIO()
    # Text is left for the browser to set, since its fonts cover more scripts than Matplotlib's.
    with rc_context({"svg.fonttype": "none", "text.usetex": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure = Figure((_WIDTH, _CORE_HEIGHT), layout="constrained")
        ax = draw(ax=figure.add_subplot())
        legend = [text.get_text() for text in ax.get_legend().texts] if ax.get_legend() else []
        if ax.axison:  # a chart with a row for each label
            lines = [label.get_text().count("\n") + 1 for label in ax.get_yticklabels()]
            row = max(_LINE_HEIGHT * (max(lines, default=1) + 1), _MARK_HEIGHT * len(legend))
            figure.set_figheight(_FRAME_HEIGHT + row * len(lines))
        figure.savefig(drawing, format="svg", metadata={"Date": None, "Creator": None})
    source = base64.b64encode(drawing.getvalue()).decode()
    html = f'<img alt="{escape(ax.get_title())}" src="data:image/svg+xml;base64,{source}">'
    return Picture(html, [ax.get_title(), *legend])
