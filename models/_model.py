"""What a game asks of a model: the optimum for one coalition, and what that shows of the others.

Everything here is a gain: a profit, or a cost with its sign turned. A row (g, a) stands for the
affine function a + g·1^T of a coalition T.
"""

from abc import ABC, abstractmethod
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from coreproj._base import Floats, Members, Poll

from ._program import Program


class Outcome(NamedTuple):
    gain: float
    """−∞ if the coalition is infeasible, and ∞ if it is unbounded. Either has been confirmed."""
    error: float
    """How far the gain may be from the truth."""
    cut: Floats | None = None
    """No coalition gains more than this row. It allows for the solver's residuals."""
    limit: Floats | None = None
    """This row is not negative at any feasible coalition."""
    plan: Floats | None = None
    """The optimal value of each column of the `Program`, in its own units."""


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
    """It pickles without its solver, which it opens on first use."""

    program: Program | None = None
    """The model as data, for a check by another route."""
    searches_itself = False
    """Whether `search` is a better way to finish than the cuts, as it is where they are loose."""

    @abstractmethod
    def solve(self, members: Members, poll: Poll, *, strong: bool) -> Outcome:
        """The outcome for a coalition that is not empty. Raises if the solver does not reach it.

        With `strong`, a search waits for the cut, so a better one is worth some work.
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

    def limits(self, n: int) -> Floats:
        """The limits that are known before any solve."""
        return np.empty((0, n + 1))

    def search(self, paid: Floats, allowance: Floats, unit: float, poll: Poll) -> Members:
        """Suspects from one search over the whole model.

        If gain(T) − paid(T) > allowance[|T|] for any proper T, then that holds for one of
        them, most likely the last. `unit` is the size of the gains.
        """
        raise NotImplementedError
