"""Each adapter, on its real library, against an optimum that is known by hand."""

import subprocess
import sys

import cvxpy as cp
import highspy
import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from coreproj import InputError
from coreproj._models import named_model

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

# The same problem in each library:
#   max  x/3 + 2y + 5b − w + f + 7,   x + y + b ≤ 6.75,  w − x = −4,  y + 2b ≥ 1,
#   with 0 ≤ x ≤ 3, y ≤ 4.5 whole, b binary, w free and f fixed at 2.
# Then −w = 4 − x, so x = 0, y = 4 and b = 1.
THIRD = 1 / 3
OPTIMUM = 8 + 5 + 4 + 2 + 7


def optimum(model):
    sign = -1 if model.kind == "profit" else 1
    result = milp(
        sign * model.objective,
        constraints=LinearConstraint(model.matrix, model.row_lower, model.row_upper),
        bounds=Bounds(model.lower, model.upper),
        integrality=model.integer,
    )
    return sign * result.fun + model.offset if result.success else None


def in_pulp(sign=1):
    pulp = pytest.importorskip("pulp")
    problem = pulp.LpProblem("p", pulp.LpMaximize if sign > 0 else pulp.LpMinimize)
    x = pulp.LpVariable("x", 0, 3)
    y = pulp.LpVariable("y", None, 4.5, "Integer")
    b = pulp.LpVariable("b", cat="Binary")
    w = pulp.LpVariable("w")
    f = pulp.LpVariable("f", 2, 2)
    problem += sign * (THIRD * x + 2 * y + 5 * b - w + f + 7)
    problem += x + y + b <= 6.75, "room"
    problem += w + 4 == x
    problem += y + 2 * b >= 1
    return problem


def in_pyomo(sign=1):
    pyo = pytest.importorskip("pyomo.environ")
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 3))
    m.y = pyo.Var(domain=pyo.Integers, bounds=(None, 4.5))
    m.b = pyo.Var(domain=pyo.Binary)
    m.w = pyo.Var()
    m.f = pyo.Var()
    m.f.fix(2)
    m.price = pyo.Param(initialize=5, mutable=True)
    gain = THIRD * m.x + m.f * m.y + m.price * m.b - m.w + m.f + 7
    m.gain = pyo.Objective(expr=sign * gain, sense=pyo.maximize if sign > 0 else pyo.minimize)
    m.room = pyo.Constraint(expr=m.x + m.y + m.b + m.f <= 8.75)
    m.inner = pyo.Block()
    m.inner.link = pyo.Constraint(expr=m.w + 4 == m.x)
    m.least = pyo.Constraint(expr=(1, m.y + 2 * m.b, 100))
    m.idle = pyo.Block()
    m.idle.ban = pyo.Constraint(expr=m.y**2 <= 0)
    m.idle.other = pyo.Objective(expr=m.x)
    m.idle.deactivate()
    return m


def in_linopy(sign=1):
    m = pytest.importorskip("linopy").Model()
    x = m.add_variables(0, 3, name="x")
    y = m.add_variables(upper=4.5, name="y", integer=True)
    b = m.add_variables(name="b", binary=True)
    w = m.add_variables(name="w")
    f = m.add_variables(9, 9, name="f")  # linopy allows no constant in the objective
    m.add_objective(sign * (THIRD * x + 2 * y + 5 * b - w + f), sense="max" if sign > 0 else "min")
    m.add_constraints(x + y + b <= 6.75, name="room")
    m.add_constraints(w - x == -4)
    m.add_constraints(y + 2 * b >= 1)
    return m


def in_highs(sign=1):
    h = highspy.Highs()
    h.silent()
    x = h.addVariable(0, 3, name="x")
    y = h.addIntegral(-np.inf, 4.5, name="y")
    b = h.addBinary(name="b")
    w = h.addVariable(-np.inf, name="w")
    f = h.addVariable(2, 2, name="f")
    sense = highspy.ObjSense.kMaximize if sign > 0 else highspy.ObjSense.kMinimize
    h.setObjective(sign * (THIRD * x + 2 * y + 5 * b - w + f + 7), sense)
    h.addConstr(x + y + b <= 6.75, name="room")
    h.addConstr(w - x == -4)
    h.addConstr(y + 2 * b >= 1)
    return h


def in_highs_lp(sign=1):
    h = in_highs(sign)
    h.ensureColwise()
    return h.getLp()


def in_highs_model(sign=1):
    return in_highs(sign).getModel()


def in_cvxpy(sign=1, bounds=None, price=5):
    x = cp.Variable(name="x", nonneg=True)
    y = cp.Variable(name="y", integer=True)
    b = cp.Variable(name="b", boolean=True)
    w = cp.Variable(name="w")
    f = cp.Variable(name="f", bounds=bounds)
    gain = THIRD * x + 2 * y + price * b - w + f + 7
    rows = [x + y + b <= 6.75, w + 4 == x, y + 2 * b >= 1, x <= 3, y <= 4.5]
    objective = cp.Maximize(gain) if sign > 0 else cp.Minimize(-gain)
    return cp.Problem(objective, rows if bounds else [*rows, f == 2])


