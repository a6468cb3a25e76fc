"""Land and Doig's branch and bound (1960), depth first, for one coalition.

Each node's bound is proved in the model's own units, and no integer is taken as whole for being
nearly so. That makes it safe from big Ms and penalties, whichever relaxation solves the nodes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from coreproj._base import Floats, tolerances

from .._model import NO_PLAN, Outcome
from .._program import Program
from ._plans import rounded

_FREE_COLUMN_WEIGHT = 1e-6  # of the greatest cost: columns that cost nothing are branched on last

Box = tuple[Floats, Floats]
"""Lower and upper bounds on the columns."""


class Tree(NamedTuple):
    best: Outcome
    """Its plan, if it has one, has passed the check."""
    bound: float
    """No plan gains more."""
    is_optimal: bool
    """Whether `best` is proved, to within its error. With no plan, there is none."""
    has_open_nodes: bool


def branch_and_bound(
    program: Program,
    is_feasible: Callable[[Floats], bool],
    relaxation: Callable[[Box], Outcome],
    root: Box,
    most_nodes: int,
    best: Outcome = NO_PLAN,
    cutoff: float = -np.inf,
) -> Tree:
    """Look for a plan that gains more than both the `best` so far and the `cutoff`."""
    costs = np.abs(program.c)
    # Branch on the column whose rounding changes the cost most.
    weights = costs + (_FREE_COLUMN_WEIGHT * costs.max() or 1.0)

    def is_promising(relaxed: Outcome) -> bool:
        terms = 0.0 if best.plan is None else float(costs @ np.abs(best.plan))
        return relaxed.gain > max(best.gain + tolerances.RESIDUE * terms, cutoff)

    bound = best.gain  # on the gain in every closed node
    nodes = [(root, Outcome(np.inf, 0.0))]  # each with the outcome of its parent
    while nodes:
        box, relaxed = nodes[-1]
        if is_promising(relaxed):
            if not most_nodes:
                break
            most_nodes -= 1
            relaxed = relaxation(box)
        if is_promising(relaxed):
            if relaxed.plan is None:  # it is unbounded
                break
            values = relaxed.plan.clip(*box)
            plan = rounded(program, values)
            gain = program.gain_of(plan)
            fractions = np.abs(values - plan)
            # The rounded plan counts only if it costs the same, and still meets the rows.
            is_same = costs @ fractions <= tolerances.RESIDUE * (costs @ np.abs(plan))
            if is_same and gain > best.gain and is_feasible(plan):
                best = Outcome(gain, relaxed.error + max(gain - relaxed.gain, 0.0), plan=plan)
            if is_promising(relaxed):
                column = int((weights * fractions).argmax())
                if not fractions[column]:  # the plan is whole, and yet settles nothing
                    break
                nodes[-1:] = [(child, relaxed) for child in _children(box, column, values[column])]
                continue
        nodes.pop()
        bound = max(bound, relaxed.gain + relaxed.error)
    bound = max([bound, *(parent.gain + parent.error for _, parent in nodes)])
    is_optimal = not nodes and best.gain >= cutoff
    if is_optimal and best.plan is not None:
        best = best._replace(error=max(best.error, bound - best.gain))
    return Tree(best, bound, is_optimal, bool(nodes))


def _children(box: Box, column: int, value: float) -> list[Box]:
    """The two sides of a fractional value. The upper one comes last, and so is solved first."""
    lower, upper = box
    below = upper.copy()
    below[column] = np.floor(value)
    above = lower.copy()
    above[column] = np.ceil(value)
    return [(lower, below), (above, upper)]
