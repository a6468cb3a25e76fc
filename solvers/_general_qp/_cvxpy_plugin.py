"""The CVXPY back end.

CVXPY's reduction system is not public and moves in patch releases. All contact with it is here.
"""

from collections.abc import Sequence
from functools import partial
from inspect import signature
from time import perf_counter
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse
from cvxpy import settings
from cvxpy.constraints import SOC, FiniteSet, NonNeg, Zero
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import defines
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values

from coreproj._base import InputError, Option, SolverError, TimeLimitError, UnsupportedError

from .._interface import Options, checked_options
from ._conic import ConicAnswer, LazyRows, solve_conic
from ._epigraphs import ConicProgram


# CVXPY's users catch its SolverError, and ours catch our classes. These are both.
class RefusedError(cp.SolverError, UnsupportedError):  # type: ignore[misc]
    pass


class BadInputError(cp.SolverError, InputError):  # type: ignore[misc]
    pass


class FailedError(cp.SolverError, SolverError):  # type: ignore[misc]
    pass


class OutOfTimeError(cp.SolverError, TimeLimitError):  # type: ignore[misc]
    pass


# A bound this great means no bound, as in other solvers and in MPS files.
_NO_BOUND = 1e20
# A row with a coefficient this great is only in a small unit, and keeps its bound however great.
_HUGE_COEFFICIENT = 1e6

_LAZY = "lazy_rows"
_PASSED = ("use_quad_obj", _LAZY)
_STATISTICS = ("_solver_stats", "_solve_time", "_compilation_time")
_DERIVATIVES = ("backward", "derivative")
_ERRORS = {
    UnsupportedError: RefusedError,
    InputError: BadInputError,
    SolverError: FailedError,
    TimeLimitError: OutOfTimeError,
}


class ReachingSolver(ConicSolver):  # type: ignore[misc]
    """A CVXPY solver for any convex QP or LP, and for a distance under linear constraints.

    Pass an instance to `problem.solve`, or its name after `register`. It then takes the options
    `tol` and `time_limit`, as `project` does. CVXPY calls the methods.

    Raises:
        cvxpy.SolverError: From `problem.solve`, if the model has true cones or integers, an option
            is wrong or the solve fails. It is also the matching error of coreproj.

    Example:
        >>> import cvxpy as cp
        >>> z = cp.Variable(2)
        >>> problem = cp.Problem(cp.Minimize(cp.sum_squares(z)), [z[0] + z[1] >= 2])
        >>> _ = problem.solve(solver=ReachingSolver())
        >>> z.value.round(9)
        array([1., 1.])
    """

    # A conic solver, because `norm` never reaches a QpSolver.
    SUPPORTED_CONSTRAINTS = [Zero, NonNeg, SOC]  # noqa: RUF012
    MIP_CAPABLE = False
    # Bounds arrive as rows. For a solver that takes them apart, CVXPY 1.9 also infers bounds on its
    # own variables, and some of those are wrong: abs(2 * (A @ x)) is held at 0.
    BOUNDED_VARIABLES = False

    # Equal instances share CVXPY's compiled model and warm start.
    def __eq__(self, other: object) -> bool:
        return type(other) is type(self)

    def __hash__(self) -> int:
        return hash(type(self))

    def name(self) -> str:
        """The name in `problem.solver_stats`: "REACHING"."""
        return _SolverName("REACHING")

    def import_solver(self) -> None:
        """There is nothing more to import."""

    def supports_quad_obj(self) -> bool:
        """True, so that CVXPY passes a quadratic objective as it is."""
        return True

    def cite(self, data: Any) -> str:
        """The paper behind the method.

        Args:
            data: The compiled model, which is not used.

        Returns:
            A BibTeX entry.
        """
        return (
            "@misc{laplacemermoud2024projection,\n"
            "  author = {Laplace Mermoud, D.},\n"
            "  title = {Projection onto the core: An optimal reallocation to correct market "
            "failure},\n  eprint = {2411.11810},\n  archivePrefix = {arXiv}\n}\n"
        )

    def solve_via_data(
        self,
        data: dict[Any, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: dict[str, Any] | None = None,
    ) -> dict[str, Any]:
        """Solve a compiled model.

        Args:
            data: The conic program, as CVXPY compiles it.
            warm_start: Whether to begin with the rows that were active last time.
            verbose: Whether to log a summary.
            solver_opts: `tol` and `time_limit`.
            solver_cache: Where the active rows are kept between solves.

        Returns:
            The answer, its value and its statistics, for `invert`.

        Raises:
            cvxpy.SolverError: The model or an option is refused, or the solve fails.
        """
        started = perf_counter()
        cache = {} if solver_cache is None else solver_cache
        try:
            options = checked_options(**_known_options(solver_opts))
            program = _program(data, data[self.DIMS])
            warm = cache.get(self.name()) if warm_start else None
            lazy = (solver_opts or {}).get(_LAZY)
            lazy = lazy and (lazy[0], _places(data, lazy[1]))
            answer = _solve_without_far_bounds(program, options, warm or (), lazy)
        except (InputError, UnsupportedError, SolverError) as error:
            kind = next(_ERRORS[base] for base in type(error).__mro__ if base in _ERRORS)
            raise kind(*error.parts) from None
        cache[self.name()] = answer.active
        seconds = perf_counter() - started
        z = answer.z
        if verbose:
            settings.LOGGER.info(
                "coreproj: %s after %d active-set steps, on %d of %d inequalities, in %.3g s.",
                answer.status,
                answer.steps,
                len(answer.active),
                program.nonneg,
                seconds,
            )
        return {
            "answer": answer,
            "value": float(program.c @ z + (0 if program.P is None else z @ (program.P @ z) / 2)),
            "stats": {
                settings.SOLVE_TIME: seconds,
                settings.NUM_ITERS: answer.steps,
                settings.EXTRA_STATS: {
                    "active_rows": np.array(answer.active, np.intp) - program.zero,
                    "warm": warm is not None,
                    "ray": z if answer.status == "unbounded" else None,
                },
            },
        }

    def invert(self, solution: dict[str, Any], inverse_data: Any) -> Any:
        """Put the answer in terms of the model.

        Args:
            solution: What `solve_via_data` returned.
            inverse_data: CVXPY's record of the variables and constraints.

        Returns:
            A CVXPY solution, optimal, infeasible or unbounded.
        """
        answer = solution["answer"]
        stats = solution["stats"]
        if answer.status == "unbounded":
            return failure_solution(settings.UNBOUNDED, stats)
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        duals = get_dual_values(answer.duals, extract_dual_value, constraints)
        if answer.status == "optimal":
            value = solution["value"] + inverse_data[settings.OFFSET]
            primal = {inverse_data[self.VAR_ID]: answer.z}
            return Solution(settings.OPTIMAL, value, primal, duals, stats)
        if "dual_vars" in signature(failure_solution).parameters:  # from CVXPY 1.9
            return failure_solution(settings.INFEASIBLE, stats, duals)
        return failure_solution(settings.INFEASIBLE, stats)


class _SolverName(str, ReachingSolver):
    """A name that is also the solver.

    `perspective` compiles its function for the name that the solver gives. A plain string would
    have to be in CVXPY's tables, which only `register` may change.
    """

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)


