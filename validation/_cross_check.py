"""Our answers beside those of OSQP and HiGHS on the full, unreduced matrices."""

from collections.abc import Callable, Iterator
from dataclasses import astuple, dataclass, fields
from time import perf_counter
from typing import Literal

import numpy as np

from coreproj._base import EmptyCoreError, Floats, Point, SolverError, tolerances
from coreproj.formulations import (
    ChebyshevCore,
    CoreProblem,
    LeastCore,
    LeastCoreProblem,
    ProjectionProblem,
    Solution,
    equal_split,
)
from coreproj.games import Game, require_game
from coreproj.solvers import MatrixSolver, Scaling, checked_options, get_solver

from ._evidence import worst_violation
from ._proofs import verify_chebyshev_core, verify_empty, verify_least_core
from ._rational import SMALL_GAME
from ._verify import Verification, verify_nearest

_OURS = ("reaching", "highs")

Status = Literal["certified", "failed", "agrees", "disagrees", "inconclusive"]
Answer = Solution | EmptyCoreError


@dataclass(frozen=True)
class Check:
    """One solver on one problem.

    Our own answers are "certified" or have "failed". A reference "agrees" or "disagrees". Any
    solver but the default is "inconclusive" if it did not converge.

    Attributes:
        problem: "projection", "least core" or "Chebyshev core".
        solver: The solver's name.
        status: One of the five words above.
        difference: From the default solver's answer: in the allocation, or for a reference LP in ε.
        residual: The greatest residual of the conditions that the answer must meet.
        seconds: The time of the solve.
        note: Why it did not converge, or that the core is empty.
    """

    problem: str
    solver: str
    status: Status
    difference: float | None
    residual: float | None
    seconds: float
    note: str = ""


@dataclass(frozen=True)
class CrossCheck:
    """What `cross_check` found. It prints as a table, and is true if `ok`.

    Attributes:
        rows: One for each solver on each problem.
    """

    rows: tuple[Check, ...]

    @property
    def ok(self) -> bool:
        """Nothing failed or disagreed, and on each problem some reference agreed."""
        agreed = {row.problem for row in self.rows if row.status == "agrees"}
        return bool(self.rows) and all(
            row.problem in agreed and row.status not in ("failed", "disagrees") for row in self.rows
        )

    def __bool__(self) -> bool:
        return self.ok

    def _repr_html_(self) -> str:
        from coreproj._base.markup import html_table

        rows = [["" if cell is None else cell for cell in astuple(row)] for row in self.rows]
        return html_table("ok" if self.ok else "NOT ok", [f.name for f in fields(Check)], rows)

    def __repr__(self) -> str:
        def cell(value: float | None) -> str:
            return "" if value is None else f"{value:.1e}"

        layout = "{:<16}{:<13}{:<14}{:>11}{:>10}{:>10}  {}".format
        lines = [layout("problem", "solver", "status", "difference", "residual", "seconds", "")]
        for r in self.rows:
            figures = cell(r.difference), cell(r.residual), f"{r.seconds:.4f}"
            lines.append(layout(r.problem, r.solver, r.status, *figures, r.note))
        return "\n".join([*map(str.rstrip, lines), "ok" if self.ok else "NOT ok"])


def cross_check(game: Game, x: Point | None = None, *, time_limit: float = 60.0) -> CrossCheck:
    """Solve the projection, the least core and the Chebyshev core in four ways each.

    Args:
        game: A cost game or a profit game.
        x: The point to project. By default the equal split.
        time_limit: In seconds, for each solve.

    Returns:
        A row for each solver on each problem, and the verdict `ok`.

    Raises:
        InputError: An argument is wrong.
        UnsupportedError: The game's rows cannot all be listed.
    """
    require_game(game)
    point = equal_split(game) if x is None else x
    problems: dict[str, Callable[[Game], CoreProblem]] = {
        "projection": lambda of: ProjectionProblem(of, point),
        "least core": LeastCoreProblem,
        "Chebyshev core": lambda of: LeastCoreProblem(of, "chebyshev"),
    }
    if game.n == 1:
        del problems["least core"], problems["Chebyshev core"]
    rows = list[Check]()
    for name, pose in problems.items():
        rows += _check_problem(name, pose(game), pose(game.unreduced), time_limit)
    return CrossCheck(tuple(rows))


