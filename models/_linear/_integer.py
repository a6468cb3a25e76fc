"""The Benders subproblem of a mixed-integer model. Its relaxation gives valid but loose cuts.

A plan counts only if it meets the model's own rows with its integers rounded, and its cost comes
from the model's own objective. That no plan is better rests on HiGHS's bound, or on branch and
bound over checked linear programs where HiGHS is in doubt.
"""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from coreproj._base import Floats, Members, Poll, SolverError, TimeLimitError, tolerances
from coreproj._base.highs import run_mip

from .._model import Incumbents, Model, Outcome
from .._program import Program
from ._big_m import tightened
from ._branch_and_bound import branch_and_bound
from ._linear_model import LinearModel
from ._mip import ScaledMip, unsettled_error
from ._plans import PlanCheck, rounded
from ._search_mip import SearchMip

_FEW = 12  # integers or members: so few can be branched on without HiGHS's cuts and heuristics
_GREATEST_GAP = 1e-9  # of the objective's terms: between a plan and HiGHS's bound, if both hold
_STEP_MARGIN = 1e-6  # of a bound's terms, in steps: far more than a cut can be out by
_LEAN_OPTIONS = {
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pool_soft_limit": 1,
    "mip_pscost_minreliable": 0,
}
"""Restarts, sub-MIPs, a pool of cuts and strong branching cost more than they save here."""


class IntegerModel(Model):
    program: Program

    def __init__(self, program: Program) -> None:
        self.program = program

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.program,)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Earlier releases also stored what is derived from the program."""
        self.program = state["program"]

    @cached_property
    def _tightened(self) -> Program:
        return tightened(self.program)

    @cached_property
    def _relaxation(self) -> LinearModel:
        return LinearModel(self._tightened)

    @cached_property
    def _mip(self) -> ScaledMip:
        return ScaledMip(self._tightened)

    @cached_property
    def _check(self) -> PlanCheck:
        return PlanCheck(self.program)

    @property
    def has_mip_search(self) -> bool:  # type: ignore[override]
        return not self._mip.in_doubt or len(self.program.members) > _FEW

    def feasibility_cuts(self, n: int) -> Floats:
        return self._relaxation.feasibility_cuts(n)

    def search(self, paid: Floats, allowance: Floats, unit: float, poll: Poll) -> Members:
        return SearchMip(self._tightened, paid, allowance, unit).to_optimum(poll)

    def incumbents(
        self,
        paid: Floats,
        allowance: Floats,
        unit: float,
        poll: Poll,
        excluded: Members,
        seconds: float,
    ) -> Incumbents:
        mip = SearchMip(self._tightened, paid, allowance, unit, **_LEAN_OPTIONS)
        mip.exclude(excluded)
        return mip.until_aggrieved(poll, seconds)

    def relax(self, members: Members, poll: Poll) -> Outcome:
        return self._relaxation.solve(members, poll, strong=True)

    @cached_property
    def _step(self) -> float:
        """What the cost of every plan is a multiple of, apart from the members' own, or else 0."""
        program = self.program
        charged = program.c != 0
        charged[program.members] = False
        if not charged.any() or not program.integer[charged].all():
            return 0.0
        # Euclid's algorithm, in which the remainder of two floats is exact.
        step = 0.0
        for cost in np.unique(np.abs(program.c[charged])).tolist():
            while cost:
                remainder = step % cost
                step = cost
                cost = remainder
        return step

    def rounded_bounds(self, members: Members, bounds: Floats) -> Floats:
        if not self._step:
            return bounds
        program = self.program
        direct = -(members @ program.c[program.members] + program.offset)
        finite = np.where(np.isfinite(bounds), bounds, 0.0)
        margin = _STEP_MARGIN * (self._step + np.abs(finite) + np.abs(direct))
        steps = np.floor((bounds - direct + margin) / self._step)
        return np.asarray(np.minimum(bounds, direct + self._step * steps))

    def solve(self, members: Members, poll: Poll, *, strong: bool) -> Outcome:
        program = self.program
        relaxed = self._relaxation.solve(members, poll, strong=strong)
        if relaxed.gain == np.inf:  # then so is the model, if it is feasible at all
            feasibility_model = IntegerModel(replace(program, c=np.zeros_like(program.c)))
            feasible = feasibility_model.solve(members, poll, strong=False).plan is not None
            return Outcome(np.inf if feasible else -np.inf, 0.0)
        if relaxed.plan is None:
            return relaxed
        # The relaxation is often integral, and then no MIP is needed.
        plan = rounded(self._tightened, relaxed.plan)
        moved = float(np.abs(program.c) @ np.abs(plan - relaxed.plan))
        if moved <= tolerances.RESIDUE * self._terms(plan) and self._check.passes(plan):
            return Outcome(
                program.gain_of(plan), relaxed.error + moved, relaxed.optimality_cut, plan=plan
            )

        # HiGHS goes first, unless the model is badly scaled and small enough to branch on here.
        methods = [
            partial(self._solve_by_highs, self._terms(relaxed.plan)),
            partial(branch_and_bound, self._tightened),
        ]
        if self._mip.in_doubt and program.integer.sum() <= _FEW:
            methods.reverse()
        for method in methods:
            try:
                found = method(members, poll)
            except TimeLimitError:
                raise
            except SolverError:
                continue
            if found and (found.plan is None or self._check.passes(found.plan)):
                return found._replace(optimality_cut=relaxed.optimality_cut)
        raise unsettled_error()

    def _terms(self, plan: Floats) -> float:
        """The size of the objective's terms, or of the least that one could be."""
        terms = np.abs(self.program.c * plan)
        terms[self.program.members] = 0
        return max(float(terms.sum()), self._mip.least_cost)

    def _solve_by_highs(self, size: float, members: Members, poll: Poll) -> Outcome | None:
        """None if its answer does not pass the checks. `size` is about that of the optimum."""
        mip = self._mip
        cost = self.program.c.copy()
        cost[self.program.members] = 0
        scale = mip.objective_scale(cost, size)
        columns = self.program.members.astype(np.int32)
        z = members.astype(float)
        # Presolve has called feasible models infeasible, so that verdict is asked for twice.
        for presolve in (True, False):
            highs = mip.open(scale * cost, presolve, **_LEAN_OPTIONS)
            highs.changeColsBounds(len(columns), columns, z, z)
            solution = run_mip(highs, (poll and poll()) or np.inf)
            if solution is not None:
                break
        else:
            return None if mip.has_wide_rows else Outcome(-np.inf, 0.0)
        solution[columns] = z
        plan = self._repaired(mip.plan_of(solution), members, poll)
        if plan is None:
            return None
        gap = abs(cost @ plan - highs.getInfo().mip_dual_bound / scale)
        error = float(gap + tolerances.MIP_GAP / scale)
        if error > _GREATEST_GAP * max(size, self._terms(plan)):
            return None
        return Outcome(self.program.gain_of(plan), error, plan=plan)

    def _repaired(self, plan: Floats, members: Members, poll: Poll) -> Floats | None:
        """The plan if it meets the rows, and else the best one with the same integers, if any."""
        if self._check.passes(plan):
            return plan
        program = self._tightened
        held = replace(
            program,
            lower=np.where(program.integer, plan, program.lower),
            upper=np.where(program.integer, plan, program.upper),
        )
        repaired = LinearModel(held).solve(members, poll, strong=False).plan
        return None if repaired is None else rounded(held, repaired)
