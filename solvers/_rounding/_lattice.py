"""The whole point nearest to a target t: minimise ‖d − t‖² with Σd = 0, Ad ≥ b and d whole.

Let γ ≥ 0 be the multipliers of t's projection, and c = t + Aᵀγ. Then, but for a constant,

    ‖d − t‖² = ‖d − c‖² + 2·γ·(Ad − b).

So a feasible point confines all better ones to a ball around c, however far off t is. Usually c
rounds to a point that is feasible and keeps the active rows tight, which ends the search. If not,
a small ball is enumerated (Fincke and Pohst, 1985), and a large one is split by branch and bound
(Dakin, 1965). `_lattice_mip` takes what is left after a fixed number of nodes.

Of points that are equally near, the one that is lexicographically greatest in `order` wins.
"""

from collections.abc import Callable
from functools import lru_cache
from math import floor, sqrt
from typing import NamedTuple

import numpy as np

from coreproj._base import Floats, SolverError, tolerances
from coreproj.kernels import INFEASIBLE, MULTIPLIER, OPTIMAL, RHS, TAG, ActiveSet

from ._divisibility import is_indivisible

# In units. Whole rows that clash do so by far more, so a smaller clash is rounding.
_CLASH_TOL = 1e-7
# Pairs of most players and squared length, chosen so that a ball holds a few thousand points.
_LARGEST_BALLS = ((4, 32), (5, 18), (6, 12), (8, 8), (9, 6), (14, 4), (100, 2))
_FIRST_NODES = 8  # with no point by then, test whether there can be one
_TRANSFER = 2  # the squared length of a move of one unit from one player to another


class Target(NamedTuple):
    """The point to approach. Squared distances within `tie` are equal, and `order` then decides."""

    point: Floats
    tie: float
    order: list[int]


class Relaxation(NamedTuple):
    """A projection without integrality: c, the active rows, their multipliers, and the rise."""

    centre: Floats
    normals: Floats
    needs: Floats
    multipliers: Floats
    rise: float

    def penalty(self, d: Floats) -> float:
        """2·γ·(Ad − b). The slacks are whole, so a huge γ on a tight row adds no error."""
        return 2 * float(self.multipliers @ (self.normals @ d - self.needs))

    def squared_radius(self, d: Floats) -> float:
        """Of the ball around c that holds every feasible point as near to the target as d."""
        offset = d - self.centre
        return float(offset @ offset) + self.penalty(d)


def relax(A: Floats, b: Floats, t: Floats, widths: Floats | None = None) -> Relaxation | None:
    """Project t, or give None if no point is feasible. With `widths`, b falls by rise·widths."""
    most_rise = _CLASH_TOL if widths is None else np.inf
    state = ActiveSet(t, None, 0.0, 0.0, most_rise, tolerances.SOLVE, 1.0, None)
    ones = np.ones(len(b))
    status = state.enforce(A, b, ones if widths is None else widths, ones) if len(b) else OPTIMAL
    if status == INFEASIBLE:
        return None
    if status != OPTIMAL:
        raise search_stopped()
    support = state.support()
    active = support[(support[:, TAG] >= 0) & (support[:, MULTIPLIER] > 0)]
    centre = t + active[:, MULTIPLIER] @ active[:, :RHS]
    centre -= centre.sum() / len(t)
    return Relaxation(centre, active[:, :RHS], active[:, RHS], active[:, MULTIPLIER], state.epsilon)


def search_stopped() -> SolverError:
    return SolverError("Rounding stopped the search for a split.", "Use a larger unit.")


def round_to_total(shares: Floats, total: int, tie: float, order: list[int]) -> Floats:
    """The nearest whole point with this total, by largest remainders."""
    values = shares.tolist()
    gap = (total - sum(values)) / len(values)
    counts = [floor(value + gap) for value in values]
    remainders = [value - count for value, count in zip(values, counts, strict=True)]
    spare = total - sum(counts)
    if spare > 0:
        # Remainders clearly above the last that earns a unit come first, and then its ties.
        last = sorted(remainders)[-spare]
        above = [i for i in order if remainders[i] > last + tie / 2]
        tied = [i for i in order if abs(remainders[i] - last) <= tie / 2]
        for i in (above + tied)[:spare]:
            counts[i] += 1
    return np.array(counts, float)


