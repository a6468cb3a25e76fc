"""The nucleolus and the Shapley value of games that are too large for a table."""

import pickle
from fractions import Fraction
from math import comb

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import brentq

from coreproj import (
    Game,
    InputError,
    UnsupportedError,
    games,
    nucleolus,
    prenucleolus,
    sampled_shapley,
    shapley,
)
from support import close, table


def talmud(estate, claims):
    """Aumann and Maschler (1985)."""
    if estate > claims.sum() / 2:
        return claims - talmud(claims.sum() - estate, claims)
    most = brentq(lambda t: np.minimum(claims / 2, t).sum() - estate, 0, claims.max(), xtol=1e-14)
    return np.minimum(claims / 2, most)


@pytest.mark.parametrize("solve", [nucleolus, prenucleolus])
def test_the_nucleolus_by_the_known_rules(solve):
    result = solve(games.airport([12] * 23 + [60] * 4))
    close(result.allocation, [0.5] * 23 + [12.125] * 4)
    close(pickle.loads(pickle.dumps(result)).levels, [-0.5, -12.125])
    assert not result.listed_only
    claims = np.random.default_rng(0).integers(0, 300, 60) / 10
    for estate in (0, 3, 300, claims.sum() / 2, 700):
        close(solve(games.bankruptcy(estate, claims)).allocation, talmud(estate, claims))


@pytest.mark.parametrize("seed", range(30))
def test_a_short_list_decides_as_the_table_does(seed):
    rng = np.random.default_rng(seed)
    amounts = rng.integers(0, 9, 1 + seed % 8) if seed % 3 else 10 ** rng.uniform(-2, 3, 7)
    estate = amounts.sum() * (rng.random() if seed % 5 else 1)
    for game in games.airport(amounts), games.bankruptcy(estate, amounts):
        full = game.tabulate()
        close(shapley(game), shapley(full))
        for solve in nucleolus, prenucleolus:
            found = solve(game)
            expected = solve(full)
            close(found.allocation, expected.allocation)
            assert set(np.round(found.levels, 8)) == set(np.round(expected.levels, 8))


@pytest.mark.parametrize(("small", "large"), [(100, 250), (np.pi, 10 * np.e)])
def test_the_shapley_value_of_two_kinds_of_claim(small, large):
    estate = 0.4 * (40 * small + 20 * large)
    a = Fraction(small)
    b = Fraction(large)
    award = sum(
        Fraction(comb(39, i) * comb(20, j), 60 * comb(59, i + j))
        * min(a, max(Fraction(estate) - i * a - j * b, 0))
        for i in range(40)
        for j in range(21)
    )
    value = shapley(games.bankruptcy(estate, [small] * 40 + [large] * 20))
    close(value, [float(award)] * 40 + [(estate - 40 * float(award)) / 20] * 20)


def test_the_shapley_value_is_exact_or_refused():
    assert shapley(games.bankruptcy(1500, [100] * 30)).tolist() == [50] * 30
    claims = np.random.default_rng(0).random(60)
    for game in games.bankruptcy(9, claims), games.CoalitionSampler(len, 50, seed=1).game(50):
        with pytest.raises(UnsupportedError, match="sampled_shapley"):
            shapley(game)


@pytest.mark.parametrize("samples", [60, 1234])
def test_the_standard_errors_are_the_size_of_the_errors(samples):
    claims = np.random.default_rng(0).integers(20, 60, 40)
    game = games.bankruptcy(600, claims)
    results = [sampled_shapley(game, samples, seed=seed) for seed in range(5)]
    scores = [(r.allocation - shapley(game)) / r.standard_errors for r in results]
    assert 0.85 < np.sqrt(np.mean(np.square(scores))) < 1.2
    close([r.allocation.sum() for r in results], 600)


def test_each_kind_of_game_can_be_sampled():
    """An order and its reverse give a quadratic game's value exactly."""
    w = np.arange(1.0, 7)

    def worth(coalition):
        return w[list(coalition)].sum() ** 2

    def build(z):
        u = cp.Variable((6, 6))
        rows = [u <= z[:, None], u <= z[None, :]]
        return cp.Problem(cp.Maximize(w @ u @ w), rows)

    for game in (
        Game.from_function(worth, 6),
        Game.from_oracle(lambda x: None, 6, total=441, worth=worth),
        Game.from_model(build, 6),
        games.CoalitionSampler(worth, 6, seed=0).game(3),
    ):
        result = sampled_shapley(game, 3)
        close([result.allocation, result.standard_errors], [21 * w, 0 * w])
        assert not result.listed_only
    assert sampled_shapley(table([0, 5]), 2).allocation.tolist() == [5]


def test_an_estimate_repeats_prints_and_pickles():
    game = games.airport([1, 5, 9], players="ABC")
    result = sampled_shapley(game, 20, seed=3)
    stored = pickle.loads(pickle.dumps(sampled_shapley(game, 20, seed=3)))
    assert (repr(stored), stored.samples, stored.players) == (repr(result), 20, ("A", "B", "C"))
    assert "std. error   A: " in repr(result)
    assert "std. error" in result._repr_html_()


def test_what_cannot_be_sampled_is_named():
    def build(z):
        u = cp.Variable()
        return cp.Problem(cp.Minimize(u), [u >= cp.sum(z), z[0] <= z[1]])

    drawn = games.CoalitionSampler(lambda s: len(s), 30, seed=0).game(5)
    for game, words in (
        (Game.from_model(build, "ab"), r"\{a\} is infeasible"),
        (Game.from_oracle(lambda x: None, 3, total=1), "holds none"),
        (pickle.loads(pickle.dumps(drawn)), "holds none"),
    ):
        with pytest.raises(UnsupportedError, match=words):
            sampled_shapley(game, 5)
    for samples, seed, words in (1, 0, "samples"), (2.5, 0, "samples"), (5, -1, "seed"):
        with pytest.raises(InputError, match=words):
            sampled_shapley(drawn, samples, seed=seed)


def test_a_per_capita_nucleolus_names_the_option_that_it_cannot_serve():
    with pytest.raises(UnsupportedError, match="Leave out per_capita"):
        nucleolus(games.airport(range(1, 41)), per_capita=True)
