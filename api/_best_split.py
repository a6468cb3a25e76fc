"""Choose the split that a `TimeLimitError` keeps.

Constraint generation does not improve at each round, so the last split need not be the best. Each
is judged again on all the rows known at the end, which gives a lower bound on its greatest excess.
The game gives an upper bound for the few most promising. The least middle of the two bounds wins.
No new worth is solved.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from math import fsum, inf
from time import perf_counter

import numpy as np

from coreproj._base import Floats, SolverError, TimeLimitError
from coreproj._base.best_split import SPLITS_MET, BestSplit, SplitsMet
from coreproj._base.progress import polling
from coreproj.formulations import frozen
from coreproj.games import Game, Rows
from coreproj.solvers import Options

_MOST_BOUNDED = 4  # splits: an upper bound may cost a linear program
_GRACE_SECONDS = 0.1  # past the deadline, after which no further split gets an upper bound


@contextmanager
def keeping_best(game: Game, options: Options) -> Iterator[None]:
    """Give a `TimeLimitError` from this block the best split that the block met."""
    whole = game.unreduced
    met = None if options.deadline is None else SplitsMet(whole)
    token = SPLITS_MET.set(met)
    try:
        yield
    except TimeLimitError as error:
        with polling(lambda: inf):  # a caller's own deadline has passed too
            error.best = None if met is None else _best_of(whole, met)
        raise
    finally:
        SPLITS_MET.reset(token)


@contextmanager
def keeping_none() -> Iterator[None]:
    """For a solve that is only a step: its best split answers no question of the user's."""
    try:
        yield
    except TimeLimitError as error:
        error.best = None
        raise


def _best_of(game: Game, met: SplitsMet) -> BestSplit | None:
    started = perf_counter()
    if not met.splits:
        return None
    known = Rows.join([game.known_rows(), *(Rows(*found) for found in met.found)], game.n)
    if not len(known.worths):
        return None

    def judged(split: Floats, bound: float) -> BestSplit:
        worst = float(game.excesses(known, split).max())
        bound = max(worst, bound + game.margin(split))
        return BestSplit(game.players, frozen(split), worst, bound, game.assumptions)

    # A split that passed a whole search ended a stage of the solve, so no other is better.
    if met.cleared is not None:
        split = _within(met.cleared, game.total, *met.bounds)
        moved = float(np.abs(split - met.cleared).sum())
        return judged(split, met.allowed + game.tolerance + moved if game.complete else inf)

    # The latest come first, and so win ties.
    splits = np.array([_within(split, game.total, *met.bounds) for split in reversed(met.splits)])
    excesses = game.sign * (known.worths - splits @ known.members.T)
    candidates = []
    for place in np.argsort(excesses.max(axis=1), kind="stable")[:_MOST_BOUNDED]:
        candidates.append(judged(splits[place].copy(), _upper_bound(game, splits[place])))
        if perf_counter() - started > _GRACE_SECONDS:
            break
    return min(candidates, key=lambda best: best.worst_excess + best.excess_bound)


def _upper_bound(game: Game, split: Floats) -> float:
    try:
        return game.proved_excess_bound(split)
    except SolverError:  # the split is still worth having
        return inf


def _within(split: Floats, total: float, lower: Floats | None, upper: Floats | None) -> Floats:
    """The split with the solver's inexactness taken out of its bounds and its sum."""
    least = np.full(len(split), -np.inf) if lower is None else lower
    most = np.full(len(split), np.inf) if upper is None else upper
    mended: Floats = split.clip(least, most)
    gap = fsum([total, *-mended])
    # Those with the most room take up the gap.
    room = most - mended if gap > 0 else mended - least
    for player in np.argsort(-room, kind="stable"):
        step = float(np.clip(gap, -room[player], room[player]))
        mended[player] += step
        gap -= step
        if not gap:
            break
    return mended.clip(least, most)
