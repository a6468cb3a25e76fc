"""The default back end: the paper's closed form, on a reaching collection.

For an independent collection Q with Gram matrix G, π_Q(x) = x + Σ γ_S η^S with Gγ = e_Q(x). If
that point is in the core and γ ≥ 0, it is the projection. The kernel's dual active-set method
finds such a Q. This module feeds it the coalitions that the game finds aggrieved.
"""

import logging
from copy import copy
from math import frexp, ldexp

import numpy as np

from coreproj import kernels
from coreproj._base import (
    LARGEST,
    Floats,
    Members,
    Option,
    Poll,
    SolverError,
    require_memory,
    tolerances,
)
from coreproj.formulations import (
    BOUND,
    CoreProblem,
    Solution,
    bound_multipliers,
    empty_core_error,
    frozen,
    unbounded_error,
    unmet_bounds_error,
)
from coreproj.games import Rows, masks_of, shifted
from coreproj.kernels import INFEASIBLE, OPTIMAL, RHS, TAG, ActiveSet

from ._game_formula import checked_formula
from ._interface import Options

_log = logging.getLogger("coreproj")
_MAX_SCANS = 100_000


class Reaching:
    """Calls no generic solver."""

    name = "reaching"

    def solve(self, problem: CoreProblem, options: Options) -> Solution:
        warm = options.warm_start
        known = None if warm is None else known_rows(problem, warm)
        return solve_active_set(problem, options, known)


def project_plainly(problem: CoreProblem) -> Solution | None:
    """For a problem with no option. On a small table, the layers of `solve` cost as much as the
    kernel does. None leaves the problem to them.
    """
    game = problem.game
    if game.table is None or game.tolerance or not game.floor:
        return None
    slack = tolerances.STATED * game.scale
    found = kernels.project_on_table(
        game.table,
        game.sign,
        problem.point,
        game.total,
        slack,
        tolerances.SOLVE,
        game.floor,
        kernels.THREADS,
    )
    return None if found is None else tuple.__new__(Solution, found)


def solve_active_set(
    problem: CoreProblem, options: Options, first: Rows | None, guess: float | None = None
) -> Solution:
    """Solve, beginning with the rows `first`. `guess` is an ε thought to be just too low."""
    if not problem.minimises_epsilon:
        formula = problem.game.projection_formula
        if not problem.epsilon and (found := formula(problem.point, problem.weights)):
            if direct := checked_formula(problem, found, options.tol):
                return direct
            first = first or found.rows
        return _solve_from(problem, options, problem.epsilon, first)
    for epsilon in starting_epsilons(problem, guess):
        solution = _solve_from(problem, options, epsilon, first)
        if solution.proof is not None:
            return solution
    raise unbounded_error(problem, solution.allocation)


def starting_epsilons(problem: CoreProblem, guess: float | None = None) -> list[float]:
    """Ever lower. A start that meets no proof was not too low.

    From an ε that is too low, each proof of emptiness gives the next, and the last is optimal.
    """
    epsilon = problem.epsilon
    starts = [epsilon, 1e6 * epsilon, 1e18 * epsilon, -1e3 * LARGEST]
    return starts if guess is None else [guess, *starts]


def _solve_from(
    problem: CoreProblem, options: Options, epsilon: float, first: Rows | None
) -> Solution:
    status, solution = _run(problem, options, epsilon, first)
    if status == OPTIMAL:
        return solution
    if status != INFEASIBLE or solution.proof is None or problem.minimises_epsilon:
        raise SolverError(
            "Rounding stopped the solve before it had a proof.",
            ("Raise ", Option("tol"), ", or bring the weights closer together."),
        )
    raise _infeasibility(problem, solution.proof, options)


def _run(
    problem: CoreProblem, options: Options, epsilon: float, first: Rows | None
) -> tuple[int, Solution]:
    game = problem.game
    poll = None if options.deadline is None else options.time_left
    state, status = new_active_set(problem, options.tol, epsilon, poll)
    if first is not None and status == OPTIMAL:
        status = _enforce(state, problem, first)
    scans = 0
    if status == OPTIMAL:
        if game.table is not None:  # the same loop as `_generate_rows`, inside the kernel
            status = state.enforce_table(game.table, game.sign, problem.widths, kernels.THREADS)
            scans = state.scans
        else:
            status, scans = _generate_rows(state, problem, options)
    solution = Solution(
        state.point(), state.epsilon, state.support(), state.proof(), "reaching", state.steps, scans
    )
    if solution.epsilon and status == OPTIMAL and _is_blurred(problem, solution, options.tol):
        return _run_shifted(problem, options, solution)
    return status, solution


def _is_blurred(problem: CoreProblem, solution: Solution, tol: float) -> bool:
    """Whether ε is so large that its rounding hides more of some row than the tolerance does."""
    game = problem.game
    epsilon = solution.epsilon
    blur = 4 * tolerances.SCAN_ROUNDING * abs(epsilon)
    widest = 1 if problem.widths is None else game.n
    if blur * widest <= tol * _floor(problem) or blur * widest <= game.margin(
        solution.allocation, tol
    ):
        return False
    if problem.minimises_epsilon:
        return solution.proof is not None
    return len(game.aggrieved(solution.allocation, problem.allowance(epsilon - blur)).worths) > 0


