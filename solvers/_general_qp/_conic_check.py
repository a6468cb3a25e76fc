"""Check an answer on the conic program, after a QP was solved in its place.

`solve_convex` checks the rows and columns that reach it unchanged. Here are the conditions of
Karush, Kuhn and Tucker for the rest: the rows that became squares, and the columns in those rows.
Each residual is compared with terms in its own unit, so no change of unit alters a verdict.
"""

from typing import Any

import numpy as np

from coreproj._base import Floats, SolverError

from ._epigraphs import ConicProgram, Epigraph

# Of its terms: the greatest residual. Well above what `solve_convex` leaves, since a fit's duals
# carry its condition number.
_RESIDUAL = 1e-7
# Of the size at which a variable would matter in a row: the least size that it is judged at. An
# exact 0 comes back as the rounding of its neighbours.
_LEAST_SIZE = 1e-4


def check_optimum(
    program: ConicProgram,
    cones: list[Epigraph],
    weights: Floats,
    z: Floats,
    duals: Floats,
    watched: Any,
    tol: float,
) -> None:
    """`weights` has each row's weight as a square, or 0. `watched` columns have further duals."""
    if not (np.isfinite(z).all() and np.isfinite(duals).all()):
        raise _unproved("an optimum")
    P, c, A, b = program[:4]
    rows = np.flatnonzero(weights)
    if not len(rows):
        return
    fitted = A[rows]
    magnitudes = abs(fitted)
    roots = np.sqrt(weights[rows])
    slack = np.zeros(len(b))
    slack[rows] = b[rows] - fitted @ z

    # A defining row must hold. A cone's r must be as long as its head, and opposite to its duals.
    row_errors = slack.copy()
    for cone in cones:
        if weights[cone.tail].any():
            row_errors[cone.tail] += duals[cone.tail] / weights[cone.tail]
            head = cone.followers[0]
            length = (z[head.column] - head.offset) / head.rate
            excess = abs(np.linalg.norm(slack[cone.tail]) - length)
            row_errors[cone.tail] = np.abs(row_errors[cone.tail]) + excess

    gradient = c + A.T @ duals + (0 if P is None else P @ z)
    bound = np.flatnonzero(duals)
    gradient_terms = np.abs(c) + abs(A[bound]).T @ np.abs(duals[bound])
    pull = magnitudes.T @ roots
    judged = pull > 0
    judged[watched] = False
    allowed = max(_RESIDUAL, tol)

    def holds(sizes: Floats, least_scale: float) -> bool:
        # With the roots of their weights, all squares have one unit: the root of the objective's.
        terms = roots * (magnitudes @ sizes + np.abs(b[rows]))
        curved = np.zeros(len(c)) if P is None else abs(P) @ sizes
        scale = max(np.sqrt(terms @ terms + sizes @ (curved + np.abs(c))), least_scale)
        rows_hold = roots * np.abs(row_errors[rows]) <= allowed * scale
        stationary = np.abs(gradient) <= allowed * (gradient_terms + curved + pull * scale)
        return bool(rows_hold.all() and stationary[judged].all())

    if holds(np.abs(z), 0.0):
        return
    # Where the whole optimum is 0, the only scale is the residual that would balance the costs.
    balancing = (gradient_terms[pull > 0] / pull[pull > 0]).max(initial=0.0)
    if not holds(np.abs(z) + _LEAST_SIZE * _reach(program, z), _LEAST_SIZE * balancing):
        raise _unproved("an optimum")


def check_ray(program: ConicProgram, weights: Floats, ray: Floats) -> None:
    """The objective must fall along the ray, and no square may grow."""
    fitted = program.A[np.flatnonzero(weights)]
    flat = np.abs(fitted @ ray) <= _RESIDUAL * (abs(fitted) @ np.abs(ray))
    if not (flat.all() and program.c @ ray < 0):
        raise _unproved("unbounded")


def check_certificate(program: ConicProgram, duals: Floats) -> None:
    """The rows must still clash once the squares, which can always be met, have no duals."""
    used = duals != 0
    if not program.b[used] @ duals[used] < 0:
        raise _unproved("infeasible")


def _reach(program: ConicProgram, z: Floats) -> Floats:
    """For each variable, the greatest size at which it equals the terms of one of its rows."""
    A = abs(program.A)
    terms = A @ np.abs(z)
    reach = np.zeros(len(z))
    np.maximum.at(reach, np.repeat(np.arange(len(z)), np.diff(A.indptr)), terms[A.indices] / A.data)
    return reach


def _unproved(status: str) -> SolverError:
    return SolverError(
        f"Double precision cannot settle this model: what seemed {status} fails on its own data.",
        "Centre and scale the data, such as dates, and remove columns that nearly repeat others.",
    )
