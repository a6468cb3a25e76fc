"""An answer in words and tables, and its outputs: text, a page, a sheet or JSON."""

from typing import TYPE_CHECKING

from coreproj._base import lazy_attributes

__all__: list[str] = []

if TYPE_CHECKING:
    from ._answer import (
        BAD_INPUT as BAD_INPUT,
        DONE as DONE,
        EMPTY_CORE as EMPTY_CORE,
        FAILED as FAILED,
        Answer as Answer,
        Shown as Shown,
        Table as Table,
        places_for as places_for,
        small_print as small_print,
    )
    from ._html_layout import least_widths as least_widths, runs as runs
    from ._html_page import page as page
    from ._stability_report import TOP as TOP, misses_total as misses_total
else:
    __getattr__, __dir__ = lazy_attributes(
        __name__,
        {
            "DONE": "_answer",
            "Table": "_answer",
            "places_for": "_answer",
            "Answer": "_answer",
            "BAD_INPUT": "_answer",
            "EMPTY_CORE": "_answer",
            "FAILED": "_answer",
            "Shown": "_answer",
            "small_print": "_answer",
            "least_widths": "_html_layout",
            "runs": "_html_layout",
            "page": "_html_page",
            "misses_total": "_stability_report",
            "TOP": "_stability_report",
        },
    )