def references() -> dict[str, MatrixSolver]:
    from coreproj.solvers import OSQP, HiGHS

    return {"OSQP, full": OSQP(max_iter=20_000), "HiGHS, full": HiGHS()}


def _check_problem(
    name: str, problem: CoreProblem, full: CoreProblem, time_limit: float
) -> Iterator[Check]:
    matrices = full.matrices()
    scaling = Scaling(full, matrices)
    matrices = scaling.apply(matrices)
    default: Answer | None = None
    for solver in _OURS:
        started = perf_counter()
        try:
            answer: Answer = get_solver(solver).solve(problem, checked_options(None, time_limit))
        except EmptyCoreError as proof:
            answer = proof
        except SolverError as error:
            status: Status = "failed" if default is None else "inconclusive"
            yield Check(name, solver, status, None, None, perf_counter() - started, str(error))
            if default is None:
                return
            continue
        seconds, default = perf_counter() - started, default or answer
        yield Check(name, solver, *_certify(full, answer, default), seconds, _note(answer))
    assert default is not None

    for label, reference in references().items():
        started = perf_counter()
        try:
            found = reference.solve_matrices(matrices, time_limit)
        except SolverError as error:
            note = error.cause.removesuffix(".")
            yield Check(name, label, "inconclusive", None, None, perf_counter() - started, note)
            continue
        seconds = perf_counter() - started
        verdict = _judge(full, None if found is None else scaling.undo(found), default)
        yield Check(name, label, *verdict, seconds, "infeasible" if found is None else "")


Verdict = tuple[Status, float | None, float | None]


def _note(answer: Answer) -> str:
    return "the core is empty" if isinstance(answer, EmptyCoreError) else ""


def _largest(check: Verification) -> float:
    return max(check.efficiency, check.feasibility, check.stationarity)


def _certify(problem: CoreProblem, answer: Answer, default: Answer) -> Verdict:
    game = problem.game
    if isinstance(answer, EmptyCoreError) or isinstance(default, EmptyCoreError):
        proved = (
            isinstance(answer, EmptyCoreError)
            and isinstance(default, EmptyCoreError)
            and verify_empty(game, answer)
        )
        return "certified" if proved else "failed", None, None
    if problem.minimises_epsilon:
        if problem.widths is None:
            optimum = verify_least_core(game, LeastCore(problem, answer, 0.0))
        else:
            optimum = verify_chebyshev_core(game, ChebyshevCore(problem, answer, 0.0))
        ok, point, gap = optimum.ok, optimum.point, optimum.gap
    else:
        point = verify_nearest(problem, answer.allocation, 0.0, tolerances.VERIFY)
        ok, gap = point.ok, 0.0
    difference = float(np.abs(answer.allocation - default.allocation).max())
    status: Status = "certified" if ok and difference <= point.tolerance else "failed"
    return status, difference, max(_largest(point), gap)


def _judge(problem: CoreProblem, found: tuple[Floats, float] | None, ours: Answer) -> Verdict:
    """A reference is conclusive only if its own answer meets the conditions it claims to."""
    game = problem.game
    limit = tolerances.REACHED * game.size + game.tolerance
    if found is None:
        return "agrees" if isinstance(ours, EmptyCoreError) else "disagrees", None, None
    y, epsilon = found
    if problem.minimises_epsilon:
        violation = worst_violation(game, y, problem.allowance(epsilon), game.n <= SMALL_GAME)[0]
        residual = max(violation, abs(float(y.sum()) - game.total))
    else:
        residual = _largest(verify_nearest(problem, y, 0.0, tolerances.REACHED))
    if isinstance(ours, EmptyCoreError):
        # Some coalition of a sound proof is aggrieved by this much, whatever the point.
        explained = residual >= ours.shortfall / (2 * ours.weights.sum() + 2)
        return "inconclusive" if explained else "disagrees", None, residual
    error = epsilon - ours.epsilon if problem.minimises_epsilon else y - ours.allocation
    difference = float(np.abs(error).max())
    if residual > limit:
        return "inconclusive", difference, residual
    return "agrees" if difference <= 10 * limit else "disagrees", difference, residual
