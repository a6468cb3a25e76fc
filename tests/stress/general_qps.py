"""Planted QPs and LPs in random units, order and signs: `python -m stress.general_qps COUNT`."""

import sys
from collections import Counter
from types import SimpleNamespace

import cvxpy as cp
import numpy as np

from coreproj import SolverError, solve_problem
from coreproj.cvxpy import ReachingSolver
from qp_cases import Problem, planted


def through_cvxpy(problem):
    """Like `solve_problem`, by way of a CVXPY model."""
    P, q, G, h, A, b, lb, ub = problem.unpack()
    x = cp.Variable(len(q), bounds=[lb, ub])
    rows = []
    if len(h):
        rows.append(G @ x <= h)
    if len(b):
        rows.append(A @ x == b)
    model = cp.Problem(cp.Minimize(cp.quad_form(x, cp.psd_wrap(P)) / 2 + q @ x), rows)
    model.solve(solver=ReachingSolver())
    return SimpleNamespace(status=model.status, x=x.value)


def outcome(seed, solve=solve_problem):
    """Whether the answer is "right", "wrong" or "refused", judged in the planted units."""
    problem, status, value, (length, slope) = planted(seed, 8, rescale=False)
    P, q, G, h, A, b, lb, ub = problem.unpack()
    rng = np.random.default_rng([seed, 1])
    n = len(q)
    unit, g, a, (cost,) = (10 ** rng.uniform(-9, 9, k) for k in (n, len(h), len(b), 1))
    T = np.diag(unit * rng.choice([-1, 1], n))[:, rng.permutation(n)]  # x = Tu
    rows = np.diag(g)[rng.permutation(len(h))]
    equations = np.diag(a * rng.choice([-1, 1], len(b)))[rng.permutation(len(b))]
    source = np.abs(T).argmax(axis=0)
    ends = np.array([lb, ub])[:, source] / T.sum(axis=0)
    changed = Problem(
        *(cost * T.T @ P @ T, cost * q @ T),
        *(rows @ G @ T, rows @ h, equations @ A @ T, equations @ b),
        *(ends.min(axis=0), ends.max(axis=0)),
    )
    try:
        found = solve(changed)
    except SolverError:
        return "refused"
    if found.status != status:
        return "wrong"
    if status != "optimal":
        return "right"
    x = T @ found.x
    miss = np.concatenate([G @ x - h, np.abs(A @ x - b), lb - x, x - ub]).max()
    gap = abs(x @ P @ x / 2 + q @ x - value) / (slope @ length + abs(value))
    return "right" if max(miss, gap) <= 1e-7 else "wrong"


def main(count, first=0):
    outcomes = {seed: outcome(seed) for seed in range(first, first + count)}
    print(dict(Counter(outcomes.values())))
    for kind in ("wrong", "refused"):
        print(kind, [seed for seed, found in outcomes.items() if found == kind][:20])
    return "wrong" in outcomes.values()


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
