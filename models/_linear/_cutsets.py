"""Cutset inequalities of a fixed-charge network. Each holds in every plan of every coalition.

A flow splits into paths from the root to the demands. So take a set S of nodes, and any part K of
the demand within it. Let D_a be the most of K that lies downstream of the arc a. Over the arcs
that enter S,

    Σ min(flow_a, D_a·switch_a) ≥ K(z).

These are the mixed dicut inequalities (Ortega and Wolsey, 2003). They include the subtour cuts of
routing and the (l, S) inequalities of lot sizing. If no arc carries more than Q, then also

    Σ switch_a ≥ ⌈K(z) / Q⌉,

the rounded capacity inequality, which mixed-integer rounding makes linear in z.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from coreproj._base import Floats, Members

from .._program import Program
from ._network import NO_SWITCH, Indices, Network, networks_of

_LARGEST_NETWORK = 300  # nodes: the separation is cubic in them
_LARGEST_SET = 32  # nodes: a search grows a set from each node, one node at a time
_LEAST_VIOLATION = 1e-3  # of a cut's greatest right side: a shallower cut is not worth its row
_POSITIVE = 1e-6  # a smaller switch or membership is what the LP's tolerance leaves of 0
_CEILING_MARGIN = 1e-7  # of K/Q: so that rounding never lifts a full load to one more vehicle


class Cut(NamedTuple):
    """coefficients·u[columns] ≥ a + g·z, for the `side` (g, a). A column may come twice."""

    columns: Indices
    coefficients: Floats
    side: Floats


class CutsetSeparator:
    """A heuristic search for the inequalities that a point violates."""

    def __init__(self, network: Network) -> None:
        # K may be any part of the demand. Rounded down to this grid, all its sums are exact.
        grid = np.spacing(2 * network.demands.sum())
        self._network = network._replace(demands=np.floor(network.demands / grid) * grid)
        self._is_switched = network.switches != NO_SWITCH
        # The transitive closure, by squaring. The last row and column are the root's.
        count = len(network.demands)
        reaches = np.eye(count + 1)
        reaches[network.tails, network.heads] = 1
        for _ in range(count.bit_length()):
            reaches = np.sign(reaches @ reaches)
        self._reaches = reaches[:count, :count]

    def violated(self, point: Floats, z: Floats) -> Iterator[Cut]:
        """The deepest cut of each kind from each node. `z` has the point's memberships, and a 1."""
        network = self._network
        flows = point[network.flows]
        # An arc with no switch is as good as open.
        switches = np.where(self._is_switched, point[network.switches], 1.0)
        if (np.abs(switches - switches.round()) <= _POSITIVE).all():
            return
        starts = np.flatnonzero(network.demands @ z > 0)
        if not len(starts):
            return
        sets = self._grown_sets(starts, switches)
        alone = np.broadcast_to(sets[0], sets.shape)
        yield from self._dicuts(sets, sets, flows, switches, z)
        if len(sets) > 1:
            yield from self._dicuts(sets, alone, flows, switches, z)
        if self._is_switched.all():
            yield from self._capacity_cuts(sets, switches, z)

    def _grown_sets(self, starts: Indices, switches: Floats) -> Members:
        """Sets by step, start and node. Each step adds the supplier that leaves least entering."""
        network = self._network
        size = len(network.demands) + 1
        weights = np.zeros((size, size))
        np.add.at(weights, (network.tails, network.heads), switches)
        entering = weights.sum(axis=0)
        weights[-1] = 0  # the root never joins a set
        inside = np.eye(size, dtype=bool)[starts]
        sets = [inside]
        for _ in range(min(size - 1, _LARGEST_SET) - 1):
            supplied = inside @ weights.T
            is_supplier = (supplied > _POSITIVE) & ~inside
            if not is_supplier.any():
                break
            saved = np.where(is_supplier, supplied + inside @ weights - entering, -np.inf)
            inside = inside | (is_supplier & (saved.argmax(axis=1)[:, None] == np.arange(size)))
            sets.append(inside)
        return np.array(sets)

    def _enters(self, sets: Members, arcs: Members | slice = slice(None)) -> Members:
        """Whether each of these arcs enters each set."""
        network = self._network
        return sets[..., network.heads[arcs]] & ~sets[..., network.tails[arcs]]

    def _dicuts(
        self, sets: Members, served: Members, flows: Floats, switches: Floats, z: Floats
    ) -> Iterator[Cut]:
        """K is what the members who are present demand at the nodes that are `served`."""
        network = self._network
        demands = network.demands * (z > _POSITIVE)
        greatest = served[..., :-1] * demands.sum(axis=1)
        downstream = greatest @ self._reaches.T
        # Only the arcs that carry flow add to the left side.
        used = flows > 0
        most = np.minimum(downstream[..., network.heads[used]], network.capacities[used])
        is_limited = self._is_switched[used] | (most == 0)
        terms = np.minimum(flows[used], np.where(is_limited, most * switches[used], np.inf))
        supply = (terms * self._enters(sets, used)).sum(axis=-1)
        shortfall = served[..., :-1] @ (demands @ z) - supply
        unit = greatest.sum(axis=-1)
        for place in _deepest(shortfall / np.where(unit > 0, unit, np.inf)):
            most = np.minimum(downstream[place][network.heads], network.capacities)
            arcs = self._enters(sets[place]) & (most > 0)
            by_switch = self._is_switched & (most * switches <= flows + _POSITIVE * most)
            columns = np.where(by_switch, network.switches, network.flows)
            coefficients = np.where(by_switch, most, 1.0)
            yield Cut(columns[arcs], coefficients[arcs], served[place][:-1] @ demands)

    def _capacity_cuts(self, sets: Members, switches: Floats, z: Floats) -> Iterator[Cut]:
        """Round  Σ switch + Σ w_i·(1 − z_i) ≥ Σ w_i,  over the members who are mostly present."""
        network = self._network
        loads = sets[..., :-1] @ (network.demands * (z > 0.5)) / network.capacities.max()
        total = loads.sum(axis=-1) * (1 - _CEILING_MARGIN)
        vehicles = np.ceil(total)
        fraction = 1 - (vehicles - total)
        spared = np.floor(loads) + np.minimum(loads % 1 / fraction[..., None], 1)
        used = switches > 0
        shortfall = vehicles - spared @ (1 - z) - self._enters(sets, used) @ switches[used]
        for place in _deepest(shortfall / np.maximum(vehicles, 1)):
            columns = network.switches[self._enters(sets[place])]
            slopes = spared[place][:-1]
            side = np.append(slopes, vehicles[place] - slopes.sum())
            yield Cut(columns, np.ones(len(columns)), side)


def separators_of(program: Program) -> list[CutsetSeparator]:
    separators = []
    for network in networks_of(program):
        nodes = len(network.demands)
        # At a lone node, a cut can only lower an M that is more than the demand.
        capacities = network.capacities[network.switches != NO_SWITCH]
        if nodes <= _LARGEST_NETWORK and (nodes > 1 or capacities.max() > network.demands.sum()):
            separators.append(CutsetSeparator(network))
    return separators


def _deepest(violations: Floats) -> Iterator[tuple[int, int]]:
    """For each start, the step whose set is most violated, if any is."""
    steps = violations.argmax(axis=0)
    for start in np.flatnonzero(violations.max(axis=0) > _LEAST_VIOLATION).tolist():
        yield int(steps[start]), start
