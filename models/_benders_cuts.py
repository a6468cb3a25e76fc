"""The pool of Benders cuts (Benders, 1962; for convex programs, Geoffrion, 1972).

Each coalition has a subproblem: the model with its members fixed. The duals of a feasible one give
an optimality cut, and a dual ray of an infeasible one gives a feasibility cut. Either is stored as
a row (g, a), which stands for the affine function a + g·1^T of a coalition T:

    optimality cut     gain(T) ≤ a + g·1^T   for every T,
    feasibility cut          0 ≤ a + g·1^T   for every feasible T.

The least of the optimality cuts is an upper envelope of the gains. No cut depends on the payments
or on ε, so one pool serves every round, call and solution concept.
"""

from typing import Any

import numpy as np

from coreproj._base import Floats, Members

FEASIBILITY_CUT_TOL = 1e-9
"""Of a cut's 1-norm: a smaller violation may be the solver's error, and rules no coalition out."""

_FORMER_FIELDS = {"cuts": "optimality_cuts", "limits": "feasibility_cuts", "passed": "excluded"}


class Envelope:
    """The cuts so far, and what one master search leaves for the next."""

    def __init__(self, feasibility_cuts: Floats) -> None:
        self.n = feasibility_cuts.shape[1] - 1
        self.optimality_cuts: Floats = np.empty((0, self.n + 1))
        self.feasibility_cuts = feasibility_cuts
        self.searches = 0
        """A count that seeds the next search. NumPy 1 cannot load a generator of NumPy 2."""
        self.recent: Members = np.empty((0, self.n), bool)
        """Where the last tabu search ended."""
        self.excluded: Members = np.empty((0, self.n), bool)
        """Solved coalitions that no cut clears. The master search skips them."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Earlier releases stored some fields under other names."""
        for name, value in state.items():
            setattr(self, _FORMER_FIELDS.get(name, name), value)

    def at(self, members: Members) -> Floats:
        """The upper bound on each coalition's gain: −∞ if it violates a feasibility cut."""
        values = np.min(cut_values(self.optimality_cuts, members), axis=1, initial=np.inf)
        if len(self.feasibility_cuts):
            violated = cut_values(self._relaxed_feasibility_cuts(), members) < 0
            values[violated.any(axis=1)] = -np.inf
        return np.asarray(values)

    def master_rows(self, paid: Floats, weight: float) -> Floats:
        """The optimality cuts less the payments, then the feasibility cuts scaled to `weight`."""
        rows: Floats = self.optimality_cuts - np.append(paid, 0.0)
        if not len(self.feasibility_cuts):
            return rows
        return np.vstack([rows, weight * self._relaxed_feasibility_cuts()])

    def still_has(self, earlier_cuts: Floats) -> bool:
        """Whether none of an earlier `optimality_cuts` has been withdrawn since."""
        return np.array_equal(self.optimality_cuts[: len(earlier_cuts)], earlier_cuts)

    def _relaxed_feasibility_cuts(self) -> Floats:
        """Each with a 1-norm of 1, and loosened by the tolerance."""
        norms = np.abs(self.feasibility_cuts).sum(axis=1, keepdims=True)
        scaled = self.feasibility_cuts / np.where(norms, norms, 1)
        scaled[:, -1] += FEASIBILITY_CUT_TOL
        return np.asarray(scaled)


def cut_values(cuts: Floats, members: Members) -> Floats:
    """Each cut's value at each coalition, with a column for each cut."""
    return np.asarray(members @ cuts[..., :-1].T + cuts[..., -1])


def violates(feasibility_cut: Floats, members: Members) -> bool:
    """Whether the cut shows any of these coalitions to be infeasible."""
    tolerance = FEASIBILITY_CUT_TOL * np.abs(feasibility_cut).sum()
    return bool((cut_values(feasibility_cut, members) < -tolerance).any())
