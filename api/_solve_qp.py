"""General strictly convex QPs, with the conventions of qpsolvers."""

from typing import Any

import numpy as np
import scipy.sparse as sparse

from coreproj._base import Floats, InputError, Matrix, Vector, as_floats, tolerances
from coreproj.solvers import QuadraticProgram, checked_options, solve_strictly_convex


def solve_qp(
    P: Matrix,
    q: Vector,
    G: Matrix | Vector | None = None,
    h: Vector | float | None = None,
    A: Matrix | Vector | None = None,
    b: Vector | float | None = None,
    lb: Vector | None = None,
    ub: Vector | None = None,
    *,
    tol: float | None = None,
    time_limit: float | None = None,
) -> Floats | None:
    """Minimise ½xᵀPx + qᵀx subject to Gx ≤ h, Ax = b and lb ≤ x ≤ ub.

    Matrices are dense or sparse.

    Args:
        P: Symmetric, and positive definite on the null space of A.
        q: The linear term.
        G: A row for each inequality. A vector is one row.
        h: The right-hand sides of G.
        A: A row for each equation. A vector is one row.
        b: The right-hand sides of A.
        lb: A lower bound for each variable, or −inf.
        ub: An upper bound for each variable, or inf.
        tol: The relative tolerance. The default is 1e-12.
        time_limit: In seconds. It may be overrun by one dense factorisation, which cannot be
            interrupted and takes time in n³.

    Returns:
        The minimiser, or None if the constraints cannot be met to within their rounding.

    Raises:
        InputError: The shapes disagree, an entry is NaN, or P is not symmetric.
        UnsupportedError: The problem is not strictly convex.
        SolverError: No answer was proved.
        TimeLimitError: `time_limit` ran out.

    >>> solve_qp([[1, 0], [0, 1]], [0, 0], A=[1, 1], b=[2], ub=[0.5, np.inf])
    array([0.5, 1.5])
    """
    options = checked_options(tol, time_limit)
    q = _vector(q, "q", as_floats(q, "q").size)
    n = len(q)
    P = _matrix(P, "P", n)
    if P.shape != (n, n) or not n:
        raise InputError(
            f"P has shape {P.shape}, and q has {n} entries.", "Make P square, as wide as q."
        )
    options.time_left()
    if abs(P - P.T).max() > tolerances.VERIFY * abs(P).max():
        raise InputError("P is not symmetric.", "Pass the whole matrix, or (P + P.T) / 2.")
    G, h = _rows(G, h, "G", "h", n)
    A, b = _rows(A, b, "A", "b", n)
    for sign, bound, name in ((-1, lb, "lb"), (1, ub, "ub")):
        if bound is not None:
            unit = sign * sparse.eye_array(n)
            G = sparse.vstack([G, unit]) if sparse.issparse(G) else np.vstack([G, unit.toarray()])
            h = np.append(h, sign * _vector(bound, name, n))
    qp = QuadraticProgram((P + P.T) / 2, q, G, h, A, b)
    return solve_strictly_convex(qp, options).z


def _rows(matrix: Any, vector: Any, left: str, right: str, n: int) -> tuple[Any, Floats]:
    if (matrix is None) != (vector is None):
        raise InputError(f"{left} and {right} go together.", "Give both or neither.")
    if matrix is None:
        return np.empty((0, n)), np.empty(0)
    matrix = _matrix(matrix, left, n)
    return matrix, _vector(vector, right, matrix.shape[0])


def _matrix(given: Any, name: str, n: int) -> Any:
    if sparse.issparse(given):
        matrix = sparse.csr_array(given if given.ndim == 2 else given.reshape(1, -1))
        as_floats(matrix.data, name)
        matrix = matrix.astype(float)
    else:
        matrix = np.atleast_2d(as_floats(given, name))
    if matrix.ndim != 2 or matrix.shape[1] != n:
        raise InputError(
            f"{name} has shape {matrix.shape}.", f"It needs {n} columns, as q has entries."
        )
    if not np.isfinite(matrix.data if sparse.issparse(matrix) else matrix).all():
        raise InputError(f"{name} holds NaN or an infinity.", "Give finite numbers.")
    return matrix


def _vector(given: Any, name: str, length: int) -> Floats:
    vector = as_floats(given, name)
    if vector.size != length or length not in (1, 0, *vector.shape):
        raise InputError(f"{name} has shape {vector.shape}.", f"It needs {length} entries.")
    vector = vector.ravel()
    for i in np.flatnonzero(~np.isfinite(vector) if name in ("q", "b") else np.isnan(vector)):
        raise InputError(
            f"{name}[{i}] is {'NaN' if np.isnan(vector[i]) else vector[i]}.", "Give a number."
        )
    return vector
