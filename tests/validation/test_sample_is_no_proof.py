"""On a sample of a game whose core is empty, no output says that a split is stable."""

import json
import pickle
import re

import cvxpy as cp
import numpy as np
import pytest

import coreproj as cj
from coreproj import games, validation
from coreproj._base.assumptions import NO_PROOF, SampleWarning

N = 30
EQUAL = np.full(N, 1 / N)


@pytest.fixture(scope="module")
def game():
    """Any 27 of 30 win, so the true ε is 0.1. The draws meet none of those coalitions."""
    sampler = games.CoalitionSampler(lambda s: s.sum(axis=1) >= 27, N, seed=0, vectorized=True)
    return sampler.game(300)


def test_epsilon_is_printed_as_a_lower_bound(game):
    least = cj.least_core(game)
    assert least.epsilon < 0
    for result in least, pickle.loads(pickle.dumps(least)):
        for text in repr(result), result._repr_html_():
            assert "only a lower bound" in text
            assert NO_PROOF in text


def test_a_verdict_is_true_but_covers_the_sample_only(game):
    least = validation.verify_least_core(game, cj.least_core(game))
    for verdict in least, validation.verify(game, EQUAL, EQUAL):
        assert verdict
        assert verdict.status == "holds on the sample only"
        assert "verified" not in repr(verdict)
    assert validation.verify(game, EQUAL, np.eye(N)[0]).status == "wrong"


def test_the_cost_of_stability_warns(game):
    with pytest.warns(SampleWarning, match="lower bound"):
        assert cj.cost_of_stability(game) == 0


@pytest.fixture(scope="module")
def small():
    """Some of the 14 coalitions of a game that can be drawn."""
    return games.CoalitionSampler(lambda s: len(s) ** 2, 4, seed=1).game(20)


@pytest.mark.parametrize(
    "ask",
    [
        lambda game: cj.failure(game, [4] * 4),
        cj.payoff_ranges,
        cj.core_vertices,
        lambda game: cj.cvxpy.core_constraints(cp.Variable(4), game),
    ],
)
def test_an_answer_with_no_assumptions_of_its_own_warns(small, ask, recwarn):
    ask(cj.Game.from_function(len, 4))
    assert not recwarn
    with pytest.warns(SampleWarning, match=NO_PROOF):
        ask(small)


def test_no_picture_calls_a_split_stable(small):
    assert "No proof of stability" in cj.plot.core(small).get_title()
    assert "among those listed" in cj.plot.grievances(small, [4] * 4).get_title()


def test_a_hunt_for_the_worst_excess_proves_no_stability():
    sampler = games.CoalitionSampler(lambda s: len(s) ** 2, 12, seed=0)
    assert NO_PROOF in repr(sampler.worst_excess([12] * 12, 20))


@pytest.mark.parametrize(
    "solve",
    [
        cj.least_core,
        cj.chebyshev_core,
        lambda game: cj.project(game, EQUAL),
        lambda game: cj.round_allocation(game, EQUAL, unit=0.01),
        lambda game: cj.compare(game, {"Ours": EQUAL}),
    ],
)
def test_no_report_calls_a_split_stable(game, solve, tmp_path, monkeypatch):
    monkeypatch.setattr("coreproj._reports._html_page.pictures", lambda answer: [])
    solved = solve(game)
    for result in solved, pickle.loads(pickle.dumps(solved)):
        cj.write_report(result, tmp_path / "a.html")
        cj.write_report(result, tmp_path / "a.json")
        for text in repr(result), (tmp_path / "a.html").read_text(encoding="utf-8"):
            assert NO_PROOF in text
            assert not re.search(
                "is stable:|Stable: |already a stable|every coalition( is|, as)", text
            )
        record = json.loads((tmp_path / "a.json").read_text(encoding="utf-8"))
        assert not any(entry.get("stable") for entry in [record, *record.get("rules", [])])
