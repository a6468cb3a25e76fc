"""Branch and cut and its cutting planes, against enumeration."""

from functools import cache
from itertools import combinations, count, pairwise, permutations

import cvxpy as cp
import highspy
import numpy as np
import pytest
from scipy.optimize import milp

import coreproj
from coreproj import Game
from coreproj._base.highs import run_mip
from coreproj._models._linear import _cutsets, _integer
from coreproj._models._linear._integer import IntegerModel
from coreproj._models._linear._network import networks_of
from stress import networks

N = 5
RNG = np.random.default_rng(5)
POINTS = RNG.random((N + 1, 2))  # the depot comes last
DISTANCE = np.linalg.norm(POINTS[:, None] - POINTS, axis=2)
LOADS = np.array([35, 30, 35, 45, 20])  # two sets of three fill a vehicle exactly
DEMAND = RNG.integers(0, 4, (N, 6)) * 2.5
SET_UP = RNG.uniform(10, 30, 6)
COALITIONS = (np.arange(1, 2**N)[:, None] >> np.arange(N)) % 2 == 1


@cache
def routing_cost(customers):
    """The first customer's route is any set that fits, in any order."""
    costs = [] if customers else [0.0]
    for size in range(len(customers)):
        for others in combinations(customers[1:], size):
            route = [customers[0], *others]
            if LOADS[route].sum() <= 100:
                orders = (pairwise([N, *order, N]) for order in permutations(route))
                length = min(sum(DISTANCE[leg] for leg in legs) for legs in orders)
                costs.append(length + routing_cost(tuple(i for i in customers if i not in route)))
    return min(costs)


def lot_cost(retailers):
    """Wagner and Whitin's recursion, with a holding cost of 1."""
    demand = DEMAND[list(retailers)].sum(axis=0)
    costs = [0.0]
    for end in range(1, len(demand) + 1):
        lots = [demand[start:end] for start in range(end)]
        ordering = [SET_UP[t] * lot.any() + lot @ np.arange(len(lot)) for t, lot in enumerate(lots)]
        costs.append(min(np.add(costs, ordering)))
    return costs[-1]


def routing(z, direction=1, depot_balance=False):
    driven = cp.Variable((N + 1, N + 1), boolean=True)
    carried = cp.Variable((N + 1, N + 1))
    dropped = direction * (cp.sum(carried, axis=0) - cp.sum(carried, axis=1))
    constraints = [
        cp.diag(driven) == 0,
        cp.sum(driven, axis=0)[:N] == z,
        cp.sum(driven, axis=1)[:N] == z,
        dropped[:N] == cp.multiply(LOADS, z),
        carried >= 0,
        carried <= 100 * driven,
    ]
    constraints += [-dropped[N] == LOADS @ z] * depot_balance
    return cp.Problem(cp.Minimize(cp.sum(cp.multiply(DISTANCE, driven))), constraints)


def collecting(z):
    return routing(z, direction=-1, depot_balance=True)


def pooled_lots(z):
    is_ordering = cp.Variable(6, boolean=True)
    ordered = cp.Variable(6, nonneg=True)
    stock = cp.Variable(6, nonneg=True)
    constraints = [
        stock == stock @ np.eye(6, k=1) + ordered - z @ DEMAND,
        ordered <= 1000 * is_ordering,
    ]
    return cp.Problem(cp.Minimize(SET_UP @ is_ordering + cp.sum(stock)), constraints)


def own_routing(coalition):
    highs = highspy.Highs()
    arcs = list(permutations([*coalition, N], 2))
    driven = {arc: highs.addBinary(obj=DISTANCE[arc], name=f"x{arc[0]}{arc[1]}") for arc in arcs}
    carried = {arc: highs.addVariable(name=f"f{arc[0]}{arc[1]}") for arc in arcs}
    for arc in arcs:
        highs.addConstr(carried[arc] <= 100 * driven[arc])
    for i in coalition:
        others = [j for j in [*coalition, N] if j != i]
        highs.addConstr(sum(driven[j, i] for j in others) == 1)
        highs.addConstr(sum(driven[i, j] for j in others) == 1)
        highs.addConstr(sum(carried[j, i] - carried[i, j] for j in others) == int(LOADS[i]))
    return highs


def costs_of(cost):
    return np.array([cost(tuple(np.flatnonzero(row).tolist())) for row in COALITIONS])


MODELS = [(routing, routing_cost), (collecting, routing_cost), (pooled_lots, lot_cost)]


@pytest.mark.parametrize(("build", "cost"), MODELS)
def test_the_cuts_settle_a_network_without_the_mip_solver(build, cost, monkeypatch):
    monkeypatch.setattr(_integer, "run_mip", None)
    game = Game.from_model(build, N)
    assert len(networks_of(game.program)) == 1
    assert game.lookup(COALITIONS) == pytest.approx(costs_of(cost), 1e-12)


