"""The certificate accepts right answers and rejects spoiled ones."""

import numpy as np
import pytest

from benchmarks.families import FAMILIES
from coreproj.validation import verify
from support import exact_case, exact_projection, listed, sparse, table


@pytest.mark.parametrize("build", [table, listed])
@pytest.mark.parametrize("n", [4, 12])
@pytest.mark.parametrize("family", FAMILIES)
def test_accepts_the_exact_answer_and_no_point_near_it(family, n, build):
    worths, x, answer = exact_case(family, n)
    game = build(worths)
    check = verify(game, x, answer, tol=1e-13)
    assert check.ok
    assert check.exact == (n == 4)
    for nudge in np.random.default_rng(0).normal(size=(5, n)) * 1e-6 * game.size:
        assert not verify(game, x, answer + nudge - nudge.mean()).ok


def test_each_residual_catches_its_own_fault():
    game = sparse({(1,): 6, (1, 2): 12, (1, 2, 3): 13})
    x = [1, 10, 2]
    assert verify(game, x, [6, 7, 0]).ok
    inefficient = verify(game, x, [6, 7, 0.5])
    assert (inefficient.ok, inefficient.efficiency) == (False, 0.5)
    outside = verify(game, x, x)
    assert (outside.ok, outside.feasibility, outside.worst_coalition) == (False, 5, (1,))
    farther = verify(game, x, [6, 6, 1])  # what the printed Algorithm 2 returns
    assert (farther.ok, farther.efficiency, farther.feasibility) == (False, 0, 0)
    assert farther.stationarity > 1


def test_rejects_the_projection_of_another_point():
    worths, x, answer = exact_case("convex", 6)
    other = exact_projection(worths, x[::-1])
    assert np.abs(other - answer).max() > 0.1
    assert not verify(table(worths), x, other).ok


def test_weights_bounds_and_epsilon_count():
    game = sparse({(0,): 4, (0, 1, 2): 12})
    x = [1, 5, 6]
    cases = [
        ({}, [4, 3.5, 4.5]),
        ({"weights": [1, 1, 2]}, [4, 3, 5]),
        ({"bounds": ({1: 4.5}, None)}, [4, 4.5, 3.5]),
        ({"epsilon": 1}, [3, 4, 5]),
    ]
    for options, answer in cases:
        for _, other in cases:
            assert verify(game, x, other, **options).ok == (other is answer)


def test_small_games_are_checked_without_rounding():
    check = verify(table([0, 0.1, 0.2, 0.3, 0, 0, 0, 0.3], kind="cost"), [0, 0, 0], [0.1, 0.2, -1])
    assert check.feasibility == 2.0**-55  # the floats 0.1 + 0.2 − 0.3, exactly


@pytest.mark.parametrize(("y", "status"), [(0.0, "verified"), (1.0, "wrong")])
@pytest.mark.parametrize("x", [0.0, 3.0])
def test_one_player_with_nothing_to_share(x, y, status):
    assert verify(table([0.0, 0.0]), [x], [y]).status == status
