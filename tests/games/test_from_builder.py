"""Games from builders, against tables that SciPy solves from PuLP's own coefficients."""

import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import coreproj
from coreproj import Game, InputError, TimeLimitError, UnsupportedError
from coreproj.validation import verify

pulp = pytest.importorskip("pulp")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

DATA = np.random.default_rng(0).uniform(1, 9, (6, 30))


def production(members, side=sum):
    """Each member has a product that only the shared, unnamed rows limit."""
    model = pulp.LpProblem("production", pulp.LpMaximize)
    made = {i: pulp.LpVariable(f"made_{i}", 0) for i in members}
    model += pulp.lpSum(DATA[0, i] * made[i] for i in members)
    model += pulp.lpSum(DATA[1, i] * made[i] for i in members) <= sum(DATA[2, i] for i in members)
    model += pulp.lpSum(DATA[3, i] * made[i] for i in members) <= side(DATA[4, i] for i in members)
    return model


def network(members, backup=True):
    """A line needs both its ends. Without the backup, some coalitions are infeasible."""
    model = pulp.LpProblem("network", pulp.LpMinimize)
    lines = [(i, j) for i, j in combinations(members, 2) if j - i <= 2]
    flow = {(i, j): pulp.LpVariable(f"flow_{i}_{j}", -3, 3) for i, j in lines}
    made = {i: pulp.LpVariable(f"made_{i}", 0, DATA[1, i] + 2) for i in members}
    bought = {i: pulp.LpVariable(f"bought_{i}", 0, None if backup else 0) for i in members}
    model += pulp.lpSum(DATA[0, i] * made[i] + 20 * bought[i] for i in members) + len(members)
    for i in members:
        net = pulp.lpSum(f * ((b == i) - (a == i)) for (a, b), f in flow.items() if i in (a, b))
        model += made[i] + bought[i] + net == DATA[5, i] * 0.8
    return model


def islands(members):
    return network(members, backup=False)


def loops(members):
    """The law of a loop holds only where a coalition closes it."""
    model = network(members)
    flow = model.variablesDict()
    for i in members:
        if i + 1 in members and i + 2 in members:
            around = flow[f"flow_{i}_{i + 1}"] + flow[f"flow_{i + 1}_{i + 2}"]
            model += around == flow[f"flow_{i}_{i + 2}"]
    return model


def capped(members):
    model = production(members)
    if len(members) >= 4:
        model += pulp.lpSum(model.variables()) <= 2.5
    return model


def facilities(members):
    model = pulp.LpProblem("facilities", pulp.LpMinimize)
    built = [pulp.LpVariable(f"built_{k}", cat="Binary") for k in range(3)]
    served = {(i, k): pulp.LpVariable(f"served_{i}_{k}", 0) for i in members for k in range(3)}
    model += 7 * pulp.lpSum(built) + pulp.lpSum(DATA[k, i] * x for (i, k), x in served.items())
    for i in members:
        model += pulp.lpSum(served[i, k] for k in range(3)) == 1
    for k in range(3):
        model += pulp.lpSum(served[i, k] for i in members) <= 4.5 * built[k]
    return model


def community(members):
    """Homes with panels and batteries, behind one meter."""
    model = pulp.LpProblem("community", pulp.LpMinimize)
    hours = range(4)
    bought = [pulp.LpVariable(f"bought_{t}", 0) for t in hours]
    sold = [pulp.LpVariable(f"sold_{t}", 0) for t in hours]
    model += pulp.lpSum((20 + 4 * t) * bought[t] - 5 * sold[t] for t in hours)
    stored = {
        i: [pulp.LpVariable(f"stored_{i}_{t}", 0, DATA[4, i] / 9) for t in hours] for i in members
    }
    for t in hours:
        charged = pulp.lpSum(stored[i][t] - 0.9 * stored[i][t - 1] for i in members)
        model += bought[t] - sold[t] - charged == sum(DATA[t, i] - 5 for i in members)
    return model


def concave(members):
    return production(members, side=lambda amounts: sum(amounts) ** 0.5)


def discounted(members):
    model = production(members)
    model.setObjective(model.objective * (1 + len(members) / 10))
    return model


def one_odd_coalition(members):
    model = production(members)
    if members == (0, 2, 3):
        model.setObjective(model.objective + 5)
    return model


def optimum(model):
    columns = model.variables()
    rows = list(model.constraints.values())
    matrix = [[row.get(column, 0) for column in columns] for row in rows]
    lower = [-row.constant if row.sense >= 0 else -np.inf for row in rows]
    upper = [-row.constant if row.sense <= 0 else np.inf for row in rows]
    found = milp(
        [model.sense * model.objective.get(column, 0) for column in columns],
        constraints=LinearConstraint(matrix, lower, upper),
        bounds=Bounds(
            [-np.inf if column.lowBound is None else column.lowBound for column in columns],
            [np.inf if column.upBound is None else column.upBound for column in columns],
        ),
        integrality=[column.cat == "Integer" for column in columns],
        options={"mip_rel_gap": 0},
    )
    return model.sense * found.fun + model.objective.constant if found.success else None


def table_of(build, n):
    coalitions = [c for size in range(1, n + 1) for c in combinations(range(n), size)]
    worths = {c: worth for c in coalitions if (worth := optimum(build(c))) is not None}
    kind = "cost" if build((0,)).sense == pulp.LpMinimize else "profit"
    return Game.from_dict(worths, kind=kind, players=n, missing="unconstrained")


