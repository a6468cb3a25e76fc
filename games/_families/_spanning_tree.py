"""Minimum spanning tree games (Bird, 1976): a coalition pays to link its members to the source.

Worths come from Prim's algorithm. Separation is NP-hard, so a local search goes first. If that
finds nobody, a small game scans its table, and a large one solves a multicommodity flow MIP.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy.sparse as sparse

from coreproj._base import (
    Floats,
    InputError,
    Members,
    Option,
    Players,
    Poll,
    Roster,
    as_array,
)
from coreproj._base.assumptions import MIP_SEARCH
from coreproj._models import Program, mip_suspects

from .._game import Game
from .._implicit import ImplicitGame
from .._rows import distinct
from .._types import DenseMatrix

_SYMMETRY_TOL = 1e-12  # of a link's cost: its two directions may differ by rounding
_MIP_SEARCH_TOL = 1e-9  # of the worths' size: the MIP's feasibility tolerance can hide this much


def spanning_tree(costs: DenseMatrix, *, players: Players | None = None) -> Game:
    """The cost game on a symmetric matrix of link costs, whose first row is the source.

    A coalition may not route through other players' nodes.

    Args:
        costs: A dense (n + 1, n + 1) matrix: the source, and then the players.
        players: Labels, in order. By default 0 … n − 1.

    Returns:
        A cost game that needs no table.

    Raises:
        InputError: An entry is negative or not finite, or the matrix is not symmetric.

    Example:
        >>> spanning_tree([[0, 4, 5], [4, 0, 2], [5, 2, 0]]).total
        6.0
    """
    links = as_array(costs, "costs", 2, nonnegative=True)
    if (
        len(links) < 2
        or links.shape != links.T.shape
        or not np.allclose(links, links.T, rtol=_SYMMETRY_TOL, atol=0)
    ):
        raise InputError(
            (Option("costs"), f" has shape {links.shape}."),
            "Give a symmetric matrix with a row for the source, and then one for each player.",
        )
    return _SpanningTree(
        np.minimum(links, links.T), Roster.of_size(players, len(links) - 1, "costs")
    )


class _SpanningTree(ImplicitGame):
    tabulates_up_to = 18

    def __init__(self, links: Floats, roster: Roster) -> None:
        self._to_source = links[0, 1:]
        self._links = links[1:, 1:]
        super().__init__(roster, "cost")
        # A MIP may miss a small grievance. A game that can list its coalitions does that instead.
        self.tolerance = 0.0 if self.enumerable else _MIP_SEARCH_TOL * self.size

    @property
    def assumptions(self) -> tuple[str, ...]:
        return () if self.enumerable else (MIP_SEARCH,)

    def lookup(self, members: Members) -> Floats:
        """Prim's algorithm, on all coalitions at once."""
        waiting = members.copy()
        each = np.arange(len(members))
        costs = np.zeros(len(members))
        distance = np.where(waiting, self._to_source, np.inf)
        while waiting.any():
            nearest = distance.argmin(axis=1)
            costs += np.where(waiting[each, nearest], distance[each, nearest], 0)
            waiting[each, nearest] = False
            distance = np.where(waiting, np.minimum(distance, self._links[nearest]), np.inf)
        return costs

    def search(self, x: Floats, allowance: Floats, poll: Poll) -> Iterator[Members]:
        yield self._local_search(x, allowance, poll)
        if self.enumerable:
            yield self._table.aggrieved(x, allowance, poll).members
        else:
            yield mip_suspects(self._model, self.sign * x, allowance, self.size, poll)

    def _local_search(self, x: Floats, allowance: Floats, poll: Poll) -> Members:
        """From each singleton and its complement, add or drop the player who helps most."""
        flips = np.eye(self.n, dtype=bool)
        members = np.vstack([flips, ~flips])
        scores = np.full(len(members), -np.inf)
        visited = []
        while len(members):
            if poll:
                poll()
            neighbours = (members[:, None] ^ flips).reshape(-1, self.n)
            extra_allowance = (allowance - allowance[1])[neighbours.sum(axis=1)]
            excess = neighbours @ x - self.lookup(neighbours) - extra_allowance
            # Each coalition moves to its best neighbour, or drops out if that is no better.
            best = excess.reshape(-1, self.n).argmax(axis=1) + self.n * np.arange(len(members))
            best = best[excess[best] > scores]
            best = best[distinct(neighbours[best])]
            members = neighbours[best]
            scores = excess[best]
            visited.append(members)
        return np.vstack(visited)

    @cached_property
    def _model(self) -> Program:
        """Each member picks a parent, and gets its own unit of flow from the source.

        The variables are the members z, the links from the source and between players, and then
        each player's flow on those links. For a whole z the relaxation is exact (Edmonds), so only
        z needs branching. A link dearer than its head's link to the source is never used.
        """
        n = self.n
        tail, head = np.nonzero((self._links < self._to_source) & ~np.eye(n, dtype=bool))
        players = sparse.eye_array(n, format="csr")
        links = sparse.eye_array(n + len(tail))
        into = sparse.hstack([players, players[:, head]])
        out_of = sparse.hstack([0 * players, players[:, tail]])
        destination = sparse.eye_array(n * n, format="csr")[:, :: n + 1]
        each = np.ones((n, 1))
        equal = [
            [-players, into, None],  # one parent each
            [-destination, None, sparse.kron(players, into - out_of)],  # flow is conserved
        ]
        at_most = [
            [None, -sparse.kron(each, links), sparse.kron(players, links)],  # flow needs a link
        ]
        rows = sparse.block_array([*equal, *at_most])
        lower = np.where(np.arange(rows.shape[0]) < n + n * n, 0, -np.inf)
        costs = np.concatenate(
            [self._to_source, self._links[tail, head], np.zeros(n * links.shape[0])]
        )
        return Program.linear("cost", -costs, rows, lower, np.zeros(len(lower)))
