"""Verdicts and proofs for the splits that a rule gives."""

from math import fsum, hypot, sqrt
from typing import Any

from coreproj._base import Floats
from coreproj._base.assumptions import is_sampled
from coreproj._base.wording import figure, with_unit, wronged
from coreproj.formulations import (
    ChebyshevCore,
    EqualProfit,
    LeastCore,
    Nucleolus,
    RoundedAllocation,
    equal_split,
)
from coreproj.games import Game, top_aggrieved

from ._answer import Answer, Plain, Table
from ._findings import balanced_collection_table
from ._judged_split import settled
from ._request import Request
from ._stability_report import NO_STABLE_SPLIT, can_rank, distance_to_core, stops_short

LOWER_BOUND = "That is only a lower bound on the true epsilon, since the coalitions are a sample."


def least_core_answer(
    request: Request, result: LeastCore, near: Floats, per_capita: bool
) -> Answer:
    game = request.game
    epsilon = result.epsilon
    each = " per member" if per_capita else ""
    within = " within the bounds" if result.bound_multipliers.any() else ""
    if epsilon > 0:
        cause = "No split within the bounds is stable" if within else "That cannot be bettered"
        meaning = (
            f"{cause}: in any {'such ' if within else ''}split, some coalition is "
            f"{wronged(game.kind).lower()} by that much{each} or more."
        )
    elif stops_short(game):
        meaning = f"The true epsilon may be up to {figure(game.tolerance, game.unit)} higher."
    else:
        meaning = (
            f"{_opening(request)} every {_coalition(game)} is at least "
            f"{figure(-epsilon, game.unit)}{each} better off than alone."
        )
    verdict = [f"The least core{within} has epsilon = {figure(epsilon, game.unit)}.", meaning]
    if is_sampled(result.assumptions):
        verdict.insert(1, LOWER_BOUND)
    answer = _with_proof(
        game, result, near, verdict, {"epsilon": epsilon, "per_capita": per_capita}
    )
    answer.rule = f"The least core: a split whose greatest excess{each} is least."
    return settled(request, answer, "The least-core split", proved=epsilon <= 0)


def chebyshev_answer(request: Request, result: ChebyshevCore, near: Floats) -> Answer:
    game = request.game
    # No coalition's margin is a smaller part of the radius than one player's.
    margin = result.radius * sqrt(1 - 1 / game.n)
    if result.radius > 0 and game.n_constraints and can_rank(game):
        margin = -float(top_aggrieved(game, result.allocation, 1)[1].max(initial=-float("inf")))
    meaning = (
        f"{_opening(request)} every {_coalition(game)} is at least {figure(margin, game.unit)} "
        "better off than alone."
    )
    within = " within the bounds" if result.bound_multipliers.any() else ""
    if result.radius <= 0 and within:
        place = "stable" if result.radius else "strictly inside the core"
        meaning = f"No split within the bounds is {place}."
    elif result.radius <= 0:
        meaning = "The core has no interior."
    if result.radius >= 0 and stops_short(game):
        meaning = "The search stopped at its tolerance, so the true radius may be less."
    radius = f"{result.radius:.6g}" if abs(result.radius) < 1e3 else figure(result.radius)
    verdict = [
        f"The Chebyshev radius{within} is {radius}. "
        "That is a Euclidean length, and not an amount of money.",
    ]
    if is_sampled(result.assumptions):
        verdict.append("It is only an upper bound, since the coalitions are a sample.")
    if result.radius >= 0 or within:
        verdict.append(meaning)
    answer = _with_proof(game, result, near, verdict, {"radius": result.radius})
    answer.rule = "The Chebyshev centre: the split that is furthest inside the core."
    return settled(request, answer, "The Chebyshev centre", proved=result.radius >= 0)


def nucleolus_answer(request: Request, result: Nucleolus, pre: bool, per_capita: bool) -> Answer:
    game = request.game
    verdict = list[str]()
    if len(result.levels):
        level = result.levels[0]
        amount = figure(abs(level), game.unit) + (" per member" if per_capita else "")
        if level > 0:
            greatest = f"the greatest excess of any {_coalition(game)}"
            verdict.append(f"{_opening(request)} {greatest} is {amount}.")
        elif not stops_short(game):
            verdict.append(
                f"{_opening(request)} every {_coalition(game)} is at least {amount} "
                "better off than alone."
            )
    record = {"levels": result.levels, "per_capita": per_capita, "stats": result.stats._asdict()}
    concept = "prenucleolus" if pre else "nucleolus"
    name = f"The per-capita {concept}" if per_capita else f"The {concept}"
    answer = _without_proof(game, result.allocation, verdict, record)
    answer.assumed = result.assumptions
    answer.rule = f"{name}: the split whose excesses, from the greatest down, are least."
    answer.notes.append(f"{name} passes Kohlberg's criterion.")
    return settled(request, answer, name, proved=max(result.levels, default=0) <= 0)


