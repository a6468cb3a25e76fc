"""Changes of variables x = Tu for a general QP, with the way back for its answer.

Units are powers of two, so they are exact. They bring the logarithms of the entries nearest to 0
in least squares (Curtis and Reid, 1972), which gives the same problem whatever units it came in.
Columns that nearly repeat each other are made orthogonal, in twice the working precision
(Ogita, Rump and Oishi, 2005), since a small gradient along them can hide most of the objective.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from coreproj._base import Floats, SolverError, require_memory, tolerances

from .._interface import Options
from ._accurate_product import accurate_product
from ._columns import Mask
from ._program import (
    EQUALITY,
    INEQUALITY,
    Block,
    MoreRows,
    QPAnswer,
    QuadraticProgram,
    dense,
    is_square,
    with_bounds_as_rows,
)
from ._proximal import opened

# A smaller singular value, beside the greatest, calls for orthogonal columns.
_NEARLY_DEPENDENT = 1e-5
# Columns repeat others exactly only if all the other singular values are above this.
_RANK_GAP = 3e-7
_ROUNDING_LOSS = 1e-5  # of the objective: the most that rounding x to doubles may change it
_RIDGE = 1e-9  # picks units where the entries leave them open
_RHS_TRUST = 1e-3  # the weight of right-hand sides and costs in the units of the dependence test
_EXACT_FIT = 1e-9  # of the rows' terms: rounding that moves them by less keeps any objective
_CLEAR_MISS = 1e-4  # of its terms: a row with a right-hand side of 0 missed by more holds residues
_BALANCING_ROUNDS = 4  # of rows and columns in turn: only orders of magnitude matter
_BYTES_PER_ENTRY = 48  # room for six dense copies of the rows


@dataclass(frozen=True)
class _Restored:
    """A `FinalState` whose duals were changed after the solve."""

    steps: int
    multipliers: Floats
    rows: list[int]

    def duals(self) -> Floats:
        return self.multipliers

    def active(self) -> list[int]:
        return self.rows


class Change(NamedTuple):
    """The problem in u, where x = Tu."""

    qp: QuadraticProgram
    T: Floats
    """A matrix, or its diagonal."""
    dual_units: Floats | None = None

    def point(self, u: Floats) -> Floats:
        return self.T * u if self.T.ndim == 1 else accurate_product(self.T, u[:, None])[:, 0]

    def guess(self, x: Floats | None) -> Floats | None:
        return x / self.T if x is not None and self.T.ndim == 1 else None

    def rows(self, more: MoreRows | None) -> MoreRows | None:
        if more is None:
            return None

        def changed(u: Floats) -> tuple[Floats, Floats] | None:
            if not (found := more(self.point(u))):
                return None
            G = dense(found[0])
            return G * self.T if self.T.ndim == 1 else accurate_product(G, self.T), found[1]

        return changed

    def restore(self, answer: QPAnswer) -> QPAnswer:
        status, u, state = answer
        duals = state.duals().copy()
        if self.dual_units is not None:
            known = len(self.dual_units)
            duals[:known] *= self.dual_units[: len(duals)]
        x = self.point(u)
        if status == "unbounded":
            x /= np.abs(x).max()
        return QPAnswer(status, x, _Restored(state.steps, duals, state.active()))


def rescaled(qp: QuadraticProgram, trust: float) -> Change:
    """New units for the columns, then for the rows.

    `trust` is the weight of a right-hand side or a cost, beside an entry of a row.
    """
    matrix, rhs, weights = _stacked(qp)
    units = _column_units(qp, matrix, rhs, trust)
    matrix = matrix * units
    peaks = np.abs(matrix).max(axis=1, initial=0)
    levels = np.where(np.isfinite(rhs) & (np.abs(rhs) > tolerances.EMPTY_ROW), np.abs(rhs), 0)
    scales = 1 / _power_of_two(np.where(peaks > 0, peaks, levels))
    squares = is_square(weights)
    weights = np.where(squares, weights / scales**2, weights)
    P = None if qp.P is None else units[:, None] * dense(qp.P) * units
    q = qp.q * units
    block = Block(matrix * scales[:, None], rhs * scales, weights)
    lower, upper = (None if bound is None else bound / units for bound in (qp.lower, qp.upper))
    bounds = sum(bound is not None for bound in (lower, upper))
    dual_units = np.append(scales, np.tile(1 / units, bounds))
    return Change(QuadraticProgram(P, q, [block], lower, upper), units, dual_units)


def orthogonalised(
    qp: QuadraticProgram, options: Options, tested: Mask, bound_rows: list[Mask]
) -> Change | None:
    """None if the tested columns are clearly independent, or repeat each other exactly.

    Bounds do not count as making them independent. `bound_rows` marks those in each block.
    Raises SolverError if double precision cannot tell.
    """
    if np.count_nonzero(tested) < 2:
        return None
    if _gram_condition(qp, tested, bound_rows, options) <= _NEARLY_DEPENDENT**-2:
        return None
    matrix, rhs, weights = _stacked(qp)
    P = None if qp.P is None else dense(qp.P)
    counted = (rhs < np.inf) & ~np.concatenate([np.empty(0, bool), *bound_rows])
    units = _column_units(qp, matrix[counted], rhs[counted], _RHS_TRUST)[tested]
    columns = matrix[counted] if P is None else np.vstack([matrix[counted], P])
    columns = columns[:, tested] * units
    columns = columns[columns.any(axis=1)]
    if not len(columns):
        return None
    # Balance by the greatest entries too, so that no tiny entry makes a column look repeated.
    for _ in range(_BALANCING_ROUNDS):
        columns /= _power_of_two(np.abs(columns).max(axis=1))[:, None]
        lengths = _power_of_two(np.linalg.norm(columns, axis=0))
        columns /= lengths
        units /= lengths
    # The right singular vectors, over their singular values, make the columns orthonormal.
    _, values, directions = np.linalg.svd(np.linalg.qr(columns, mode="r"))
    values /= values[0]
    is_null = values <= tolerances.rounding(len(units))
    least = values[~is_null][-1]
    if least >= (_RANK_GAP if is_null.any() else _NEARLY_DEPENDENT):
        return None
    if is_null.any():
        raise unsettled()
    values = np.append(values, np.ones(len(units) - len(values)))
    mixing = units[:, None] * directions.T / values
    T = np.eye(len(tested))
    T[np.ix_(tested, tested)] = mixing
    if any(np.isfinite(bound[tested]).any() for bound in (qp.lower, qp.upper) if bound is not None):
        qp = with_bounds_as_rows(qp)
        matrix, rhs, weights = _stacked(qp)
    matrix[:, tested] = accurate_product(matrix[:, tested], mixing)
    if P is not None:
        P = accurate_product(T.T, accurate_product(P, T))
        P = (P + P.T) / 2
    q = accurate_product(qp.q[None], T)[0]
    return Change(qp._replace(P=P, q=q, blocks=[Block(matrix, rhs, weights)]), T)


def survives_rounding(qp: QuadraticProgram, change: Change, answer: QPAnswer) -> bool:
    """Whether an optimum in u keeps its objective once it is written in x, in doubles."""
    u = answer.x
    x = np.abs(change.point(u))
    matrix, rhs, weights = change.qp.blocks[0]
    squares = np.where(is_square(weights), weights, 0)
    duals = np.abs(answer.state.duals()[: len(rhs)])
    rhs = np.where(rhs < np.inf, rhs, 0)
    has_bounds_as_rows = change.qp.lower is None and change.qp.upper is None
    stated = _stacked(with_bounds_as_rows(qp) if has_bounds_as_rows else qp)[0]
    noise = tolerances.ULP / 2 * (np.abs(stated) @ x)
    terms = np.abs(matrix) @ np.abs(u) + np.abs(rhs)
    # A bound that does not bind sets no scale, however great it is.
    is_idle_bound = (np.count_nonzero(stated, axis=1) == 1) & (weights == INEQUALITY) & (duals == 0)
    noise[is_idle_bound] = 0
    terms[is_idle_bound] = 0
    # To first order, a row's rounding costs its multiplier times that rounding.
    value = change.qp.q @ u + squares @ (matrix @ u - rhs) ** 2 / 2
    lost = duals @ noise + squares @ noise**2 + tolerances.ULP * np.abs(qp.q) @ x
    if qp.P is not None:
        value += u @ change.qp.P @ u / 2
        lost += tolerances.ULP / 2 * x @ (abs(qp.P) @ x)
    # An exact fit has a value of 0, so there the rows are the measure.
    moved = noise.max(initial=0) / (terms.max(initial=0) or 1)
    is_exact = qp.P is None and moved <= _EXACT_FIT
    return bool(is_exact or (lost <= _ROUNDING_LOSS * abs(value) and moved <= _ROUNDING_LOSS))


def without_tiny_duals(answer: QPAnswer) -> QPAnswer:
    """Clear the multipliers below the rounding of the greatest. The result must be checked."""
    status, x, state = answer
    duals = state.duals().copy()
    sizes = np.abs(duals)
    duals[sizes < tolerances.ULP * sizes.max(initial=0)] = 0
    return QPAnswer(status, x, _Restored(state.steps, duals, state.active()))


def without_residues(qp: QuadraticProgram, answer: QPAnswer) -> QPAnswer:
    """Clear what rounding and the proximal pull have left of zeros, in x and in the duals.

    The bounds of `qp` must be among its blocks. The result proves nothing until it is checked.
    """
    status, x, state = answer
    matrix, rhs, weights = _stacked(qp)
    sizes = np.abs(matrix)
    duals = np.append(state.duals(), np.zeros(len(rhs) - len(state.duals())))
    slope: Floats = np.zeros(len(x))
    terms: Floats = np.zeros(len(x))
    if status == "optimal":
        x = x.copy()
        binds = (weights == EQUALITY) | ((duals != 0) & (weights == INEQUALITY))
        # A row that should sum to 0 and clearly does not has only residues for its terms.
        while True:
            levels = matrix @ x
            misses = np.where(binds, np.abs(levels), levels) * ~is_square(weights)
            missed = (rhs == 0) & (misses > _CLEAR_MISS * (sizes @ np.abs(x)))
            if not missed.any():
                break
            x[sizes[missed].any(axis=0)] = 0
        slope = qp.q if qp.P is None else qp.q + qp.P @ x
        terms = np.abs(qp.q) if qp.P is None else np.abs(qp.q) + abs(qp.P) @ np.abs(x)
    # Drop the multipliers that leave an entry of the gradient unbalanced.
    while True:
        all_terms = terms + np.abs(duals) @ sizes
        unbalanced = np.abs(slope + duals @ matrix) > tolerances.KKT_RESIDUAL * all_terms
        # Only a multiplier that no balanced entry with a cost depends on can go.
        costed = ~unbalanced & (terms > 0)
        needed = (
            np.abs(duals)[:, None] * sizes[:, costed] > tolerances.KKT_RESIDUAL * all_terms[costed]
        )
        stray = (
            (duals != 0)
            & sizes[:, unbalanced].any(axis=1)
            & ~needed.any(axis=1)
            & ~is_square(weights)
        )
        if not stray.any():
            return QPAnswer(status, x, _Restored(state.steps, duals, state.active()))
        duals[stray] = 0


def unsettled() -> SolverError:
    return SolverError(
        "Double precision cannot settle this problem: some columns nearly repeat others.",
        "Centre and scale the data before you take powers or products of them: for dates, "
        "subtract the first. Or remove such columns.",
    )


def _gram_condition(
    qp: QuadraticProgram, tested: Mask, bound_rows: list[Mask], options: Options
) -> float:
    """Of P + AᵀA on the tested columns. It is quick, and errs only on the high side."""
    squares = [
        Block(matrix, np.zeros(len(rhs)), np.where((rhs < np.inf) & ~is_bound, 1.0, INEQUALITY))
        for (matrix, rhs, _), is_bound in zip(qp.blocks, bound_rows, strict=True)
    ]
    gram = opened(QuadraticProgram(qp.P, qp.q, squares), options)
    diagonal = gram.diagonal()
    # A large shift on each column that is not tested keeps it out of the condition number.
    shift = ~tested * np.abs(diagonal) * _NEARLY_DEPENDENT**-2
    return gram.factor(np.where(diagonal == 0, 1, shift))


def _stacked(qp: QuadraticProgram) -> tuple[Floats, Floats, Floats]:
    """All blocks as one dense block."""
    n = len(qp.q)
    m = sum(len(block.rhs) for block in qp.blocks)
    require_memory(
        _BYTES_PER_ENTRY * m * n,
        f"Rescaling {m:,} rows",
        "Use a sparse solver, such as Clarabel or HiGHS.",
    )
    blocks = [Block(np.empty((0, n)), np.empty(0), INEQUALITY), *qp.blocks]
    return (
        np.vstack([dense(block.matrix) for block in blocks]),
        np.concatenate([block.rhs for block in blocks]),
        np.concatenate([np.broadcast_to(block.weight, len(block.rhs)) for block in blocks]),
    )


def _column_units(qp: QuadraticProgram, matrix: Floats, rhs: Floats, trust: float) -> Floats:
    """Curtis and Reid's scaling of the columns, rounded to powers of two."""
    n = len(qp.q)
    # The right-hand sides are a last column. The costs and the Hessian's root are further rows.
    curvature = np.zeros(n) if qp.P is None else np.sqrt(np.abs(qp.P.diagonal()))
    table = np.vstack(
        [np.column_stack([matrix, rhs])[np.isfinite(rhs)], [*qp.q, 0], [*curvature, 0]]
    )
    weights = (table != 0).astype(float)
    weights[:, n] *= trust
    weights[-2] *= trust
    logs = np.log2(np.abs(table), out=np.zeros_like(table), where=table != 0)
    # With each row's best factor put in, the normal equations are in the columns alone.
    shares = weights / np.maximum(weights.sum(axis=1), tolerances.TINY)[:, None]
    normal = (np.diag(weights.sum(axis=0) + _RIDGE) - weights.T @ shares)[:n, :n]
    pull = (weights * ((shares * logs).sum(axis=1)[:, None] - logs)).sum(axis=0)[:n]
    for bound in (qp.lower, qp.upper):
        if bound is not None:
            j = np.flatnonzero(np.isfinite(bound) & (bound != 0))
            normal[j, j] += trust / 2
            pull[j] += trust / 2 * np.log2(np.abs(bound[j]))
    return np.asarray(np.exp2(np.linalg.solve(normal, pull).round()))


def _power_of_two(sizes: Floats) -> Floats:
    """The next one up, or 1 for 0."""
    return np.asarray(np.ldexp(1.0, np.frexp(sizes)[1]))
