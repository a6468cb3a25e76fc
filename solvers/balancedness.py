"""Balanced collections and balanced games. Each verdict comes with its witness.

Every test is a projection. Coalitions with a common interest have a side payment σ with
σ(S) > 0 for all of them. Where there is none, the proof of emptiness is a balanced collection.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from coreproj._base import (
    Coalition,
    CoalitionLike,
    EmptyCoreError,
    Floats,
    InputError,
    Members,
    Players,
    Roster,
    UnsupportedError,
    tolerances,
)
from coreproj.formulations import ProjectionProblem, equal_split, orthogonal_part
from coreproj.games import (
    Game,
    ListedGame,
    Rows,
    TableGame,
    distinct,
    pack,
    require_game,
    roster_of,
)
from coreproj.kernels import members_of, subset_sums

from ._interface import Options
from ._registry import REACHING

_REUSABLE_GAIN = 1e-3
"""Of a gain of 1: a side payment that gives a new coalition this much serves with no new solve."""
_ZERO_GAIN_TOL = 1e-9
"""Of a gain of 1: a coalition that a side payment gives less stays tight."""

__all__ = [
    "Verdict",
    "effective_coalitions",
    "exact_coalitions",
    "is_balanced",
    "is_balanced_game",
    "is_maximal_unbalanced",
    "is_totally_balanced",
    "is_unbalanced",
    "is_weakly_balanced",
    "maximal_unbalanced_collections",
]

_MOST_PROJECTIONS = 1 << 16


@dataclass(frozen=True, eq=False)
class Verdict:
    """True or false, with whichever witness shows it.

    Attributes:
        holds: The answer, which `bool()` also gives.
        collection: The coalitions that were tested, or those that prove a core empty.
        weights: Parallel to `collection`. They cover each player once.
        side_payment: A σ that sums to 0 and shows that no such weights exist.
        allocation: A core point, for a balanced game.
        subgame: The players of a subgame that is not balanced.
    """

    holds: bool
    collection: tuple[Coalition, ...] = ()
    weights: Floats | None = None
    side_payment: Floats | None = None
    allocation: Floats | None = None
    subgame: Coalition | None = None

    def __bool__(self) -> bool:
        return self.holds


def is_weakly_balanced(players: Game | Players, collection: Iterable[CoalitionLike]) -> Verdict:
    """Whether a collection holds a balanced one.

    Args:
        players: A game, its labels, or a count.
        collection: Coalitions, each given by its labels.

    Returns:
        A verdict with `weights` ≥ 0 if so, or else a `side_payment` that all gain by.

    Raises:
        InputError: A coalition is empty, is repeated or names an unknown player.
    """
    _, members, named = _parse(players, collection)
    weights, sigma = _weights_or_side_payment(members, np.ones(len(members)))
    return Verdict(sigma is None, named, weights, sigma)


def is_unbalanced(players: Game | Players, collection: Iterable[CoalitionLike]) -> Verdict:
    """The opposite of `is_weakly_balanced`, with the same witness.

    Args:
        players: A game, its labels, or a count.
        collection: Coalitions, each given by its labels.

    Returns:
        A verdict with a `side_payment` that all gain by if so, or else `weights` ≥ 0.

    Raises:
        InputError: A coalition is empty, is repeated or names an unknown player.
    """
    weak = is_weakly_balanced(players, collection)
    return Verdict(not weak, weak.collection, weak.weights, weak.side_payment)


def is_maximal_unbalanced(players: Game | Players, collection: Iterable[CoalitionLike]) -> Verdict:
    """Whether it is unbalanced, and holds one of each pair S and N∖S.

    Args:
        players: A game, its labels, or a count.
        collection: Coalitions, each given by its labels.

    Returns:
        A verdict with the witness of `is_unbalanced`.

    Raises:
        InputError: A coalition is empty, is repeated or names an unknown player.
    """
    found = is_unbalanced(players, collection)
    maximal = len(found.collection) == (1 << roster_of(players).n - 1) - 1
    return Verdict(found.holds and maximal, found.collection, found.weights, found.side_payment)


def is_balanced(players: Game | Players, collection: Iterable[CoalitionLike]) -> Verdict:
    """Whether positive weights on the coalitions cover each player exactly once.

    Args:
        players: A game, its labels, or a count.
        collection: Coalitions, each given by its labels.

    Returns:
        A verdict with those `weights`, or else a `side_payment` by which some gain and none lose.

    Raises:
        InputError: A coalition is empty, is repeated or names an unknown player.

    Example:
        >>> verdict = is_balanced(3, [(0, 1), (0, 2), (1, 2)])
        >>> verdict.holds, verdict.weights.round(9)
        (True, array([0.5, 0.5, 0.5]))
    """
    roster, members, named = _parse(players, collection)
    total = np.zeros(len(members))
    proofs = 0
    while not total.all():
        # Seek weights that use a coalition with none so far. The mean of all is then positive.
        unweighted = np.arange(len(total)) == total.argmin()
        weights, sigma = _weights_or_side_payment(members, unweighted.astype(float))
        if weights is None:
            return Verdict(False, named, side_payment=sigma)
        total = total + weights
        proofs = proofs + 1
    if not proofs:  # the collection is empty
        return Verdict(False, side_payment=np.zeros(roster.n))
    return Verdict(True, named, total / proofs)


def maximal_unbalanced_collections(
    players: Game | Players,
) -> Iterator[tuple[tuple[Coalition, ...], Floats]]:
    """Every maximal unbalanced collection, for up to 6 players.

    Args:
        players: A game, its labels, or a count.

    Returns:
        An iterator of pairs: a collection, and a side payment that all its coalitions gain by.

    Raises:
        UnsupportedError: There are more than 6 players.
    """
    roster = roster_of(players)
    if roster.n > 6:
        raise UnsupportedError("There are too many to list for more than 6 players.", "Use fewer.")
    halves = members_of(np.arange(1, 1 << (roster.n - 1)), roster.n)

    def grow(chosen: Members, sigma: Floats) -> Iterator[tuple[tuple[Coalition, ...], Floats]]:
        if len(chosen) == len(halves):
            yield tuple(map(roster.coalition, chosen)), sigma
            return
        for side in (halves[len(chosen)], ~halves[len(chosen)]):
            larger = np.vstack([chosen, side])
            witness = sigma
            if sigma @ side < _REUSABLE_GAIN:
                found = _weights_or_side_payment(larger, np.ones(len(larger)))[1]
                if found is None:
                    continue
                witness = found
            yield from grow(larger, witness)

    return grow(halves[:0], np.zeros(roster.n))


def is_balanced_game(game: Game) -> Verdict:
    """Bondareva and Shapley's test of whether the core has a point.

    Args:
        game: A profit or cost game.

    Returns:
        A verdict with a core `allocation`, or else a balanced `collection` that beats N, and its
        `weights`.

    Raises:
        InputError: `game` is not a game.

    Example:
        >>> game = Game.from_dict({(1,): 6, (1, 2): 12, (1, 2, 3): 13}, missing="zero")
        >>> bool(is_balanced_game(game))
        True
    """
    require_game(game)
    try:
        return Verdict(True, allocation=_core_point(game))
    except EmptyCoreError as proof:
        return Verdict(False, proof.collection, proof.weights)


def is_totally_balanced(game: Game) -> Verdict:
    """Whether every subgame is balanced.

    Args:
        game: A profit or cost game.

    Returns:
        A verdict. If false, it has a smallest `subgame` that is not balanced, and the `collection`
        and `weights` that prove it.

    Raises:
        UnsupportedError: The game has more than 65,536 coalitions, or cannot list them.
    """
    members = _few_rows(game).members
    table = game.tabulate().table
    if table is None:
        raise UnsupportedError(
            "Some coalitions are infeasible, so their subgames have no total.",
            "Give each a way to manage, at a price.",
        )
    for row in [*members[np.argsort(members.sum(axis=1), kind="stable")], np.ones(game.n, bool)]:
        subsets = subset_sums(2.0 ** np.flatnonzero(row)).astype(int)
        inside = game.roster.coalition(row)
        subgame = TableGame(table[subsets], Roster(inside), game.kind, game.size)
        subgame.tolerance = game.tolerance
        if not (found := is_balanced_game(subgame)):
            return Verdict(False, found.collection, found.weights, subgame=inside)
    return Verdict(True)


def effective_coalitions(game: Game) -> tuple[Coalition, ...]:
    """E(v): the coalitions that are tight on the whole core, N among them.

    They are the union of the balanced collections that are tight at any one core point.

    Args:
        game: A profit or cost game.

    Returns:
        The coalitions, as tuples of labels, with N last.

    Raises:
        EmptyCoreError: The core is empty.
        UnsupportedError: The game cannot list its coalitions.
    """
    require_game(game)
    rows = game.unreduced.all_rows()
    tight = rows.members[_tight(game, rows, _core_point(game))]
    free = orthogonal_part(np.eye(game.n), np.ones(game.n))
    undecided = np.ones(len(tight), bool)
    while undecided.any():
        first = np.arange(len(tight)) == undecided.argmax()
        weights, sigma = _weights_or_side_payment(tight, 1.0 * first)
        if weights is not None:
            for row in tight[weights > 0]:
                free = orthogonal_part(free, row.astype(float))
            undecided &= np.linalg.norm(tight @ free.T, axis=1) > tolerances.IN_SPAN
        elif sigma is not None:
            held = tight @ sigma <= _ZERO_GAIN_TOL
            tight = tight[held]
            undecided = undecided[held]
    return (*map(game.roster.coalition, tight), game.players)


def exact_coalitions(game: Game) -> tuple[Coalition, ...]:
    """The coalitions that are tight at some core point, N among them.

    Args:
        game: A profit or cost game.

    Returns:
        The coalitions, as tuples of labels, with N last.

    Raises:
        EmptyCoreError: The core is empty.
        UnsupportedError: The game has more than 65,536 coalitions, or cannot list them.
    """
    rows = _few_rows(game)
    problem = ProjectionProblem(game.unreduced, _core_point(game))
    exact = _tight(game, rows, problem.point)
    for k in range(len(exact)):
        if not exact[k]:
            problem.fixed = rows.select([k])
            try:
                exact |= _tight(game, rows, REACHING.solve(problem, Options()).allocation)
            except EmptyCoreError:
                continue
    return (*map(game.roster.coalition, rows.members[exact]), game.players)


def _parse(
    players: Game | Players, collection: Iterable[CoalitionLike]
) -> tuple[Roster, Members, tuple[Coalition, ...]]:
    roster = roster_of(players)
    members = roster.members(collection)
    if not members.any(axis=1).all() or len(distinct(members)) < len(members):
        raise InputError(
            "The collection repeats a coalition, or holds the empty one.",
            "Give each coalition once, and not the empty one.",
        )
    return roster, members, tuple(map(roster.coalition, members))


def _weights_or_side_payment(
    members: Members, gains: Floats
) -> tuple[Floats | None, Floats | None]:
    """A σ with σ(S) ≥ gain for every row, or balancing weights that rule one out."""
    n = members.shape[1]
    grand = members.all(axis=1)
    if gains[grand].any():
        return grand.astype(float), None
    game = ListedGame(pack(members), gains, Roster(n), 0.0, "profit")
    try:
        return None, _core_point(game)
    except EmptyCoreError as proof:
        weights = dict(
            zip(map(bytes, game.roster.members(proof.collection)), proof.weights, strict=True)
        )
        return np.array([weights.get(bytes(row), 0.0) for row in members]), None


def _core_point(game: Game) -> Floats:
    return REACHING.solve(ProjectionProblem(game, equal_split(game)), Options()).allocation


def _tight(game: Game, rows: Rows, y: Floats) -> NDArray[np.bool_]:
    slack = game.sign * (rows.members @ y - rows.worths)
    return np.asarray(slack <= game.margin(y, tolerances.TIGHT) + game.tolerance)


def _few_rows(game: Game) -> Rows:
    require_game(game)
    if game.unreduced.n_constraints > _MOST_PROJECTIONS:
        raise UnsupportedError(
            "This takes a projection for each coalition, and is limited to "
            f"{_MOST_PROJECTIONS:,} of them.",
            "Use at most 16 players.",
        )
    return game.unreduced.all_rows()