@pytest.mark.parametrize(("build", "cost"), [*MODELS, (own_routing, routing_cost)])
def test_the_concepts_agree_with_the_table(build, cost):
    costs = costs_of(cost)
    table = Game.from_coalitions(COALITIONS[:-1], costs[:-1], total=costs[-1], kind="cost")
    game = (Game.from_builder if build is own_routing else Game.from_model)(build, range(N))
    for concept in (coreproj.least_core, coreproj.prenucleolus):
        assert concept(game).allocation == pytest.approx(concept(table).allocation, abs=1e-8)


@pytest.mark.parametrize(("build", "cost"), MODELS)
@pytest.mark.parametrize("share", [0.9, 1.0, 1.1])
def test_a_probe_brackets_the_gain_and_leaves_the_solve_right(build, cost, share):
    model = IntegerModel(Game.from_model(build, N).program)
    gains = -costs_of(cost)
    for members, gain in list(zip(COALITIONS, gains, strict=True))[2::4]:
        probe = model.probe(members, share * gain, None)
        assert probe.attained - 1e-10 <= gain <= probe.bound + 1e-10
        assert (
            COALITIONS @ probe.optimality_cut[:N] + probe.optimality_cut[N] > gains - 1e-9
        ).all()
        assert model.solve(members, None, strong=False).gain == pytest.approx(gain, 1e-12)


@pytest.mark.parametrize("last_poll", range(1, 7))
def test_an_interrupted_solve_leaves_the_lp_usable(last_poll):
    model = IntegerModel(Game.from_model(routing, N).program)
    polls = count()

    def poll():
        if next(polls) == last_poll:
            raise KeyboardInterrupt
        return np.inf

    with pytest.raises(KeyboardInterrupt):  # noqa: PT012
        for members in COALITIONS[::-1]:
            model.solve(members, poll, strong=False)
    gains = [model.solve(members, None, strong=False).gain for members in COALITIONS[-3:]]
    assert gains == pytest.approx(-costs_of(routing_cost)[-3:], 1e-12)


def infeasible(highs, time_limit):
    return None


def too_dear(highs, time_limit):
    """The optimum with a set-up in every period, passed off as that of the model."""
    kinds = np.array(highs.getLp().integrality_)
    costs = np.array(highs.getLp().col_cost_)
    for column in np.flatnonzero((kinds == highspy.HighsVarType.kInteger) & (costs > 0)):
        highs.changeColBounds(int(column), 1, 1)
    return run_mip(highs, time_limit)


@pytest.mark.parametrize("wrong_answer", [infeasible, too_dear])
def test_a_known_plan_refutes_a_wrong_answer_of_the_mip_solver(wrong_answer, monkeypatch):
    model = IntegerModel(Game.from_model(pooled_lots, N).program)
    members = COALITIONS[2]
    model._branch_and_cut.offer(model.solve(members, None, strong=False).plan)
    monkeypatch.setattr(model._branch_and_cut, "solve", lambda *_: None)
    monkeypatch.setattr(_integer, "run_mip", wrong_answer)
    assert model.solve(members, None, strong=False).gain == pytest.approx(-lot_cost((0, 1)), 1e-12)


def test_a_search_takes_fewer_cuts_for_the_same_bound():
    game = Game.from_model(routing, N)
    game.lookup(COALITIONS)
    paid = np.full(N, -game.total / N)
    binding = game.model._branch_and_cut.strengthened_for_search(paid, None)
    every = game.model._branch_and_cut.strengthened

    def bound(program):
        cost = program.c.copy()
        cost[program.members] += paid
        rows = program.A, program.row_lower, program.row_upper
        return milp(cost, constraints=rows, bounds=(program.lower, program.upper)).fun

    assert binding.A.shape[0] < every.A.shape[0]
    assert bound(game.program) < bound(binding) == pytest.approx(bound(every), abs=1e-9)


SEEDS = range(12)


def test_every_cut_holds_in_random_networks():
    verdicts, cuts = zip(*map(networks.trial, SEEDS), strict=True)
    assert "wrong" not in verdicts
    assert sum(cuts) > len(SEEDS)


def test_the_enumeration_catches_a_cut_that_is_too_deep(monkeypatch):
    sound = _cutsets.Cut

    def deeper(columns, coefficients, side):
        return sound(columns, coefficients, 1.05 * side)

    monkeypatch.setattr(_cutsets, "Cut", deeper)
    assert any(networks.trial(seed)[0] == "wrong" for seed in SEEDS)
