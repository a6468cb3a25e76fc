"""Games whose worth is a linear program in what the members bring.

    v(S) = max c·u   subject to   Au ≤ B·1^S, Eu = 0 and u ≥ 0.

These are linear production games (Owen, 1975) and flow games (Kalai and Zemel, 1982). This file
states the program. Its duals give Benders cuts, which bound every worth, as in any game from a
model.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sparse

from coreproj._base import (
    LARGEST,
    Floats,
    InputError,
    Option,
    Players,
    Poll,
    Roster,
    Vector,
    as_array,
)
from coreproj._models import LinearModel, Program
from coreproj.kernels import members_of

from .._from_models._model_game import ModelGame
from .._game import Game
from .._rows import Rows
from .._types import DenseMatrix


def linear_production(
    technology: DenseMatrix,
    prices: Vector,
    resources: DenseMatrix,
    *,
    players: Players | None = None,
) -> Game:
    """Owen's profit game: a coalition pools its resources and makes what sells best.

    Args:
        technology: Entry [r, p] is how much of resource r a unit of product p takes.
        prices: What a unit of each product sells for.
        resources: Entry [i, r] is how much of resource r player i owns.
        players: Labels, in order. By default 0 … n − 1.

    Returns:
        A profit game that needs no table.

    Raises:
        InputError: The shapes disagree, an amount is negative or not finite, or a product that
            sells takes no resource.

    Example:
        >>> linear_production([[1], [1]], [10], [[2, 0], [0, 2]]).total
        20.0
    """
    A = as_array(technology, "technology", 2, nonnegative=True)
    c = as_array(prices, "prices", 1)
    owned = as_array(resources, "resources", 2, nonnegative=True)
    if A.shape != (owned.shape[1], len(c)):
        raise InputError(
            (
                Option("technology"),
                f" has shape {A.shape}, ",
                Option("prices"),
                f" {c.shape} and ",
                Option("resources"),
                f" {owned.shape}.",
            ),
            "Give them as (resources, products), (products,) and (players, resources).",
        )
    for product in np.flatnonzero((c > 0) & ~A.any(axis=0)):
        raise InputError(
            f"Product {product} takes no resource, so worths are unbounded.", "Give it one."
        )
    roster = Roster.of_size(players, len(owned), "resources")
    # Measure each product by the most that could be made, and each resource by the most that could
    # be used. A huge holding would otherwise push the others below the solver's tolerance.
    with np.errstate(divide="ignore", invalid="ignore"):
        most = np.where(A > 0, owned.sum(axis=0)[:, None] / A, np.inf).min(axis=0)
    most[c <= 0] = 0
    usable = A @ most
    unit = np.where(usable, usable, 1.0)[:, None]
    return _Production(
        c * most, A * most / unit, np.minimum(owned, usable).T / unit, np.empty((0, len(c))), roster
    )


def flow(
    edges: Iterable[Sequence[Hashable]],
    source: Hashable,
    sink: Hashable,
    *,
    players: Players | None = None,
) -> Game:
    """Kalai and Zemel's profit game: the greatest flow that a coalition's edges can carry.

    Args:
        edges: Each is (tail, head, capacity, owner), and its capacity may be infinite. If none
            names an owner, each edge is a player.
        source: The node where the flow starts.
        sink: The node where it ends.
        players: Labels, in order. By default the owners by first appearance, or else 0 … n − 1.

    Returns:
        A profit game that needs no table.

    Raises:
        InputError: An edge is malformed, a capacity is negative, the source and sink are not two of
            the nodes, or the flow is unbounded.

    Example:
        >>> flow([("s", "m", 4, "a"), ("m", "t", 2, "b")], "s", "t").total
        2.0
    """
    # Whatever is not iterable is left empty here, and refused below.
    arcs: list[tuple[Any, ...]] = []
    if isinstance(edges, Iterable):
        arcs = [tuple(edge) if isinstance(edge, Iterable) else () for edge in edges]
    hashable = all(isinstance(part, Hashable) for arc in arcs for part in (*arc, source, sink))
    if {len(arc) for arc in arcs} not in ({3}, {4}) or not hashable:
        raise InputError(
            ("Cannot read ", Option("edges"), "."),
            "Give all edges as (tail, head, capacity), or all with an owner after that.",
        )
    given = [LARGEST if arc[2] == np.inf else arc[2] for arc in arcs]
    capacity = as_array(given, "The capacity of edges", 1, nonnegative=True)
    if len(arcs[0]) == 3:
        roster = Roster.of_size(players, len(arcs), "edges")
        owns = np.eye(len(arcs), dtype=bool)
    else:
        roster = Roster(dict.fromkeys(arc[3] for arc in arcs) if players is None else players)
        owns = roster.members([arc[3]] for arc in arcs)
    nodes = {node: k for k, node in enumerate(dict.fromkeys(n for arc in arcs for n in arc[:2]))}
    if source == sink or source not in nodes or sink not in nodes:
        raise InputError(
            f"No flow can run from the source {source!r} to the sink {sink!r}.",
            "They must be two nodes of the edges.",
        )
    # The node–arc incidence matrix. Flow is conserved at all nodes but the source and the sink.
    outflow = np.zeros((len(nodes), len(arcs)))
    for k, arc in enumerate(arcs):
        outflow[nodes[arc[0]], k] += 1
        outflow[nodes[arc[1]], k] -= 1
    through = np.delete(outflow, [nodes[source], nodes[sink]], axis=0)
    # No edge need carry more than the greatest flow, which is at most the widest path on each edge.
    widest = _widest_path(arcs, capacity, source, sink)
    if widest == LARGEST:
        raise InputError(
            "A path of unlimited edges makes the flow unbounded.", "Limit one of them."
        )
    limits = np.minimum(capacity, len(arcs) * widest) / (widest or 1.0)
    # Flow back into the source gains nothing, and would cancel in the objective.
    limits[outflow[nodes[source]] < 0] = 0
    gain = widest * outflow[nodes[source]]
    return _Production(gain, np.eye(len(arcs)), owns * limits[:, None], through, roster)


def _widest_path(
    arcs: list[tuple[Any, ...]], capacity: Floats, source: Hashable, sink: Hashable
) -> float:
    """The greatest bottleneck of a path from source to sink, by Bellman–Ford relaxation."""
    width = {source: np.inf}
    widened = True
    while widened:
        widened = False
        for (tail, head, *_), limit in zip(arcs, capacity.tolist(), strict=True):
            through = min(width.get(tail, 0.0), limit)
            if through > width.get(head, 0.0):
                width[head] = through
                widened = True
    return width.get(sink, 0.0)


class _Production(ModelGame):
    tabulates_up_to = 14
    """The most players for which listing every worth is quick."""

    def __init__(self, c: Floats, A: Floats, B: Floats, E: Floats, roster: Roster) -> None:
        """A, B and E are scaled to about 1."""
        rows = sparse.hstack(
            [sparse.csr_array(np.pad(-B, ((0, len(E)), (0, 0)))), np.vstack([A, E])]
        )
        lower = np.append(np.full(len(A), -np.inf), np.zeros(len(E)))
        program = Program.linear("profit", c, rows, lower, np.zeros(len(lower)))
        super().__init__(LinearModel(program, exact=True), roster, "profit", None)
        self.enumerable = self.n <= self.tabulates_up_to
        self.size = abs(self.total)

    def _restore(self, fields: dict[str, Any]) -> None:
        if "_B" not in fields:
            super()._restore(fields)
            return
        # Release 0.1.0 stored the program's parts, with A above E.
        A, E = np.split(fields["_A"].toarray(), [len(fields["_B"])])
        _Production.__init__(self, fields["_gain"], A, fields["_B"], E, fields["roster"])

    @property
    def tolerance(self) -> float:  # type: ignore[override]
        return 0.0 if self.enumerable else super().tolerance

    def aggrieved(self, x: Floats, allowance: Floats, poll: Poll = None) -> Rows:
        """A small game checks every coalition against the cuts, which leaves no tolerance."""
        if not self.enumerable:
            return super().aggrieved(x, allowance, poll)
        found = self.worst_of(self.known_rows(), x, allowance)
        members = members_of(np.arange(1, (1 << self.n) - 1), self.n)
        while not len(found.worths) and len(members):
            if poll:
                poll()
            # Drop the coalitions that the cuts clear, and solve the n most promising of the rest.
            # Each solve adds a cut.
            over = self._envelope.at(members) - members @ x - allowance[members.sum(axis=1)]
            members = members[np.argsort(-over)[: (over > 0).sum()]]
            first = members[: self.n]
            members = members[self.n :]
            found = self.worst_of(Rows(first, self.lookup(first)), x, allowance)
        return found
