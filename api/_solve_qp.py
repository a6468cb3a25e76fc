"""General convex QPs and LPs, with the conventions of qpsolvers."""

from dataclasses import dataclass
from typing import Any, Literal, Protocol

import numpy as np

from coreproj._base import (
    ExplainedError,
    Floats,
    InputError,
    Matrix,
    Option,
    Vector,
    as_floats,
    warn,
)
from coreproj._base.precision import entry_errors
from coreproj.kernels import SYMMETRY_TOL
from coreproj.solvers import (
    DEFAULT_OPTIONS,
    EQUALITY,
    INEQUALITY,
    Block,
    QPAnswer,
    QuadraticProgram,
    checked_options,
    solve_convex,
)

_TIGHT_AT_GUESS = 1e-7  # of its terms: a row with less slack at a guess starts in the working set


class HasArrays(Protocol):
    def unpack(self) -> tuple[Any, ...]: ...


@dataclass(frozen=True, eq=False)
class QPSolution:
    """What `solve_problem` found. The fields and their signs are those of qpsolvers.

    At an optimum, Px + q + Aᵀy + Gᵀz + z_box = 0. If the problem is infeasible, the duals prove
    it: Aᵀy + Gᵀz + z_box = 0, while b·y + h·z + lb·min(z_box, 0) + ub·max(z_box, 0) < 0. Where the
    bounds of one variable cross, that is the proof, and z_box is 0.

    Attributes:
        status: "optimal", "infeasible" or "unbounded".
        x: The minimiser, if there is one.
        obj: ½xᵀPx + qᵀx there. It is ∞ if infeasible, and −∞ if unbounded.
        y: The duals of Ax = b.
        z: The duals of Gx ≤ h. None is negative.
        z_box: The duals of the bounds: negative at a lower bound, positive at an upper. It is
            empty if there are no bounds.
        ray: If unbounded, a direction d that no constraint stops, with Pd = 0 and q·d < 0.
        steps: The number of active-set steps.
    """

    status: Literal["optimal", "infeasible", "unbounded"]
    x: Floats | None
    obj: float
    y: Floats | None = None
    z: Floats | None = None
    z_box: Floats | None = None
    ray: Floats | None = None
    steps: int = 0

    @property
    def found(self) -> bool:
        """Whether x is a minimiser."""
        return self.status == "optimal"


def solve_qp(
    P: Matrix | None,
    q: Vector,
    G: Matrix | Vector | None = None,
    h: Vector | float | None = None,
    A: Matrix | Vector | None = None,
    b: Vector | float | None = None,
    lb: Vector | None = None,
    ub: Vector | None = None,
    solver: str | None = None,
    initvals: Vector | None = None,
    verbose: bool = False,
    *,
    tol: float | None = None,
    time_limit: float | None = None,
    **ignored: object,
) -> Floats | None:
    """Minimise ½xᵀPx + qᵀx subject to Gx ≤ h, Ax = b and lb ≤ x ≤ ub.

    Matrices are dense or sparse. `solve_problem` also gives the duals and the status.

    Args:
        P: Symmetric and positive semidefinite. None or zeros make a linear program.
        q: The linear term.
        G: A row for each inequality. A vector is one row.
        h: The right-hand sides of G.
        A: A row for each equation. A vector is one row.
        b: The right-hand sides of A.
        lb: A lower bound for each variable, or −inf. So is −1e20 or less.
        ub: An upper bound for each variable, or inf. So is 1e20 or more.
        tol: The relative tolerance. The default is 1e-12.
        time_limit: In seconds.
        initvals: A guess. The solve begins with the rows that are tight there.
        solver: Ignored, so that a call written for qpsolvers runs as it is.
        verbose: Ignored likewise.
        **ignored: Other solvers' options. A warning names them.

    Returns:
        A minimiser, or None if the problem is infeasible or unbounded.

    Raises:
        InputError: The shapes disagree, an entry is NaN, or P is not symmetric.
        UnsupportedError: The problem is not convex, or too large for a dense method.
        SolverError: No answer was proved.
        TimeLimitError: `time_limit` ran out.

    >>> solve_qp([[1, 0], [0, 1]], [0, 0], A=[1, 1], b=[2], ub=[0.5, np.inf])
    array([0.5, 1.5])
    """
    if ignored:
        _warn_of(ignored)
    answer, _ = _solve((P, q, G, h, A, b, lb, ub), tol, time_limit, initvals)
    return answer.x if answer.status == "optimal" else None


