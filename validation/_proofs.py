"""Checks of the balanced collections that prove an optimum or an empty core."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from coreproj._base import Floats, as_floats, as_number, first_unusable, tolerances
from coreproj.formulations import LeastCoreProblem
from coreproj.games import Game

from ._rational import product, rational
from ._verify import Verification, verify_nearest


@dataclass(frozen=True)
class OptimumVerification:
    """The verdict on a least core or a Chebyshev core."""

    ok: bool
    point: Verification
    """The allocation is feasible at ε, and is the nearest such point to `near`."""
    balance: float
    """How far the weights are from covering each player once."""
    gap: float
    """The distance from ε to the bound that the collection proves."""

    def __bool__(self) -> bool:
        return self.ok


def verify_least_core(
    game: Game,
    result: Any,
    *,
    per_capita: bool = False,
    near: Any = None,
    tol: float = tolerances.VERIFY,
) -> OptimumVerification:
    """Check anything that has an `allocation`, `epsilon`, `collection` and `weights`."""
    problem = LeastCoreProblem(game, "per-capita" if per_capita else "plain", near=near)
    return _verify_optimum(problem, result, as_number(result.epsilon, "epsilon"), tol)


def verify_chebyshev_core(
    game: Game, result: Any, *, near: Any = None, tol: float = tolerances.VERIFY
) -> OptimumVerification:
    """Check anything that has an `allocation`, `radius`, `collection` and `weights`."""
    problem = LeastCoreProblem(game, "chebyshev", near=near)
    return _verify_optimum(problem, result, -as_number(result.radius, "radius"), tol)


def verify_empty(game: Game, proof: Any) -> bool:
    """Whether the `collection` and `weights` of an `EmptyCoreError` prove the core empty."""
    balance, bound = _proven_epsilon(game, proof, None)
    # What the weights fail to balance could be worth this much at a core point.
    return balance <= tolerances.BALANCE and bound > balance * game.size


def _verify_optimum(
    problem: LeastCoreProblem, result: Any, epsilon: float, tol: float
) -> OptimumVerification:
    y = problem.game.vector(result.allocation, "the allocation")
    point = verify_nearest(problem, y, epsilon, tol)
    balance, bound = _proven_epsilon(problem.game, result, problem.widths)
    gap = abs(epsilon - bound)
    ok = point.ok and balance <= tol and gap <= point.tolerance
    return OptimumVerification(ok, point, balance, gap)


def _proven_epsilon(game: Game, proof: Any, widths: Floats | None) -> tuple[float, float]:
    """The error of balance and the bound on ε, both in rational arithmetic."""
    members, weights = game.roster.members(proof.collection), as_floats(proof.weights, "weights")
    sizes = members.sum(axis=1)
    usable = weights.shape == sizes.shape and first_unusable(weights) is None
    if not (usable and weights.any() and ((weights >= 0) & (sizes > 0) & (sizes < game.n)).all()):
        return np.inf, -np.inf
    balance = np.abs(product(members.T, weights) - 1).max()
    worths = rational([game.worth(coalition) for coalition in proof.collection])
    surplus = int(game.sign) * (rational(weights) @ worths - rational(game.total)[0])
    width = rational(weights) @ rational(np.ones(len(sizes)) if widths is None else widths[sizes])
    return float(balance), float(surplus / width)
