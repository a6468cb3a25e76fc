"""Questions that follow from `Game.aggrieved`: the worst coalitions, and the new ones."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from coreproj._base import LARGEST, Floats, Poll, tolerances

from ._game import Game
from ._rows import Rows

# In members of a model. The default takes about a thousand solves.
_MOST_SOLVED_IN_FULL = ContextVar("most_solved_in_full", default=10)
_BELOW_EVERY_RATIO = -1e3 * LARGEST  # no usable worths and payments give an excess this low
_RATIO_ROUNDING = 1e-15  # of a ratio: a few ulps, lost in dividing by a width and multiplying back
_LEAST_RAISE = 1e-15  # of Σ|x|: a few ulps, so that a raised allowance is not rounded back
_SAME_CLAIM = 1e-12  # of a worth: a heuristic that improves it by less has found nothing new


def most_aggrieved(
    game: Game, x: Floats, widths: Floats | None = None, above: float | None = None
) -> tuple[Rows, float]:
    """The coalition with the greatest e_S(x)/widths[|S|], and that ratio.

    If none is `above` the given ratio, there is no row. This is Dinkelbach's method (1967): ask
    for a coalition that beats the best ratio so far, until there is none.
    """
    if above is None and widths is not None:  # start from a real ratio, which any search can take
        best = most_aggrieved(game, x)[0]
        ratios = game.excesses(best, x) / widths[best.members.sum(axis=1)]
        ratio = float(np.max(ratios, initial=-LARGEST))
    else:
        best = Rows(np.empty((0, game.n), bool), np.empty(0))
        ratio = _BELOW_EVERY_RATIO if above is None else above
    # A search may stop at its first find. So rounding must never bring back the best so far.
    rounding = tolerances.SUM_ROUNDING * (float(np.abs(x).sum()) + game.scale) + tolerances.TINY
    by_size = 1.0 if widths is None else widths
    while True:
        allowance = np.empty(game.n + 1)
        allowance[:] = ratio * by_size + (rounding + _RATIO_ROUNDING * abs(ratio) * by_size)
        allowance[0] = np.inf
        allowance[-1] = np.inf
        rows = game.aggrieved(x, allowance)
        if not len(rows.worths):
            return best, ratio
        ratios = game.excesses(rows, x)
        if widths is not None:
            ratios = ratios / widths[rows.members.sum(axis=1)]
        worst = int(ratios.argmax())
        if ratios[worst] > ratio:
            best = rows.select(slice(worst, worst + 1))
            ratio = float(ratios[worst])
        else:
            # Rounding did bring it back, so widen the margin.
            rounding *= 4


def newly_aggrieved(
    game: Game, x: Floats, allowance: Floats, held: Rows, poll: Poll = None
) -> Rows:
    """Aggrieved coalitions that a solver does not hold yet.

    An inexact solver leaves some of its own rows aggrieved, and those may hide all others.
    """
    while True:
        found = game.aggrieved(x, allowance, poll)
        if not len(found.worths):
            return found
        new = _not_held(game, found, held)
        if len(new.worths):
            return new
        # All that were found are held. Raise the allowance past them, and look for worse ones.
        over = game.excesses(found, x) - allowance[found.members.sum(axis=1)]
        allowance = allowance + max(2 * over.max(), _LEAST_RAISE * np.abs(x).sum(), tolerances.TINY)


def _not_held(game: Game, found: Rows, held: Rows) -> Rows:
    """The rows that are not held, or whose worth a heuristic has improved since."""
    claims: dict[bytes, float] = {}
    for row, claim in zip(held.members, (game.sign * held.worths).tolist(), strict=True):
        claims[row.tobytes()] = max(claim, claims.get(row.tobytes(), -np.inf))
    before = np.array([claims.get(row.tobytes(), -np.inf) for row in found.members])
    improvement = game.sign * found.worths - before
    return found.select(improvement > _SAME_CLAIM * np.abs(found.worths))


def ranks_all(game: Game) -> bool:
    """Whether `top_aggrieved` looks at every coalition."""
    game = game.unreduced
    return game.enumerable or (game.program is not None and game.n <= _MOST_SOLVED_IN_FULL.get())


@contextmanager
def solving_in_full_up_to(members: int) -> Iterator[None]:
    """In this block, a model of more members is searched, and never ranked from all its worths."""
    token = _MOST_SOLVED_IN_FULL.set(members)
    try:
        yield
    finally:
        _MOST_SOLVED_IN_FULL.reset(token)


def top_aggrieved(game: Game, x: Floats, count: int) -> tuple[Rows, Floats]:
    """The `count` coalitions of greatest excess, with their excesses.

    Unless `ranks_all`, there is only the worst one, which a search finds.
    """
    game = game.unreduced
    listing = game.enumerable or (count > 1 and ranks_all(game))
    batches = game.leading_rows(x, count) if listing else [most_aggrieved(game, x)[0]]
    best = Rows.join([], game.n)
    for rows in batches:
        best = Rows.join([best, rows], game.n)
        best = best.select(np.argsort(-game.excesses(best, x), kind="stable")[:count])
    return best, game.excesses(best, x)
