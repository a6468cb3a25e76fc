"""Answers on the extent of the core: ranges, vertices, and the subsidy that an empty one needs."""

from dataclasses import replace
from math import isfinite

from coreproj._base import Floats
from coreproj._base.wording import figure
from coreproj.games import Game

from ._answer import Answer, Table
from ._judged_split import by_player, known_alone
from ._stability_report import overlooked

_MOST_VERTICES = 200  # at the terminal and on the page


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
