"""Kohlberg's criterion for the nucleolus.

y is the prenucleolus exactly if, at every level, the coalitions with at least that excess are
balanced. For the nucleolus, singletons that get just their own worth may join in.

A coalition in the span of a balanced collection keeps it balanced. So it is enough to find, among
the most aggrieved coalitions outside the span so far, a collection that is balanced modulo that
span, and to go on until the span is everything.

Ties hold only to a tolerance, and nearly dependent rows magnify it. So the ties that were used are
also solved as equations, and their solution must be close to y.

A game that can only be searched is judged on the rows met so far. At each level, a search outside
the span then shows that no coalition lies above it, or brings the ties that are missing.
"""

from collections.abc import Iterator
from math import fsum
from typing import Any, NamedTuple

import numpy as np

from coreproj._base import (
    Call,
    Floats,
    HasAllocation,
    Members,
    Option,
    Point,
    UnsupportedError,
    require_memory,
    tolerances,
)
from coreproj.games import Game, Rows, newly_aggrieved, require_game

from ._audit import UnauditedError, audit, rests_on_cuts, stops_short
from ._cone import nonnegative_fit
from ._verify import allocation_of, checked_tol, payment_margins

_MOST_AUDITED = 6  # players: at 10, the second searches take a hundred times as long as the solve


def verify_nucleolus(
    game: Game,
    allocation: Point | HasAllocation,
    *,
    pre: bool = False,
    per_capita: bool = False,
    tol: float = tolerances.VERIFY,
    trust_cuts: bool | None = None,
) -> bool:
    """Whether the allocation is the nucleolus, or with `pre` the prenucleolus.

    Args:
        game: A cost game or a profit game.
        allocation: The answer to check: a point or a result.
        pre: Let a player do worse than alone.
        per_capita: Divide each excess by the size of its coalition.
        tol: How far each excess and each payment may be off, relative to its own size.
        trust_cuts: For a game from a model: rely on its own search. If false, each level is
            searched again as in `verify`, which is slow. The default is true beyond 6 players.

    Returns:
        Whether it meets Kohlberg's criterion.

    Raises:
        InputError: An argument is wrong.
        UnsupportedError: The game lacks worths that are needed, or is too large.
    """
    require_game(game)
    game, tol = game.unreduced, checked_tol(tol)
    if not (game.enumerable or per_capita):
        game = game.deciding_game() or game
    y, alone = allocation_of(game, allocation), np.eye(game.n, dtype=bool)
    gains = np.full(game.n, np.inf) if pre else game.sign * (y - game.lookup(alone))
    gap, everyone = fsum([game.total, *-y]), np.ones((1, game.n), bool)
    if (
        abs(gap) > game.margins(everyone, y, tol)[0] + game.tolerance
        or (-gains > game.margins(alone, y, tol) + game.tolerance).any()
    ):
        return False

    trusted = game.n > _MOST_AUDITED if trust_cuts is None else trust_cuts
    levels = (
        _Levels(game, y, gains, tol, per_capita)
        if game.enumerable
        else _SearchedLevels(game, y, gains, tol, per_capita, rests_on_cuts(game) and not trusted)
    )
    free = _complement(np.eye(game.n), np.ones((1, game.n)))
    normals: list[Floats] = [np.ones((1, game.n))]
    misses = [np.array([game.sign * gap])]
    while len(free):
        if (found := levels.balanced(free)) is None:
            return False
        free = found.free
        normals.append(found.normals)
        misses.append(found.misses)
    if stops_short(game):  # y need only be exact for worths within the tolerance
        return True
    miss = np.concatenate(misses)
    error = np.linalg.lstsq(np.vstack(normals), miss, rcond=None)[0]
    return bool((np.abs(error) <= payment_margins(game, y, np.abs(miss).max(), tol)).all())


class _Level(NamedTuple):
    """The moves left open by a balanced collection, its ties as equations, and their misses."""

    free: Floats
    members: Floats
    normals: Floats
    misses: Floats


