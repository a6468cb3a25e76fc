"""The vertices of the core, against marginal vectors and against every choice of rows."""

import itertools

import numpy as np
import pytest

from benchmarks.families import FAMILIES, instance
from coreproj import EmptyCoreError, Game, UnsupportedError, core_vertices
from support import close, membership, pairs_game, table


def assert_same_points(found, expected, atol):
    apart = np.abs(found[:, None] - expected).max(axis=2)
    assert max(apart.min(axis=0).max(), apart.min(axis=1).max()) <= atol
    assert ((np.abs(found[:, None] - found).max(axis=2) <= atol).sum(axis=1) == 1).all()


@pytest.mark.parametrize("scale", [1e-6, 1, -1e9])
@pytest.mark.parametrize("weights", [[3], [1, 2], [1, 2, 3, 4, 5], [1, 1, 1, 1], [0, 1, 0, 2, 2]])
def test_those_of_a_convex_game_are_its_marginal_vectors(weights, scale):
    n = len(weights)
    worths = scale * (membership(n) @ weights) ** 2
    marginal = np.zeros((len(orders := list(itertools.permutations(range(n)))), n))
    for vector, order in zip(marginal, orders, strict=True):
        vector[list(order)] = np.diff(worths[np.cumsum([0, *(1 << i for i in order)])])
    game = table(worths, kind="profit" if scale > 0 else "cost")
    assert_same_points(core_vertices(game), marginal, 1e-12 * abs(worths[-1]))


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize(
    "needs", [[1000, 3000, 3000, 0, 0, 0, 0, 0], [200, 2e5, 3e6, 0, 1, 0, 2e6], [1, 1, 1e8, 1e8, 3]]
)
def test_a_degenerate_airport_has_just_its_marginal_vectors(needs, scale):
    orders = np.array(list(itertools.permutations(range(len(needs)))))
    added = np.diff(np.maximum.accumulate(np.array(needs)[orders], axis=1), prepend=0)
    marginal = np.array(list(set(map(tuple, np.take_along_axis(added, orders.argsort(), 1)))))
    game = table(scale * (membership(len(needs)) * needs).max(axis=1), kind="cost")
    assert_same_points(core_vertices(game) / scale, marginal, 1e-6)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("family", FAMILIES)
def test_every_choice_of_rows(family, seed):
    worths = instance(family, 4, seed)[0]
    rows = membership(4)
    corners = []
    for chosen in itertools.combinations(range(1, 15), 3):
        if abs(np.linalg.det(rows[chosen := [*chosen, 15]])) > 0.5:
            corners.append(np.linalg.solve(rows[chosen], worths[chosen]))
    corners = np.array([y for y in corners if (rows @ y >= worths - 1e-12).all()])
    assert_same_points(core_vertices(table(worths)), corners, 1e-10)


@pytest.mark.parametrize("noise", [0, 1e-15, 1e-14, 1e-13])
def test_rounding_in_the_worths_and_a_prohibitive_cost_add_no_vertex(noise):
    worths = (membership(5) * [1, 3, 3, 2, 2]).max(axis=1).astype(float)
    expected = core_vertices(table(worths, kind="cost"))
    worths[1:-1] += noise * np.random.default_rng(0).random(30)
    worths[0b00111] = 1e30  # nobody pays less than 0, so this row was redundant
    assert_same_points(core_vertices(table(worths, kind="cost")), expected, 1e-11)


def test_one_point_and_no_answer():
    close(core_vertices(pairs_game(2 / 3)), [[1 / 3] * 3])
    with pytest.raises(EmptyCoreError):
        core_vertices(pairs_game())
    with pytest.raises(UnsupportedError, match="unbounded"):
        core_vertices(Game.from_coalitions([[1, 1, 0]], [1], total=3))
    with pytest.raises(UnsupportedError, match="up to 8"):
        core_vertices(table(np.zeros(512)))