def solve_problem(
    problem: HasArrays,
    solver: str | None = None,
    initvals: Vector | None = None,
    verbose: bool = False,
    *,
    tol: float | None = None,
    time_limit: float | None = None,
    **ignored: object,
) -> QPSolution:
    """Solve a `qpsolvers.Problem`, with its duals or the proof that it has no optimum.

    Args:
        problem: Anything whose `unpack()` gives P, q, G, h, A, b, lb and ub, as in `solve_qp`.
        solver: Ignored, so that a call written for qpsolvers runs as it is.
        initvals: A guess. The solve begins with the rows that are tight there.
        verbose: Ignored, like `solver`.
        tol: The relative tolerance. The default is 1e-12.
        time_limit: In seconds.
        **ignored: Other solvers' options. A warning names them.

    Returns:
        The status, the minimiser and the duals.

    Raises:
        InputError: The shapes disagree, an entry is NaN, or P is not symmetric.
        UnsupportedError: The problem is not convex, or too large for a dense method.
        SolverError: No answer was proved.
        TimeLimitError: `time_limit` ran out.
    """
    if not hasattr(problem, "unpack"):
        raise InputError(
            f"Expected a qpsolvers.Problem, not {type(problem).__name__}.",
            "Pass one, or give the arrays to solve_qp.",
        )
    if ignored:
        _warn_of(ignored)
    (status, x, state), qp = _solve(problem.unpack(), tol, time_limit, initvals)
    if status == "unbounded":
        return QPSolution(status, None, -np.inf, ray=x, steps=state.steps)
    # The duals come in the order: equalities, inequalities, lower bounds, upper bounds.
    duals = state.duals()
    n = len(qp.q)
    counts = {block.weight: len(block.rhs) for block in qp.blocks}
    equalities = counts.get(EQUALITY, 0)
    rows = sum(counts.values())
    y = duals[:equalities]
    z = duals[equalities:rows]
    signs = [sign for sign, bound in ((-1.0, qp.lower), (1.0, qp.upper)) if bound is not None]
    z_box = signs @ duals[-len(signs) * n :].reshape(-1, n) if signs else np.empty(0)
    if status == "infeasible":
        return QPSolution(status, None, np.inf, y, z, z_box, steps=state.steps)
    value = qp.q @ x if qp.P is None else x @ (qp.P @ x / 2 + qp.q)
    return QPSolution(status, x, float(value), y, z, z_box, steps=state.steps)


def _warn_of(ignored: dict[str, object]) -> None:
    message = (
        f"Options that coreproj does not have are ignored: {', '.join(ignored)}. "
        "Set the accuracy with tol, and the time with time_limit."
    )
    warn(UserWarning(message))


def _solve(
    arrays: tuple[Any, ...], tol: float | None, time_limit: float | None, initvals: Vector | None
) -> tuple[QPAnswer, QuadraticProgram]:
    """The kernel checks plain arrays as it reads them. Only what it refuses is looked into."""
    usual = tol is None and time_limit is None
    options = DEFAULT_OPTIONS if usual else checked_options(tol, time_limit)
    if initvals is None:
        try:
            qp = _program(*arrays)
            return solve_convex(qp, options), qp
        except ExplainedError:
            raise
        except (ValueError, TypeError):
            pass
    qp = _program(*_checked(*arrays))
    if initvals is None:
        return solve_convex(qp, options), qp
    guess = _vector(initvals, "initvals", len(qp.q))
    return solve_convex(qp, options, guess, _tight_rows(qp, guess)), qp


