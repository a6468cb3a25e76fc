"""What each bid takes of the supply."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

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
        """For these bids only, and the rows that they can overdraw."""
        scarce = self.supply - self.left(bids) > left
        kept = bids[self.bids] & scarce[self.rows]
        return Demands(
            (np.cumsum(scarce) - 1)[self.rows[kept]],
            (np.cumsum(bids) - 1)[self.bids[kept]],
            self.units[kept],
            left[scarce],
            self.owners[bids],
        )

    def filled(self, chosen: Members, values: Floats) -> Members:
        """With the best bids that still fit, one after another."""
        chosen = chosen & (values > 0)
        while (room := self.fit(self.left(chosen)) & ~chosen & (values > 0)).any():
            chosen[np.argmax(values * room)] = True
        return chosen
