"""Branch and cut on one warm LP, with cuts at the root and a few nodes.

A call of HiGHS's MIP solver starts afresh, and its root alone costs as much as a hundred warm LPs.
Many coalitions need far fewer. For the others, the cuts and the best plan give HiGHS a start.
"""

import numpy as np

from coreproj._base import Floats, Members, Poll, tolerances

from .._model import NO_PLAN, Outcome, Probe
from .._program import Program
from ._branch_and_bound import Box, Tree, branch_and_bound
from ._cutting_planes import CuttingPlaneLp
from ._linear_model import inward
from ._mip import ScaledMip
from ._objective_step import ObjectiveStep
from ._plans import PlanCheck

_MOST_NODES = 30  # a tree that is still open by then seldom closes before HiGHS would finish
_COST_OF_FAILURE = 2  # a tree that stays open wastes what two that close have saved
_MOST_CREDIT = 6  # so that only the recent trees count


class BranchAndCut:
    """`probe` and `solve` raise `SolverError` if the answer to an LP is not proved."""

    def __init__(self, program: Program, mip: ScaledMip) -> None:
        self._program = program
        self._check = PlanCheck(program)
        self._step = ObjectiveStep(program)
        self._lp = CuttingPlaneLp(program, mip)
        self._credit = _MOST_CREDIT
        """What the recent trees have saved, less what they have wasted."""
        self._best: dict[bytes, Outcome] = {}
        """The best plan so far of each coalition that is not solved yet."""
        self._last_probed: dict[bytes, Tree] = {}
        """The tree of the last probe, if a solve could get no further."""

    @property
    def strengthened(self) -> Program:
        """The model with the cuts so far."""
        return self._lp.program

    def strengthened_for_search(self, paid: Floats, poll: Poll) -> Program:
        """With the cuts that bind when the memberships are free. The rest slow every node down."""
        program = self._program
        cost = program.c.copy()
        cost[program.members] += paid
        return self._lp.with_binding_cuts(cost, (program.lower, program.upper), poll)

    def offer(self, plan: Floats) -> None:
        """Keep a plan from elsewhere, if it holds and is its coalition's best."""
        key = (plan[self._program.members] > 0.5).tobytes()
        gain = self._program.gain_of(plan)
        if gain > self._best.get(key, NO_PLAN).gain and self._is_feasible(plan):
            self._best[key] = Outcome(gain, 0.0, plan=plan)

    def pop_best_plan(self, members: Members) -> Floats | None:
        return self._best.pop(members.tobytes(), NO_PLAN).plan

    def probe(self, members: Members, cutoff: float, poll: Poll) -> Probe:
        tree = self._tree(members, cutoff, _MOST_NODES, poll)
        if tree.is_optimal or tree.has_open_nodes:
            self._last_probed = {members.tobytes(): tree}
        cut = self._lp.solve(self._box(inward(members)), poll).optimality_cut
        return Probe(tree.best.gain, tree.bound, cut)

    def solve(self, members: Members, poll: Poll) -> Outcome | None:
        """None if the nodes run out."""
        tree = self._last_probed.pop(members.tobytes(), None)
        if tree is None:
            # Where the trees seldom close, only the root is worth its time.
            tree = self._tree(members, -np.inf, _MOST_NODES if self._credit > 0 else 1, poll)
            change = 1 if tree.is_optimal else -_COST_OF_FAILURE
            self._credit = int(np.clip(self._credit + change, -_MOST_CREDIT, _MOST_CREDIT))
        if not tree.is_optimal:
            return None
        self.pop_best_plan(members)
        return tree.best

    def _tree(self, members: Members, cutoff: float, most_nodes: int, poll: Poll) -> Tree:
        program = self._program
        key = members.tobytes()
        root = self._box(members.astype(float))
        self._lp.add_cuts(program.c, root, poll, enough=-cutoff - program.offset)

        def relaxation(box: Box) -> Outcome:
            relaxed = self._lp.solve(box, poll)
            return relaxed._replace(gain=float(self._step.rounded(members, np.array(relaxed.gain))))

        best = self._best.get(key, NO_PLAN)
        tree = branch_and_bound(
            program, self._is_feasible, relaxation, root, most_nodes, best, cutoff
        )
        self._best[key] = tree.best
        return tree

    def _is_feasible(self, plan: Floats) -> bool:
        """To rounding. Within the LP's tolerance, 8 GB and one byte would fit into 8 GB."""
        return self._check.passes(plan, tolerances.RESIDUE)

    def _box(self, z: Floats) -> Box:
        program = self._program
        lower = program.lower.copy()
        upper = program.upper.copy()
        lower[program.members] = z
        upper[program.members] = z
        return lower, upper
