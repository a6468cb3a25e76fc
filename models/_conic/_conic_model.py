"""A model with cones or a quadratic objective, on Clarabel, with or without integers.

A worth and its cut come from two solves. The worth is that of the coalition's own face, where it is
accurate. The cut is taken a little inside, where the outsiders have prices and these are finite.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coreproj._base import Floats, Members, Poll, tolerances

from .._linear._linear_model import LinearModel
from .._model import Model, Outcome
from .._program import Program
from ._clarabel import Answer, ConicForm
from ._faces import Faces
from ._perspective import hull_of


class ConicModel(Model):
    program: Program

    def __init__(self, program: Program) -> None:
        self.program = program
        self._size = 0.0
        self._seen = np.zeros(len(program.c))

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
        program = self.program
        flat = replace(
            program,
            P=0 * program.P,
            cone_matrix=program.cone_matrix[:0],
            cone_rhs=np.empty(0),
            cones=(),
        )
        return LinearModel(flat).feasibility_cuts(n)

    def solve(self, members: Members, poll: Poll, *, strong: bool) -> Outcome:
        z = members.astype(float)
        gain, error, plan = self._optimum(z, poll)
        if np.isfinite(gain):  # the cuts are no finer than this, and must be able to clear ties
            error = max(error, tolerances.ASKED_AGAIN * abs(gain))
        if not strong or gain == np.inf:
            return Outcome(gain, error, plan=plan)
        form, origins = self._relaxation
        if form is None:
            return Outcome(gain, error, plan=plan)
        # Towards the grand coalition, which is feasible, so the point is if the coalition is.
        inside = z + tolerances.INSIDE * (1 - z)
        seen = np.append(self._seen, self._size / len(z))[origins]
        cut, limit = form.bound(inside, seen, poll)
        return Outcome(gain, error, cut, limit, plan)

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
        ceiling = -np.inf
        plan = None
        nodes = [(np.inf, lower, upper)]
        endless = False
        while nodes:
            bound, lower, upper = nodes.pop()
            if bound > best + tolerances.FEASIBLE * self._size:
                answer = self._relaxed(z, lower, upper, poll)
                if answer is None:
                    continue
                bound = answer.gain + answer.error
                endless = endless or answer.gain == np.inf
                loose = whole[lower[whole] < upper[whole]]
                if not len(loose):
                    if endless:  # the relaxation is unbounded, and here is a whole plan
                        return np.inf, 0.0, None
                    if answer.gain > best:
                        best = answer.gain
                        error = answer.error
                        plan = answer.plan
                elif answer.gain > best:
                    nodes += [(bound, *box) for box in _split(answer.plan, loose, lower, upper)]
                    continue
            ceiling = max(ceiling, bound)
        return best, max(error, ceiling - best) if best > -np.inf else 0.0, plan

    def _relaxed(self, z: Floats, lower: Floats, upper: Floats, poll: Poll) -> Answer | None:
        if poll:
            poll()
        form = self._faces.within(lower, upper)
        answer = form.solve(z, self._size, poll) if form else None
        if answer is None or answer.gain == -np.inf:
            return None
        self._size = self._size or answer.size  # the grand coalition's, which comes first
        self._seen = np.maximum(self._seen, np.abs(answer.plan))
        return answer


def _split(plan: Floats, loose: Any, lower: Floats, upper: Floats) -> list[tuple[Floats, Floats]]:
    """Boxes that hold all the whole points, with the likeliest last.

    A plan counts only once its integers are fixed: 1e-9 of a big M is no rounding.
    """
    nearest = plan[loose].round().clip(lower[loose], upper[loose])
    off = np.abs(plan[loose] - nearest)
    k = int(off.argmax())
    column = loose[k]
    value = nearest[k]
    boxes = []
    for least, most in ((lower[column], value - 1), (value + 1, upper[column]), (value, value)):
        if least <= most:
            boxes.append((lower.copy(), upper.copy()))
            boxes[-1][0][column] = least
            boxes[-1][1][column] = most
    if off[k] <= tolerances.ROUGH and len(loose) > 1:  # if this plan holds, it ends the others
        boxes.append((lower.copy(), upper.copy()))
        boxes[-1][0][loose] = nearest
        boxes[-1][1][loose] = nearest
    return boxes
