"""`solve_qp` on dense QPs that have nothing to do with games."""

from functools import partial

import daqp
import numpy as np

import coreproj

from .measure import duration, figure, heading, row, timed
from .peers import TOL


def main():
    heading("Random dense QPs", "Variables", "Rows", "`solve_qp`", "DAQP", "Ratio", "Difference")
    for n, m in ((10, 20), (100, 200), (20, 100_000)):
        rng = np.random.default_rng(0)
        root, G = rng.normal(size=(2 * n, n)), rng.normal(size=(m, n))
        P, q, h = root.T @ root, 10 * n * rng.normal(size=n), 1 + rng.random(m)
        ours, x = timed(partial(coreproj.solve_qp, P, q, G, h))
        theirs, (y, *_) = timed(partial(daqp.solve, P, q, G, h, primal_tol=TOL))
        times = duration(ours), duration(theirs), figure(theirs / ours)
        row(n, f"{m:,}", *times, f"{np.abs(x - y).max():.0e}")
