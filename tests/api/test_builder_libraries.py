"""Every concept, through each modelling library, against a table that was worked out directly.

Each town of a coalition is served by a plant in one of them. A plant costs a fixed sum to open.
"""

from functools import cache
from itertools import product

import cvxpy as cp
import highspy
import numpy as np
import pytest

import coreproj
from coreproj import Game, validation

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

N = 5
PLAYERS = list(range(N))
RANDOM = np.random.default_rng(3)
OPENING = RANDOM.uniform(8, 16, N)
PLACES = RANDOM.uniform(0, 25, (N, 2))
SERVING = np.linalg.norm(PLACES[:, None] - PLACES, axis=2)  # by plant and town


@cache
def cost(towns):
    """The least over every choice of a plant for each town."""
    return min(
        OPENING[list(set(plants))].sum() + SERVING[list(plants), list(towns)].sum()
        for plants in product(towns, repeat=len(towns))
    )


def stated(towns, binary):
    """The objective and the constraints, in the variables that `binary(name)` makes."""
    opened = {i: binary(f"open_{i}") for i in towns}
    serves = {(i, j): binary(f"serve_{i}_{j}") for i in towns for j in towns}
    objective = sum(float(OPENING[i]) * opened[i] for i in towns)
    objective += sum(float(SERVING[pair]) * chosen for pair, chosen in serves.items())
    rows = [sum(serves[i, j] for i in towns) == 1 for j in towns]
    rows += [sum(serves[i, j] for j in towns) - N * opened[i] <= 0 for i in towns]
    return objective, rows


def in_pulp(towns):
    pulp = pytest.importorskip("pulp")
    problem = pulp.LpProblem("plants")
    objective, rows = stated(towns, lambda name: pulp.LpVariable(name, cat="Binary"))
    for part in (objective, *rows):
        problem += part
    return problem


def in_pyomo(towns):
    pyo = pytest.importorskip("pyomo.environ")
    model = pyo.ConcreteModel()
    model.u = pyo.Var(pyo.Any, dense=False, domain=pyo.Binary)
    objective, rows = stated(towns, lambda name: model.u[name])
    model.cost = pyo.Objective(expr=objective)
    model.rows = pyo.ConstraintList()
    for row in rows:
        model.rows.add(row)
    return model


def in_linopy(towns):
    model = pytest.importorskip("linopy").Model()
    xr = pytest.importorskip("xarray")
    towns = list(towns)
    opening = xr.DataArray(OPENING[towns], {"plant": towns})
    serving = xr.DataArray(SERVING[np.ix_(towns, towns)], {"plant": towns, "town": towns})
    opened = model.add_variables(coords=opening.coords, name="open", binary=True)
    serves = model.add_variables(coords=serving.coords, name="serve", binary=True)
    model.add_constraints(serves.sum("plant") == 1)
    model.add_constraints(serves.sum("town") - N * opened <= 0)
    model.add_objective((opened * opening).sum() + (serves * serving).sum())
    return model


def in_highs(towns, named=True):
    model = highspy.Highs()
    model.silent()
    objective, rows = stated(towns, lambda name: model.addBinary(name=name if named else None))
    model.setObjective(objective)
    model.addConstrs(rows)
    return model


def in_highs_unnamed(towns):
    return in_highs(towns, named=False).getLp()


def in_cvxpy(towns):
    objective, rows = stated(towns, lambda name: cp.Variable(name=name, boolean=True))
    return cp.Problem(cp.Minimize(objective), rows)


def in_cvxpy_arrays(towns):
    """An entry's name then means another town in each coalition."""
    towns = list(towns)
    opened = cp.Variable(len(towns), boolean=True)
    serves = cp.Variable((len(towns), len(towns)), boolean=True)
    total = OPENING[towns] @ opened + cp.sum(cp.multiply(SERVING[np.ix_(towns, towns)], serves))
    rows = [cp.sum(serves, axis=0) == 1, cp.sum(serves, axis=1) <= N * opened]
    return cp.Problem(cp.Minimize(total), rows)


def assert_agrees(build):
    game = Game.from_builder(build, PLAYERS)
    table = Game.from_function(lambda towns: cost(tuple(towns)), PLAYERS, kind="cost")
    proposal = np.eye(N)[0] * table.total

    def agreed(concept, *arguments):
        result = concept(game, *arguments)
        assert result.allocation == pytest.approx(concept(table, *arguments).allocation, abs=1e-6)
        return result

    assert validation.verify(game, proposal, agreed(coreproj.project, proposal).allocation)
    assert validation.verify_least_core(game, agreed(coreproj.least_core))
    assert validation.verify_chebyshev_core(game, agreed(coreproj.chebyshev_core))
    nucleolus = agreed(coreproj.nucleolus).allocation
    assert validation.verify_nucleolus(game, nucleolus)
    assert not validation.verify(game, proposal, nucleolus)
    assert not validation.verify_nucleolus(game, proposal)
    assert coreproj.shapley(game) == pytest.approx(coreproj.shapley(table), abs=1e-6)


@pytest.mark.parametrize(
    "build", [in_pulp, in_pyomo, in_linopy, in_highs, in_highs_unnamed, in_cvxpy, in_cvxpy_arrays]
)
def test_every_concept_agrees_with_the_table(build):
    assert_agrees(build)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_every_concept_agrees_through_one_file_that_is_written_over(tmp_path, suffix):
    path = tmp_path / f"plants.{suffix}"

    def build(towns):
        in_highs(towns).writeModel(str(path))
        return path

    assert_agrees(build)
