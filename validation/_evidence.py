"""Excesses, computed afresh from a game's worths. Nothing here calls a solver or a kernel."""

from collections.abc import Iterator

import numpy as np

from coreproj._base import Coalition, Floats, tolerances
from coreproj.games import Game, Rows

from ._rational import product, rational

_SLAB_BITS = 14


def rows_above(
    game: Game, y: Floats, allowance: Floats, *, worst_only: bool = False
) -> Iterator[tuple[Rows, Floats]]:
    """The coalitions whose excess at y is at least allowance[|S|], with the difference.

    With `worst_only`, a batch may leave out all but its worst.
    """
    if game.table is not None:
        yield from _table_rows_above(game, game.table, y, allowance, worst_only)
        return
    for rows in game.rows():
        over = game.sign * (rows.worths - rows.members @ y) - allowance[rows.members.sum(axis=1)]
        if (over >= 0).any():
            yield rows.select(over >= 0), over[over >= 0]


def _table_rows_above(
    game: Game, table: Floats, y: Floats, allowance: Floats, worst_only: bool
) -> Iterator[tuple[Rows, Floats]]:
    """Builds the matrix rows of the chosen coalitions only."""
    players = np.arange(game.n)
    low = (np.arange(1 << min(game.n, _SLAB_BITS))[:, None] >> players) & 1
    low_paid, low_sizes = low @ y, low.sum(axis=1)
    for start in range(0, 1 << game.n, len(low)):
        high, worths = (start >> players) & 1, table[start : start + len(low)]
        over = game.sign * (worths - low_paid - high @ y) - allowance[high.sum() :][low_sizes]
        if over.max() >= 0:
            chosen = over.argmax(keepdims=True) if worst_only else np.flatnonzero(over >= 0)
            yield Rows(low[chosen] + high == 1, worths[chosen]), over[chosen]


def worst_violation(
    game: Game, y: Floats, allowance: Floats, exact: bool
) -> tuple[float, Coalition | None]:
    """The most by which an excess passes its allowance, or 0, and the coalition that has it."""
    if not game.enumerable:
        return _worst_by_search(game, y, allowance)
    rounding = 4 * game.n * np.spacing(np.abs(y).sum()) if exact else 0.0
    worst, coalition = 0.0, None
    for rows, over in rows_above(game, y, allowance - rounding, worst_only=not exact):
        if exact:
            excess = int(game.sign) * (rational(rows.worths) - product(rows.members, y))
            over = (excess - rational(allowance[rows.members.sum(axis=1)])).astype(float)
        if over.max() > worst:
            worst, coalition = float(over.max()), game.roster.coalition(rows.members[over.argmax()])
    return worst, coalition


def rows_found(game: Game, y: Floats, allowance: Floats, nudge: Floats) -> tuple[Rows, Floats]:
    """What the game's own search finds at y + nudge, with the excess over the allowance at y."""
    rows = game.aggrieved(y + nudge, allowance)
    return rows, game.sign * (rows.worths - rows.members @ y) - allowance[rows.members.sum(axis=1)]


def _worst_by_search(game: Game, y: Floats, allowance: Floats) -> tuple[float, Coalition | None]:
    """A search may stop at its first find, so ask for worse until there is none."""
    worst, coalition, rounding = (
        0.0,
        None,
        tolerances.SUM_ROUNDING * (np.abs(y).sum() + game.size) + tolerances.TINY,
    )
    while True:
        rows, over = rows_found(game, y, allowance + worst + rounding, np.zeros(game.n))
        if not len(over):
            return worst, coalition
        worst += float(rounding + over.clip(0).max())
        coalition = game.roster.coalition(rows.members[over.argmax()])
