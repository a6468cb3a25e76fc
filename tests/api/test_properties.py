"""What any projection onto a convex set must do, and two games that once failed."""

import numpy as np
import pytest

from benchmarks.families import FAMILIES, OTHER_FAMILIES, instance, subset_sums
from coreproj import chebyshev_core, least_core, nucleolus, project
from coreproj.validation import verify
from stress.traits import dummies
from support import close, membership, table

CONCEPTS = {
    "projection": lambda game, x: project(game, x).allocation,
    "least core": lambda game, x: least_core(game, near=x).allocation,
    "Chebyshev core": lambda game, x: chebyshev_core(game, near=x).allocation,
    "nucleolus": lambda game, x: nucleolus(game).allocation,
}


def after_three_draws(seed):
    rng = np.random.default_rng(seed)
    rng.random(), rng.integers(9, 20), rng.integers(9)
    return rng


def test_a_core_that_is_barely_there_under_weights_far_apart():
    worths = after_three_draws(16716).random(1 << 16) * subset_sums(np.ones(16))
    worths[1:-1] -= least_core(table(worths)).epsilon
    game = table(worths * 1e-9)
    rng = np.random.default_rng(0)
    weights = np.where(np.isin(range(16), [0, 5, 6, 8, 9, 12, 15]), 1e8, 1)
    for x in least_core(game).allocation + rng.normal(size=(3, 16)) * [[1e-24], [1e-20], [1e-16]]:
        assert verify(game, x, project(game, x, weights=weights), weights=weights, tol=1e-11)


def test_many_dummies_under_weights_far_apart():
    game = table(dummies(19, after_three_draws(47327)) * 1e12)
    x = np.full(19, game.total / 19)
    weights = 10 ** np.random.default_rng(47327).uniform(0, 8, 65602)[-19:]
    assert verify(game, x, project(game, x, weights=weights), weights=weights, tol=1e-11)


@pytest.mark.parametrize("n", [3, 6, 9])
@pytest.mark.parametrize("family", FAMILIES | OTHER_FAMILIES)
@pytest.mark.parametrize("concept", CONCEPTS)
def test_properties(concept, family, n):
    solve = CONCEPTS[concept]
    rng = np.random.default_rng(n)
    worths, x = instance(family, n, 7)
    x = x + rng.normal(size=n)
    game = table(worths)
    y = solve(game, x)
    other = rng.normal(size=n)
    assert np.abs(y - x).max() > 1e-6

    close(solve(game, y), y)  # idempotent
    apart = solve(game, other) - y
    assert apart @ apart <= apart @ (other - x) + 1e-9  # firmly non-expansive

    order = rng.permutation(n)
    shift = rng.normal(size=n) * 100
    close(solve(table(worths[membership(n) @ (1 << order)]), x[order]), y[order])
    close(solve(table(worths * 37e5), x * 37e5) / 37e5, y)
    close(solve(table(worths + subset_sums(shift)), x + shift) - shift, y)
    savings_as_costs = table(subset_sums(shift) - worths, kind="cost")
    close(shift - solve(savings_as_costs, shift - x), y)
