"""The constraints A x ≤ supply of winner determination, with their presolve and decomposition."""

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
        """supply − A x, for the chosen bids x."""
        taken = np.bincount(self.rows, self.units * chosen[self.bids], len(self.supply))
        return np.asarray(self.supply - taken)

    def fit(self, left: Floats) -> Members:
        """The bids that each fit in what is left."""
        fits = np.ones(len(self.owners), bool)
        fits[self.bids[self.units > left[self.rows]]] = False
        return fits

    def cost(self, prices: Floats) -> Floats:
        """Aᵀy: each bid's package at these prices of the rows."""
        return np.asarray(
            np.bincount(self.bids, self.units * prices[self.rows], len(self.owners)), float
        )

    def among(self, bids: Members, left: Floats) -> "Demands":
        """Presolve: the problem of these bids alone, for the supply that is `left`."""
        # A row is redundant unless the bids together can overdraw it.
        scarce = self.supply - self.left(bids) > left
        kept = bids[self.bids] & scarce[self.rows]
        # A running count renumbers the rows that are kept, and likewise the bids.
        rows = (np.cumsum(scarce) - 1)[self.rows[kept]]
        units = self.units[kept]
        # Divide each row by the gcd of its entries, and round its supply down.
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
        # They are the connected components of the bipartite graph of bids and rows.
        links = coo_array((self.units, (self.bids, count + self.rows)), (size, size))
        groups = connected_components(links, directed=False)[1]
        labels = np.unique(groups[:count])

        def split(of: Numbers) -> list[Numbers]:
            """For each label, the positions in `of` that have it."""
            order = np.argsort(of, kind="stable")
            return np.split(order, np.searchsorted(of[order], labels))[1:]

        for bids, entries in zip(split(groups[:count]), split(groups[self.bids]), strict=True):
            own, rows = np.unique(self.rows[entries], return_inverse=True)
            owners = np.unique(self.owners[bids], return_inverse=True)[1]
            places = np.searchsorted(bids, self.bids[entries])
            yield bids, Demands(rows, places, self.units[entries], self.supply[own], owners)

    def greedily_filled(self, chosen: Members, values: Floats) -> Members:
        """Drop the chosen bids of no value, and add the best bid that fits until none does."""
        valuable = values > 0
        chosen = chosen & valuable
        while True:
            candidates = self.fit(self.left(chosen)) & ~chosen & valuable
            if not candidates.any():
                return chosen
            chosen[np.argmax(np.where(candidates, values, 0.0))] = True
