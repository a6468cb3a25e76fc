"""The path of an MPS or LP file."""

import os

import numpy as np

from coreproj._base import InputError, warn

from .._reading._file_text import model_format, model_text
from .._reading._from_file import as_matrix, as_vector, column_bounds, statement_of
from .._reading._statement import ModelFileWarning
from ._assembly import assemble, not_linear
from ._named_model import NamedModel


def read(path: str | os.PathLike[str]) -> NamedModel:
    text = model_text(path)
    if model_format(text) is None:
        raise InputError(
            f"{path} is not a whole model in MPS or CPLEX LP format.",
            "Write it as one of those, with an objective, and close the file.",
        )
    stated = statement_of(text)
    if any(stated.hessian.values()):
        raise not_linear("a quadratic objective")
    if stated.semi_continuous:
        raise not_linear("semi-continuous variables")
    names = list(stated.columns)
    lower, upper = column_bounds(stated, names, [])
    row_lower, row_upper = np.array(stated.row_bounds, float).reshape(-1, 2).T
    integer = np.zeros(len(names), bool)
    integer[list(stated.integer | stated.binary)] = True
    for doubt in stated.doubts:
        warn(ModelFileWarning(doubt))
    return assemble(
        maximise=stated.maximise,
        columns=names,
        rows=stated.row_names,
        objective=as_vector(stated.cost, len(names), 0.0),
        offset=stated.constant,
        matrix=as_matrix(stated.entries, len(row_lower), len(names)),
        row_lower=row_lower,
        row_upper=row_upper,
        lower=lower,
        upper=upper,
        integer=integer,
    )
