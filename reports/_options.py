"""The options of a solve, read back from its result. They go by the command line's names."""

from collections.abc import Hashable, Iterable
from math import isfinite

import numpy as np

from coreproj._base import Floats
from coreproj.auctions import CorePrices
from coreproj.formulations import (
    ChebyshevCore,
    EqualProfit,
    LeastCore,
    Nucleolus,
    Projection,
    RoundedAllocation,
    SplitResult,
    equal_split,
    problem_of,
)


def is_per_capita(result: LeastCore | Nucleolus) -> bool:
    widths = problem_of(result).widths
    return widths is not None and bool((widths[1:-1] != 1).any())


def asked_epsilon(result: Projection | RoundedAllocation) -> float:
    """The ε that was asked for, before an empty core raised it."""
    raised_from = problem_of(result)._raised_from
    return result.epsilon if raised_from is None else raised_from


def options_of(result: SplitResult) -> dict[str, str]:
    """Those that differ from their defaults."""
    problem = problem_of(result)
    vectors: dict[str, Floats | None] = {
        "weights": problem.weights,
        "lower": problem.lower,
        "upper": problem.upper,
    }
    if isinstance(result, LeastCore | ChebyshevCore):
        is_default = np.array_equal(problem.point, equal_split(problem.game))
        vectors["near"] = None if is_default else problem.point
    options = {
        name: _by_name(zip(result.players, vector.tolist(), strict=True))
        for name, vector in vectors.items()
        if vector is not None and np.isfinite(vector).any()
    }
    if isinstance(result, LeastCore | Nucleolus) and is_per_capita(result):
        options["per-capita"] = "yes"
    if isinstance(result, Nucleolus) and result._pre:
        options["pre"] = "yes"
    if isinstance(result, RoundedAllocation):
        options["round"] = f"{result.unit:.12g}"
    if problem._raised_from is not None or (isinstance(result, EqualProfit) and result.epsilon):
        options["on-empty"] = "least-core"
    if isinstance(result, Projection | RoundedAllocation) and (epsilon := asked_epsilon(result)):
        options["epsilon"] = f"{epsilon:.12g}"
    return options


def auction_rule(prices: CorePrices) -> str:
    distance = ", in a weighted distance" if _is_weighted(prices) else ""
    reference = "the reference prices"
    if prices.reference == prices.vcg:
        reference = "the VCG prices"
    elif not any(prices.reference.values()):
        reference = "zero"
    return f"Of the core prices with the least revenue, those nearest to {reference}{distance}."


def auction_options(prices: CorePrices) -> dict[str, str]:
    """Those that differ from their defaults, for the winners."""
    options = {}
    if _is_weighted(prices):
        options["weights"] = _by_name(prices.weights.items())
    if prices.reference != prices.vcg:
        options["reference"] = _by_name(prices.reference.items())
    return options


def _is_weighted(prices: CorePrices) -> bool:
    return any(weight != 1 for weight in prices.weights.values())


def _by_name(pairs: Iterable[tuple[Hashable, float]]) -> str:
    return ", ".join(f"{name}={value:.12g}" for name, value in pairs if isfinite(value))
