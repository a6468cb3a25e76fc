"""Facial reduction: take out of a conic program what its bounds leave no room for.

With a member out, x ≤ 0·M and t ≤ √x have no interior. A solver then sees x = 1e-10, and the root
makes 1e-5 of that. So x and t are fixed at 0 beforehand, and the cone goes.
"""

import clarabel
import numpy as np
import scipy.sparse as sparse
from numpy.typing import NDArray

from coreproj._base import Floats, tolerances

from .._program import Program
from ._clarabel import ConicForm
from ._cones import edges_of, for_clarabel, length_of


class Faces:
    """Its rows are the linear ones, the cones' edges and their entries. Each is M·u + shift."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._starts = np.cumsum([0, *map(length_of, program.cones)])
        self._edges = [(k, edge) for k, cone in enumerate(program.cones) for edge in edges_of(cone)]
        terms = [
            (row, self._starts[k] + entry, factor)
            for row, (k, edge) in enumerate(self._edges)
            for entry, factor in edge.terms.items()
        ]
        rows, columns, factors = np.array(terms, int).reshape(-1, 3).T
        sums = sparse.csr_array((factors, (rows, columns)), (len(self._edges), self._starts[-1]))
        entries = -program.cone_matrix
        linear = len(program.row_lower)
        self._matrix = sparse.vstack([program.A, sums @ entries, entries], format="csr")
        self._matrix.eliminate_zeros()
        self._terms = self._matrix.tocoo()
        bounds = sparse.eye_array(len(program.c), format="csr")
        self._rows_and_bounds = sparse.vstack([self._matrix, bounds], format="csr")
        self._shift = np.concatenate([np.zeros(linear), sums @ program.cone_rhs, program.cone_rhs])
        self._first_edge = linear
        self._first_entry = linear + len(self._edges)
        self._cone_of_edge = np.array([k for k, _ in self._edges], int)

    def within(self, lower: Floats, upper: Floats) -> ConicForm | None:
        """The program within these bounds on its variables, or None if they rule it out."""
        program = self._program
        edges = slice(self._first_edge, self._first_entry)
        lower = lower.copy()
        upper = upper.copy()
        least, most = np.full((2, len(self._shift)), [[-np.inf], [np.inf]])
        least[: edges.start] = program.row_lower
        most[: edges.start] = program.row_upper
        least[edges] = 0
        flat = np.zeros(len(self._edges), bool)
        curved = np.ones(self._starts[-1], bool)
        while True:
            before = np.append(lower, upper)
            if self._tighten(1, most, lower, upper) is None:
                return None
            room = self._tighten(-1, least, lower, upper)
            if room is None:
                return None
            new = np.flatnonzero((room[edges] == 0) & ~flat)
            flat[new] = True
            for k, edge in (self._edges[index] for index in new):
                start = self._starts[k]
                first = edges.stop + self._starts[k]
                least[[first + j for j in edge.zero]] = 0
                most[[first + j for j in (*edge.zero, *edge.not_positive)]] = 0
                if program.cones[k][0] == "psd":
                    curved[[start + j for j in edge.zero]] = False
                else:
                    curved[start : self._starts[k + 1]] = False
            # A bound that fixes nothing yet, such as u ≥ 0, may do so with another row.
            if not len(new) and np.array_equal(before, np.append(lower, upper)):
                break
        lengths = np.diff(np.append(0, curved.cumsum())[self._starts])
        least[edges][lengths[self._cone_of_edge] > 0] = -np.inf  # the cone itself says so
        left = zip(program.cones, lengths.tolist(), strict=True)
        cones = [for_clarabel(cone, length) for cone, length in left if length]
        return self._form(lower, upper, least, most, edges.stop + np.flatnonzero(curved), cones)

    def _tighten(self, sign: int, side: Floats, lower: Floats, upper: Floats) -> Floats | None:
        """Narrow the bounds by sign·row ≤ sign·side. Gives each row's room, or None if it fails."""
        row = self._terms.row
        column = self._terms.col
        factor = sign * self._terms.data
        limit = sign * (side - self._shift)
        height = len(side)
        corner = np.where(factor > 0, lower[column], upper[column])
        terms = factor * corner
        free = lower[column] < upper[column]
        room = limit - np.bincount(row, terms, height)
        size = np.bincount(row, np.abs(terms), height) + np.abs(limit)
        room[np.isfinite(room) & (np.abs(room) <= tolerances.SOLVE * size)] = 0
        if (room < 0).any():
            return None
        alone = free & (np.bincount(row, free, height) == 1)[row]
        rest = limit - np.bincount(row, np.where(free, 0, terms), height)
        forced = free & (room == 0)[row]
        bound = np.where(forced, corner, rest[row] / factor)
        for change, bounds, way in ((np.minimum, upper, 1), (np.maximum, lower, -1)):
            chosen = (alone | forced) & (way * factor > 0)
            change.at(bounds, column[chosen], bound[chosen])
        crossed = lower > upper
        if ((lower - upper)[crossed] > tolerances.SOLVE * np.abs(lower[crossed])).any():
            return None
        upper[crossed] = lower[crossed]
        return np.asarray(room)

    def _form(
        self,
        lower: Floats,
        upper: Floats,
        least: Floats,
        most: Floats,
        entries: NDArray[np.intp],
        cones: list[object],
    ) -> ConicForm:
        loose = lower < upper
        own = loose.copy()
        own[self._program.members] = False
        row = self._terms.row
        column = self._terms.col
        height = len(least)
        # A row on one variable is in that variable's bounds by now.
        kept = np.bincount(row, loose[column], height) > 1
        kept &= np.bincount(row, own[column], height) > 0
        least = np.append(least, lower)
        most = np.append(most, upper)
        kept = np.append(kept, own)
        shift = np.append(self._shift, np.zeros(len(own)))
        equal = np.flatnonzero(kept & (least == most))
        under, over = (
            np.flatnonzero(kept & (least < most) & np.isfinite(s)) for s in (most, least)
        )
        rows = np.concatenate([equal, under, over, entries]).astype(int)
        signs = np.where(np.arange(len(rows)) < len(equal) + len(under), 1.0, -1.0)
        sides = np.concatenate([most[equal], most[under], least[over], np.zeros(len(entries))])
        matrix = self._rows_and_bounds[rows]
        matrix.data *= np.repeat(signs, np.diff(matrix.indptr))
        flat = [clarabel.ZeroConeT(len(equal)), clarabel.NonnegativeConeT(len(under) + len(over))]
        return ConicForm(
            self._program,
            matrix,
            signs * (sides - shift[rows]),
            [*flat, *cones],
            own,
            np.where(loose, 0, lower),
        )