def in_cvxpy_reduced(sign=1):
    return in_cvxpy(sign, bounds=[2, 2], price=cp.Parameter(value=5))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "build",
    [
        in_pulp,
        in_pyomo,
        in_linopy,
        in_highs,
        in_highs_lp,
        in_highs_model,
        in_cvxpy,
        in_cvxpy_reduced,
    ],
)
def test_nothing_of_a_model_is_lost(build, sign):
    model = named_model(build(sign))
    assert model.kind == ("profit" if sign > 0 else "cost")
    assert optimum(model) == pytest.approx(sign * OPTIMUM, abs=1e-9)
    assert model.objective[model.columns.index("x")] == sign * THIRD
    assert {model.columns[k] for k in np.flatnonzero(model.integer)} == {"y", "b"}
    assert len(model.rows) == model.matrix.shape[0]
    assert ("room" in model.rows) == ("cvxpy" not in build.__name__)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_files_as_highs_writes_them(tmp_path, suffix):
    path = tmp_path / f"model.{suffix}"
    in_highs().writeModel(str(path))
    for given in (path, str(path)):
        model = named_model(given)
        assert optimum(model) == pytest.approx(OPTIMUM)
        assert len(model.rows) == 3


@pytest.mark.parametrize("writer", ["writeLP", "writeMPS"])
def test_files_as_pulp_writes_them(tmp_path, writer):
    problem = in_pulp()
    problem.objective.constant = 0  # which PuLP does not write
    getattr(problem, writer)(str(tmp_path / "model"))
    model = named_model(tmp_path / "model")
    assert optimum(model) == pytest.approx(OPTIMUM - 7)
    assert "room" in model.rows


def test_crossed_bounds_in_a_file_are_an_infeasible_model(tmp_path):
    path = tmp_path / "model.lp"
    path.write_text("min\n x\nst\n x >= 0\nbounds\n 2 <= x <= 1\nend\n")
    assert optimum(named_model(path)) is None


def test_pulp_leaves_out_its_dummy_and_keeps_an_empty_row(tmp_path):
    pulp = pytest.importorskip("pulp")
    problem = pulp.LpProblem("p")
    problem += pulp.lpSum([]) + 3
    problem += pulp.LpVariable("x", 0) <= 1
    problem.solve(pulp.HiGHS(msg=False))
    model = named_model(problem)
    assert model.columns == ("x",)
    assert model.rows == ("",)
    assert optimum(model) == 3
    problem += pulp.lpSum([]) >= 1
    assert optimum(named_model(problem)) is None


def test_linopy_names_columns_by_coordinates_and_obeys_masks():
    linopy = pytest.importorskip("linopy")
    pd = pytest.importorskip("pandas")
    xr = pytest.importorskip("xarray")
    m = linopy.Model()
    m.add_variables(name="removed")
    towns = pd.Index(["b", "a"], name="town")
    hours = pd.Index([7, 8], name="hour")
    upper = xr.DataArray([[1.0, 2.0], [4.0, 8.0]], coords=[towns, hours])
    x = m.add_variables(0, upper, name="x", mask=upper != 2)
    m.remove_variables("removed")
    only_a = xr.DataArray([False, True], coords=[towns])
    m.add_constraints(x.sum("hour") <= 0.5, name="cap", mask=only_a)
    m.add_objective(x.sum(), sense="max")
    model = named_model(m)
    uppers = dict(zip(model.columns, model.upper, strict=True))
    assert uppers == {"x[b,7]": 1, "x[a,7]": 4, "x[a,8]": 8}
    assert model.rows == ("cap[a]",)
    assert optimum(model) == pytest.approx(1.5)


def test_linopy_scales_do_not_change_the_optimum():
    m = pytest.importorskip("linopy").Model()
    x = m.add_variables(0, 30, name="x", scaling=10)
    y = m.add_variables(0, 2.5, name="y", integer=True, scaling=10)
    m.add_constraints(x + y <= 7, scaling=100)
    m.add_objective(x + 3 * y, sense="max", scaling=1000)
    assert optimum(named_model(m)) == pytest.approx(11)


def test_cvxpy_names_are_the_same_in_each_build():
    def build(kinked):
        x = cp.Variable((2, 3), nonneg=True)
        t = cp.Variable(2, name="t")
        s = cp.Variable((2, 2), symmetric=kinked, name="t")
        cost = cp.sum(cp.multiply(np.arange(6).reshape(2, 3), x)) + cp.sum(s)
        cost += cp.norm1(t - 3) if kinked else -cp.sum(t)
        return cp.Problem(cp.Minimize(cost), [x >= 1, t <= 1, s >= np.array([[0, 1], [2, 0]])])

    for kinked, expected in ((False, 15 + 3 - 2), (True, 15 + 4 + 4)):
        model = named_model(build(kinked))
        assert model.columns == named_model(build(kinked)).columns
        assert len(set(model.columns)) == len(model.objective)
        assert model.objective[model.columns.index("variable 0[1,0]")] == 3
        assert optimum(model) == pytest.approx(expected)