def register() -> None:
    """Let CVXPY find the solver by its name, as in `solver="REACHING"` or in `solver_path`.

    CVXPY's choice of a solver by default stays as it was. A second call does nothing.
    It holds for this process only: give a worker process `ReachingSolver()` instead of the name.

    Example:
        >>> import cvxpy as cp
        >>> register()
        >>> z = cp.Variable()
        >>> round(float(cp.Problem(cp.Minimize(cp.abs(z - 1) + 2)).solve(solver="REACHING")), 9)
        2.0
    """
    solver = ReachingSolver()
    name = str(solver.name())
    defines.SOLVER_MAP_CONIC[name] = solver
    for names in (
        defines.CONIC_SOLVERS,
        defines.INSTALLED_SOLVERS,
        defines.INSTALLED_CONIC_SOLVERS,
    ):
        if name not in names:
            names.append(name)  # last, where it cannot become a default


def is_ours(solver: object) -> bool:
    return isinstance(solver, ReachingSolver) or str(solver).upper() == ReachingSolver().name()


def is_column(expression: Any) -> bool:
    """Whether it is a variable that reaches the solver as it is."""
    return isinstance(expression, cp.Variable) and not any(
        value is not None and value is not False for value in expression.attributes.values()
    )


def with_integers_declared(problem: Any) -> list[Any]:
    """The problem's constraints, and an idle boolean if they hide integers.

    `FiniteSet` gets its booleans only after CVXPY has chosen a solver, and one that knows no
    integers then relaxes them in silence.
    """
    hidden = any(isinstance(c, FiniteSet) and c.vec.size > 1 for c in problem.constraints)
    idle = [cp.Variable(boolean=True) == 0] if hidden else []
    return [*problem.constraints, *idle]


def solve_lazily(problem: Any, rows: LazyRows, variables: list[Any], options: Any) -> None:
    """Compile once, and take rows on these plain variables of the problem as they are broken."""
    problem.solve(**{**options, "solver": ReachingSolver(), _LAZY: (rows, variables)})


