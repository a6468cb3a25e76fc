"""One MIP over the memberships and the model together, which looks for an aggrieved coalition.

    maximise over proper T and its plans   gain − paid(T) − allowance[|T|].

It only names suspects. The caller solves each one's worth, and recomputes its excess.
"""

from time import process_time
from typing import Any

import numpy as np
import scipy.sparse as sparse

from coreproj._base import Floats, Members, Poll
from coreproj._base.allowance import slope_of
from coreproj._base.highs import InterruptedSearchError, add_columns, add_rows, run_mip

from .._model import Incumbents
from .._program import Program
from ._mip import ScaledMip, unsettled_error
from ._plans import PlanCheck

_LEAST_SCALE = 2.0**4  # below this, a search misses more than `tolerances.MIP_FEASIBILITY`
_MOST_FALSE_OPTIMA = 64  # that one search cuts off, before it gives up
_LEAST_EXCESS = 1e-11  # of the gains: the cutoff, so that ties do not keep the search open


class SearchMip:
    """`size` is that of the gains. `options` go to HiGHS."""

    def __init__(
        self, program: Program, paid: Floats, allowance: Floats, size: float, **options: Any
    ) -> None:
        n = len(paid)
        width = len(program.c)
        slope = slope_of(allowance)
        unit = max(size, float(np.abs(paid).max())) or 1.0
        # Minimise minus the excess. An affine allowance goes into the members' costs.
        base = program.offset + (0.0 if slope is None else allowance[1] - slope)
        cost = program.c.copy()
        cost[program.members] += paid + (slope or 0.0)
        mip = ScaledMip(program)
        scale = mip.objective_scale(cost, unit)
        if scale * unit < _LEAST_SCALE:
            raise unsettled_error()
        cutoff = -(base + _LEAST_EXCESS * size) * scale
        highs = mip.open(
            scale * cost,
            presolve=True,
            mip_improving_solution_save=True,
            objective_bound=float(cutoff),
            **options,
        )
        # Only proper coalitions.
        count = sparse.csr_array((np.ones(n), program.members, [0, n]), shape=(1, width))
        add_rows(highs, count, 1, n - 1)
        if slope is None:  # then each size of coalition takes one more binary
            sizes = np.arange(1, n)
            add_columns(highs, scale * allowance[sizes], 0, 1, whole=True)
            one_size = sparse.block_array([[count, -sizes[None]], [None, np.ones((1, n - 1))]])
            add_rows(highs, one_size, [0, 1], [0, 1])
        self._program = program
        self._mip = mip
        self._highs = highs
        self._cost = scale * cost
        self._cutoff = cutoff

    def exclude(self, members: Members) -> None:
        """Add a no-good cut for each of these coalitions."""
        rows = np.zeros((len(members), len(self._program.c)))
        rows[:, self._program.members] = 1 - 2.0 * members
        add_rows(self._highs, rows, 1 - members.sum(axis=1), np.inf)

    def _plans(self, best: Floats | None) -> Floats:
        """The incumbents of the last run, best last, in the program's units and rounded."""
        found = [solution.col_value for solution in self._highs.getSavedMipSolutions()]
        found = found if best is None else [*found, best]
        plans = [self._mip.plan_of(np.array(solution)) for solution in found]
        return np.reshape(plans, (-1, len(self._program.c)))

    def until_aggrieved(self, poll: Poll, seconds: float) -> Incumbents:
        """Stop at the first incumbent that seems aggrieved, or after so many CPU seconds."""
        program = self._program
        deadline = process_time() + seconds

        def stop(objective: float) -> bool:
            return objective < self._cutoff or process_time() > deadline

        try:
            best = run_mip(self._highs, (poll and poll()) or np.inf, stop)
            is_proof = best is None or self._highs.getObjectiveValue() >= self._cutoff
        except InterruptedSearchError:
            best = None
            is_proof = False
        plans = self._plans(best)
        gains = -(plans @ program.c + program.offset)
        return Incumbents(plans[:, program.members] > 0.5, gains, plans, is_proof)

    def to_optimum(self, poll: Poll) -> Members:
        """The coalitions met on the way to the most aggrieved one."""
        program = self._program
        highs = self._highs
        met = np.empty((0, len(program.members)), bool)
        for _ in range(_MOST_FALSE_OPTIMA):
            best = run_mip(highs, (poll and poll()) or np.inf)
            met = np.vstack([met, self._plans(best)[:, program.members] > 0.5])
            if best is None or highs.getObjectiveValue() >= self._cutoff:
                return met
            plan = self._mip.plan_of(best)
            # What rounding the plan adds to its cost must not use up the excess.
            added = self._cost @ (plan - self._mip.unscaled(best))
            if highs.getObjectiveValue() + added < self._cutoff and PlanCheck(program).passes(plan):
                return met
            # Its excess may be false, and hide a true one. So cut off this coalition, and go on.
            self.exclude(met[-1:])
        raise unsettled_error()


def mip_suspects(
    program: Program, paid: Floats, allowance: Floats, size: float, poll: Poll
) -> Members:
    """The coalitions met on the way to the greatest gain(T) − paid(T) − allowance[|T|].

    The caller recomputes each excess. `size` is that of the gains.
    """
    return SearchMip(program, paid, allowance, size).to_optimum(poll)
