"""The two uses of DAQP that `coreproj.validation.benchmark` does not have.

Each function takes worths scaled to about 1, builds its data ahead of the clock, and returns the
call to time. No call keeps anything for the next.
"""

from ctypes import c_int

import daqp
import numpy as np

from coreproj.validation import Peer, Reply

TOL = 1e-10
DAQP_EQUALITY = 5
DAQP_OPTIMAL = 1


def _members(masks, n):
    return ((masks[:, None] >> np.arange(n)) & 1).astype(float)


def _rows(worths, masks, n):
    """DAQP's matrix, upper and lower limits, and senses. The grand coalition must come first."""
    upper = np.full(len(masks), 1e30)
    upper[0] = worths[-1]
    sense = np.zeros(len(masks), c_int)
    sense[0] = DAQP_EQUALITY
    return _members(masks, n), upper, worths[masks], sense


def daqp_loop(worths):
    """The call projects each of many points, with every row."""
    n = len(worths).bit_length() - 1
    rows = _rows(worths, np.roll(np.arange(1, len(worths)), 1), n)
    hessian = np.eye(n)
    return lambda points: [daqp.solve(hessian, -x, *rows, primal_tol=TOL)[0] for x in points]


def daqp_with_row_generation(worths, x):
    """What an expert would write: no full matrix, and the worst rows of each pass."""
    n = len(x)
    half = len(x) // 2
    low, high = (_members(np.arange(1 << bits), bits) for bits in (half, n - half))
    grid = worths.reshape(len(high), len(low))
    excess = np.empty((len(high), len(low)))
    singles = 1 << np.arange(n)
    everyone = len(worths) - 1
    first = np.concatenate([[everyone], singles, everyone - singles])
    hessian = np.eye(n)
    linear = -x
    stretches = np.arange(len(high))

    def solve():
        masks = first
        while True:
            y, _, flag, _ = daqp.solve(hessian, linear, *_rows(worths, masks, n), primal_tol=TOL)
            np.subtract(grid, low @ y[:half], out=excess)
            places = excess.argmax(axis=1)
            worst = excess[stretches, places] - high @ y[half:]
            found = np.flatnonzero(worst > 2 * TOL)
            if flag != DAQP_OPTIMAL or not len(found):
                return Reply(y, "solved" if flag == DAQP_OPTIMAL else "failed")
            if len(found) > 16 * n:
                found = found[np.argpartition(worst[found], -16 * n)[-16 * n :]]
            masks = np.concatenate([masks, found * len(low) + places[found]])

    return solve


class DAQPWithRowGeneration(Peer):
    """`daqp_with_row_generation`, in the form that `benchmark` times and judges."""

    name = "DAQP, row generation"

    def prepare(self, task):
        problem = task.problem
        return daqp_with_row_generation(problem.game.table / task.unit, problem.point / task.unit)
