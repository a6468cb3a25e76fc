"""What an outside solver is given, and what it gives back."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Literal, NamedTuple

from coreproj._base import Floats, require_memory
from coreproj._base.progress import polling
from coreproj.formulations import CoreProblem, Matrices
from coreproj.solvers import checked_options

_BYTES_PER_ENTRY = 80
"""Of the full matrix: our dense copies, a sparse one, and the solver's own copies and factors."""
_MAX_SLACK = 1e4
"""Times the size of the worths or the point: a row this slack binds no projection, and a far
greater one, as of a prohibitive cost, wrecks some solvers. Answers are judged by the true rows."""

Claim = Literal["solved", "inaccurate", "infeasible", "no point", "time limit", "failed"]
"""A solver that cannot tell an infeasible problem from its own failure claims "no point"."""


class Reply(NamedTuple):
    """A solver's own answer.

    Attributes:
        z: The allocation, followed by ε in an LP, in the task's `unit`. None if there is none.
        claim: What the solver says of it.
        note: The solver's own words, if it did not succeed.
    """

    z: Floats | None
    claim: Claim = "solved"
    note: str = ""


class Task:
    """One problem, as outside solvers get it.

    Attributes:
        problem: The problem, in the user's units.
        unit: The size of the worths. A solver works on amounts divided by this.
        time_limit: In seconds, for one solve. It may be infinite.
    """

    def __init__(self, problem: CoreProblem, time_limit: float) -> None:
        self.problem = problem
        self.unit = problem.game.size or 1.0
        self.time_limit = time_limit
        self._matrices: Matrices | None = None

    def matrices(self) -> Matrices:
        """The program with every row, in `unit`. Solvers share it, and must not change it.

        Raises:
            UnsupportedError: The game cannot list its rows, or they would not fit in memory.
            TimeLimitError: The worths of a model were not all solved within the limit.
        """
        if self._matrices is not None:
            return self._matrices
        problem = self.problem
        game = problem.game
        require_memory(
            _BYTES_PER_ENTRY * game.n * game.n_constraints,
            f"The full matrix for {game.n} players",
            "An outside solver needs every row, so give it a smaller game.",
        )
        with polling(checked_options(None, self.time_limit).time_left):
            P, q, G, h, A, b, lb, ub = problem.matrices()
        unit = self.unit
        if not problem.minimises_epsilon:
            q = q / unit
            h = h + game.worth_error  # a core that is empty by less than this is not empty
            h = h.clip(max=_MAX_SLACK * max(unit, float(abs(problem.point).max())))
        self._matrices = Matrices(P, q, G, h / unit, A, b / unit, lb / unit, ub / unit)
        return self._matrices


class Peer(ABC):
    """An outside solver: its data are prepared off the clock, and then one call is timed.

    Attributes:
        name: What its rows call it.
        setup: How it is set up and what its time covers, in a sentence or two.
        stops_itself: Whether the call keeps to the task's time limit. If not, it is first tried
            where it can be stopped.
        is_noisy: Whether it prints or warns whatever its settings, and so must be silenced.
    """

    name: str
    setup: str = "Set up by the caller."
    stops_itself: bool = False
    is_noisy: bool = False

    @abstractmethod
    def prepare(self, task: Task) -> Callable[[], Reply]:
        """Build the solver's data, and return the call to time. Each call must start afresh.

        Raises:
            ImportError: The solver is not installed.
        """
