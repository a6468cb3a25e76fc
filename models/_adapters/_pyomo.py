"""A Pyomo model, read by Pyomo's standard representation of each active expression.

As in Pyomo's own writers, a fixed variable counts as a number, and an unused one is left out.
"""

import math
from typing import Any

from pyomo.core import Block, Constraint, Objective, Suffix, maximize
from pyomo.core.base.component import ActiveComponent
from pyomo.repn import generate_standard_repn

from coreproj._base import InputError

from ._assembly import assemble, matrix_of_rows, no_objective, not_linear, several_objectives
from ._named_model import NamedModel

_UNDERSTOOD = (Block, Constraint, Objective, Suffix)


def read(model: Any) -> NamedModel:
    if not model.parent_component().is_constructed():
        raise InputError("The Pyomo model is abstract.", "Return its create_instance(data).")
    for kind in model.collect_ctypes(active=True):
        if issubclass(kind, ActiveComponent) and kind not in _UNDERSTOOD:
            raise not_linear(f"an active {kind.__name__}")
    objectives = list(model.component_data_objects(Objective, active=True))
    if not objectives:
        raise no_objective("Add an Objective, or activate one.")
    if len(objectives) > 1:
        raise several_objectives(len(objectives))
    constraints = list(model.component_data_objects(Constraint, active=True))
    try:
        return _read_parts(objectives[0], constraints)
    except InputError:
        raise
    except (ValueError, TypeError, ArithmeticError) as error:
        raise InputError(
            f"Pyomo cannot evaluate the model: {' '.join(str(error).split())}",
            "Give each parameter and each fixed variable a finite value.",
        ) from error


def _read_parts(objective: Any, constraints: list[Any]) -> NamedModel:
    # The objective is row 0, until the matrix is built.
    forms = [_linear_form(objective, objective.expr)]
    forms += [_linear_form(row, row.body) for row in constraints]
    used = {id(variable): variable for form in forms for variable in form.linear_vars}
    column_of = {key: k for k, key in enumerate(used)}
    values: list[float] = []
    columns: list[int] = []
    starts = [0]
    for form in forms:
        values += form.linear_coefs
        columns += [column_of[id(variable)] for variable in form.linear_vars]
        starts.append(len(values))
    matrix = matrix_of_rows(values, columns, starts, len(used))

    variables = list(used.values())
    integer = [variable.is_integer() for variable in variables]
    for variable, whole in zip(variables, integer, strict=True):
        if not whole and not variable.is_continuous():
            raise not_linear(f"the variable {variable.name}, whose domain has gaps")
    bounds = [variable.bounds for variable in variables]
    sides = [(row.lb, row.ub, f.constant) for row, f in zip(constraints, forms[1:], strict=True)]
    return assemble(
        maximise=objective.sense == maximize,
        columns=[variable.name for variable in variables],
        rows=[row.name for row in constraints],
        objective=matrix[:1].toarray()[0],
        offset=forms[0].constant,
        matrix=matrix[1:],
        row_lower=[-math.inf if low is None else low - constant for low, _, constant in sides],
        row_upper=[math.inf if high is None else high - constant for _, high, constant in sides],
        lower=[-math.inf if low is None else low for low, _ in bounds],
        upper=[math.inf if high is None else high for _, high in bounds],
        integer=integer,
    )


def _linear_form(component: Any, expression: Any) -> Any:
    if expression is None:
        raise InputError(f"{component.name} has no expression.", "Give it one.")
    form = generate_standard_repn(expression, quadratic=False)
    if not form.is_linear():
        raise not_linear(f"a nonlinear term in {component.name}")
    return form
