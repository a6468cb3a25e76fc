"""The paper's closed forms, written as the formulas read. The fast path does not use them.

A_Q is the set of preimputations that give each coalition of Q exactly its worth. With H the
matrix of normals η^S = 1^S − (|S|/n)·1 and G = HᵀH, the projection onto A_Q is x + Hγ, where
Gγ = e_Q(x). In a cost game the side payment is −Hγ.

>>> game = Game.from_dict({(1,): 6, (1, 2): 12, (1, 2, 3): 13}, missing="zero")
>>> coefficients(game, [(1,), (1, 2)], [1, 10, 2]).round(9)
array([ 9., -3.])
"""

from collections.abc import Iterable
from itertools import combinations
from math import comb
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.linalg import det, matrix_rank, norm, solve

from coreproj._base import (
    Coalition,
    CoalitionLike,
    Floats,
    InputError,
    Players,
    Point,
    UnsupportedError,
    braces,
    choose,
    tolerances,
)
from coreproj.games import Game, roster_of, spread_gap

__all__ = [
    "chi",
    "coefficients",
    "dual_basis",
    "gram_matrix",
    "is_independent",
    "is_nonsingular",
    "normal",
    "normals",
    "orthonormal_basis",
    "project_affine",
    "project_hyperplane",
    "project_span",
    "update_gramian",
]

Form: TypeAlias = Literal["gram", "cramer", "dual", "orthonormal"]


def normal(players: Game | Players, coalition: CoalitionLike) -> Floats:
    """The normal η^S of a coalition's hyperplane, among the side payments.

    Args:
        players: A game, its labels, or a count.
        coalition: Its labels, in any order.

    Returns:
        1^S − (|S|/n)·1, in player order.

    Raises:
        InputError: A coalition names an unknown player.

    Example:
        >>> normal(4, [0])
        array([ 0.75, -0.25, -0.25, -0.25])
    """
    return normals(players, [coalition])[:, 0]


def normals(players: Game | Players, collection: Iterable[CoalitionLike]) -> Floats:
    """The matrix H of a collection's normals.

    Args:
        players: A game, its labels, or a count.
        collection: Coalitions, each given by its labels.

    Returns:
        A row for each player, and a column η^S for each coalition.

    Raises:
        InputError: A coalition names an unknown player.
    """
    indicators = roster_of(players).members(collection).T
    return np.asarray(indicators - indicators.mean(axis=0))


def gram_matrix(players: Game | Players, collection: Iterable[CoalitionLike]) -> Floats:
    """The Gram matrix G = HᵀH.

    Args:
        players: A game, its labels, or a count.
        collection: Coalitions, each given by its labels.

    Returns:
        A square matrix with entries |S∩T| − |S||T|/n.

    Raises:
        InputError: A coalition names an unknown player.
    """
    H = normals(players, collection)
    return H.T @ H


def is_independent(players: Game | Players, collection: Iterable[CoalitionLike]) -> bool:
    """Whether the normals are linearly independent.

    Args:
        players: A game, its labels, or a count.
        collection: Coalitions, each given by its labels.

    Returns:
        True if they are, or if the collection is empty.

    Raises:
        InputError: A coalition names an unknown player.
    """
    H = normals(players, collection)
    return not H.size or bool(matrix_rank(H, tol=tolerances.IN_SPAN) == H.shape[1])


def is_nonsingular(game: Game, collection: Iterable[CoalitionLike]) -> bool:
    """Whether A_T is empty for every dependent subcollection T.

    Args:
        game: A profit or cost game.
        collection: Coalitions, each given by its labels.

    Returns:
        False if some dependent coalitions can all be tight at one preimputation.

    Raises:
        InputError: A coalition names an unknown player.
        UnsupportedError: There are more than 200,000 subcollections to test.
    """
    Q = _listed(game, collection)
    sizes = range(1, min(len(Q), game.n) + 1)  # a minimal dependent one has at most n coalitions
    if sum(comb(len(Q), size) for size in sizes) > 200_000:
        raise UnsupportedError(f"{len(Q)} coalitions have too many subcollections.", "Test fewer.")
    L = normals(game, Q).T
    b = _excesses(game, Q, spread_gap(game, np.zeros(game.n)))
    for T in (list(T) for size in sizes for T in combinations(range(len(Q)), size)):
        point, _, rank, _ = np.linalg.lstsq(L[T], b[T], rcond=tolerances.IN_SPAN)
        if (
            rank < len(T)
            and norm(L[T] @ point - b[T]) <= game.margin(point, tolerances.TIGHT) + game.tolerance
        ):
            return False
    return True


