"""Whether a split is stable, and who objects to it."""

from typing import Any, NamedTuple

import numpy as np

import coreproj
from coreproj._base import EmptyCoreError, Floats, tolerances
from coreproj._base.wording import decimals, figure, joined, listing, wronged
from coreproj._best_split import keeping_none
from coreproj._readers import rounding_of
from coreproj.games import Game, Rows, ranks_all, top_aggrieved

from ._answer import Table

_MOST_RANKED = 20  # members of a model
_MOST_ROUNDING = 0.011  # of the amounts: 33, 33 and 33 pass for thirds of 100
TOP = 5  # aggrieved coalitions that are listed, unless --top says otherwise
NO_STABLE_SPLIT = "No split is stable: the core is empty."


class Complaints(NamedTuple):
    """Who is aggrieved by a split."""

    words: list[str]
    """A sentence on the most aggrieved coalition. It is empty if the split is stable."""
    table: Table
    record: dict[str, Any]
    """The same coalitions, as keys of the JSON object."""


def stops_short(game: Game) -> bool:
    """Whether the search may leave grievances that a reader would notice."""
    return game.tolerance - game.worth_error > tolerances.VERIFY * game.size


def can_rank(game: Game) -> bool:
    """In a large model, to prove which coalition is worst can take far longer than the answer."""
    return game.program is None or game.n <= _MOST_RANKED


def even_allowance(game: Game, allowed: float) -> Floats:
    """The same for each size of coalition. The empty and the grand one cannot object."""
    allowance = np.full(game.n + 1, allowed)
    allowance[[0, -1]] = np.inf
    return allowance


def _worst(game: Game, x: Floats, count: int, allowed: float) -> tuple[Rows, bool]:
    """Up to `count` aggrieved coalitions, worst first, and whether none left out can be worse.

    There is one, if any coalition is aggrieved.
    """
    allowance = even_allowance(game, allowed)
    # A search proves a split stable with few worths, where a ranking would solve them all.
    if not game.enumerable and not len(game.aggrieved(x, allowance).worths):
        return Rows.join([], game.n), True
    if ranks_all(game):
        return game.worst_of(top_aggrieved(game, x, count)[0], x, allowance, count), True
    if can_rank(game):
        top_aggrieved(game, x, 1)  # a model keeps the worst among its known rows
    return game.worst_of(game.known_rows(), x, allowance, count), False


def complaints(game: Game, x: Floats, top: int, allowed: float) -> Complaints:
    """The `top` coalitions whose excess is furthest above `allowed`."""
    rows, ranked = _worst(game, x, top + 1, allowed)  # one more tells whether the list is cut
    figures = zip(rows.members, rows.worths.tolist(), game.excesses(rows, x).tolist(), strict=True)
    found = [(game.roster.coalition(row), worth, excess) for row, worth, excess in figures][:top]
    is_cut = len(rows.worths) > top
    title = "The most aggrieved coalitions"
    if not ranked:
        others = "aggrieved" if can_rank(game) else "worse off"
        title += f": a partial list, of those that the search met. Others may be {others}"
    elif is_cut:
        title += ": a partial list. More are aggrieved"
    cells = [[joined(s), worth, worth - game.sign * excess, excess] for s, worth, excess in found]
    table = Table(
        title, ["Coalition", "On its own", "In the proposal", f"{wronged(game.kind)} by"], cells
    )
    if ranked and is_cut:
        table.hint = ", and `coreproj check --top N` lists N"
    words = [f"{_grievance(game, s, excess)}." for s, _, excess in found[:1]]
    record = {
        "aggrieved": [{"coalition": s, "excess": excess} for s, _, excess in found],
        "aggrieved_partial": is_cut or not ranked,
    }
    return Complaints(words, table, record)


def objections(game: Game, y: Floats) -> Complaints:
    """The complaints about a split that we computed."""
    found = complaints(game, y, TOP, game.margin(y) + game.tolerance)
    found.table.columns[2] = "In this split"
    return found


def overlooked(game: Game) -> list[str]:
    """The caveat on "stable", if the search stops at a tolerance that matters."""
    excess = figure(game.tolerance, game.unit)
    return [f"That overlooks any excess up to {excess}."] if stops_short(game) else []


def tolerated_excess(game: Game, x: Floats) -> list[str]:
    """For a split that passed: in large sums, the tolerance for typed figures is real money."""
    half_last_digit = 0.5 * 10.0 ** -decimals(game.size)
    shown = max(half_last_digit, game.margin(x) + game.tolerance)
    return [
        f"That overlooks a small excess: {line}" for line in complaints(game, x, 1, shown).words
    ]


def distance_to_core(game: Game, y: Floats, time_limit: float | None) -> float | None:
    """None if the core is empty."""
    try:
        with keeping_none():
            return coreproj.project(game, y, time_limit=time_limit).distance
    except EmptyCoreError:
        return None


def misses_total(game: Game, x: Floats, tol: float = tolerances.VERIFY) -> bool:
    """Whether the gap to the total is more than the rounding of these figures explains."""
    rounding = min(rounding_of(x), _MOST_ROUNDING * float(np.abs(x).sum()))
    return abs(game.total - float(x.sum())) > rounding + game.margin(x, tol) + game.tolerance


def gap_sentence(game: Game, x: Floats) -> str:
    gap = game.total - float(x.sum())
    return (
        f"The proposal adds up to {figure(abs(gap), game.unit)} "
        f"{'less' if gap > 0 else 'more'} than the total."
    )


def _grievance(game: Game, coalition: tuple[Any, ...], excess: float) -> str:
    subject = f"{listing(coalition)} {'together are' if len(coalition) > 1 else 'is'}"
    return f"{subject} {wronged(game.kind).lower()} by {figure(excess, game.unit)}"
