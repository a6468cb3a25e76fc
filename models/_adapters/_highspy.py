"""A `Highs`, a `HighsModel` or a `HighsLp`, which hold plain data already."""

from typing import Any

import highspy
import numpy as np
import scipy.sparse as sparse

from coreproj._base import Floats, InputError, tolerances

from ._assembly import assemble, not_linear, several_objectives
from ._named_model import NamedModel


def read(model: Any) -> NamedModel:
    lp = _linear_program(model)
    width = lp.num_col_
    height = lp.num_row_
    types = np.array([int(kind) for kind in lp.integrality_] or [0] * width)
    if (types > int(highspy.HighsVarType.kInteger)).any():
        raise not_linear("semi-continuous variables")
    columns = lp.col_names_ or [""] * width
    rows = lp.row_names_ or [""] * height
    of_columns = (lp.col_cost_, lp.col_lower_, lp.col_upper_, types, columns)
    of_rows = (lp.row_lower_, lp.row_upper_, rows)
    if any(len(part) != width for part in of_columns) or any(len(p) != height for p in of_rows):
        raise InputError(
            f"The HighsLp has {width} columns and {height} rows, but its arrays do not.",
            "Set num_col_ and num_row_, with a cost and bounds for each column, and bounds for "
            "each row.",
        )
    return assemble(
        maximise=lp.sense_ == highspy.ObjSense.kMaximize,
        columns=[name or f"column {k}" for k, name in enumerate(columns)],
        rows=rows,
        objective=lp.col_cost_,
        offset=lp.offset_,
        matrix=_matrix(lp.a_matrix_, height, width),
        row_lower=_limits(lp.row_lower_),
        row_upper=_limits(lp.row_upper_),
        lower=_limits(lp.col_lower_),
        upper=_limits(lp.col_upper_),
        integer=types,
    )


def _linear_program(model: Any) -> Any:
    if isinstance(model, highspy.HighsLp):
        return model
    if not isinstance(model, highspy.HighsModel):
        count = model.getNumLinearObjectives()
        if count > 1:
            raise several_objectives(count)
        if count:
            raise InputError(
                "The objective was given by addLinearObjective, whose weight hides its sense.",
                "Give it by setObjective.",
            )
        model = model.getModel()
    if np.any(model.hessian_.value_):
        raise not_linear("a quadratic objective")
    return model.lp_


def _matrix(stored: Any, height: int, width: int) -> Any:
    values = np.array(stored.value_, float)
    if not len(values):
        return sparse.csr_array((height, width))
    by_columns = stored.format_ == highspy.MatrixFormat.kColwise
    layout = sparse.csc_array if by_columns else sparse.csr_array
    try:
        matrix = layout((values, stored.index_, stored.start_), shape=(height, width))
        matrix.check_format()
    except ValueError as error:
        raise InputError(
            f"The matrix of the HighsLp is malformed: {error}.",
            "Check its format_, start_, index_ and value_.",
        ) from None
    return matrix


def _limits(stated: Any) -> Floats:
    limits = np.array(stated, float)
    return np.where(np.abs(limits) >= tolerances.NO_BOUND, np.copysign(np.inf, limits), limits)
