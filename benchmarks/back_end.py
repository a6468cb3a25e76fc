"""The CVXPY back end on models about the core that are not a projection."""

from collections import defaultdict
from functools import partial
from statistics import geometric_mean, median

import cvxpy as cp
import numpy as np

import coreproj
from coreproj.cvxpy import ReachingSolver, solve_in_core
from coreproj.formulations import LeastCoreProblem

from .families import FAMILIES, instance
from .measure import SEEDS, duration, figure, heading, row, summary, timed
from .pipelines import CVXPY_SOLVERS

OBJECTIVES = {"squares": cp.sum_squares, "1-norm": cp.norm1}


def whole_solve(game, point, objective, with_core):
    """The model is new each time, so its compilation counts. The floor has the total alone."""
    x = cp.Variable(game.n)
    problem = cp.Problem(cp.Minimize(objective(x - point)), [cp.sum(x) == game.total])
    if with_core:
        return solve_in_core(problem, x, game, solver=ReachingSolver())
    return problem.solve(solver=ReachingSolver())


def in_core(sizes):
    columns = [f"{name}{more}" for name in OBJECTIVES for more in ("", ", worst family")]
    heading("`solve_in_core` over the same model with no core rows", "Players", *columns)
    for n in sizes:
        cells = []
        for objective in OBJECTIVES.values():
            ratios = defaultdict(list)
            for family in FAMILIES:
                for seed in SEEDS:
                    worths, point = instance(family, n, seed)
                    game = coreproj.Game.from_vector(worths, order="binary")
                    call = partial(whole_solve, game, point, objective)
                    times = [timed(partial(call, core), 0.03)[0] for core in (True, False)]
                    ratios[family].append(times[0] / times[1])
            cells += summary(ratios, worst=max)
        row(n, *cells)


def solver_time(problem, options, expected):
    """The seconds that the solver reports, or infinity if it fails or is off by 1e-6."""
    times = []
    while sum(times) < 0.05 and len(times) < 5:
        try:
            value = problem.solve(warm_start=False, **options)
        except cp.SolverError:
            return np.inf
        if not abs(value - expected) <= 1e-6:
            return np.inf
        times.append(problem.solver_stats.solve_time)
    return median(times)


def least_core(sizes):
    """OSQP, which takes seconds, runs at the first size only."""
    ours, *others = CVXPY_SOLVERS
    heading(
        "The least-core LP with every row: solver time, and over ours", "Players", ours, *others
    )
    for n in sizes:
        times = defaultdict(list)
        for family in FAMILIES:
            for seed in SEEDS:
                worths = instance(family, n, seed)[0]
                game = coreproj.Game.from_vector(worths / worths.max(), order="binary")
                problem = LeastCoreProblem(game).to_cvxpy()
                expected = coreproj.least_core(game)
                for name, options in CVXPY_SOLVERS.items():
                    if name != "OSQP" or n == sizes[0]:
                        times[name].append(solver_time(problem, options, expected.epsilon))
        cells = []
        for name in others:
            ratios = [b / a for a, b in zip(times[ours], times[name], strict=False) if b < np.inf]
            missed = len(times[name]) - len(ratios)
            note = f" ({missed} missed)" if missed else ""
            cells.append((f"{figure(geometric_mean(ratios))}×" if ratios else "-") + note)
        row(n, duration(geometric_mean(times[ours])), *cells)


def main(sizes=None):
    in_core(sizes or (8, 12, 16, 20))
    least_core(sizes or (12, 14, 16))