class LatticeSearch:
    """`best` is the nearest feasible point found so far, or None."""

    def __init__(self, A: Floats, b: Floats, target: Target) -> None:
        self.A = A
        self.b = b
        self.target = target
        self.best: Floats | None = None
        self._largest_ball = next((size for n, size in _LARGEST_BALLS if A.shape[1] <= n), 0)

    def branch_and_bound(self, most_nodes: int, any_point: bool, poll: Callable[[], float]) -> bool:
        """Search depth first. True if `best` is settled: nearest, absent, or just feasible."""
        poll()
        # Moving a unit from j to i adds 2 − 2(tᵢ − tⱼ) to the squared distance. If every such move
        # adds more than a tie, no whole point is as near as 0.
        t = self.target.point.tolist()
        if max(t) - min(t) < 1 - self.target.tie and not np.count_nonzero(self.b > 0):
            self.best = np.zeros(len(t))
            return True
        pending = [(self.A, self.b)]
        for nodes in range(most_nodes):
            poll()
            if nodes == _FIRST_NODES and self.best is None and is_indivisible(self.A, self.b):
                return True
            A, b = pending.pop()
            node = relax(A, b, self.target.point)
            if node is not None and not self._settle(node):
                # Branch on the most fractional payment, and take the nearer side first.
                errors = node.centre - np.rint(node.centre)
                i = int(np.abs(errors).argmax())
                normal = np.zeros(len(errors))
                normal[i] = 1.0 if errors[i] > 0 else -1.0
                below = floor(normal[i] * node.centre[i])
                pending.append((np.vstack([A, normal]), np.append(b, below + 1)))
                pending.append((np.vstack([A, -normal]), np.append(b, -below)))
            if not pending or (any_point and self.best is not None):
                return True
        return False

    def polish(self, d: Floats) -> None:
        """Offer a point that was found in floating point, then its neighbours while they win."""
        self._offer(d, 0)
        start = None
        while self.best is not None and (start is None or (start != self.best).any()):
            start = self.best
            self._offer(start, self._largest_ball)

    def _settle(self, node: Relaxation) -> bool:
        """Look for better points near this node's centre. True if it can hold no others."""
        rounded = round_to_total(node.centre, 0, self.target.tie, self.target.order)
        if (self.A @ rounded >= self.b).all():
            self.best = rounded if self.best is None else self._winner(rounded[None])
            if (node.normals @ rounded == node.needs).all():
                return True
        searched = min(_TRANSFER, self._largest_ball)
        needed = self._ball_needed(node, rounded)
        if needed < 0:
            return True
        self._offer(rounded, searched)
        needed = self._ball_needed(node, rounded)
        if searched < needed <= self._largest_ball:
            self._offer(rounded, int(needed))
        return needed <= self._largest_ball

    def _ball_needed(self, node: Relaxation, middle: Floats) -> float:
        """The squared length of the moves from `middle` that reach all rivals of `best`, or −1."""
        if self.best is None:
            return np.inf
        squared_radius = node.squared_radius(self.best) + len(middle) * self.target.tie
        if squared_radius < 0:
            return -1
        offset = middle - node.centre
        reach = sqrt(squared_radius) + sqrt(offset @ offset)
        return 2 * floor(reach**2 / 2)  # a whole move with sum 0 has an even squared length

    def _offer(self, middle: Floats, squared_length: int) -> None:
        """Try every whole point within this squared distance of `middle`."""
        moves = _ball(len(middle), squared_length)
        needs = self.b - self.A @ middle
        # A move changes no coalition's payment by more than half its squared length.
        can_bind = needs > -squared_length / 2
        feasible = (self.A[can_bind] @ moves.T >= needs[can_bind, None]).all(axis=0)
        if feasible.any():
            self.best = self._winner(middle + moves[feasible])

    def _winner(self, points: Floats) -> Floats:
        """The nearest of these and `best`. The whole part of the target is summed exactly."""
        if self.best is not None:
            points = np.concatenate([self.best[None], points])
        t = self.target.point - points[0]
        whole = np.rint(t)
        moves = points - points[0]
        exact = (moves * (moves - 2 * whole)).sum(axis=1)
        distances = (exact - exact.min()) - 2 * (moves @ (t - whole))
        tied = points[distances <= distances.min() + self.target.tie]
        if len(tied) > 1:
            tied = tied[np.lexsort(tied.T[self.target.order[::-1]])]
        return np.asarray(tied[-1])


@lru_cache(maxsize=64)
def _ball(n: int, squared_length: int) -> Floats:
    """Every whole move of n players with sum 0 and at most this squared length."""
    if not squared_length:
        return np.zeros((1, n))
    longest = floor(sqrt(squared_length))
    steps = np.arange(-longest, longest + 1.0)
    moves = np.zeros((1, 0))
    for _ in range(n):
        # The later entries must cancel the sum so far, which adds at least its size to the length.
        sums = moves.sum(axis=1)[:, None] + steps
        lengths = (moves**2).sum(axis=1)[:, None] + steps**2
        kept, step = np.nonzero(lengths + np.abs(sums) <= squared_length)
        moves = np.column_stack([moves[kept], steps[step]])
    return np.asarray(moves[moves.sum(axis=1) == 0])
