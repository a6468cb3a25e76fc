"""The core of three or four players, in coordinates that keep distances."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from coreproj._base import Floats
from coreproj.formulations import ProjectionProblem
from coreproj.games import Game

from ._vertices import vertices_of

_TIGHT_AT_VERTEX = 1e-10
"""Of the game's size: a row with less slack passes through a vertex. No picture shows more."""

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
    """The ε-core, worked out relative to a point inside it."""
    n = game.n
    size = max(game.size, float(np.abs(inside).max())) or 1.0
    matrices = ProjectionProblem(game, inside, epsilon=epsilon).matrices()
    G = matrices.G
    h = matrices.h - G @ inside
    if not game.has_bounded_core:
        G = np.vstack([G, np.eye(n), -np.eye(n)])
        h = np.append(h, np.full(2 * n, half_width))
    tolerance = _TIGHT_AT_VERTEX * size + 10 * game.tolerance
    vertices = vertices_of(G, h, tolerance)
    tight = vertices @ G.T >= h - 8 * tolerance
    # Two vertices share an edge if the rows that are tight at both leave one free direction.
    edges = [
        (a, b)
        for a, b in combinations(range(len(vertices)), 2)
        if np.linalg.matrix_rank(np.vstack([G[tight[a] & tight[b]], np.ones(n)])) == n - 1
    ]
    return Polytope(vertices + inside, edges, bool(tight[:, len(matrices.h) :].any()))
