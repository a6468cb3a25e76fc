"""Each family against its table, which is built here from the definition."""

import pickle
import sys
from itertools import permutations

import numpy as np
import pytest
from scipy.optimize import brentq, linprog
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow, minimum_spanning_tree

from coreproj import (
    Game,
    InputError,
    UnsupportedError,
    chebyshev_core,
    failure,
    games,
    least_core,
    nucleolus,
    prenucleolus,
    project,
    shapley,
)
from coreproj.games import most_aggrieved
from coreproj.games._families import _voting
from coreproj.validation import verify, verify_least_core
from support import close, membership, run_python

N = 7


def airport(rng):
    costs = rng.integers(0, 6, N)
    return games.airport(costs), lambda s: costs[s].max()


def bankruptcy(rng):
    claims = rng.random(N)
    estate = rng.random() * claims.sum()
    return games.bankruptcy(estate, claims), lambda s: max(0, estate - np.delete(claims, s).sum())


def assignment(rng):
    surplus = rng.integers(-2, 9, (3, 4))

    def worth(s):
        return max(
            sum(max(surplus[i, j], 0) for i, j in enumerate(match) if i in s and j + 3 in s)
            for match in permutations(range(4), 3)
        )

    return games.assignment(surplus), worth


def voting(rng):
    weights = rng.integers(0, 7, N)
    quota = rng.integers(1, weights.sum() + 1)
    return games.weighted_voting(weights / 10, quota / 10), lambda s: weights[s].sum() >= quota


def production(rng):
    A = rng.integers(1, 5, (3, 4))
    c = rng.integers(1, 9, 4)
    owned = rng.integers(0, 9, (N, 3))
    return games.linear_production(A, c, owned), lambda s: -linprog(-c, A, owned[s].sum(axis=0)).fun


def flow(rng):
    links = [(0, 1), (0, 2), (1, 2), (2, 1), (1, 3), (2, 3), (0, 3), (3, 0), (0, 1)]
    edges = [(*link, int(rng.integers(1, 9)), k % N) for k, link in enumerate(links)]

    def worth(s):
        capacity = np.zeros((4, 4), np.int32)
        for tail, head, amount, owner in edges:
            capacity[tail, head] += amount * (owner in s)
        return maximum_flow(csr_array(capacity), 0, 3).flow_value

    return games.flow(edges, 0, 3), worth


def spanning_tree(rng):
    costs = np.triu(rng.integers(1, 9, (N + 1, N + 1)), 1)
    costs += costs.T

    def cost(s):
        nodes = [0, *(i + 1 for i in s)]
        return minimum_spanning_tree(costs[np.ix_(nodes, nodes)]).sum()

    return games.spanning_tree(costs), cost


FAMILIES = [airport, bankruptcy, assignment, voting, production, flow, spanning_tree]


def with_table(family, seed):
    game, worth = family(np.random.default_rng(seed))
    return game, Game.from_function(lambda s: float(worth(list(s))) if s else 0, N, kind=game.kind)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("family", FAMILIES)
def test_against_the_table(family, seed):
    game, table = with_table(family, seed)
    close(game.tabulate().table, table.table)
    close(shapley(game), shapley(table))
    close(prenucleolus(game).allocation, prenucleolus(table).allocation)
    x = np.random.default_rng(seed).normal(size=N) * (table.size + 1) / 3
    for solve in (
        lambda g: project(g, x, on_empty="least-core"),
        lambda g: project(g, x, epsilon=0.9 * table.size),
        lambda g: project(g, x, epsilon=0.05 * table.size, on_empty="least-core"),
        lambda g: least_core(g, near=x),
        lambda g: least_core(g, per_capita=True),
        chebyshev_core,
    ):
        close(solve(game).allocation, solve(table).allocation)
    assert pickle.loads(pickle.dumps(game)).worth([0, 1]) == game.worth([0, 1])


@pytest.mark.parametrize("heuristics", [True, False])
@pytest.mark.parametrize("family", FAMILIES)
def test_the_search_is_exact_at_any_point(family, heuristics, monkeypatch):
    game, table = with_table(family, 5)
    if not heuristics:
        monkeypatch.setattr(game, "_local_search", lambda *_: np.empty((0, N), bool), raising=False)
        monkeypatch.setattr(_voting, "_CHEAP_STATES", 0)
        if family in (production, flow, spanning_tree):
            game.enumerable = False  # so that the MIP answers
    rng = np.random.default_rng(0)
    members = membership(N)[1:-1]
    centre = least_core(table).allocation
    sizes = np.arange(N + 1.0)
    for spread in (0, 1e-7, 0.02, 0.3, 3):
        for shift in (0, -0.2, 0.2):
            x = centre + (spread * rng.normal(size=N) + shift) * table.size
            excess = table.sign * (table.table[1:-1] - members @ x)
            widths = [sizes**0, sizes, np.sqrt(sizes)][rng.integers(3)]
            close(most_aggrieved(game, x, widths)[1], (excess / widths[members.sum(axis=1)]).max())


