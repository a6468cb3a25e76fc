"""Many projections, onto one table or onto a table each, on threads that run in the kernel."""

from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from threading import Event

import numpy as np

from coreproj import kernels
from coreproj._base import Call, Floats, Kind, Poll, SolverError, tolerances
from coreproj.formulations import CoreProblem, LeastCoreProblem, ProjectionProblem, RowSolutions
from coreproj.games import Game

from ._interface import DEFAULT_OPTIONS, Options
from ._reaching_collection import new_active_set
from ._registry import REACHING

# Work is counted in worths read. A projection takes about 2ⁿ + `_STEP_WORK`·n³ of them.
_STEP_WORK = 25
_WORK_PER_THREAD = 2_000_000  # about a millisecond: less does not repay the start of a thread


def project_each(problem: CoreProblem, table: Floats, points: Floats, options: Options) -> Floats:
    """The projection of each row of `points`, or NaN where the kernel stopped short."""
    game = problem.game
    answers = np.full(points.shape, np.nan)
    if tolerances.SCAN_ROUNDING * abs(problem.epsilon) > options.tol * game.floor / 4:
        return answers  # so large an ε needs the care of a whole solve

    def work(part: slice, poll: Poll) -> None:
        state, _ = new_active_set(problem, options.tol, problem.epsilon, poll)
        state.project_each(table, game.sign, points[part], answers[part])

    _share_rows(work, len(points), game.n, options)
    return answers


def project_rows(
    worths: Floats, points: Floats, kind: Kind, check_worths: Callable[[], None]
) -> RowSolutions:
    """Project each point onto its table's core or, if that is empty, onto its least core.

    A single table or point serves for all rows. The kernel checks each table as it reads it, so
    `check_worths`, which must raise if one is unusable, runs only if a row is left unsolved.
    """
    count = len(points) if len(worths) == 1 else len(worths)
    n = points.shape[1]
    sign = 1.0 if kind == "profit" else -1.0
    found = RowSolutions.unsolved(count, n)

    def work(part: slice, poll: Poll) -> None:
        kernels.project_rows(
            worths if len(worths) == 1 else worths[part],
            sign,
            points if len(points) == 1 else points[part],
            found.allocations[part],
            found.epsilon[part],
            found.faces[part],
            found.proofs[part],
            found.shares[part],
            poll,
        )

    _share_rows(work, count, n, DEFAULT_OPTIONS)
    unsolved = np.isnan(found.epsilon).nonzero()[0]
    if len(unsolved) or not count:
        check_worths()
    for row in unsolved.tolist():
        game = Game.from_vector(worths[row % len(worths)], order="binary", kind=kind)
        try:
            _solve_row(ProjectionProblem(game, points[row % len(points)]), found, row)
        except SolverError as error:
            mend = ("Solve that row by ", Call("project"), ", which takes a looser tolerance.")
            raise SolverError(f"In row {row}: {error.cause}", mend) from None
    return found


def _solve_row(problem: ProjectionProblem, found: RowSolutions, row: int) -> None:
    """Fill in one row by the whole solve that `project` makes."""
    found.proofs[row] = 0
    found.shares[row] = 0
    solution = REACHING.project_unless_empty(problem, DEFAULT_OPTIONS)
    if solution is None:
        least = REACHING.solve(LeastCoreProblem(problem.game), DEFAULT_OPTIONS)
        assert least.proof is not None  # a least core always has one
        found.proofs[row], found.shares[row] = kernels.proof_of(least.proof)
        problem.epsilon = least.epsilon
        solution = REACHING.solve(problem, DEFAULT_OPTIONS)
    found.allocations[row] = solution.allocation
    found.epsilon[row] = problem.epsilon
    found.faces[row] = kernels.face_of(solution.support)


def _share_rows(work: Callable[[slice, Poll], None], count: int, n: int, options: Options) -> None:
    """Call `work` on equal slices of the rows, on as many threads as repay their start."""
    threads = min(kernels.THREADS, count, count * (2**n + _STEP_WORK * n**3) // _WORK_PER_THREAD)
    if threads <= 1 or kernels.KERNEL != "compiled":  # only that one releases the GIL
        work(slice(count), options.time_left)
        return
    cancelled = Event()

    def poll() -> None:
        options.time_left()
        if cancelled.is_set():
            raise CancelledError

    # The calling thread takes the first slice, and so sees Ctrl-C.
    edges = [count * k // threads for k in range(threads + 1)]
    own, *others = map(slice, edges, edges[1:])
    with ThreadPoolExecutor(threads) as pool:  # lasts for this call only, so a fork is safe
        try:
            futures = [pool.submit(work, part, poll) for part in others]
            work(own, poll)
            for future in futures:
                future.result()
        finally:
            cancelled.set()
