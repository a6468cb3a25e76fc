"""How a projection moves with the worths: the sensitivity analysis of a parametric QP.

While the active set stays the same, the answer solves an equality-constrained QP, and so is affine
in the right-hand sides of the active rows.
"""

import numpy as np

from coreproj._base import Floats, tolerances

from .._polyhedra._face import ORACLE_PROBE_STEP, PROBE_STEP, orthogonal_part, probe_scale
from .._problem import CoreProblem
from ._solution import Solution, bound_multipliers, coalition_rows


def worth_derivative(problem: CoreProblem, solution: Solution) -> Floats:
    """∂y/∂b of the closed form, on the rows Ay = b of the collection and the total, at a fixed ε.

    It is W⁻¹Aᵀ(AW⁻¹Aᵀ)⁻¹ on the players whom no bound holds. A cost game turns both sides of a row.
    """
    n = problem.game.n
    rows = np.vstack([coalition_rows(solution.support, problem.game.sign)[0].members, np.ones(n)])
    moving = ~_held_by_bounds(problem, solution, rows)
    root = np.ones(n) if problem.weights is None else np.sqrt(problem.weights)
    derivative = np.zeros((n, len(rows)))
    derivative[moving] = np.linalg.pinv((rows / root)[:, moving]) / root[moving, None]
    return derivative


def _held_by_bounds(
    problem: CoreProblem, solution: Solution, rows: Floats
) -> np.typing.NDArray[np.bool_]:
    """Equal bounds hold a player even with no multiplier, unless the rows already settle it."""
    held = bound_multipliers(solution.support) != 0
    if problem.lower is None:
        return np.asarray(held)
    pinned = (problem.lower == problem.upper) & ~held
    if pinned.any():
        # A pinned player's bound counts if it shrinks the null space of the active rows.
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
    size = probe_scale(game, y)
    relative_step = PROBE_STEP if game.enumerable else ORACLE_PROBE_STEP
    # Half of the step is tested below, and that must be well above the error of the worths.
    step = size * relative_step + 4 * game.tolerance
    # Tighten every coalition of the collection by the step, and see if the answer stays feasible.
    moved = y + game.sign * step * worth_derivative(problem, solution)[:, :-1].sum(axis=1)
    for sign, bound in ((-1, problem.lower), (1, problem.upper)):
        if bound is not None and (sign * (moved - bound) > tolerances.RESIDUE * size).any():
            return False
    return not len(game.aggrieved(moved, problem.allowance(problem.epsilon - step / 2)).worths)
