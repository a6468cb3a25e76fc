"""The default back end: the paper's closed form, on a reaching collection.

For an independent collection Q, let η^S be the normal of coalition S within the plane of the total,
G their Gram matrix, and e_Q(x) their excesses at x. The point nearest to x at which all of Q are
tight is π_Q(x) = x + Σ γ_S η^S, with Gγ = e_Q(x). If it is in the core and γ ≥ 0, it is the
projection, and Q is called a reaching collection.

The kernel finds such a Q by the dual active-set method of Goldfarb and Idnani (1983). This module
does the constraint generation around it: ask the game for the coalitions that are aggrieved at the
current point, enforce them, and repeat until there are none.

A least core starts from an ε that is too low. Each proof of emptiness then raises ε to the bound
that it proves, until a point exists.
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
from coreproj._base.best_split import SPLITS_MET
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
from ._interface import DEFAULT_OPTIONS, Options

_log = logging.getLogger("coreproj")

_MAX_SCANS = 100_000
"""Far more rounds than any solve takes. It ends a search that contradicts itself."""
_OFFSET_BITS = 36
"""Of a float's 53. The other 17 keep its product with a coalition's size exact."""
_MEMORY_CHECKED_FROM = 1000
"""Players. Up to here the active set takes at most 160 MB."""
_BYTES_PER_ENTRY = 160
"""The active set holds up to twenty n × n matrices of floats."""


class Reaching:
    """The dual active-set method with constraint generation. It calls no generic solver."""

    name = "reaching"

    def solve(self, problem: CoreProblem, options: Options) -> Solution:
        solution = project_plainly(problem, options)
        if solution is None:
            return solve_active_set(problem, options, _warm_rows(problem, options))
        return solution

    def project_unless_empty(self, problem: CoreProblem, options: Options) -> Solution | None:
        """Project on a table with no bounds. An empty core gives None, and no error is worded."""
        status, solution = _run(problem, options, problem.epsilon, _warm_rows(problem, options))
        if status == OPTIMAL:
            return solution
        if status == INFEASIBLE and solution.proof is not None:
            return None
        raise _stalled()


def _warm_rows(problem: CoreProblem, options: Options) -> Rows | None:
    return None if options.warm_start is None else known_rows(problem, options.warm_start)


def project_plainly(problem: CoreProblem, options: Options = DEFAULT_OPTIONS) -> Solution | None:
    """A projection onto the core of a table, with no options, in one call of the kernel.

    On a small table, the layers of the general solve cost as much as the kernel does. None means
    that the problem is not so plain, or that the kernel did not finish.
    """
    game = problem.game
    if (
        problem.epsilon
        or problem.minimises_epsilon
        or problem.weights is not None
        or problem.lower is not None
        or problem.fixed is not None
        or problem.widths is not None
        or options.tol != tolerances.SOLVE
        or options.deadline is not None
        or options.warm_start is not None
        or game.table is None
        or game.tolerance
        or not game.floor
    ):
        return None
    slack = tolerances.DECIMAL_ROUNDING * game.scale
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
    # The kernel gives the fields in order, and this skips the cost of the constructor.
    return None if found is None else tuple.__new__(Solution, found)


def solve_active_set(
    problem: CoreProblem, options: Options, first: Rows | None, guess: float | None = None
) -> Solution:
    """Solve, beginning with the rows `first`. `guess` is an ε thought to be just too low."""
    if not problem.minimises_epsilon:
        return _project(problem, options, first)
    for epsilon in starting_epsilons(problem, guess):
        solution = _solve_from(problem, options, epsilon, first)
        # With no proof of emptiness on the way, the start was not below the least ε.
        if solution.proof is not None:
            return solution
    raise unbounded_error(problem, solution.allocation)


def _project(problem: CoreProblem, options: Options, first: Rows | None) -> Solution:
    """Project at a fixed ε. Some families of games have a formula, which is tried first."""
    if not problem.epsilon:
        found = problem.game.projection_within(problem.point, problem.weights, options.time_left)
        if found is not None:
            solution = checked_formula(problem, found, options.tol)
            if solution is not None:
                return solution
            first = first or found.rows
    return _solve_from(problem, options, problem.epsilon, first)


def starting_epsilons(problem: CoreProblem, guess: float | None = None) -> list[float]:
    """Values of ε to start a least core from, each far lower than the last.

    A start must be below the optimum, but a very low one costs digits. So the problem's own
    estimate, which is negative, comes first, and one below any worth that a game may hold comes
    last.
    """
    epsilon = problem.epsilon
    starts = [epsilon, 1e6 * epsilon, 1e18 * epsilon, -1e3 * LARGEST]
    return starts if guess is None else [guess, *starts]


def _solve_from(
    problem: CoreProblem, options: Options, epsilon: float, first: Rows | None
) -> Solution:
    """Solve from this ε, and turn any status but the optimal one into its error."""
    status, solution = _run(problem, options, epsilon, first)
    if status == OPTIMAL:
        return solution
    if status != INFEASIBLE or solution.proof is None or problem.minimises_epsilon:
        raise _stalled()
    raise _infeasibility(problem, solution.proof, options)


def _stalled() -> SolverError:
    return SolverError(
        "Rounding stopped the solve before it had a proof.",
        ("Raise ", Option("tol"), ", or bring the weights closer together."),
    )


def _run(
    problem: CoreProblem, options: Options, epsilon: float, first: Rows | None
) -> tuple[int, Solution]:
    """One run of the active-set method. Returns the kernel's status and where it stopped."""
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
    if (
        solution.epsilon
        and status == OPTIMAL
        and _epsilon_hides_rows(problem, solution, options.tol)
    ):
        return _run_shifted(problem, options, solution)
    return status, solution


