"""The core of three or four players, in coordinates that keep distances."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from coreproj._base import Floats, tolerances
from coreproj.formulations import ProjectionProblem
from coreproj.games import Game

from ._vertices import vertices_of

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
    n = game.n
    size = max(game.size, float(np.abs(inside).max())) or 1.0
    m = ProjectionProblem(game, inside, epsilon=epsilon).matrices()
    G = m.G
    h = m.h - m.G @ inside
    if not game.complete:
        G = np.vstack([G, np.eye(n), -np.eye(n)])
        h = np.append(h, np.full(2 * n, half_width))
    tolerance = tolerances.NUDGE * size + 10 * game.tolerance
    vertices = vertices_of(G, h, tolerance)
    tight = vertices @ G.T >= h - 8 * tolerance
    edges = [
        (a, b)
        for a, b in combinations(range(len(vertices)), 2)
        if np.linalg.matrix_rank(np.vstack([G[tight[a] & tight[b]], np.ones(n)])) == n - 1
    ]
    return Polytope(vertices + inside, edges, bool(tight[:, len(m.h) :].any()))
