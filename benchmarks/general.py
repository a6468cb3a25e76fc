"""`solve_qp` on QPs that are not from games, beside the peers as qpsolvers calls them."""

import warnings
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import qpsolvers
import scipy.sparse as sparse

import coreproj

from .measure import SEEDS, duration, heading, row, timed

PUBLIC = Path(__file__).parents[2] / "shared" / "qps"
ACCURACY = 1e-6
ASKED = 1e-9
SECONDS = 5.0
PEERS = {
    "daqp": {"primal_tol": ASKED, "time_limit": SECONDS},
    "osqp": {"eps_abs": ASKED, "eps_rel": ASKED, "max_iter": 20_000, "time_limit": SECONDS},
    "highs": {"primal_feasibility_tolerance": ASKED, "time_limit": SECONDS},
    "clarabel": {"tol_feas": ASKED, "tol_gap_abs": ASKED, "tol_gap_rel": ASKED},
}
COLUMNS = "`solve_qp`", "DAQP", "OSQP", "HiGHS", "Clarabel"


def load(path):
    arrays = dict(np.load(path))
    return arrays, float(arrays.pop("optimum"))


def error(arrays, optimum, x):
    """Absolute in the rows, and relative in the objective."""
    if x is None:
        return np.inf
    misses = [[abs(x @ arrays["P"] @ x / 2 + arrays["q"] @ x - optimum) / max(1, abs(optimum))]]
    misses += [arrays.get("lb", -np.inf) - x, x - arrays.get("ub", np.inf)]
    if "G" in arrays:
        misses.append(arrays["G"] @ x - arrays["h"])
    if "A" in arrays:
        misses.append(np.abs(arrays["A"] @ x - arrays["b"]))
    return np.concatenate(misses).max()


def attempt(solve, arrays):
    try:
        return solve(**arrays)
    except (ValueError, RuntimeError, qpsolvers.QPError):
        return None


def race(arrays, optimum):
    """Each solver's time, or infinity if it misses. The sparse solvers get sparse matrices."""
    compressed = {k: sparse.csc_matrix(v) if v.ndim == 2 else v for k, v in arrays.items()}
    calls = [partial(attempt, coreproj.solve_qp, arrays)]
    for name, options in PEERS.items():
        solve = partial(qpsolvers.solve_qp, solver=name, **options)
        calls.append(partial(attempt, solve, arrays if name == "daqp" else compressed))
    results = [timed(call, budget=0.01) for call in calls]
    return [t if error(arrays, optimum, x) <= ACCURACY else np.inf for t, x in results]


def report(title, problems):
    """A row of each solver's median time, with the number that it solved."""
    times = np.array([race(*problem) for problem in problems])
    medians = (duration(t) if t < np.inf else "–" for t in map(median, times.T))
    solved = np.isfinite(times).sum(axis=0)
    row(f"{title} ({len(times)})", *(f"{t} ({k})" for t, k in zip(medians, solved, strict=True)))


def planted(n, m, seed):
    """A dense QP with half as many binding rows as variables."""
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(2 * n, n))
    G = rng.normal(size=(m, n))
    x = rng.normal(size=n)
    P = root.T @ root
    binds = np.arange(m) < n // 2
    q = -P @ x - n * (binds * rng.random(m)) @ G
    return {"P": P, "q": q, "G": G, "h": G @ x + ~binds * rng.random(m)}, x @ P @ x / 2 + q @ x


def main(sizes=None):
    """`sizes` are numbers of variables. With them, the public problems are left out."""
    warnings.simplefilter("ignore")
    heading("The median time, and in brackets the number solved", "Problems", *COLUMNS)
    if PUBLIC.exists() and not sizes:
        report("Model predictive control", map(load, sorted(PUBLIC.glob("mpc_*.npz"))))
        report("Maros–Meszaros", map(load, sorted(PUBLIC.glob("mm_*.npz"))))
    for n in sizes or (10, 100):
        report(f"Dense, {2 * n} × {n}", (planted(n, 2 * n, seed) for seed in SEEDS))
