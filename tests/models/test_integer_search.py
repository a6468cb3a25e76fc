"""The search of integer models, against tables whose worths come from no solver."""

from itertools import combinations, cycle

import cvxpy as cp
import numpy as np
import pytest

import coreproj
from benchmarks.model_families import model
from coreproj import Game, validation
from coreproj._models._linear import _branch_and_cut
from coreproj.games._from_models import _integer_search
from coreproj.games._from_models._integer_search import IntegerSearch
from coreproj.solvers import _interface

N = 5


def covering(seed, whole_costs):
    """Each member needs one of its two tools. The relaxation buys half of every tool."""
    rng = np.random.default_rng(seed)
    pairs = list(combinations(range(4), 2))
    needs = np.array([np.isin(range(4), pairs[k]) for k in rng.permutation(6)[:N]], float)
    prices = rng.integers(4, 7, 4) * 1.5 if whole_costs else rng.uniform(4, 6, 4)
    own = rng.random(N)

    def build(z):
        bought = cp.Variable(4, boolean=True)
        return cp.Problem(cp.Minimize(prices @ bought + own @ z), [2 * needs @ bought >= z])

    kits = (np.arange(16)[:, None] >> np.arange(4)) % 2
    members = (np.arange(1, 2**N)[:, None] >> np.arange(N)) % 2 == 1
    costs = [(kits @ prices)[(kits @ needs[row].T).all(axis=1)].min() for row in members]
    costs = costs + members @ own
    table = Game.from_coalitions(members[:-1], costs[:-1], total=costs[-1], kind="cost")
    return Game.from_model(build, N), table


NO_GUESSES = {"_LEAST_MISSES": 0, "_GUESSING_SHARE": 0}
ROUTES = {
    "as measured": {},
    "probes alone": NO_GUESSES,
    "MIPs alone": {"_MIP_SHARE": 1e9, "_MOST_PROBED": -1, **NO_GUESSES},
    "worths alone": {"_MIP_SHARE": 0, "_MOST_PROBED": -1, **NO_GUESSES},
    "not listed": {"_MOST_LISTED": 0, "_MIP_SHARE": 1e9},
    "not listed, and no MIP": {"_MOST_LISTED": 0, "_MIP_SHARE": 0},
}


@pytest.mark.parametrize("nodes", [1, 30])
@pytest.mark.parametrize("whole_costs", [False, True])
@pytest.mark.parametrize("route", ROUTES)
def test_every_route_gives_the_answer_of_the_table(route, whole_costs, nodes, monkeypatch):
    monkeypatch.setattr(_branch_and_cut, "_MOST_NODES", nodes)  # one leaves probes undecided
    for name, value in ROUTES[route].items():
        monkeypatch.setattr(_integer_search, name, value)
    game, table = covering(len(route), whole_costs)
    for concept in (coreproj.least_core, coreproj.prenucleolus):
        assert concept(game).allocation == pytest.approx(concept(table).allocation, abs=1e-8)
    known = game.known_rows()
    assert known.worths == pytest.approx(table.lookup(known.members), abs=1e-9)


def test_guesses_that_their_probes_clear_give_way_to_the_other_steps(monkeypatch):
    game, _ = covering(0, False)
    cleared = []

    def clear(search, members, poll):
        cleared.append(members)
        return False

    # Each guess is open until it is probed, and there is no end of them.
    guesses = np.tile(np.eye(N, dtype=bool), (4, 1))
    is_open = cycle([True, False])
    monkeypatch.setattr(IntegerSearch, "_likeliest", lambda search: guesses)
    monkeypatch.setattr(IntegerSearch, "_is_open", lambda search, members: next(is_open))
    monkeypatch.setattr(IntegerSearch, "_probe_finds_grievance", clear)
    paid = np.zeros(N)
    level = np.zeros(N + 1)
    moves = np.empty((0, N))
    search = IntegerSearch(game, paid, level, moves, game._search(paid, level, moves, None))
    assert not list(search._guesses(None))
    assert 0 < len(cleared) < 2 * len(guesses)


def test_the_proved_bound_is_never_below_the_greatest_excess():
    game, table = covering(0, False)
    rows = table.all_rows()
    for x in np.random.default_rng(0).dirichlet(np.ones(N), 10) * game.total:
        assert table.excesses(rows, x).max() <= game.proved_excess_bound(x) < np.inf
    game.tabulate()
    assert game.proved_excess_bound(x) == pytest.approx(table.excesses(rows, x).max())


def test_the_time_limit_covers_the_check_of_the_nucleolus(monkeypatch):
    verify = validation.verify_nucleolus

    def late(*arguments, **options):
        monkeypatch.setattr(_interface, "perf_counter", lambda: np.inf)
        return verify(*arguments, **options)

    monkeypatch.setattr(validation, "verify_nucleolus", late)
    monkeypatch.setattr(_integer_search, "_MOST_LISTED", 0)
    game = Game.from_model(model("lots", 8, 0), 8)
    with pytest.raises(coreproj.TimeLimitError) as caught:
        coreproj.nucleolus(game, time_limit=1e6)
    assert caught.value.best.allocation.sum() == pytest.approx(game.total)


def test_a_member_who_cannot_manage_alone_can_leave_the_core_unbounded():
    def build(z):
        trucks = cp.Variable(integer=True)
        needs = [2 * trucks >= cp.sum(z), z[0] <= z[1], z[2] <= z[1]]
        return cp.Problem(cp.Minimize(10 * trucks), needs)

    with pytest.raises(coreproj.UnsupportedError, match="unbounded"):
        coreproj.core_vertices(Game.from_model(build, 3))
    with pytest.raises(coreproj.UnsupportedError, match=r"feasible coalitions.*\{0, 2\}"):
        coreproj.least_core(Game.from_model(build, 3))
