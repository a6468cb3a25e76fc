"""The searches of an envelope, against every coalition."""

import numpy as np
import pytest

from coreproj import kernels
from support import membership


def case(seed):
    """Rows that are all positive at a few coalitions, some to exclude, and perhaps moves."""
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 12)
    count = rng.integers(1, 25)
    rows = rng.normal(size=(count, n + 1))
    rows = rows.round() if seed % 3 == 0 else rows  # ties
    everyone = membership(n).astype(bool)
    values = (everyone @ rows[:, :n].T + rows[:, n]).min(axis=1)
    level = np.sort(values)[-min(rng.integers(1, 12), len(values))] + 1e-7
    rows[:, n] -= level
    excluded = everyone[np.argsort(-values)[: rng.integers(3)]]
    moves = np.outer([1.0, -0.3], rng.integers(-1, 2, n))[: 2 * (seed % 2)]
    allowed = ~(everyone[:, None] == excluded).all(axis=2).any(axis=1)
    if len(moves):
        allowed &= (np.abs(everyone @ moves.T) > 1e-9).any(axis=1)
    return rows, excluded, moves, everyone[allowed], values[allowed] - level


@pytest.mark.parametrize("nodes", [1, 1000])
def test_branch_and_bound_meets_every_coalition_above_zero_and_no_other(nodes):
    positive = 0
    for seed in range(60):
        rows, excluded, moves, allowed, values = case(seed)
        path = np.zeros(rows.shape[1], np.intc)
        found = []
        status = kernels.PAUSED
        while status != kernels.EXHAUSTED:
            passed = np.vstack([excluded, *found])
            status, members, _ = kernels.branch_and_bound(rows, path, nodes, passed, moves)
            if status == kernels.FOUND:
                found.append(members)
        assert sorted(map(tuple, found)) == sorted(map(tuple, allowed[values > 0])), seed
        positive += len(found)
    assert positive > 100


def test_tabu_search_reports_true_scores_and_mostly_the_best():
    best = 0
    for seed in range(60):
        rows, excluded, moves, allowed, values = case(seed)
        n = allowed.shape[1]
        allowance = np.array([np.inf, *np.zeros(n - 1), np.inf])
        proper = {tuple(m): v for m, v in zip(allowed, values, strict=True) if 0 < m.sum() < n}
        starts = np.random.default_rng(seed).random((6, n)) < 0.5
        found, scores = kernels.tabu_search(rows, allowance, starts, 20, excluded, moves)
        for members, score in zip(found, scores, strict=True):
            assert score == -np.inf or score == pytest.approx(proper[tuple(members)])
        best += scores.max() >= max(proper.values(), default=-np.inf) - 1e-9
    assert best >= 50
