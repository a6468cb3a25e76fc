"""108 polynomial fits to raw dates, beside Clarabel and HiGHS: `python -m stress.date_fits`.

The true optimum is found on the same columns, made orthogonal in fractions. A solver's
coefficients are judged by their loss in fractions too.
"""

import warnings
from collections import Counter
from fractions import Fraction
from itertools import product

import cvxpy as cp
import numpy as np

from coreproj import SolverError
from coreproj.cvxpy import ReachingSolver

DATES = [(2000, 1), (738000, 30), (1.7e9, 86400), (1.7e9, 600)]  # years, ordinals and seconds
LOSSES = [cp.sum_squares, cp.norm1, cp.norm_inf]
exact = np.vectorize(Fraction, otypes=[object])


def fit(loss, X, y, solver):
    b = cp.Variable(X.shape[1])
    problem = cp.Problem(cp.Minimize(loss(X @ b - y)))
    problem.solve(solver=solver)
    return problem, b.value


def optimum(loss, X, y):
    basis = []
    for column in exact(X).T[::-1]:
        basis.append(column - sum((column @ u) / (u @ u) * u for u in basis))
    Q = np.array(basis, float).T
    Q /= np.linalg.norm(Q, axis=0)
    if loss is cp.sum_squares:
        return np.sum((y - Q @ (Q.T @ y)) ** 2)
    return fit(loss, Q, y, cp.HIGHS)[0].value


def outcome(loss, X, y, solver, best):
    try:
        problem, b = fit(loss, X, y, solver)
    except (SolverError, cp.SolverError, ValueError):  # CVXPY cannot unpack an unknown status
        return "refused"
    if problem.status != cp.OPTIMAL:
        return "refused" if "inaccurate" in problem.status else "wrong"
    value = loss((exact(X) @ exact(b) - exact(y)).astype(float)).value
    return "right" if value <= best * (1 + 1e-4) + 1e-9 else "wrong"


def main():
    warnings.simplefilter("ignore")
    counts = {name: Counter() for name in ("coreproj", "Clarabel", "HiGHS")}
    for (first, step), m, columns, loss in product(DATES, (6, 20, 60), (2, 3, 4), LOSSES):
        X = np.vander(first + step * np.arange(m, dtype=float), columns)
        y = np.sqrt(np.arange(m))
        best = optimum(loss, X, y)
        for name, solver in zip(counts, (ReachingSolver(), cp.CLARABEL, cp.HIGHS), strict=True):
            if name == "HiGHS" and loss is cp.sum_squares:  # its QP method may not end
                solver = cp.CLARABEL
            counts[name][outcome(loss, X, y, solver, best)] += 1
    for name, count in counts.items():
        print(name, dict(count))


if __name__ == "__main__":
    main()
