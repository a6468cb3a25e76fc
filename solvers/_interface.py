"""The one interface that every back end has."""

from time import perf_counter
from typing import Any, NamedTuple, Protocol, runtime_checkable

from coreproj._base import (
    InputError,
    Members,
    Option,
    as_number,
    out_of_time,
    tolerances,
)
from coreproj.formulations import CoreProblem, Solution


class Options(NamedTuple):
    """The settings of one solve."""

    tol: float = tolerances.SOLVE
    """Relative to the size of the worths."""
    deadline: float | None = None
    """A reading of `time.perf_counter`."""
    warm_start: Members | None = None
    """Coalitions that are likely to matter."""

    def time_left(self) -> float:
        """The seconds that remain. Raises if none do."""
        left = float("inf") if self.deadline is None else self.deadline - perf_counter()
        if left <= 0:
            raise out_of_time()
        return left


@runtime_checkable
class Solver(Protocol):
    """A back end. To wrap a generic LP or QP solver, subclass `MatrixSolver`."""

    def solve(self, problem: CoreProblem, options: Options) -> Solution:
        """The certified answer.

        Raises `EmptyCoreError` with its proof, `InputError` if the bounds cannot be met, and
        `SolverError` if it does not converge.
        """


def checked_options(tol: Any = None, time_limit: Any = None) -> Options:
    options = Options()
    if tol is not None:
        options = options._replace(tol=as_number(tol, "tol"))
        if not tolerances.FINEST <= options.tol < 1:
            raise InputError(
                f"tol is {tol!r}.",
                "It is relative to the size of the worths: use at least 1e-15 and less than 1.",
            )
    if time_limit is not None and time_limit != float("inf"):
        seconds = as_number(time_limit, "time_limit")
        if seconds < 0:
            raise InputError(
                (Option("time_limit"), f" is {time_limit!r}."), "Give it in seconds, from 0."
            )
        options = options._replace(deadline=perf_counter() + seconds)
    return options
