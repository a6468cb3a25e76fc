"""A conic program whose cones are only norms in the objective, as a QP.

The program is: minimise ½zᵀPz + cᵀz, with b − Az in zero rows, then non-negative rows, then
second-order cones. Each cone must be t ≥ ‖r‖ for a variable t that only the objective uses. Then
a term in t² is a term in ‖r‖². A term in t itself has the same minimiser as ‖r‖², if it is alone.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sparse

from coreproj._base import Call, Floats, Option, UnsupportedError, tolerances

from .._interface import Options
from ._least_distance import QuadraticProgram, compact
from ._qp import RowNumbers, solve_strictly_convex

_OTHER_SOLVER = (
    "Use another solver, such as Clarabel; ",
    Call("solve_in_core"),
    " works with any.",
)


class ConicProgram(NamedTuple):
    P: Any
    c: Floats
    A: Any
    b: Floats
    zero: int
    nonneg: int
    cones: list[int]


class ConicAnswer(NamedTuple):
    """Pz + c + Aᵀ·duals = 0. If z is None, Aᵀ·duals = 0 and bᵀ·duals < 0."""

    z: Floats | None
    duals: Floats
    steps: int
    active: RowNumbers


def solve_conic(program: ConicProgram, options: Options, warm: RowNumbers | None) -> ConicAnswer:
    P, c, A, b, zero, nonneg, cones = program
    linear = zero + nonneg
    if not cones:
        A = compact(A)
        qp = QuadraticProgram(P, c, A[zero:], b[zero:], A[:zero], b[:zero])
        answer = solve_strictly_convex(qp, options, warm)
        duals = np.concatenate([answer.equality_duals, answer.inequality_duals])
        return ConicAnswer(answer.z, duals, answer.steps, np.flatnonzero(answer.inequality_duals))

    heads = linear + np.cumsum([0, *cones[:-1]])
    tails = np.setdiff1d(np.arange(linear, len(b)), heads)
    owner = np.repeat(np.arange(len(cones)), np.subtract(cones, 1))
    t = _epigraph_variables(program, heads)
    rest = np.setdiff1d(np.arange(len(c)), t)
    slope, curvature = c[t], P.diagonal()[t]
    P_rest, A_rest = P[rest][:, rest], A[:, rest]
    plain_norm = bool(slope.any())
    if plain_norm and (len(cones) > 1 or P_rest.count_nonzero() or c[rest].any()):
        raise UnsupportedError(
            "The objective adds other terms to a norm, so it is not a quadratic.",
            _OTHER_SOLVER,
        )

    # The variables are the rest, then r.
    weights = np.ones(len(tails)) if plain_norm else curvature[owner]
    no_r = sparse.csc_array((nonneg, len(tails)))
    defines_r = sparse.eye_array(zero + len(tails), len(tails), k=-zero)
    equalities = np.concatenate([np.arange(zero), tails])
    qp = QuadraticProgram(
        sparse.block_diag([P_rest, sparse.diags_array(weights)], format="csc"),
        np.append(c[rest], np.zeros(len(tails))),
        sparse.hstack([A_rest[zero:linear], no_r], format="csc"),
        b[zero:linear],
        sparse.hstack([A_rest[equalities], defines_r], format="csr"),
        b[equalities],
    )
    answer = solve_strictly_convex(qp, options, warm)
    duals, active = np.zeros(len(b)), np.flatnonzero(answer.inequality_duals)
    duals[equalities], duals[zero:linear] = answer.equality_duals, answer.inequality_duals
    if answer.z is None:
        return ConicAnswer(None, duals, answer.steps, active)

    z = np.empty(len(c))
    z[rest], r = answer.z[: len(rest)], answer.z[len(rest) :]
    z[t] = np.sqrt(np.bincount(owner, r * r, len(cones)))
    slope = slope + curvature * z[t]
    if plain_norm:
        # At r = 0 the norm has a kink, and 0 is a subgradient that needs no other dual.
        terms = abs(A_rest[tails]) @ np.abs(z[rest]) + np.abs(b[tails])
        duals *= (
            slope[0] / z[t[0]] if z[t[0]] > tolerances.RESIDUE / 10 * np.linalg.norm(terms) else 0.0
        )
    duals[heads] = slope
    return ConicAnswer(z, duals, answer.steps, active)


def _epigraph_variables(program: ConicProgram, heads: RowNumbers) -> RowNumbers:
    """The t of each cone."""
    P, c, A, b = program[:4]
    cone, t, coefficient = sparse.find(A[heads])
    if np.array_equal(np.sort(cone), np.arange(len(heads))):
        t = t[np.argsort(cone)]
        curvature = P.diagonal()[t]
        only_bounds_the_norm = (coefficient == -1).all() and not b[heads].any()
        unshared = A[:, t].count_nonzero() == len(t) and (
            P[:, t].count_nonzero() == np.count_nonzero(curvature)
        )
        if only_bounds_the_norm and unshared and (c[t] >= 0).all() and (c[t] + curvature > 0).all():
            return np.asarray(t)
    raise UnsupportedError(
        (
            "The model has a second-order cone that is not a norm in the objective: a norm or a "
            "quadratic in a constraint, a norm scaled inside a square, or ",
            Option("use_quad_obj", False),
            ".",
        ),
        _OTHER_SOLVER,
    )
