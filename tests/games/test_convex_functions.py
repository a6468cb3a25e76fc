"""Games from a convex function, against their tables and against planted answers."""

import pickle
from time import sleep

import numpy as np
import pytest

import coreproj
from coreproj import Game, InputError, TimeLimitError, UnsupportedError, project
from coreproj.validation import verify


def family(name, n, rng):
    amounts = rng.random((n, 3))
    whole = rng.integers(0, 3, n)
    links = np.triu(rng.random((n, n)) < 0.2, 1).astype(float)
    return {
        "squares": ("profit", lambda m: (m @ amounts[:, 0]) ** 2),
        "pooling": ("cost", lambda m: np.sqrt(m @ amounts).sum(axis=1)),
        "links": ("profit", lambda m: (m @ links * m).sum(axis=1)),
        "runway": ("cost", lambda m: (m * whole).max(axis=1)),
        "additive": ("profit", lambda m: m @ amounts[:, 0]),
    }[name]


def both(name, n, rng):
    kind, f = family(name, n, rng)
    builders = (Game.from_convex_function, Game.from_function)
    return [build(f, n, kind=kind, vectorized=True) for build in builders]


def close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)


NAMES = ["squares", "pooling", "links", "runway", "additive"]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("n", [1, 2, 5, 12])
def test_the_method_itself_agrees_with_the_table(name, n):
    rng = np.random.default_rng(n)
    game, table = both(name, n, rng)
    for x in (np.zeros(n), rng.integers(0, 3, n) * 1.0, rng.normal(size=n) * 100):
        for weights in (None, 10 ** rng.uniform(-2, 2, n)):
            expected = project(table, x, weights=weights).allocation
            close(game.projection_formula(x, weights).allocation, expected)
            close(project(game, x, weights=weights).allocation, expected)


@pytest.mark.parametrize("name", NAMES)
def test_the_search_serves_the_other_concepts(name):
    rng = np.random.default_rng(1)
    game, table = both(name, 13, rng)
    game.enumerable = False  # as with many players
    x = rng.dirichlet(np.ones(13)) * game.total
    least = coreproj.least_core(table)
    close(coreproj.least_core(game).epsilon, least.epsilon)
    bounds = (least.allocation - 0.1, least.allocation + 0.1)
    for options in ({}, {"epsilon": 0.05}, {"epsilon": least.epsilon / 2}, {"bounds": bounds}):
        result = project(game, x, **options)
        close(result.allocation, project(table, x, **options).allocation)
        assert verify(game, x, result, **options)
    assert not verify(game, x, least.allocation + np.linspace(-0.1, 0.1, 13))


def test_concepts_that_need_a_table():
    game, table = both("pooling", 13, np.random.default_rng(2))
    large = Game.from_convex_function(lambda s: len(s) ** 2, 30)
    for concept in (coreproj.chebyshev_core, coreproj.nucleolus):
        close(concept(game).allocation, concept(table).allocation)
        with pytest.raises(UnsupportedError, match="table"):
            concept(large)


def square_of_size(coalition):
    return len(coalition) ** 2


def test_a_planted_chain():
    game = pickle.loads(pickle.dumps(Game.from_convex_function(square_of_size, 60)))
    # The first 20 get 20², the next 20 get 40² − 20², and the rest 60² − 40².
    y = np.repeat([20.0, 60.0, 100.0], 20)
    x = y + np.repeat([-3.0, 0.0, 5.0], 20)
    result = project(game, x)
    close(result.allocation, y)
    close(sorted(result.multipliers), [3, 5])
    assert any("convex" in sentence for sentence in result.assumptions)
    assert verify(game, x, result)


def test_one_breach_among_few_players_is_named():
    with pytest.raises(InputError, match=r"not convex.*\{1, 4, 7\}"):
        Game.from_convex_function(lambda s: len(s) ** 2 + 3 * (s == (1, 4, 7)), 10)


@pytest.mark.parametrize(("kind", "power"), [("profit", 0.5), ("cost", 2)])
def test_the_wrong_curvature_is_refused(kind, power):
    with pytest.raises(InputError, match="not convex"):
        Game.from_convex_function(lambda s: len(s) ** power, 40, kind=kind)


def test_a_breach_that_only_the_solve_meets():
    odd_one = tuple(range(15))
    game = Game.from_convex_function(lambda s: len(s) ** 2 + 20 * (s == odd_one), 30)
    with pytest.raises(InputError, match="not convex"):
        project(game, np.arange(30) * 5.0)


@pytest.mark.parametrize("fault", [lambda: float("nan"), lambda: 1 / 0])
def test_a_failing_function_is_named_with_its_coalition(fault):
    with pytest.raises(InputError, match=r"\{7\}"):
        Game.from_convex_function(lambda s: fault() if s == (7,) else len(s) ** 2, 30)


def test_a_time_limit_stops_the_method():
    delay = 0

    def slow(coalition):
        if delay:
            sleep(delay)
        return len(coalition) ** 2

    game = Game.from_convex_function(slow, 40)
    delay = 0.002
    with pytest.raises(TimeLimitError):
        project(game, np.arange(40.0), time_limit=0.02)


def test_a_point_on_a_small_face_takes_few_calls():
    rng = np.random.default_rng(0)
    weights = rng.random(60)
    batches = []

    def worths(members):
        batches.append(len(members))
        return (members @ weights) ** 2

    games = [Game.from_convex_function(worths, 60, vectorized=True) for _ in range(2)]
    y = project(games[0], rng.dirichlet(np.ones(60)) * games[0].total).allocation
    close(project(games[1], y).allocation, y)
    assert sum(batches) < 10 * 60**2
