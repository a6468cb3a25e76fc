"""Any convex QP or LP, with its status checked on the matrices as they were given.

The problem is solved as it stands, and then in better units, until an answer passes a check that
no change of unit alters: the componentwise backward error of an optimum, of Farkas's proof or of a
ray. That proves little where columns nearly repeat each other, so those are first made orthogonal.
"""

from collections.abc import Sequence

import numpy as np

from coreproj._base import Floats, SolverError, TimeLimitError, UnsupportedError, tolerances
from coreproj._base.precision import entry_errors
from coreproj.kernels import ProximalQP

from .._interface import Options
from ._columns import Columns
from ._program import (
    EQUALITY as EQUALITY,
    INEQUALITY as INEQUALITY,
    Block as Block,
    MoreRows as MoreRows,
    QPAnswer as QPAnswer,
    QuadraticProgram as QuadraticProgram,
    dense,
    is_square as is_square,
    right_hand_sides,
    with_bounds_as_rows,
)
from ._proximal import (
    Rounds,
    descends,
    is_convex,
    is_recession_direction,
    opened,
    solve_definite,
    solve_within_steps,
    stopped,
)
from ._variables import (
    Change,
    orthogonalised,
    rescaled,
    survives_rounding,
    unsettled,
    without_residues,
    without_tiny_duals,
)

_TRUSTS = (1.0, 1e-3)  # in right-hand sides and costs as a guide to units, for each attempt
# A huge right-hand side is meant, unless it is this many times its row's entries.
_NO_BOUND_RATIO = 1e15
# Where a tight row's terms exceed its right-hand side by more, a miss that the check allows is a
# visible share of that side. The optimum may be needlessly far out, so other units are tried.
_MOST_CANCELLATION = 1e6
# Real data hold such right-hand sides as 1e-13 for 0. They are no sign that a point is far out.
_WRITTEN_ZERO = 1e-11
# From this many variables on, an LP that cycles in its own units would take seconds to give up.
_LARGE_LP = 150
_HIDDEN_COSTS = 1e-7  # of P's terms: costs below this share may be lost in the rounding of those
_FARKAS_RESIDUAL = 1e-11  # of its terms: what a proof of infeasibility may leave of Σ y·row
# Of P's greatest entry: the weights at which the equalities are tried as penalty terms.
_PENALTIES = (1e1, 1e3, 1e5)


def solve_convex(
    qp: QuadraticProgram,
    options: Options,
    guess: Floats | None = None,
    warm: Sequence[int] = (),
    more: MoreRows | None = None,
) -> QPAnswer:
    """`guess` picks among equally good answers, and `warm` has rows that are likely to bind.

    Raises a bare ValueError if the arrays are not as `QuadraticProgram` describes them.
    """
    state = opened(qp, options)
    if state.greatest_rhs >= tolerances.NO_BOUND:
        qp = _without_huge_bounds(qp)
        state = opened(qp, options)
    if state.factor(None) <= tolerances.MAX_CONDITION:
        if more is None:  # the usual case, in which every call counts
            try:
                answer = solve_definite(state, options, warm, None)
            except TimeLimitError:
                raise
            except SolverError:
                answer = None
            if answer and answer.status == "optimal":
                if _is_optimum(state, answer, options):
                    return answer
                answer = without_tiny_duals(answer)
                if _is_optimum(state, answer, options):
                    return answer
        return _solve_checked(qp, options, guess, warm, more)
    if not is_convex(qp, state):
        return _solve_nearly_convex(qp, options, guess, more)
    return _solve_semidefinite(qp, state, options, guess, warm, more)