def test_highs_columns_without_names_or_with_one_name_stay_apart():
    lp = in_highs_lp()
    lp.col_names_ = ["x", "x", "x#2", "", ""]
    assert named_model(lp).columns == ("x", "x#3", "x#2", "column 3", "column 4")


def refused(model, words):
    with pytest.raises(InputError, match=words):
        named_model(model)


def test_pulp_refusals():
    pulp = pytest.importorskip("pulp")
    refused(pulp.LpProblem("p"), "no objective")
    problem = in_pulp()
    problem += pulp.LpVariable("x") <= 1
    refused(problem, "2 variables called 'x'")
    problem = in_pulp()
    problem.sos1["s"] = dict.fromkeys(problem.variables(), 1)
    refused(problem, "ordered sets")
    problem = in_pulp()
    problem.objective.constant = np.nan
    refused(problem, "NaN .* objective")


def test_pyomo_refusals():
    pyo = pytest.importorskip("pyomo.environ")
    refused(pyo.AbstractModel(), "abstract")
    refused(pyo.ConcreteModel(), "no objective")
    m = in_pyomo()
    m.idle.activate()
    refused(m, "2 objectives")
    m.idle.other.deactivate()
    refused(m, "nonlinear term in idle.ban")
    m = in_pyomo()
    m.v = pyo.Var([1, 2], bounds=(0, 1))
    m.one = pyo.SOSConstraint(var=m.v, sos=1)
    refused(m, "SOSConstraint")
    m = in_pyomo()
    m.either = pytest.importorskip("pyomo.gdp").Disjunction(expr=[[m.x <= 1], [m.x >= 2]])
    refused(m, "Disjunct")
    m = in_pyomo()
    m.x.domain = pyo.RangeSet(0, 4, 2)
    refused(m, "gaps")
    m = in_pyomo()
    m.w.fix(None)
    refused(m, "cannot evaluate")


def test_linopy_refusals():
    refused(pytest.importorskip("linopy").Model(), "no objective")
    m = in_linopy()
    m.add_objective(m["x"] * m["x"], overwrite=True)
    refused(m, "quadratic")
    m = in_linopy()
    m.add_variables(1, 2, name="s", semi_continuous=True)
    refused(m, "semi-continuous")
    m = in_linopy()
    m.add_indicator_constraints(m["b"], 1, m["x"] <= 1)
    refused(m, "indicator")
    m = in_linopy()
    steps = pytest.importorskip("pandas").RangeIndex(2, name="k")
    m.add_sos_constraints(m.add_variables(0, 1, coords=[steps]), 1, "k")
    refused(m, "ordered sets")


def test_highs_refusals():
    h = in_highs()
    h.changeColIntegrality(0, highspy.HighsVarType.kSemiContinuous)
    refused(h, "semi-continuous")
    model = in_highs_model()
    model.hessian_.value_ = [1.0]
    refused(model, "quadratic")
    h = in_highs()
    objective = highspy.HighsLinearObjective()
    objective.coefficients = [1.0] * 5
    h.addLinearObjective(objective)
    refused(h, "setObjective")
    h.addLinearObjective(objective)
    refused(h, "2 objectives")
    lp = in_highs_lp()
    lp.num_col_ = 4
    refused(lp, "its arrays")
    lp = in_highs_lp()
    lp.a_matrix_.index_ = [9] * 7
    refused(lp, "malformed")
    lp = in_highs_lp()
    lp.a_matrix_.value_ = [np.nan] + [1.0] * 6
    refused(lp, "NaN .* 'room'")


def test_cvxpy_refusals():
    x = cp.Variable(2)
    refused(cp.Problem(cp.Minimize(cp.sum_squares(x))), "not linear")
    refused(cp.Problem(cp.Minimize(x[0]), [cp.norm(x) <= 1]), "cone")
    refused(cp.Problem(cp.Minimize(x[0] * x[1])), "not linear")
    refused(cp.Problem(cp.Minimize(cp.Parameter(name="p") * x[0])), "p has no value")
    refused(cp.Minimize(x[0]), "type Minimize")


def test_other_refusals(tmp_path):
    refused(None, "got None")
    refused(3.5, "type float")
    path = tmp_path / "model.lp"
    refused(path, "cannot be read")
    path.write_text("a,b\n1,2\n")
    refused(path, "not a whole model")
    path.write_text("min\n x + [ x^2 ] / 2\nst\n x >= 0\nend\n")
    refused(path, "quadratic")
    path.write_text("min\n x\nst\n x >= 0\nbounds\n 1 <= x <= 2\nsemi-continuous\n x\nend\n")
    refused(path, "semi-continuous")


def test_no_other_library_is_imported():
    code = (
        "import sys, highspy; from coreproj._models import named_model;"
        "named_model(highspy.Highs());"
        "assert not {'pulp', 'pyomo', 'linopy', 'cvxpy'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