def _run_shifted(problem: CoreProblem, options: Options, rough: Solution) -> tuple[int, Solution]:
    """Solve again, with the bulk of ε taken out of the worths."""
    game = problem.game
    offset = rough.epsilon
    if problem.widths is not None:  # few enough bits for an exact product with a size
        mantissa, exponent = frexp(offset)
        offset = ldexp(round(ldexp(mantissa, 36)), exponent - 36)
    by_size = offset * (np.ones(game.n + 1) if problem.widths is None else problem.widths)
    near = copy(problem)
    near.game = shifted(game, by_size)
    near.game.tolerance += tolerances.ULP * abs(problem.epsilon)  # it was rounded when it was given
    epsilon = -4 * abs(offset) if problem.minimises_epsilon else problem.epsilon - offset
    near.epsilon = epsilon
    status, exact = _run(near, options, epsilon, None)

    def restored(certificate: Floats) -> Floats:
        rows = certificate.copy()
        coalitions = certificate[:, TAG] >= 0
        rows[coalitions, RHS] += by_size[(rows[coalitions, :RHS] != 0).sum(axis=1)]
        return frozen(rows)

    return status, exact._replace(
        epsilon=offset + exact.epsilon,
        support=restored(exact.support),
        proof=None if exact.proof is None else restored(exact.proof),
        steps=rough.steps + exact.steps,
        scans=rough.scans + exact.scans,
    )


def new_active_set(
    problem: CoreProblem, tol: float, epsilon: float, poll: Poll
) -> tuple[ActiveSet, int]:
    """An active set that holds the problem's equalities and bounds, and its status."""
    game = problem.game
    if game.n > 1000:
        require_memory(160 * game.n**2, f"The solver for {game.n:,} players", "Merge like players.")
    state = ActiveSet(
        problem.point,
        problem.weights,
        game.total,
        epsilon,
        np.inf if problem.minimises_epsilon else game.worth_error + tolerances.STATED * game.scale,
        tol,
        _floor(problem),
        poll,
    )
    if problem.fixed is not None:
        state.fix(problem.fixed.members.astype(float), problem.fixed.worths)
    return state, OPTIMAL if problem.lower is None else state.enforce(*bound_rows(problem), True)


def _floor(problem: CoreProblem) -> float:
    """Where the game gives no size, the point's rounding does."""
    return problem.game.floor or tolerances.ULP / 2 * float(np.abs(problem.point).max())


def bound_rows(problem: CoreProblem) -> tuple[Floats, Floats, Floats, Floats]:
    """Normals, right-hand sides, widths and tags. A bound does not widen with ε."""
    n = problem.game.n
    rhs = np.full(2 * n, -np.inf)
    if problem.lower is not None and problem.upper is not None:
        rhs = np.concatenate([problem.lower, -problem.upper])
    finite = np.isfinite(rhs)
    widths = np.zeros(finite.sum())
    return np.vstack([np.eye(n), -np.eye(n)])[finite], rhs[finite], widths, widths + BOUND


def known_rows(problem: CoreProblem, members: Members) -> Rows:
    """Those of the coalitions that the game holds a worth for."""
    proper = members[members.any(axis=1) & ~members.all(axis=1)]
    rows = Rows(proper, problem.game.lookup(proper))
    return rows.select(~np.isnan(rows.worths))


def _enforce(state: ActiveSet, problem: CoreProblem, rows: Rows) -> int:
    # On a table, the kernel searches around the coalitions whose masks it knows.
    tags = np.zeros(len(rows.worths)) if problem.game.table is None else masks_of(rows.members)
    return state.enforce(*problem.inequalities(rows), tags)


def _generate_rows(state: ActiveSet, problem: CoreProblem, options: Options) -> tuple[int, int]:
    """Enforce the aggrieved coalitions until there are none. Returns the status and the scans."""
    for scans in range(1, _MAX_SCANS):
        options.time_left()
        allowance = problem.allowance(
            state.epsilon + tolerances.SCAN_ROUNDING * abs(state.epsilon), state.threshold
        )
        rows = problem.game.aggrieved(state.point(), allowance, options.time_left)
        if not len(rows.worths):
            return OPTIMAL, scans
        _log.debug("Round %d: %d aggrieved coalitions", scans, len(rows.worths))
        steps = state.steps
        status = _enforce(state, problem, rows)
        if status != OPTIMAL:
            return status, scans
        if state.steps == steps:
            break
    raise SolverError(
        f"The search for aggrieved coalitions made no progress in round {scans:,}.",
        (
            "Check that it gives each coalition the same worth every time, or raise ",
            Option("tol"),
            ".",
        ),
    )


def _infeasibility(problem: CoreProblem, proof: Floats, options: Options) -> Exception:
    """The error for a proof that no point exists."""
    if not bound_multipliers(proof).any():
        return empty_core_error(problem, proof)
    # The bounds are to blame only if the core has a point without them.
    unbounded = copy(problem)
    unbounded.lower = None
    unbounded.upper = None
    solve_active_set(unbounded, options, None)
    return unmet_bounds_error(problem, proof)
