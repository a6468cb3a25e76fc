"""Equal profit, ranges and the cost of stability against plain LPs, and rounding in whole cents."""

import itertools
import pickle

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import linprog

import coreproj
from benchmarks.families import instance
from benchmarks.model_families import model
from coreproj import EmptyCoreError, Game, InputError, RoundingError, round_allocation
from stress import roundings
from support import close, listed, membership, pairs_game, run_python, table

N = 5
ROWS = membership(N)[1:-1]


def game_with_core(seed):
    """Savings of a market or a convex game, on top of worths alone, as costs or as profits."""
    rng = np.random.default_rng(seed)
    kind = ("cost", "profit")[seed % 2]
    savings = instance(("market", "convex", "production")[seed % 3], N, seed)[0]
    alone = membership(N) @ rng.uniform(1, 3, N) * (savings[-1] or 1)
    worths = 10.0 ** (3 * (seed % 4)) * (alone + (savings if kind == "profit" else -savings))
    return (listed if seed % 5 == 4 else table)(worths, kind=kind), worths


@pytest.mark.parametrize("seed", range(12))
def test_ranges_match_plain_programs(seed):
    game, worths = game_with_core(seed)
    v = worths / worths[-1]
    core = -game.sign * ROWS, -game.sign * v[1:-1], np.ones((1, N)), [1], (None, None)
    expected = [[sign * linprog(sign * e, *core).fun for sign in (1, -1)] for e in np.eye(N)]
    close(coreproj.payoff_ranges(game) / worths[-1], expected, 1e-7)
    assert coreproj.cost_of_stability(game) == 0


@pytest.mark.parametrize("seed", range(12))
def test_equal_profit_matches_two_plain_stages(seed):
    game, worths = game_with_core(seed)
    v = worths / worths[-1]
    y = cp.Variable(N)
    alone = v[1 << np.arange(N)]
    core = [cp.sum(y) == 1, game.sign * (ROWS @ y - v[1:-1]) >= 0]
    spread = cp.max(y / alone) - cp.min(y / alone)
    least = cp.Problem(cp.Minimize(spread), core).solve(solver="SCIPY")
    distance = cp.Minimize(cp.sum_squares(y - alone / alone.sum()))
    cp.Problem(distance, [*core, spread <= least + 1e-9]).solve(solver="DAQP", primal_tol=1e-10)
    result = pickle.loads(pickle.dumps(coreproj.equal_profit(game)))
    close(result.spread, least, 1e-8)
    close(result.allocation / worths[-1], y.value, 1e-6)


@pytest.mark.parametrize("kind", ["cost", "profit"])
@pytest.mark.parametrize("seed", range(4))
def test_the_cost_of_stability_matches_a_plain_program(seed, kind):
    worths = np.append(0, np.random.default_rng(seed).uniform(1, 2, 2**N - 1))
    worths[-1] = 9 if kind == "cost" else 2
    game = table(worths, kind=kind)
    needed = linprog(
        game.sign * np.ones(N), -game.sign * ROWS, -game.sign * worths[1:-1], bounds=(None, None)
    )
    assert needed.fun - game.sign * game.total > 0.1
    close(coreproj.cost_of_stability(game), needed.fun - game.sign * game.total)


def test_a_model_gives_the_answers_of_its_table():
    full = Game.from_model(model("community", 5, 1), 5).tabulate()
    for concept in (
        coreproj.payoff_ranges,
        lambda game: coreproj.equal_profit(game).allocation,
        lambda game: round_allocation(game, np.sqrt(range(5)), unit=1e-3, round_total=True).counts,
    ):
        close(concept(Game.from_model(model("community", 5, 1), 5)), concept(full), 1e-7)


def test_what_has_no_answer_says_why():
    for concept in (
        coreproj.payoff_ranges,
        lambda game: round_allocation(game, [1, 0, 0], unit=0.1),
    ):
        with pytest.raises(EmptyCoreError):
            concept(pairs_game())
    with pytest.raises(InputError, match=r"0 for \{a, b, c\}"):
        coreproj.equal_profit(pairs_game(0.5))
    with pytest.raises(InputError, match="no multiple of"):
        round_allocation(pairs_game(0.5), [1, 0, 0], unit=0.3)
    with pytest.raises(InputError, match="finer than"):
        round_allocation(pairs_game(0.5), [1, 0, 0], unit=1e-16)
    open_game = Game.from_coalitions([[1, 0]], [1], total=3)
    assert coreproj.payoff_ranges(open_game).tolist() == [[1, np.inf], [-np.inf, 2]]


