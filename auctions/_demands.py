"""What each bid takes of the supply."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from coreproj._base import Floats, Members

Numbers = NDArray[np.intp]


class Demands(NamedTuple):
    """A sparse matrix, ordered by row: bid `bids[k]` takes `units[k]` of row `rows[k]`.

    A row is a good, or a bidder's one chance to win. `owners` has each bid's bidder.
    """

    rows: Numbers
    bids: Numbers
    units: Floats
    supply: Floats
    owners: Numbers

    def left(self, chosen: Members) -> Floats:
        taken = np.bincount(self.rows, self.units * chosen[self.bids], len(self.supply))
        return np.asarray(self.supply - taken)

    def fit(self, left: Floats) -> Members:
        """The bids that each fit in what is left."""
        fits = np.ones(len(self.owners), bool)
        fits[self.bids[self.units > left[self.rows]]] = False
        return fits

    def cost(self, prices: Floats) -> Floats:
        return np.asarray(
            np.bincount(self.bids, self.units * prices[self.rows], len(self.owners)), float
        )

    def among(self, bids: Members, left: Floats) -> "Demands":
        """For these bids only, and the rows that they can overdraw, each in lowest terms."""
        scarce = self.supply - self.left(bids) > left
        kept = bids[self.bids] & scarce[self.rows]
        rows = (np.cumsum(scarce) - 1)[self.rows[kept]]
        units = self.units[kept]
        lots = np.gcd.reduceat(units.astype(int), np.searchsorted(rows, np.arange(scarce.sum())))
        return Demands(
            rows,
            (np.cumsum(bids) - 1)[self.bids[kept]],
            units / lots[rows],
            left[scarce] // lots,
            self.owners[bids],
        )

    def parts(self) -> Iterator[tuple[Numbers, "Demands"]]:
        """The groups of bids that share no row, each with its own demands."""
        count = len(self.owners)
        size = count + len(self.supply)
        links = coo_array((self.units, (self.bids, count + self.rows)), (size, size))
        groups = connected_components(links, directed=False)[1]
        labels = np.unique(groups[:count])

        def split(of: Numbers) -> list[Numbers]:
            order = np.argsort(of, kind="stable")
            return np.split(order, np.searchsorted(of[order], labels))[1:]

        for bids, entries in zip(split(groups[:count]), split(groups[self.bids]), strict=True):
            own, rows = np.unique(self.rows[entries], return_inverse=True)
            owners = np.unique(self.owners[bids], return_inverse=True)[1]
            places = np.searchsorted(bids, self.bids[entries])
            yield bids, Demands(rows, places, self.units[entries], self.supply[own], owners)

    def filled(self, chosen: Members, values: Floats) -> Members:
        """With the best bids that still fit, one after another."""
        chosen = chosen & (values > 0)
        while (room := self.fit(self.left(chosen)) & ~chosen & (values > 0)).any():
            chosen[np.argmax(values * room)] = True
        return chosen