def update_gramian(
    players: Game | Players, basis: Floats, gramian: float, coalition: CoalitionLike
) -> tuple[Floats, float]:
    """Algorithm 1: the Gram–Schmidt basis (in columns) and det G, with one more coalition.

    For a dependent coalition the determinant is 0; as printed, it would come back unchanged.

    Args:
        players: A game, its labels, or a count.
        basis: The orthonormal basis so far, in columns. Start with shape (n, 0).
        gramian: det G so far. Start with 1.
        coalition: The coalition to add.

    Returns:
        The new basis and determinant. A dependent coalition leaves the basis as it was.

    Raises:
        InputError: A coalition names an unknown player.
    """
    eta = normal(players, coalition)
    v = eta.copy()
    for u in basis.T:
        v -= (u @ v) * u
    if norm(v) <= tolerances.IN_SPAN:
        return basis, 0.0
    v /= norm(v)
    return np.column_stack([basis, v]), float(gramian * (v @ eta) ** 2)


def orthonormal_basis(players: Game | Players, collection: Iterable[CoalitionLike]) -> Floats:
    """V: the Gram–Schmidt basis of ⟨Q⟩, in columns, for an independent collection.

    Args:
        players: A game, its labels, or a count.
        collection: Coalitions, each given by its labels.

    Returns:
        A row for each player, and a column for each coalition.

    Raises:
        InputError: A player is unknown, or the collection is dependent.
    """
    basis: Floats = np.empty((roster_of(players).n, 0))
    for S in _listed(players, collection):
        basis, gramian = update_gramian(players, basis, 1.0, S)
        if not gramian:
            raise InputError(
                f"The collection is dependent: the normal of {braces(S)} is a combination of "
                "those before it.",
                "Leave that coalition out.",
            )
    return basis


def dual_basis(players: Game | Players, collection: Iterable[CoalitionLike]) -> Floats:
    """H° = HG⁻¹, whose columns h^S have ⟨h^S, η^T⟩ = 1 if S = T, and otherwise 0.

    Args:
        players: A game, its labels, or a count.
        collection: Coalitions, each given by its labels.

    Returns:
        A row for each player, and a column for each coalition.

    Raises:
        InputError: A player is unknown, or the collection is dependent.
    """
    H = normals(players, _independent(players, collection))
    return np.asarray(solve(H.T @ H, H.T).T)


def project_span(
    players: Game | Players, collection: Iterable[CoalitionLike], side_payment: Point
) -> Floats:
    """HH†σ: the projection onto ⟨Q⟩, the span of the normals.

    Args:
        players: A game, its labels, or a count.
        collection: Coalitions, each given by its labels.
        side_payment: σ, a number for each player. A `Projection` gives its own side payment.

    Returns:
        The projection of σ, in player order.

    Raises:
        InputError: A player is unknown, or σ is malformed.
    """
    H = normals(players, collection)
    roster = roster_of(players)
    if hasattr(side_payment, "players") and hasattr(side_payment, "side_payment"):
        side_payment = roster.part_of(side_payment, side_payment.side_payment, "the side payment")
    sigma = roster.vector(side_payment, "the side payment")
    return np.asarray(H @ np.linalg.pinv(H, rcond=tolerances.IN_SPAN) @ sigma)


def coefficients(game: Game, collection: Iterable[CoalitionLike], x: Point) -> Floats:
    """γ, the solution of Gγ = e_Q(x).

    Args:
        game: A profit or cost game.
        collection: Coalitions, each given by its labels.
        x: A number for each player. Any gap to the total is spread equally.

    Returns:
        One for each coalition, in the order given. They may be negative.

    Raises:
        InputError: A player is unknown, x is malformed, or the collection is dependent.
    """
    Q = _independent(game, collection)
    return solve(gram_matrix(game, Q), _excesses(game, Q, spread_gap(game, x)))


