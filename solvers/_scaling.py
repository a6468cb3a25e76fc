"""The change of variable under which an outside solver sees data of about 1."""

import numpy as np

from coreproj._base import Floats, tolerances
from coreproj.formulations import CoreProblem, Matrices, equal_split

REACH = 30.0
"""In units: how far an answer may lie from the origin before the unit is too small."""
_FAR = 1e4
"""In units: about the most room that a row or bound is given. More can wreck a solver."""


class Scaling:
    """z = origin + unit·u. The unit is the way to go, so no row that is far from binding sets it.

    The origin is the allocation `around`, and the unit is at least `unit`. By default both come
    from the problem. In a linear program, ε starts where every row holds.
    """

    def __init__(
        self, problem: CoreProblem, m: Matrices, around: Floats | None = None, unit: float = 0.0
    ) -> None:
        game = problem.game
        self._problem = problem
        z = y = starting_point(problem) if around is None else around
        scale = max(game.floor, float(np.abs(y).max()))
        if problem.minimises_epsilon:
            needed = (m.h - m.G[:, :-1] @ y) / m.G[:, -1]
            z = np.append(y, needed.max() if len(needed) else problem.epsilon)
        if around is None:
            # Below this, the rounding of the worths would look like data.
            unit = max(unit, scale if problem.minimises_epsilon else tolerances.ROUGH * scale)
        misses = np.concatenate([m.G @ z - m.h, np.abs(m.A @ z - m.b), m.lb - z, z - m.ub])
        rounding = tolerances.rounding(game.n) * float(np.abs(z).max())
        self.origin = z
        self.unit = max(unit, float(misses.max()), rounding) or 1.0

    def apply(self, m: Matrices) -> Matrices:
        problem = self._problem
        z = self.origin
        unit = self.unit
        P = m.P
        q = m.q
        room = m.h - m.G @ z
        below = self._near(z - m.lb)
        if problem.minimises_epsilon:
            below[-1] = REACH  # until enough rows are in, only this keeps ε finite
        else:
            room = room + problem.game.worth_error
            P = P / np.exp(np.log(P.diagonal()).mean())
            q = P @ (z - problem.point) / unit
            balance = np.sqrt(np.abs(q).max(initial=1))
            P = P / balance
            q = q / balance
        b = (m.b - m.A @ z) / unit
        above = self._near(m.ub - z)
        return Matrices(P, q, m.G, self._near(room), m.A, b, -below, above)

    def undo(self, u: Floats) -> tuple[Floats, float]:
        """The allocation and ε."""
        z = self.origin + self.unit * np.asarray(u)
        if self._problem.minimises_epsilon:
            return z[:-1], float(z[-1])
        return z, self._problem.epsilon

    def cuts_off(self, u: Floats) -> bool:
        """Whether ε came down to its artificial floor."""
        return self._problem.minimises_epsilon and bool(u[-1] < 1 - REACH)

    def _near(self, room: Floats) -> Floats:
        # Equal caps would meet in degenerate vertices, where an active-set solver stalls.
        caps = _FAR * (1.5 + np.sin(np.arange(len(room))) / 2)
        return np.where(np.isinf(room), room, np.minimum(room, caps * self.unit) / self.unit)


def starting_point(problem: CoreProblem) -> Floats:
    """Where the solve starts. A linear program does not depend on `near`, which may be far."""
    return equal_split(problem.game) if problem.minimises_epsilon else problem.point
