"""From the library's results to verdicts and tables."""

from math import hypot
from typing import Any

import numpy as np

from coreproj._base import EmptyCoreError, Floats, tolerances
from coreproj.formulations import ChebyshevCore, LeastCore, Nucleolus, Projection
from coreproj.games import Game, Rows, spread_gap, top_aggrieved

from .._wording import figure, grievance, joined, listing, wronged
from ._answer import DONE, EMPTY_CORE, FAILED, Answer, Table

_MOST_RANKED = 20  # members of a model


def projection(game: Game, result: Projection, asked: float, top: int, bounded: bool) -> Answer:
    x, y, ledger = result.point, result.allocation, result.ledger()
    verdict, grievances, record = _complaints(game, x, top, max(asked, 0) + game.margin(x))
    if abs(result.gap) > game.margin(x):
        verdict.insert(0, f"{_gap(result.gap)} The correction closes that gap too.")
    goal = (
        "stable split"
        if not result.epsilon
        else f"split with no excess above {figure(result.epsilon)}"
    )
    within = " within the bounds" * bounded
    if result.epsilon > asked:
        verdict.append(
            f"No split{within} meets every claim, so the least core stands in for the core."
        )
    if result.distance > game.margin(x):
        verdict.append(f"The nearest {goal}{within} is at distance {figure(result.distance)}.")
    else:
        verdict.append(f"The proposal is already a {goal}.")

    entries = [[joined(e.coalition), float(e.given.sum()), e.multiplier] for e in ledger.entries]
    alone = [game.worth(s) for s in result.collection]
    proof = [
        [joined(s), worth, worth - game.sign * game.excess(s, y), gamma]
        for s, worth, gamma in zip(
            result.collection, alone, result.multipliers.tolist(), strict=True
        )
    ]
    tables = [
        _by_player(game, "The split", {"Proposed": x, "Corrected": y, "Change": y - x}),
        Table(
            "Who pays whom" + (": once the gap has been shared out" if ledger.gap.any() else ""),
            ["From", "To", "Amount"],
            [[str(a), str(b), c] for a, b, c in ledger.transfers],
        ),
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
    return Answer(game, verdict, tables, record, x, y)


def stability(game: Game, x: Floats, distance: float, tol: float, top: int) -> Answer:
    point = spread_gap(game, x)
    verdict, grievances, record = _complaints(
        game, point, top, game.margin(point, tol) + game.tolerance
    )
    stable = not grievances.rows
    verdict.insert(0, "The split is stable." if stable else "The split is not stable.")
    if stable and _stops_short(game):
        verdict.append(f"That overlooks any excess up to {figure(game.tolerance)}.")
    if not stable:
        verdict.append(
            f"The nearest stable split is at distance {figure(distance)}; "
            "`coreproj project` finds it."
        )
    tables = [grievances, _by_player(game, "The split", {"Share": point})]
    record |= {"stable": stable, "distance": distance, "gap": game.total - float(x.sum())}
    return Answer(
        game, verdict, tables, record, point, point, DONE if stable else FAILED, _spread(game, x)
    )


def failure(game: Game, x: Floats, value: float) -> Answer:
    point = spread_gap(game, x)
    place = (
        "that far outside"
        if value > 0
        else f"{figure(-value)} inside"
        if value
        else "on the boundary of"
    )
    verdict = [f"The failure is {figure(value)}: the split is {place} the core."]
    record = {"failure": value if value > float("-inf") else None, "distance": max(value, 0.0)}
    tables = [_by_player(game, "The split", {"Share": point})]
    return Answer(game, verdict, tables, record, point, point, notes=_spread(game, x))


def least_core(game: Game, result: LeastCore, near: Floats, per_capita: bool) -> Answer:
    epsilon, each = result.epsilon, " per member" * per_capita
    within = " within the bounds" * bool(result.bound_multipliers.any())
    if epsilon > 0:
        cause = "No split within the bounds is stable" if within else "The core is empty"
        meaning = (
            f"{cause}: in any {'such ' * bool(within)}split, some coalition is "
            f"{wronged(game).lower()} by that much{each} or more."
        )
    elif _stops_short(game):
        meaning = f"The true epsilon may be up to {figure(game.tolerance)} higher."
    else:
        meaning = (
            f"In this split every coalition is at least {figure(-epsilon)}{each} "
            "better off than alone."
        )
    return _optimum(
        game,
        result,
        near,
        [f"The least core{within} has epsilon = {figure(epsilon)}.", meaning],
        {"epsilon": epsilon, "per_capita": per_capita},
    )


def chebyshev(game: Game, result: ChebyshevCore, near: Floats) -> Answer:
    meaning = "The split stays stable under any side payment up to that size."
    within = " within the bounds" * bool(result.bound_multipliers.any())
    if result.radius <= 0 and within:
        place = "stable" if result.radius else "strictly inside the core"
        meaning = f"No split within the bounds is {place}."
    elif result.radius <= 0:
        meaning = (
            "The core is empty, so no split is stable."
            if result.radius
            else "The core has no interior."
        )
    if result.radius >= 0 and _stops_short(game):
        meaning = "The search stopped at its tolerance, so the true radius may be less."
    verdict = [f"The Chebyshev radius{within} is {result.radius:.6g}.", meaning]
    return _optimum(game, result, near, verdict, {"radius": result.radius})


def nucleolus(game: Game, result: Nucleolus, equal: Floats, pre: bool) -> Answer:
    y = result.allocation
    verdict = [f"This is the {'pre' * pre}nucleolus. It passes Kohlberg's criterion."]
    verdict += [
        f"The greatest excess of any coalition is {figure(level)}." for level in result.levels[:1]
    ]
    record = {
        "distance": hypot(*y - equal),
        "levels": result.levels,
        "stats": result.stats._asdict(),
    }
    return Answer(game, verdict, [_by_player(game, "The split", {"Share": y})], record, None, y)


def validation(game: Game, report: Any, x: Floats, result: Projection | None) -> Answer:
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
    )


