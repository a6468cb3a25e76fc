"""The certificates read a large table by blocks. A plain matrix of all rows is the reference."""

import numpy as np
import pytest

import coreproj
from benchmarks.families import FAMILIES, instance
from coreproj import Game
from coreproj.validation import verify, verify_chebyshev_core, verify_nucleolus
from coreproj.validation._searches._excesses import worst_violation
from support import close, membership, table

KINDS = {"profit": 1, "cost": -1}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("family", FAMILIES)
def test_one_raised_worth_anywhere_is_found(family, kind):
    n = 17
    sign = KINDS[kind]
    rng = np.random.default_rng(0)
    worths, x = (sign * part for part in instance(family, n, 1))
    y = coreproj.project(table(worths, kind=kind), x).allocation
    assert verify(table(worths, kind=kind), x, y)
    for mask in [1, 1 << 13, (1 << n) - 2, *rng.integers(1, 1 << n, 3)]:
        members = (mask >> np.arange(n)) & 1
        raised = worths.copy()
        raised[mask] = members @ y + sign * 1e-6 * abs(worths[-1])
        verdict = verify(table(raised, kind=kind), x, y)
        assert verdict.status == "wrong"
        assert verdict.worst_coalition == tuple(np.flatnonzero(members))
        close(verdict.feasibility / abs(worths[-1]), 1e-6, 1e-13)


@pytest.mark.parametrize("slope", [0, 0.01, -0.01])
@pytest.mark.parametrize("family", FAMILIES)
def test_the_worst_violation_by_size(family, slope):
    worths, _ = instance(family, 17, 2)
    game = table(worths)
    members = membership(17)
    y = coreproj.least_core(game).allocation
    allowance = slope * np.arange(18) - 1
    expected = (worths - members @ y - allowance[members.sum(axis=1).astype(int)])[1:-1].max()
    assert expected > 0
    close(worst_violation(game, y, allowance, False)[0], expected, 1e-12)
    assert verify_chebyshev_core(game, coreproj.chebyshev_core(game))


@pytest.mark.parametrize("per_capita", [False, True])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("family", FAMILIES)
def test_kohlberg_on_leading_rows_agrees_with_all_rows(family, kind, per_capita):
    worths = KINDS[kind] * instance(family, 14, 3)[0]
    game = table(worths, kind=kind)
    options = {"pre": True, "per_capita": per_capita}
    listed = Game.from_coalitions(membership(14)[1:-1], worths[1:-1], total=worths[-1], kind=kind)
    y = coreproj.prenucleolus(game, per_capita=per_capita).allocation
    assert verify_nucleolus(listed, y, **options)
    for player in range(0, 13, 3):
        moved = y + 1e-6 * worths[-1] * (np.eye(14)[player] - np.eye(14)[-1])
        assert not verify_nucleolus(game, moved, **options)


def test_a_level_below_many_settled_coalitions():
    """All but two players add their own amount. Those two share a bonus, and so get half each."""
    own = np.arange(1.0, 17)
    worths = coreproj.kernels.subset_sums(own)
    worths[3::4] += 5
    game = table(worths)
    bonus = np.eye(16)
    close(coreproj.nucleolus(game).allocation, own + 2.5 * (bonus[0] + bonus[1]))
    assert not verify_nucleolus(game, own + 2.4 * bonus[0] + 2.6 * bonus[1])


@pytest.mark.parametrize("seed", [0, 2, 5, 10])
def test_near_ties_beside_a_giant_do_not_pass_for_the_true_ones(seed):
    """A player who only adds its own amount leaves the others' nucleolus as it was."""
    worths = instance("market", 15, seed)[0]
    giant = 1e7
    expected = coreproj.nucleolus(table(worths)).allocation
    answer = coreproj.nucleolus(table(np.append(worths, worths + giant)))
    close(answer.allocation, [*expected, giant], 1e-6)
