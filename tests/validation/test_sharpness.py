"""No wrong answer passes, and no right one fails, where floats are at their worst."""

import pickle
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.families import subset_sums
from coreproj import EmptyCoreError, Game, games, least_core, prenucleolus, project
from coreproj.validation import verify, verify_empty, verify_least_core, verify_nucleolus
from support import ROOT, by_size, exact_projection, listed, pairs_game, table

B = 1e15


def ray(n):
    """A core that is the ray 1 + t·d, t ≥ 0, where d moves one row by 2⁻²⁶ and no other."""
    M = sum(np.eye(n - 1, n, -k) for k in (0, 1, 3))
    rows = np.vstack([M, 1 - M[1:]])
    d = np.linalg.solve(np.vstack([M, np.ones(n)]), 2.0**-26 * np.eye(n)[0])
    return Game.from_coalitions(rows, rows.sum(axis=1), total=n), d


@pytest.mark.parametrize("step", [1, 1e-4, -1e-4, -1])
def test_a_small_residual_on_nearly_dependent_rows_is_not_a_small_error(step):
    game, d = ray(50)
    assert verify(game, 1 - d, np.ones(50)).status == "verified"
    check = verify(game, 1 - d, 1 + step * d)
    assert (check.ok, check.status) == (False, "wrong")
    assert check.error_bound == pytest.approx(np.abs(step * d).max())


def test_rows_beyond_double_precision_give_no_verdict():
    game, d = ray(130)
    assert verify(game, 1 - d / np.abs(d).max(), 1 + d / np.abs(d).max()).status == "inconclusive"


def test_no_huge_number_enters_a_tolerance():
    costs = {(0,): 12, (1,): 8, (2,): 10, (0, 1): 17, (0, 2): B, (1, 2): 15}
    oracle = Game.from_oracle(lambda x: costs.items(), 3, total=24, kind="cost")
    game = by_size([12, 8, 10, 17, 19, 15, 24], kind="cost")
    for posed, options, answer in [
        (oracle, {}, [9, 7.5, 7.5]),
        (game, {"bounds": (None, [7, 20, 20]), "epsilon": B}, [7, 8.5, 8.5]),
        (game, {"bounds": (-B, B)}, [9, 7.5, 7.5]),
    ]:
        assert verify(posed, [8, 8, 8], answer, **options)
        for wrong in ([8, 8, 8], np.add(answer, [0, 1e-6, -1e-6])):
            assert verify(posed, [8, 8, 8], wrong, **options).status == "wrong"


@pytest.mark.parametrize("seed", range(60))
def test_the_error_bound_is_the_distance_to_the_exact_answer(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(3, 7))
    inside = np.round(10 ** rng.uniform(0, rng.choice([1, 7]), n)) * rng.choice([-1, 1], n)
    worths = subset_sums(inside) - rng.choice([0, 1, 50, B], 1 << n)
    worths[[0, -1]] = 0, inside.sum()
    x = inside + rng.normal(size=n) * 10.0 ** rng.integers(-3, 12)
    answer = exact_projection(worths, x)
    sign = rng.choice([-1, 1])
    game = (table, listed)[seed % 2](sign * worths, kind="profit" if sign > 0 else "cost")
    assert verify(game, sign * x, sign * answer, tol=1e-13)
    for share in (1e-7, 1e-3, 1):
        wrong = answer + share * (inside - answer)  # still in the core
        check = verify(game, sign * x, sign * wrong)
        error = np.abs(wrong - answer).max()
        assert check.error_bound == pytest.approx(error, abs=1e-14 * np.abs(wrong).sum())
        assert not check or error <= check.tolerance


@pytest.mark.parametrize("n", [3, 8, 15])
def test_a_core_that_rounding_empties_is_its_one_point(n):
    rng = np.random.default_rng(n)
    point = rng.uniform(0, 1e9, n).round(2)
    game = table(subset_sums(point))
    x = rng.normal(size=n) * 1e15
    assert verify(game, x, point, weights=10 ** rng.uniform(0, 9, n), tol=1e-13)
    point[:2] += 100, -100
    assert verify(game, x, point).status == "wrong"


@pytest.mark.parametrize("seed", [2, 3])
def test_a_search_that_finds_a_weak_row_first(seed):
    rng = np.random.default_rng(seed)
    game = games.airport((10 ** rng.uniform(0, 6, 23)).round(2))
    x = rng.dirichlet(np.ones(23)) * game.total
    check = verify(game, x, project(game, x))
    assert check.ok
    assert check.stationarity <= check.tolerance
    assert verify(game, x, project(game, x[::-1])).status == "wrong"