def test_the_voting_game_of_51_players():
    """Castro, Gómez and Tejada (2009), section 4.2, as pyDVL reports it."""
    votes = [45, 41, 27, 26, 25, 21, 17, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3]
    counts = [1, 1, 1, 2, 1, 1, 2, 1, 2, 3, 1, 4, 4, 2, 4, 4, 1, 9, 7]
    percent = [8.831, 7.973, 5.096, 4.898, 4.7, 3.917, 3.147, 2.577, 2.388, 2.2, 2.013, 1.827]
    percent += [1.641, 1.456, 1.272, 1.088, 0.9053, 0.723, 0.5412]
    weights = np.repeat(votes, counts)
    game = games.weighted_voting(weights, 270)
    result = least_core(game)
    close(result.epsilon, 268 / 538)
    close(result.allocation, weights / 538)
    assert verify_least_core(game, result)
    close(shapley(game), np.repeat(percent, counts) / 100, 5e-6)


def test_the_published_airport():
    """Castro, Gómez and Tejada (2009), section 4.3, as pyDVL reports it."""
    counts = [8, 12, 6, 14, 8, 9, 13, 10, 10, 10]
    fees = [0.01, 0.020869565, 0.033369565, 0.046883079, 0.063549745, 0.082780515, 0.106036329]
    fees += [0.139369662, 0.189369662, 0.289369662]
    value = shapley(games.airport(np.repeat(range(1, 11), counts)))
    close(value, np.repeat(fees, counts), 5e-10)


def test_large_games_pass_the_certificate():
    rng = np.random.default_rng(0)
    claims = rng.random(60)
    for game in (
        games.airport(claims),
        games.bankruptcy(9, claims),
        games.assignment(rng.random((14, 11))),
    ):
        x = rng.normal(size=game.n) * game.total / game.n
        y = project(game, x).allocation
        assert verify(game, x, y)
        assert not verify(game, x, project(game, x[::-1]).allocation)
        assert not verify(game, x, (x + y) / 2)
        assert failure(game, y) == 0


def test_weights_with_no_common_unit():
    weights = np.random.default_rng(0).random(40)
    assert games.weighted_voting(weights[:5], weights[:5].sum() / 2).worth(range(5)) == 1
    assert games.weighted_voting([1 / 3] * 3, 2 / 3).worth([0, 1]) == 1
    with pytest.raises(UnsupportedError, match="Round the weights"):
        games.weighted_voting(weights, 10)


def test_what_a_search_cannot_give_is_refused():
    market = games.assignment(np.ones((15, 15)))
    for ask, words in (
        (chebyshev_core, "each size"),
        (nucleolus, "table or a list"),
        (shapley, "every worth"),
    ):
        with pytest.raises(UnsupportedError, match=words):
            ask(market)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: games.airport([1, -2]), r"costs\[1\] is -2"),
        (lambda: games.bankruptcy(9, [1, 2]), "sum of the claims"),
        (lambda: games.assignment([1, 2]), "a matrix"),
        (lambda: games.weighted_voting([1, 2], 0), "quota"),
        (lambda: games.linear_production([[0]], [1], [[1]]), "unbounded"),
        (lambda: games.linear_production([[1]], [1], [[1, 2]]), "players, resources"),
        (lambda: games.flow([(0, 1, 2)], 0, 5), "sink 5"),
        (lambda: games.spanning_tree([[0, 1], [2, 0]]), "symmetric"),
    ],
)
def test_bad_input_is_named(build, words):
    with pytest.raises(InputError, match=words):
        build()


def test_rounding_that_adds_up_over_many_rows_does_not_stall_the_solve():
    """The core is a box, so the answer is x shifted and clipped."""
    rng = np.random.default_rng(0)
    claims = rng.random(600)
    x = rng.dirichlet(np.ones(600)) * 120
    shift = brentq(lambda t: (x + t).clip(0, claims).sum() - 120, -9, 9, xtol=1e-15)
    result = project(games.bankruptcy(120, claims), x)
    close(result.allocation, (x + shift).clip(0, claims))
    assert result.stats.scans < 20


