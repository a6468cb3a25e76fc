"""Through CVXPY, and in batches."""

from collections import defaultdict
from functools import partial
from statistics import median
from time import perf_counter

import cvxpy as cp
import numpy as np

import coreproj
from coreproj.cvxpy import ReachingSolver, core_constraints

from . import peers
from .families import FAMILIES, instance
from .large import IMPORTS, table_setup
from .measure import SEEDS, duration, figure, heading, in_fresh_process, row, summary, timed

TOL = peers.TOL
CVXPY_SOLVERS = {
    "ReachingSolver": {"solver": ReachingSolver()},
    "DAQP": {"solver": "DAQP", "primal_tol": TOL},
    "Clarabel": {"solver": "CLARABEL", "tol_feas": TOL, "tol_gap_abs": TOL, "tol_gap_rel": TOL},
    "HiGHS": {"solver": "HIGHS", "qp_regularization_value": 0.0, "qp_iteration_limit": 20_000},
    "OSQP": {"solver": "OSQP", "eps_abs": TOL, "eps_rel": TOL, "max_iter": 20_000},
}


def through_cvxpy(n):
    """Each run builds a new problem, so the whole time includes CVXPY's compilation."""
    worths, point = instance("market", n, 0)
    game = coreproj.Game.from_vector(worths, order="binary")
    exact = coreproj.project(game, point).allocation
    columns = "Solver", "Solver time", "Ratio", "Whole solve()", "Error", "Status"
    heading(f"One `market` model of {n} players through CVXPY", *columns)
    ours = None
    for name, options in CVXPY_SOLVERS.items():
        inner = []
        whole = []
        for _ in range(3 if name == "OSQP" else 15):
            x = cp.Variable(n)
            problem = cp.Problem(cp.Minimize(cp.sum_squares(x - point)), core_constraints(x, game))
            started = perf_counter()
            problem.solve(**options)
            whole.append(perf_counter() - started)
            inner.append(problem.solver_stats.solve_time)
        ours = ours or median(inner)
        error = f"{np.abs(x.value - exact).max() / game.size:.0e}"
        times = duration(median(inner)), figure(median(inner) / ours), duration(median(whole))
        row(name, *times, error, problem.status)


def batches(n, count):
    ratios = defaultdict(list)
    for family in FAMILIES:
        for seed in SEEDS:
            worths = instance(family, n, seed)[0]
            worths /= worths.max()
            points = np.random.default_rng(seed).dirichlet(np.ones(n), count) * worths[-1]
            game = coreproj.Game.from_vector(worths, order="binary")
            ours, result = timed(partial(coreproj.project_many, game, points))
            loop = peers.daqp(worths, points[0])
            theirs, answers = timed(lambda loop=loop, points=points: [loop(-x)[0] for x in points])
            np.testing.assert_allclose(result.allocations, answers, atol=1e-8)
            ratios[family].append(theirs / ours)
    heading("`project_many` over a DAQP loop", "Players", "Points", "Ratio", "Worst family")
    row(n, f"{count:,}", *summary(ratios))


def one_norm(n):
    seconds, base, peak = in_fresh_process(
        f"{IMPORTS}\nimport cvxpy as cp\nfrom coreproj.cvxpy import solve_in_core",
        f"{table_setup('market', n)}\ny = cp.Variable({n})",
        "solve_in_core(cp.Problem(cp.Minimize(cp.norm1(y - x))), y, game)",
    )
    tables = (peak - base) / (8 << n)
    print(
        f"\nsolve_in_core, 1-norm, {n} players: {duration(seconds)}, {tables:.2f} tables of memory."
    )


def main(sizes=(14,)):
    for n in sizes:
        through_cvxpy(n)
    batches(10, 2000)
    one_norm(22)
