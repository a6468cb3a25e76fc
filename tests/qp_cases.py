"""Seeded convex QPs and LPs whose status is planted, with the optimal value where there is one."""

import numpy as np

from coreproj import solve_problem


class Problem:
    def __init__(self, *arrays):
        self.arrays = (*arrays, *[None] * (8 - len(arrays)))

    def unpack(self):
        return self.arrays


def planted(seed, most=12, rescale=True):
    """Small whole numbers make it degenerate and exact. Then rows and columns get units."""
    rng = np.random.default_rng(seed)
    status = ("optimal", "optimal", "infeasible", "unbounded")[seed % 4]
    n = rng.integers(1, most)
    density = rng.choice([1, 0.5, 3 / most])

    def whole(*shape):
        return rng.integers(-3, 4, shape) * (rng.random(shape) < density)

    root = whole(rng.choice([0, 0, rng.integers(n), n + 1]), n)
    G = whole(rng.integers(4 * n), n)
    A = whole(rng.integers(n), n)
    x = whole(n)
    has_bound = rng.random((2, n)) < rng.choice([0, 0.5, 1])
    if status == "unbounded":
        ray = whole(n)
        j = rng.integers(n)
        ray[j] = 1
        for matrix in (root, A):
            matrix[:, j] -= matrix @ ray
        G[:, j] -= (G @ ray).clip(0)
        has_bound &= [ray >= 0, ray <= 0]
    tight = rng.random(len(G)) < rng.random()
    at_bound = rng.random((2, n)) < 0.5
    h = G @ x + ~tight * rng.integers(1, 9, len(G))
    b = A @ x
    P = root.T @ root
    lb = np.where(has_bound[0], x - ~at_bound[0], -np.inf)
    ub = np.where(has_bound[1], x + ~at_bound[1], np.inf)
    pushes = has_bound * at_bound * np.abs(whole(2, n))
    q = -P @ x - (tight * np.abs(whole(len(G)))) @ G - whole(len(A)) @ A + pushes[0] - pushes[1]
    if status == "unbounded":
        q[j] -= q @ ray + 1
    if status == "infeasible":
        y = np.abs(whole(len(G)))
        nu = whole(len(A))
        gap = rng.choice([1, 1e-3, 1e-6])
        G = np.vstack([G, -y @ G - nu @ A])
        h = np.append(h, -y @ h - nu @ b - gap)
    spread = rng.choice([0, 0, 1, 3]) * rescale
    unit, g, a = (10 ** rng.uniform(-spread, spread, k) for k in (n, len(G), len(A)))
    size, cost = 10.0 ** (rng.choice([0, 0, -6, 9], 2) * rescale)
    problem = Problem(
        cost / size * unit * P * unit[:, None],
        cost * q * unit,
        g[:, None] * G * unit,
        size * g * h,
        a[:, None] * A * unit,
        size * a * b,
        size * lb / unit,
        size * ub / unit,
    )
    return problem, status, cost * size * (x @ P @ x / 2 + q @ x), (size / unit, cost * unit)


def check_case(seed, most=12):
    """The status and the value are the planted ones, and the duals or the ray prove them."""
    problem, status, value, (length, slope) = planted(seed, most)
    P, q, G, h, A, b, lb, ub = problem.unpack()
    found = solve_problem(problem)
    assert found.status == status
    if status == "unbounded":
        d = found.ray / np.abs(found.ray / length).max()
        assert q @ d < 0
        assert (G @ d <= 1e-9 * np.abs(G) @ length).all()
        assert (np.abs(np.vstack([A, P]) @ d) <= 1e-9 * np.abs(np.vstack([A, P])) @ length).all()
        assert not np.isfinite([*lb[d < 0], *ub[d > 0]]).any()
        return
    y = found.y
    z = found.z
    box = found.z_box
    assert (z >= 0).all()
    pull = y @ A + z @ G + box
    terms = np.abs(y) @ np.abs(A) + z @ np.abs(G) + np.abs(box)
    bound = y @ b + z @ h + box[box < 0] @ lb[box < 0] + box[box > 0] @ ub[box > 0]
    if status == "infeasible":
        assert np.abs(pull) @ length <= 1e-11 * terms @ length
        assert bound < 0
        return
    x = found.x
    size = slope @ length
    assert abs(found.obj - value) <= 1e-9 * (size + abs(value))
    assert abs(found.obj + x @ P @ x / 2 + bound) <= 1e-8 * (size + abs(value))
    assert (np.abs(P @ x + q + pull) <= 1e-9 * (slope + terms)).all()
    assert (G @ x - h <= 1e-10 * np.abs(G) @ length).all()
    assert (np.abs(A @ x - b) <= 1e-10 * np.abs(A) @ length).all()
    assert (np.maximum(lb - x, x - ub) <= 1e-10 * length).all()
