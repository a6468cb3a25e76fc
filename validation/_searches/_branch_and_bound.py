"""Branch and bound over the members of a conic model (Land and Doig, 1960).

The search is depth first, and branches on the most fractional membership. Clarabel solves the
continuous relaxation at each node.
"""

from collections.abc import Iterator
from time import perf_counter
from typing import Any

import clarabel
import numpy as np
import scipy.sparse as sparse

from coreproj._base import Floats, Members, out_of_time

_BOUND_MARGIN = 1e-4
"""Of the objective: added to a node's bound, and far above the error of a converged solve."""
_LEAST_WIDTH = 1e-4
"""The range left to a fixed membership, so that the interior-point method has an interior."""

_CONES = {
    "soc": clarabel.SecondOrderConeT,
    "psd": clarabel.PSDTriangleConeT,
    "exp": lambda _: clarabel.ExponentialConeT(),
    "power": clarabel.PowerConeT,
}


def unrefuted(
    program: Any, paid: Floats, allowance: Floats, unit: float, seconds: float
) -> Iterator[Members]:
    """Every proper coalition whose gain, less its payment, may pass allowance[|S|].

    A node is closed only by a solve that converged, and with room for its error.
    """
    n = len(paid)
    inner = allowance[1:-1]
    deadline = perf_counter() + seconds
    # A line below the allowance, as a function of size, keeps the objective linear.
    slope = (inner[-1] - inner[0]) / max(n - 2, 1)
    level = (inner - slope * np.arange(1, n)).min() + program.offset
    relaxation = _Relaxation(program, paid + slope, unit)
    nodes = [(np.zeros(n), np.ones(n))]
    while nodes:
        if perf_counter() > deadline:
            raise out_of_time("in branch and bound")
        low, high = nodes.pop()
        if low.all() or not high.any():
            continue
        if (low == high).all():
            yield low > 0
            continue
        bound, z = relaxation.best(low, high)
        if bound < level:
            continue
        player = np.argmax(np.where(low < high, np.minimum(z, 1 - z), -np.inf))
        # The child nearer to the relaxation is pushed last, and so is searched first.
        sides = (0, 1) if z[player] > 0.5 else (1, 0)
        for side in sides:
            child_low = low.copy()
            child_high = high.copy()
            child_low[player] = side
            child_high[player] = side
            nodes.append((child_low, child_high))


class _Relaxation:
    """The model with memberships in a box, and 1 to n − 1 members in all."""

    def __init__(self, program: Any, paid: Floats, unit: float) -> None:
        n = len(paid)
        width = len(program.c)
        self._members = program.members
        self._unit = unit
        identity = sparse.eye_array(width, format="csr")
        own = np.delete(np.arange(width), program.members)
        count = sparse.csr_array((np.ones(n), program.members, [0, n]), shape=(1, width))
        rows = sparse.vstack([program.A, identity[own], count], format="csr")
        lower = np.concatenate([program.row_lower, program.lower[own], [1]])
        upper = np.concatenate([program.row_upper, program.upper[own], [n - 1]])
        equal = lower == upper
        above = np.isfinite(lower) & ~equal
        below = np.isfinite(upper) & ~equal
        z = identity[program.members]
        # Clarabel's order of rows: equalities, the box, other inequalities, and then the cones.
        parts = [rows[equal], -z, z, -rows[above], rows[below], program.cone_matrix]
        self._first = upper[equal]
        self._last = np.concatenate([-lower[above], upper[below], program.cone_rhs])
        cones = [
            clarabel.ZeroConeT(int(equal.sum())),
            clarabel.NonnegativeConeT(int(2 * n + above.sum() + below.sum())),
            *(_CONES[name](size) for name, size in program.cones),
        ]
        cost = program.c.copy()
        cost[program.members] += paid
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.presolve_enable = False
        settings.chordal_decomposition_enable = False
        self._solver = clarabel.DefaultSolver(
            sparse.csc_matrix(sparse.triu(program.P)) / unit,
            cost / unit,
            sparse.csc_matrix(sparse.vstack(parts)),
            self._sides(np.zeros(n), np.ones(n)),
            cones,
            settings,
        )

    def best(self, low: Floats, high: Floats) -> tuple[float, Floats]:
        """A bound on gain less payment, without the offset, and the memberships that reach it."""
        # A box with an interior keeps the solve accurate, and a wider one is still a relaxation.
        wider = np.minimum(low, 1 - _LEAST_WIDTH), np.maximum(high, _LEAST_WIDTH)
        self._solver.update(b=self._sides(*wider))
        found = self._solver.solve()
        z = np.nan_to_num(np.take(found.x, self._members))
        if found.status == clarabel.SolverStatus.PrimalInfeasible:
            return -np.inf, z
        if found.status != clarabel.SolverStatus.Solved:
            return np.inf, z
        room = _BOUND_MARGIN * max(1, abs(found.obj_val))
        return self._unit * (room - min(found.obj_val, found.obj_val_dual)), z

    def _sides(self, low: Floats, high: Floats) -> Floats:
        return np.concatenate([self._first, -low, high, self._last])
