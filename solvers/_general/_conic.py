"""A conic program whose cones are only norms in the objective, as a QP.

The program is: minimise ½zᵀPz + cᵀz, with b − Az in zero rows, then non-negative rows, then
second-order cones. Each cone must be t ≥ ‖r‖ for a variable t that only the objective uses. Then
a term in t² is a term in ‖r‖². A term in t itself has the same minimiser as ‖r‖², if it is alone.

Modelling layers also add a variable and an equality for each squared term. Those become squares of
rows again, so that a fit to many data has only as many variables as it has coefficients.
"""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np
import scipy.sparse as sparse
from numpy.typing import NDArray

from coreproj._base import (
    Call,
    Floats,
    Option,
    Poll,
    SolverError,
    TimeLimitError,
    UnsupportedError,
    tolerances,
)

from .._interface import Options
from ._qp import (
    EQUALITY,
    INEQUALITY,
    Block,
    MoreRows,
    QPAnswer,
    QuadraticProgram,
    is_square,
    solve_convex,
)

Numbers = NDArray[np.intp]

_OTHER_SOLVER = (
    "Use another solver, such as Clarabel; ",
    Call("solve_in_core"),
    " works with any.",
)


class ConicProgram(NamedTuple):
    """The matrices are CSC. P is None in a linear program."""

    P: Any
    c: Floats
    A: Any
    b: Floats
    zero: int
    nonneg: int
    cones: list[int]


class LazyRows(Protocol):
    """Further constraints on a few variables, too many to list."""

    def first(self) -> Sequence[Block]:
        """The equalities, and rows that bound the variables."""

    def broken(self, values: Floats, poll: Poll) -> tuple[Floats, Floats] | None:
        """Some new rows Gu ≤ h that these values break, if there are any."""


class ConicAnswer(NamedTuple):
    """If optimal, Pz + c + Aᵀ·duals = 0. If infeasible, Aᵀ·duals = 0 and bᵀ·duals < 0.

    If unbounded, z is a ray. The duals of lazy rows are left out.
    """

    status: Literal["optimal", "infeasible", "unbounded"]
    z: Floats
    duals: Floats
    steps: int
    active: list[int]


def solve_conic(
    program: ConicProgram,
    options: Options,
    warm: Sequence[int] = (),
    lazy: tuple[LazyRows, Numbers] | None = None,
) -> ConicAnswer:
    """`lazy` comes with the places of its variables in z."""
    P, c, A, b, zero, nonneg, cones = program
    kept, rhs, weights = np.ones(len(c), bool), b.copy(), np.full(len(b), INEQUALITY)
    weights[:zero] = EQUALITY
    if cones:
        heads = zero + nonneg + np.cumsum([0, *cones[:-1]])
        t = _epigraph_variables(program, heads, lazy[1] if lazy else [])
        kept[t], curvature = False, np.zeros(len(t)) if P is None else P.diagonal()[t]
        plain_norm = bool(c[t].any())
        if plain_norm and (len(t) > 1 or c[kept].any() or _block_of(P, kept) is not None):
            raise UnsupportedError(
                "The objective adds other terms to a norm, so it is not a quadratic.", _OTHER_SOLVER
            )
        weights[heads[0] :] = 1.0 if plain_norm else np.repeat(curvature, cones)
        weights[heads], rhs[heads] = INEQUALITY, np.inf
    defined, rows, signs, squares = _definitions(program, lazy[1] if lazy else [])
    if len(defined) < kept.sum():
        kept[defined], weights[rows] = False, squares
        rhs[rows] += signs * c[defined] / squares
    if not kept.any():  # a norm of constants
        kept[0] = True

    block = Block(A if kept.all() else A[:, kept], rhs, weights)
    qp = QuadraticProgram(_block_of(P, kept), c[kept], [block])
    lazy = lazy and (lazy[0], np.cumsum(kept)[lazy[1]] - 1)
    try:
        status, x, state = _solve(qp, options, warm, lazy)
    except SolverError as error:
        if isinstance(error, TimeLimitError) or not is_square(weights).any():
            raise
        status, x, state = _solve(_lifted(qp), options, (), lazy)
    z, duals = np.zeros(len(c)), state.duals()[: len(b)]
    z[kept] = x[: len(qp.q)]
    if status == "optimal" and not kept[defined].any():
        z[defined] = -(signs * duals[rows] + c[defined]) / squares
    if status == "optimal" and cones:
        start, z[t] = heads[0], 0
        r = duals[start:] / np.where(weights[start:], weights[start:], 1)
        z[t] = np.sqrt(np.add.reduceat(r * r, heads - start))
        slope = c[t] + curvature * z[t]
        if plain_norm:
            # At r = 0 the norm has a kink, and 0 is a subgradient that needs no other dual.
            terms = np.linalg.norm(abs(A[start + 1 :]) @ np.abs(z) + np.abs(b[start + 1 :]))
            duals *= slope[0] / z[t[0]] if z[t[0]] > tolerances.RESIDUE / 10 * terms else 0.0
        duals[heads] = slope
    return ConicAnswer(status, z, duals, state.steps, [k for k in state.active() if k < len(b)])