def shapley_answer(request: Request, y: Floats) -> Answer:
    answer = _without_proof(request.game, y, [], {})
    answer.rule = "The Shapley value: what each partner adds, on average over all orders."
    return settled(request, answer, "The Shapley value")


def equal_profit_answer(request: Request, result: EqualProfit) -> Answer:
    low, high = (f"{100 * ratio:z,.2f}%" for ratio in (result.ratios.min(), result.ratios.max()))
    verdict = (
        f"{_opening(request)} each partner {'pays' if request.game.kind == 'cost' else 'gets'} "
        f"{low if low == high else f'from {low} to {high}'} of its amount alone."
    )
    record = {"ratios": result.ratios.tolist(), "spread": result.spread, "epsilon": result.epsilon}
    answer = _without_proof(request.game, result.allocation, [verdict], record)
    answer.assumed = result.assumptions
    among = "the splits whose greatest excess is least" if result.epsilon else "the stable splits"
    answer.rule = f"Equal profit: of {among}, the one whose relative savings are most alike."
    if result.epsilon:
        epsilon = figure(result.epsilon, request.game.unit)
        answer.verdict.append(f"The least core, with epsilon = {epsilon}, stands in for the core.")
    return settled(request, answer, "The equal-profit split", proved=not result.epsilon)


def rounded_answer(request: Request, result: RoundedAllocation) -> Answer:
    """A split that is rounded already. It is judged as it stands."""
    game = request.game
    y = result.allocation
    record = {"round": result.unit, "epsilon": result.epsilon, "optimal": result.optimal}
    answer = _without_proof(game, y, rounding_words(game, result), record)
    answer.assumed = result.assumptions
    answer.rule = "The nearest split in whole multiples that keeps each excess within epsilon."
    answer = settled(request, answer, "The rounded split")
    answer.step = result.unit
    # In an empty core, a split of a rounded total may still meet every claim.
    misses = abs(fsum(y) - game.total) > game.margin(y, 0)
    if misses and answer.record["stable"] and distance_to_core(game, y, None) is None:
        answer.record["stable"] = False
        claim = "The rounded split meets every claim only by missing the total."
        answer.verdict[:1] = [claim, NO_STABLE_SPLIT]
    return answer


def rounding_words(game: Game, result: RoundedAllocation) -> list[str]:
    words = [f"The amounts are multiples of {with_unit(f'{result.unit:,.12g}', game.unit)}."]
    gap = fsum(result.allocation) - game.total
    if abs(gap) > game.margin(result.allocation, 0):
        words.append(
            f"They add up to {figure(abs(gap), game.unit)} {'more' if gap > 0 else 'less'} than "
            "the true total, and the difference must be settled apart."
        )
    if not result.optimal:
        words.append("The search for a better rounded split was cut short.")
    return words


def _coalition(game: Game) -> str:
    return "sampled coalition" if is_sampled(game.assumptions) else "coalition"


def _opening(request: Request) -> str:
    return "Before rounding," if request.step else "In this split"


def _without_proof(game: Game, y: Floats, verdict: list[str], record: dict[str, Any]) -> Answer:
    return Answer(game, verdict, [], {"distance": hypot(*y - equal_split(game)), **record}, None, y)


def _with_proof(
    game: Game,
    result: LeastCore | ChebyshevCore,
    near: Floats,
    verdict: list[str],
    record: dict[str, Any],
) -> Answer:
    """An LP's answer, with its dual solution as tables."""
    y = result.allocation
    beta = result.bound_multipliers.tolist()
    record |= {
        "distance": hypot(*y - near),
        "collection": result.collection,
        "weights": result.weights.tolist(),
        "bound_multipliers": beta,
        "stats": result.stats._asdict(),
    }
    tables = [balanced_collection_table(game, result)]
    if any(beta):
        tables[0].title = "Proof: with these weights and the bounds below, all players count alike"
        rows = [
            [str(player), "lower" if b > 0 else "upper", Plain(game.sign * b), share]
            for player, b, share in zip(game.players, beta, y.tolist(), strict=True)
            if b
        ]
        tables.append(Table("Bounds in the proof", ["Player", "Bound", "Weight", "Amount"], rows))
    return Answer(game, verdict, tables, record, None, y, assumed=result.assumptions)