class Counted:
    def __init__(self, build, fault=lambda members: None):
        self.build = build
        self.fault = fault
        self.calls = []

    def __call__(self, members):
        self.calls.append(members)
        return self.fault(members) or self.build(members)


ADDITIVE = [community, production, network, islands, loops, capped, facilities]


@pytest.mark.parametrize("build", [*ADDITIVE, concave, discounted, one_odd_coalition])
def test_concepts_agree_with_the_table(build):
    game = Game.from_builder(build, 5)
    table = table_of(build, 5)
    assert coreproj.least_core(game).epsilon == pytest.approx(
        coreproj.least_core(table).epsilon, abs=1e-6
    )
    assert (game.program is not None) == (build in ADDITIVE)
    point = np.arange(5.0)
    result = coreproj.project(game, point, on_empty="least-core")
    expected = coreproj.project(table, point, on_empty="least-core")
    assert result.allocation == pytest.approx(expected.allocation, abs=1e-6)
    split = coreproj.prenucleolus(game).allocation
    assert split == pytest.approx(coreproj.prenucleolus(table).allocation, abs=1e-6)
    assert not any("regular" in sentence for sentence in result.assumptions)
    assert verify(game, point, result.allocation, epsilon=result.epsilon)


def test_thirty_members_take_few_builds():
    build = Counted(community)
    result = coreproj.least_core(Game.from_builder(build, 30))
    assert len(build.calls) <= 1500
    assert any("regular" in sentence for sentence in result.assumptions)
    for start in range(27):
        run = tuple(range(start, start + 4))
        excess = result.allocation[list(run)].sum() - optimum(community(run))
        assert excess <= result.epsilon + 1e-6


def test_a_verdict_says_that_it_trusts_the_inference():
    game = Game.from_builder(loops, 11)
    point = np.zeros(11)
    result = coreproj.project(game, point, on_empty="least-core")
    verdict = verify(game, point, result.allocation, epsilon=result.epsilon)
    assert verdict
    assert any("regular" in sentence for sentence in verdict.assumptions)


def test_too_many_for_a_table_names_the_row():
    with pytest.raises(UnsupportedError, match=r"row .*made_\d+.* has the side"):
        Game.from_builder(concave, 30)


def test_a_failure_in_mid_solve_fills_the_table_and_retracts():
    def fault(members):
        if members == odd:
            model = production(members)
            model.setObjective(model.objective + 100)
            return model
        return None

    odd = None
    build = Counted(production, fault)
    with ThreadPoolExecutor(2) as executor:
        game = Game.from_builder(build, 9, executor=executor)
        coreproj.least_core(game)
        odd = next(c for c in combinations(range(9), 5) if c not in build.calls)
        worth = game.worth(odd)
        with pytest.warns(UserWarning, match="overlooked"):
            result = coreproj.least_core(game)
    assert game.evaluations == 511
    assert worth - result.allocation[list(odd)].sum() == pytest.approx(result.epsilon)
    assert result.assumptions == ()


def test_one_irregular_pair_is_found():
    def build(members):
        model = production(members)
        model.setObjective(model.objective + 50 * (members == (1, 4)))
        return model

    with pytest.raises(UnsupportedError, match=r"\{1, 4\}.*constant"):
        Game.from_builder(build, 17)


def test_a_process_pool_fills_the_table_or_says_why_not():
    with ProcessPoolExecutor(1) as executor:
        game = Game.from_builder(concave, 4, executor=executor)
        with pytest.raises(InputError, match="another process"):
            Game.from_builder(lambda members: concave(members), 4, executor=executor)
    assert game.worth((1, 3)) == pytest.approx(optimum(concave((1, 3))))


def raising(members):
    raise KeyError("no data")


def unbounded(members):
    model = pulp.LpProblem("open", pulp.LpMaximize)
    model += pulp.LpVariable("made_1", 0)
    return model


@pytest.mark.parametrize("fault", [raising, lambda members: 3.5, network, unbounded])
def test_bad_input_names_the_coalition_and_loses_no_worth(fault):
    build = Counted(concave, lambda members: fault(members) if members == (1, 2, 4) else None)
    with pytest.raises(InputError, match=r"\{1, 2, 4\}") as caught:
        Game.from_builder(build, 5)
    game = caught.value.game
    solved = game.evaluations
    assert solved > 10
    build.fault = lambda members: None
    build.calls.clear()
    coreproj.least_core(game)
    assert len(build.calls) == 31 - solved


def test_an_infeasible_grand_coalition():
    with pytest.raises(InputError, match="grand coalition"):
        Game.from_builder(lambda members: facilities(range(14)), 2)


def test_time_limits_cover_building():
    with pytest.raises(TimeLimitError):
        Game.from_builder(production, 5, time_limit=0)
    with pytest.raises(TimeLimitError):
        Game.from_model_file("examples/workshop.lp", "in_*", time_limit=0)


def test_pickles_with_or_without_the_builder():
    game = Game.from_builder(lambda members: production(members), 9)
    result = coreproj.least_core(game)
    assert pickle.loads(pickle.dumps(result)).epsilon == result.epsilon
    with pytest.raises(UnsupportedError, match="without its builder"):
        pickle.loads(pickle.dumps(game)).tabulate()
    loaded = pickle.loads(pickle.dumps(Game.from_builder(production, 9)))
    assert coreproj.least_core(loaded).epsilon == pytest.approx(result.epsilon)
