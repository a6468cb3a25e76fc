"""The certificate of a least core, by LP duality.

The allocation is feasible at ε, so the optimum is at most ε. A balanced collection is a dual
solution, and bounds the optimum from below. If the two meet, ε is optimal. Among the optimal
points, the certificate of a projection then checks that this one is the nearest to `near`.
"""

from dataclasses import dataclass
from fractions import Fraction
from math import inf
from typing import Protocol

import numpy as np

from coreproj._base import (
    Bounds,
    Point,
    as_number,
    tolerances,
)
from coreproj.formulations import LeastCoreProblem
from coreproj.games import Game

from ._exact._dual_bound import HardRows, Proof, no_hard_rows, proven_bound
from ._projection_certificate import Verification, checked_tol, verify_nearest
from ._verdict import Status, Verdict


class OptimumAnswer(Proof, Protocol):
    @property
    def allocation(self) -> Point: ...


class LeastCoreAnswer(OptimumAnswer, Protocol):
    @property
    def epsilon(self) -> float: ...


@dataclass(frozen=True)
class OptimumVerification(Verdict):
    """The verdict on a least core or a Chebyshev core.

    Attributes:
        ok: Whether the answer is verified. The object itself is true or false likewise.
        point: The allocation is feasible at ε, and is the nearest such point to `near`.
        balance: How far the weights, with any bound multipliers, are from covering all alike.
        gap: The distance from ε to the bound that the collection proves.
        status: "verified", "wrong", or "inconclusive" if the true answer could not be resolved.
            A right answer for a sample of the coalitions is `ok`, but "holds on the sample only".
        assumptions: What the verifier had to trust, in short sentences.
    """

    ok: bool
    point: Verification
    balance: float
    gap: float
    status: Status = "inconclusive"
    assumptions: tuple[str, ...] = ()

    @property
    def error_bound(self) -> float:
        """The most by which a payment differs from the true answer, or infinity if unknown."""
        return self.point.error_bound if self.gap < inf else inf


def verify_least_core(
    game: Game,
    result: LeastCoreAnswer,
    *,
    per_capita: bool = False,
    near: Point | None = None,
    bounds: Bounds | None = None,
    tol: float = tolerances.VERIFY,
) -> OptimumVerification:
    """Check a least core, from any solver.

    Args:
        game: A cost game or a profit game.
        result: Anything that has an `allocation`, `epsilon`, `collection` and `weights`, and
            `bound_multipliers` if its proof needs the bounds.
        per_capita: As given to `least_core`.
        near: As given to `least_core`.
        bounds: As given to `least_core`.
        tol: How far each row and each payment may be off, relative to its own size.

    Returns:
        The verdict, which is true if the answer is right, and its residuals.

    Raises:
        InputError: An argument is wrong.
    """
    problem = LeastCoreProblem(
        game, "per-capita" if per_capita else "plain", near=near, bounds=bounds
    )
    return verify_optimum(problem, result, as_number(result.epsilon, "epsilon"), tol)


def verify_optimum(
    problem: LeastCoreProblem, result: OptimumAnswer, epsilon: float, tol: float
) -> OptimumVerification:
    """Check the dual bound, the point, and the duality gap between them."""
    game = problem.game
    tol = checked_tol(tol)
    y = game.vector(game.roster.part_of(result, result.allocation, "the answer"), "the allocation")
    balance, bound = proven_bound(game, result, problem.widths, _bounds_used(problem, result))
    if bound is None:
        point = verify_nearest(problem, y, epsilon, tol)
        return OptimumVerification(False, point, balance, inf, "wrong", point.assumptions)
    # A huge ε is coarse as a float, so the point is judged at the ε that is proved.
    point = verify_nearest(problem, y, bound.epsilon, tol)
    gap = float(abs(Fraction(epsilon) - bound.epsilon))
    # The gap may be the weighted mean of the margins of the proof's rows.
    margins = game.margins(bound.members, y, tol) + game.tolerance
    allowed = float(bound.weights @ margins) / bound.width
    allowed += tolerances.rounding(game.n) * abs(epsilon)  # as a float, ε can be no finer
    if not game.size:  # ε does not depend on `near`, so only a trace of its rounding is excused
        allowed += tol * point.tolerance
    is_optimal = balance <= tol and gap <= allowed
    status = point.status if is_optimal else "wrong"
    return OptimumVerification(
        is_optimal and point.ok, point, balance, gap, status, point.assumptions
    )


def _bounds_used(problem: LeastCoreProblem, result: OptimumAnswer) -> HardRows:
    """The bounds that a proof uses. One that the problem lacks has an infinite worth."""
    game = problem.game
    given = getattr(result, "bound_multipliers", None)
    if given is None:
        return no_hard_rows(game)
    # A positive multiplier belongs to a lower bound, and a negative one to an upper bound.
    beta = game.roster.part_of(result, given, "bound_multipliers", default=0.0)
    lower = -inf if problem.lower is None else problem.lower
    upper = inf if problem.upper is None else problem.upper
    used = beta != 0
    signs = game.sign * np.sign(beta[used])
    sides = np.where(beta > 0, lower, upper)[used]
    return HardRows(signs[:, None] * np.eye(game.n)[used], signs * sides, np.abs(beta[used]))
