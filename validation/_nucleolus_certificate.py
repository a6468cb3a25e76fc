"""The certificate of a nucleolus: the criterion of Kohlberg (1971).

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
    Floats,
    Option,
    Point,
    UnsupportedError,
    tolerances,
)
from coreproj.games import Game, Rows, newly_aggrieved, require_game

from ._kkt._cone_fit import nonnegative_fit
from ._projection_certificate import checked_tol, payment_margins
from ._searches._blocks import Blocks
from ._searches._model_search import UnauditedError, audit, rests_on_cuts, stops_short
from ._searches._top_excesses import ZERO_MOVE_TOL, open_move, top_excesses

_BALANCE_TOL = 1e-9
"""Unit vectors whose weighted mean is this short are balanced, and a smaller weight is none."""
_WEIGHT_NOISE = 1e-3
"""A weight counts only if the misfit of the balance is below this share of it."""
_RANK_TOL = 1e-9
"""A singular value of unit vectors below this is the rounding of 0."""
_LEAST_GAIN = 1e-9
"""Keeps a division finite where the ties are all but balanced."""
_FAR_BELOW = 100
"""Times the size of the game and the point: a level below any excess that matters."""
_TIES_PER_PLAYER = 16
"""Among thousands of ties, a sample of this many is nearly always balanced already."""
_ENTRIES_AT_ONCE = 1 << 20
"""Of the membership matrix, which a product copies as floats."""

_FIRST_ROWS = 512  # rows of a table, at first. A large one is slow to read, so gives more
_ROW_GROWTH = 16  # the factor by which each further draw is larger
_SHARPEST = 1 / 8  # of a margin, which allows for far more rounding than most ties have
_MOST_AUDITED = 6  # players: at 10, the second searches take a hundred times as long as the solve


def verify_nucleolus(
    game: Game,
    allocation: Point,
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
        Whether it meets Kohlberg's criterion. That rests on `game.assumptions`.

    Raises:
        InputError: An argument is wrong.
        UnsupportedError: The game lacks worths that are needed, or is too large.
    """
    require_game(game)
    game = game.unreduced
    y = game.vector(allocation, "the allocation")
    trusted = game.n > _MOST_AUDITED if trust_cuts is None else trust_cuts
    return _meets_criterion(game, y, pre, per_capita, checked_tol(tol), trusted)


def _meets_criterion(
    game: Game, y: Floats, pre: bool, per_capita: bool, tol: float, trusted: bool
) -> bool:
    if not (game.enumerable or per_capita):
        game = game.deciding_game() or game
    # y must share out the total and, for the nucleolus, give each player its own worth.
    alone = np.eye(game.n, dtype=bool)
    gains = np.full(game.n, np.inf) if pre else game.sign * (y - game.lookup(alone))
    gap = fsum([game.total, *-y])
    everyone = np.ones((1, game.n), bool)
    if (
        abs(gap) > game.margins(everyone, y, tol)[0] + game.tolerance
        or (-gains > game.margins(alone, y, tol) + game.tolerance).any()
    ):
        return False

    split = _Split(game, y, gains, tol, per_capita)
    levels: _Levels | _TableLevels | _SearchedLevels
    if game.table is not None and len(game.table) > _FIRST_ROWS:
        levels = _TableLevels(split, game.table)
    elif game.enumerable:
        levels = _Levels(split, game.all_rows())
    else:
        levels = _SearchedLevels(split, rests_on_cuts(game) and not trusted)
    # Level by level, each balanced collection closes some of the side payments in `free`.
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
    # Solve the ties as equations. Their solution must be within y's margins.
    miss = np.concatenate(misses)
    error = np.linalg.lstsq(np.vstack(normals), miss, rcond=None)[0]
    return bool((np.abs(error) <= payment_margins(game, y, np.abs(miss).max(), tol)).all())


class _Split(NamedTuple):
    """What is judged. `gains` are the players' over their own worths."""

    game: Game
    y: Floats
    gains: Floats
    tol: float
    per_capita: bool

    def margins(self, volume: Any, tol: float) -> Any:
        """`Game.margins` for rows whose Σ|yᵢ| is known."""
        return self.game.margin(self.y, tol) + tol * np.maximum(volume - self.game.floor, 0)

    @property
    def tie_width(self) -> float:
        """No two excesses that are further apart count as tied."""
        return 2 * float(self.margins(np.abs(self.y).sum(), self.tol) + self.game.tolerance)


