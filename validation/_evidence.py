"""Excesses, computed afresh from a game's worths. Nothing here calls a solver or a kernel."""

from collections.abc import Iterator

import numpy as np

from coreproj.games import Game, Rows
from coreproj.games._table import TableGame
from coreproj.kernels import Floats

_SLAB_BITS = 14


def rows_above(game: Game, y: Floats, allowance: Floats) -> Iterator[tuple[Rows, Floats]]:
    """The coalitions whose excess at y is at least allowance[|S|], with the difference."""
    batches = _table_candidates(game, y, allowance) if isinstance(game, TableGame) else game.rows()
    for rows in batches:
        over = game.sign * (rows.worths - rows.members @ y) - allowance[rows.members.sum(axis=1)]
        if (over >= 0).any():
            yield rows.select(over >= 0), over[over >= 0]


def _table_candidates(game: TableGame, y: Floats, allowance: Floats) -> Iterator[Rows]:
    """A sieve that spares building the matrix rows of coalitions that are far from tight."""
    n, low_bits = game.n, min(game.n, _SLAB_BITS)
    players = np.arange(n)
    low = ((np.arange(1 << low_bits)[:, None] >> players) & 1) @ y
    least = allowance[1:n].min(initial=np.inf) - 4 * n * np.spacing(np.abs(y).sum())
    for start in range(0, 1 << n, len(low)):
        worths = game.table[start : start + len(low)]
        excess = game.sign * (worths - low - ((start >> players) & 1) @ y)
        masks = start + np.flatnonzero(excess >= least)
        masks = masks[(masks > 0) & (masks < (1 << n) - 1)]
        if len(masks):
            yield Rows((masks[:, None] >> players) & 1 == 1, game.table[masks])
