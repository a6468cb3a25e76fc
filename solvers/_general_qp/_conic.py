"""A conic program whose cones are only norms in the objective, as a QP.

Each cone must be an epigraph, so that it adds only terms in ‖r‖² and ‖r‖ to the objective. The
first is a sum of squares of rows. The second has the same minimiser as ‖r‖², if it is alone.

Modelling layers also add a variable and an equality for each squared term. Those become squares of
rows again, so that a fit to many data has only as many variables as it has coefficients.
"""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np
import scipy.sparse as sparse
from numpy.typing import NDArray

from coreproj._base import Floats, Poll, SolverError, TimeLimitError, UnsupportedError

from .._interface import Options
from ._conic_check import check_certificate, check_optimum, check_ray
from ._epigraphs import OTHER_SOLVER, ConicProgram, epigraphs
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

_ZERO_NORM = 1e-14  # of its terms: a smaller norm is the rounding of an exact fit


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
    reduction = _Reduction(program, lazy[1] if lazy else [])
    qp = reduction.qp
    if lazy:  # renumber its variables among those that are kept
        rows, places = lazy
        lazy = (rows, np.cumsum(reduction.kept)[places] - 1)
    try:
        return reduction.restore(_solve(qp, options, warm, lazy), options.tol)
    except SolverError as error:
        if isinstance(error, TimeLimitError) or not reduction.squares.any():
            raise
    return reduction.restore(_solve(_lifted(qp), options, (), lazy), options.tol)


class _Reduction:
    """The program as a QP with the same rows, on the `kept` variables, and the way back."""

    def __init__(self, program: ConicProgram, watched: Any) -> None:
        P, c, A, b = program[:4]
        self.program = program
        self.watched = watched
        kept = np.ones(len(c), bool)
        self.kept = kept
        rhs = b.copy()
        weights = np.full(len(b), INEQUALITY)
        weights[: program.zero] = EQUALITY

        # An inequality with no bound stands in for each row that the QP does not need.
        self.cones = epigraphs(program, watched)
        for cone in self.cones:
            kept[[follower.column for follower in cone.followers]] = False
            weights[cone.rows()] = INEQUALITY
            rhs[cone.rows()] = np.inf
            weights[cone.tail] = 1.0 if cone.slope else cone.curvature
            if not cone.slope and not cone.curvature:
                rhs[cone.tail] = np.inf
        costly = [cone for cone in self.cones if cone.slope or cone.curvature]
        self.lone_norm = next((cone for cone in costly if cone.slope), None)
        if self.lone_norm and (len(costly) > 1 or c[kept].any() or _block_of(P, kept) is not None):
            raise UnsupportedError(
                "The objective adds other terms to a norm, so it is not a quadratic.", OTHER_SOLVER
            )

        self.definitions = _definitions(program, kept, watched)
        defined, rows, signs, squares = self.definitions
        kept[defined] = False
        weights[rows] = squares
        rhs[rows] += signs * c[defined] / squares
        if not kept.any():  # a norm of constants, and the QP needs a variable
            self.qp = QuadraticProgram(None, np.zeros(1), [Block(0 * A[:, :1], rhs, weights)])
        else:
            block = Block(A if kept.all() else A[:, kept], rhs, weights)
            self.qp = QuadraticProgram(_block_of(P, kept), c[kept], [block])
        self.squares = np.where(is_square(weights), weights, 0.0)

    def restore(self, answer: QPAnswer, tol: float) -> ConicAnswer:
        """The answer in the program's terms, checked on the program's data."""
        program = self.program
        z = np.zeros(len(program.c))
        z[self.kept] = answer.x[: self.kept.sum()]
        duals = answer.state.duals()[: len(program.b)]
        if answer.status == "optimal":
            weights = self._complete_optimum(z, duals)
            check_optimum(program, self.cones, weights, z, duals, self.watched, tol)
        elif answer.status == "unbounded":
            self._complete_ray(z)
            check_ray(program, self.squares, z)
        elif duals[self.squares > 0].any():
            duals[self.squares > 0] = 0
            if not len(self.watched):  # the duals of lazy rows are not at hand
                check_certificate(program, duals)
        active = [k for k in answer.state.active() if k < len(program.b)]
        return ConicAnswer(answer.status, z, duals, answer.state.steps, active)

    def _complete_optimum(self, z: Floats, duals: Floats) -> Floats:
        """Fill in what the QP left out. Gives the weights of the squares that have these duals."""
        _, c, A, b = self.program[:4]
        defined, rows, signs, squares = self.definitions
        z[defined] = -(signs * duals[rows] + c[defined]) / squares
        weights = self.squares
        if not self.cones:
            return weights
        # A square's dual is its weight times its residual, with less cancellation than b − Az.
        residuals = np.divide(duals, weights, out=A @ z - b, where=weights > 0)
        norms = [float(np.linalg.norm(residuals[cone.tail])) for cone in self.cones]
        cone = self.lone_norm
        if cone:
            norm = float(np.linalg.norm(residuals[cone.tail]))
            terms = np.linalg.norm(abs(A[cone.tail]) @ np.abs(z) + np.abs(b[cone.tail]))
            # At r = 0 the norm has a kink, and 0 is a subgradient that needs no other dual.
            at_kink = norm <= _ZERO_NORM * terms
            factor = 0.0 if at_kink else cone.slope / norm + cone.curvature
            duals *= factor
            weights = weights * (factor or 1.0)
        for cone, norm in zip(self.cones, norms, strict=True):
            cone.fill(norm, z, duals)
        return weights

    def _complete_ray(self, ray: Floats) -> None:
        """A norm that costs nothing may grow along the ray, and its followers with it."""
        change = self.program.A @ ray
        for cone in self.cones:
            if not cone.slope and not cone.curvature:
                for follower in cone.followers:
                    ray[follower.column] = follower.rate * np.linalg.norm(change[cone.tail])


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
    squares = is_square(weight)
    n = len(qp.q)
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


def _definitions(
    program: ConicProgram, kept: NDArray[np.bool_], watched: Any
) -> tuple[Numbers, Numbers, Floats, Floats]:
    """Each t that is only in a term ½pt² + ct and a row a·x ± t = b: t, the row, ±1 and p."""
    P = program.P
    A = program.A
    if P is None or not program.zero:
        return np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0), np.empty(0)
    alone = kept & (np.diff(A.indptr) == 1) & (np.diff(P.indptr) == 1)
    alone[watched] = False
    t = np.flatnonzero(alone)
    in_A = A.indptr[t]
    in_P = P.indptr[t]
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
