"""Checks of the balanced collections that prove an optimum or an empty core."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import inf
from typing import NamedTuple, Protocol

import numpy as np

from coreproj._base import (
    Bounds,
    Floats,
    Members,
    Point,
    Vector,
    as_floats,
    as_number,
    first_unusable,
    tolerances,
)
from coreproj.formulations import LeastCoreProblem
from coreproj.games import Game, require_game

from ._exact._rational import product, rational
from ._exact._refinement import balancing_weights
from ._projection_certificate import Verification, checked_tol, verify_nearest
from ._verdict import Status, Verdict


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
class OptimumVerification(Verdict):
    """The verdict on a least core or a Chebyshev core.

    Attributes:
        ok: Whether the answer is verified. The object itself is true or false likewise.
        point: The allocation is feasible at ε, and is the nearest such point to `near`.
        balance: How far the weights, with any bound multipliers, are from covering all alike.
        gap: The distance from ε to the bound that the collection proves.
        status: "verified", "wrong", or "inconclusive" if the true answer could not be resolved.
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
    return _verify_optimum(problem, result, as_number(result.epsilon, "epsilon"), tol)


def verify_chebyshev_core(
    game: Game,
    result: ChebyshevAnswer,
    *,
    near: Point | None = None,
    bounds: Bounds | None = None,
    tol: float = tolerances.VERIFY,
) -> OptimumVerification:
    """Check a Chebyshev core, from any solver.

    Args:
        game: A cost game or a profit game.
        result: Anything that has an `allocation`, `radius`, `collection` and `weights`, and
            `bound_multipliers` if its proof needs the bounds.
        near: As given to `chebyshev_core`.
        bounds: As given to `chebyshev_core`.
        tol: How far each row and each payment may be off, relative to its own size.

    Returns:
        The verdict, which is true if the answer is right, and its residuals.

    Raises:
        InputError: An argument is wrong.
    """
    problem = LeastCoreProblem(game, "chebyshev", near=near, bounds=bounds)
    return _verify_optimum(problem, result, -as_number(result.radius, "radius"), tol)


def verify_empty(game: Game, proof: Proof, *, epsilon: float = 0.0) -> bool:
    """Check a proof that the core, or an ε-core, is empty.

    Args:
        game: A cost game or a profit game.
        proof: An `EmptyCoreError`, or anything else that has a `collection` and `weights`.
        epsilon: As given to `project`.

    Returns:
        Whether the collection is balanced, and does better than the grand coalition by more than
        ε, `game.tolerance` and the rounding of the worths can explain.

    Raises:
        InputError: The collection names an unknown player, or an argument is not a number.
    """
    require_game(game)
    if hasattr(proof, "players"):
        game.roster.places_in(proof.players, "the proof")
    epsilon = as_number(epsilon, "epsilon")
    balance, bound = _proven_bound(game, proof, None, _no_terms(game))
    if bound is None or balance > tolerances.BALANCE:
        return False
    terms = bound.weights @ np.abs(game.sign * bound.worths - epsilon) + abs(game.total)
    rounding = float(tolerances.SUM_ROUNDING * terms / bound.weights.sum())
    return bound.epsilon - Fraction(epsilon) > game.worth_error + rounding


def _verify_optimum(
    problem: LeastCoreProblem, result: _Optimum, epsilon: float, tol: float
) -> OptimumVerification:
    game = problem.game
    tol = checked_tol(tol)
    y = game.vector(game.roster.part_of(result, result.allocation, "the answer"), "the allocation")
    balance, bound = _proven_bound(game, result, problem.widths, _bounds_used(problem, result))
    if bound is None:
        point = verify_nearest(problem, y, epsilon, tol)
        return OptimumVerification(False, point, balance, inf, "wrong", point.assumptions)
    # A huge ε is coarse as a float, so the point is judged at the ε that is proved.
    point = verify_nearest(problem, y, bound.epsilon, tol)
    gap = float(abs(Fraction(epsilon) - bound.epsilon))
    margins = game.margins(bound.members, y, tol) + game.tolerance
    allowed = float(bound.weights @ margins) / bound.width
    allowed += tolerances.rounding(game.n) * abs(epsilon)  # as a float, ε can be no finer
    if not game.size:  # ε does not depend on `near`, so only a trace of its rounding is excused
        allowed += tol * point.tolerance
    status = point.status if balance <= tol and gap <= allowed else "wrong"
    return OptimumVerification(status == "verified", point, balance, gap, status, point.assumptions)


class _Bound(NamedTuple):
    """The least ε that a proof allows, and its rows."""

    epsilon: Fraction
    members: Members
    worths: Floats
    weights: Floats
    width: float


class _Terms(NamedTuple):
    """Rows that do not widen with ε, signed as a coalition's are, with their weights."""

    normals: Floats
    worths: Floats
    weights: Floats


def _no_terms(game: Game) -> _Terms:
    return _Terms(np.empty((0, game.n)), np.empty(0), np.empty(0))


def _bounds_used(problem: LeastCoreProblem, result: _Optimum) -> _Terms:
    """The bounds that a proof leans on. One that the problem lacks has an infinite worth."""
    game = problem.game
    given = getattr(result, "bound_multipliers", None)
    if given is None:
        return _no_terms(game)
    beta = game.roster.part_of(result, given, "bound_multipliers", default=0.0)
    lower = -inf if problem.lower is None else problem.lower
    upper = inf if problem.upper is None else problem.upper
    used = beta != 0
    signs = game.sign * np.sign(beta[used])
    sides = np.where(beta > 0, lower, upper)[used]
    return _Terms(signs[:, None] * np.eye(game.n)[used], signs * sides, np.abs(beta[used]))


def _proven_bound(
    game: Game, proof: Proof, widths: Floats | None, hard: _Terms
) -> tuple[float, _Bound | None]:
    """The error of balance, and the bound of the truly balanced weights next to the given ones."""
    members = game.roster.members(proof.collection)
    given = as_floats(proof.weights, "weights")
    sizes = members.sum(axis=1)
    usable = given.shape == sizes.shape and first_unusable(np.append(given, hard.weights)) is None
    if not (usable and given.any() and ((given >= 0) & (sizes > 0) & (sizes < game.n)).all()):
        return inf, None
    normals = np.vstack([members, hard.normals])
    given = np.append(given, hard.weights)
    worths = np.append([game.worth(coalition) for coalition in proof.collection], hard.worths)
    if len(hard.weights) and (given @ normals).mean() < 1 / 2:
        # The bounds cancel the coalitions, so the total is left to cover each player.
        normals = np.vstack([normals, np.ones(game.n)])
        given = np.append(given, 1.0)
        worths = np.append(worths, game.total)
    balance = float(np.abs(product(normals.T, given) - 1).max())
    if not np.isfinite(worths).all():  # an infeasible coalition or an absent bound proves nothing
        return balance, None
    # What the weights fail to balance is multiplied by the worths, which may be prohibitive.
    span = max(game.floor / (np.abs(worths).max() or 1.0), tolerances.TINY**0.5)
    weights = balancing_weights(normals, given, tolerances.REFINED * min(span, 1))
    if weights is None or not any(weights[: len(sizes)]):
        return balance, None
    exact = np.array(weights, dtype=object)
    surplus = int(game.sign) * (exact @ rational(worths) - Fraction(game.total))
    width = exact[: len(sizes)] @ rational(np.ones(len(sizes)) if widths is None else widths[sizes])
    return balance, _Bound(surplus / width, normals != 0, worths, exact.astype(float), float(width))
