"""Games from a user's search, and from samples."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import linprog

from benchmarks.families import FAMILIES
from coreproj import (
    Game,
    InputError,
    UnsupportedError,
    chebyshev_core,
    failure,
    least_core,
    nucleolus,
    project,
    shapley,
)
from coreproj.cvxpy import solve_in_core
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
        (lambda x: [("abc", 3)], "named no coalition"),
        (lambda x: 3, "list of pairs"),
        (lambda x: [("a", 1), ("abc", 4)], "worth 4, where it is 3"),
    ],
)
def test_a_bad_oracle_is_named(oracle, words):
    with pytest.raises(InputError, match=words):
        project(Game.from_oracle(oracle, "abc", total=3), [3, 0, 0])


def cut_off_game(worths, sign=1, pick=np.argmax, nothing=None, **options):
    n = len(worths).bit_length() - 1
    members = membership(n)

    def oracle(x):
        excess = (worths - sign * members @ x)[1:-1]
        if excess.max() <= 1e-9:
            return nothing
        return [(np.flatnonzero(members[k]), sign * worths[k]) for k in [1 + pick(excess)]]

    kind = "profit" if sign > 0 else "cost"
    return Game.from_oracle(oracle, n, total=sign * worths[-1], kind=kind, **options)


SQUARES = membership(4).sum(axis=1) ** 2.0


@pytest.mark.parametrize("nothing", [None, [], ()])
def test_an_oracle_may_name_nobody(nothing):
    game = cut_off_game(SQUARES, nothing=nothing)
    close(project(game, [16, 0, 0, 0]).allocation, [7, 3, 3, 3])
    close(least_core(game).epsilon, -3)
    close(failure(game, [16, 0, 0, 0]), 108**0.5)
    with pytest.raises(UnsupportedError, match="each size"):
        failure(game, [4, 4, 4, 4])
    with pytest.raises(UnsupportedError, match="too few"):
        least_core(Game.from_oracle(lambda x: nothing, 3, total=1))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("seed", range(6))
def test_a_cut_off_changes_no_answer(seed, sign):
    rng = np.random.default_rng(seed)
    members = membership(6)
    worths = members @ rng.normal(size=6) - rng.random(64) + 0.4 * (seed % 2)
    worths[0] = 0
    worths[-1] = worths[-1] + 1 - seed % 2
    full = table(sign * worths, kind="profit" if sign > 0 else "cost")
    x = rng.normal(size=6)
    least = least_core(full)
    for solve in (
        least_core,
        lambda g: least_core(g, solver="highs"),
        lambda g: least_core(g, per_capita=True),
        lambda g: project(g, x, on_empty="least-core"),
        lambda g: project(g, x, epsilon=least.epsilon + 0.01),
    ):
        close(solve(cut_off_game(worths, sign)).allocation, solve(full).allocation)
    game = cut_off_game(worths, sign)
    options = {"epsilon": least.epsilon + 0.01}
    assert verify_least_core(game, least_core(game))
    assert verify(game, x, project(full, x, **options), **options)
    wrong = project(full, x, epsilon=least.epsilon + 0.02)
    assert not verify(cut_off_game(worths, sign), x, wrong, **options)


def test_a_cut_off_hides_no_tight_coalition():
    """The core of an additive game is one point."""
    game = cut_off_game(membership(4) @ [1.0, 2, 3, 4])
    close(project(game, [1, 2, 3, 4]).jacobian(), np.zeros((4, 4)))


def test_any_aggrieved_coalition_serves_for_the_core_alone():
    def first(excess):
        return np.argmax(excess > 1e-9)

    close(project(cut_off_game(SQUARES, pick=first), [16, 0, 0, 0]).allocation, [7, 3, 3, 3])
    empty = np.array([0, 3, 0, 9, 0, 9, 9, 6.0])
    with pytest.raises(UnsupportedError, match="greatest excess"):
        least_core(
            cut_off_game(np.where(np.arange(8) == 1, 2.5, empty), pick=first), near=[0, 3, 3]
        )


def test_an_oracle_with_single_worths():
    game = cut_off_game(SQUARES, worth=lambda s: len(s) ** 2)
    assert (game.worth([0, 1]), game.excess([0], [16, 0, 0, 0])) == (4, -15)
    close(game.tabulate().table, SQUARES)
    close([shapley(game), nucleolus(game).allocation], 4)
    with pytest.raises(UnsupportedError, match="sampled_shapley"):
        shapley(Game.from_oracle(lambda x: None, 40, total=40, worth=len))
    with pytest.raises(InputError, match="worth has type int"):
        cut_off_game(SQUARES, worth=3)
    with pytest.raises(InputError, match=r"ZeroDivisionError.*\{1\}"):
        cut_off_game(SQUARES, worth=lambda s: 1 / 0).worth([1])


@pytest.mark.parametrize("solver", ["reaching", "highs", "in a model"])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_most_demanding_worth_binds(sign, solver):
    found = iter([1, 2, 2.5, 3, 1])
    kind = "profit" if sign > 0 else "cost"

    def heuristic(x):
        return [([0], sign * next(found, 2)), ([1], 0)]

    game = Game.from_oracle(heuristic, 2, total=sign * 10, kind=kind)
    x = [0, sign * 10]
    if solver == "in a model":
        y = cp.Variable(2)
        solve_in_core(cp.Problem(cp.Minimize(sign * y[0])), y, game)
        close(sign * y.value, [3, 7], 1e-6)
    else:
        close(sign * project(game, x, solver=solver).allocation, [3, 7])
    assert game.worth([0]) == sign * 3


def test_found_coalitions_serve_the_next_call():
    members = membership(12)[1:-1]
    calls = []
    worths = (members @ np.arange(1.0, 13)) ** 2

    def search(x):
        calls.append(x)
        return [(np.flatnonzero(members[k]), worths[k]) for k in [np.argmax(worths - members @ x)]]

    game = Game.from_oracle(search, 12, total=78**2)
    first = least_core(game)
    before = len(calls)
    close(least_core(game).allocation, first.allocation)
    assert len(calls) == before + 1 > 5
    known = game.known_rows()
    close(known.worths, (known.members @ np.arange(1.0, 13)) ** 2)


def test_a_sampled_game_of_many_players():
    weights = np.random.default_rng(0).random(70)

    def sampler():
        return CoalitionSampler(
            lambda m: np.sqrt(m @ weights), 70, seed=1, vectorized=True, by="size"
        )

    game = sampler().game(1500)
    np.testing.assert_array_equal(game.worths, sampler().game(1500).worths)
    result = least_core(game)
    (members, worths) = game.all_rows()
    rows = np.column_stack([members, np.ones(len(worths))])
    total = [[1] * 70 + [0]]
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
    first = sampler.aggrieved_share(x, 2000)
    second = sampler.aggrieved_share(x, 2000)
    assert first.low < 0.25 < first.high < first.low + 0.05
    assert first.share != second.share
    assert sampler.aggrieved_share(x, 200, epsilon=1).share == 0


def test_repeated_rows_keep_the_most_demanding_worth():
    members = [[1, 0], [1, 0], [0, 0], [1, 1]]
    assert Game.from_coalitions(members, [1, 2, 0, 5], total=5).worth([0]) == 2
    assert Game.from_coalitions(members, [1, 2, 0, 5], total=5, kind="cost").worth([0]) == 1
