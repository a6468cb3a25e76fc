"""The proof that a flat core holds no whole point."""

from itertools import product

import numpy as np

from coreproj import Game, project, round_allocation, shapley
from coreproj.solvers._rounding import _whole_units
from coreproj.solvers._rounding._divisibility import has_whole_solution, is_indivisible


def test_whole_solutions_of_equations():
    assert has_whole_solution([[6, 10, 15, 1]])
    assert not has_whole_solution([[6, 10, 14, 1]])
    assert has_whole_solution([[1, 1, 0, 1], [0, 1, 1, 1], [1, 0, 1, 2]])
    assert not has_whole_solution([[1, 1, 0, 1], [0, 1, 1, 1], [1, 0, 1, 1]])
    assert not has_whole_solution([[1, 1, 1], [2, 2, 3]])


def test_no_system_with_a_whole_point_is_called_indivisible():
    rng = np.random.default_rng(0)
    A = np.array(list(product([0.0, 1.0], repeat=5)))[1:-1]
    box = np.array(list(product(range(-3, 4), repeat=4)))
    sums = np.column_stack([box, -box.sum(axis=1)]) @ A.T
    proofs = 0
    for _ in range(150):
        # Rows around a point in halves or thirds. The singletons keep all points within the box.
        centre = rng.integers(-1, 2, 5) / rng.choice([2, 3])
        centre[-1] -= centre.sum()
        b = np.floor(A @ centre + 1e-9)
        b -= (A.sum(axis=1) > 1) * (rng.random(len(A)) < 0.5)
        b += rng.random(len(A)) < 0.03
        if is_indivisible(A, b):
            proofs += 1
            assert not (sums >= b).all(axis=1).any()
    assert proofs > 10


def test_a_long_flat_core_needs_no_mip(monkeypatch):
    # Six players must get 0.5 each, while the other three share 3000 as they like.
    monkeypatch.delattr(_whole_units, "finish_by_mip")
    worths = {(0, 1): 1, (0, 2): 1, (1, 2): 1, (3, 4): 1, (3, 5): 1, (4, 5): 1}
    worths |= {(6, 7, 8): 3000, tuple(range(9)): 3003}
    game = Game.from_dict(worths, missing="zero")
    result = round_allocation(game, project(game, shapley(game)), unit=1, on_empty="least-core")
    assert (result.epsilon, result.optimal, sum(result.counts)) == (1, True, 3003)
