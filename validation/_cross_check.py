"""Our answers beside those of OSQP, HiGHS and any further solver, on the unreduced game.

Solvers are named, run and measured as in `benchmark`. A row that "agrees" is always an outside
solver's own answer, which the closed form has not touched.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import astuple, dataclass, fields
from time import perf_counter
from typing import Any, Literal

import numpy as np

from coreproj._base import (
    Bounds,
    EmptyCoreError,
    Floats,
    InputError,
    Point,
    SolverError,
    tolerances,
)
from coreproj._base.assumptions import NOT_RECORDED, is_sampled
from coreproj.formulations import (
    ChebyshevProblem,
    CoreProblem,
    LeastCoreProblem,
    ProjectionProblem,
    equal_split,
)
from coreproj.games import Game, Rows, require_game
from coreproj.solvers import MatrixSolver, attempts, checked_options, get_solver

from ._benchmarking._clock import Run, cause_of, run_peer
from ._benchmarking._judging import Answer, certify, error_of, violation
from ._benchmarking._peer import Peer, Reply, Task
from ._benchmarking._peers import Named, peers_for
from ._projection_certificate import verify_nearest
from ._verdict import trusted_in_search

_AGREEMENT_TOL = 1e-7
"""Relative: how closely a reference solver that has converged matches the true answer."""
_SLIGHT_DIFFERENCE = 10
"""Times the margin of agreement: an answer whose rows hold to that margin may be off by more."""
_CLEAR_DISAGREEMENT = 1e4
"""Times the margin of agreement: a greater difference is no mere early stop of the reference."""

_OURS = ("reaching", "highs")
_FINISHED = "finished by the closed form, so not independent"
_MOST_ROWS = {"OSQP": 1000}  # on more at once, it seldom converges

Status = Literal["certified", "failed", "agrees", "disagrees", "inconclusive"]
Verdict = tuple[Status, float | None, float | None]


@dataclass(frozen=True)
class Check:
    """One solver on one problem.

    Our own answers are "certified" or have "failed". A reference "agrees" or "disagrees". Any
    solver but the default is "inconclusive" if it did not converge. So is our own answer on a
    model that is too large for `verify`.

    Attributes:
        problem: "projection", "least core" or "Chebyshev core".
        solver: The solver's name.
        status: One of the five words above.
        difference: From the default solver's answer: in the allocation, or for a reference LP in ε.
        residual: The greatest residual of the conditions that the answer must meet.
        seconds: The time of the solve.
        note: Why it did not converge, or that the core is empty or out of bounds.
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
        assumptions: What the certificates had to trust, in short sentences.
    """

    rows: tuple[Check, ...]
    assumptions: tuple[str, ...] = ()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"assumptions": (NOT_RECORDED,), **state})

    @property
    def ok(self) -> bool:
        """Nothing failed or disagreed, and each problem has a certificate and an agreement."""
        agreed = {row.problem for row in self.rows if row.status == "agrees"}
        agreed &= {row.problem for row in self.rows if row.status == "certified"}
        return bool(self.rows) and all(
            row.problem in agreed and row.status not in ("failed", "disagrees") for row in self.rows
        )

    def __bool__(self) -> bool:
        return self.ok

    def _repr_html_(self) -> str:
        from coreproj._base.markup import html_table

        rows = [["" if cell is None else cell for cell in astuple(row)] for row in self.rows]
        return html_table(self._summary(), [f.name for f in fields(Check)], rows)

    def __repr__(self) -> str:
        def cell(value: float | None) -> str:
            return "" if value is None else f"{value:.1e}"

        layout = "{:<16}{:<14} {:<14}{:>11}{:>10}{:>10}  {}".format
        lines = [layout("problem", "solver", "status", "difference", "residual", "seconds", "")]
        for r in self.rows:
            figures = cell(r.difference), cell(r.residual), f"{r.seconds:.4f}"
            lines.append(layout(r.problem, r.solver, r.status, *figures, r.note))
        return "\n".join([*map(str.rstrip, lines), self._summary()])

    def _summary(self) -> str:
        word = "ok" if self.ok else "NOT ok"
        if self.ok and is_sampled(self.assumptions):
            word = "ok on the sample only"
        return f"{word}. Assumes: {' '.join(self.assumptions)}" if self.assumptions else word


def cross_check(
    game: Game,
    x: Point | None = None,
    *,
    bounds: Bounds | None = None,
    time_limit: float = 60.0,
    solvers: Named | Iterable[Named] | None = None,
) -> CrossCheck:
    """Solve the projection, the least core and the Chebyshev core in four ways each.

    A reference marked "full" gets every row at once. One marked "rounds" gets the rows that its own
    answers violate: OSQP beyond 1,000 rows, and both if the game cannot list its rows. The row
    "highs" is our back end of that name, whose answer we finish, so it confirms nothing.

    Args:
        game: A cost game or a profit game.
        x: The point to project. By default the equal split.
        bounds: (lower, upper) on single players, for all three problems. If they miss a core that
            is not empty, the projection is onto the least core within them.
        time_limit: In seconds, for each solve.
        solvers: Further references, named as in `benchmark`. Each gets every row, once. One that
            is absent, raises or runs out of time is "inconclusive".

    Returns:
        A row for each solver on each problem, and the verdict `ok`.

    Raises:
        InputError: An argument is wrong.
        UnsupportedError: The rows are too few to bound ε, or the game is too large.
    """
    require_game(game)
    further = [peer for _, peer in peers_for(() if solvers is None else solvers) if peer]
    point = equal_split(game) if x is None else game.vector(x, "the point")
    epsilon = 0.0 if bounds is None else _epsilon_for(game, bounds, time_limit)
    problems: dict[str, Callable[[Game], CoreProblem]] = {
        "projection": lambda of: ProjectionProblem(of, point, bounds=bounds, epsilon=epsilon),
        "least core": lambda of: LeastCoreProblem(of, bounds=bounds),
        "Chebyshev core": lambda of: ChebyshevProblem(of, bounds=bounds),
    }
    if game.n == 1:
        del problems["least core"], problems["Chebyshev core"]
    rows = list[Check]()
    for name, pose in problems.items():
        rows += _check_problem(name, pose(game), pose(game.unreduced), further, time_limit)
    return CrossCheck(tuple(rows), trusted_in_search(game))


def _epsilon_for(game: Game, bounds: Bounds, time_limit: float) -> float:
    """0, or the least ε within the bounds if they are what leaves no point."""
    problem = ProjectionProblem(game, equal_split(game), bounds=bounds)
    solver = get_solver(None)
    options = checked_options(None, time_limit)
    try:
        with suppress(EmptyCoreError, SolverError):  # the checks meet these again, and report them
            solver.solve(problem, options)
    except InputError:
        return solver.solve(LeastCoreProblem(game, bounds=bounds), options).epsilon
    return 0.0


def references() -> dict[str, MatrixSolver]:
    from coreproj.solvers import OSQP, HiGHS

    return {"OSQP": OSQP(max_iter=100_000), "HiGHS": HiGHS()}


def _check_problem(
    name: str, problem: CoreProblem, full: CoreProblem, further: list[Peer], time_limit: float
) -> Iterator[Check]:
    rows = full.game.all_rows() if full.game.enumerable else None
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
        seconds = perf_counter() - started
        default = default or answer
        notes = [_note(full, answer), "" if solver == "reaching" else _FINISHED]
        note = "; ".join(filter(None, notes))
        yield Check(name, solver, *certify(full, answer, default), seconds, note)
    assert default is not None

    peers = list[Peer]()
    for label, reference in references().items():
        whole = rows is not None and len(rows.worths) <= _MOST_ROWS.get(label, np.inf)
        peers.append(_RefiningReference(label, reference, rows if whole else None, default))
    task = Task(full, np.inf if time_limit is None else time_limit)
    for peer in (*peers, *further):
        yield _check_of(name, peer.name, run_peer(peer, task, repeat=False), full, default)


class _RefiningReference(Peer):
    """A reference that solves again around its own answer, and at other scales, until it agrees.

    Failing that, a disagreement outranks a doubt. Our answer only tells it when to stop.
    """

    stops_itself = True

    def __init__(self, label: str, solver: MatrixSolver, rows: Rows | None, ours: Answer) -> None:
        self.name = f"{label}, {'rounds' if rows is None else 'full'}"
        self._solver = solver
        self._rows = rows
        self._ours = ours

    def prepare(self, task: Task) -> Callable[[], Reply]:
        return lambda: self._solve(task)

    def _solve(self, task: Task) -> Reply:
        problem = task.problem
        options = checked_options(None, task.time_limit)
        best = Reply(None, "failed")
        best_status = "inconclusive"
        try:
            for y, epsilon, *_ in attempts(self._solver, problem, options, self._rows):
                status = _judge(problem, y, epsilon, self._ours)[0]
                if status != "inconclusive" or best_status == "inconclusive":
                    best_status = status
                    best = Reply(None, "infeasible")
                    if y is not None:
                        z = np.append(y, epsilon) if problem.minimises_epsilon else y
                        best = Reply(z / task.unit)
                if status == "agrees":
                    break
        except SolverError as error:
            return best._replace(note=cause_of(error))
        return best


def _check_of(name: str, solver: str, run: Run, problem: CoreProblem, ours: Answer) -> Check:
    seconds = run.seconds or 0.0
    if run.claim == "infeasible":
        return Check(name, solver, *_judge(problem, None, 0.0, ours), seconds, "infeasible")
    if run.allocation is None:
        note = ": ".join(filter(None, [run.claim, run.note]))
        return Check(name, solver, "inconclusive", None, None, seconds, note)
    verdict = _judge(problem, run.allocation, run.epsilon, ours)
    return Check(name, solver, *verdict, seconds, run.note)


def _note(problem: CoreProblem, answer: Answer) -> str:
    if problem.epsilon and not problem.minimises_epsilon:
        return f"the bounds miss the core, so epsilon is {problem.epsilon:.6g}"
    return "the core is empty" if isinstance(answer, EmptyCoreError) else ""


def _judge(problem: CoreProblem, y: Floats | None, epsilon: float, ours: Answer) -> Verdict:
    """A reference is conclusive only if its own answer meets the conditions it claims to."""
    game = problem.game
    if y is None:
        return "agrees" if isinstance(ours, EmptyCoreError) else "disagrees", None, None
    residual = violation(problem, y, epsilon)
    if isinstance(ours, EmptyCoreError):
        # Some coalition of a sound proof is aggrieved by this much, whatever the point.
        explained = residual >= ours.shortfall / (2 * ours.weights.sum() + 2)
        return "inconclusive" if explained else "disagrees", None, residual
    # The loosest of the margins, at our point: the reference's may be far out on an optimal face.
    limit = game.margins(np.ones((1, game.n), bool), ours.allocation, _AGREEMENT_TOL)[0]
    given = abs(ours.epsilon) if problem.minimises_epsilon else np.abs(problem.point).max()
    limit += game.tolerance + tolerances.rounding(game.n) * given
    difference = error_of(problem, y, epsilon, ours)
    if residual > limit:
        return "inconclusive", difference, residual
    if difference <= _SLIGHT_DIFFERENCE * limit:
        return "agrees", difference, residual
    # A point that is feasible and a little worse than ours shows only that the reference stopped.
    if problem.minimises_epsilon:
        conclusive = epsilon < ours.epsilon or difference > limit * _CLEAR_DISAGREEMENT
    else:
        conclusive = verify_nearest(problem, y, problem.epsilon, tolerances.VERIFY).ok
    return "disagrees" if conclusive else "inconclusive", difference, residual
