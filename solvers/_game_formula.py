"""A game's own formula for the projection, held to the conditions that any answer must meet."""

import numpy as np

from coreproj._base import tolerances
from coreproj.formulations import CoreProblem, Solution, frozen
from coreproj.games import Nearest
from coreproj.kernels import EQUALITY


def checked_formula(problem: CoreProblem, found: Nearest, tol: float) -> Solution | None:
    """None if it rests on no row or breaks a bound, or if rounding leaves any doubt."""
    game = problem.game
    x = problem.point
    (y, rows, multipliers) = found
    margin = game.margin(y, tolerances.WITHIN_TOL * tol) / 4
    weights = np.ones(game.n) if problem.weights is None else problem.weights
    blur = tolerances.ULP * (np.abs(x).max() + game.size) * weights.max() / weights.min()
    # With no weights, a far point's differences are exact, and it blurs only the multipliers.
    if blur > game.margin(y, tolerances.ROUGH if problem.weights is None else tol / 4):
        return None
    needed = multipliers > margin * weights.min()
    rows = rows.select(needed)
    multipliers = multipliers[needed]
    lower = problem.lower
    upper = problem.upper
    out = lower is not None and upper is not None and ((y < lower) | (y > upper)).any()
    if out or not needed.any():
        return None
    normals, rhs, widths = problem.inequalities(rows)
    rest = weights * (y - x) - multipliers @ normals
    terms = multipliers.sum() + np.abs(weights * x).max() + np.abs(weights * y).max()
    if (
        np.ptp(rest) > tolerances.rounding(game.n) * terms
        or np.abs(np.append(rhs - normals @ y, game.total - y.sum())).max() > margin
        or len(game.aggrieved(y, problem.allowance(0.0, margin)).worths)
    ):
        return None
    total = [*np.ones(game.n), game.total, 0, EQUALITY, rest.mean()]
    support = np.vstack([total, np.column_stack([normals, rhs, widths, 0 * rhs, multipliers])])
    return Solution(frozen(y), 0.0, frozen(support), None, "reaching", 0, 1)
