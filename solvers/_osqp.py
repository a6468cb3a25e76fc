"""OSQP as a back end: the ADMM method of Stellato, Banjac, Goulart, Bemporad and Boyd (2020).

No one step size converges on every core, so several settings take turns. A claim of infeasibility
is checked against its Farkas ray.
"""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter
from typing import Any

import numpy as np
import osqp
from scipy.sparse import csc_matrix

from coreproj._base import Floats, Option, SolverError, out_of_time
from coreproj.formulations import Matrices

from ._matrix_solver import MatrixSolver, Session
from ._scaling import MAX_DISTANCE

_RESIDUAL_TOL = 1e-9
"""The residuals asked of OSQP. A first-order method seldom reaches less."""
_ACCEPTED_ALONE = 1e-7
"""The residuals accepted, short of those asked, from a solve that nothing follows."""
_ACCEPTED_IN_ROUNDS = 1e-4
"""The same in constraint generation, where a rough answer finds the next rows just as well."""
_STRICT_INFEASIBILITY_TOL = 1e-12
"""Asked of a ray after a false one, so that OSQP iterates on."""
_RAY_TOL = 1e-9
"""Of a ray's size: the least contradiction that proves infeasibility."""
_NO_TIME_LIMIT = 1e10
"""In seconds: OSQP's own value for none."""

# On degenerate rows, the adaptive step can swing for ever where a fixed one converges.
_TRIES: tuple[dict[str, Any], ...] = (
    {},
    {"adaptive_rho": False, "rho": 1.0, "scaling": 0},
    {"adaptive_rho": False, "rho": 0.03, "scaling": 0},
    {"adaptive_rho_interval": 1000, "scaling": 0},
)
_FIRST_ITERATIONS = 1_000
"""For each setting in the first lap. Every further lap doubles it."""

_lock = threading.Lock()


def _forget_lock() -> None:
    """A forked child must not wait for a lock that a thread of its parent held."""
    global _lock
    _lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_lock)


@contextmanager
def turn(deadline: float) -> Iterator[None]:
    """One solve at a time. Each swaps the SIGINT handler, and keeps the old one in a global."""
    lock = _lock
    if not lock.acquire(timeout=min(max(deadline - perf_counter(), 0), threading.TIMEOUT_MAX)):
        raise out_of_time("in the queue for OSQP")
    try:
        yield
    finally:
        lock.release()


class OSQP(MatrixSolver):
    name = "osqp"

    def __init__(self, max_iter: int = 400_000) -> None:
        self._max_iter = max_iter

    def solve_matrices(self, matrices: Matrices, time_limit: float) -> Floats | None:
        return _Rounds(self._max_iter, _ACCEPTED_ALONE).solve(matrices, time_limit)

    def session(self) -> Session:
        # Solving again around a rough answer gains digits faster than iterating on does.
        return _Rounds(self._max_iter, _ACCEPTED_IN_ROUNDS).solve


class _Rounds:
    """Each round starts from the answer of the last, with the settings that gave it."""

    def __init__(self, max_iter: int, enough: float) -> None:
        self._max_iter = max_iter
        self._enough = enough
        self._tries = list(_TRIES)
        self._last: tuple[Floats, Floats] | None = None

    def solve(self, matrices: Matrices, time_limit: float) -> Floats | None:
        """The settings take turns, each going on from where it stopped, for ever longer."""
        deadline = perf_counter() + time_limit
        solvers = list[Any]()
        left = self._max_iter
        count = 0
        claimed_infeasible = False
        while left > 0:
            lap, k = divmod(count, len(_TRIES))
            if not lap:
                solver = _set_up(matrices, self._tries[k])
                solvers.append(solver)
                if self._last is not None:
                    x, duals = self._last
                    solver.warm_start(x, np.pad(duals, (0, solver.m - len(duals))))
            iterations = min(left, _FIRST_ITERATIONS << lap)
            left -= iterations
            count += 1
            result = _run(solvers[k], iterations, deadline)
            info = result.info
            if info.status_val == osqp.SolverStatus.OSQP_PRIMAL_INFEASIBLE:
                if _proves_infeasible(matrices, result.prim_inf_cert):
                    return None
                claimed_infeasible = True
                solvers[k].update_settings(eps_prim_inf=_STRICT_INFEASIBILITY_TOL)
                continue
            solved = info.status_val == osqp.SolverStatus.OSQP_SOLVED
            if solved or max(info.prim_res, info.dual_res, abs(info.duality_gap)) <= self._enough:
                self._tries.insert(0, self._tries.pop(k))
                self._last = np.array(result.x), np.array(result.y)
                return np.array(result.x)
        if claimed_infeasible:
            return None
        raise SolverError(
            f"OSQP did not converge in {self._max_iter:,} iterations.",
            ("Use ", Option("solver", "reaching"), "."),
        )


def _two_sided(matrices: Matrices) -> tuple[Floats, Floats, Floats]:
    """The constraints in OSQP's form, lower ≤ rows·z ≤ upper."""
    _, q, G, h, A, b, lb, ub = matrices
    bounded = np.isfinite(lb) | np.isfinite(ub)
    return (
        np.vstack([A, np.eye(len(q))[bounded], G]),
        np.concatenate([b, lb[bounded], np.full(len(h), -np.inf)]),
        np.concatenate([b, ub[bounded], h]),
    )


def _proves_infeasible(matrices: Matrices, ray: Floats) -> bool:
    """OSQP takes a rough ray for a proof, which a feasible set with no interior also has."""
    rows, lower, upper = _two_sided(matrices)
    sides = np.where(ray > 0, upper, lower)
    finite = np.isfinite(sides)
    ray = np.where(finite, ray, 0)
    sides = np.where(finite, sides, 0)
    # What the ray fails to cancel could be worth this much at a point within reach.
    doubt = MAX_DISTANCE * np.abs(ray @ rows).sum() + _RAY_TOL * np.abs(ray).sum()
    return bool(ray @ sides < -doubt)


def _set_up(matrices: Matrices, settings: dict[str, Any]) -> Any:
    rows, lower, upper = _two_sided(matrices)
    solver = osqp.OSQP()
    solver.setup(
        csc_matrix(matrices.P),
        matrices.q,
        csc_matrix(rows),
        lower,
        upper,
        # The defaults err by 4e-3, and call a core non-empty that is empty by 1e-4.
        eps_abs=_RESIDUAL_TOL,
        eps_rel=_RESIDUAL_TOL,
        # Polishing prints to standard output whatever `verbose` says.
        polishing=False,
        verbose=False,
        **settings,
    )
    return solver


def _run(solver: Any, iterations: int, deadline: float) -> Any:
    while True:
        with turn(deadline):
            seconds = deadline - perf_counter()
            if seconds <= 0:
                raise out_of_time("in OSQP")
            solver.update_settings(max_iter=iterations, time_limit=min(seconds, _NO_TIME_LIMIT))
            result = solver.solve(raise_error=False)
            if result.info.status_val == osqp.SolverStatus.OSQP_SIGINT:
                # OSQP took the signal. It belongs to the program's handler, in the main thread.
                signal.raise_signal(signal.SIGINT)
            elif result.info.status_val != osqp.SolverStatus.OSQP_TIME_LIMIT_REACHED:
                return result
