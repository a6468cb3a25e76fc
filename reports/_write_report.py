"""A report on a result that Python has already computed."""

import os
from pathlib import Path

import numpy as np

from coreproj._base import Floats, InputError, Option
from coreproj._base.files import suffix_of, write_atomically
from coreproj.auctions import CorePrices
from coreproj.formulations import (
    ChebyshevCore,
    EqualProfit,
    GameOutline,
    LeastCore,
    Nucleolus,
    Projection,
    RoundedAllocation,
    SampledLeastCore,
    SampledProjection,
    SampledShapley,
    SampledSplit,
    SplitResult,
    problem_of,
)
from coreproj.games import solving_in_full_up_to

from ._answer import Answer, Shown, note_limits
from ._auction import auction_answer
from ._comparison import Comparison, comparison_answer
from ._destination import require_writable
from ._export import OUTPUT_SUFFIXES, PAGE_SUFFIXES, export
from ._findings import projection_answer
from ._optima import (
    chebyshev_answer,
    equal_profit_answer,
    least_core_answer,
    nucleolus_answer,
    rounded_answer,
)
from ._options import asked_epsilon, auction_options, auction_rule, is_per_capita, options_of
from ._request import Request
from ._rules import projection_rule
from ._stability_report import TOP
from ._unjudged import (
    estimate_answer,
    sampled_answer,
    stored_answer,
    stored_comparison_answer,
    stored_prices_answer,
)

_Reportable = SplitResult | SampledShapley | SampledSplit | Comparison | CorePrices

# For each kind of result: its command, which the JSON object names, and the default title.
_KINDS = {
    Projection: ("project", "The corrected split"),
    LeastCore: ("least-core", "The least-core split"),
    ChebyshevCore: ("chebyshev", "The Chebyshev centre"),
    Nucleolus: ("nucleolus", "The nucleolus"),
    EqualProfit: ("equal-profit", "The equal-profit split"),
    RoundedAllocation: ("round", "The rounded split"),
    SampledShapley: ("sampled-shapley", "An estimate of the Shapley value"),
    SampledLeastCore: ("sampled-least-core", "A least-core split from a sample"),
    SampledProjection: ("sampled-projection", "A split corrected on a sample"),
    Comparison: ("compare", "The splits side by side"),
    CorePrices: ("auction", "The winners and their prices"),
}


def write_report(
    answer: _Reportable,
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
) -> None:
    """Write a page, a workbook, a table or JSON, as the command line does.

    The result is reported as it is, and is not solved again. A model is searched for the coalitions
    that object, and never tabulated. A pickle holds no game, so the report on an unpickled result
    has its own figures only, and says so.

    Args:
        answer: A result with one allocation, a comparison, or an auction's core prices.
        path: A name that ends in .html, .xlsx, .csv or .json. The file appears whole or not at all.
        title: Of the page and the workbook.

    Raises:
        InputError: `answer` is none of these, the suffix is another, or the file cannot be written.
    """
    kind = next((kind for kind in _KINDS if isinstance(answer, kind)), None)
    if kind is None:
        raise InputError(
            f"There is no report on an object of type {type(answer).__name__}.",
            "Give a result with one allocation, a comparison or core prices. For plain numbers, "
            'report compare(game, {"Ours": split}).',
        )
    if not isinstance(path, str | os.PathLike):
        raise InputError((Option("path"), " is no file's name."), 'Give one such as "split.html".')
    target = Path(path)
    require_writable(target, (*PAGE_SUFFIXES, *OUTPUT_SUFFIXES), [])
    command, default_title = _KINDS[kind]
    heading = default_title if title is None else str(title)
    with solving_in_full_up_to(0):
        shown = _worded(answer, default_title)
        if suffix_of(target) in PAGE_SUFFIXES:
            from ._html_page import page  # it loads the plots

            write_atomically(target, page(shown, heading).encode())
        else:
            export(shown, command, heading, target)


def _worded(result: _Reportable, name: str) -> Shown:
    if isinstance(result, CorePrices):
        return _prices_answer(result)
    if isinstance(result, SampledShapley):
        return estimate_answer(result)
    if isinstance(result, SampledSplit):
        return sampled_answer(result)
    if isinstance(result, Comparison):
        answer = comparison_answer(result)
        if answer.step:
            answer.options["round"] = f"{answer.step:.12g}"
        if isinstance(answer.game, GameOutline):
            return stored_comparison_answer(answer)
    elif isinstance(problem_of(result).game, GameOutline):
        return stored_answer(result, name)
    else:
        answer = _judged(result)
        answer.options |= options_of(result)
    note_limits(answer)
    return answer


def _prices_answer(prices: CorePrices) -> Shown:
    sale = getattr(prices, "_auction", None)
    if sale is None:
        return stored_prices_answer(prices)
    answer = auction_answer(sale, prices, None, sale.unit)
    answer.rule = auction_rule(prices)
    answer.options |= auction_options(prices)
    return answer


def _judged(result: SplitResult) -> Answer:
    """The answer that the result's command gives."""
    problem = problem_of(result)
    game = problem.game.unreduced
    is_bounded = any(map(_limits_anyone, (problem.lower, problem.upper)))
    bounds = (problem.lower, problem.upper) if is_bounded else None
    if isinstance(result, Projection):
        request = Request(game, result.point, asked_epsilon(result), bounds)
        answer = projection_answer(request, result, TOP)
        answer.rule = projection_rule(result.epsilon)
        return answer
    request = Request(game, bounds=bounds)
    if isinstance(result, LeastCore):
        return least_core_answer(request, result, problem.point, is_per_capita(result))
    if isinstance(result, ChebyshevCore):
        return chebyshev_answer(request, result, problem.point)
    if isinstance(result, Nucleolus):
        return nucleolus_answer(request, result, bool(result._pre), is_per_capita(result))
    if isinstance(result, EqualProfit):
        return equal_profit_answer(request, result)
    return rounded_answer(request, result)


def _limits_anyone(bound: Floats | None) -> bool:
    return bound is not None and bool(np.isfinite(bound).any())
