"""Checks of the balanced collections that prove an optimum or an empty core."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from coreproj._base import (
    Floats,
    Point,
    Vector,
    as_floats,
    as_number,
    first_unusable,
    tolerances,
)
from coreproj.formulations import LeastCoreProblem
from coreproj.games import Game

from ._rational import product, rational
from ._verify import Verification, verify_nearest


class Proof(Protocol):
    """A balanced collection with its weights, from any solver."""

    @property
    def collection(self) -> Sequence[Iterable[Hashable]]: ...
    @property
    def weights(self) -> Vector: ...


class _Optimum(Proof, Protocol):
    @property
    def allocation(self) -> Point: ...


class LeastCoreAnswer(_Optimum, Protocol):
    @property
    def epsilon(self) -> float: ...


class ChebyshevAnswer(_Optimum, Protocol):
    @property
    def radius(self) -> float: ...


@dataclass(frozen=True)
class OptimumVerification:
    """The verdict on a least core or a Chebyshev core.

    Attributes:
        ok: Whether the answer passed. The object itself is true or false likewise.
        point: The allocation is feasible at ε, and is the nearest such point to `near`.
        balance: How far the weights are from covering each player once.
        gap: The distance from ε to the bound that the collection proves.
    """

    ok: bool
    point: Verification
    balance: float
    gap: float

    def __bool__(self) -> bool:
        return self.ok


def verify_least_core(
    game: Game,
    result: LeastCoreAnswer,
    *,
    per_capita: bool = False,
    near: Point | None = None,
    tol: float = tolerances.VERIFY,
) -> OptimumVerification:
    """Check a least core, from any solver.

    Args:
        game: A cost game or a profit game.
        result: _Optimumthing that has an `allocation`, `epsilon`, `collection` and `weights`.
        per_capita: As given to `least_core`.
        near: As given to `least_core`.
        tol: What each residual may be, relative to the size of the worths.

    Returns:
        The verdict, which is true if the answer is right, and its residuals.

    Raises:
        InputError: An argument is wrong.
    """
    problem = LeastCoreProblem(game, "per-capita" if per_capita else "plain", near=near)
    return _verify_optimum(problem, result, as_number(result.epsilon, "epsilon"), tol)


def verify_chebyshev_core(
    game: Game,
    result: ChebyshevAnswer,
    *,
    near: Point | None = None,
    tol: float = tolerances.VERIFY,
) -> OptimumVerification:
    """Check a Chebyshev core, from any solver.

    Args:
        game: A cost game or a profit game.
        result: _Optimumthing that has an `allocation`, `radius`, `collection` and `weights`.
        near: As given to `chebyshev_core`.
        tol: What each residual may be, relative to the size of the worths.

    Returns:
        The verdict, which is true if the answer is right, and its residuals.

    Raises:
        InputError: An argument is wrong.
    """
    problem = LeastCoreProblem(game, "chebyshev", near=near)
    return _verify_optimum(problem, result, -as_number(result.radius, "radius"), tol)


def verify_empty(game: Game, proof: Proof) -> bool:
    """Check a proof that the core is empty.

    Args:
        game: A cost game or a profit game.
        proof: An `EmptyCoreError`, or anything else that has a `collection` and `weights`.

    Returns:
        Whether the collection is balanced, and does better than the grand coalition.

    Raises:
        InputError: The collection names an unknown player, or the weights are not numbers.
    """
    balance, bound = _proven_epsilon(game, proof, None)
    # What the weights fail to balance could be worth this much at a core point.
    return balance <= tolerances.BALANCE and bound > balance * game.size


def _verify_optimum(
    problem: LeastCoreProblem, result: _Optimum, epsilon: float, tol: float
) -> OptimumVerification:
    y = problem.game.vector(result.allocation, "the allocation")
    point = verify_nearest(problem, y, epsilon, tol)
    balance, bound = _proven_epsilon(problem.game, result, problem.widths)
    gap = abs(epsilon - bound)
    ok = point.ok and balance <= tol and gap <= point.tolerance
    return OptimumVerification(ok, point, balance, gap)


def _proven_epsilon(game: Game, proof: Proof, widths: Floats | None) -> tuple[float, float]:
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
