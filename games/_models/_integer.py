"""A mixed-integer linear model on HiGHS. Its relaxation gives valid cuts, but not tight ones."""

import numpy as np

from coreproj._base import Floats, Members, Poll, tolerances
from coreproj._base.highs import run_mip

from ._linear import LinearModel, typical
from ._mip import mip_suspects, open_mip
from ._model import Model, Outcome
from ._program import Program


class IntegerModel(Model):
    program: Program
    searches_itself = True

    def __init__(self, program: Program) -> None:
        self.program, self._relaxation = program, LinearModel(program)
        self._whole = np.delete(program.integer, program.members)

    def limits(self, n: int) -> Floats:
        return self._relaxation.limits(n)

    def solve(self, members: Members, poll: Poll, *, strong: bool) -> Outcome:
        relaxed, plan = self._relaxation.solve_with_plan(members, poll, strong)
        if relaxed.gain == -np.inf:
            return relaxed
        if relaxed.gain == np.inf:  # then so is the model, if it is feasible at all
            feasible = self._best_plan(members, 0 * self.program.c, poll) is not None
            return Outcome(np.inf if feasible else -np.inf, 0.0)
        if (np.abs(plan - plan.round())[self._whole] <= tolerances.RESIDUE).all():
            return relaxed
        program = self.program
        unit = max(abs(relaxed.gain), typical(program.c))
        best = self._best_plan(members, program.c / unit, poll)
        if best is None:
            return Outcome(-np.inf, 0.0, relaxed.cut)
        rounded = np.where(program.integer, best.round(), best)
        error = np.abs(program.c) @ np.abs(rounded - best) + tolerances.SOLVE * unit
        return Outcome(-float(program.c @ rounded + program.offset), float(error), relaxed.cut)

    def search(self, paid: Floats, allowance: Floats, unit: float, poll: Poll) -> Members:
        return mip_suspects(self.program, paid, allowance, unit, poll)

    def _best_plan(self, members: Members, cost: Floats, poll: Poll) -> Floats | None:
        """Presolve has called feasible models infeasible, so that verdict is asked for twice."""
        columns, z = self.program.members.astype(np.int32), members.astype(float)
        for presolve in ("on", "off"):
            highs = open_mip(self.program, cost, presolve=presolve)
            highs.changeColsBounds(len(z), columns, z, z)
            plan = run_mip(highs, (poll and poll()) or np.inf)
            if plan is not None:
                return plan
        return None
