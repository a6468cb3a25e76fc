"""An answer in words and tables, and its outputs: text, a page, a sheet or JSON.

Each `*_answer` function words a result. `show`, `page` and `export` present any such answer.
Modules load on first use, so that a command pays only for what it shows.
"""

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
        note_limits as note_limits,
    )
    from ._auction import auction_answer as auction_answer
    from ._benchmark import benchmark_answer as benchmark_answer
    from ._compare import (
        RESERVED_NAMES as RESERVED_NAMES,
        compare as compare,
        comparison_of as comparison_of,
    )
    from ._comparison import comparison_answer as comparison_answer
    from ._destination import require_writable as require_writable
    from ._export import (
        OUTPUT_SUFFIXES as OUTPUT_SUFFIXES,
        PAGE_SUFFIXES as PAGE_SUFFIXES,
        csv_text as csv_text,
        export as export,
        json_text as json_text,
        workbook as workbook,
        write_atomically as write_atomically,
    )
    from ._extent import (
        cost_of_stability_answer as cost_of_stability_answer,
        ranges_answer as ranges_answer,
        vertices_answer as vertices_answer,
    )
    from ._findings import (
        empty_core_answer as empty_core_answer,
        failure_answer as failure_answer,
        projection_answer as projection_answer,
        stability_answer as stability_answer,
        validation_answer as validation_answer,
    )
    from ._html_page import page as page
    from ._optima import (
        chebyshev_answer as chebyshev_answer,
        equal_profit_answer as equal_profit_answer,
        least_core_answer as least_core_answer,
        nucleolus_answer as nucleolus_answer,
        shapley_answer as shapley_answer,
    )
    from ._options import auction_rule as auction_rule
    from ._request import Request as Request
    from ._rules import RULE_NAMES as RULE_NAMES, RULES as RULES, projection_rule as projection_rule
    from ._settle import settle as settle, settlement_of as settlement_of
    from ._settled_games import (
        settlement_text as settlement_text,
        write_settlement as write_settlement,
    )
    from ._stability_report import TOP as TOP, misses_total as misses_total
    from ._template import blank_sheet as blank_sheet, numbered_players as numbered_players
    from ._text import show as show
    from ._write_report import write_report as write_report
else:
    __getattr__, __dir__ = lazy_attributes(
        __name__,
        {
            "BAD_INPUT": "_answer",
            "DONE": "_answer",
            "EMPTY_CORE": "_answer",
            "FAILED": "_answer",
            "Answer": "_answer",
            "Shown": "_answer",
            "note_limits": "_answer",
            "auction_answer": "_auction",
            "benchmark_answer": "_benchmark",
            "compare": "_compare",
            "comparison_of": "_compare",
            "RESERVED_NAMES": "_compare",
            "comparison_answer": "_comparison",
            "write_report": "_write_report",
            "auction_rule": "_options",
            "ranges_answer": "_extent",
            "vertices_answer": "_extent",
            "cost_of_stability_answer": "_extent",
            "OUTPUT_SUFFIXES": "_export",
            "PAGE_SUFFIXES": "_export",
            "csv_text": "_export",
            "export": "_export",
            "json_text": "_export",
            "require_writable": "_destination",
            "workbook": "_export",
            "write_atomically": "_export",
            "projection_answer": "_findings",
            "stability_answer": "_findings",
            "failure_answer": "_findings",
            "validation_answer": "_findings",
            "empty_core_answer": "_findings",
            "page": "_html_page",
            "least_core_answer": "_optima",
            "chebyshev_answer": "_optima",
            "nucleolus_answer": "_optima",
            "shapley_answer": "_optima",
            "equal_profit_answer": "_optima",
            "Request": "_request",
            "RULES": "_rules",
            "RULE_NAMES": "_rules",
            "projection_rule": "_rules",
            "settle": "_settle",
            "settlement_of": "_settle",
            "write_settlement": "_settled_games",
            "settlement_text": "_settled_games",
            "TOP": "_stability_report",
            "misses_total": "_stability_report",
            "blank_sheet": "_template",
            "numbered_players": "_template",
            "show": "_text",
        },
    )
