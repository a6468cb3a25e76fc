"""A reduced game gives the same answers as the whole one."""

import numpy as np
import pytest
from scipy.optimize import linprog

from benchmarks.families import FAMILIES, instance, subset_sums
from coreproj import chebyshev_core, failure, least_core, nucleolus, project, reduce_game, shapley
from support import close, listed, skane, sparse, table

GAMES = {
    **{f"{f} {seed}": table(instance(f, 6, seed)[0]) for f in FAMILIES for seed in range(2)},
    "cost": skane(),
    "listed": listed(instance("production", 6, 3)[0]),
    "additive": table(subset_sums(0.1 * np.arange(1, 6))),
    "flat": sparse({(0, 1): 1, (2, 3): 1, (0, 2): 1, (1, 3): 1, (0, 1, 2, 3): 2}),
    "null": table(np.zeros(16)),
}


@pytest.mark.parametrize("name", GAMES)
def test_same_answers_and_no_redundant_row(name):
    game = GAMES[name]
    reduced = reduce_game(GAMES[name])
    # A strictly convex game needs every row.
    assert (reduced.n_constraints == game.n_constraints) == name.startswith("convex")
    assert reduced.n_constraints + sum(reduced.dropped.values()) == game.n_constraints
    for x in np.random.default_rng(0).normal(size=(8, game.n)) * (game.size + 1):
        for epsilon in (0.0, 0.3):
            close(*(project(g, x, epsilon=epsilon).allocation for g in (game, reduced)))
    for concept in (least_core, chebyshev_core, nucleolus):
        close(concept(reduced).allocation, concept(game).allocation)
    close(*(least_core(g, per_capita=True).epsilon for g in (game, reduced)))
    close(*(failure(g, nucleolus(game).allocation) for g in (game, reduced)))
    close(shapley(reduced), shapley(game))

    members, worths = reduced.all_rows()
    A = game.sign * members
    b = game.sign * worths
    total = ([np.ones(game.n)], [game.total])
    for row in range(len(b)):
        rest = np.arange(len(b)) != row
        lowest = linprog(A[row], -A[rest], -b[rest], *total, bounds=(-1e4, 1e4)).fun
        assert lowest < b[row] - 1e-9


@pytest.mark.parametrize("n", [4, 9, 18])
def test_a_bankruptcy_game_keeps_at_most_two_rows_a_player(n):
    claims = np.random.default_rng(n).uniform(1, 9, n)
    reduced = reduce_game(table((subset_sums(claims) - 0.4 * claims.sum()).clip(0)))
    assert reduced.minimal
    assert reduced.n_constraints <= 2 * n


def test_an_empty_core_loses_nothing():
    reduced = reduce_game(table([0, 2, 2, 4, 2, 4, 4, 3]))
    assert reduced.n_constraints == 6
    assert "core is empty" in repr(reduced)
    close(least_core(reduced).epsilon, 2)


def test_it_says_what_it_dropped_and_why():
    reduced = reduce_game(sparse({(0, 1): 4, (0, 2): 4, (0, 1, 2): 5}))
    assert dict(reduced.dropped_coalitions()) == {(1, 2): "inessential", (0,): "redundant"}
    assert reduced.worth([1, 2]) == 0
    assert "max_tests" in reduce_game(skane(), max_tests=3).note