def project_hyperplane(game: Game, coalition: CoalitionLike, x: Point) -> Floats:
    """The projection onto the preimputations that give one coalition exactly its worth.

    Args:
        game: A profit or cost game.
        coalition: Its labels, in any order.
        x: A number for each player. Any gap to the total is spread equally.

    Returns:
        x + e_S(x)/‖η^S‖² · η^S, with − for a cost game.

    Raises:
        InputError: A player is unknown, x is malformed, or the coalition is ∅ or N.
    """
    (S,) = _independent(game, [coalition])
    point = spread_gap(game, x)
    eta = normal(game, S)
    return np.asarray(point + game.sign * game.excess(S, point) / (eta @ eta) * eta)


def project_affine(
    game: Game, collection: Iterable[CoalitionLike], x: Point, *, form: Form = "gram"
) -> Floats:
    """The projection onto A_Q.

    Args:
        game: A profit or cost game.
        collection: Coalitions, each given by its labels.
        x: A number for each player. Any gap to the total is spread equally.
        form: The formula: "gram", "cramer", "dual" or "orthonormal". All give the same point.

    Returns:
        The nearest preimputation that gives each of the coalitions exactly its worth.

    Raises:
        InputError: A player or the form is unknown, x is malformed, or the collection is dependent.

    Example:
        >>> game = Game.from_dict({(1,): 6, (1, 2): 12, (1, 2, 3): 13}, missing="zero")
        >>> project_affine(game, [(1,), (1, 2)], [1, 10, 2]).round(9)
        array([6., 6., 1.])
    """
    choose(form, "form", *get_args(Form))
    Q = _independent(game, collection)
    point = spread_gap(game, x)
    H = normals(game, Q)
    G = gram_matrix(game, Q)
    e = _excesses(game, Q, point)
    if form == "gram":
        side_payment = H @ solve(G, e)
    elif form == "cramer":
        side_payment = H @ _cramer_numerators(G, e) / det(G)
    elif form == "dual":
        side_payment = dual_basis(game, Q) @ e
    else:
        V = orthonormal_basis(game, Q)
        to_some_point_of_A = np.linalg.pinv(H.T) @ e
        side_payment = V @ V.T @ to_some_point_of_A
    return np.asarray(point + game.sign * side_payment)


def chi(
    game: Game, collection: Iterable[CoalitionLike], coalition: CoalitionLike, x: Point
) -> float:
    """χ_Q(T, x) = Σ_S ⟨η^S, η^T⟩·det G_x^S − e_T(x)·det G.

    It is ≥ 0 exactly if T is content at the projection onto A_Q. The paper misprints the last term.

    Args:
        game: A profit or cost game.
        collection: Q, an independent collection.
        coalition: T, the coalition to test.
        x: A number for each player. Any gap to the total is spread equally.

    Returns:
        det G times the slack of T at that projection.

    Raises:
        InputError: A player is unknown, x is malformed, or the collection is dependent.
    """
    Q = _independent(game, collection)
    point = spread_gap(game, x)
    (T,) = _listed(game, [coalition])
    G = gram_matrix(game, Q)
    products = normals(game, Q).T @ normal(game, T)
    numerators = _cramer_numerators(G, _excesses(game, Q, point))
    return float(products @ numerators - game.excess(T, point) * det(G))


def _cramer_numerators(G: Floats, e: Floats) -> Floats:
    """det G_x^S: the Gramian with the column of S replaced by the excesses."""
    return np.array([det(np.where(np.arange(len(e)) == k, e[:, None], G)) for k in range(len(e))])


def _excesses(game: Game, collection: list[Coalition], x: Floats) -> Floats:
    return np.array([game.excess(S, x) for S in collection])


def _listed(players: Game | Players, collection: Iterable[CoalitionLike]) -> list[Coalition]:
    roster = roster_of(players)
    return [roster.coalition(row) for row in roster.members(collection)]


def _independent(players: Game | Players, collection: Iterable[CoalitionLike]) -> list[Coalition]:
    Q = _listed(players, collection)
    orthonormal_basis(players, Q)  # names a dependent coalition
    return Q
