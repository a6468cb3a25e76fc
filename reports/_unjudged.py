"""Reports that ask the game nothing: on an estimate, and on results that were unpickled."""

from dataclasses import dataclass
from math import fsum
from typing import Any

from coreproj._base import JSON_VERSION
from coreproj._base.assumptions import NO_PROOF, is_sampled
from coreproj._base.wording import figure, joined
from coreproj.auctions import CorePrices, visible_package
from coreproj.formulations import (
    ChebyshevCore,
    EqualProfit,
    LeastCore,
    Nucleolus,
    Projection,
    SampledProjection,
    SampledShapley,
    SampledSplit,
    SplitResult,
    problem_of,
)

from ._answer import DONE, SPLIT, Answer, Inputs, Plain, Signable, Table, places_for
from ._inputs import game_inputs
from ._judged_split import by_player
from ._optima import LOWER_BOUND, rounding_words
from ._options import auction_options, auction_rule, options_of
from ._rules import projection_rule

_NO_GAME = "This was loaded from a pickle, which holds no worths, so the inputs are not shown."
_NO_INPUTS = Inputs([], "none, since the inputs are not at hand.")


@dataclass
class Unjudged(Signable):
    """What the outputs show, with no game behind it. The fields are those of `Shown`."""

    reading: str
    places: int
    unit: str
    verdict: list[str]
    tables: list[Table]
    record: dict[str, Any]
    notes: list[str]
    assumptions: tuple[str, ...]
    parties: list[str]
    status: int = DONE

    @property
    def signers(self) -> list[str]:
        return self.parties

    def as_json(self, command: str) -> dict[str, Any]:
        return {
            **self.record,
            "command": command,
            "rule": self.rule,
            "options": self.options,
            "assumptions": list(self.assumptions),
            "notes": self.notes,
        }


def _without_game(answer: Answer, assumptions: tuple[str, ...]) -> Unjudged:
    return Unjudged(
        reading=answer.reading,
        places=answer.places,
        unit=answer.unit,
        verdict=answer.verdict,
        tables=answer.tables,
        record=answer.as_json(""),
        notes=answer.notes,
        assumptions=assumptions,
        rule=answer.rule,
        options=answer.options,
        inputs=answer.inputs or _NO_INPUTS,
        parties=answer.signers,
    )


def estimate_answer(result: SampledShapley) -> Unjudged:
    """To judge its stability could take every worth, which sampling is there to avoid."""
    game = problem_of(result).game
    y = result.allocation
    errors = result.standard_errors.tolist()
    verdict = [
        f"This is an estimate of the Shapley value, from {result.samples:,} orders of joining.",
        "Its stability was not checked.",
    ]
    rows = [[str(player), error] for player, error in zip(result.players, errors, strict=True)]
    tables = [
        by_player(game, SPLIT, {"Share": y}),
        Table("Errors of sampling", ["Player", "Standard error"], rows),
    ]
    record = {"standard_errors": errors, "samples": result.samples, "tolerance": result.tolerance}
    answer = Answer(game, verdict, tables, record, None, y)
    answer.rule = "What each partner adds, on average over a sample of the orders of joining."
    answer.options["samples"] = str(result.samples)
    if game.in_memory:
        answer.inputs = game_inputs(answer)
    return _without_game(answer, result.assumptions)


def sampled_answer(result: SampledSplit) -> Unjudged:
    """The split beside its two lower bounds. A sample cannot rule out an objection."""
    game = problem_of(result).game
    y = result.allocation
    bound = "at least " if result.listed_only else ""
    verdict = [
        "Only a sample of the coalitions was evaluated, so stability is not proved."
        if result.listed_only
        else "Every coalition was evaluated.",
        f"The worst excess of this split is {bound}{figure(result.worst_excess)}.",
        f"That was met at the coalition of {joined(result.worst_coalition)}.",
        f"The least epsilon is {bound}{figure(result.epsilon)}.",
    ]
    record = {
        "epsilon": result.epsilon,
        "worst_excess": result.worst_excess,
        "worst_coalition": result.worst_coalition,
        "calls": result.calls,
    }
    answer = Answer(game, verdict, [by_player(game, SPLIT, {"Share": y})], record, None, y)
    answer.rule = "A split in or near the least core of the coalitions that were evaluated."
    if isinstance(result, SampledProjection):
        answer.tables = [_correction_table(result)]
        answer.point = result.point
        answer.record["distance"] = result.distance
        answer.rule = "The nearest split that best meets the coalitions that were evaluated."
    if game.in_memory:
        answer.inputs = game_inputs(answer)
    return _without_game(answer, result.assumptions)


def stored_comparison_answer(answer: Answer) -> Unjudged:
    answer.notes.append(_NO_GAME)
    return _without_game(answer, answer.assumptions)


