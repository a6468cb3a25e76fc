"""Answers that span many splits: rules side by side, ranges, vertices and the subsidy."""

from collections.abc import Callable
from dataclasses import replace
from math import isfinite
from typing import Any

import coreproj
from coreproj._base import (
    EmptyCoreError,
    Floats,
    InputError,
    TimeLimitError,
    UnsupportedError,
    tolerances,
)
from coreproj._base.wording import figure, joined, listing, wronged
from coreproj.games import Game, spread_gap

from ._answer import Answer, Plain, Table
from ._request import Request
from ._rules import RULES
from ._settlement import by_player, gains_over, known_alone, rounded
from ._stability_report import (
    NO_STABLE_SPLIT,
    TOP,
    can_rank,
    complaints,
    distance_to_core,
    gap_sentence,
    misses_total,
    objections,
    overlooked,
    tolerated_excess,
)

_OWN = "Your own"
_MOST_VERTICES = 200  # at the terminal and on the page


def _splits(game: Game, time_limit: float | None, notes: list[str]) -> dict[str, Floats]:
    """A rule that this game cannot have is left out, with a note."""
    rules: dict[str, Callable[[Game], Floats]] = {
        "Equal": RULES["equal"],
        "Proportional": RULES["proportional"],
        "Shapley": RULES["shapley"],
        "Equal profit": lambda game: coreproj.equal_profit(game, time_limit=time_limit).allocation,
        "Least core": lambda game: coreproj.least_core(game, time_limit=time_limit).allocation,
        "Nucleolus": lambda game: coreproj.nucleolus(game, time_limit=time_limit).allocation,
    }
    splits = {}
    for name, rule in rules.items():
        try:
            splits[name] = rule(game)
        except EmptyCoreError:
            notes.append(f"{name} is left out. It needs a core that is not empty.")
        except (InputError, UnsupportedError, TimeLimitError) as error:
            notes.append(f"{name} is left out. {error.cause}")
    return splits


def comparison_answer(request: Request, own: Floats | None, time_limit: float | None) -> Answer:
    """The usual rules side by side, with the user's `own` split if there is one."""
    game = request.game
    notes = list[str]()
    splits = _splits(game, time_limit, notes)
    misses = own is not None and misses_total(game, own)
    # In an empty core, a split of a rounded total may still meet every claim.
    empty = request.round_total and distance_to_core(game, splits["Equal"], time_limit) is None
    if request.step:
        for name, y in splits.items():
            splits[name], words = rounded(request, y, not objections(game, y).words)
            notes += [line for line in words[:1] if line not in notes]
    if own is not None:
        splits[_OWN] = own if misses else spread_gap(game, own)
        if abs(own.sum() - game.total) > game.margin(own):
            fate = "It is no split of the total." if misses else "The gap was spread equally."
            notes.append(f"{gap_sentence(game, own)} {fate}")

    # Judge each split.
    entries = list[dict[str, Any]]()
    rows = list[list[Any]]()
    for name, y in splits.items():
        # Typed figures get the allowance that `check` gives them.
        tol = tolerances.VERIFY if name == _OWN else tolerances.SOLVE
        objectors = complaints(game, y, TOP, game.margin(y, tol) + game.tolerance).record
        aggrieved = objectors["aggrieved"]
        stable = not aggrieved and not empty and not (misses and name == _OWN)
        distance = 0.0 if stable else distance_to_core(game, y, time_limit)
        figures = {"stable": stable, **objectors, "distance": distance}
        entries.append({"rule": name, "allocation": y.tolist(), **figures})
        worst = (
            [joined(aggrieved[0]["coalition"]), aggrieved[0]["excess"]] if aggrieved else ["", ""]
        )
        far = "" if distance is None else Plain(distance)
        rows.append([name, "yes" if stable else "no", *worst, far])

    good = [entry["rule"] for entry in entries if entry["stable"]]
    bad = [entry["rule"] for entry in entries if not entry["stable"]]
    verdict = [f"Stable: {listing(good)}.", *overlooked(game)] if good else []
    if _OWN in good:
        verdict += tolerated_excess(game, splits[_OWN])
    if any(entry["distance"] is None for entry in entries):
        verdict = [NO_STABLE_SPLIT]
    elif bad:
        verdict.append(f"Not stable: {listing(bad)}.")
    alone = known_alone(game)
    tables = [
        by_player(game, "The splits", splits | ({} if alone is None else {"Alone": alone})),
        Table(
            "Stability",
            [
                "Rule",
                "Stable",
                "Who objects most",
                f"{wronged(game.kind)} by",
                "Distance to the core",
            ],
            rows,
        ),
    ]
    if alone is not None:
        gains = {name: gains_over(game, y, alone) for name, y in splits.items()}
        title = "Savings" if game.kind == "cost" else "Gains"
        tables.append(by_player(game, f"{title}: against going alone", gains))
    if bad and not can_rank(game):
        notes.append("Who objects most is of the coalitions that the search met, and no others.")
    notes.append("Distances are Euclidean lengths, and not amounts of money.")
    return Answer(game, verdict, tables, {"rules": entries}, notes=notes, step=request.step)


def ranges_answer(game: Game, ends: Floats) -> Answer:
    columns = {"Least": ends[:, 0], "Most": ends[:, 1]}
    alone = known_alone(game)
    table = by_player(game, "Ranges", columns | ({} if alone is None else {"Alone": alone}))
    rows = [
        [row[0], *(end if isfinite(end) else "no limit" for end in row[1:])] for row in table.rows
    ]
    verdict = [
        f"In every stable split, each partner {'pays' if game.kind == 'cost' else 'gets'} "
        "an amount in its range.",
        "A split within all the ranges may still be unstable; `coreproj check` tells.",
    ]
    record = {
        "ranges": [[end if isfinite(end) else None for end in pair] for pair in ends.tolist()]
    }
    return Answer(game, verdict, [replace(table, rows=rows, totalled=False)], record)


def vertices_answer(game: Game, corners: Floats) -> Answer:
    count = len(corners)
    verdict = [
        f"The core has {count:,} vertices. Each is stable, and every stable split is a mix of them."
        if count > 1
        else "The core is one point, so this is the only stable split."
    ]
    rows = [[k, *corner] for k, corner in enumerate(corners.tolist(), 1)]
    table = Table("Vertices", ["Vertex", *map(str, game.players)], rows, most=_MOST_VERTICES)
    notes = []
    if count > _MOST_VERTICES:
        notes = [f"The first {_MOST_VERTICES} are shown. --output and --json give all."]
    record = {"vertices": corners.tolist()}
    return Answer(game, verdict, [table], record, notes=notes)


def cost_of_stability_answer(game: Game, subsidy: float) -> Answer:
    verdict = [f"The cost of stability is {figure(subsidy, game.unit)}."]
    after = game.total + game.sign * subsidy
    if subsidy:
        verdict += [
            "That is the least subsidy that makes a split stable. The partners would then share "
            f"{figure(after, game.unit)}.",
            "No split is stable without it: the core is empty.",
        ]
    else:
        verdict += ["A stable split exists with no subsidy.", *overlooked(game)]
    columns = ["Total", "Subsidy", "With the subsidy"]
    table = Table("Cost of stability", columns, [[float(game.total), subsidy, after]])
    return Answer(game, verdict, [table], {"cost_of_stability": subsidy})
