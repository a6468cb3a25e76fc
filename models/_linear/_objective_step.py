"""Objective integrality: where only integers have costs, a bound can be rounded to a multiple."""

import numpy as np

from coreproj._base import Floats, Members

from .._program import Program

_MARGIN = 1e-6  # of a bound's terms, in steps: far more than a cut can be out by


class ObjectiveStep:
    def __init__(self, program: Program) -> None:
        self._program = program
        self._step = _common_step(program)

    def rounded(self, members: Members, bounds: Floats) -> Floats:
        """Upper bounds on these coalitions' gains, lowered to values that a gain can take."""
        step = self._step
        if not step:
            return bounds
        program = self._program
        direct = -(members @ program.c[program.members] + program.offset)
        finite = np.where(np.isfinite(bounds), bounds, 0.0)
        margin = _MARGIN * (step + np.abs(finite) + np.abs(direct))
        steps = np.floor((bounds - direct + margin) / step)
        return np.asarray(np.minimum(bounds, direct + step * steps))


def _common_step(program: Program) -> float:
    """What the cost of every plan is a multiple of, apart from the members' own, or else 0."""
    charged = program.c != 0
    charged[program.members] = False
    if not charged.any() or not program.integer[charged].all():
        return 0.0
    # Euclid's algorithm, in which the remainder of two floats is exact.
    costs = np.unique(np.abs(program.c[charged])).tolist()
    step = 0.0
    for cost in costs:
        while cost:
            remainder = step % cost
            step = cost
            cost = remainder
    return step if step > _MARGIN * costs[0] else 0.0  # a finer step is lost in the margin
