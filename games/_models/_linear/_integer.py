"""A mixed-integer linear model on HiGHS. Its relaxation gives valid cuts, but not tight ones."""

import numpy as np
from numpy.typing import NDArray

from coreproj._base import Floats, Members, Poll, tolerances
from coreproj._base.highs import run_mip

from .._model import Model, Outcome
from .._program import Program
from ._big_m import big_m_error, leaks, tightened
from ._linear_model import LinearModel
from ._mip import mip_suspects, open_mip
from ._warm import typical


class IntegerModel(Model):
    program: Program
    searches_itself = True

    def __init__(self, program: Program) -> None:
        self.program, self._tight = program, tightened(program)
        self._relaxation = LinearModel(self._tight)
        self._own = np.delete(np.arange(len(program.c)), program.members)
        self._whole = program.integer[self._own]

    def limits(self, n: int) -> Floats:
        return self._relaxation.limits(n)

    def solve(self, members: Members, poll: Poll, *, strong: bool) -> Outcome:
        program, z = self._tight, members.astype(float)
        relaxed, plan = self._relaxation.solve_with_plan(members, poll, strong)
        if relaxed.gain == -np.inf:
            return relaxed
        if relaxed.gain == np.inf:  # then so is the model, if it is feasible at all
            feasible = self._best_plan(program.members, z, 0 * program.c, poll) is not None
            return Outcome(np.inf if feasible else -np.inf, 0.0)
        off = np.abs(plan - plan.round())[self._whole]
        if (off <= tolerances.RESIDUE).all():
            full = np.zeros(len(program.c))
            full[program.members], full[self._own] = z, plan
            if not (off.any() and leaks(program, full)):
                return relaxed._replace(plan=np.where(program.integer, full.round(), full))
        unit = max(abs(relaxed.gain), typical(program.c))
        best = self._best_plan(program.members, z, program.c / unit, poll)
        if best is None:
            return Outcome(-np.inf, 0.0, relaxed.cut)
        rounded = np.where(program.integer, best.round(), best)
        error = np.abs(program.c) @ np.abs(rounded - best) + tolerances.SOLVE * unit
        if leaks(program, best):
            # A big M lets much through a switch that is nearly off. So solve with it quite off.
            held = np.union1d(np.flatnonzero(program.integer), program.members)
            mended = self._best_plan(held, rounded[held].round(), program.c / unit, poll)
            if mended is None or program.c @ (mended - best) > tolerances.REACHED * unit:
                raise big_m_error()
            rounded, error = mended, error + abs(program.c @ (mended - best))
        gain = -float(program.c @ rounded + program.offset)
        return Outcome(gain, float(error), relaxed.cut, plan=rounded)

    def search(self, paid: Floats, allowance: Floats, unit: float, poll: Poll) -> Members:
        return mip_suspects(self._tight, paid, allowance, unit, poll)

    def _best_plan(
        self, held: NDArray[np.intp], at: Floats, cost: Floats, poll: Poll
    ) -> Floats | None:
        """Presolve has called feasible models infeasible, so that verdict is asked for twice."""
        for presolve in ("on", "off"):
            # The jump heuristic costs more than many a coalition's whole search.
            highs = open_mip(
                self._tight, cost, presolve=presolve, mip_heuristic_run_feasibility_jump=False
            )
            highs.changeColsBounds(len(held), held.astype(np.int32), at, at)
            plan = run_mip(highs, (poll and poll()) or np.inf)
            if plan is not None:
                return plan
        return None