def stored_answer(result: SplitResult, name: str) -> Unjudged:
    """The split, and the figures and the proof that the result holds. `name` is its kind's."""
    game = problem_of(result).game
    y = result.allocation
    if isinstance(result, Nucleolus) and result._pre is not False:
        name = "The prenucleolus" if result._pre else "The nucleolus or the prenucleolus"
    answer = Answer(game, [], [by_player(game, SPLIT, {"Share": y})], {}, None, y)
    answer.rule = f"{name}."
    answer.options = options_of(result)
    answer.notes += [_NO_GAME, "Stability was not checked again, and the amounts' unit is unknown."]
    if isinstance(result, Projection):
        _add_correction(answer, result)
    elif isinstance(result, LeastCore | ChebyshevCore):
        _add_optimum(answer, result)
    elif isinstance(result, Nucleolus):
        answer.record["levels"] = result.levels
        answer.verdict += [f"The first level of excess is {figure(x)}." for x in result.levels[:1]]
    elif isinstance(result, EqualProfit):
        answer.record |= {"ratios": result.ratios.tolist(), "spread": result.spread}
    else:
        answer.step = result.unit
        answer.record["round"] = result.unit
        answer.verdict += rounding_words(game, result)
    if not isinstance(result, ChebyshevCore | Nucleolus):
        answer.record["epsilon"] = result.epsilon
        each = " per member" if "per-capita" in answer.options else ""
        which = "sampled coalition" if is_sampled(result.assumptions) else "coalition"
        answer.verdict.append(f"No {which} has an excess above {figure(result.epsilon)}{each}.")
    if is_sampled(result.assumptions):
        answer.verdict += [LOWER_BOUND, NO_PROOF] if isinstance(result, LeastCore) else [NO_PROOF]
    answer.verdict.insert(0, f"{name}, as it was stored.")
    return _without_game(answer, result.assumptions)


def _correction_table(result: Projection | SampledProjection) -> Table:
    columns = {
        "Proposed": result.point,
        "Corrected": result.allocation,
        "Change": result.allocation - result.point,
    }
    table = by_player(problem_of(result).game, SPLIT, columns)
    table.differences["Change"] = ("Corrected", "Proposed")
    return table


def _add_correction(answer: Answer, result: Projection) -> None:
    transfers = result.ledger().transfers
    rows = [[str(payer), str(payee), amount] for payer, payee, amount in transfers]
    title = "Who pays whom"
    if result.ledger().gap.any():
        title += ": once the gap has been shared out"
    answer.tables = [_correction_table(result), Table(title, ["From", "To", "Amount"], rows)]
    answer.point = result.point
    answer.rule = projection_rule(result.epsilon)
    answer.record |= {
        "distance": result.distance,
        "side_payment": result.side_payment.tolist(),
        "gap": result.gap,
        "collection": result.collection,
        "multipliers": result.multipliers.tolist(),
        "transfers": [transfer._asdict() for transfer in transfers],
    }


def _add_optimum(answer: Answer, result: LeastCore | ChebyshevCore) -> None:
    weights = result.weights.tolist()
    rows = [[joined(s), Plain(w)] for s, w in zip(result.collection, weights, strict=True)]
    answer.tables.append(Table("Coalitions in the proof", ["Coalition", "Weight"], rows))
    answer.record |= {
        "collection": result.collection,
        "weights": weights,
        "bound_multipliers": result.bound_multipliers.tolist(),
    }
    if isinstance(result, ChebyshevCore):
        answer.record["radius"] = result.radius
        answer.verdict.append(f"The Chebyshev radius is {figure(result.radius)}.")


def stored_prices_answer(prices: CorePrices) -> Unjudged:
    winners = []
    rows = []
    for winner, bid in prices.winners.items():
        package = visible_package(bid, prices.dummies)
        amounts = {"bid": bid.amount, "vcg": prices.vcg[winner], "payment": prices.payments[winner]}
        goods = joined(good if k == 1 else f"{k} x {good}" for good, k in package.items())
        winners.append({"bidder": winner, "package": package, **amounts})
        rows.append([str(winner), goods, *amounts.values()])
    headings = ["Bidder", "Package", "Bid", "VCG price", "Core price"]
    verdict = [
        f"The winning bids total {figure(prices.welfare)}, and the core prices total "
        f"{figure(prices.revenue)}."
    ]
    if prices.tied:
        verdict.append("Other bids have the same total, so the rule for ties chose the winners.")
    record = {
        "version": JSON_VERSION,
        "status": "ok",
        "winners": winners,
        "welfare": prices.welfare,
        "revenue": prices.revenue,
        "vcg_revenue": fsum(prices.vcg.values()),
        "tied": prices.tied,
    }
    return Unjudged(
        reading="These prices were loaded from a pickle.",
        places=places_for(prices.welfare, None),
        unit="",
        verdict=verdict,
        tables=[Table("Winners", headings, rows, totalled=True)],
        record=record,
        notes=["It does not hold the auction's bids, supply, reserves or currency."],
        assumptions=prices.assumptions,
        rule=auction_rule(prices),
        options=auction_options(prices),
        inputs=_NO_INPUTS,
        parties=["The seller", *map(str, prices.winners)],
    )
