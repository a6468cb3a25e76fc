"""The core discounts of one contest: the greatest total, and of those the nearest to a reference.

Both steps run on the rows found so far. If no group blocks the result, it solves them on all rows.
"""

from typing import NamedTuple

import numpy as np

from coreproj._base import Floats, Members, SolverError, tolerances
from coreproj._project import project
from coreproj.games import Game, Rows
from coreproj.solvers import INEQUALITY, Block, Options, QuadraticProgram, solve_convex

from ._contest import Contest


class Discounts(NamedTuple):
    amounts: Floats
    """By winner, in the contest's unit."""
    binding: list[tuple[Members, Members]]
    """The sets of several winners whose rows decide them, each with its rival allocation."""


def core_discounts(
    contest: Contest, reference: Floats, weights: Floats | None, options: Options
) -> Discounts:
    while True:
        rows, numbers = contest.rows()
        discounts, decides = _on_rows(rows, reference, weights, options)
        if len(reference) == 1 or not contest.is_blocked(discounts):
            decides &= rows.members.sum(axis=1) > 1
            allocations = (contest.pool[number] for number in numbers[decides])
            binding = zip(rows.members[decides], allocations, strict=True)
            return Discounts(discounts, list(binding))


def _on_rows(
    rows: Rows, reference: Floats, weights: Floats | None, options: Options
) -> tuple[Floats, Members]:
    """The discounts, and the rows that have a multiplier in either step."""
    if len(reference) == 1:
        return rows.worths, np.ones(1, bool)
    n = len(reference)
    limits = Block(rows.members.astype(float), rows.worths, INEQUALITY)
    most = solve_convex(QuadraticProgram(None, -np.ones(n), [limits], np.zeros(n)), options)
    if most.status != "optimal":
        raise SolverError("Rounding spoiled the least revenue.", "Round the amounts to cents.")
    decides = most.state.duals()[: len(rows.worths)] > tolerances.BALANCE
    if not most.x.any():
        return most.x, decides
    proper = rows.select(rows.members.sum(axis=1) < n)
    game = Game.from_coalitions(*proper, total=float(most.x.sum()), kind="cost")
    nearest = project(
        game, reference, weights=weights, bounds=(0, None), time_limit=options.time_left()
    )
    held = {members.tobytes() for members in game.roster.members(nearest.collection)}
    decides |= [members.tobytes() in held for members in rows.members]
    return nearest.allocation, decides
