"""The paper's formulas and its Algorithm 2, with each correction."""

import numpy as np
import pytest

from coreproj import InputError, UnsupportedError, project
from coreproj.solvers import closed_form as cf, published_search
from support import close, exact_case, rough_game, skane, sparse, table

Q = [(0,), (0, 1, 3), (2, 3)]
X = np.array([3.0, -1, 4, 1, 5])


def test_normals_and_the_gram_matrix():
    close(cf.normal("abcd", "a"), [0.75, -0.25, -0.25, -0.25])
    expected = [[len(set(s) & set(t)) - len(s) * len(t) / 5 for s in Q] for t in Q]
    close(cf.gram_matrix(5, Q), expected)
    close(cf.dual_basis(5, Q).T @ cf.normals(5, Q), np.eye(3))
    assert cf.is_independent(5, Q)
    assert not cf.is_independent(5, [*Q, (1, 3)])
    close(cf.project_span(3, [(0,), (1, 2)], [1, 1, -2]), [1, -0.5, -0.5])


def test_algorithm_1_gives_the_gramian_and_zero_when_dependent():
    basis = np.empty((5, 0))
    gramian = 1.0
    for coalition in Q:
        basis, gramian = cf.update_gramian(5, basis, gramian, coalition)
    close(gramian, np.linalg.det(cf.gram_matrix(5, Q)))
    close(basis.T @ basis, np.eye(3))
    assert cf.update_gramian(5, basis, gramian, (1, 3))[1] == 0


def test_the_product_formula_needs_the_gram_schmidt_basis():
    H = cf.normals(5, Q)
    V = cf.orthonormal_basis(5, Q)
    gramian = np.linalg.det(H.T @ H)
    close(np.prod((V * H).sum(axis=0)) ** 2, gramian)
    assert abs(np.prod((V[:, ::-1] * H).sum(axis=0)) ** 2 - gramian) > 0.1


@pytest.mark.parametrize("kind", ["profit", "cost"])
@pytest.mark.parametrize("form", ["gram", "cramer", "dual", "orthonormal"])
@pytest.mark.parametrize("size", range(4))
def test_the_four_forms_are_the_least_squares_projection(size, form, kind):
    game = rough_game(5, 1, kind)
    rows = [*Q[:size], range(5)]
    A = np.array([[i in s for i in range(5)] for s in rows], float)
    expected = X + np.linalg.lstsq(A, [game.worth(s) for s in rows] - A @ X)[0]
    close(cf.project_affine(game, Q[:size], X, form=form), expected)
    if size == 1:
        close(cf.project_hyperplane(game, Q[0], X), expected)


@pytest.mark.parametrize("coalition", [(1,), (4,), (1, 2, 4), (0, 2)])
def test_the_corrected_chi(coalition):
    game = rough_game(5, 1)
    left = game.excess(coalition, cf.project_affine(game, Q, X))
    close(cf.chi(game, Q, coalition, X), -left * np.linalg.det(cf.gram_matrix(5, Q)))


def test_nonsingularity():
    lines = [(0,), (1,), (0, 1)]
    assert cf.is_nonsingular(sparse({(0, 1): 1, (0, 1, 2): 3}), lines)
    assert not cf.is_nonsingular(sparse({(0,): 1, (0, 1): 1, (0, 1, 2): 3}), lines)


def test_a_dependent_collection_is_named():
    with pytest.raises(InputError, match=r"dependent.*\{1, 3\}"):
        cf.project_affine(rough_game(5, 1), [*Q, (1, 3)], X)


def test_the_printed_search_can_find_nothing():
    game = sparse({(1,): 1, (3,): 1, (1, 2, 3): 2})
    assert published_search(game, [0, 1, 1]) is None
    repaired = project(game, [0, 1, 1], solver="enumeration")
    close(repaired.allocation, [1, 0, 1])


def test_the_printed_search_can_miss_the_nearest_point():
    game = sparse({(1,): 6, (1, 2): 12, (1, 2, 3): 13})
    x = [1, 10, 2]
    found = published_search(game, x)
    close(cf.project_affine(game, found, x), [6, 6, 1])
    close(cf.coefficients(game, found, x), [9, -3])
    close(project(game, x, solver="enumeration").allocation, [6, 7, 0])


def test_both_searches_on_the_skane_game():
    game = skane()
    x = np.full(6, 83.82 / 6)
    exact = project(game, x).allocation
    found = published_search(game, x)
    assert found is None or np.abs(cf.project_affine(game, found, x) - exact).max() > 0.01
    close(project(game, x, solver="enumeration").allocation, exact)


def test_the_printed_search_refuses_large_games():
    worths, x, _ = exact_case("convex", 9)
    with pytest.raises(UnsupportedError, match="cannot finish"):
        published_search(table(worths), x)
