"""Games from a user's search, and from samples."""

import pickle

import numpy as np
import pytest
from scipy.optimize import linprog

from benchmarks.families import FAMILIES
from coreproj import Game, InputError, UnsupportedError, chebyshev_core, least_core, project
from coreproj.games import CoalitionSampler
from coreproj.validation import verify, verify_least_core
from support import close, exact_case, membership, table


def oracle_game(worths, sign=1):
    n = len(worths).bit_length() - 1
    members = membership(n)

    def oracle(x):
        worst = 1 + np.argmax((worths - sign * members @ x)[1:-1])
        return [(np.flatnonzero(members[worst]), sign * worths[worst])]

    return Game.from_oracle(
        oracle, n, total=sign * worths[-1], kind="profit" if sign > 0 else "cost"
    )


@pytest.mark.parametrize("solver", ["reaching", "highs"])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("family", FAMILIES)
def test_an_oracle_gives_the_answers_of_its_table(family, sign, solver):
    worths, x, answer = exact_case(family, 8)
    game = oracle_game(worths, sign)
    result = project(game, sign * x, solver=solver)
    close(sign * result.allocation, answer)
    close(result.jacobian(), project(table(worths), x).jacobian())
    close(pickle.loads(pickle.dumps(result)).allocation, result.allocation)
    assert verify(game, sign * x, result.allocation)
    for per_capita in (False, True):
        found = least_core(game, per_capita=per_capita, solver=solver)
        close(sign * found.allocation, least_core(table(worths), per_capita=per_capita).allocation)
        assert verify_least_core(game, found, per_capita=per_capita)
    with pytest.raises(UnsupportedError, match="each size"):
        chebyshev_core(game)


@pytest.mark.parametrize(
    ("oracle", "words"),
    [
        (lambda x: 1 / 0, "raised ZeroDivisionError.*at x"),
        (lambda x: [("ab", np.nan)], r"\{a, b\}.*nan"),
        (lambda x: [(["a", "z"], 1)], r"Unknown player 'z' in \['a', 'z'\]"),
        (lambda x: [("a", x[0] + 1)], r"\{a\}.*no progress"),
        (lambda x: [], "named no coalition"),
        (lambda x: [("abc", 3)], "named no coalition"),
        (lambda x: None, "list of pairs"),
    ],
)
def test_a_bad_oracle_is_named(oracle, words):
    with pytest.raises(InputError, match=words):
        project(Game.from_oracle(oracle, "abc", total=3), [3, 0, 0])


def test_a_sampled_game_of_many_players():
    weights = np.random.default_rng(0).random(70)

    def sampler():
        return CoalitionSampler(
            lambda m: np.sqrt(m @ weights), 70, seed=1, vectorized=True, by="size"
        )

    game = sampler().game(1500)
    np.testing.assert_array_equal(game.worths, sampler().game(1500).worths)
    result, (members, worths) = least_core(game), game.all_rows()
    rows, total = np.column_stack([members, np.ones(len(worths))]), [[1] * 70 + [0]]
    close(
        result.epsilon,
        linprog(np.eye(71)[-1], -rows, -worths, total, [game.total], (None, None)).fun,
    )
    assert verify_least_core(game, result)
    assert result.listed_only
    assert "listed coalitions only" in repr(result)


def test_the_aggrieved_share_on_fresh_samples():
    sampler = CoalitionSampler(len, 30, seed=0)
    x = np.append([0, 2], np.ones(28))  # aggrieves those with player 0 and without player 1
    first, second = sampler.aggrieved_share(x, 2000), sampler.aggrieved_share(x, 2000)
    assert first.low < 0.25 < first.high < first.low + 0.05
    assert first.share != second.share
    assert sampler.aggrieved_share(x, 200, epsilon=1).share == 0


def test_repeated_rows_keep_the_most_demanding_worth():
    members = [[1, 0], [1, 0], [0, 0], [1, 1]]
    assert Game.from_coalitions(members, [1, 2, 0, 5], total=5).worth([0]) == 2
    assert Game.from_coalitions(members, [1, 2, 0, 5], total=5, kind="cost").worth([0]) == 1
