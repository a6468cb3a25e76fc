"""coreproj as a solver of the qpsolvers library."""

from importlib import import_module
from time import perf_counter
from typing import Any

from coreproj._base import SolverError, Vector, warn

from ._solve_qp import solve_problem

__all__ = ["register"]

_NAME = "reaching"


def register() -> None:
    """Let qpsolvers, and libraries built on it, take `solver="reaching"` in this process.

    The options are `tol` and `time_limit`. If there is no optimum, the solution's `found` is false
    and `extras["status"]` is "infeasible", "unbounded" or "failed". A failure also warns, and keeps
    its error in `extras["error"]`. Bad or non-convex data raise a ValueError. A second call does
    nothing.

    Raises:
        ImportError: qpsolvers is not installed.

    Example:
        >>> import numpy as np, qpsolvers
        >>> register()
        >>> qpsolvers.solve_qp(np.eye(2), -np.ones(2), solver="reaching")
        array([1., 1.])
    """
    try:
        tables = import_module("qpsolvers.solvers")
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            "coreproj.qpsolvers.register() needs qpsolvers. Run: pip install qpsolvers",
            name="qpsolvers",
        ) from error
    tables.solve_function[_NAME] = _solve
    for names in (tables.available_solvers, tables.dense_solvers, tables.sparse_solvers):
        if _NAME not in names:
            names.append(_NAME)  # last, since some libraries take the first as their default


def _solve(
    problem: Any, initvals: Vector | None = None, verbose: bool = False, **options: Any
) -> Any:
    """A `qpsolvers.Solution` for a `qpsolvers.Problem`."""
    solution = import_module("qpsolvers").Solution(problem)
    started = perf_counter()
    try:
        answer = solve_problem(problem, initvals=initvals, verbose=verbose, **options)
    except SolverError as error:
        warn(UserWarning(f"coreproj found no solution. {error}"))
        solution.found = False
        solution.extras = {"status": "failed", "error": error}
    else:
        solution.found = answer.found
        solution.x = answer.x
        solution.obj = answer.obj
        solution.y = answer.y
        solution.z = answer.z
        solution.z_box = answer.z_box
        solution.extras = {"status": answer.status, "steps": answer.steps, "ray": answer.ray}
    solution.solve_time = perf_counter() - started
    return solution
