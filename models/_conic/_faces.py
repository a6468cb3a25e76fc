"""Facial reduction (Borwein and Wolkowicz, 1981), by bound propagation.

With a member out, x ≤ 0·M and t ≤ √x have no interior. A solver then sees x = 1e-10, and the root
makes 1e-5 of that. So x and t are fixed at 0 beforehand, and the cone goes.

Each cone has a few sums of entries that are never negative. Where the bounds force such a sum to 0,
the cone is replaced by the face that the sum exposes, which may fix more variables in turn.
"""

import clarabel
import numpy as np
import scipy.sparse as sparse
from numpy.typing import NDArray

from coreproj._base import Floats

from .._program import Program
from ._clarabel import ConicForm
from ._cones import exposing_sums, for_clarabel, length_of

_ZERO_SLACK = 1e-12  # of a row's terms, or of a bound: any less is rounding


class Faces:
    """Its rows are the linear ones, the exposing sums and the cones' entries: each M·u + shift."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._starts = np.cumsum([0, *map(length_of, program.cones)])
        self._sums = [
            (k, exposing)
            for k, cone in enumerate(program.cones)
            for exposing in exposing_sums(cone)
        ]
        terms = [
            (row, self._starts[k] + entry, factor)
            for row, (k, exposing) in enumerate(self._sums)
            for entry, factor in exposing.terms.items()
        ]
        rows, columns, factors = np.array(terms, int).reshape(-1, 3).T
        sums = sparse.csr_array((factors, (rows, columns)), (len(self._sums), self._starts[-1]))
        entries = -program.cone_matrix
        linear = len(program.row_lower)
        self._matrix = sparse.vstack([program.A, sums @ entries, entries], format="csr")
        self._matrix.eliminate_zeros()
        self._terms = self._matrix.tocoo()
        bounds = sparse.eye_array(len(program.c), format="csr")
        self._rows_and_bounds = sparse.vstack([self._matrix, bounds], format="csr")
        self._shift = np.concatenate([np.zeros(linear), sums @ program.cone_rhs, program.cone_rhs])
        self._first_sum = linear
        self._first_entry = linear + len(self._sums)
        self._cone_of_sum = np.array([k for k, _ in self._sums], int)

    def within(self, lower: Floats, upper: Floats) -> ConicForm | None:
        """The program within these bounds on its variables, or None if they rule it out."""
        program = self._program
        sum_rows = slice(self._first_sum, self._first_entry)
        lower = lower.copy()
        upper = upper.copy()
        least = np.full(len(self._shift), -np.inf)
        most = np.full(len(self._shift), np.inf)
        least[: sum_rows.start] = program.row_lower
        most[: sum_rows.start] = program.row_upper
        least[sum_rows] = 0
        exposed = np.zeros(len(self._sums), bool)  # the sums that are forced to 0
        in_cone = np.ones(self._starts[-1], bool)  # the entries that still belong to a cone
        while True:
            before = np.append(lower, upper)
            if self._tighten(1, most, lower, upper) is None:
                return None
            slack = self._tighten(-1, least, lower, upper)
            if slack is None:
                return None
            # Restrict each cone to the faces that are newly exposed.
            new = np.flatnonzero((slack[sum_rows] == 0) & ~exposed)
            exposed[new] = True
            for k, exposing in (self._sums[index] for index in new):
                start = self._starts[k]
                first = sum_rows.stop + self._starts[k]
                least[[first + j for j in exposing.zero]] = 0
                most[[first + j for j in (*exposing.zero, *exposing.not_positive)]] = 0
                if program.cones[k][0] == "psd":
                    in_cone[[start + j for j in exposing.zero]] = False
                else:
                    in_cone[start : self._starts[k + 1]] = False
            # A bound that fixes nothing yet, such as u ≥ 0, may do so with another row.
            if not len(new) and np.array_equal(before, np.append(lower, upper)):
                break
        # How many entries are left of each cone.
        lengths = np.diff(np.append(0, in_cone.cumsum())[self._starts])
        least[sum_rows][lengths[self._cone_of_sum] > 0] = -np.inf  # the cone itself says so
        left = zip(program.cones, lengths.tolist(), strict=True)
        cones = [for_clarabel(cone, length) for cone, length in left if length]
        return self._form(lower, upper, least, most, sum_rows.stop + np.flatnonzero(in_cone), cones)

    def _tighten(self, sign: int, side: Floats, lower: Floats, upper: Floats) -> Floats | None:
        """Narrow the bounds by sign·row ≤ sign·side. Gives the slacks, or None if infeasible."""
        row = self._terms.row
        column = self._terms.col
        factor = sign * self._terms.data
        limit = sign * (side - self._shift)
        height = len(side)
        # The corner of the box at which each row is least.
        corner = np.where(factor > 0, lower[column], upper[column])
        terms = factor * corner
        free = lower[column] < upper[column]
        slack = limit - np.bincount(row, terms, height)
        size = np.bincount(row, np.abs(terms), height) + np.abs(limit)
        slack[np.isfinite(slack) & (np.abs(slack) <= _ZERO_SLACK * size)] = 0
        if (slack < 0).any():
            return None
        # A row bounds its only free variable. One with no slack fixes all its variables.
        alone = free & (np.bincount(row, free, height) == 1)[row]
        rest = limit - np.bincount(row, np.where(free, 0, terms), height)
        forced = free & (slack == 0)[row]
        bound = np.where(forced, corner, rest[row] / factor)
        for change, bounds, way in ((np.minimum, upper, 1), (np.maximum, lower, -1)):
            chosen = (alone | forced) & (way * factor > 0)
            change.at(bounds, column[chosen], bound[chosen])
        crossed = lower > upper
        if ((lower - upper)[crossed] > _ZERO_SLACK * np.abs(lower[crossed])).any():
            return None
        upper[crossed] = lower[crossed]
        return np.asarray(slack)

    def _form(
        self,
        lower: Floats,
        upper: Floats,
        least: Floats,
        most: Floats,
        entries: NDArray[np.intp],
        cones: list[object],
    ) -> ConicForm:
        """Clarabel's form: equations, upper sides, lower sides, and then the cones' entries."""
        unfixed = lower < upper
        own = unfixed.copy()
        own[self._program.members] = False
        row = self._terms.row
        column = self._terms.col
        height = len(least)
        # A row on one variable is in that variable's bounds by now.
        kept = np.bincount(row, unfixed[column], height) > 1
        kept &= np.bincount(row, own[column], height) > 0
        least = np.append(least, lower)
        most = np.append(most, upper)
        kept = np.append(kept, own)
        shift = np.append(self._shift, np.zeros(len(own)))
        equal = np.flatnonzero(kept & (least == most))
        under = np.flatnonzero(kept & (least < most) & np.isfinite(most))
        over = np.flatnonzero(kept & (least < most) & np.isfinite(least))
        rows = np.concatenate([equal, under, over, entries]).astype(int)
        signs = np.where(np.arange(len(rows)) < len(equal) + len(under), 1.0, -1.0)
        sides = np.concatenate([most[equal], most[under], least[over], np.zeros(len(entries))])
        matrix = self._rows_and_bounds[rows]
        matrix.data *= np.repeat(signs, np.diff(matrix.indptr))
        linear = [clarabel.ZeroConeT(len(equal)), clarabel.NonnegativeConeT(len(under) + len(over))]
        return ConicForm(
            self._program,
            matrix,
            signs * (sides - shift[rows]),
            [*linear, *cones],
            own,
            np.where(unfixed, 0, lower),
        )