def _solve(
    qp: QuadraticProgram,
    options: Options,
    warm: Sequence[int],
    lazy: tuple[LazyRows, Numbers] | None,
) -> QPAnswer:
    if not lazy:
        return solve_convex(qp, options, None, warm)
    first, more = _widened(*lazy, len(qp.q), options)
    return solve_convex(qp._replace(blocks=[*qp.blocks, *first]), options, None, warm, more)


def _lifted(qp: QuadraticProgram) -> QuadraticProgram:
    """A variable for each square. It is slower, but does not square the condition number."""
    matrix, rhs, weight = qp.blocks[0]
    squares, n = is_square(weight), len(qp.q)
    own = sparse.diags(np.asarray(weight)[squares])
    P = sparse.block_diag([sparse.csc_array((n, n)) if qp.P is None else qp.P, own], format="csc")
    matrix = sparse.hstack([matrix, -sparse.eye(len(rhs), format="csc")[:, squares]], format="csc")
    block = Block(matrix, rhs, np.where(squares, EQUALITY, weight))
    return QuadraticProgram(P, np.append(qp.q, np.zeros(squares.sum())), [block])


def _block_of(P: Any, kept: NDArray[np.bool_]) -> Any:
    """P on the kept variables, or None if that is zero."""
    if P is None or not P.data[kept[P.indices]].any():
        return None
    return P if kept.all() else P[:, kept][kept]


def _definitions(program: ConicProgram, watched: Any) -> tuple[Numbers, Numbers, Floats, Floats]:
    """Each t that is only in a term ½pt² + ct and a row a·x ± t = b: t, the row, ±1 and p."""
    P, A = program.P, program.A
    if P is None or not program.zero:
        return np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0), np.empty(0)
    alone = (np.diff(A.indptr) == 1) & (np.diff(P.indptr) == 1)
    alone[watched] = False
    t = np.flatnonzero(alone)
    in_A, in_P = A.indptr[t], P.indptr[t]
    linked = (A.indices[in_A] < program.zero) & (np.abs(A.data[in_A]) == 1)
    t = t[linked & (P.indices[in_P] == t) & (P.data[in_P] > 0)]
    rows, first = np.unique(A.indices[A.indptr[t]], return_index=True)
    t = t[first]
    return t, rows, A.data[A.indptr[t]], P.data[P.indptr[t]]


def _widened(
    lazy: LazyRows, places: Numbers, width: int, options: Options
) -> tuple[list[Block], MoreRows]:
    """The lazy rows, in terms of all the variables."""

    def wide(rows: Floats) -> Floats:
        matrix = np.zeros((len(rows), width))
        matrix[:, places] = rows
        return matrix

    def more(x: Floats) -> tuple[Floats, Floats] | None:
        rows = lazy.broken(x[places], options.time_left)
        return rows and (wide(rows[0]), rows[1])

    return [block._replace(matrix=wide(block.matrix)) for block in lazy.first()], more


def _epigraph_variables(program: ConicProgram, heads: Numbers, watched: Any) -> Numbers:
    """The t of each cone."""
    P, c, A, b = program[:4]
    P = sparse.csc_array((len(c), len(c))) if P is None else P
    cone, t, coefficient = sparse.find(A[heads])
    if np.array_equal(np.sort(cone), np.arange(len(heads))):
        t = t[np.argsort(cone)]
        curvature = P.diagonal()[t]
        only_bounds_the_norm = (coefficient == -1).all() and not b[heads].any()
        unshared = A[:, t].count_nonzero() == len(t) and (
            P[:, t].count_nonzero() == np.count_nonzero(curvature)
        )
        rising = (c[t] >= 0).all() and (c[t] + curvature > 0).all()
        if only_bounds_the_norm and unshared and rising and not np.isin(t, watched).any():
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
