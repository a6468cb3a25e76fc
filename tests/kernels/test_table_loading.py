"""Both kernels copy and measure a table as the plain definitions do."""

from itertools import combinations

import numpy as np
import pytest

from coreproj import Game, InputError, kernels
from coreproj.games import TableGame


@pytest.mark.parametrize("n", [1, 2, 3, 6, 11, 14])
@pytest.mark.parametrize("omitted", [0, 1])
def test_a_vector_by_size_lands_on_its_masks(n, omitted):
    by_size = [s for size in range(n + 1) for s in combinations(range(n), size)]
    masks = [sum(1 << i for i in members) for members in by_size]
    game = Game.from_vector(np.array(masks[omitted:], float), order="size")
    assert game.table.tolist() == list(range(1 << n))
    assert not game.table.flags.writeable


@pytest.mark.parametrize("kind", ["profit", "cost"])
def test_measures_are_those_of_the_general_rules(kind):
    rng = np.random.default_rng(0)
    for _ in range(400):
        n = int(rng.integers(1, 6))
        # Zeros, giants and dwarfs, of one sign or both, reach every branch of the rules.
        worths = 10.0 ** rng.integers(-20, 20, 1 << n) * (rng.random(1 << n) < rng.random())
        worths *= rng.choice([[1, 1], [-1, -1], [1, -1]][rng.integers(3)], 1 << n)
        worths[0] = 0
        game = Game.from_vector(worths[rng.integers(2) :], order="binary", kind=kind)
        alone = worths[1 << np.arange(n)]
        size = kernels.size_of(game.sign, worths[-1], worths.min(), worths.max(), alone)
        trusted = TableGame(worths, game.roster, kind, size)
        assert (game.size, game.scale, game.floor) == (size, trusted.scale, trusted.floor)


def test_threads_share_a_large_copy_and_miss_no_bad_worth():
    worths = np.arange(1.0, 1 << 21)
    table, span = kernels.copy_table(worths, 21, False, 3)
    assert span == (0, worths[-1])
    assert np.array_equal(table, np.arange(1 << 21))
    for place in (0, 700_000, len(worths) - 1):
        for bad in (np.nan, -np.inf, 1e200):
            spoiled = worths.copy()
            spoiled[place] = bad
            with pytest.raises(InputError, match="The worth of"):
                Game.from_vector(spoiled, order="binary")