def _solve_semidefinite(
    qp: QuadraticProgram,
    state: ProximalQP,
    options: Options,
    guess: Floats | None,
    warm: Sequence[int],
    more: MoreRows | None,
) -> QPAnswer:
    """Solve the problem as it stands, unless columns that no bound holds nearly repeat others."""
    columns = Columns(qp)
    suspects = columns.free | columns.dense_bounded
    if orthogonal := orthogonalised(qp, options, columns.free, columns.bound_rows):
        if columns.dense_bounded.any():
            orthogonal = orthogonalised(qp, options, suspects, columns.bound_rows) or orthogonal
        return _solve_orthogonal(qp, state, orthogonal, options, warm, more)
    # `more` gives each row once, so with it there is no second solve.
    if more is not None or not columns.dense_bounded.any():
        return _solve_checked(qp, options, guess, warm, more, state)

    try:
        answer = _solve_checked(qp, options, guess, warm, None, state)
    except TimeLimitError:
        raise
    except SolverError:
        answer = None
    if answer and answer.status == "optimal":
        suspects &= ~columns.held_by_bounds(answer.state.duals())
    if orthogonal := orthogonalised(qp, options, suspects, columns.bound_rows):
        return _solve_orthogonal(qp, state, orthogonal, options, warm, None)
    if answer is None:
        raise stopped()
    return answer


def _solve_orthogonal(
    qp: QuadraticProgram,
    state: ProximalQP,
    change: Change,
    options: Options,
    warm: Sequence[int],
    more: MoreRows | None,
) -> QPAnswer:
    """Solve on orthogonal columns, and check the answer on `qp`, which `state` has opened."""
    if not is_convex(change.qp, opened(change.qp, options)):
        raise unsettled()
    answer = _solve_checked(change.qp, options, None, warm, change.rows(more))
    if answer.status == "optimal" and not survives_rounding(qp, change, answer):
        raise unsettled()
    restored = change.restore(answer)
    if more is None and not _is_proved(qp, state, restored, options):
        raise unsettled()
    return restored


def _without_huge_bounds(qp: QuadraticProgram) -> QuadraticProgram:
    """The problem with infinity for each bound or right-hand side that stands for none."""
    blocks = []
    for matrix, rhs, weight in qp.blocks:
        lengths = abs(matrix) @ np.ones(len(qp.q))
        is_huge = rhs >= np.maximum(tolerances.NO_BOUND, _NO_BOUND_RATIO * lengths)
        is_none = is_huge & (weight == INEQUALITY)
        blocks.append(Block(matrix, np.where(is_none, np.inf, rhs), weight))
    lower = qp.lower
    if lower is not None:
        lower = np.where(lower <= -tolerances.NO_BOUND, -np.inf, lower)
    upper = qp.upper
    if upper is not None:
        upper = np.where(upper >= tolerances.NO_BOUND, np.inf, upper)
    return QuadraticProgram(qp.P, qp.q, blocks, lower, upper)


def _solve_checked(
    qp: QuadraticProgram,
    options: Options,
    guess: Floats | None,
    warm: Sequence[int],
    more: MoreRows | None,
    flat: ProximalQP | None = None,
) -> QPAnswer:
    """The first answer that is proved. `flat` is the problem, opened, if it is not definite."""
    found: list[tuple[Floats, Floats]] = []
    far_optima: list[tuple[float, QPAnswer]] = []

    def recorded(x: Floats) -> tuple[Floats, Floats] | None:
        rows = more(x) if more else None
        if rows:
            found.append(rows)
        return rows

    # The first attempt is in the user's units.
    for trust in (None, *_TRUSTS):
        # `more` gives each row once, so a new attempt must keep those of the last.
        qp = qp._replace(blocks=[*qp.blocks, *(Block(*rows, INEQUALITY) for rows in found)])
        found.clear()
        lazy = recorded if more else None
        try:
            if trust is None:
                answer = _attempt(qp, options, guess, warm, lazy, flat)
            else:
                change = rescaled(qp, trust)
                answer = _attempt(change.qp, options, change.guess(guess), (), change.rows(lazy))
                answer = change.restore(answer)
        except TimeLimitError:
            raise
        except SolverError:
            continue
        stated = _with_rows(qp, found) if found else qp
        state = flat if flat and not more else opened(stated, options)
        if not _is_proved(stated, state, answer, options):
            answer = without_residues(_with_rows(stated, []), answer)
            if not _is_proved(stated, state, answer, options):
                continue
        if trust is None and flat and answer.status == "optimal" and _is_far_out(qp, answer.x):
            continue
        if answer.status == "infeasible":
            if far_optima and _clashes_only_in_zeros(stated, answer):
                continue
            return answer
        if answer.status == "optimal":
            cancellation = _cancellation(stated, answer.x) if flat else 0.0
            if cancellation <= _MOST_CANCELLATION:
                return answer
            far_optima.append((cancellation, answer))
            continue
        # A ray proves nothing unless some point meets the rows.
        rows_alone = stated._replace(P=None, q=np.zeros(len(qp.q)))
        point = _solve_checked(rows_alone, options, None, (), more)
        return answer if point.status == "optimal" else point
    if far_optima:  # no choice of units finds a nearer one
        return min(far_optima, key=lambda optimum: optimum[0])[1]
    raise stopped()


