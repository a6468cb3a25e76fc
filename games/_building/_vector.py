"""A table from a vector of all worths, which is put into binary order if it comes in another."""

import numpy as np

from coreproj import kernels
from coreproj._base import (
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

from .._rows import new_table, players_for_length
from .._table import TableGame

_FLOAT_BYTES = 8
_MEMORY_CHECKED_FROM = 20  # players; a smaller table surely fits


def _dictionary_order(n: int) -> Masks:
    """All masks as their names would stand in a dictionary: ∅, A, AB, ABC, AC, B, BC, C."""
    mend = ("Give it in ", Option("order", "binary"), ".")
    require_memory((2 * _FLOAT_BYTES) << n, f"Sorting a table for {n} players", mend)
    # A player comes alone, then with each coalition of the later players, and then come those.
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
    length = len(vector)
    n = players_for_length(length)
    if players is None:
        roster = Roster.numbered(n)
    else:
        roster = Roster.of_size(players, n, f"A vector of {length:,} worths")
    if order == "dictionary":
        table = new_table(n)
        table[_dictionary_order(n)[-length:]] = vector
        return TableGame(table, roster, kind)
    # The kernel can scan the user's own array if it is whole, in order, and plainly laid out.
    in_place = not copy and order == "binary" and length == 1 << n
    if in_place and vector.flags.c_contiguous and vector.flags.aligned:
        return TableGame(vector, roster, kind)
    if n >= _MEMORY_CHECKED_FROM:
        require_memory(_FLOAT_BYTES << n, f"A table for {n} players")
    table, span = kernels.copy_table(vector, n, order == "size", kernels.THREADS)
    return TableGame(table, roster, kind, None, span)
