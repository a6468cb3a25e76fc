"""Balanced collections, regions and cooperahedra. Each witness is checked by arithmetic."""

from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import linprog

from coreproj import InputError, UnsupportedError
from coreproj.formulations import minimal_balanced_collections
from coreproj.solvers import balancedness as b
from coreproj.solvers.closed_form import project_hyperplane
from coreproj.solvers.cooperahedra import Cooperahedron
from coreproj.solvers.domination import cesco, dominates, is_feasible, region
from support import close, exact_case, membership, pairs_game, rough_game, skane, sparse, table


def indicators(collection, players):
    return np.array([[p in s for p in players] for s in collection], float)


@pytest.mark.parametrize(("n", "count"), [(1, 1), (2, 2), (3, 6), (4, 42), (5, 1292)])
def test_minimal_balanced_collections(n, count):
    found = minimal_balanced_collections(n)
    assert len({collection for collection, _ in found}) == len(found) == count
    for collection, weights in found:
        members = indicators(collection, range(n))
        close(weights @ members, 1)
        assert weights.min() > 0
        assert np.linalg.matrix_rank(members) == len(members)
    with pytest.raises(UnsupportedError, match="6 players"):
        minimal_balanced_collections(7)


def test_every_collection_on_three_players_has_a_sound_witness():
    coalitions = ["a", "b", "c", "ab", "ac", "bc", "abc"]
    for collection in (c for size in range(1, 8) for c in combinations(coalitions, size)):
        members = indicators(collection, "abc")
        for test, strict in ((b.is_balanced, True), (b.is_weakly_balanced, False)):
            verdict = test("abc", collection)
            if verdict:
                close(verdict.weights @ members, 1)
                assert verdict.weights.min() > (0 if strict else -1e-15)
            else:
                gains = members @ verdict.side_payment
                close(verdict.side_payment.sum(), 0)
                assert gains.min() > -1e-12
                assert (gains.max() if strict else gains.min()) > 0.5


def test_the_papers_examples():
    assert b.is_balanced("abc", ["ab", "ac", "bc", "a"])  # the paper says that it is not
    assert not b.is_balanced("abc", ["a", "bc", "ab"])
    assert b.is_weakly_balanced("abc", ["a", "bc", "ab"])
    assert b.is_maximal_unbalanced("abc", ["ab", "ac", "a"])
    assert b.is_unbalanced("abc", ["ab", "a"])
    assert not b.is_maximal_unbalanced("abc", ["ab", "a"])


@pytest.mark.parametrize(("n", "count"), [(2, 2), (3, 6), (4, 32), (5, 370)])
def test_maximal_unbalanced_collections(n, count):
    """The counts are those of the chambers of the resonance arrangement."""
    found = list(b.maximal_unbalanced_collections(n))
    assert len(found) == count
    assert all((indicators(c, range(n)) @ sigma > 0).all() for c, sigma in found)


@pytest.mark.parametrize("seed", range(12))
def test_bondareva_shapley_against_the_minimal_collections(seed):
    game = table([*rough_game(4, seed).table[:-1], 11])
    best = max(w @ [game.worth(s) for s in c] for c, w in minimal_balanced_collections(4))
    assert bool(b.is_balanced_game(game)) == (best <= 11 + 1e-9)


def test_total_balancedness():
    assert b.is_totally_balanced(table(exact_case("market", 6)[0]))
    verdict = b.is_totally_balanced(sparse({(0,): 1, (0, 2): 1, (0, 1, 2): 5}))
    assert (verdict.holds, verdict.subgame, verdict.collection) == (False, (0, 1), ((0,), (1,)))


@pytest.mark.parametrize("seed", range(6))
def test_effective_and_exact_coalitions_against_linear_programs(seed):
    worths = exact_case("production", 5, seed)[0]
    members = membership(5)
    effective = set()
    exact = set()
    for row, worth in zip(members[1:], worths[1:], strict=True):
        low, high = (
            way * linprog(way * row, -members, -worths, [[1] * 5], [worths[-1]], (None, None)).fun
            for way in (1, -1)
        )
        for found, value in ((exact, low), (effective, high)):
            if value < worth + 1e-9:
                found.add(tuple(np.flatnonzero(row)))
    assert set(b.effective_coalitions(table(worths))) == effective
    assert set(b.exact_coalitions(table(-worths, kind="cost"))) == exact


@pytest.mark.parametrize(
    ("bounds", "empty"),
    [
        ([], False),
        ([([0], ">=", 1), ([0], "<=", 1), ([0], ">", 0)], False),  # the paper's test fails here
        ([([0], ">", 1), ([0], "<=", 1)], True),
        ([([0], ">=", 1), ([1], ">", 1)], True),
        ([([0], ">", 0.9), ([0], "<", 1)], False),
        ([([0], ">=", 2), ([1], ">=", 1)], True),
        ([([0, 1], "<", 2)], True),
        ([([0, 1], "<=", 2), ([], ">", -1)], False),
        ([([], ">=", 1)], True),
    ],
)
def test_cooperahedra(bounds, empty):
    assert Cooperahedron(2, 2, bounds).is_empty() == empty


def test_projection_onto_a_cooperahedron():
    close(Cooperahedron("abc", 3, [("ab", "<", 1)]).project([1, 1, 1]).allocation, [0.5, 0.5, 2])
    with pytest.raises(InputError, match="empty"):
        Cooperahedron(2, 2, [([0], ">", 1), ([0], "<=", 1)]).project([0, 2])


def test_domination_and_regions():
    game = pairs_game(0.5)
    x = [0.8, 0.1, 0.1]
    better = project_hyperplane(game, "bc", x)
    assert dominates(game, better, x)
    assert dominates(game, better, x, via="bc")
    assert not dominates(game, better, x, via="b")
    assert not dominates(game, x, better)
    assert region(game, x) == (("b", "c"),)
    assert is_feasible(game, ["bc"])
    assert is_feasible(game, [])
    assert not is_feasible(game, ["a", "bc"])
    assert not is_feasible(game, ["ab", "ac", "bc"])
    assert is_feasible(skane(), region(skane(), [14] * 6))


def test_cesco_says_why_it_stopped():
    worths, x, _ = exact_case("convex", 6)
    scheme = cesco(table(worths), x)
    assert (scheme.stopped_by, scheme.steps > 0) == ("tolerance", True)
    assert (membership(6) @ scheme.allocation >= worths - 1e-7).all()
    assert cesco(pairs_game(), [1, 0, 0], max_steps=50)[1:] == (50, "step limit")
