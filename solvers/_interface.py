"""The interface of every back end: `Solver.solve(problem, options)` gives a `Solution`."""

from time import perf_counter
from typing import NamedTuple, Protocol, runtime_checkable

from coreproj._base import (
    InputError,
    Members,
    Option,
    as_number,
    out_of_time,
    tolerances,
)
from coreproj._base.progress import polling
from coreproj.formulations import CoreProblem, Solution


class Options(NamedTuple):
    """The settings of one solve.

    Attributes:
        tol: The excess to accept, relative to the size of the worths.
        deadline: A reading of `time.perf_counter`, or None for no limit.
        warm_start: A row of membership for each coalition that is likely to matter.
    """

    tol: float = tolerances.SOLVE
    deadline: float | None = None
    warm_start: Members | None = None

    def time_left(self) -> float:
        """Check the deadline.

        Returns:
            The seconds that remain, or infinity if there is no deadline.

        Raises:
            TimeLimitError: The deadline has passed.
        """
        left = float("inf") if self.deadline is None else self.deadline - perf_counter()
        if left <= 0:
            raise out_of_time()
        return left


DEFAULT_OPTIONS = Options()


@runtime_checkable
class Solver(Protocol):
    """A back end. To wrap a generic LP or QP solver, subclass `MatrixSolver`.

    The closed form checks and finishes the answer of any that is not coreproj's own. A wrong point,
    ε, certificate or claim of an empty core gives a `SolverError`. A certificate may be left empty.
    """

    def solve(self, problem: CoreProblem, options: Options) -> Solution:
        """Solve one problem.

        Args:
            problem: A `ProjectionProblem`, a `LeastCoreProblem` or a `ChebyshevProblem`.
            options: The tolerance, the deadline and a warm start.

        Returns:
            The answer, with its certificate.

        Raises:
            EmptyCoreError: The core is empty. The error holds the proof.
            InputError: The bounds cannot be met.
            UnsupportedError: The linear program is unbounded, or the game is too large.
            SolverError: The solver did not converge.
            TimeLimitError: The deadline passed.
        """


def checked_options(
    tol: float | None = None, time_limit: float | None = None, game: object = None
) -> Options:
    """Validate a user's `tol` and `time_limit`. The clock starts here."""
    options = DEFAULT_OPTIONS
    if tol is not None:
        options = options._replace(tol=as_number(tol, "tol"))
        if not tolerances.LEAST_TOL <= options.tol < 1:
            raise InputError(
                (Option("tol"), f" is {tol!r}."),
                "It is relative to the size of the worths: use at least 1e-15 and less than 1.",
            )
    if time_limit is not None and time_limit != float("inf"):
        seconds = as_number(time_limit, "time_limit")
        if seconds < 0:
            raise InputError(
                (Option("time_limit"), f" is {time_limit!r}."), "Give it in seconds, from 0."
            )
        options = options._replace(deadline=perf_counter() + seconds)
        # A game from a model solves worths to find its size, so that must obey the limit too.
        with polling(options.time_left):
            getattr(game, "size", None)
    return options
