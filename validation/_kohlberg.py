"""Kohlberg's criterion for the nucleolus.

y is the prenucleolus exactly if, at every level, the coalitions with at least that excess are
balanced. For the nucleolus, singletons that get just their own worth may join in.

A coalition in the span of a balanced collection keeps it balanced. So it is enough to find, among
the most aggrieved coalitions outside the span so far, a collection that is balanced modulo that
span, and to go on until the span is everything.

Ties hold only to a tolerance, and nearly dependent rows magnify it. So the ties that were used are
also solved as equations, and their solution must be close to y.
"""

from collections.abc import Iterator
from math import fsum
from typing import Any

import numpy as np

from coreproj._base import Call, Floats, HasAllocation, Members, Point, require_memory, tolerances
from coreproj.games import Game, require_game

from ._cone import nonnegative_fit
from ._verify import allocation_of, checked_tol, payment_margins


def verify_nucleolus(
    game: Game,
    allocation: Point | HasAllocation,
    *,
    pre: bool = False,
    tol: float = tolerances.VERIFY,
) -> bool:
    """Whether the allocation is the nucleolus, or with `pre` the prenucleolus.

    Args:
        game: A cost game or a profit game.
        allocation: The answer to check: a point or a result.
        pre: Let a player do worse than alone.
        tol: How far each excess and each payment may be off, relative to its own size.

    Returns:
        Whether it meets Kohlberg's criterion.

    Raises:
        InputError: An argument is wrong.
        UnsupportedError: The game lacks worths that are needed, or is too large.
    """
    require_game(game)
    game, tol = game.unreduced, checked_tol(tol)
    y, alone = allocation_of(game, allocation), np.eye(game.n, dtype=bool)
    gains = np.full(game.n, np.inf) if pre else game.sign * (y - game.lookup(alone))
    gap, everyone = fsum([game.total, *-y]), np.ones((1, game.n), bool)
    if (
        abs(gap) > game.margins(everyone, y, tol)[0] + game.tolerance
        or (-gains > game.margins(alone, y, tol) + game.tolerance).any()
    ):
        return False

    levels, free = _Levels(game, y, gains, tol), _complement(np.eye(game.n), np.ones((1, game.n)))
    normals: list[Floats] = [np.ones((1, game.n))]
    misses = [np.array([game.sign * gap])]
    while len(free):
        if (found := _balanced_level(levels, free)) is None:
            return False
        free, members, miss = found
        normals.append(members)
        misses.append(miss)
    miss = np.concatenate(misses)
    error = np.linalg.lstsq(np.vstack(normals), miss, rcond=None)[0]
    return bool((np.abs(error) <= payment_margins(game, y, np.abs(miss).max(), tol)).all())


def _balanced_level(levels: "_Levels", free: Floats) -> tuple[Floats, Floats, Floats] | None:
    """The moves left open by a balanced collection, its ties as equations, and their misses."""
    for members, miss, n_coalitions in levels.candidates(free):
        vectors = members @ free.T
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
        used = np.flatnonzero(_balanced_part(vectors))
        if len(used):
            tied = used < n_coalitions  # their level is unknown, so only differences count
            normals = members[used] - np.outer(tied, members[used[0]])
            return _complement(free, vectors[used]), normals, miss[used] - tied * miss[used[0]]
    return None


