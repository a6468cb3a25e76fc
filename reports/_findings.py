"""Verdicts and tables on a split that the user proposed, and on an empty core."""

from typing import Any

import coreproj
from coreproj._base import EmptyCoreError, Floats, SolverError, TimeLimitError
from coreproj._base.assumptions import is_sampled
from coreproj._base.wording import figure, joined, listing, wronged
from coreproj.formulations import Projection, equal_split
from coreproj.games import Game, spread_gap

from ._answer import DONE, EMPTY_CORE, FAILED, Answer, Plain, Table
from ._judged_split import by_player, settled, split_table
from ._request import Request
from ._stability_report import complaints, gap_sentence, misses_total, overlooked, tolerated_excess
from ._transfers import transfer_tables

_MOST_NAMED = 4  # coalitions in the sentence on an empty core; its table has them all
_FULL_WEIGHT_TOL = 1e-9  # a balancing weight this near to 1 is 1, but for rounding


def projection_answer(request: Request, result: Projection, top: int) -> Answer:
    """What is wrong with the proposal, who pays whom to correct it, and the proof."""
    game = request.game
    asked = request.epsilon
    bounded = request.bounds is not None
    x = result.point
    y = result.allocation
    ledger = result.ledger()
    verdict, grievances, record = complaints(game, x, top, max(asked, 0) + game.margin(x))
    verdict = [f"In the proposal, {line}" for line in verdict]
    if abs(result.gap) > game.margin(x):
        verdict.insert(0, f"{gap_sentence(game, x)} The correction closes that gap too.")
    goal = (
        "stable split"
        if not result.epsilon
        else f"split with no excess above {figure(result.epsilon, game.unit)}"
    )
    if is_sampled(result.assumptions):
        goal = f"split with no sampled excess above {figure(result.epsilon, game.unit)}"
    within = " within the bounds" if bounded else ""
    if result.epsilon > asked:
        verdict.append(
            f"No split{within} meets every claim, so the least core stands in for the core."
        )
    if result.distance > game.margin(x):
        verdict.append(
            f"{'Before rounding, this' if request.step else 'This'} is the nearest {goal}{within}, "
            f"at a Euclidean distance of {figure(result.distance)}."
        )
    else:
        verdict.append(f"The proposal is already a {goal}.")

    entries = [
        [joined(e.coalition), float(e.given.sum()), Plain(e.multiplier)] for e in ledger.entries
    ]
    alone = [game.worth(s) for s in result.collection]
    proof = [
        [joined(s), worth, worth - game.sign * game.excess(s, y), Plain(gamma)]
        for s, worth, gamma in zip(
            result.collection, alone, result.multipliers.tolist(), strict=True
        )
    ]
    tables = [
        grievances,
        Table(
            "Ledger: collected from everyone, and given to the members of a coalition",
            ["Coalition", "In all", "Multiplier"],
            entries,
            detail=True,
        ),
        Table(
            "Proof: these coalitions get just what they can claim, and each multiplier is positive",
            ["Coalition", "On its own", "In the corrected split", "Multiplier"],
            proof,
            detail=True,
        ),
    ]
    record |= {
        "distance": result.distance,
        "side_payment": result.side_payment.tolist(),
        "gap": result.gap,
        "epsilon": result.epsilon,
        "collection": result.collection,
        "multipliers": result.multipliers.tolist(),
        "transfers": [transfer._asdict() for transfer in ledger.transfers],
        "stats": result.stats._asdict(),
    }
    answer = Answer(game, verdict, tables, record, x, y, assumed=result.assumptions)
    answer = settled(request, answer, "The corrected split", proved=result.epsilon <= 0)

    # The transfers lead to the amounts that are invoiced, so they come after the rounding.
    assert answer.allocation is not None
    paid = transfer_tables(
        game, x, answer.allocation, ledger.gap, answer.places, bool(request.step)
    )
    answer.tables[1:1] = paid
    if request.step:
        keys = ("payer", "payee", "amount")
        labels = {str(player): player for player in game.players}
        answer.record["rounded_transfers"] = [
            dict(zip(keys, (labels[payer], labels[payee], amount), strict=True))
            for payer, payee, amount in paid[0].rows
        ]
    return answer


def stability_answer(game: Game, x: Floats, distance: float, tol: float, top: int) -> Answer:
    """Whether x is stable, within `tol`. `distance` is from x to the core."""
    misses = misses_total(game, x, tol)
    point = x if misses else spread_gap(game, x)
    verdict, grievances, record = complaints(
        game, point, top, game.margin(point, tol) + game.tolerance
    )
    stable = not misses and not grievances.rows
    if misses:
        verdict.insert(0, _no_split(game, x))
    else:
        verdict.insert(0, "The split is stable." if stable else "The split is not stable.")
    verdict += (
        [*overlooked(game), *tolerated_excess(game, point)]
        if stable
        else [
            f"The nearest stable split is at a Euclidean distance of {figure(distance)}; "
            "`coreproj project` finds it."
        ]
    )
    if record["aggrieved_partial"]:  # a sheet's tab has no room for the table's title
        verdict.append("The list of aggrieved coalitions is partial.")
    tables = [grievances, split_table(game, {"Share": point})]
    record |= {"stable": stable, "distance": distance, "gap": game.total - float(x.sum())}
    notes = [] if misses else _spread(game, x)
    return Answer(game, verdict, tables, record, point, point, DONE if stable else FAILED, notes)


