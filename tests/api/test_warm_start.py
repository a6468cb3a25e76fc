"""A warm start is always checked, and is used only where it pays."""

import numpy as np
import pytest

from coreproj import Game, InputError, project
from coreproj.kernels import subset_sums


def market(n):
    rng = np.random.default_rng(n)
    worths = np.cbrt(np.prod([subset_sums(rng.random(n) ** 2) for _ in range(3)], axis=0))
    return Game.from_vector(worths, order="binary"), rng.dirichlet(np.ones(n)) * worths[-1]


def test_a_small_table_is_solved_from_cold_but_the_argument_is_checked():
    game, x = market(8)
    cold = project(game, x)
    assert project(game, x, warm_start=cold).stats.steps == cold.stats.steps
    for wrong in (x, project(*market(7))):
        with pytest.raises(InputError, match="same players"):
            project(game, x, warm_start=wrong)


def test_a_chain_of_warm_starts_stays_warm(monkeypatch):
    monkeypatch.setattr("coreproj._project._WARM_PLAYERS", 14)
    game, x = market(14)
    cold = project(game, x)
    monkeypatch.setattr("coreproj._project._FEW_SCANS", cold.stats.scans - 1)
    result = cold
    for _ in range(2):
        result = project(game, x, warm_start=result)
        assert result.stats.steps < cold.stats.steps / 2
        np.testing.assert_allclose(result.allocation, cold.allocation, atol=1e-10)