def _program(P: Any, q: Any, G: Any, h: Any, A: Any, b: Any, lb: Any, ub: Any) -> QuadraticProgram:
    blocks = [] if A is None and b is None else [Block(A, b, EQUALITY)]
    if G is not None or h is not None:
        blocks.append(Block(G, h, INEQUALITY))
    return QuadraticProgram(P, q, blocks, lb, ub)


def _tight_rows(qp: QuadraticProgram, x: Floats) -> list[int]:
    """The rows that are tight at x, numbered as the duals are. At most two for each variable."""
    pairs = [(block.matrix @ x, block.rhs) for block in qp.blocks]
    pairs += [(x, bound) for bound in (qp.lower, qp.upper) if bound is not None]
    levels, rhs = np.concatenate([np.empty((2, 0)), *pairs], axis=1)
    near = np.abs(levels - rhs) <= _TIGHT_AT_GUESS * (np.abs(levels) + np.abs(x).max())
    return list(map(int, np.flatnonzero(near)[: 2 * len(x)]))


def _checked(P: Any, q: Any, G: Any, h: Any, A: Any, b: Any, lb: Any, ub: Any) -> tuple[Any, ...]:
    q = as_floats(q, "q")
    is_vector = q.size in (1, 0, *q.shape)
    q = _vector(q, "q", q.size if is_vector or P is None else max(np.shape(P), default=1))
    n = len(q)
    if not n:
        raise InputError((Option("q"), " is empty."), "Give an entry for each variable.")
    if P is not None:
        P = _matrix(P, "P", n)
        if P.shape != (n, n):
            raise InputError(
                f"P has shape {P.shape}, and q has {n} entries.", "Make P square, as wide as q."
            )
        if abs(P - P.T).max() > SYMMETRY_TOL * abs(P).max():
            P = _symmetric(P if isinstance(P, np.ndarray) else P.toarray())
    bounds = [None if b is None else _vector(b, name, n) for b, name in ((lb, "lb"), (ub, "ub"))]
    return P, q, *_rows(G, h, "G", "h", n), *_rows(A, b, "A", "b", n), *bounds


def _symmetric(P: Floats) -> Floats:
    """P's upper triangle, mirrored, if the lower differs only by the precision that P came in."""
    errors = entry_errors(P)
    if (np.abs(P - P.T) > 3 * np.outer(errors, errors)).any():
        raise InputError("P is not symmetric.", "Pass the whole matrix, or (P + P.T) / 2.")
    return np.triu(P) + np.triu(P, 1).T  # unlike the mean, this keeps the digits


def _rows(matrix: Any, vector: Any, left: str, right: str, n: int) -> tuple[Any, Floats | None]:
    if (matrix is None) != (vector is None):
        raise InputError(f"{left} and {right} go together.", "Give both or neither.")
    if matrix is None:
        return None, None
    matrix = _matrix(matrix, left, n)
    return matrix, _vector(vector, right, matrix.shape[0])


def _matrix(given: Any, name: str, n: int) -> Any:
    import scipy.sparse as sparse  # slow to import, and plain arrays do without

    if sparse.issparse(given):
        matrix = sparse.csr_array(given if given.ndim == 2 else given.reshape(1, -1))
        as_floats(matrix.data, name)  # refuses entries that are not real numbers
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
        raise InputError(
            f"{name} has shape {vector.shape}.", f"It needs {length} entries, in one row."
        )
    vector = vector.ravel()
    may_be_infinite = name in ("h", "lb", "ub")
    for i in np.flatnonzero(np.isnan(vector) if may_be_infinite else ~np.isfinite(vector)):
        raise InputError(
            f"{name}[{i}] is {'NaN' if np.isnan(vector[i]) else vector[i]}.", "Give a number."
        )
    return vector
