"""A user's CVXPY model, compiled once into a `Program`."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse
from cvxpy.reductions.solution import Solution
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL

from coreproj._base import Floats, InputError, Option

from .._program import Program
from ._expressions import dense
from ._from_affine import is_affine, read_affine
from ._stated import StatedProblem
from ._truth_guard import TruthAskedError, no_truth_of


class _Compiler(CLARABEL):  # type: ignore[misc]
    """Clarabel's form, with integers allowed."""

    MIP_CAPABLE = True
    # CVXPY writes a power cone of many entries in those of three.
    SUPPORTED_CONSTRAINTS = [  # noqa: RUF012
        cone for cone in CLARABEL.SUPPORTED_CONSTRAINTS if cone is not cp.PowConeND
    ]
    MI_SUPPORTED_CONSTRAINTS = SUPPORTED_CONSTRAINTS

    def name(self) -> str:
        return "COREPROJ_MODEL"


def built(build: Callable[[Any], Any], z: Any) -> Any:
    """The problem that the user's function makes of the membership vector z."""
    try:
        with no_truth_of(z):
            problem = build(z)
    except TruthAskedError as error:
        raise InputError(
            (Option("build"), " tests a membership, as in `if z[i]`, but z has no value yet."),
            "It is called once for all coalitions, so multiply instead, as in capacity * z[i]. "
            "Test for a missing term with `is None`. For a few players, Game.from_function takes "
            "any code.",
        ) from error
    except Exception as error:
        raise InputError(
            (Option("build"), f" raised {error!r}."),
            f"It gets a CVXPY vector of {z.size} memberships, and must return a cvxpy.Problem.",
        ) from error
    if not isinstance(problem, cp.Problem):
        raise InputError(
            (Option("build"), f" returned {type(problem).__name__}."),
            "Return a cvxpy.Problem, and do not solve it.",
        )
    return problem


def compile_model(build: Callable[[Any], Any], n: int) -> tuple[Program, StatedProblem]:
    """The program for n players, and the user's own problem, to check its plans against."""
    z = cp.Variable(n, nonneg=True, name="z")
    problem = built(build, z)
    if not problem.is_dcp():
        culprit = next(p for p in (problem.objective, *problem.constraints) if not p.is_dcp())
        raise InputError(
            "The model is not jointly convex in the membership z and its own variables, by "
            f"CVXPY's rules. The fault is in: {str(culprit)[:200]}.",
            "Let z scale bounds and right-hand sides, as in u <= capacity * z, and never multiply "
            "a variable. For a few players, Game.from_function takes any model.",
        )
    require_values(problem)
    affine = is_affine(problem)
    program, unpack = read_affine(problem, z) if affine else reduced(problem, z)
    program.lower[program.members] = 0
    program.upper[program.members] = 1
    finite = program.A.data, program.P.data, program.c, program.offset, program.cone_matrix.data
    if not all(np.isfinite(part).all() for part in finite) or any(
        np.isnan(part).any() for part in (program.row_upper, program.cone_rhs)
    ):
        raise InputError("The model's data hold NaN or an infinity.", "Give finite numbers.")
    statement = StatedProblem(problem, program, unpack)
    if affine:
        statement.require_same_rows(program)
        statement.is_proved = True
    return program, statement


def require_values(problem: Any) -> None:
    for parameter in problem.parameters():
        if parameter.value is None:
            raise InputError(f"The parameter {parameter.name()} has no value.", "Give it one.")


def _chain_for(problem: Any) -> Any:
    """CVXPY's reductions, from the problem to Clarabel's form."""
    chain = problem._construct_chain(solver=_Compiler(), ignore_dpp=True)
    # A perspective compiles its function for the solver of this name, which must be installed.
    for reduction in chain.reductions:
        if context := getattr(reduction, "solver_context", None):
            context.solver_name = cp.CLARABEL
    return chain


def _unpacked(steps: list[tuple[Any, Any]], stacked: int, plan: Floats) -> dict[int, Any]:
    """Each variable's value, by id. `stacked` is the id of the one variable that holds them all."""
    # No duals are given as None: in an empty dict, CVXPY 1.8 looks up each constraint's.
    solution = Solution(cp.OPTIMAL, 0.0, {stacked: plan}, None, {})
    for reduction, inverse in reversed(steps):
        solution = reduction.invert(solution, inverse)
    return {k: np.asarray(dense(value)) for k, value in solution.primal_vars.items()}


def reduced(problem: Any, z: Any) -> tuple[Program, Callable[[Floats], dict[int, Any]]]:
    """The program by CVXPY's reductions, and a function from a plan to the variables' values.

    Each entry of z is an entry of a variable. Their columns are the program's `members`.
    """
    # CVXPY does not say in which columns z ends up. So add the rows z = marks, with random marks,
    # find those rows again by their right-hand sides, and drop them.
    marks = 0.5 + np.random.default_rng(z.size).random(z.size) / 4
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            marked = cp.Problem(problem.objective, [z == marks, *problem.constraints])
            chain = _chain_for(marked)
            data, inverse = chain.apply(marked)
    except (cp.SolverError, cp.error.ParameterError, ValueError) as error:
        raise InputError(f"CVXPY cannot compile the model ({error}).", "Mend it there.") from error
    A = sparse.csr_array(data["A"])
    b = np.asarray(data["b"], float)
    dims = data["dims"]
    A.eliminate_zeros()
    width = A.shape[1]
    linear = dims.zero + dims.nonneg
    row_of = {value: row for row, value in enumerate(b[: dims.zero].tolist())}
    marked_rows = np.array([row_of[mark] for mark in marks.tolist()])
    members = A.indices[A.indptr[marked_rows]].astype(np.intp)

    lower = np.full(width, -np.inf)
    upper = np.full(width, np.inf)
    integer = np.zeros(width, bool)
    if data.get("lower_bounds") is not None:
        lower[:] = data["lower_bounds"]
    if data.get("upper_bounds") is not None:
        upper[:] = data["upper_bounds"]
    variable = data["param_prob"].x
    binary = np.ravel(variable.boolean_idx).astype(int)
    whole = np.ravel(variable.integer_idx).astype(int)
    integer[binary] = True
    integer[whole] = True
    lower[binary] = lower[binary].clip(0)
    upper[binary] = upper[binary].clip(max=1)
    kept = np.delete(np.arange(linear), marked_rows)
    P = sparse.csr_array(data.get("P", (width, width)), dtype=float)
    program = Program(
        kind="profit" if isinstance(problem.objective, cp.Maximize) else "cost",
        members=members,
        P=sparse.csr_array((P + P.T) / 2),
        c=np.asarray(data["c"], float),
        offset=float(np.ravel(inverse[-1]["offset"])[0]),
        A=A[kept],
        row_lower=np.where(kept < dims.zero, b[kept], -np.inf),
        row_upper=b[kept],
        lower=lower,
        upper=upper,
        integer=integer,
        cone_matrix=A[linear:],
        cone_rhs=b[linear:],
        cones=_cones(dims),
    )
    steps = list(zip(chain.reductions, inverse, strict=True))[:-1]  # the last is the solver's
    return program, partial(_unpacked, steps, variable.id)


def _cones(dims: Any) -> tuple[tuple[str, Any], ...]:
    return (
        *(("soc", int(size)) for size in dims.soc),
        *(("psd", int(order)) for order in dims.psd),
        *[("exp", None)] * dims.exp,
        *(("power", float(alpha)) for alpha in dims.p3d),
    )
