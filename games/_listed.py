"""Games in which only listed coalitions can object, for any number of players."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from coreproj import kernels
from coreproj._base import (
    Call,
    Floats,
    Kind,
    Members,
    Packed,
    Poll,
    Roster,
    UnsupportedError,
    tolerances,
)
from coreproj._base.assumptions import SAMPLED_ONLY
from coreproj.kernels import popcount

from ._game import Game, size_of
from ._rows import Rows, batches, distinct, keys_of, open_moves, pack, rows_per_round, unpack


class ListedGame(Game):
    """Distinct proper coalitions, bit-packed and sorted."""

    in_memory = True
    _unstored = ("drawn_from",)

    def __init__(
        self, packed: Packed, worths: Floats, roster: Roster, total: float, kind: Kind
    ) -> None:
        """Keeps the most demanding worth of each coalition, and drops rows for ∅ and N."""
        super().__init__(roster, total, kind)
        sizes = popcount(packed).sum(axis=1, dtype=np.int32)
        order = np.flatnonzero((sizes > 0) & (sizes < self.n))
        # Put the most demanding worths first, since `distinct` keeps a row's first occurrence.
        order = order[np.argsort(-self.sign * worths[order], kind="stable")]
        order = order[distinct(packed[order])]
        self.packed = packed[order]
        self.worths = worths[order]
        self._sizes = sizes[order]
        self.complete = len(order) == (1 << self.n) - 2
        least = self.worths.min(initial=0)
        greatest = self.worths.max(initial=0)
        self.size = size_of(self.sign, total, least, greatest, self.worths)

    @property
    def n_constraints(self) -> int:
        return len(self.worths)

    @property
    def assumptions(self) -> tuple[str, ...]:
        if self.drawn_from is not None and not self.complete:
            return (SAMPLED_ONLY,)
        return super().assumptions

    def _stored_fields(self) -> dict[str, Any]:
        fields = super()._stored_fields()
        if self.drawn_from is not None:  # the function stays behind, but the list is still a sample
            fields["_assumptions"] = self.assumptions
        return fields

    def aggrieved(self, x: Floats, allowance: Floats, poll: Poll = None) -> Rows:
        # The excess less the allowance, computed in place: a list may have millions of rows.
        excess = kernels.packed_sums(self.packed, x)
        np.subtract(self.worths, excess, out=excess)
        excess *= self.sign
        excess -= allowance[self._sizes]
        found = np.flatnonzero(excess > 0)
        most = rows_per_round(self.n)
        if len(found) > most:
            found = found[np.argpartition(excess[found], -most)[-most:]]
        return self._rows(found)

    def proved_excess_bound(self, x: Floats) -> float:
        if not self.complete or self.unreduced is not self:  # a row that is left out may be worse
            return float("inf")
        excess = self.sign * (self.worths - kernels.packed_sums(self.packed, x))
        return float(excess.max(initial=-np.inf)) + self.tolerance

    def lookup(self, members: Members) -> Floats:
        if not self.n_constraints:
            return np.full(len(members), np.nan)
        # Binary search in the sorted list.
        listed = keys_of(self.packed)
        wanted = keys_of(pack(members))
        places = np.searchsorted(listed, wanted).clip(max=len(listed) - 1)
        return np.where(listed[places] == wanted, self.worths[places], np.nan)

    def rows(self) -> Iterator[Rows]:
        return map(self._rows, batches(self.n_constraints, self.n))

    def small_worths(self) -> Floats:
        return self.worths

    def outside_span(self, free: Floats) -> Game:
        directions = open_moves(free)
        changes = [np.abs(kernels.packed_sums(self.packed, direction)) for direction in directions]
        keep = np.max(changes, axis=0) > tolerances.IN_SPAN
        if not keep.any():
            raise UnsupportedError(
                "The listed coalitions are too few to single out one nucleolus.",
                ("List more (all the singletons are enough), or use ", Call("least_core"), "."),
            )
        remaining = ListedGame(
            self.packed[keep], self.worths[keep], self.roster, self.total, self.kind
        )
        remaining.inherit_scale(self)
        return remaining

    def _rows(self, which: Any) -> Rows:
        return Rows(unpack(self.packed[which], self.n), self.worths[which])
