"""Kohlberg's criterion for the nucleolus.

y is the prenucleolus exactly if, at every level, the coalitions with at least that excess are
balanced. For the nucleolus, singletons that get just their own worth may join in.

A coalition in the span of a balanced collection keeps it balanced. So it is enough to find, among
the most aggrieved coalitions outside the span so far, a collection that is balanced modulo that
span, and to go on until the span is everything.
"""

from math import fsum
from typing import Any

import numpy as np

from coreproj._base import Call, Floats, HasAllocation, Members, Point, require_memory, tolerances
from coreproj.games import Game, require_game

from ._cone import nonnegative_fit
from ._verify import allocation_of, tolerance_at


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
        tol: Excesses this close count as tied, relative to the size of the worths.

    Returns:
        Whether it meets Kohlberg's criterion.

    Raises:
        InputError: An argument is wrong.
        UnsupportedError: The game lacks worths that are needed, or is too large.
    """
    require_game(game)
    game, n = game.unreduced, game.n
    y = allocation_of(game, allocation)
    tolerance = tolerance_at(game, y, 0.0, tol)
    gains = np.full(n, np.inf) if pre else game.sign * (y - game.lookup(np.eye(n, dtype=bool)))
    if abs(fsum([*y, -game.total])) > tolerance or (gains < -tolerance).any():
        return False

    rows, random = _AllRows(game), np.random.default_rng(1)
    excess = game.sign * (rows.worths - rows.paid(y))
    free = _complement(np.eye(n), np.ones((1, n)))
    while len(free):
        # Two random open moves, as one complex one, leave only the span's payments unchanged.
        move = [1, 1j] @ random.normal(size=(2, len(free))) @ free
        excess[np.abs(rows.paid(move)) < tolerances.BALANCE] = -np.inf
        if excess.max(initial=-np.inf) == -np.inf:
            return False
        level = random.permutation(np.flatnonzero(excess >= excess.max() - tolerance))
        # Among thousands of ties, a few are nearly always balanced already.
        for some in (level[: 16 * n], level):
            balanced = _balanced_part(rows.members(some) @ free.T, free.T[gains <= tolerance])
            if balanced is not None:
                break
        else:
            return False
        free = _complement(free, balanced)
    return True


def _balanced_part(level: Floats, helpers: Floats) -> Floats | None:
    """Some of the level's vectors that add up to 0, with positive weights and any helpers."""
    level = level / np.linalg.norm(level, axis=1, keepdims=True)
    columns = np.vstack([level, helpers])
    counted = np.arange(len(columns)) < len(level)
    goal = np.append(np.zeros(level.shape[1]), 1.0)
    weights, misfit = nonnegative_fit(np.column_stack([columns, counted]), goal)
    return level[weights[counted] > tolerances.BALANCE] if misfit <= tolerances.BALANCE else None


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
                48 << game.n,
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
