"""A table from a vector of all worths."""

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
from coreproj.kernels import popcount

from .._rows import new_table, players_for_length
from .._table import TableGame


def size_order(n: int) -> Masks:
    """All masks by size, then lexicographically."""
    require_memory(
        32 << n, f"Sorting a table for {n} players", ("Give it in ", Option("order", "binary"), ".")
    )
    # Lexicographic order is descending order of the mask read from its other end.
    masks = kernels.subset_sums(2.0 ** np.arange(n)[::-1]).astype(np.int64)[::-1]
    return masks[np.argsort(popcount(masks), kind="stable")]


def dictionary_order(n: int) -> Masks:
    """All masks as their names would stand in a dictionary: ∅, A, AB, ABC, AC, B, BC, C."""
    require_memory(
        16 << n, f"Sorting a table for {n} players", ("Give it in ", Option("order", "binary"), ".")
    )
    masks = np.empty(0, np.int64)
    for player in reversed(range(n)):
        masks = np.concatenate([[1 << player], masks | 1 << player, masks])
    return np.append(0, masks)


ORDERS = {"size": size_order, "dictionary": dictionary_order}


def table_from_vector(
    worths: Vector, order: Order, kind: Kind, players: Players | None, copy: bool
) -> TableGame:
    choose(order, "order", "binary", *ORDERS)
    vector = as_floats(worths, "the worths")
    if vector.ndim != 1:
        raise InputError(f"The worths have shape {vector.shape}.", "Give them as one flat vector.")
    n = players_for_length(len(vector))
    roster = Roster.of_size(players, n, f"A vector of {len(vector):,} worths")
    start = (1 << n) - len(vector)
    if (
        order == "binary"
        and not (copy or start)
        and vector.flags.c_contiguous
        and vector.flags.aligned
    ):
        return TableGame(vector, roster, kind)
    table = new_table(n)
    table[slice(start, None) if order == "binary" else ORDERS[order](n)[start:]] = vector
    return TableGame(table, roster, kind)
