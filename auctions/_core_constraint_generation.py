"""Core constraint generation (Day and Raghavan, 2007), with the quadratic rule for the choice
among the prices of least revenue (Day and Cramton, 2012).

The variables are the discounts d ≥ 0 of one contest: each winner's bid less its price. A row
d(L) ≤ c(L) limits the discounts of a set L of winners. Each round has three steps:

1. An LP on the rows found so far gives the greatest total discount, and so the least revenue.
2. Of the discounts with that total, a QP finds the nearest to the reference. This is a projection
   onto the core of the cost game c.
3. The contest looks for a blocking coalition, which is a violated row. If there is none, the
   discounts solve both programs on all rows.
"""

from typing import NamedTuple

import numpy as np

from coreproj._base import Floats, Members, SolverError
from coreproj._best_split import keeping_none
from coreproj._project import project
from coreproj.games import Game, Rows
from coreproj.solvers import INEQUALITY, Block, Options, QuadraticProgram, solve_convex

from ._contest import Contest

# The LP has 0/1 rows and unit costs, so its multipliers are near 1. One below this is rounding.
_LEAST_MULTIPLIER = 1e-9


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
        discounts, is_binding = _solve_master(rows, reference, weights, options)
        # A lone winner has one row, its VCG discount, and that is known already.
        if len(reference) == 1 or not contest.is_blocked(discounts):
            # A row of one winner is only its VCG price, and needs no explanation.
            is_binding &= rows.members.sum(axis=1) > 1
            allocations = (contest.pool[number] for number in numbers[is_binding])
            binding = zip(rows.members[is_binding], allocations, strict=True)
            return Discounts(discounts, list(binding))


def _solve_master(
    rows: Rows, reference: Floats, weights: Floats | None, options: Options
) -> tuple[Floats, Members]:
    """Steps 1 and 2: the discounts, and the rows that have a multiplier in either."""
    if len(reference) == 1:
        return rows.worths, np.ones(1, bool)
    n = len(reference)
    limits = Block(rows.members.astype(float), rows.worths, INEQUALITY)
    least_revenue = solve_convex(
        QuadraticProgram(None, -np.ones(n), [limits], np.zeros(n)), options
    )
    if least_revenue.status != "optimal":
        raise SolverError("Rounding spoiled the least revenue.", "Round the amounts to cents.")
    is_binding = least_revenue.state.duals()[: len(rows.worths)] > _LEAST_MULTIPLIER
    if not least_revenue.x.any():
        return least_revenue.x, is_binding
    # The row of all winners gives way to the total that the LP found.
    proper = rows.select(rows.members.sum(axis=1) < n)
    game = Game.from_coalitions(*proper, total=float(least_revenue.x.sum()), kind="cost")
    with keeping_none():
        nearest = project(
            game, reference, weights=weights, bounds=(0, None), time_limit=options.time_left()
        )
    held = {members.tobytes() for members in game.roster.members(nearest.collection)}
    is_binding |= [members.tobytes() in held for members in rows.members]
    return nearest.allocation, is_binding
