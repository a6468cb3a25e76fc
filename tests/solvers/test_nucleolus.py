"""The nucleolus, against another implementation and Kohlberg's criterion."""

import coopgame
import numpy as np
import pytest
from scipy.optimize import linprog

import coreproj
from benchmarks.families import FAMILIES, instance
from benchmarks.model_families import model
from coreproj import Game, InputError, UnsupportedError, least_core, nucleolus, prenucleolus
from coreproj.validation import verify_nucleolus
from support import close, listed, membership, rough_game, sparse, table

TABLES = [instance(family, 7, 1)[0] for family in FAMILIES]
TABLES += [rough_game(n, seed).table for n in (3, 4, 6) for seed in range(5)]


@pytest.mark.parametrize("worths", TABLES)
def test_agrees_with_coopgame(worths):
    theirs = coopgame.Game(worths[1:].tolist())
    n = len(worths).bit_length() - 1
    cases = [(prenucleolus, coopgame.prenucleolus)]
    if worths[1 << np.arange(n)].sum() <= worths[-1]:
        cases.append((nucleolus, coopgame.nucleolus))
    for ours, reference in cases:
        expected = np.array(reference(theirs)["allocation"])
        close(ours(table(worths)).allocation, expected, 1e-7)
        close(ours(listed(worths), solver="highs").allocation, expected, 1e-7)
        close(ours(table(-1e9 * worths, kind="cost")).allocation / 1e9, -expected, 1e-7)


def test_the_nucleolus_is_individually_rational():
    game = sparse({(1, 2): 10, (1, 2, 3): 2})  # Peleg and Sudhölter, Example 5.5.12
    close(prenucleolus(game).allocation, [3, 3, -4])
    close(nucleolus(game).allocation, [1, 1, 0])
    assert not verify_nucleolus(game, [3, 3, -4])
    assert not verify_nucleolus(game, [1, 1, 0], pre=True)


def test_kohlberg_rejects_a_point_that_is_right_at_the_first_level_only():
    game = sparse({(2, 3): 200, (1, 3): 100, (1, 2, 3): 300})  # the Talmud's estate of 300
    assert verify_nucleolus(game, [50, 100, 150])
    for spoiled in (least_core(game).allocation, [50, 100.001, 149.999], [50, 100, 151]):
        assert not verify_nucleolus(game, spoiled)


def test_one_player_and_one_imputation():
    assert nucleolus(table([0, 4])).allocation.tolist() == [4]
    close(nucleolus(table([0, 0.1, 0.2, 9, 0, 0, 0, 0.3])).allocation, [0.1, 0.2, 0], 1e-15)


def test_no_imputations():
    with pytest.raises(InputError, match=r"no imputations.*prenucleolus"):
        nucleolus(table([0, 2, 2, 3]))


def test_a_list_that_leaves_the_point_open():
    game = Game.from_coalitions([[1, 1, 0], [0, 0, 1]], [1, 1], total=3)
    with pytest.raises(UnsupportedError, match="too few"):
        prenucleolus(game)


def sequential_per_capita(game):
    """Maschler's scheme by plain LPs: a row is fixed once its multiplier is positive."""
    rows = game.sign * membership(game.n)[1:-1]
    worths = game.sign * game.table[1:-1]
    A = np.ones((1, game.n))
    b = [game.total]
    sizes = np.abs(rows).sum(axis=1)
    while (rank := np.linalg.matrix_rank(A)) < game.n:
        free = np.array([np.linalg.matrix_rank(np.vstack([A, row])) > rank for row in rows])
        G = -np.column_stack([rows, sizes])[free]
        equal = np.column_stack([A, np.zeros(len(A))])
        lp = linprog(np.eye(game.n + 1)[-1], G, -worths[free], equal, b, (None, None))
        fixed = rows[free][lp.ineqlin.marginals < -1e-9]
        A = np.vstack([A, fixed])
        b = [*b, *fixed @ lp.x[:-1]]
    return lp.x[:-1]


@pytest.mark.parametrize("seed", range(12))
def test_per_capita_against_plain_programs(seed):
    worths = np.append(0, np.random.default_rng(seed).integers(0, 9, 31))
    game = table(worths, kind=("cost", "profit")[seed % 2])
    y = coreproj.prenucleolus(game, per_capita=True).allocation
    close(y, sequential_per_capita(game), 1e-7)
    nudged = y + 1e-5 * np.array([1, -1, 0, 0, 0])
    assert not verify_nucleolus(game, nudged, pre=True, per_capita=True)


def test_per_capita_by_hand_and_on_a_model():
    game = Game.from_vector([0, 0, 0, 6, 4, 0, 12], order="size")
    result = coreproj.nucleolus(game, per_capita=True)
    close([*result.allocation, *result.levels], [7, 3, 2, -2, -2.5])
    assert not verify_nucleolus(game, coreproj.nucleolus(game), per_capita=True)
    for family in ("location", "community"):
        searched, full = (Game.from_model(model(family, 5, 2), 5) for _ in range(2))
        y = coreproj.prenucleolus(searched, per_capita=True).allocation
        close(y, sequential_per_capita(full.tabulate()), 1e-6)
        assert verify_nucleolus(searched, y, pre=True, per_capita=True)