class _Levels:
    """The most aggrieved coalitions whose payment is still open."""

    def __init__(
        self,
        game: Game,
        y: Floats,
        gains: Floats,
        tol: float,
        per_capita: bool,
        rows: Rows | None = None,
    ) -> None:
        self._game, self._y, self._gains, self._tol = game, y, gains, tol
        self._rows, self._random = _AllRows(game, rows), np.random.default_rng(1)
        self._paid, self._volume = self._rows.paid(y), self._rows.paid(np.abs(y))
        self._excess = game.sign * (self._rows.worths - self._paid)
        self._sizes = self._rows.paid(np.ones(game.n)).clip(1) if per_capita else None
        if self._sizes is not None:
            self._excess /= self._sizes

    def balanced(self, free: Floats) -> _Level | None:
        for members, miss, n_coalitions in self.candidates(free):
            vectors = _directions(members, free)
            used = np.flatnonzero(_balanced_part(vectors))
            if len(used):
                tied = used < n_coalitions  # their level is unknown, so only differences count
                normals = members[used] - np.outer(tied, members[used[0]])
                misses = miss[used] - tied * miss[used[0]]
                return _Level(_complement(free, vectors[used]), members[used], normals, misses)
        return None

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
        sizes = np.ones(len(near)) if self._sizes is None else self._sizes[near]
        above = above if self._sizes is None else excess[near]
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
                members = np.vstack(
                    [rows.members(near[some]) / sizes[some, None], np.eye(game.n)[held]]
                )
                yield members, np.append(above[some], -self._gains[held]), len(some)

    def _margins(self, volume: Any, tol: float) -> Any:
        """`Game.margins` for rows whose Σ|yᵢ| is known, since a table has no matrix."""
        game = self._game
        return game.margin(self._y, tol) + tol * np.maximum(volume - game.floor, 0)


class _SearchedLevels:
    """`_Levels` for a game that cannot list its rows."""

    def __init__(
        self, game: Game, y: Floats, gains: Floats, tol: float, per_capita: bool, audited: bool
    ) -> None:
        self._per_capita = per_capita
        self._widths = np.arange(game.n + 1.0) if per_capita else np.ones(game.n + 1)
        self._game, self._y, self._gains, self._tol, self._audited = game, y, gains, tol, audited
        self._rest, self._settled = game, np.ones((1, game.n))
        self._found = Rows.join([], game.n)
        self._margin = float(game.margins(np.ones((1, game.n), bool), y, tol)[0])
        game.small_worths()

    def balanced(self, free: Floats) -> _Level | None:
        game, y = self._game, self._y
        self._rest = self._rest.outside_span(free)
        while True:
            rows = Rows.join([game.known_rows(), self._found], game.n)
            rows = rows.select(np.linalg.norm(rows.members @ free.T, axis=1) > tolerances.BALANCE)
            levels = _Levels(game, y, self._gains, self._tol, self._per_capita, rows)
            level, point = levels.balanced(free), y
            deepest = -tolerances.PROHIBITIVE * (game.size + float(np.abs(y).sum()))
            widths = self._widths[rows.members.sum(axis=1)]
            top = float((game.excesses(rows, y) / widths).max(initial=deepest))
            if level is None and len(rows.worths):
                # A step that lowers all the known ties leaves any other tie on top.
                drop = 4 * (self._margin + game.tolerance)
                ties = list(levels.candidates(free))[-1][0]
                point, top = y + game.sign * drop * _way_up(ties, free), top - drop
            new = self._above(point, top + self._margin, rows)
            if not len(new.worths):
                if level is not None:
                    self._settled = np.vstack([self._settled, level.members > 0])
                return level
            self._found = Rows.join([self._found, new], game.n)

    def _above(self, point: Floats, level: float, held: Rows) -> Rows:
        game = self._game
        allowance = np.array([np.inf, *level * self._widths[1:-1], np.inf])
        new = newly_aggrieved(self._rest, point, allowance, held)
        if len(new.worths) or not self._audited:
            return new
        try:
            return audit(game, point, allowance + game.tolerance, self._settled)
        except UnauditedError as reason:
            raise UnsupportedError(
                f"The nucleolus cannot be checked without the game's cuts: {reason}.",
                ("Pass ", Option("trust_cuts", True), "."),
            ) from None


def _directions(members: Floats, free: Floats) -> Floats:
    vectors = members @ free.T
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def _way_up(members: Floats, free: Floats) -> Floats:
    """An open side payment that gives at least 1 to each of these, which are not balanced."""
    vectors, goal = members @ free.T, np.append(np.zeros(len(free)), 1.0)
    way = nonnegative_fit(np.column_stack([vectors, np.ones(len(vectors))]), goal)[0] @ vectors
    return np.asarray(way @ free / max((vectors @ way).min(), tolerances.BALANCE))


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

    def __init__(self, game: Game, rows: Rows | None) -> None:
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
            self._matrix, self.worths = game.all_rows() if rows is None else rows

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
