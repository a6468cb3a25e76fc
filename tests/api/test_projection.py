"""The projection, against exact arithmetic and published figures."""

import pickle
from dataclasses import FrozenInstanceError

import numpy as np
import pytest

from benchmarks.families import FAMILIES, instance, subset_sums
from coreproj import EmptyCoreError, Game, InputError, project, shapley
from coreproj.validation import verify
from support import assert_proves_empty, close, exact_case, listed, pairs_game, skane, sparse, table


@pytest.mark.parametrize("n", range(1, 15))
@pytest.mark.parametrize("family", FAMILIES)
def test_agrees_with_exact_arithmetic(family, n):
    worths, x, expected = exact_case(family, n)
    size = np.abs(worths).max()
    for scale in (1, 1e-9, 1e12):
        close(project(table(worths * scale), x * scale).allocation / scale, expected, 1e-11 * size)
    close(project(table(-worths, kind="cost"), -x).allocation, -expected, 1e-11 * size)
    close(project(listed(worths), x).allocation, expected, 1e-11 * size)

    shift = np.random.default_rng(n).normal(size=n) * 1e6 * size
    shifted = worths + subset_sums(shift)
    actual = project(table(shifted), x + shift).allocation
    close(actual - shift, expected, 1e-11 * np.abs(shifted).max())


@pytest.mark.parametrize("n", [17, 20, 22])
@pytest.mark.parametrize("family", FAMILIES)
def test_large_tables_pass_the_certificate(family, n):
    worths, x = instance(family, n, 1)
    game = table(worths, copy=False)
    result = project(game, x)
    assert result.distance > 0
    assert verify(game, x, result.allocation, tol=1e-12).ok


def test_skane_from_the_shapley_value():
    game = skane()
    x = shapley(game)
    result = project(game, x)
    close(game.excess("HKL", x), 0.4275, 5e-5)
    close(result.allocation, [20.1535, 10.5655, 6.4643, 10.2302, 17.0883, 19.3182], 5e-5)
    close(result.distance, 0.34905, 5e-6)
    assert result.collection == (("H", "K", "L"),)


def test_rests_on_a_coalition_that_is_content_at_the_start():
    game = sparse({(1,): 1, (3,): 1, (1, 2, 3): 2})
    close(project(game, [0, 1, 1]).allocation, [1, 0, 1])


def test_is_the_nearest_core_point_and_not_just_any():
    result = project(sparse({(1,): 6, (1, 2): 12, (1, 2, 3): 13}), [1, 10, 2])
    close(result.allocation, [6, 7, 0])
    close(result.distance**2, 38)


def test_a_point_in_the_core_stays():
    result = project(pairs_game(0.5), [0.3, 0.3, 0.4])
    close(result.allocation, [0.3, 0.3, 0.4], 1e-15)
    assert result.collection == ()


@pytest.mark.parametrize("n", [2, 3, 7, 12])
def test_a_one_point_core_survives_rounding(n):
    point = 0.1 * np.arange(1, n + 1)
    worths = subset_sums(point).round(10)
    result = project(table(worths), np.arange(n)[::-1] * 3.0)
    close(result.allocation, point, 1e-13)
    assert result.epsilon == 0


def test_a_flat_core():
    gloves = sparse({(0, 1): 1, (2, 3): 1, (0, 1, 2, 3): 2})
    close(project(gloves, [2, 0, 0, 0]).allocation, [1, 0, 0.5, 0.5])


@pytest.mark.parametrize("scale", [1e-9, 1, 1e12])
def test_a_barely_empty_core_is_reported_with_the_amount(scale):
    game = pairs_game(scale * (2 + 2e-8) / 3, scale)
    with pytest.raises(EmptyCoreError, match="core is empty") as caught:
        project(game, [scale, 0, 0])
    assert_proves_empty(game, caught.value)
    close(caught.value.shortfall / scale, 1e-8, 1e-15)
    assert pickle.loads(pickle.dumps(caught.value)).collection == caught.value.collection


