"""The calls to HiGHS that games and solvers share, with its traps closed."""

import os
import signal
import threading
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

from .errors import SolverError, out_of_time
from .types import Floats, Poll

_FIRST_SPELL = 0.5  # seconds in the simplex method, which does not hear Ctrl-C

if hasattr(os, "register_at_fork"):
    # A child has none of HiGHS's worker threads, and would wait for them for ever.
    os.register_at_fork(before=lambda: highspy.Highs.resetGlobalScheduler(True))


class InterruptedSearchError(SolverError):
    """HiGHS stopped because it was asked to. It still holds its incumbents."""


def new_highs(**options: Any) -> Any:
    highs = highspy.Highs()
    for name, value in {"output_flag": False, **options}.items():
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise SolverError(f"This HiGHS does not take {name}={value!r}.", "Upgrade highspy.")
    return highs


def add_columns(
    highs: Any, cost: Floats, lower: Any, upper: Any, whole: Any = None
) -> NDArray[np.int32]:
    """Gives their numbers. A bound, or the flag `whole`, may be one value for all."""
    count = len(cost)
    columns = highs.getNumCol() + np.arange(count, dtype=np.int32)
    highs.addVars(count, np.full(count, lower, float), np.full(count, upper, float))
    highs.changeColsCost(count, columns, cost)
    if whole is not None:
        highs.changeColsIntegrality(count, columns, np.full(count, whole, np.uint8))
    return np.asarray(columns)


def add_rows(highs: Any, matrix: Any, lower: Any, upper: Any, *, strict: bool = False) -> None:
    """HiGHS drops an entry of at most `small_matrix_value`, and only warns.

    With `strict`, that is an error. Without it, check the answer against the rows as they were.
    """
    rows = csr_matrix(matrix, dtype=float)
    count = rows.shape[0]
    lower = np.zeros(count) + lower
    upper = np.zeros(count) + upper
    status = highs.addRows(count, lower, upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the rows.", "Scale the data towards 1.")
    if strict and status == highspy.HighsStatus.kWarning:
        raise SolverError(
            "HiGHS would drop a coefficient that is tiny beside the others of its row.",
            "Remove that term if it is rounding, and else make the greatest ones smaller.",
        )


def run(highs: Any, time_limit: float = np.inf) -> Floats | None:
    """The minimiser, or None if the model is infeasible."""
    highs.setOptionValue("time_limit", highs.getRunTime() + time_limit)
    highs.run()
    status = highs.getModelStatus()
    if status == highspy.HighsModelStatus.kOptimal:
        return np.array(highs.getSolution().col_value)
    if status == highspy.HighsModelStatus.kInterrupt:
        raise InterruptedSearchError("HiGHS was stopped before it had a proof.", "Run it again.")
    if status in (highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kObjectiveBound):
        return None
    if status == highspy.HighsModelStatus.kTimeLimit:
        raise out_of_time("in HiGHS")
    raise SolverError(
        f"HiGHS did not converge ({highs.modelStatusToString(status)}).", "Try another solver."
    )


def run_in_spells(highs: Any, poll: Poll) -> Any:
    """Solve an LP in short spells, with a poll between them. Gives HiGHS's status."""
    spell = _FIRST_SPELL
    while True:
        seconds = min(spell, (poll and poll()) or np.inf)
        highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
        highs.run()
        status = highs.getModelStatus()
        if status != highspy.HighsModelStatus.kTimeLimit:
            return status
        spell *= 1.2  # so that starting again cannot take up every spell


def run_mip(
    highs: Any, time_limit: float, stop: Callable[[float], bool] | None = None
) -> Floats | None:
    """`run`, for a search that may be long enough to need Ctrl-C.

    HiGHS can swallow an exception from a callback. So the exception is held until it has stopped.
    `stop` is given the incumbent's objective, and can end the run in an `InterruptedSearchError`.
    """
    held: list[BaseException] = []

    def interrupt(event: Any) -> None:
        event.interrupt(bool(held or (stop and stop(event.data_out.mip_primal_bound))))

    highs.cbMipInterrupt.subscribe(interrupt)
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        return run(highs, time_limit)

    def hold(*arguments: Any) -> None:
        try:
            handler(*arguments)
        except BaseException as error:
            held.append(error)

    try:
        signal.signal(signal.SIGINT, hold)
        return run(highs, time_limit)
    finally:
        signal.signal(signal.SIGINT, handler)
        if held:
            raise held[0] from None
