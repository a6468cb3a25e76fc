"""A game's own formula for the projection, checked against the KKT conditions.

A formula is fast, but may lose digits. Its answer is used only if it is stationary, its rows are
tight, and no coalition is aggrieved. Otherwise the active-set method solves the problem.
"""

import numpy as np

from coreproj._base import tolerances
from coreproj.formulations import CoreProblem, Solution, frozen
from coreproj.games import Nearest
from coreproj.kernels import EQUALITY

_MULTIPLIER_TOL = 1e-4
"""Of the answer's size: the most rounding that a far point may leave in the multipliers."""


def checked_formula(problem: CoreProblem, found: Nearest, tol: float) -> Solution | None:
    """None if it rests on no row or breaks a bound, or if rounding leaves any doubt."""
    game = problem.game
    x = problem.point
    y, rows, multipliers = found
    margin = game.margin(y, tolerances.WITHIN_TOL * tol) / 4
    weights = np.ones(game.n) if problem.weights is None else problem.weights
    rounding_of_point = (
        tolerances.ULP * (np.abs(x).max() + game.size) * weights.max() / weights.min()
    )
    # With no weights, a far point's differences are exact, and it affects only the multipliers.
    allowed = game.margin(y, _MULTIPLIER_TOL if problem.weights is None else tol / 4)
    if rounding_of_point > allowed:
        return None
    needed = multipliers > margin * weights.min()
    rows = rows.select(needed)
    multipliers = multipliers[needed]
    lower = problem.lower
    upper = problem.upper
    if lower is not None and upper is not None and ((y < lower) | (y > upper)).any():
        return None
    if not needed.any():
        return None

    # Stationarity: what is left must be the same for all, since it is the total's multiplier.
    normals, rhs, widths = problem.inequalities(rows)
    rest = weights * (y - x) - multipliers @ normals
    terms = multipliers.sum() + np.abs(weights * x).max() + np.abs(weights * y).max()
    if np.ptp(rest) > tolerances.rounding(game.n) * terms:
        return None
    # Complementary slackness: the rows and the total are tight.
    if np.abs(np.append(rhs - normals @ y, game.total - y.sum())).max() > margin:
        return None
    # Feasibility.
    if len(game.aggrieved(y, problem.allowance(0.0, margin)).worths):
        return None
    # A row of the certificate is its normal, right-hand side, width, tag and multiplier.
    total = [*np.ones(game.n), game.total, 0, EQUALITY, rest.mean()]
    support = np.vstack([total, np.column_stack([normals, rhs, widths, 0 * rhs, multipliers])])
    return Solution(frozen(y), 0.0, frozen(support), None, "reaching", 0, 1)
