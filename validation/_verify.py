"""The optimality conditions of the projection, checked with none of the solver's code.

y is the projection of x exactly if it is feasible and w∘(y − x) lies in the cone of the normals
of all constraints that are tight at y. No multipliers are taken on trust.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import fsum, hypot
from typing import Any

import numpy as np

from coreproj._base import (
    Bounds,
    Coalition,
    Floats,
    HasAllocation,
    InputError,
    Option,
    Point,
    as_number,
    tolerances,
)
from coreproj.formulations import CoreProblem, ProjectionProblem
from coreproj.games import Game

from ._cone import ConeFit
from ._evidence import rows_above, rows_found, worst_violation
from ._rational import SMALL_GAME


@dataclass(frozen=True)
class Verification:
    """The verdict, and the residuals behind it, in the game's own unit.

    Attributes:
        ok: Whether the answer passed. The object itself is true or false likewise.
        efficiency: |y(N) − v(N)|.
        feasibility: The most by which an excess passes ε, or a payment passes its bound.
        stationarity: How far y − x is from the cone of the tight normals. It bounds the error of y.
        tolerance: What each residual may be.
        worst_coalition: The most aggrieved coalition, if it passes the tolerance.
        exact: Whether the feasibility was computed in rational arithmetic, as the other two always
            are.
    """

    ok: bool
    efficiency: float
    feasibility: float
    stationarity: float
    tolerance: float
    worst_coalition: Coalition | None
    exact: bool

    def __bool__(self) -> bool:
        return self.ok


def verify(
    game: Game,
    x: Point,
    allocation: Point | HasAllocation,
    *,
    weights: Point | None = None,
    bounds: Bounds | None = None,
    epsilon: float = 0.0,
    tol: float = tolerances.VERIFY,
) -> Verification:
    """Check that `allocation`, from any solver, is the projection of x onto the core.

    Args:
        game: A cost game or a profit game.
        x: The point that was projected.
        allocation: The answer to check: a point or a result.
        weights: As given to `project`.
        bounds: As given to `project`.
        epsilon: As given to `project`.
        tol: What each residual may be, relative to the size of the worths.

    Returns:
        The verdict, which is true if the answer is right, and its residuals.

    Raises:
        InputError: An argument is wrong.

    >>> game = Game.from_vector([0, 0, 0, 6, 6, 6, 12], order="size")
    >>> verify(game, [8, 2, 2], [6, 3, 3]).ok, verify(game, [8, 2, 2], [4, 4, 4]).ok
    (True, False)
    """
    problem = ProjectionProblem(game, x, weights=weights, bounds=bounds, epsilon=epsilon)
    y = allocation_of(game, allocation)
    return verify_nearest(problem, y, problem.epsilon, tol)


def allocation_of(game: Game, answer: Point | HasAllocation) -> Floats:
    point: Any = getattr(answer, "allocation", answer)
    return game.vector(point, "the allocation")


def tolerance_at(game: Game, y: Floats, epsilon: float, tol: float) -> float:
    if not 0 < as_number(tol, "tol") < 1:
        raise InputError(
            (Option("tol"), f" is {tol!r}."),
            "It is relative to the worths: use a number in (0, 1).",
        )
    rounding = (32 + game.n) * tolerances.ULP * float(np.abs(y).sum())
    return tol * max(game.size, abs(epsilon)) + game.tolerance + rounding


def verify_nearest(problem: CoreProblem, y: Floats, epsilon: float, tol: float) -> Verification:
    """Check that y is the point nearest to the problem's, among those feasible at this ε."""
    game, x = problem.game.unreduced, problem.point
    tolerance = tolerance_at(game, y if game.size else x, epsilon, tol)
    exact = game.n <= SMALL_GAME and game.enumerable
    efficiency = abs(fsum([*y, -game.total]))
    violation, worst = worst_violation(game, y, problem.allowance(epsilon), exact)
    bound_normals, bound_slacks = _bound_rows(problem, y)
    feasibility = max(violation, -float(bound_slacks.min(initial=0)), 0.0)

    weights = np.ones(game.n) if problem.weights is None else problem.weights
    fit = ConeFit(x, y, weights)
    # Rounding y to floats moves a heavy player too, and the misfit weighs that.
    allowed = tolerance + 8 * tolerances.ULP * hypot(*np.sqrt(weights / weights.min())) * max(
        game.size, *np.abs(y)
    )
    enough, before = max(allowed / 1e3, 8 * tolerances.ULP * hypot(*y)), np.inf
    while enough < fit.misfit < (1 - tolerances.PROGRESS) * before:
        before = fit.misfit
        for normals in _tight_normals(problem, y, epsilon, tolerance, fit):
            fit.offer(np.vstack([normals, bound_normals[bound_slacks <= tolerance]]), enough)
            if fit.misfit <= enough:
                break
    stationarity = fit.misfit

    ok = max(efficiency, feasibility) <= tolerance and stationarity <= allowed
    worst = worst if violation > tolerance else None
    return Verification(bool(ok), efficiency, feasibility, stationarity, tolerance, worst, exact)


def _bound_rows(problem: CoreProblem, y: Floats) -> tuple[Floats, Floats]:
    """The normals of the bounds, and their slack at y."""
    if problem.lower is None or problem.upper is None:
        return np.empty((0, len(y))), np.empty(0)
    unit = np.eye(len(y))
    return np.vstack([unit, -unit]), np.concatenate([y - problem.lower, problem.upper - y])


def _tight_normals(
    problem: CoreProblem, y: Floats, epsilon: float, tolerance: float, fit: ConeFit
) -> Iterator[Floats]:
    game = problem.game.unreduced
    yield np.empty((0, game.n))  # the bounds alone
    if not game.enumerable:
        # The tight coalitions that the fit lacks are those that a small step towards x aggrieves.
        for step in (1e4, 1e2, 1):
            before, allowance = fit.misfit, problem.allowance(epsilon, tolerance / 1e3)
            rows, over = rows_found(game, y, allowance, step * tolerance * fit.way_to_x)
            yield game.sign * rows.members[over >= -tolerance]
            if fit.misfit < before:
                break
        return
    # Few tight rows are offered together. Fitted in turns, they can converge very slowly.
    waiting = list[Floats]()
    for rows, _ in rows_above(game, y, problem.allowance(epsilon, -tolerance)):
        waiting.append(game.sign * rows.members)
        if sum(map(len, waiting)) > 4096:
            yield np.vstack(waiting)
            waiting = []
    yield np.vstack([np.empty((0, game.n)), *waiting])
