"""Find the fixed-charge flow networks in a model, by row scanning (Bixby and Fourer, 1988).

Routing, lot sizing and facility location are usually written as such a network:

    inflow − outflow = demand(z) ≥ 0   at each node,        0 ≤ flow ≤ M·switch   on each arc,

with whole switches. An arc need not have a switch. Rows that do not fit are left out, and an arc's
end that is no node is the root. So every plan of the model is a flow in the network.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sparse
from numpy.typing import NDArray

from coreproj._base import Floats, Members, late_import

from .._program import Program
from ._big_m import implied_bounds
from ._scaling import row_extremes

Indices = NDArray[np.intp]
ROOT = -1
NO_SWITCH = -1


class Network(NamedTuple):
    """One connected network. Each of the first five fields has an entry for each arc."""

    flows: Indices
    """The columns of the program, as are the switches."""
    switches: Indices
    capacities: Floats
    """The M of the arc's switch, or ∞."""
    tails: Indices
    heads: Indices
    """A node, and never the root: an arc into the root meets no demand."""
    demands: Floats
    """A row (g, a) ≥ 0 for each node, which stands for the demand a + g·z."""


def networks_of(program: Program) -> list[Network]:
    """Those that have a switch and a demand."""
    lower, upper = implied_bounds(program)
    is_nonnegative = lower >= 0
    is_flow = is_nonnegative & ~(program.integer & (upper < 2))
    is_flow[program.members] = False
    switches, capacities = _switches(program, is_nonnegative)
    if (switches[is_flow] == NO_SWITCH).all():
        return []
    signs, demands = _balances(program, is_flow)
    tails, heads = _scan(signs, demands)

    # The rows that were not taken have no arcs, and so fall into components of their own.
    is_inner = (tails != ROOT) & (heads != ROOT)
    links = np.ones(is_inner.sum()), (tails[is_inner], heads[is_inner])
    graph = sparse.coo_array(links, shape=(len(demands), len(demands)))
    _, labels = late_import("scipy.sparse.csgraph").connected_components(graph, directed=False)
    labels = np.append(labels, ROOT)
    networks = []
    for label in np.unique(labels[heads[(heads != ROOT) & (switches != NO_SWITCH)]]):
        nodes = np.flatnonzero(labels == label)
        arcs = np.flatnonzero(labels[heads] == label)
        numbers = np.full(len(labels), ROOT)
        numbers[nodes] = np.arange(len(nodes))
        ends = numbers[tails[arcs]], numbers[heads[arcs]]
        if demands[nodes].any():
            networks.append(
                Network(arcs, switches[arcs], capacities[arcs], *ends, np.abs(demands[nodes]))
            )
    return networks


def _switches(program: Program, is_nonnegative: Members) -> tuple[Indices, Floats]:
    """Each column's tightest switch and its M, from the rows Σ a·flow ≤ M·switch with a > 0."""
    sides = program.A[program.row_upper <= 0], -program.A[program.row_lower >= 0]
    entries = sparse.vstack(sides, format="coo")
    entries.eliminate_zeros()
    height, width = entries.shape
    rows = entries.row
    columns = entries.col
    is_negative = entries.data < 0
    is_misfit = ~is_nonnegative[columns] | (is_negative & ~program.integer[columns])
    fits = np.bincount(rows[is_negative], minlength=height) == 1
    fits[rows[is_misfit]] = False
    switch_entries = np.zeros(height, np.intp)
    switch_entries[rows[is_negative]] = np.flatnonzero(is_negative)

    switched = np.flatnonzero(fits[rows] & ~is_negative)
    their_switches = switch_entries[rows[switched]]
    limits = -entries.data[their_switches] / entries.data[switched]
    order = np.argsort(limits, kind="stable")
    flows, first = np.unique(columns[switched[order]], return_index=True)
    switches = np.full(width, NO_SWITCH)
    switches[flows] = columns[their_switches[order[first]]]
    capacities = np.full(width, np.inf)
    capacities[flows] = limits[order[first]]
    return switches, capacities


def _balances(program: Program, is_flow: Members) -> tuple[Any, Floats]:
    """The equations that may be nodes, as Σ ±flow = demand(z), with a demand of one sign."""
    is_equation = program.row_lower == program.row_upper
    equations = program.A[is_equation]
    own = np.ones(len(program.c))
    own[program.members] = 0
    terms = sparse.csr_array(equations.multiply(own))
    terms.eliminate_zeros()
    least, greatest = row_extremes(terms)
    member_terms = equations[:, program.members].toarray()
    demands = np.column_stack([-member_terms, program.row_upper[is_equation]]) / greatest[:, None]
    fits = (
        (least == greatest)
        & (np.diff(terms.indptr) > 1)
        & (abs(terms) @ ~is_flow == 0)
        & ((demands >= 0).all(axis=1) | (demands <= 0).all(axis=1))
    )
    return terms[fits].sign(), demands[fits]


def _scan(signs: Any, demands: Floats) -> tuple[Indices, Indices]:
    """Each column's tail and head. A row becomes a node unless it gives an arc a second of either.

    The least demands come first. A supply looks like a great demand in the reversed network, so it
    comes too late, and stays part of the root.
    """
    tails = np.full(signs.shape[1], ROOT)
    heads = np.full(signs.shape[1], ROOT)

    def take(row: int, orientation: float) -> bool:
        entries = slice(signs.indptr[row], signs.indptr[row + 1])
        columns = signs.indices[entries]
        is_inflow = orientation * signs.data[entries] > 0
        if (np.where(is_inflow, heads[columns], tails[columns]) != ROOT).any():
            return False
        heads[columns[is_inflow]] = row
        tails[columns[~is_inflow]] = row
        return True

    totals = demands.sum(axis=1)
    for row in np.argsort(np.abs(totals), kind="stable").tolist():
        if totals[row]:
            take(row, totals[row])
    # A row with no demand can be read either way, so it waits until a neighbour decides.
    is_waiting = totals == 0
    sizes = abs(signs)
    while len(ready := np.flatnonzero(is_waiting & (sizes @ (heads != tails) > 0))):
        for row in ready.tolist():
            if not take(row, 1):
                take(row, -1)
        is_waiting[ready] = False
    return tails, heads
