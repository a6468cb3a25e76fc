"""A PuLP problem, read from its expressions, which are plain dictionaries of coefficients.

PuLP's exports all drop the objective's constant, and its files round.
"""

import math
import re
from collections import Counter
from typing import Any

import pulp

from coreproj._base import InputError

from ._assembly import assemble, matrix_of_rows, no_objective, not_linear
from ._named_model import NamedModel

_AUTOMATIC_ROW_NAME = re.compile(r"_C\d+")


def read(problem: Any) -> NamedModel:
    if problem.objective is None:
        raise no_objective("Add one, as in `problem += cost`.")
    if problem.sos1 or problem.sos2:
        raise not_linear("special ordered sets")
    # A solve leaves behind a variable that PuLP fixes at 0, if the objective is a constant.
    variables = [v for v in problem.variables() if v is not problem.dummyVar]
    names = [v.name for v in variables]
    _require_distinct(names)
    column_of = {name: k for k, name in enumerate(names)}
    objective = [0.0] * len(names)
    for variable, value in problem.objective.items():
        if variable is not problem.dummyVar:
            objective[column_of[variable.name]] = value

    # Recent versions of PuLP warn at any use of the public dictionary.
    constraints = problem._constraints if hasattr(problem, "_constraints") else problem.constraints
    values = []
    columns = []
    starts = [0]
    for constraint in constraints.values():
        for variable, value in constraint.items():
            if variable is not problem.dummyVar:
                columns.append(column_of[variable.name])
                values.append(value)
        starts.append(len(values))
    sides = [(row.sense, -row.constant) for row in constraints.values()]
    return assemble(
        maximise=problem.sense == pulp.LpMaximize,
        columns=names,
        rows=["" if _AUTOMATIC_ROW_NAME.fullmatch(name) else name for name in constraints],
        objective=objective,
        offset=problem.objective.constant,
        matrix=matrix_of_rows(values, columns, starts, len(names)),
        row_lower=[-math.inf if sense == pulp.LpConstraintLE else side for sense, side in sides],
        row_upper=[math.inf if sense == pulp.LpConstraintGE else side for sense, side in sides],
        lower=[-math.inf if v.lowBound is None else v.lowBound for v in variables],
        upper=[math.inf if v.upBound is None else v.upBound for v in variables],
        integer=[v.cat == pulp.LpInteger for v in variables],
    )


def _require_distinct(names: list[str]) -> None:
    """Some of PuLP's solvers take two variables of one name for one, and some for two."""
    if len(set(names)) < len(names):
        name, count = Counter(names).most_common(1)[0]
        raise InputError(
            f"The model has {count} variables called {name!r}.",
            "Give each its own name. PuLP turns spaces and the signs -+[]>/ into underscores.",
        )
