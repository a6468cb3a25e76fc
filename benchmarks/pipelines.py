"""Through CVXPY, and in batches."""

from collections import defaultdict
from functools import partial
from statistics import geometric_mean, median

import cvxpy as cp
import numpy as np

import coreproj
from coreproj.cvxpy import ReachingSolver, core_constraints

from .families import FAMILIES, instance
from .measure import SEEDS, duration, heading, new_game, row, summary, timed
from .peers import TOL, daqp_loop

POINTS = 2000
BATCH_PLAYERS = 10
PEERS = {
    "DAQP": {"solver": "DAQP", "primal_tol": TOL},
    "Clarabel": {"solver": "CLARABEL", "tol_feas": TOL, "tol_gap_abs": TOL, "tol_gap_rel": TOL},
    "HiGHS": {"solver": "HIGHS", "qp_regularization_value": 0.0, "qp_iteration_limit": 20_000},
}


def through_cvxpy(name, worths, point):
    """The solver's own time, that of the whole `solve()`, the error, and whether it is optimal."""
    exact = coreproj.project(*new_game(worths, point)()).allocation
    solver_times = []

    def new_model():
        x = cp.Variable(len(point))
        rows = core_constraints(x, coreproj.Game.from_vector(worths, order="binary"))
        problem = cp.Problem(cp.Minimize(cp.sum_squares(x - point)), rows)
        return problem, x, PEERS.get(name) or {"solver": ReachingSolver()}

    def solve(problem, x, options):
        problem.solve(**options)
        solver_times.append(problem.solver_stats.solve_time)
        return x.value, problem.status

    whole, (y, status) = timed(solve, new_model, budget=0.5)
    return median(solver_times), whole, np.abs(y - exact).max() / worths.max(), status == cp.OPTIMAL


def solvers(n):
    columns = "Solver", "Solver's time", "Whole `solve()`", "Error", "Solved"
    heading(f"A `market` projection of {n} players through CVXPY, with every row", *columns)
    for name in ("ReachingSolver", *PEERS):
        runs = [through_cvxpy(name, *instance("market", n, seed)) for seed in SEEDS]
        own, whole, errors, solved = zip(*runs, strict=True)
        times = duration(geometric_mean(own)), duration(geometric_mean(whole))
        row(name, *times, f"{max(errors):.0e}", f"{sum(solved)}/{len(solved)}")


def batches(n):
    ratios = defaultdict(list)
    for family in FAMILIES:
        for seed in SEEDS:
            worths = instance(family, n, seed)[0]
            worths /= worths.max()
            points = np.random.default_rng(seed).dirichlet(np.ones(n), POINTS) * worths[-1]
            ours, result = timed(coreproj.project_many, new_game(worths, points))
            theirs, answers = timed(partial(daqp_loop(worths), points))
            np.testing.assert_allclose(result.allocations, answers, atol=1e-8)
            ratios[family].append(theirs / ours)
    heading("`project_many`, beside a loop of DAQP calls", "Players", "Points", "Ratio")
    row(n, f"{POINTS:,}", summary(ratios))


def main(sizes=(14,)):
    for n in sizes:
        solvers(n)
    batches(min(BATCH_PLAYERS, *sizes))