class _Levels:
    """The most aggrieved coalitions whose payment is still open."""

    def __init__(self, game: Game, y: Floats, gains: Floats, tol: float) -> None:
        self._game, self._y, self._gains, self._tol = game, y, gains, tol
        self._rows, self._random = _AllRows(game), np.random.default_rng(1)
        self._paid, self._volume = self._rows.paid(y), self._rows.paid(np.abs(y))
        self._excess = game.sign * (self._rows.worths - self._paid)

    def candidates(self, free: Floats) -> Iterator[tuple[Floats, Floats, int]]:
        """Collections to try, with the sharpest ties first.

        Each is its members, how far each row is above its level, and the number of coalitions.
        The rows after those are the players who get just their own worth.
        """
        game, y, rows, excess = self._game, self._y, self._rows, self._excess
        # Two random open moves, as one complex one, leave only the span's payments unchanged.
        move = [1, 1j] @ self._random.normal(size=(2, len(free))) @ free
        excess[np.abs(rows.paid(move)) < tolerances.BALANCE] = -np.inf
        if (top := excess.max(initial=-np.inf)) == -np.inf:
            return
        reach = 2 * (self._margins(np.abs(y).sum(), self._tol) + game.tolerance)
        near = np.flatnonzero(excess >= top - reach - tolerances.SUM_ROUNDING * abs(top))
        # A huge level would swallow the payments' digits, so it comes off the worths first.
        first = excess.argmax()
        above = game.sign * (rows.worths[near] - rows.worths[first] - self._paid[near])
        above -= above.max()
        is_open, tried = np.abs(move) >= tolerances.BALANCE, (0, 0)
        sharper = [(t, 0.0) for t in (tolerances.FINEST, tolerances.SOLVE) if t < self._tol]
        for tol, inexact in [*sharper, (self._tol, game.tolerance)]:
            margins = self._margins(self._volume[near], tol) + inexact
            level = np.flatnonzero(above + margins >= (above - margins).max())
            held = is_open & (self._gains <= self._margins(np.abs(y), tol) + inexact)
            if (len(level), held.sum()) == tried:
                continue
            tried, level = (len(level), held.sum()), self._random.permutation(level)
            # Among thousands of ties, a few are nearly always balanced already.
            for some in [level[: 16 * game.n], level][: 1 + (len(level) > 16 * game.n)]:
                members = np.vstack([rows.members(near[some]), np.eye(game.n)[held]])
                yield members, np.append(above[some], -self._gains[held]), len(some)

    def _margins(self, volume: Any, tol: float) -> Any:
        """`Game.margins` for rows whose Σ|yᵢ| is known, since a table has no matrix."""
        game = self._game
        return game.margin(self._y, tol) + tol * np.maximum(volume - game.floor, 0)


def _balanced_part(vectors: Floats) -> Any:
    """Marks some of the unit vectors that add up to 0 with positive weights.

    The weights add up to 1, so none can grow until rounding does the balancing.
    """
    goal = np.append(np.zeros(vectors.shape[1]), 1.0)
    weights, misfit = nonnegative_fit(np.column_stack([vectors, np.ones(len(vectors))]), goal)
    least = max(tolerances.BALANCE, misfit / tolerances.CLEARLY_POSITIVE)
    return (weights > least) & (misfit <= tolerances.BALANCE)


def _complement(basis: Floats, vectors: Floats) -> Floats:
    """The part of the basis's span that is orthogonal to vectors, given in that basis."""
    _, singular, directions = np.linalg.svd(vectors)
    return np.asarray(directions[(singular > tolerances.BALANCE).sum() :] @ basis)


class _AllRows:
    """Every row of a game by number, with no matrix for a table."""

    def __init__(self, game: Game) -> None:
        self._n = game.n
        self._matrix: Members | None = None
        if game.table is not None:
            require_memory(
                64 << game.n,
                f"Kohlberg's check for {game.n} players",
                ("Use ", Call("least_core"), "."),
            )
            self.worths = game.table
        else:
            self._matrix, self.worths = game.all_rows()

    def paid(self, x: Any) -> Any:
        if self._matrix is not None:
            parts = np.array_split(self._matrix, 1 + self._matrix.size // (1 << 20))
            return np.concatenate([part @ x for part in parts])
        low = self.members(np.arange(1 << self._n // 2)) @ x
        high = self.members(np.arange(0, 1 << self._n, len(low))) @ x
        return np.add.outer(high, low).ravel()

    def members(self, numbers: Any) -> Any:
        if self._matrix is not None:
            return self._matrix[numbers]
        return (numbers[:, None] >> np.arange(self._n)) & 1
