"""The Benders subproblem: the optimum for one coalition, and the cut that bounds the others.

Everything here is a gain: a profit, or a cost with its sign turned. A cut is a row (g, a), which
stands for the affine function a + g·1^T of a coalition T. A plan is a primal solution, and prices
are a dual one.
"""

from abc import ABC, abstractmethod
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from coreproj._base import Floats, Members, Poll

from ._program import Program


class Outcome(NamedTuple):
    """The result of one coalition's subproblem."""

    gain: float
    """−∞ if the coalition is infeasible, and ∞ if it is unbounded. Either has been confirmed."""
    error: float
    """How far the gain may be from the truth."""
    optimality_cut: Floats | None = None
    """No coalition gains more than this row. It allows for the solver's residuals."""
    feasibility_cut: Floats | None = None
    """This row is not negative at any feasible coalition."""
    plan: Floats | None = None
    """The optimal value of each column of the `Program`, in its own units."""


class Incumbents(NamedTuple):
    """The solutions that one search met, best last."""

    members: Members
    gains: Floats
    """What each plan gains, unchecked. It need not be optimal, so this is no worth."""
    is_proof: bool
    """Whether the search ran to its end, and found nobody aggrieved."""


class Statement(ABC):
    """The model as the user wrote it, before it was compiled. It is not stored with a game."""

    assumptions: tuple[str, ...] = ()
    """What `check` has had to pass over."""
    is_proved = False
    """Whether the `Program` was shown to be the same model at every point."""

    @abstractmethod
    def check(self, plan: Floats, gain: float, error: float) -> float:
        """The gain's error as the user's objective shows it. Raises if the plan does not hold."""


class Model(ABC):
    """Solves the subproblems. It pickles without its solver, which it opens on first use."""

    program: Program | None = None
    """The model as data, for a check by another route."""
    has_mip_search = False
    """Whether `search` is a better way to finish than the cuts, as it is where they are loose."""
    incumbents_are_plans = True
    """Whether a coalition can attain what it gains in a solution of `search`.

    That is false if `search` runs on a relaxation. Only a model of which it is true needs `relax`
    and `incumbents`.
    """

    @abstractmethod
    def solve(self, members: Members, poll: Poll, *, strong: bool) -> Outcome:
        """The outcome for a coalition that is not empty. Raises if the solver does not reach it.

        With `strong`, the master search waits for the cut, so a deeper one is worth some work.
        """

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What its worths and cuts rest on. A linear program's are proved by their duals."""
        if self.program is not None and self.program.integer.any():
            return ("HiGHS's bound on each mixed-integer program holds.",)
        return ()

    def reopened(self) -> "Model":
        """The same model, with none of its solver's state."""
        return deepcopy(self)

    def feasibility_cuts(self, n: int) -> Floats:
        """The feasibility cuts that are known before any solve."""
        return np.empty((0, n + 1))

    def search(self, paid: Floats, allowance: Floats, unit: float, poll: Poll) -> Members:
        """Suspects from one MIP over the memberships and the model together, with no cuts.

        If gain(T) − paid(T) > allowance[|T|] for any proper T, then that holds for one of
        them, most likely the last. `unit` is the size of the gains.
        """
        raise NotImplementedError

    def incumbents(
        self,
        paid: Floats,
        allowance: Floats,
        unit: float,
        poll: Poll,
        excluded: Members,
        seconds: float,
    ) -> Incumbents:
        """`search` without the `excluded`, until one seems aggrieved or the CPU seconds are up."""
        raise NotImplementedError

    def relax(self, members: Members, poll: Poll) -> Outcome:
        """The outcome without integrality, for its cuts."""
        raise NotImplementedError

    def rounded_bounds(self, members: Members, bounds: Floats) -> Floats:
        """Upper bounds on these coalitions' gains, lowered to values that a gain can take."""
        return bounds
