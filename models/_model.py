"""The Benders subproblem: the optimum for one coalition, and the cut that bounds the others.

Everything here is a gain: a profit, or a cost with its sign turned. A cut is a row (g, a), which
stands for the affine function a + g·1^T of a coalition T. A plan is a primal solution, and prices
are a dual one.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import deepcopy
from typing import Any, NamedTuple, TypeVar

import numpy as np

from coreproj._base import Floats, Members, Poll, SolverError, TimeLimitError

from ._program import Program

_Answer = TypeVar("_Answer")


def unless_unsolved(method: Callable[..., _Answer], *arguments: Any) -> _Answer | None:
    """None if the method fails, for a caller that has another. A time limit still ends the call."""
    try:
        return method(*arguments)
    except TimeLimitError:
        raise
    except SolverError:
        return None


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


NO_PLAN = Outcome(-np.inf, 0.0)
"""That of an infeasible coalition, and the start of a search for plans."""


class Probe(NamedTuple):
    """What a quick look shows: a coalition's gain lies from `attained` to `bound`."""

    attained: float = -np.inf
    bound: float = np.inf
    optimality_cut: Floats | None = None
    feasibility_cut: Floats | None = None

    @staticmethod
    def from_cuts(relaxed: Outcome) -> "Probe":
        return Probe(optimality_cut=relaxed.optimality_cut, feasibility_cut=relaxed.feasibility_cut)


class Incumbents(NamedTuple):
    """The solutions that one search met, best last."""

    members: Members
    gains: Floats
    """What each plan gains, unchecked. It need not be optimal, so this is no worth."""
    plans: Floats
    """With their integers rounded."""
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
    """Whether `search` is a better way to finish than the cuts, as it is where they are loose.

    Only such a model needs `search` and `incumbents`.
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

    def probe(self, members: Members, cutoff: float, poll: Poll) -> Probe:
        """Try, at far less cost than a solve, to show on which side of `cutoff` the gain lies."""
        raise NotImplementedError

    def rounded_bounds(self, members: Members, bounds: Floats) -> Floats:
        """Upper bounds on these coalitions' gains, lowered to values that a gain can take."""
        return bounds