def _epsilon_hides_rows(problem: CoreProblem, solution: Solution, tol: float) -> bool:
    """Whether ε is so large that its rounding hides more of some row than the tolerance does."""
    game = problem.game
    epsilon = solution.epsilon
    rounding = 4 * tolerances.SCAN_ROUNDING * abs(epsilon)
    widest = 1 if problem.widths is None else game.n
    hidden = rounding * widest
    if hidden <= tol * _least_size(problem) or hidden <= game.margin(solution.allocation, tol):
        return False
    if problem.minimises_epsilon:
        return solution.proof is not None
    # At a fixed ε, the rounding matters only if some row is that near to tight.
    return (
        len(game.aggrieved(solution.allocation, problem.allowance(epsilon - rounding)).worths) > 0
    )


def _run_shifted(problem: CoreProblem, options: Options, rough: Solution) -> tuple[int, Solution]:
    """Solve again, with the bulk of ε taken out of the worths."""
    game = problem.game
    offset = rough.epsilon
    if problem.widths is not None:  # few enough bits for an exact product with a size
        mantissa, exponent = frexp(offset)
        offset = ldexp(round(ldexp(mantissa, _OFFSET_BITS)), exponent - _OFFSET_BITS)
    by_size = offset * (np.ones(game.n + 1) if problem.widths is None else problem.widths)
    shifted_problem = copy(problem)
    shifted_problem.game = shifted(game, by_size)
    # ε was rounded when it was given, so the shifted worths are inexact by that much.
    shifted_problem.game.tolerance += tolerances.ULP * abs(problem.epsilon)
    # A least core again needs a start that is safely too low.
    epsilon = -4 * abs(offset) if problem.minimises_epsilon else problem.epsilon - offset
    shifted_problem.epsilon = epsilon
    status, exact = _run(shifted_problem, options, epsilon, None)

    def restored(certificate: Floats) -> Floats:
        """The certificate in terms of the game's own worths. Only coalitions were shifted."""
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
    if game.n > _MEMORY_CHECKED_FROM:
        needed = _BYTES_PER_ENTRY * game.n**2
        require_memory(needed, f"The solver for {game.n:,} players", "Merge like players.")
    # How far ε may rise before the core counts as empty. At a fixed ε, only by the worths' error.
    if problem.minimises_epsilon:
        slack = np.inf
    else:
        slack = game.worth_error + tolerances.DECIMAL_ROUNDING * game.scale
    state = ActiveSet(
        problem.point,
        problem.weights,
        game.total,
        epsilon,
        slack,
        tol,
        _least_size(problem),
        poll,
    )
    if problem.fixed is not None:
        state.fix(problem.fixed.members.astype(float), problem.fixed.worths)
    if problem.lower is None:
        return state, OPTIMAL
    return state, state.enforce(*bound_rows(problem), True)


def _least_size(problem: CoreProblem) -> float:
    """The least size that `tol` is relative to. If the game gives none, the point's rounding."""
    return problem.game.floor or tolerances.ULP / 2 * float(np.abs(problem.point).max())


def bound_rows(problem: CoreProblem) -> tuple[Floats, Floats, Floats, Floats]:
    """Normals, right-hand sides, widths and tags. A bound does not widen with ε."""
    n = problem.game.n
    rhs = np.full(2 * n, -np.inf)
    if problem.lower is not None and problem.upper is not None:
        rhs = np.concatenate([problem.lower, -problem.upper])
    finite = np.isfinite(rhs)
    widths = np.zeros(finite.sum())
    tags = widths + BOUND
    normals = np.vstack([np.eye(n), -np.eye(n)])
    return normals[finite], rhs[finite], widths, tags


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
        rows = _search(problem, state.point(), allowance, options)
        if not len(rows.worths):
            return OPTIMAL, scans
        _log.debug("Round %d: %d aggrieved coalitions", scans, len(rows.worths))
        steps = state.steps
        status = _enforce(state, problem, rows)
        if status != OPTIMAL:
            return status, scans
        if state.steps == steps:  # the kernel finds none of these rows violated
            break
    raise SolverError(
        f"The search for aggrieved coalitions made no progress in round {scans:,}.",
        (
            "Check that it gives each coalition the same worth every time, or raise ",
            Option("tol"),
            ".",
        ),
    )


def _search(problem: CoreProblem, point: Floats, allowance: Floats, options: Options) -> Rows:
    """The aggrieved coalitions. Under a time limit, the point and the outcome are recorded."""
    game = problem.game
    met = SPLITS_MET.get()
    # A user's oracle may run solves of its own, which are no part of the record.
    token = SPLITS_MET.set(None)
    try:
        if met is not None:
            met.add(point, problem.lower, problem.upper)
        rows = game.aggrieved(point, allowance, options.time_left)
    finally:
        SPLITS_MET.reset(token)
    if met is None:
        return rows
    if len(rows.worths):
        if game.unreduced is met.game:
            met.found.append(rows.select([game.excesses(rows, point).argmax()]))
    elif problem.fixed is not None and met.cleared is not None:
        # A later stage of the nucleolus keeps the first stage's limit on every excess.
        met.cleared = point.copy()
    elif game is met.game:
        met.cleared = point.copy()
        met.allowed = float(allowance[1:-1].max(initial=-np.inf))
    return rows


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
