"""The CVXPY back end: a conic solver that takes the models which reduce to a QP.

CVXPY compiles a model and calls `solve_via_data`, which reads the data (`_cvxpy_data`) and solves
them (`_conic`). CVXPY then calls `invert`, to put the answer in terms of the model.

Its reduction system is not public and moves in patch releases. All contact with it is in the
`_cvxpy_*` modules.
"""

from collections.abc import Sequence
from inspect import signature
from time import perf_counter
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy import settings
from cvxpy.constraints import SOC, FiniteSet, NonNeg, Zero
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import defines
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values

from coreproj._base import (
    InputError,
    Option,
    SolverError,
    TimeLimitError,
    UnsupportedError,
    tolerances,
)

from .._interface import Options, checked_options
from ._conic import ConicAnswer, LazyRows, solve_conic
from ._cvxpy_data import columns_of, conic_program
from ._cvxpy_outcomes import (
    clear_outcome as clear_outcome,
    copy_outcome as copy_outcome,
    declare_unbounded as declare_unbounded,
)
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


# A row with a coefficient this great is only in a small unit, and keeps its bound however great.
_HUGE_COEFFICIENT = 1e6

_LAZY = "lazy_rows"  # the option by which `solve_lazily` passes its rows through CVXPY
_INTERNAL_OPTIONS = ("use_quad_obj", _LAZY)  # these reach the solver, but are not the user's
_USER_OPTIONS = ("tol", "time_limit")
# Each of our errors, and its subclass that is CVXPY's error too.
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
            given = solver_opts or {}
            options = checked_options(**_user_options(given))
            program = conic_program(data, data[self.DIMS])
            warm = cache.get(self.name()) if warm_start else None
            lazy = None
            if _LAZY in given:
                rows, variables = given[_LAZY]
                lazy = (rows, columns_of(data, variables))
            answer = _solve_without_far_bounds(program, options, warm or (), lazy)
        except (InputError, UnsupportedError, SolverError) as error:
            # The nearest base class decides, so that a time limit stays a time limit.
            kind = next(_ERRORS[base] for base in type(error).__mro__ if base in _ERRORS)
            raise kind(*error.parts) from None
        cache[self.name()] = answer.active
        seconds = perf_counter() - started
        z = answer.z
        value = program.c @ z
        if program.P is not None:
            value += z @ (program.P @ z) / 2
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
            "value": float(value),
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
    """Whether a `solver` argument means this solver, as an instance or by name."""
    return isinstance(solver, ReachingSolver) or str(solver).upper() == ReachingSolver().name()


def is_column(expression: Any) -> bool:
    """Whether it is a variable that reaches the solver as it is."""
    if not isinstance(expression, cp.Variable):
        return False
    # CVXPY replaces a variable that has an attribute, such as nonneg, by another.
    return all(value is None or value is False for value in expression.attributes.values())


def with_integers_declared(problem: Any) -> list[Any]:
    """The problem's constraints, and an unused boolean if they hide integers.

    `FiniteSet` gets its booleans only after CVXPY has chosen a solver, and one that knows no
    integers then relaxes them in silence.
    """
    hidden = any(isinstance(c, FiniteSet) and c.vec.size > 1 for c in problem.constraints)
    if not hidden:
        return list(problem.constraints)
    return [*problem.constraints, cp.Variable(boolean=True) == 0]


def solve_lazily(problem: Any, rows: LazyRows, variables: list[Any], options: Any) -> None:
    """Compile once, and take rows on these plain variables of the problem as they are broken."""
    problem.solve(**{**options, "solver": ReachingSolver(), _LAZY: (rows, variables)})


def _solve_without_far_bounds(
    program: ConicProgram, options: Options, warm: Sequence[int], lazy: Any
) -> ConicAnswer:
    """Bounds of 1e20 or more are left out, and an optimum must meet them all the same."""
    A = program.A
    b = program.b
    inequalities = np.arange(program.zero, program.zero + program.nonneg)
    limits = b[inequalities]
    far = inequalities[(limits >= tolerances.NO_BOUND) & np.isfinite(limits)]
    if not len(far):
        return solve_conic(program, options, warm, lazy)
    greatest_coefficients = abs(A[far]).max(axis=1).toarray().ravel()
    far = far[greatest_coefficients < _HUGE_COEFFICIENT]
    open_b = b.copy()
    open_b[far] = np.inf
    answer = solve_conic(program._replace(b=open_b), options, warm, lazy)
    if answer.status == "optimal" and (A[far] @ answer.z > b[far]).any():
        raise SolverError(
            "The optimum lies beyond a bound of 1e20 or more, which counts as no bound.",
            "State the model in greater units.",
        )
    return answer


def _user_options(given: dict[str, Any]) -> dict[str, Any]:
    """The options that the user gave. An unknown one is an error."""
    options = {name: value for name, value in given.items() if name not in _INTERNAL_OPTIONS}
    unknown = [name for name in options if name not in _USER_OPTIONS]
    if unknown:
        raise InputError(
            f"ReachingSolver has no option {unknown[0]!r}.",
            ("It takes ", Option("tol"), " and ", Option("time_limit"), "."),
        )
    return options
