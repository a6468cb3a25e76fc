"""A table from a vector of all worths, which is put into binary order if it comes in another."""

import numpy as np

from coreproj import kernels
from coreproj._base import (
    Floats,
    InputError,
    Kind,
    Masks,
    Option,
    Order,
    Players,
    Roster,
    Vector,
    as_floats,
    choose,
    require_memory,
)
from coreproj.kernels import popcount

from .._rows import new_table, players_for_length
from .._table import TableGame, worth_range

_LOW_BITS = 10  # players who index the columns of the table's grid: a row is then 8 kB
_GATHERED = 1 << 15  # entries at a time, which stay in the cache


def _lexicographic(n: int) -> Masks:
    """All masks, so that those of any one size are in lexicographic order.

    That is descending order of the mask read from its other end.
    """
    return kernels.subset_sums(1 << np.arange(n)[::-1])[::-1]


def _fill_by_size(table: Floats, vector: Floats, n: int) -> None:
    """Fill the table from a vector that goes by size, with no index array of 2ⁿ entries.

    Coalitions of one size that share their first players stand together in the vector. So a
    coalition's place is the start of that run, plus the rank of its other players.
    """
    bits = min(n, _LOW_BITS)
    firsts = _lexicographic(bits)
    others = _lexicographic(n - bits)
    sizes = popcount(others)
    counts = np.bincount(sizes)
    runs = np.zeros((n + 1, len(firsts)), np.int64)  # by size, and then by the first players
    places = popcount(firsts) + np.arange(len(counts))[:, None], np.arange(len(firsts))
    runs[places] = counts[:, None]
    # starts[k, mask] is where the run of these first players with k others begins in the vector.
    omitted = len(table) - len(vector)  # 1 if the vector leaves out the empty coalition
    starts = np.empty((len(counts), len(firsts)), np.int64)
    starts[:, firsts] = (runs.cumsum().reshape(runs.shape) - runs)[places] - omitted
    # A row of the grid fixes the other players. Gather the rows of each size, a few at a time.
    grid = table.reshape(len(others), -1)
    step = _GATHERED >> bits
    for size, start in enumerate(starts):
        rows = others[sizes == size]
        index = start + np.arange(min(step, counts[size]))[:, None]
        for rank in range(0, len(rows), step):
            some = rows[rank : rank + step]
            grid[some] = vector[rank:].take(index[: len(some)], mode="clip")
    table[0] = vector[0] if len(vector) == len(table) else 0


def _dictionary_order(n: int) -> Masks:
    """All masks as their names would stand in a dictionary: ∅, A, AB, ABC, AC, B, BC, C."""
    require_memory(
        16 << n, f"Sorting a table for {n} players", ("Give it in ", Option("order", "binary"), ".")
    )
    masks = np.empty(0, np.int64)
    for player in reversed(range(n)):
        masks = np.concatenate([[1 << player], masks | 1 << player, masks])
    return np.append(0, masks)


def table_from_vector(
    worths: Vector, order: Order, kind: Kind, players: Players | None, copy: bool
) -> TableGame:
    """See `Game.from_vector`."""
    choose(order, "order", "binary", "size", "dictionary")
    vector = as_floats(worths, "the worths")
    if vector.ndim != 1:
        raise InputError(f"The worths have shape {vector.shape}.", "Give them as one flat vector.")
    n = players_for_length(len(vector))
    roster = Roster.of_size(players, n, f"A vector of {len(vector):,} worths")
    start = (1 << n) - len(vector)
    # The kernel can scan the user's own array if it is whole, in order, and plainly laid out.
    in_place = order == "binary" and not copy and start == 0
    if in_place and vector.flags.c_contiguous and vector.flags.aligned:
        return TableGame(vector, roster, kind)
    table = new_table(n)
    if order == "binary":
        return TableGame(table, roster, kind, extremes=worth_range(vector, table[start:]))
    if order == "size":
        _fill_by_size(table, np.ascontiguousarray(vector), n)
    else:
        table[_dictionary_order(n)[start:]] = vector
    return TableGame(table, roster, kind)
