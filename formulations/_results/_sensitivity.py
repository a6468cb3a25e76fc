"""How a projection moves with the worths."""

import numpy as np

from coreproj._base import Floats, tolerances

from .._polyhedra._face import orthogonal_part
from .._problem import CoreProblem
from ._solution import Solution, bound_multipliers, coalition_rows


def worth_derivative(problem: CoreProblem, solution: Solution) -> Floats:
    """∂y/∂b of the closed form, on the rows Ay = b of the collection and the total, at a fixed ε.

    It is W⁻¹Aᵀ(AW⁻¹Aᵀ)⁻¹ on the players whom no bound holds. A cost game turns both sides of a row.
    """
    n = problem.game.n
    rows = np.vstack([coalition_rows(solution.support, problem.game.sign)[0].members, np.ones(n)])
    moving = ~_held(problem, solution, rows)
    root = np.ones(n) if problem.weights is None else np.sqrt(problem.weights)
    derivative = np.zeros((n, len(rows)))
    derivative[moving] = np.linalg.pinv((rows / root)[:, moving]) / root[moving, None]
    return derivative


def _held(problem: CoreProblem, solution: Solution, rows: Floats) -> np.typing.NDArray[np.bool_]:
    """Equal bounds hold a player even with no multiplier, unless the rows already settle it."""
    held = bound_multipliers(solution.support) != 0
    if problem.lower is not None and (pinned := (problem.lower == problem.upper) & ~held).any():
        units = np.eye(len(held))
        free: Floats = units
        for normal in (*rows, *units[held]):
            free = orthogonal_part(free, normal)
        for i in np.flatnonzero(pinned):
            rest = orthogonal_part(free, units[i])
            held[i] = len(rest) < len(free)
            free = rest
    return np.asarray(held)


def epsilon_can_fall(problem: CoreProblem, solution: Solution) -> bool:
    """Whether the closed form also holds at a slightly lower ε. Then this is no least core."""
    game = problem.game
    y = solution.allocation
    size = (game.margin(y, tolerances.RESIDUE) / tolerances.RESIDUE) or 1.0
    # A user's search may have a cut-off that hides a small step.
    step = size * (tolerances.NUDGE if game.enumerable else tolerances.ROUGH) + 4 * game.tolerance
    moved = y + game.sign * step * worth_derivative(problem, solution)[:, :-1].sum(axis=1)
    for sign, bound in ((-1, problem.lower), (1, problem.upper)):
        if bound is not None and (sign * (moved - bound) > tolerances.RESIDUE * size).any():
            return False
    return not len(game.aggrieved(moved, problem.allowance(problem.epsilon - step / 2)).worths)
