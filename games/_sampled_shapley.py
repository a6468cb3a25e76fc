"""The Shapley value from random orders of arrival (Castro, Gómez and Tejada, 2009).

The sampling is antithetic: an order and its reverse make one sample. Whoever comes early in one
comes late in the other, so their errors largely cancel.
"""

from collections.abc import Callable
from math import fsum

import numpy as np
from numpy.typing import NDArray

from coreproj._base import (
    Call,
    Floats,
    InputError,
    Members,
    Option,
    UnsupportedError,
    braces_in_full,
)
from coreproj._base.progress import progress_of

from ._game import Game, require_game

_BATCH_ENTRIES = 1 << 20  # of a membership matrix at a time, to bound the memory
_UPDATES = 50  # of the progress bar


def estimate_shapley(game: Game, samples: int, seed: int | None) -> tuple[Floats, Floats]:
    """The mean of the samples, and its standard errors."""
    require_game(game)
    if not isinstance(samples, int | np.integer) or samples < 2:
        raise InputError(
            (Option("samples"), f" is {samples!r}."),
            "Give a whole number of orders, from 2: one alone shows no error.",
        )
    try:
        random = np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(
            (Option("seed"), f" is {seed!r}."), "Give a whole number from 0, or leave it out."
        ) from None
    game = game.unreduced
    n = game.n
    step = max(min(samples // _UPDATES, _BATCH_ENTRIES // n**2), 1)
    mean = np.zeros(n)
    squares = np.zeros(n)
    with progress_of("Samples", samples, None) as advance:
        for done in range(0, samples, step):
            count = min(step, samples - done)
            ranks = random.permuted(np.tile(np.arange(n), (count, 1)), axis=1)
            drawn = (_contributions(game, ranks) + _contributions(game, n - 1 - ranks)) / 2
            # Merge the mean and the sum of squares by the update of Chan, Golub and LeVeque, in
            # which nothing cancels.
            batch_mean = drawn.mean(axis=0)
            squares += ((drawn - batch_mean) ** 2).sum(axis=0)
            squares += (batch_mean - mean) ** 2 * (done * count / (done + count))
            mean += (batch_mean - mean) * (count / (done + count))
            advance(count)
    # The largest payment takes up the rounding, so that all add up to the total.
    mean[np.abs(mean).argmax()] += fsum([game.total, *-mean])
    return mean, np.sqrt(squares / (samples - 1) / samples)


def _contributions(game: Game, ranks: NDArray[np.intp]) -> Floats:
    """What each player adds on arrival. A row of `ranks` has each player's place in one order."""
    count, n = ranks.shape
    worths = np.zeros((count, n + 1))
    worths[:, n] = game.total
    if n > 1:
        members = (ranks[:, None] < np.arange(1, n)[:, None]).reshape(-1, n)
        worths[:, 1:n] = _worths(game, members).reshape(count, n - 1)
    return np.take_along_axis(np.diff(worths), ranks, axis=1)


def _worths(game: Game, members: Members) -> Floats:
    worths_of: Callable[[Members], Floats] = game.drawn_from or game.lookup
    worths = np.concatenate(
        [worths_of(part) for part in np.array_split(members, 1 + members.size // _BATCH_ENTRIES)]
    )
    if np.isnan(worths).any():
        raise _no_worth(game, members[np.isnan(worths).argmax()])
    return worths


def _no_worth(game: Game, members: Members) -> UnsupportedError:
    """Why a coalition has no worth: the game does not hold it, or it is infeasible."""
    coalition = game.roster.coalition(members)
    try:
        game.worth(coalition)
    except UnsupportedError:
        return UnsupportedError(
            "The Shapley value needs the worth of any coalition, and this game holds none for "
            f"{braces_in_full(coalition)}.",
            (
                "List them all, give an oracle's game ",
                Option("worth"),
                ", or draw the game afresh with a ",
                Call("CoalitionSampler"),
                ".",
            ),
        )
    return UnsupportedError(
        f"The Shapley value needs every worth, and {braces_in_full(coalition)} is infeasible.",
        "Give it a way to manage, at a price, or start from another split.",
    )
