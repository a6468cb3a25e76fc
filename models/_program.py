"""An optimisation model with a membership vector, as plain data."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sparse
from numpy.typing import NDArray

from coreproj._base import Floats, Kind, Members, Versioned


@dataclass(frozen=True, eq=False)
class Program(Versioned):
    """Minimise ½uᵀPu + c·u + offset subject to

        row_lower ≤ A·u ≤ row_upper,   lower ≤ u ≤ upper,   cone_rhs − cone_matrix·u ∈ cones,

    with u[integer] whole and u[members] = 1^S. The least value is a cost, or minus a profit.
    Matrices are SciPy CSR arrays, and P is symmetric and whole. The members' own bounds are [0, 1],
    and they are not marked as integer.
    """

    kind: Kind
    members: NDArray[np.intp]
    P: Any
    c: Floats
    offset: float
    A: Any
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Members
    cone_matrix: Any
    cone_rhs: Floats
    cones: tuple[tuple[str, Any], ...] = ()
    """In Clarabel's conventions: ("soc", size), ("psd", order), ("exp", None), ("power", α)."""

    @staticmethod
    def linear(kind: Kind, gain: Floats, rows: Any, lower: Floats, upper: Floats) -> "Program":
        """max gain·u subject to lower ≤ rows·(z, u) ≤ upper and u ≥ 0."""
        width = rows.shape[1]
        n = width - len(gain)
        nothing = sparse.csr_array((0, width))
        return Program(
            kind,
            np.arange(n),
            sparse.csr_array((width, width)),
            np.append(np.zeros(n), -gain),
            0.0,
            sparse.csr_array(rows, dtype=float),
            lower,
            upper,
            np.zeros(width),
            np.where(np.arange(width) < n, 1, np.inf),
            np.zeros(width, bool),
            nothing,
            np.empty(0),
        )

    @property
    def whole(self) -> Members:
        """The columns that take whole values: the integers and the members."""
        whole = self.integer.copy()
        whole[self.members] = True
        return whole

    def gain_of(self, plan: Floats) -> float:
        """Minus the objective of a linear program."""
        return -float(self.c @ plan + self.offset)

    @property
    def is_linear(self) -> bool:
        return not self.cones and not self.P.count_nonzero()
