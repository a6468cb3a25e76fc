"""Land and Doig's branch and bound (1960), depth first, for models that HiGHS may get wrong.

Each node is a `LinearModel`, whose optimum or infeasibility is proved in the model's own units. No
integer is taken as whole for being nearly so. That makes it far slower than HiGHS, and safe from
big Ms and penalties.
"""

from dataclasses import replace

import numpy as np

from coreproj._base import Members, Poll, tolerances

from .._model import Outcome
from .._program import Program
from ._linear_model import LinearModel
from ._plans import PlanCheck, rounded

_MOST_NODES = 1000  # a few seconds


def branch_and_bound(program: Program, members: Members, poll: Poll) -> Outcome | None:
    """The outcome of a coalition whose relaxation is bounded, or None after too many nodes."""
    check = PlanCheck(program)
    best = Outcome(-np.inf, 0.0)
    bound = -np.inf  # on the gain in every closed node
    nodes = [program]
    for _ in range(_MOST_NODES):
        node = nodes.pop()
        relaxed = LinearModel(node).solve(members, poll, strong=False)
        if relaxed.gain == np.inf:
            return None
        if relaxed.plan is not None and relaxed.gain > best.gain:
            plan = rounded(node, relaxed.plan)
            fractionality = np.abs(relaxed.plan.clip(node.lower, node.upper) - plan)
            terms = np.abs(program.c) @ np.abs(plan)
            # The rounded plan counts if it costs the same and still meets the rows.
            if np.abs(program.c) @ fractionality <= tolerances.RESIDUE * terms and check.passes(
                plan
            ):
                best = Outcome(program.gain_of(plan), relaxed.error, plan=plan)
            elif fractionality.any():
                column = int(fractionality.argmax())
                nodes += _children(node, column, relaxed.plan[column])
                continue
            else:  # the plan is whole but fails its check, and there is nothing to branch on
                return None
        bound = max(bound, relaxed.gain + relaxed.error)
        if not nodes:
            if best.plan is None:
                return best
            return best._replace(error=max(best.error, bound - best.gain))
    return None


def _children(node: Program, column: int, value: float) -> list[Program]:
    """The two sides of a fractional value. The nearer one comes last, and so is solved first."""
    upper = node.upper.copy()
    upper[column] = np.floor(value)
    lower = node.lower.copy()
    lower[column] = np.ceil(value)
    children = [replace(node, upper=upper), replace(node, lower=lower)]
    return children if value % 1 > 0.5 else children[::-1]