@pytest.mark.parametrize("huge", [1e12, B, 1e40])
def test_prohibitive_levels_leave_the_payments_sharp(huge):
    worths = np.array([0, B, B, 5, 3, B, B, 9, 5, B, B, 8, 6, B, B, 13])
    game = table(np.where(worths == B, huge, worths), kind="cost")
    assert verify_nucleolus(game, [3, 3, 3, 4])
    assert not verify_nucleolus(game, [3.125, 2.875, 3, 4])
    assert not verify_nucleolus(game, [3 + 1e-6, 3 - 1e-6, 3, 4])

    game = by_size([huge] * 14 + [12], kind="cost")
    triples = [(0, 1, 2), (0, 1, 3), (0, 2, 3), (1, 2, 3)]
    proof = {"epsilon": 9 - huge, "collection": triples, "weights": [1 / 3] * 4}
    assert verify_least_core(game, SimpleNamespace(allocation=[3, 3, 3, 3], **proof))
    assert not verify_least_core(game, SimpleNamespace(allocation=[3.001, 2.999, 3, 3], **proof))


def test_a_settled_player_balances_nothing():
    game = by_size([0, 0, 0, 1, 0, 0, 1])
    assert verify_nucleolus(game, [0.5, 0.5, 0])
    assert not verify_nucleolus(game, [0.9, 0.1, 0])


def test_a_giant_does_not_merge_the_ties_of_the_others():
    game = table(subset_sums(np.array([1e9, 1, 2])) + 3 * np.eye(8)[-1])
    assert verify_nucleolus(game, [1e9 + 1, 2, 3])
    assert not verify_nucleolus(game, [1e9 + 1, 2.01, 2.99])


@pytest.mark.parametrize("n", [50, 120])
def test_the_nucleolus_of_a_long_list(n):
    """Each coalition and its complement have one excess at the planted point."""
    rng = np.random.default_rng(n)
    point = rng.uniform(1, 100, n)
    half = rng.random((2 * n, n)) < 0.5
    members = np.vstack([half, ~half])
    excess = np.tile(rng.integers(-9, 0, 2 * n), 2)
    game = Game.from_coalitions(members, members @ point + excess, total=point.sum())
    assert verify_nucleolus(game, point)
    point[:2] += 1e-3, -1e-3
    assert not verify_nucleolus(game, point)


def test_inexact_worths_prove_nothing_within_their_tolerance():
    game = pairs_game(2 / 3 + 1e-7)
    proof = least_core(game)
    third = np.full(3, 1 / 3)
    assert verify_empty(game, proof)
    assert not verify(game, [1, 0, 0], third)
    game.tolerance = 2e-7
    assert not verify_empty(game, proof)
    assert verify(game, [1, 0, 0], third)
    assert verify_nucleolus(game, prenucleolus(game))
    assert not verify(game, [1, 0, 0], third + np.array([1e-5, -1e-5, 0]))


def test_amounts_that_are_equal_in_decimal_prove_nothing():
    proof = SimpleNamespace(collection=[(0,), (1,)], weights=[1, 1])
    assert not verify_empty(by_size([0.1, 0.2, 0.3]), proof)
    assert verify_empty(by_size([0.1, 0.2, 0.3 - 1e-12]), proof)


def test_the_proof_of_an_empty_epsilon_core():
    game = pairs_game(0.6)  # the least ε is −1/15
    with pytest.raises(EmptyCoreError) as raised:
        project(game, [0, 0, 0], epsilon=-0.1)
    verdicts = [verify_empty(game, raised.value, epsilon=e) for e in (-0.1, -0.06, 0)]
    assert verdicts == [True, False, False]


def test_a_stored_verdict_gains_a_status():
    samples = pickle.loads((ROOT / "tests" / "stored" / "every_class1.pickle").read_bytes())
    failed, passed = (pickle.loads(samples[name]) for name in ("verification", "optimum"))
    assert (failed.status, passed.status, passed.point.status) == ("wrong", "verified", "verified")
    assert failed.error_bound == np.inf


@pytest.mark.parametrize(("epsilon", "ok"), [(0.0, True), (-1.2e-6, False), (1e-9, False)])
def test_a_far_point_does_not_excuse_epsilon_in_a_game_of_zeros(epsilon, ok):
    answer = SimpleNamespace(
        collection=[[1], [0, 2, 3]], weights=[1, 1], allocation=np.zeros(4), epsilon=epsilon
    )
    game = Game.from_vector(np.zeros(16), order="binary")
    assert verify_least_core(game, answer, near=[-2.5e8, 1.5e8, 1.4e8, -1e7]).ok == ok
