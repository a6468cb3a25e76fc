"""Games whose worth is a linear program in what the members bring.

    v(S) = max c·u   subject to   Au ≤ B·1^S, Eu = 0 and u ≥ 0.

Each dual solution π gives an additive game g = πB that lies above v. The least of those seen so
far is a cheap stand-in for v, on which a local search finds most aggrieved coalitions. The rest
is settled coalition by coalition in a small game, and by a MIP in a large one.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sparse

from coreproj._base import (
    LARGEST,
    Floats,
    InputError,
    Members,
    Option,
    Players,
    Poll,
    Roster,
    Vector,
    as_array,
)
from coreproj.kernels import members_of

from .._game import Game
from .._implicit import ImplicitGame
from .._models._lp import Bound, CoalitionProgram
from .._models._mip import mip_suspects, mip_tolerance
from .._models._program import Program
from .._rows import distinct, proper_masks
from .._types import DenseMatrix

_MOST_BOUNDS = 64
_STARTS = 48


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
    arcs: list[tuple[Any, ...]] = (
        [tuple(e) if isinstance(e, Iterable) else () for e in edges]
        if isinstance(edges, Iterable)
        else []
    )
    hashable = all(isinstance(part, Hashable) for arc in arcs for part in (*arc, source, sink))
    if {len(arc) for arc in arcs} not in ({3}, {4}) or not hashable:
        raise InputError(
            ("Cannot read ", Option("edges"), "."),
            "Give all edges as (tail, head, capacity), or all with an owner after that.",
        )
    given = [LARGEST if arc[2] == np.inf else arc[2] for arc in arcs]
    capacity = as_array(given, "The capacity of edges", 1, nonnegative=True)
    if len(arcs[0]) == 3:
        roster, owns = Roster.of_size(players, len(arcs), "edges"), np.eye(len(arcs), dtype=bool)
    else:
        roster = Roster(dict.fromkeys(arc[3] for arc in arcs) if players is None else players)
        owns = roster.members([arc[3]] for arc in arcs)
    nodes = {node: k for k, node in enumerate(dict.fromkeys(n for arc in arcs for n in arc[:2]))}
    if source == sink or source not in nodes or sink not in nodes:
        raise InputError(
            f"No flow can run from the source {source!r} to the sink {sink!r}.",
            "They must be two nodes of the edges.",
        )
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
    width, widened = {source: np.inf}, True
    while widened:
        widened = False
        for (tail, head, *_), limit in zip(arcs, capacity.tolist(), strict=True):
            if (through := min(width.get(tail, 0.0), limit)) > width.get(head, 0.0):
                width[head], widened = through, True
    return width.get(sink, 0.0)


class _Production(ImplicitGame):
    tabulates_up_to = 14
    monotone = True

    def __init__(self, c: Floats, A: Floats, B: Floats, E: Floats, roster: Roster) -> None:
        """A, B and E are scaled to about 1."""
        self._gain, self._A, self._B = c, sparse.csr_array(np.vstack([A, E])), B
        self._lower = np.append(np.full(len(A), -np.inf), np.zeros(len(E)))
        self._bounds: Floats = np.empty((0, roster.n))
        self._recent: Members = np.empty((0, roster.n), bool)
        super().__init__(roster, "profit")
        self.tolerance = mip_tolerance(self)

    @cached_property
    def _program(self) -> CoalitionProgram:
        count, products = len(self._lower), len(self._gain)
        owned = Bound(np.zeros(count), np.pad(self._B, ((0, count - len(self._B)), (0, 0))))
        made = Bound(np.zeros(products)), Bound(np.full(products, np.inf))
        return CoalitionProgram(self._gain, self._A, (Bound(self._lower), owned), made)

    def lookup(self, members: Members) -> Floats:
        limits, unit = len(self._B), np.abs(self._gain).max() or 1.0
        worths, prices = np.empty(len(members)), np.empty((len(members), limits))
        for k, optimum in enumerate(self._program.solve(members)):
            worths[k], prices[k] = optimum.value, optimum.prices[:limits]
        bounds = np.vstack([prices @ self._B, self._bounds])
        fresh = distinct((bounds / unit).round(9) + 0.0)  # -0.0 has other bytes than 0.0
        self._bounds = bounds[np.sort(fresh)[:_MOST_BOUNDS]]
        return worths

    def search(self, x: Floats, allowance: Floats, poll: Poll) -> Iterator[Members]:
        random = np.random.default_rng(len(self._recent))
        for _ in range(4):
            fresh = random.random((_STARTS, self.n)) < random.random((_STARTS, 1))
            yield self._climb(np.vstack([self._recent, fresh]), x, allowance, poll)
        if self.enumerable:
            yield from self._not_ruled_out(x, allowance, poll)
            return
        found = mip_suspects(self._model, self.sign * x, allowance, self.size, poll)
        self._recent = np.vstack([found, self._recent])[:_STARTS]
        yield found

    def _not_ruled_out(self, x: Floats, allowance: Floats, poll: Poll) -> Iterator[Members]:
        """Every coalition that the bounds do not show to be content. Each batch adds bounds."""
        for masks in proper_masks(self.n):
            members = members_of(masks, self.n)
            while len(members):
                if poll:
                    poll()
                most = (members @ (self._bounds - x).T).min(axis=1)
                order = np.argsort(-most)
                members = members[order[(most > allowance[members.sum(axis=1)])[order]]]
                yield members[:_MOST_BOUNDS]
                members = members[_MOST_BOUNDS:]

    @cached_property
    def _model(self) -> Program:
        count = len(self._lower)
        owned = sparse.csr_array(np.pad(-self._B, ((0, count - len(self._B)), (0, 0))))
        rows = sparse.hstack([owned, self._A])
        return Program.linear("profit", self._gain, rows, self._lower, np.zeros(count))

    def _climb(self, members: Members, x: Floats, allowance: Floats, poll: Poll) -> Members:
        """From each start, make the best change of one or two players until none helps."""
        gains, n = np.pad(self._bounds - x, ((0, 0), (0, 1))), self.n  # player n changes nothing
        first, second = np.triu_indices(n + 1, 1) if n <= 64 else (np.arange(n), np.full(n, n))
        limit = np.pad(allowance - allowance[1], 2, constant_values=np.inf)
        members = np.pad(members, ((0, 0), (0, 1)))
        scores = np.full(len(members), -np.inf)
        climbing = np.arange(len(members))
        for _ in range(n):
            if poll:
                poll()
            way = np.where(members[climbing], -1, 1) * (np.arange(n + 1) < n)
            after = np.full((len(climbing), len(first)), np.inf)
            for gain in gains:
                change = way * gain
                np.minimum(
                    after,
                    (members[climbing] @ gain)[:, None] + change[:, first] + change[:, second],
                    out=after,
                )
            sizes = members[climbing, :n].sum(axis=1)[:, None] + way[:, first] + way[:, second]
            after -= limit[sizes + 2]
            better = after.max(axis=1) > scores[climbing]
            climbing, after = climbing[better], after[better]
            if not len(climbing):
                break
            scores[climbing], move = after.max(axis=1), after.argmax(axis=1)
            members[climbing, first[move]] ^= True
            members[climbing, second[move]] ^= True
        best = np.argsort(-scores)
        self._recent = members[best[:_STARTS], :n]
        return members[scores > allowance[1], :n]