def _cancellation(qp: QuadraticProgram, x: Floats) -> float:
    """The greatest ratio of a tight row's terms to its right-hand side, where that is not 0.

    No change of unit alters it. If it is huge, the row would seem to hold with any right-hand side.
    """
    greatest = 0.0
    for matrix, rhs, weight in qp.blocks:
        terms = abs(matrix) @ np.abs(x)
        dwarfed = (terms > _MOST_CANCELLATION * np.abs(rhs)) & (np.abs(rhs) > _WRITTEN_ZERO)
        if dwarfed.any():
            dwarfed &= np.logical_not(is_square(weight))
            dwarfed &= rhs - matrix @ x <= tolerances.KKT_RESIDUAL * terms
            greatest = (terms[dwarfed] / np.abs(rhs[dwarfed])).max(initial=greatest)
    return greatest


def _clashes_only_in_zeros(qp: QuadraticProgram, answer: QPAnswer) -> bool:
    """Whether a proof of infeasibility rests on right-hand sides that stand for 0."""
    duals = answer.state.duals()
    rhs = right_hand_sides(qp)[: len(duals)]
    used = (duals != 0) & (np.abs(rhs) > _WRITTEN_ZERO)
    terms = duals[used] * rhs[used]
    return bool(terms.sum() >= -tolerances.DECIMAL_ROUNDING * np.abs(terms).sum())


def _is_far_out(qp: QuadraticProgram, x: Floats) -> bool:
    """Whether P's terms dwarf the costs so far that their rounding could hide a ray."""
    if qp.P is None:
        return False
    return bool(0 < np.abs(qp.q) @ np.abs(x) < _HIDDEN_COSTS * (qp.P.diagonal() @ x**2))


def _with_rows(qp: QuadraticProgram, rows: list[tuple[Floats, Floats]]) -> QuadraticProgram:
    """With further inequalities, numbered after the bounds as the kernel numbers them."""
    qp = with_bounds_as_rows(qp)
    added = [Block(matrix, rhs, INEQUALITY) for matrix, rhs in rows]
    return qp._replace(blocks=[*qp.blocks, *added])


def _attempt(
    qp: QuadraticProgram,
    options: Options,
    guess: Floats | None,
    warm: Sequence[int],
    more: MoreRows | None,
    flat: ProximalQP | None = None,
) -> QPAnswer:
    """One solve in these units, not yet checked."""
    if flat and more is None and qp.P is None and len(qp.q) >= _LARGE_LP:
        return solve_within_steps(qp, options, guess, warm)
    state = flat or opened(qp, options)
    if not flat and state.factor(None) <= tolerances.MAX_CONDITION:
        if answer := solve_definite(state, options, warm, more):
            return answer
        if more:  # the rounds go on from the rows that it has given
            return Rounds(qp, state, options, more).solve(guess, warm)
        state = opened(qp, options)
    return Rounds(qp, state, options, more).solve(guess, warm)