def empty_core(
    game: Game, proof: EmptyCoreError, x: Floats | None, epsilon: float, mend: str
) -> Answer:
    apart = game.total + game.sign * proof.shortfall
    verb, than = ("earn", "more") if game.kind == "profit" else ("pay", "less")
    parts = [f"{listing(s)}{' together' * (len(s) > 1)}" for s in proof.collection[:4]]
    who = "; ".join(parts) + ("; and so on" if len(proof.collection) > 4 else "")
    time = (
        ""
        if (abs(proof.weights - 1) < tolerances.BALANCE).all()
        else ", each for the share of the time below"
    )
    verdict = [
        f"No split keeps every excess within {figure(epsilon)}: that epsilon-core is empty."
        if epsilon
        else "The core is empty: no split is stable.",
        f"The players could work as these coalitions{time}: {who}.",
        f"That covers everyone exactly once, and they would {verb} {figure(apart)} in all"
        + (
            f", against a total of {figure(game.total)}."
            if epsilon
            else (
                f", which is {figure(proof.shortfall)} {than} than the total. So whatever the "
                "split, one of them does better alone."
            )
        ),
        mend,
    ]
    record = {
        "collection": proof.collection,
        "weights": proof.weights.tolist(),
        "shortfall": proof.shortfall,
    }
    tables = [_balanced(game, proof)]
    if x is not None:
        _, grievances, complaints = _complaints(game, x, 5, game.margin(x))
        tables, record = [*tables, grievances], record | complaints
    return Answer(game, verdict, tables, record, x, None, EMPTY_CORE)


def _optimum(
    game: Game,
    result: LeastCore | ChebyshevCore,
    near: Floats,
    verdict: list[str],
    record: dict[str, Any],
) -> Answer:
    y, beta = result.allocation, result.bound_multipliers.tolist()
    record |= {
        "distance": hypot(*y - near),
        "collection": result.collection,
        "weights": result.weights.tolist(),
        "bound_multipliers": beta,
        "stats": result.stats._asdict(),
    }
    tables = [_by_player(game, "The split", {"Share": y}), _balanced(game, result)]
    if any(beta):
        tables[1].title = "Proof: with these weights and the bounds below, all players count alike"
        rows = [
            [str(player), "lower" if b > 0 else "upper", f"{game.sign * b:.6g}", share]
            for player, b, share in zip(game.players, beta, y.tolist(), strict=True)
            if b
        ]
        tables.append(Table("Bounds in the proof", ["Player", "Bound", "Weight", "Amount"], rows))
    return Answer(game, verdict, tables, record, None, y)


def _balanced(game: Game, proof: Any) -> Table:
    pairs = zip(proof.collection, proof.weights, strict=True)
    rows = [[joined(s), f"{weight:.6g}", game.worth(s)] for s, weight in pairs]
    return Table(
        "Proof: with these weights, the coalitions cover each player once",
        ["Coalition", "Weight", "On its own"],
        rows,
    )


def _by_player(game: Game, title: str, columns: dict[str, Floats]) -> Table:
    cells = zip(
        map(str, game.players), *(values.tolist() for values in columns.values()), strict=True
    )
    return Table(title, ["Player", *columns], list(map(list, cells)))


def _stops_short(game: Game) -> bool:
    """Whether the search may leave grievances that a reader would notice."""
    return game.tolerance - game.worth_error > tolerances.VERIFY * game.size


def can_rank(game: Game) -> bool:
    """In a large model, to prove which coalition is worst can take far longer than the answer."""
    return game.program is None or game.n <= _MOST_RANKED


def _worst_met(game: Game, x: Floats, top: int, allowed: float) -> tuple[Rows, Floats]:
    """Of the coalitions solved so far. There is one, if any coalition is aggrieved."""
    allowance = np.full(game.n + 1, allowed)
    allowance[[0, -1]] = np.inf
    game.aggrieved(x, allowance)
    rows = game.worst_of(game.known_rows(), x, allowance, top)
    return rows, game.excesses(rows, x)


def _complaints(
    game: Game, x: Floats, top: int, allowed: float
) -> tuple[list[str], Table, dict[str, Any]]:
    """A sentence on the most aggrieved coalition, a table of the worst, and their JSON."""
    ranked = can_rank(game)
    rows, excesses = top_aggrieved(game, x, top) if ranked else _worst_met(game, x, top, allowed)
    found = [
        (game.roster.coalition(row), worth, excess)
        for row, worth, excess in zip(
            rows.members, rows.worths.tolist(), excesses.tolist(), strict=True
        )
        if excess > allowed
    ]
    cells = [[joined(s), worth, worth - game.sign * excess, excess] for s, worth, excess in found]
    table = Table(
        "The most aggrieved coalitions" + ("" if ranked else ": of those that the search met"),
        ["Coalition", "On its own", "In the proposal", f"{wronged(game)} by"],
        cells,
    )
    words = [f"{grievance(game, s, excess)}." for s, _, excess in found[:1]]
    return (
        words,
        table,
        {"aggrieved": [{"coalition": s, "excess": excess} for s, _, excess in found]},
    )


def _gap(gap: float) -> str:
    return (
        f"The proposal adds up to {figure(abs(gap))} "
        f"{'less' if gap > 0 else 'more'} than the total."
    )


def _spread(game: Game, x: Floats) -> list[str]:
    gap = game.total - float(x.sum())
    return [f"{_gap(gap)} The gap was spread equally."] if abs(gap) > game.margin(x) else []