def test_a_prohibitive_cost_does_not_blunt_the_tolerance():
    costs = {(0,): 1e18, (1,): 5, (2,): 5, (0, 1): 6, (0, 2): 6, (1, 2): 6, (0, 1, 2): 9}
    close(project(Game.from_dict(costs, kind="cost"), [9, 0, 0]).allocation, [3, 3, 3])
    with pytest.raises(EmptyCoreError):
        project(Game.from_dict({**costs, (0, 1, 2): 9.001}, kind="cost"), [9, 0, 0])


def test_prohibitive_costs_for_all_who_stand_alone():
    game = table([0, 1e18, 1e18, 6, 1e18, 6, 6, 9], kind="cost")
    close(project(game, [9, 0, 0]).allocation, [3, 3, 3])


def test_weights_bounds_and_epsilon():
    game = sparse({(0,): 4, (0, 1, 2): 12})
    close(project(game, [1, 5, 6], weights=[1, 1, 2]).allocation, [4, 3, 5])
    close(project(game, [1, 5, 6], weights=[1, 1, 2]).distance ** 2, 9 + 4 + 2)
    close(project(game, [1, 5, 6], bounds=({1: 4.5}, None)).allocation, [4, 4.5, 3.5])
    close(project(game, [1, 5, 6], bounds=(None, [None, 9, 4])).allocation, [4, 4, 4])
    close(project(game, [1, 5, 6], epsilon=1).allocation, [3, 4, 5])
    close(project(game, [1, 5, 6], epsilon=-1).allocation, [5, 3, 4])


def test_a_point_with_the_wrong_sum_shows_its_gap():
    result = project(sparse({(0, 1): 10}), [1, 2])
    close(result.allocation, [4.5, 5.5])
    assert result.gap == 7
    assert "gap" in repr(result)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"x": [1, 2]}, "3 players, but the point has 2"),
        ({"x": [1, np.nan, 2]}, "player 'b' is NaN"),
        ({"x": {"a": 1, "b": 1, "z": 1}}, "Unknown player 'z'"),
        ({"x": {"a": 1, "b": 1}}, "'c' is missing"),
        ({"x": "abc"}, "real numbers"),
        ({"x": [1j, 0, 0]}, "real numbers"),
        ({"weights": [1, 0, 1]}, "'b' is 0, but weights must be positive"),
        ({"weights": [1, 1e-14, 1]}, "ratio"),
        ({"bounds": (1, None)}, "lower bounds add up to 3"),
        ({"bounds": (None, 0.1)}, "upper bounds add up"),
        ({"bounds": ([0, 0.5, 0], [1, 0.2, 1])}, "'b' has lower bound"),
        ({"bounds": ({"a": 0.9}, None)}, r"\{a\} conflict with the claims of \{b, c\}"),
        ({"bounds": (np.nan, None)}, "NaN"),
        ({"bounds": [0, 1, 2]}, "pair"),
        ({"epsilon": np.inf}, "epsilon"),
        ({"tol": 0}, "tol"),
        ({"time_limit": -1}, "time_limit"),
        ({"solver": "gurobi"}, "Unknown solver 'gurobi'"),
    ],
)
def test_bad_input_is_named(arguments, words):
    with pytest.raises(InputError, match=words):
        project(pairs_game(0.5), **{"x": [1, 0, 0], **arguments})


def test_an_empty_core_is_not_blamed_on_the_bounds():
    with pytest.raises(EmptyCoreError):
        project(pairs_game(), [1, 0, 0], bounds=({"a": 0.9}, None))


def test_the_callers_arrays_are_neither_changed_nor_held():
    worths, x = instance("market", 6, 0)
    weights = np.ones(6)
    before = (worths.copy(), x.copy())
    result = project(table(worths, copy=False), x, weights=weights)
    assert all(array.flags.writeable for array in (worths, x, weights))
    np.testing.assert_array_equal(worths, before[0])
    np.testing.assert_array_equal(x, before[1])
    x[:] = 0
    np.testing.assert_array_equal(result.point, before[1])


def test_results_are_frozen_picklable_and_readable():
    game = skane()
    result = project(game, shapley(game))
    with pytest.raises(FrozenInstanceError):
        result.distance = 0
    with pytest.raises(ValueError, match="read-only"):
        result.allocation[0] = 0
    assert "{H, K, L}" in repr(result)
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