@pytest.mark.parametrize("huge", [1e10, 1e15, np.inf])
def test_one_huge_capacity_holding_or_cost_does_not_drown_the_rest(huge):
    close(shapley(games.flow([(0, 1, huge), (1, 2, 1), (0, 2, 2)], 0, 2)), [0.5, 0.5, 2])
    close(shapley(games.flow([(0, 1, 1e-9), (1, 2, 1e-11), (0, 2, 0)], 0, 2)) * 1e11, [0.5, 0.5, 0])
    assert games.flow([(0, 1, huge), (1, 2, 0)], 0, 2).total == 0
    huge = min(huge, 1e30)
    owned = [[huge, 0], [1, 0], [0, 3]]
    close(
        games.linear_production([[1], [1]], [2], owned).tabulate().table, [0, 0, 0, 0, 0, 6, 2, 6]
    )
    costs = 1 + np.add.outer(np.arange(7.0) % 3, np.arange(7.0) % 3)
    costs[0, 3:] = huge
    costs[3:, 0] = huge
    tree = games.spanning_tree(costs)
    x = [9, -4, 5, 0, 7, 1]
    close(project(tree, x).allocation, project(tree.tabulate(), x).allocation)


@pytest.mark.skipif(sys.platform == "win32", reason="uses a timer")
def test_ctrl_c_in_a_mip_search_stays_ctrl_c():
    """HiGHS turns an exception from some of its callbacks into a failed solve."""
    done = run_python("""
import signal, numpy as np, coreproj
places = np.random.default_rng(0).random((20, 2))
game = coreproj.games.spanning_tree(np.linalg.norm(places[:, None] - places, axis=2))
coreproj.project(game, np.zeros(19))
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits "ignore"
signal.signal(signal.SIGALRM, lambda *_: signal.raise_signal(signal.SIGINT))
for delay in np.linspace(0.005, 0.1, 40):
    try:
        signal.setitimer(signal.ITIMER_REAL, delay)
        while True:
            coreproj.project(game, np.zeros(19))
    except KeyboardInterrupt:
        print("stopped")
""")
    assert done.stdout.split() == ["stopped"] * 40, done.stderr


@pytest.mark.parametrize("seed", range(12))
def test_an_airport_from_far_points(seed):
    """Its core has 2n rows, which DAQP takes as they are. Ties and free runways are among them."""
    from qpsolvers import solve_qp

    rng = np.random.default_rng(seed)
    n = 150
    costs = np.sort(rng.random(n).round(1 + seed % 3))
    x = [-100 * rng.random(n), -100 * costs, rng.normal(size=n) / 10][seed // 4]
    weights = rng.uniform(1, 9, n) if seed % 2 else np.ones(n)
    rows = np.tri(n)[:-1]
    total = costs[-1:]
    ours = project(games.airport(costs), x, weights=weights)
    problem = np.diag(weights), -weights * x, rows, costs[:-1], np.ones((1, n)), total
    expected = solve_qp(*problem, lb=np.zeros(n), solver="daqp", primal_tol=1e-11)
    close(ours.allocation, expected, 1e-8)
    assert len(ours.collection) >= 10
    assert ours.stats.steps < 1.5 * n
    pull = weights * (ours.allocation - x)
    for coalition, multiplier in zip(ours.collection, ours.multipliers, strict=True):
        pull[list(coalition)] += multiplier
    close(np.ptp(pull), 0)
    assert verify(games.airport(costs), x, ours, weights=weights)
    payers = np.argsort(expected)[-2:]
    wrong = expected + 1e-5 * (np.eye(n)[payers.max()] - np.eye(n)[payers.min()])
    assert verify(games.airport(costs), x, wrong, weights=weights).status == "wrong"


@pytest.mark.parametrize("spoil", ["allocation", "multipliers", "rows"])
def test_a_wrong_formula_changes_no_answer_and_no_verdict(spoil, monkeypatch):
    game = games.airport(np.arange(1.0, 31))
    x = -3.0 * np.arange(30)
    right = game.projection_formula(x, None)
    other = game.projection_formula(x[::-1], None)
    wrong = {
        "allocation": other,
        "multipliers": right._replace(multipliers=right.multipliers + 1),
        "rows": right._replace(rows=right.rows.select(slice(9)), multipliers=right.multipliers[:9]),
    }[spoil]
    monkeypatch.setattr(game, "projection_formula", lambda *_: wrong)
    result = project(game, x)  # each pays for its own metre, and each runway's level is 3 lower
    close(result.allocation, 1)
    close(result.multipliers, 3)
    assert verify(game, x, result)
    assert verify(game, x, other.allocation).status == "wrong"