def _solve_without_far_bounds(
    program: ConicProgram, options: Options, warm: Sequence[int], lazy: Any
) -> ConicAnswer:
    """Bounds of 1e20 or more are left out, and an optimum must meet them all the same."""
    A = program.A
    b = program.b
    far = program.zero + np.flatnonzero(b[program.zero :][: program.nonneg] >= _NO_BOUND)
    far = far[np.isfinite(b[far])]
    if not len(far):
        return solve_conic(program, options, warm, lazy)
    far = far[abs(A[far]).max(axis=1).toarray().ravel() < _HUGE_COEFFICIENT]
    open_b = b.copy()
    open_b[far] = np.inf
    answer = solve_conic(program._replace(b=open_b), options, warm, lazy)
    if answer.status == "optimal" and (A[far] @ answer.z > b[far]).any():
        raise SolverError(
            "The optimum lies beyond a bound of 1e20 or more, which counts as no bound.",
            "State the model in greater units.",
        )
    return answer


def _places(data: dict[Any, Any], variables: list[Any]) -> Any:
    starts = data[settings.PARAM_PROB].var_id_to_col
    return np.concatenate([starts[v.id] + np.arange(v.size) for v in variables])


def _known_options(given: dict[str, Any] | None) -> dict[str, Any]:
    options = {name: value for name, value in (given or {}).items() if name not in _PASSED}
    for name in options.keys() - {"tol", "time_limit"}:
        raise InputError(
            f"ReachingSolver has no option {name!r}.",
            ("It takes ", Option("tol"), " and ", Option("time_limit"), "."),
        )
    return options


def _program(data: dict[Any, Any], dims: Any) -> ConicProgram:
    compiled = data[settings.PARAM_PROB].x
    if len(compiled.boolean_idx) or len(compiled.integer_idx):
        raise UnsupportedError(
            "The model has integer variables, such as those that FiniteSet adds.",
            "Use a solver for integers, such as HiGHS.",
        )
    c, b = (np.asarray(data[key], float).ravel() for key in (settings.C, settings.B))
    A = _without_zeros(data[settings.A])
    P = data.get(settings.P)
    P = _without_zeros(P) if P is not None and P.count_nonzero() else None
    finite: list[Any] = [
        c,
        A.data,
        b[: dims.zero],
        b[dims.zero + dims.nonneg :],
        [] if P is None else P.data,
    ]
    if np.isnan(b).any() or not all(np.isfinite(part).all() for part in finite):
        raise InputError(
            "The model's data hold NaN or an infinity.",
            "Only the bound of an inequality may be infinite.",
        )
    if P is not None and (P.indices != np.repeat(np.arange(len(c)), np.diff(P.indptr))).any():
        P = sparse.csc_array((P + P.T) / 2)
    return ConicProgram(P, c, A, b, dims.zero, dims.nonneg, list(dims.soc))


def _without_zeros(matrix: Any) -> Any:
    """As CSC. A parameter leaves stored zeros, in arrays that CVXPY may use again."""
    matrix = matrix.tocsc()
    if not matrix.data.all():
        matrix = matrix.copy()
        matrix.eliminate_zeros()
    return matrix


def copy_outcome(source: Any, target: Any, mean_of: Sequence[Any] = ()) -> None:
    """Give a problem the whole outcome of one with further constraints, derivative included.

    With `mean_of`, solutions that are as good as the source's, the point is the mean of theirs.
    """
    solution = source.solution
    point = solution.primal_vars
    if mean_of:
        point = {key: sum(s.primal_vars[key] for s in mean_of) / len(mean_of) for key in point}
    wanted = {constraint.id for constraint in target.constraints}
    duals = {key: value for key, value in (solution.dual_vars or {}).items() if key in wanted}
    target.unpack(Solution(solution.status, solution.opt_val, point, duals, solution.attr))
    _forget_last_solve(target)
    for name in _STATISTICS:
        setattr(target, name, getattr(source, name))
    if settings.DIFFCP in source._solver_cache:
        for name in _DERIVATIVES:
            setattr(target, name, partial(_differentiate, name, source, target, target.solution))


def _differentiate(name: str, source: Any, target: Any, solution: Any) -> None:
    """The derivative is the source's until the target is solved again."""
    getattr(type(target), name)(source if target.solution is solution else target)


def clear_outcome(problem: Any, x: Any) -> None:
    """Leave the problem, and the variables of x, as if never solved."""
    problem._clear_solution()
    _forget_last_solve(problem)
    for variable in x.variables():
        variable.save_value(None)


def _forget_last_solve(problem: Any) -> None:
    problem._solver_cache.pop(settings.DIFFCP, None)
    for name in _STATISTICS:
        setattr(problem, name, None)
    for name in _DERIVATIVES:
        vars(problem).pop(name, None)


def declare_unbounded(problem: Any) -> None:
    outcome = failure_solution(settings.UNBOUNDED)
    outcome.opt_val = -np.inf if isinstance(problem.objective, cp.Minimize) else np.inf
    problem.unpack(outcome)
