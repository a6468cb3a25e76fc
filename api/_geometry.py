"""The core of three or four players, in coordinates that keep distances."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from coreproj._base import Floats, tolerances
from coreproj.formulations import ProjectionProblem
from coreproj.games import Game

# Orthonormal bases of the side payments. The second is turned so that no face is seen edge-on.
_PLANE = np.array([[-1, 1, 0], [-1, -1, 2]]) / np.sqrt([[2], [6]])
_TURN = np.linalg.qr([[-1, 0.1, 0], [-0.05, -1, 0], [-0.33, -0.22, 1]])[0].T
_SPACE = _TURN @ np.array([[-1, 1, 1, -1], [-1, -1, 1, 1], [1, -1, 1, -1]]) / 2


class Polytope(NamedTuple):
    """Vertices are allocations. `clipped` if the core is unbounded, and was cut off by a box."""

    vertices: Floats
    edges: list[tuple[int, int]]
    clipped: bool


def basis(n: int) -> Floats:
    return np.asarray(_PLANE if n == 3 else _SPACE)


def polytope(game: Game, epsilon: float, inside: Floats, half_width: float) -> Polytope:
    """Tries each choice of n − 1 rows, so that flat and one-point cores need no special case."""
    n, size = game.n, max(game.size, float(np.abs(inside).max())) or 1.0
    m = ProjectionProblem(game, inside, epsilon=epsilon).matrices()
    G, h = m.G, m.h - m.G @ inside
    if not game.complete:
        G, h = np.vstack([G, np.eye(n), -np.eye(n)]), np.append(h, np.full(2 * n, half_width))
    tolerance = tolerances.NUDGE * size + 10 * game.tolerance
    corners = list[Floats]()
    for rows in map(list, combinations(range(len(h)), n - 1)):
        system = np.vstack([G[rows], np.ones(n)])
        if abs(np.linalg.det(system)) > 0.5:  # the entries are whole numbers
            corner = np.linalg.solve(system, np.append(h[rows], 0))
            new = all(np.abs(corner - other).max() > 4 * tolerance for other in corners)
            if new and (G @ corner <= h + tolerance).all():
                corners.append(corner)
    vertices = np.array(corners or [np.zeros(n)])
    tight = vertices @ G.T >= h - 8 * tolerance
    edges = [
        (a, b)
        for a, b in combinations(range(len(vertices)), 2)
        if np.linalg.matrix_rank(np.vstack([G[tight[a] & tight[b]], np.ones(n)])) == n - 1
    ]
    return Polytope(vertices + inside, edges, bool(tight[:, len(m.h) :].any()))
