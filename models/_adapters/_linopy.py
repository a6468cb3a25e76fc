"""A linopy model, read from the matrices that it gives to a solver.

Linopy numbers its columns afresh in each model. So they are named by their coordinates.
"""

import re
from itertools import product
from typing import Any

import numpy as np
import scipy.sparse as sparse

from ._assembly import assemble, no_objective, not_linear
from ._named_model import NamedModel

_AUTOMATIC_ROW_NAME = re.compile(r"con\d+(\[.*\])?")


def read(model: Any) -> NamedModel:
    if model.objective.expression.empty:
        raise no_objective("Give it one with add_objective.")
    if model.is_quadratic:
        raise not_linear("a quadratic objective")
    if any("sos_type" in variable.attrs for _, variable in model.variables.items()):
        raise not_linear("special ordered sets")
    if len(getattr(model, "indicator_constraints", ())):
        raise not_linear("indicator constraints")
    data = model.matrices
    if (data.vtypes == "S").any():
        raise not_linear("semi-continuous variables")
    columns = _names(model.variables, data.vlabels)
    rows = _names(model.constraints, data.clabels)
    binary = data.vtypes == "B"
    return assemble(
        maximise=model.objective.sense == "max",
        columns=columns,
        rows=["" if _AUTOMATIC_ROW_NAME.fullmatch(name) else name for name in rows],
        # The scales of rows and columns leave the optimum as it is, but this one does not.
        objective=data.c / getattr(model.objective, "scaling", 1.0),
        offset=np.nansum(model.objective.expression.const.values),
        matrix=sparse.csr_array((0, len(columns))) if data.A is None else data.A,
        row_lower=np.where(data.sense == "<", -np.inf, data.b),
        row_upper=np.where(data.sense == ">", np.inf, data.b),
        lower=np.where(binary, np.maximum(data.lb, 0), data.lb),
        upper=np.where(binary, np.minimum(data.ub, 1), data.ub),
        integer=binary | (data.vtypes == "I"),
    )


def _names(arrays: Any, labels: Any) -> list[str]:
    """A name such as flow[north,3] for each label. Masked entries are not among the labels."""
    name_of: dict[int, str] = {}
    for name, array in arrays.items():
        grid = array.labels
        axes = [list(map(str, grid.get_index(dimension))) for dimension in grid.dims]
        names = [f"{name}[{','.join(place)}]" for place in product(*axes)] if axes else [name]
        name_of.update(zip(grid.values.ravel().tolist(), names, strict=True))
    return [name_of[label] for label in labels.tolist()]
