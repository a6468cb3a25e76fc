"""A slice of the stress run, and the proof that its judge is right and can fail."""

from types import SimpleNamespace

import numpy as np
import pytest

import coreproj
from coreproj import validation
from stress.runner import run_seed
from stress.traits import truth_of
from stress.trial import Tally
from support import close, exact_case, lp_epsilon, rough_game


def tally_of(seeds):
    tally = Tally()
    for seed in seeds:
        run_seed(seed, tally)
    return tally


@pytest.mark.parametrize("first", range(0, 200, 50))
def test_a_slice_of_the_stress_run(first):
    tally = tally_of(range(first, first + 50))
    assert tally.planted > 100
    assert not tally.failures


def test_the_judge_agrees_with_other_references():
    worths, x, y = exact_case("market", 6)
    close(truth_of(worths, 1).projection(x).point, y, 1e-15)
    game = rough_game(5, 0, "cost")
    close(float(truth_of(game.table, -1).least.level), lp_epsilon(game))
    talmud = np.array([0, 0, 0, 0, 0, 0, 100, 200.0])  # Aumann and Maschler, 1985
    assert truth_of(talmud, 1).nucleolus(pre=False).point.tolist() == [50, 75, 75]
    assert truth_of(np.array([0, 1, 2, 5.0]), 1).shapley().tolist() == [2, 3]


def test_decimal_rounding_does_not_empty_a_core():
    assert not truth_of(np.array([0, 0.1, 0.2, 0.3]), 1).projection(np.zeros(2)).miss
    assert truth_of(np.array([0, 0.1, 0.2, 0.3 - 1e-14]), 1).projection(np.zeros(2)).miss


def slightly_off(game, x, project=coreproj.project, **options):
    result = project(game, x, **options | {"warm_start": None})
    return SimpleNamespace(allocation=result.allocation * (1 + 1e-8))


@pytest.mark.parametrize(
    ("module", "name", "broken", "fault"),
    [
        (coreproj, "project", slightly_off, "wrong answer"),
        (coreproj, "project", lambda *_, **__: 1 / 0, "spurious error"),
        (validation, "verify", lambda *_, **__: True, "false proof"),
        (validation, "verify", lambda *_, **__: False, "false alarm"),
    ],
)
def test_a_broken_library_is_caught(monkeypatch, module, name, broken, fault):
    monkeypatch.setattr(module, name, broken)
    assert fault in {found for _, found, _, _ in tally_of(range(4)).failures}
