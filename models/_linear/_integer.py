"""The Benders subproblem of a mixed-integer model. Its relaxation gives valid but loose cuts.

A plan counts only if it meets the model's own rows with its integers rounded, and its cost comes
from the model's own objective. Three methods can show that no plan is better, quickest first:

1. A short branch and cut on a warm LP, for a well-scaled model.
2. HiGHS's MIP solver, whose bound is taken on trust.
3. Branch and bound over checked linear programs, which goes first where HiGHS is in doubt.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from coreproj._base import Floats, Members, Poll, tolerances
from coreproj._base.highs import run_mip

from .._model import NO_PLAN, Incumbents, Model, Outcome, Probe, unless_unsolved
from .._program import Program
from ._big_m import tightened
from ._branch_and_bound import Box, branch_and_bound
from ._branch_and_cut import BranchAndCut
from ._linear_model import LinearModel
from ._mip import ScaledMip, unsettled_error
from ._objective_step import ObjectiveStep
from ._plans import PlanCheck, rounded
from ._search_mip import SearchMip

_FEW = 12  # integers or members: so few can be branched on without HiGHS's cuts and heuristics
_GREATEST_GAP = 1e-9  # of the objective's terms: between a plan and HiGHS's bound, if both hold
_MOST_CAREFUL_NODES = 1000  # a few seconds
_LEAN_OPTIONS = {
    "mip_allow_restart": False,
    "mip_find_analytic_centre": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pool_soft_limit": 1,
    "mip_pscost_minreliable": 0,
}
"""Restarts, sub-MIPs, a pool of cuts and the like cost more than they save in short solves."""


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

    @cached_property
    def _step(self) -> ObjectiveStep:
        return ObjectiveStep(self.program)

    @cached_property
    def _branch_and_cut(self) -> BranchAndCut | None:
        """None for a badly scaled model."""
        return None if self._mip.in_doubt else BranchAndCut(self._tightened, self._mip)

    @property
    def has_mip_search(self) -> bool:  # type: ignore[override]
        return not self._mip.in_doubt or len(self.program.members) > _FEW

    def feasibility_cuts(self, n: int) -> Floats:
        return self._relaxation.feasibility_cuts(n)

    def search(self, paid: Floats, allowance: Floats, unit: float, poll: Poll) -> Members:
        program = self._strengthened_for(paid, poll)
        return SearchMip(program, paid, allowance, unit).to_optimum(poll)

    def incumbents(
        self,
        paid: Floats,
        allowance: Floats,
        unit: float,
        poll: Poll,
        excluded: Members,
        seconds: float,
    ) -> Incumbents:
        mip = SearchMip(self._strengthened_for(paid, poll), paid, allowance, unit, **_LEAN_OPTIONS)
        mip.exclude(excluded)
        found = mip.until_aggrieved(poll, seconds)
        if self._branch_and_cut:
            for plan in found.plans:
                self._branch_and_cut.offer(plan)
        return found

    def _strengthened_for(self, paid: Floats, poll: Poll) -> Program:
        if self._branch_and_cut is None:
            return self._tightened
        return self._branch_and_cut.strengthened_for_search(paid, poll)

    def probe(self, members: Members, cutoff: float, poll: Poll) -> Probe:
        probe = Probe()
        if self._branch_and_cut:
            probe = unless_unsolved(self._branch_and_cut.probe, members, cutoff, poll) or probe
        if probe.optimality_cut is not None:
            return probe
        # An infeasible coalition, above all, gets its cut from the plain relaxation.
        cuts = Probe.from_cuts(self._relaxation.solve(members, poll, strong=True))
        return cuts._replace(attained=probe.attained, bound=probe.bound)

    def rounded_bounds(self, members: Members, bounds: Floats) -> Floats:
        return self._step.rounded(members, bounds)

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

        methods: list[Callable[[Members, Poll], Outcome | None]] = [
            partial(self._solve_by_highs, self._terms(relaxed.plan)),
            self._solve_with_care,
        ]
        if self._branch_and_cut:
            methods.insert(0, self._branch_and_cut.solve)
        elif program.integer.sum() <= _FEW:
            methods.reverse()
        for method in methods:
            found = unless_unsolved(method, members, poll)
            if found and (found.plan is None or self._check.passes(found.plan)):
                return found._replace(optimality_cut=relaxed.optimality_cut)
        raise unsettled_error()

    def _solve_with_care(self, members: Members, poll: Poll) -> Outcome | None:
        """Each node is solved afresh, and if need be in exact arithmetic."""
        program = self._tightened

        def relaxation(box: Box) -> Outcome:
            node = replace(program, lower=box[0], upper=box[1])
            return LinearModel(node).solve(members, poll, strong=False)

        root = program.lower, program.upper
        tree = branch_and_bound(program, self._check.passes, relaxation, root, _MOST_CAREFUL_NODES)
        return tree.best if tree.is_optimal else None

    def _terms(self, plan: Floats) -> float:
        """The size of the objective's terms, or of the least that one could be."""
        terms = np.abs(self.program.c * plan)
        terms[self.program.members] = 0
        return max(float(terms.sum()), self._mip.least_cost)

    def _solve_by_highs(self, size: float, members: Members, poll: Poll) -> Outcome | None:
        """None if its answer does not pass the checks. `size` is about that of the optimum."""
        mip = self._mip
        start = None
        if self._branch_and_cut:
            if (strengthened := self._branch_and_cut.strengthened) is not self._tightened:
                mip = ScaledMip(strengthened)
            start = self._branch_and_cut.pop_best_plan(members)
        cost = self.program.c.copy()
        cost[self.program.members] = 0
        scale = mip.objective_scale(cost, size)
        columns = self.program.members.astype(np.int32)
        z = members.astype(float)
        # Presolve has called feasible models infeasible, so that verdict is asked for twice.
        for presolve in (True, False):
            highs = mip.open(scale * cost, presolve, **_LEAN_OPTIONS)
            highs.changeColsBounds(len(columns), columns, z, z)
            if start is not None:
                mip.start_from(highs, start)
            solution = run_mip(highs, (poll and poll()) or np.inf)
            if solution is not None:
                break
        else:
            return None if mip.has_wide_rows or start is not None else NO_PLAN
        solution[columns] = z
        plan = self._repaired(mip.plan_of(solution), members, poll)
        if plan is None:
            return None
        bound = highs.getInfo().mip_dual_bound / scale
        gap = abs(cost @ plan - bound)
        if start is not None:  # a checked plan that costs less refutes the bound
            gap = max(gap, bound - cost @ start)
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
