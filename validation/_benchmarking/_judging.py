"""The certificate of our own answer, and the worst row that any answer breaks."""

from math import fsum
from typing import Literal

import numpy as np

from coreproj._base import EmptyCoreError, Floats, tolerances
from coreproj.formulations import ChebyshevCore, CoreProblem, LeastCore, Solution

from .._chebyshev_certificate import verify_chebyshev_core
from .._empty_core_certificate import verify_empty
from .._exact._rational import SMALL_GAME
from .._least_core_certificate import verify_least_core
from .._projection_certificate import verify_nearest
from .._searches._excesses import worst_violation
from .._searches._model_search import stops_short

Answer = Solution | EmptyCoreError
Certified = Literal["certified", "failed", "inconclusive"]


def certify(
    problem: CoreProblem, answer: Answer, default: Answer
) -> tuple[Certified, float | None, float | None]:
    """The verdict on an answer, its difference from the default solver's, and its residual."""
    game = problem.game
    if isinstance(answer, EmptyCoreError) or isinstance(default, EmptyCoreError):
        proved = (
            isinstance(answer, EmptyCoreError)
            and isinstance(default, EmptyCoreError)
            and verify_empty(game, answer)
        )
        return "certified" if proved else "failed", None, None
    if problem.minimises_epsilon:
        bounds = None if problem.lower is None else (problem.lower, problem.upper)
        if problem.widths is None:
            least = LeastCore(problem, answer, 0.0)
            optimum = verify_least_core(game, least, near=problem.point, bounds=bounds)
        else:
            ball = ChebyshevCore(problem, answer, 0.0)
            optimum = verify_chebyshev_core(game, ball, near=problem.point, bounds=bounds)
        ok = optimum.ok
        point = optimum.point
        gap = optimum.gap
    else:
        point = verify_nearest(problem, answer.allocation, problem.epsilon, tolerances.VERIFY)
        ok = point.ok
        gap = 0.0
    difference = float(np.abs(answer.allocation - default.allocation).max())
    same = difference <= point.tolerance or stops_short(game)
    status: Certified = "certified" if ok and same else "failed"
    if point.note and same and gap <= point.tolerance:
        status = "inconclusive"
    return status, difference, max(point.efficiency, point.feasibility, point.stationarity, gap)


def violation(problem: CoreProblem, y: Floats, epsilon: float) -> float:
    """The most by which y breaks a coalition's row, the total or a bound, in the user's units."""
    game = problem.game
    worst = worst_violation(game, y, problem.allowance(epsilon), game.n <= SMALL_GAME)[0]
    worst = max(worst, abs(fsum([*y, -game.total])))
    if problem.lower is not None and problem.upper is not None:
        worst = max(worst, float(np.maximum(problem.lower - y, y - problem.upper).max()))
    return worst


def error_of(problem: CoreProblem, y: Floats, epsilon: float, certified: Solution) -> float:
    """How far an answer is from the certified one: in ε for an LP, and else in the worst share."""
    if problem.minimises_epsilon:
        return abs(epsilon - certified.epsilon)
    return float(np.abs(y - certified.allocation).max())
