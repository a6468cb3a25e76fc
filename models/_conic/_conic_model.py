"""The Benders subproblem of a model with cones or a quadratic objective, on Clarabel.

A worth and its cut come from two solves. The worth comes from the coalition's program after facial
reduction, where it is accurate. Integers take a depth-first branch and bound. The cut comes from
the perspective relaxation at a point a little inside [0, 1]ⁿ, where the outsiders' prices exist
and are finite.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coreproj._base import Floats, Members, Poll

from .._linear._linear_model import LinearModel
from .._model import Model, Outcome
from .._program import Program
from ._clarabel import Answer, ConicForm
from ._faces import Faces
from ._perspective import hull_of

_CUT_ACCURACY = 1e-8  # of a gain: what Clarabel's cuts reach, and so the least error of a worth
_INWARD_STEP = 1e-4  # of a membership: enough for Clarabel to see an interior
_PRUNING_GAP = 1e-9  # of the gains: a node that promises less is closed, and counted in the error
_INTEGRALITY_TOL = 1e-4  # a relaxed plan this near to whole numbers is worth trying rounded


class ConicModel(Model):
    program: Program

    def __init__(self, program: Program) -> None:
        self.program = program
        self._size = 0.0
        """Of the terms of the grand coalition's objective."""
        self._seen = np.zeros(len(program.c))
        """The greatest size of each variable in any plan so far."""

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.program,), {"_size": self._size, "_seen": self._seen}

    @cached_property
    def _faces(self) -> Faces:
        return Faces(self.program)

    @cached_property
    def _relaxation(self) -> tuple[ConicForm | None, NDArray[np.intp]]:
        """For all coalitions at once, and for each of its variables the one that it is part of."""
        hull, origins = hull_of(self.program)
        return Faces(hull).within(hull.lower, hull.upper), origins

    @property
    def assumptions(self) -> tuple[str, ...]:
        """A residual of the prices weighs as much as the plan that it is multiplied by."""
        return ("No optimal plan is far larger than those that Clarabel found.",)

    def feasibility_cuts(self, n: int) -> Floats:
        """Those of the linear constraints alone."""
        program = self.program
        linear_part = replace(
            program,
            P=0 * program.P,
            cone_matrix=program.cone_matrix[:0],
            cone_rhs=np.empty(0),
            cones=(),
        )
        return LinearModel(linear_part).feasibility_cuts(n)

    def solve(self, members: Members, poll: Poll, *, strong: bool) -> Outcome:
        z = members.astype(float)
        gain, error, plan = self._optimum(z, poll)
        if np.isfinite(gain):  # the cuts are no finer than this, and must be able to clear ties
            error = max(error, _CUT_ACCURACY * abs(gain))
        if not strong or gain == np.inf:
            return Outcome(gain, error, plan=plan)
        form, origins = self._relaxation
        if form is None:
            return Outcome(gain, error, plan=plan)
        # Towards the grand coalition, which is feasible, so the point is if the coalition is.
        inside = z + _INWARD_STEP * (1 - z)
        # A variable that the relaxation adds is a cost, of about one member's share in size.
        seen = np.append(self._seen, self._size / len(z))[origins]
        optimality_cut, feasibility_cut = form.cuts(inside, seen, poll)
        return Outcome(gain, error, optimality_cut, feasibility_cut, plan)

    def _optimum(self, z: Floats, poll: Poll) -> tuple[float, float, Floats | None]:
        """The gain, its error and its plan, by branch and bound. With no integers, one solve."""
        program = self.program
        whole = np.flatnonzero(self.program.integer)
        lower = program.lower.copy()
        upper = program.upper.copy()
        lower[whole] = np.ceil(lower[whole])
        upper[whole] = np.floor(upper[whole])
        lower[program.members] = np.maximum(z, lower[program.members])
        upper[program.members] = np.minimum(z, upper[program.members])
        best = -np.inf
        error = 0.0
        closed_bound = -np.inf  # on the gain in every closed node
        plan = None
        nodes = [(np.inf, lower, upper)]  # the parent's bound, and a box
        is_unbounded = False
        while nodes:
            bound, lower, upper = nodes.pop()
            if bound > best + _PRUNING_GAP * self._size:
                answer = self._relaxed(z, lower, upper, poll)
                if answer is None:
                    continue
                bound = answer.gain + answer.error
                is_unbounded = is_unbounded or answer.gain == np.inf
                unfixed = whole[lower[whole] < upper[whole]]
                if not len(unfixed):
                    if is_unbounded:  # the relaxation is unbounded, and here is a whole plan
                        return np.inf, 0.0, None
                    if answer.gain > best:
                        best = answer.gain
                        error = answer.error
                        plan = answer.plan
                elif answer.gain > best:
                    nodes += [
                        (bound, *box) for box in _children(answer.plan, unfixed, lower, upper)
                    ]
                    continue
            closed_bound = max(closed_bound, bound)
        if best == -np.inf:
            return best, 0.0, plan
        return best, max(error, closed_bound - best), plan

    def _relaxed(self, z: Floats, lower: Floats, upper: Floats, poll: Poll) -> Answer | None:
        """The continuous relaxation within a box, or None if it is infeasible."""
        if poll:
            poll()
        form = self._faces.within(lower, upper)
        answer = form.solve(z, self._size, poll) if form else None
        if answer is None or answer.gain == -np.inf:
            return None
        self._size = self._size or answer.size  # the grand coalition's, which comes first
        self._seen = np.maximum(self._seen, np.abs(answer.plan))
        return answer


def _children(
    plan: Floats, unfixed: Any, lower: Floats, upper: Floats
) -> list[tuple[Floats, Floats]]:
    """Boxes that hold all the whole points, with the likeliest last.

    A plan counts only once its integers are fixed: 1e-9 of a big M is no rounding.
    """
    nearest = plan[unfixed].round().clip(lower[unfixed], upper[unfixed])
    fractionality = np.abs(plan[unfixed] - nearest)
    k = int(fractionality.argmax())
    column = unfixed[k]
    value = nearest[k]

    def box(columns: Any, least: Any, most: Any) -> tuple[Floats, Floats]:
        new_lower = lower.copy()
        new_upper = upper.copy()
        new_lower[columns] = least
        new_upper[columns] = most
        return new_lower, new_upper

    # Branch three ways on the most fractional column: below, above and at its nearest value.
    ranges = ((lower[column], value - 1), (value + 1, upper[column]), (value, value))
    boxes = [box(column, least, most) for least, most in ranges if least <= most]
    # If the plan is nearly whole, try it rounded first. If that holds, it prunes the others.
    if fractionality[k] <= _INTEGRALITY_TOL and len(unfixed) > 1:
        boxes.append(box(unfixed, nearest, nearest))
    return boxes
