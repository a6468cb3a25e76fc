"""Many projections onto one table, on threads that run in the kernel."""

from concurrent.futures import CancelledError, ThreadPoolExecutor
from threading import Event

import numpy as np

from coreproj import kernels
from coreproj._base import Floats, tolerances
from coreproj.formulations import CoreProblem

from ._interface import Options
from ._reaching_collection import new_active_set

_POINTS_PER_THREAD = 64  # fewer do not repay the start of a thread
_LARGE_GAME = 16  # players: from here, a single point does


def project_each(problem: CoreProblem, table: Floats, points: Floats, options: Options) -> Floats:
    """The projection of each row of `points`, or NaN where the kernel stopped short."""
    game = problem.game
    answers = np.full(points.shape, np.nan)
    cancelled = Event()

    if tolerances.SCAN_ROUNDING * abs(problem.epsilon) > options.tol * game.floor / 4:
        return answers  # so large an ε needs the care of a whole solve

    def poll() -> None:
        options.time_left()
        if cancelled.is_set():
            raise CancelledError

    def work(part: slice) -> None:
        state, _ = new_active_set(problem, options.tol, problem.epsilon, poll)
        state.project_each(table, game.sign, points[part], answers[part])

    threads = 1
    if kernels.KERNEL == "compiled":  # only that one releases the GIL
        useful = len(points) // _POINTS_PER_THREAD if game.n < _LARGE_GAME else len(points)
        threads = max(min(kernels.THREADS, useful), 1)
    # Equal slices of the points. The calling thread takes the first, and so sees Ctrl-C.
    edges = np.linspace(0, len(points), threads + 1).astype(int)
    own, *others = map(slice, edges, edges[1:])
    with ThreadPoolExecutor(threads) as pool:  # lasts for this call only, so a fork is safe
        try:
            futures = [pool.submit(work, part) for part in others]
            work(own)
            for future in futures:
                future.result()
        finally:
            cancelled.set()
    return answers