def _is_optimum(state: ProximalQP, answer: QPAnswer, options: Options) -> bool:
    error = state.backward_error(answer.x, answer.state.duals())
    return error <= tolerances.KKT_RESIDUAL or error <= options.tol


def _is_proved(qp: QuadraticProgram, state: ProximalQP, answer: QPAnswer, options: Options) -> bool:
    """Whether the answer holds for `qp`, which `state` has opened."""
    if answer.status == "unbounded":
        return descends(qp.q, answer.x) and is_recession_direction(state, answer.x)
    rhs = right_hand_sides(qp)
    # Rows that were found after the last multiplier was set have none.
    duals = np.zeros(len(rhs))
    given = answer.state.duals()
    duals[: len(given)] = given
    if answer.status == "optimal":
        return state.backward_error(answer.x, duals) <= max(tolerances.KKT_RESIDUAL, options.tol)
    used = np.flatnonzero(duals)
    terms = duals[used] * rhs[used]
    if terms.sum() == -np.inf:
        return True
    clashes = terms.sum() < -tolerances.DECIMAL_ROUNDING * np.abs(terms).sum()
    return bool(clashes) and state.backward_error(None, duals) <= _FARKAS_RESIDUAL


def _solve_nearly_convex(
    qp: QuadraticProgram, options: Options, guess: Floats | None, more: MoreRows | None
) -> QPAnswer:
    """P may be convex where the equalities hold, or to the precision that it came in."""
    equalities = [block for block in qp.blocks if np.any(block.weight == EQUALITY)]
    P = dense(qp.P)
    shift = _convexifying_shift(P)
    if shift is not None:
        answer = solve_convex(qp._replace(P=P + shift), options, guess, (), more)
        # If the shift accounts for much of the gain, it alone may have bounded the problem.
        gain = -qp.q @ answer.x
        if answer.status == "optimal" and 0 < gain < 4 * answer.x @ shift @ answer.x:
            raise SolverError(
                "The answer rests on digits that P does not have: the problem may be unbounded.",
                "Give P in double precision, unrounded, or bound the variables.",
            )
        return answer
    # As in an augmented Lagrangian, the squares of the equalities are 0 where those hold.
    for penalty in _PENALTIES if equalities else ():
        squares = []
        for matrix, rhs, weight in equalities:
            chosen = np.flatnonzero(np.broadcast_to(weight == EQUALITY, len(rhs)))
            lengths = np.ravel(abs(matrix[chosen]).sum(axis=1))
            weights = penalty * np.abs(P).max() / np.where(lengths, lengths, 1) ** 2
            squares.append(Block(matrix[chosen], rhs[chosen], weights))
        augmented = qp._replace(blocks=[*qp.blocks, *squares])
        if opened(augmented, options).factor(None) <= tolerances.MAX_CONDITION:
            return solve_convex(augmented, options, guess, (), more)
    raise UnsupportedError(
        "The problem is not convex: P has a negative eigenvalue, beyond rounding.",
        "If P is an estimate, raise its negative eigenvalues to 0. Otherwise use a solver for "
        "non-convex problems, such as SCIP.",
    )


def _convexifying_shift(P: Floats) -> Floats | None:
    """A diagonal within P's own precision that makes it convex, if there is one."""
    errors = entry_errors(P)
    used = P.any(axis=0)
    if not errors[used].all():
        return None
    in_errors = P[np.ix_(used, used)] / np.outer(errors[used], errors[used])
    least = np.linalg.eigvalsh(in_errors)[0]
    # Independent errors of up to 1, k in a row, move an eigenvalue by less than 2√k.
    if not 0 < -least <= 2 * np.sqrt(np.count_nonzero(P, axis=0).max()):
        return None
    return np.diag(-2 * least * used * errors**2)
