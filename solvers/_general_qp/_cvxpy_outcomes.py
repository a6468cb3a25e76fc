"""Set the outcome of a user's CVXPY problem, after another problem was solved in its place.

`solve_in_core` solves a copy with more constraints. The user then reads the status, the values, the
statistics and the derivative from the original. CVXPY has no public way to set those.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy import settings
from cvxpy.reductions.solution import Solution, failure_solution

_STATISTICS = ("_solver_stats", "_solve_time", "_compilation_time")  # attributes of a Problem
_DERIVATIVES = ("backward", "derivative")  # its methods that differentiate the last solve


def copy_outcome(source: Any, target: Any, mean_of: Sequence[Any] = ()) -> None:
    """Give a problem the whole outcome of one with further constraints, derivative included.

    With `mean_of`, solutions that are as good as the source's, the point is the mean of theirs.
    """
    solution = source.solution
    point = solution.primal_vars
    if mean_of:
        point = {key: sum(s.primal_vars[key] for s in mean_of) / len(mean_of) for key in point}
    wanted = {constraint.id for constraint in target.constraints}
    duals = {key: value for key, value in (solution.dual_vars or {}).items() if key in wanted}
    target.unpack(Solution(solution.status, solution.opt_val, point, duals, solution.attr))
    _forget_last_solve(target)
    for name in _STATISTICS:
        setattr(target, name, getattr(source, name))
    # A solve with requires_grad leaves its derivative in the source's cache.
    if settings.DIFFCP in source._solver_cache:
        for name in _DERIVATIVES:
            setattr(target, name, partial(_differentiate, name, source, target, target.solution))


def _differentiate(name: str, source: Any, target: Any, solution: Any) -> None:
    """The derivative is the source's until the target is solved again."""
    method = getattr(type(target), name)
    method(source if target.solution is solution else target)


def clear_outcome(problem: Any, x: Any) -> None:
    """Leave the problem, and the variables of x, as if never solved."""
    problem._clear_solution()
    _forget_last_solve(problem)
    for variable in x.variables():
        variable.save_value(None)


def _forget_last_solve(problem: Any) -> None:
    problem._solver_cache.pop(settings.DIFFCP, None)
    for name in _STATISTICS:
        setattr(problem, name, None)
    for name in _DERIVATIVES:
        vars(problem).pop(name, None)


def declare_unbounded(problem: Any) -> None:
    """Give the problem the status and the value of an unbounded one."""
    outcome = failure_solution(settings.UNBOUNDED)
    outcome.opt_val = -np.inf if isinstance(problem.objective, cp.Minimize) else np.inf
    problem.unpack(outcome)