@pytest.mark.parametrize("seed", range(60))
def test_rounding_matches_a_search_in_whole_cents(seed):
    """Worths are in tenths of a cent. A planted point, in half cents, is nearly all of the core."""
    rng = np.random.default_rng(seed)
    n = 4
    sign = (1, -1)[seed % 2]
    members = membership(n).astype(np.int64)
    bulk = rng.integers(10 ** (3 * (seed % 5)), size=n)
    planted = 5 * rng.integers(0, 5, n)
    planted[0] += planted.sum() % 10
    slack = rng.integers(0, 12, 2**n) * (rng.random(2**n) < rng.random())
    slack[[0, -1]] = 0
    worths = members @ (10 * bulk + planted) - sign * slack
    game = table(worths / 1000, kind="profit" if sign > 0 else "cost")
    offset = rng.normal(1, 3, n)
    moves = np.array(
        [(*k, planted.sum() // 10 - sum(k)) for k in itertools.product(range(-7, 9), repeat=3)]
    )
    excess = (sign * (worths - 10 * (bulk + moves) @ members.T))[:, 1:-1].max(axis=1).clip(0)
    best = ((moves - offset) ** 2).sum(axis=1)[excess == excess.min()].min()
    result = round_allocation(game, (bulk + offset) / 100, unit=0.01, on_empty="least-core")
    counts = np.array(result.counts)
    assert 10 * counts.sum() == worths[-1]
    assert max(sign * (worths - 10 * members @ counts)) == excess.min()
    assert result.allocation.tolist() == (counts / 100).tolist()
    close(((counts - bulk - offset) ** 2).sum(), best, 1e-2)
    close(result.epsilon, excess.min() / 1000, 1e-5)


def test_a_core_of_one_point():
    close(round_allocation(pairs_game(2, 3), [3, 0, 0], unit=0.01).counts, 100)
    with pytest.raises(RoundingError, match=r"excess of 0\.01 or more") as caught:
        round_allocation(pairs_game(0.03, 0.045), [0, 0, 0], unit=0.01, round_total=True)
    close(pickle.loads(pickle.dumps(caught.value)).excess, 0.01)


def test_rounding_a_large_core_of_one_point_ends_and_states_its_excess(monkeypatch):
    """In an additive game the most aggrieved coalition is all who were rounded up."""
    alone = np.random.default_rng(0).uniform(1, 9, 14)
    game = table(membership(14) @ alone, kind="cost")
    cents = 100 * alone
    result = round_allocation(game, alone, unit=0.01, round_total=True, on_empty="least-core")
    raised = round(cents.sum()) - int(np.floor(cents).sum())
    close(result.epsilon, np.sort(np.ceil(cents) - cents)[:raised].sum() / 100)
    close(result.epsilon, (result.allocation - alone).clip(0).sum())
    monkeypatch.setattr("coreproj.solvers._rounding._whole_units._MOST_NODES", 1)
    monkeypatch.setattr("coreproj.solvers._rounding._whole_units._WORK_FOR_LEAST", 1)
    result = round_allocation(game, alone, unit=0.01, round_total=True, on_empty="least-core")
    close(result.epsilon, (result.allocation - alone).clip(0).sum())
    assert not result.optimal
    assert "the least that was found" in repr(result)


def test_cents_count_at_a_large_total():
    bulk = membership(3) @ [2e11, 3e11, 4e11]
    short = table(bulk + np.array([0, 0, 0, 0.5, 0, 0.5, 0.5, 0.5]))
    close(coreproj.cost_of_stability(short), 0.25, 1e-3)
    narrow = table(bulk + 2 * np.eye(8)[-1])
    close(coreproj.core_vertices(narrow) - [2e11, 3e11, 4e11], 2 * np.eye(3)[::-1], 1e-3)
    far = round_allocation(narrow, [1e18, 0, 0], unit=0.01)
    assert far.counts == (2 * 10**13 + 200, 3 * 10**13, 4 * 10**13)


def three_towns(players="ABC"):
    costs = {"A": 12, "B": 8, "C": 10, "AB": 17, "AC": 19, "BC": 15, "ABC": 24}
    return Game.from_dict({tuple(s): c for s, c in costs.items()}, kind="cost", players=players)


def test_a_result_keeps_its_bounds_and_its_excess_unless_others_are_given():
    game = three_towns()
    capped = coreproj.project(game, [8, 8, 8], bounds=(None, {"A": 8.5}), on_empty="least-core")
    for result in (capped, pickle.loads(pickle.dumps(capped))):
        rounded = round_allocation(three_towns("CBA"), result, unit=0.01)
        assert rounded.to_dict() == {"A": 8.5, "B": 7.75, "C": 7.75}
        assert rounded.epsilon == 0.5
    again = round_allocation(game, rounded, unit=1, on_empty="least-core")
    assert again.counts == (8, 8, 8)
    freed = round_allocation(game, capped, unit=0.01, bounds=(None, None), epsilon=0)
    assert freed.counts == (900, 750, 750)
    assert round_allocation(game, capped, unit=0.01, bounds=(None, {"B": 7})).counts[1] == 700
    with pytest.raises(RoundingError, match="within the bounds"):
        round_allocation(game, [8, 8, 8], unit=1, bounds=({"A": 9.2}, {"A": 9.8}))


@pytest.mark.parametrize("concept", [coreproj.nucleolus, coreproj.least_core])
def test_a_per_capita_result_on_an_empty_core_is_not_corrected(concept):
    game = table([0, 0, 0, 900, 0, 800, 700, 0, 0, 100, 200, 0, 300, 0, 900, 1000])
    exact = concept(game, per_capita=True)
    rounded = round_allocation(game, exact, unit=0.01, on_empty="least-core")
    close(rounded.allocation, exact.allocation, 0.01)
    assert rounded.epsilon > coreproj.least_core(game).epsilon + 1


def test_an_estimate_is_a_plain_point():
    with pytest.raises(EmptyCoreError):
        round_allocation(pairs_game(), coreproj.sampled_shapley(pairs_game(), 4, seed=0), unit=0.1)


@pytest.mark.parametrize(
    ("needs", "expected"),
    [
        ([1e6, 9.2e6, 51e6, 1.6e6, 0.14e6], [730e3, 7.6e6, 41.8e6, 730e3, 140e3]),
        ([170e6, 840e6, 180e6, 2.2e6], [88.9e6, 660e6, 88.9e6, 2.2e6]),
    ],
)
def test_a_far_start_is_rounded_exactly(needs, expected):
    n = len(needs)
    game = table((membership(n) * needs).max(axis=1), kind="cost")
    assert round_allocation(game, [max(needs) / n] * n, unit=0.01).allocation.tolist() == expected


@pytest.mark.parametrize("players", ["abc", "cba", "bca"])
def test_the_first_label_wins_a_tie(players):
    game = table([0, 0, 0, 0.8, 0, 0.8, 0.8, 1], players=players)
    rounded = round_allocation(game, [1 / 3] * 3, unit=0.01, on_empty="least-core")
    assert rounded.to_dict() == {"a": 0.34, "b": 0.33, "c": 0.33}


def test_a_small_table_is_rounded_without_highs():
    done = run_python(
        "import sys, coreproj\n"
        "game = coreproj.Game.from_vector([0, 0, 0, 8, 8, 8, 10], order='size')\n"
        "rounded = coreproj.round_allocation(game, [9, 1, 0], unit=1, on_empty='least-core')\n"
        "print(rounded.counts, 'highspy' in sys.modules)"
    )
    assert done.stdout.strip() == "(4, 4, 2) False"


@pytest.mark.parametrize("nodes", [0, 200], ids=["by MIP", "by enumeration"])
def test_a_slice_of_the_stress_run(nodes, monkeypatch):
    monkeypatch.setattr("coreproj.solvers._rounding._whole_units._MOST_NODES", nodes)
    assert roundings.run(range(45 if nodes else 15))[1] == []


def test_rounding_keeps_the_margin_that_a_projection_was_asked_for():
    """B and C get 13 alone, so a margin of 1.1 leaves A at most 9.9."""
    game = coreproj.Game.from_vector([4, 2, 1, 16, 15, 13, 24], order="size")
    result = coreproj.project(game, [20, 2, 2], epsilon=-1.1)
    rounded = coreproj.round_allocation(game, result, unit=0.25)
    assert (rounded.allocation[0], rounded.epsilon) == (9.75, -1.1)
