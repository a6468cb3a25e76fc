"""A game in each row, forward and backward through PyTorch, beside Moreau's active-set solver."""

from collections import defaultdict
from itertools import count
from statistics import geometric_mean, median
from time import perf_counter

import moreau
import numpy as np
import torch
from moreau.torch import Solver
from scipy import sparse

from coreproj.kernels import THREADS, members_of
from coreproj.torch import project

from .families import FAMILIES, instance
from .measure import duration, heading, row, summary
from .peers import TOL

REPETITIONS = 3
MOST_ROWS = 1024
MOST_WORTHS = 1 << 17  # in a batch: at 12 players the peer takes some 75 MB for each row


def moreau_layer(n, rows):
    """The same function by Moreau. Its matrices and its solver are built once, off the clock."""
    # The total comes first, as an equality. Then −y(S) ≤ −v(S).
    masks = np.roll(np.arange(1, 2**n), 1)
    A = sparse.csr_array(-members_of(masks, n).astype(float))
    settings = moreau.Settings(
        solver="active_set",
        device="cpu",
        batch_size=rows,
        enable_grad=True,
        active_set_settings=moreau.ActiveSetSettings(primal_tol=TOL),
    )
    solver = Solver(
        n=n,
        m=len(masks),
        P_row_offsets=torch.arange(n + 1),
        P_col_indices=torch.arange(n),
        A_row_offsets=torch.tensor(A.indptr, dtype=torch.int64),
        A_col_indices=torch.tensor(A.indices, dtype=torch.int64),
        cones=moreau.Cones(num_zero_cones=1, num_nonneg_cones=len(masks) - 1),
        settings=settings,
    )
    P_values = torch.ones(n, dtype=torch.float64)
    A_values = torch.tensor(A.data)
    return (lambda b, q: solver.solve(P_values, A_values, q, b).x), masks


def new_batch(family, n, rows, seeds):
    """Games that no call has seen, each scaled to a greatest worth of 1, and their points."""
    pairs = [instance(family, n, next(seeds)) for _ in range(rows)]
    worths, points = map(np.array, zip(*pairs, strict=True))
    unit = np.maximum(worths.max(axis=1, keepdims=True), np.finfo(float).tiny)
    return worths / unit, points / unit


def step(layer, arrays, grad):
    """The seconds of a forward and a backward pass, the answer, and its gradient by the points."""
    inputs = [torch.tensor(np.ascontiguousarray(array), requires_grad=True) for array in arrays]
    started = perf_counter()
    y = layer(*inputs)
    y.backward(grad)
    return perf_counter() - started, y.detach().numpy(), inputs[1].grad.numpy()


def compare(n):
    rows = max(min(MOST_ROWS, MOST_WORTHS >> n), 1)
    peer, masks = moreau_layer(n, rows)
    seeds = count()
    grad = torch.tensor(np.random.default_rng(n).normal(size=(rows, n)))
    # The peer's first call allocates its workspace, which a training loop pays for only once.
    worths, points = new_batch("convex", n, rows, seeds)
    step(peer, (-worths[:, masks], -points), grad)
    ratios = defaultdict(list)
    own_times = []
    peer_times = []
    errors = []
    agreed = []
    for family in FAMILIES:
        ours = []
        theirs = []
        for _ in range(REPETITIONS):
            worths, points = new_batch(family, n, rows, seeds)
            seconds, y, by_points = step(project, (worths, points), grad)
            ours.append(seconds)
            # The peer gets its data in its own form: b = −v and q = −x.
            seconds, peer_y, by_q = step(peer, (-worths[:, masks], -points), grad)
            theirs.append(seconds)
            errors.append(np.abs(peer_y - y).max())
            agreed.append(np.mean(np.abs(by_points + by_q).max(axis=1) < 1e-6))
        own_times.append(median(ours))
        peer_times.append(median(theirs))
        ratios[family].append(median(theirs) / median(ours))
    times = duration(geometric_mean(own_times)), duration(geometric_mean(peer_times))
    row(n, f"{rows:,}", *times, summary(ratios), f"{np.max(errors):.0e}", f"{np.mean(agreed):.1%}")


def main(sizes=(5, 8, 12)):
    columns = "Players", "Rows", "coreproj", "Moreau", "Ratio", "Its error", "Same gradient by x"
    heading(f"Forward and backward through PyTorch, with {THREADS} cores for each side", *columns)
    for n in sizes:
        compare(n)