def failure_answer(game: Game, x: Floats, value: float) -> Answer:
    """`value` is the signed distance from x to the boundary of the core: negative inside."""
    point = spread_gap(game, x)
    misses = misses_total(game, x)
    if value:
        side = "outside" if value > 0 else "inside"
        place = f"a Euclidean distance of {figure(abs(value))} {side}"
    else:
        place = "on the boundary of"
    judgement = "The split is not stable." if value > 0 else "The split is stable."
    subject = "with the gap spread equally, the split would be" if misses else "the split is"
    verdict = [
        _no_split(game, x) if misses else judgement,
        f"The failure is {figure(value)}: {subject} {place} the core.",
    ]
    record = {
        "failure": value if value > float("-inf") else None,
        "distance": max(value, 0.0),
        "stable": value <= 0 and not misses,
    }
    tables = [split_table(game, {"Share": point})]
    notes = (
        ["The table shows the proposal with the gap spread equally."]
        if misses
        else _spread(game, x)
    )
    return Answer(game, verdict, tables, record, point, point, notes=notes)


def _no_split(game: Game, x: Floats) -> str:
    return f"{gap_sentence(game, x)} Rounding cannot explain that, so it is no split of the total."


def _spread(game: Game, x: Floats) -> list[str]:
    spread = abs(game.total - float(x.sum())) > game.margin(x)
    return [f"{gap_sentence(game, x)} The gap was spread equally."] if spread else []


def validation_answer(game: Game, report: Any, x: Floats, result: Projection | None) -> Answer:
    """The rows of a cross-check. `result` is the projection of x, if there is one."""

    def small(value: float | None) -> str:
        return "" if value is None else f"{value:.1e}"

    rows = [
        [
            r.problem,
            r.solver,
            r.status,
            small(r.difference),
            small(r.residual),
            f"{r.seconds:.4f}",
            r.note,
        ]
        for r in report.rows
    ]
    columns = ["Problem", "Solver", "Status", "Difference", "Residual", "Seconds", "Note"]
    verdict = "Every answer is certified, and a reference solver confirms it."
    if not report.ok:
        verdict = "The check failed: an answer was not certified, or no reference confirmed it."
    record = {
        "ok": report.ok,
        "checks": list(map(vars, report.rows)),
        "distance": result and result.distance,
    }
    y = result.allocation if result else None
    return Answer(
        game,
        [verdict],
        [Table("Checks", columns, rows)],
        record,
        x,
        y,
        DONE if report.ok else FAILED,
        assumed=report.assumptions,
    )


def empty_core_answer(request: Request, proof: EmptyCoreError, top: int, mend: str) -> Answer:
    """The Bondareva–Shapley proof of an empty core in words, what partners can do, and `mend`."""
    game = request.game
    x = request.point
    epsilon = request.epsilon

    def money(amount: float) -> str:
        return figure(amount, game.unit)

    apart = game.total + game.sign * proof.shortfall
    verb = "earn" if game.kind == "profit" else "pay"
    than = "more" if game.kind == "profit" else "less"
    named = proof.collection[:_MOST_NAMED]
    who = "; ".join(f"{listing(s)} together" if len(s) > 1 else listing(s) for s in named)
    if len(proof.collection) > _MOST_NAMED:
        who += "; and so on"
    is_partition = (abs(proof.weights - 1) < _FULL_WEIGHT_TOL).all()
    time = "" if is_partition else ", each for the share of the time below"
    verdict = [
        f"No split keeps every excess within {money(epsilon)}: that epsilon-core is empty."
        if epsilon
        else "The core is empty: no split is stable.",
        f"The players could work as these coalitions{time}: {who}.",
        f"That covers everyone exactly once, and they would {verb} {money(apart)} in all"
        + (
            f", against a total of {money(game.total)}."
            if epsilon
            else (
                f", which is {money(proof.shortfall)} {than} than the total. So whatever the "
                "split, one of them does better alone."
            )
        ),
    ]
    record: dict[str, Any] = {
        "collection": proof.collection,
        "weights": proof.weights.tolist(),
        "shortfall": proof.shortfall,
    }
    tables = [balanced_collection_table(game, proof)]
    nearest = _least_core_split(request)
    splits = {}
    if nearest is not None:
        splits["Least core"] = nearest.allocation
        verdict.append(
            "The partners could agree on the least-core split below. In it no group is "
            f"{wronged(game.kind).lower()} by more than {money(max(nearest.epsilon, 0))}, and no "
            f"split{' within the bounds' if request.bounds else ''} treats its worst-off group "
            "better."
        )
        columns = ({} if x is None else {"Proposed": x}) | splits
        start = "an equal split" if x is None else "the proposal"
        tables.append(by_player(game, f"The least-core split: the nearest to {start}", columns))
        split = nearest.allocation.tolist()
        record["least_core"] = {"allocation": split, "epsilon": nearest.epsilon}
    if not epsilon:
        verdict.append(
            f"For a stable split, they would need a subsidy of at least {money(proof.shortfall)} "
            "from outside."
        )
    if x is not None:
        _, grievances, aggrieved = complaints(game, x, top, game.margin(x))
        tables = [*tables, grievances]
        record = record | aggrieved
    verdict.append(mend)
    return Answer(game, verdict, tables, record, x, None, EMPTY_CORE, splits=splits, hint=mend)


def _least_core_split(request: Request) -> Projection | None:
    """None if it is not found in time: the proof of an empty core stands without it."""
    game = request.game
    try:
        return coreproj.project(
            game,
            equal_split(game) if request.point is None else request.point,
            epsilon=request.epsilon,
            bounds=request.bounds,
            on_empty="least-core",
            time_limit=request.time_limit,
        )
    except (SolverError, TimeLimitError):
        return None


def balanced_collection_table(game: Game, proof: Any) -> Table:
    pairs = zip(proof.collection, proof.weights, strict=True)
    rows = [[joined(s), Plain(weight), game.worth(s)] for s, weight in pairs]
    return Table(
        "Proof: with these weights, the coalitions cover each player once",
        ["Coalition", "Weight", "On its own"],
        rows,
    )
