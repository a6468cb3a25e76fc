"""The least core, the projection and the worst excess, from a budget of calls to a function."""

import json
import pickle

import numpy as np
import pytest

import coreproj
from coreproj import EmptyCoreError, Game, InputError, sampled_least_core, sampled_projection
from coreproj.games import CoalitionSampler


def quota_game(n, needed, sign=1, calls=None, seed=0, **options):
    """Any `needed` players win 1. By symmetry, the least ε is 1 − needed / n."""

    def f(members):
        if calls is not None:
            calls.extend(row.tobytes() for row in members)
        return sign * (members.sum(axis=1) >= needed).astype(float)

    kind = "profit" if sign > 0 else "cost"
    return CoalitionSampler(f, n, seed=seed, kind=kind, vectorized=True, **options)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_empty_core_that_plain_draws_miss(sign):
    calls = []
    result = sampled_least_core(quota_game(40, 30, sign, calls), 2000)
    truth = 1 - np.sort(sign * result.allocation)[:30].sum()
    assert len(set(calls)) == len(calls) == result.calls <= 2000
    assert 0.24 < result.epsilon <= 0.25 + 1e-9
    assert result.epsilon - 1e-9 <= result.worst_excess <= truth + 1e-9 < 0.26
    assert result.allocation.sum() == pytest.approx(sign)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_hunt_finds_the_cheapest_winners(sign):
    x = np.random.default_rng(0).dirichlet(np.ones(40))
    sampler = quota_game(40, 30, sign)
    worst = sampler.worst_excess(sign * x, 1500)
    assert set(worst.coalition) == set(np.argsort(x)[:30].tolist())
    assert worst.excess == pytest.approx(1 - np.sort(x)[:30].sum())
    assert sampler.calls <= 1500
    assert sampler.worst_excess(sign * x, 0) == worst


@pytest.mark.parametrize("kind", ["profit", "cost"])
def test_a_budget_that_covers_the_table_is_exact(kind):
    table = np.random.default_rng(1).random(64)
    table[0] = 0

    def f(members):
        return table[sum(1 << i for i in members)]

    game = Game.from_function(f, 6, kind=kind)
    sampler = CoalitionSampler(f, 6, seed=0, kind=kind)
    least = sampled_least_core(sampler, 64, bounds=(0, None))
    exact = coreproj.least_core(game, bounds=(0, None))
    assert least.allocation == pytest.approx(exact.allocation)
    assert least.epsilon == pytest.approx(exact.epsilon) == pytest.approx(least.worst_excess)
    assert least.assumptions == ()
    nearest = sampled_projection(sampler, np.arange(6), 0, on_empty="least-core")
    distance = coreproj.project(game, np.arange(6), on_empty="least-core").distance
    assert nearest.distance == pytest.approx(distance)


def test_the_seed_decides_the_answer():
    first, second = (sampled_least_core(quota_game(20, 12), 300) for _ in range(2))
    assert first.to_dict() == second.to_dict()


def test_a_projection_onto_an_empty_core_raises_with_a_proof():
    with pytest.raises(EmptyCoreError) as caught:
        sampled_projection(quota_game(20, 15), np.ones(20) / 20, 500)
    assert caught.value.shortfall > 0


@pytest.mark.parametrize("baseline", [None, "subtract"])
def test_a_small_budget_says_what_it_needs(baseline):
    calls = []
    with pytest.raises(InputError, match="needs 32 calls"):
        sampled_least_core(quota_game(30, 20, calls=calls, baseline=baseline), 31)
    assert len(calls) <= 1
    sampler = quota_game(30, 20, baseline=baseline)
    assert sampled_least_core(sampler, 32).epsilon == pytest.approx(-1 / 30)
    assert sampler.calls == 32


@pytest.mark.parametrize("budget", [-1, 100.5, True, None])
def test_a_budget_is_a_count(budget):
    with pytest.raises(InputError, match="whole number"):
        sampled_least_core(quota_game(5, 3), budget)


@pytest.mark.parametrize("projected", [False, True])
def test_a_result_is_passed_on_with_its_caveat(projected, tmp_path):
    sampler = CoalitionSampler(lambda members: len(members) ** 2, "ABCDEFGHIJKL", seed=0)
    if projected:
        fresh = sampled_projection(sampler, [144] + [0] * 11, 300)
    else:
        fresh = sampled_least_core(sampler, 300)
    for result in (fresh, pickle.loads(pickle.dumps(fresh))):
        assert repr(result) == repr(fresh)
        assert "not proved" in repr(result)
        assert "not proved" in result._repr_html_()
        assert sampler.worst_excess(result, 0).excess == result.worst_excess
        for suffix in ("json", "csv", "html"):
            coreproj.write_report(result, tmp_path / f"split.{suffix}")
        record = json.loads((tmp_path / "split.json").read_text())
        assert record["worst_excess"] == result.worst_excess
        assert record["assumptions"] == list(fresh.assumptions) != []
        assert "stability is not proved" in (tmp_path / "split.html").read_text("utf-8")
