"""Read the data that CVXPY compiles for a conic solver."""

from typing import Any

import numpy as np
import scipy.sparse as sparse
from cvxpy import settings

from coreproj._base import InputError, UnsupportedError

from ._epigraphs import ConicProgram


def conic_program(data: dict[Any, Any], dims: Any) -> ConicProgram:
    """The compiled model, checked. `dims` has the number of rows in each kind of cone."""
    compiled = data[settings.PARAM_PROB].x
    if len(compiled.boolean_idx) or len(compiled.integer_idx):
        raise UnsupportedError(
            "The model has integer variables, such as those that FiniteSet adds.",
            "Use a solver for integers, such as HiGHS.",
        )
    c = np.asarray(data[settings.C], float).ravel()
    b = np.asarray(data[settings.B], float).ravel()
    A = _without_zeros(data[settings.A])
    P = data.get(settings.P)
    P = _without_zeros(P) if P is not None and P.count_nonzero() else None

    must_be_finite = [c, A.data, b[: dims.zero], b[dims.zero + dims.nonneg :]]
    if P is not None:
        must_be_finite.append(P.data)
    if np.isnan(b).any() or not all(np.isfinite(part).all() for part in must_be_finite):
        raise InputError(
            "The model's data hold NaN or an infinity.",
            "Only the bound of an inequality may be infinite.",
        )

    # Only the symmetric part of P counts in the objective.
    if P is not None and not _is_diagonal(P):
        P = sparse.csc_array((P + P.T) / 2)
    return ConicProgram(P, c, A, b, dims.zero, dims.nonneg, list(dims.soc))


def columns_of(data: dict[Any, Any], variables: list[Any]) -> Any:
    """Where the entries of these variables stand in the compiled vector."""
    starts = data[settings.PARAM_PROB].var_id_to_col
    return np.concatenate([starts[v.id] + np.arange(v.size) for v in variables])


def _is_diagonal(matrix: Any) -> bool:
    """Whether each stored entry of a CSC matrix has its column for its row."""
    columns = np.repeat(np.arange(matrix.shape[1]), np.diff(matrix.indptr))
    return bool((matrix.indices == columns).all())


def _without_zeros(matrix: Any) -> Any:
    """As CSC. A parameter leaves stored zeros, in arrays that CVXPY may use again."""
    matrix = matrix.tocsc()
    if not matrix.data.all():
        matrix = matrix.copy()
        matrix.eliminate_zeros()
    return matrix
