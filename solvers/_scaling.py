"""The change of variable under which an outside solver sees data of about 1."""

import numpy as np

from coreproj._base import Floats, tolerances
from coreproj.formulations import CoreProblem, Matrices, equal_split

_LEAST_UNIT = 1e-4
"""Of the data's size. In a smaller unit, the rounding of the worths would look like data."""

MAX_DISTANCE = 30.0
"""In units: how far an answer may lie from the origin before the unit is too small."""
_MAX_SLACK = 1e4
"""In units: about the most slack that a row or bound is given. More can wreck a solver."""


class Scaling:
    """z = origin + unit·u. The unit is the worst violation at the origin. No slack row sets it.

    The origin is the allocation `around`, and the unit is at least `unit`. By default both come
    from the problem. In a linear program, ε starts where every row holds.
    """

    def __init__(
        self, problem: CoreProblem, m: Matrices, around: Floats | None = None, unit: float = 0.0
    ) -> None:
        game = problem.game
        self._problem = problem
        y = starting_point(problem) if around is None else around
        z = y
        scale = max(game.floor, float(np.abs(y).max()))
        if problem.minimises_epsilon:
            needed = (m.h - m.G[:, :-1] @ y) / m.G[:, -1]
            z = np.append(y, needed.max() if len(needed) else problem.epsilon)
        if around is None:
            unit = max(unit, scale if problem.minimises_epsilon else _LEAST_UNIT * scale)
        rounding = tolerances.rounding(game.n) * float(np.abs(z).max())
        self.origin = z
        self.unit = max(unit, worst_miss(m, z), rounding) or 1.0

    def apply(self, m: Matrices) -> Matrices:
        """The program in the variable u."""
        problem = self._problem
        z = self.origin
        unit = self.unit
        P = m.P
        q = m.q
        slack = m.h - m.G @ z
        below = self._capped_slack(z - m.lb)
        if problem.minimises_epsilon:
            below[-1] = MAX_DISTANCE  # until enough rows are in, only this keeps ε finite
        else:
            slack = slack + problem.game.worth_error
            # Give the Hessian a geometric mean of 1, then let P and q share the gradient's size.
            P = P / np.exp(np.log(P.diagonal()).mean())
            q = P @ (z - problem.point) / unit
            balance = np.sqrt(np.abs(q).max(initial=1))
            P = P / balance
            q = q / balance
        b = (m.b - m.A @ z) / unit
        above = self._capped_slack(m.ub - z)
        return Matrices(P, q, m.G, self._capped_slack(slack), m.A, b, -below, above)

    def undo(self, u: Floats) -> tuple[Floats, float]:
        """The allocation and ε."""
        z = self.origin + self.unit * np.asarray(u)
        if self._problem.minimises_epsilon:
            return z[:-1], float(z[-1])
        return z, self._problem.epsilon

    def hits_epsilon_floor(self, u: Floats) -> bool:
        """Whether ε came down to its artificial floor."""
        return self._problem.minimises_epsilon and bool(u[-1] < 1 - MAX_DISTANCE)

    def _capped_slack(self, slack: Floats) -> Floats:
        """Slacks in units, with each finite one capped near `_MAX_SLACK`."""
        # Equal caps would meet in degenerate vertices, where an active-set solver stalls.
        caps = _MAX_SLACK * (1.5 + np.sin(np.arange(len(slack))) / 2)
        return np.where(np.isinf(slack), slack, np.minimum(slack, caps * self.unit) / self.unit)


def worst_miss(m: Matrices, z: Floats) -> float:
    """The most by which z breaks a row or a bound."""
    return float(np.concatenate([m.G @ z - m.h, np.abs(m.A @ z - m.b), m.lb - z, z - m.ub]).max())


def starting_point(problem: CoreProblem) -> Floats:
    """Where the solve starts. A linear program does not depend on `near`, which may be far."""
    return equal_split(problem.game) if problem.minimises_epsilon else problem.point
