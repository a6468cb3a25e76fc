"""What any projection onto a convex set must do, and a slice of the stress run."""

import numpy as np
import pytest

import stress
from benchmarks.families import FAMILIES, OTHER_FAMILIES, instance, subset_sums
from coreproj import chebyshev_core, least_core, nucleolus, project
from support import close, membership, table

CONCEPTS = {
    "projection": lambda game, x: project(game, x).allocation,
    "least core": lambda game, x: least_core(game, near=x).allocation,
    "Chebyshev core": lambda game, x: chebyshev_core(game, near=x).allocation,
    "nucleolus": lambda game, x: nucleolus(game).allocation,
}


@pytest.mark.parametrize("first", range(0, 600, 100))
def test_a_slice_of_the_stress_run(first):
    assert {stress.check(seed) for seed in range(first, first + 100)} == {
        "projected",
        "empty, and proved",
    }


@pytest.mark.parametrize("seed", [16716, 47327])
def test_seeds_that_the_stress_run_once_failed(seed):
    assert stress.check(seed) == "projected"


@pytest.mark.parametrize("n", [3, 6, 9])
@pytest.mark.parametrize("family", FAMILIES | OTHER_FAMILIES)
@pytest.mark.parametrize("concept", CONCEPTS)
def test_properties(concept, family, n):
    solve, rng = CONCEPTS[concept], np.random.default_rng(n)
    worths, x = instance(family, n, 7)
    x = x + rng.normal(size=n)
    game = table(worths)
    y, other = solve(game, x), rng.normal(size=n)
    assert np.abs(y - x).max() > 1e-6

    close(solve(game, y), y)  # idempotent
    apart = solve(game, other) - y
    assert apart @ apart <= apart @ (other - x) + 1e-9  # firmly non-expansive

    order, shift = rng.permutation(n), rng.normal(size=n) * 100
    close(solve(table(worths[membership(n) @ (1 << order)]), x[order]), y[order])
    close(solve(table(worths * 37e5), x * 37e5) / 37e5, y)
    close(solve(table(worths + subset_sums(shift)), x + shift) - shift, y)
    savings_as_costs = table(subset_sums(shift) - worths, kind="cost")
    close(shift - solve(savings_as_costs, shift - x), y)