class _Level(NamedTuple):
    """The moves left open by a balanced collection, its ties as equations, and their misses."""

    free: Floats
    members: Floats
    normals: Floats
    misses: Floats


class _Levels:
    """The most aggrieved coalitions whose payment is still open."""

    def __init__(self, split: _Split, rows: Rows) -> None:
        self._split = split
        self._rows = rows
        self._random = np.random.default_rng(1)
        self._paid = self._sums(split.y)
        self._volume = self._sums(np.abs(split.y))
        self._excess = split.game.sign * (rows.worths - self._paid)
        self._sizes = rows.members.sum(axis=1).clip(1) if split.per_capita else None
        if self._sizes is not None:
            self._excess /= self._sizes

    def _sums(self, x: Any) -> Any:
        parts = np.array_split(self._rows.members, 1 + self._rows.members.size // _ENTRIES_AT_ONCE)
        return np.concatenate([part @ x for part in parts])

    def close(self, free: Floats) -> tuple[Any, float]:
        """Set the settled rows aside. Gives the open players, and the least excess of a tie."""
        move = open_move(free, self._random)
        excess = self._excess
        moved = self._sums(np.column_stack([move.real, move.imag]))
        excess[np.hypot(*moved.T) < ZERO_MOVE_TOL] = -np.inf
        top = excess.max(initial=-np.inf)
        tied = top - self._split.tie_width - tolerances.SUM_ROUNDING * abs(top)
        return np.abs(move) >= ZERO_MOVE_TOL, float(tied)

    def balanced(self, free: Floats) -> _Level | None:
        """A collection at the top level that is balanced modulo the settled rows, if any is."""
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
        split = self._split
        rows = self._rows
        excess = self._excess
        game = split.game
        is_open, tied = self.close(free)
        if tied == -np.inf:
            return
        near = np.flatnonzero(excess >= tied)
        # A huge level would swallow the payments' digits, so it comes off the worths first.
        first = excess.argmax()
        if self._sizes is None:
            sizes = np.ones(len(near))
            above = game.sign * (rows.worths[near] - rows.worths[first] - self._paid[near])
        else:
            sizes = self._sizes[near]
            above = excess[near]
        above -= above.max()
        tried = 0, 0
        # Ever looser meanings of a tie: a tolerance, a share of its margin, and the worths' error.
        sharper = [(tolerances.LEAST_TOL, _SHARPEST, 0.0)]
        sharper += [
            (t, 1.0, 0.0) for t in (tolerances.LEAST_TOL, tolerances.SOLVE) if t < split.tol
        ]
        for tol, share, inexact in [*sharper, (split.tol, 1.0, game.tolerance)]:
            margins = share * split.margins(self._volume[near], tol) + inexact
            level = np.flatnonzero(above + margins >= (above - margins).max())
            held = is_open & (split.gains <= share * split.margins(np.abs(split.y), tol) + inexact)
            if (len(level), held.sum()) == tried:
                continue
            tried = (len(level), held.sum())
            level = self._random.permutation(level)
            sample = level[: _TIES_PER_PLAYER * game.n]
            collections = [sample, level] if len(sample) < len(level) else [level]
            for some in collections:
                members = np.vstack(
                    [rows.members[near[some]] / sizes[some, None], np.eye(game.n)[held]]
                )
                yield members, np.append(above[some], -split.gains[held]), len(some)


class _TableLevels:
    """`_Levels` on a table's leading rows, which are drawn anew when they no longer decide."""

    def __init__(self, split: _Split, table: Floats) -> None:
        self._split = split
        self._blocks = Blocks(table, split.game.sign)
        self._levels = _Levels(split, Rows.join([], split.game.n))
        self._cutoff = np.inf

    def balanced(self, free: Floats) -> _Level | None:
        split = self._split
        count = max(_FIRST_ROWS, len(self._blocks))
        while not self._holds_all_ties(free):
            point = split.game.sign * split.y
            rows, cutoff = top_excesses(
                self._blocks, point, free, split.per_capita, split.tie_width, count
            )
            # The two ways to add up a payment differ by their rounding.
            self._cutoff = cutoff + tolerances.rounding(split.game.n) * np.abs(point).sum()
            self._levels = _Levels(split, rows)
            count *= _ROW_GROWTH
            # A sample may lack the true ties, and balance on rows that are only near them.
            level = self._levels.balanced(free)
            sharp = split.margins(0.0, tolerances.SOLVE)
            if level is not None and np.abs(level.misses).max() <= _SHARPEST * sharp:
                return level
        return self._levels.balanced(free)

    def _holds_all_ties(self, free: Floats) -> bool:
        return bool(self._cutoff == -np.inf or self._levels.close(free)[1] > self._cutoff)


class _SearchedLevels:
    """`_Levels` for a game that cannot list its rows."""

    def __init__(self, split: _Split, audited: bool) -> None:
        game, y, _, tol, per_capita = split
        self._widths = np.arange(game.n + 1.0) if per_capita else np.ones(game.n + 1)
        self._split = split
        self._game = game
        self._y = y
        self._audited = audited
        self._rest = game
        self._settled = np.ones((1, game.n))
        self._found = Rows.join([], game.n)
        self._margin = float(game.margins(np.ones((1, game.n), bool), y, tol)[0])
        game.small_worths()  # an oracle names its first rows here, and they join `known_rows`

    def balanced(self, free: Floats) -> _Level | None:
        game = self._game
        y = self._y
        self._rest = self._rest.outside_span(free)
        while True:
            rows = Rows.join([game.known_rows(), self._found], game.n)
            rows = rows.select(np.linalg.norm(rows.members @ free.T, axis=1) > ZERO_MOVE_TOL)
            levels = _Levels(self._split, rows)
            level = levels.balanced(free)
            point = y
            deepest = -_FAR_BELOW * (game.size + float(np.abs(y).sum()))
            widths = self._widths[rows.members.sum(axis=1)]
            top = float((game.excesses(rows, y) / widths).max(initial=deepest))
            if level is None and len(rows.worths):
                # A step that lowers all the known ties leaves any other tie on top.
                drop = 4 * (self._margin + game.tolerance)
                ties = list(levels.candidates(free))[-1][0]
                point = y + game.sign * drop * _improving_direction(ties, free)
                top = top - drop
            new = self._above(point, top + self._margin, rows)
            if not len(new.worths):
                if level is not None:
                    self._settled = np.vstack([self._settled, level.members > 0])
                return level
            self._found = Rows.join([self._found, new], game.n)

    def _above(self, point: Floats, level: float, held: Rows) -> Rows:
        """New open coalitions whose excess at the point passes the level."""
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
    """The rows as unit vectors in the basis of the open side payments."""
    vectors = members @ free.T
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def _improving_direction(members: Floats, free: Floats) -> Floats:
    """An open side payment that gives at least 1 to each of these, which are not balanced."""
    vectors = members @ free.T
    goal = np.append(np.zeros(len(free)), 1.0)
    way = nonnegative_fit(np.column_stack([vectors, np.ones(len(vectors))]), goal)[0] @ vectors
    return np.asarray(way @ free / max((vectors @ way).min(), _LEAST_GAIN))


def _balanced_part(vectors: Floats) -> Any:
    """Marks some of the unit vectors that add up to 0 with positive weights.

    The weights add up to 1, so none can grow until rounding does the balancing.
    """
    goal = np.append(np.zeros(vectors.shape[1]), 1.0)
    weights, misfit = nonnegative_fit(np.column_stack([vectors, np.ones(len(vectors))]), goal)
    least = max(_BALANCE_TOL, misfit / _WEIGHT_NOISE)
    return (weights > least) & (misfit <= _BALANCE_TOL)


def _complement(basis: Floats, vectors: Floats) -> Floats:
    """The part of the basis's span that is orthogonal to vectors, given in that basis."""
    _, singular, directions = np.linalg.svd(vectors)
    return np.asarray(directions[(singular > _RANK_TOL).sum() :] @ basis)
