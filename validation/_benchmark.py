"""Our solver beside generic ones, on the user's own games.

Each game is solved once and that answer is certified. Then each solver is timed, and its own answer
is measured against the certified one and against the game's rows, in the user's units.

Our time is that of the public call, on a new copy of the game for each repetition. An outside
solver gets every row, scaled and in its own format, before its clock starts.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import partial
from time import perf_counter
from typing import Any, Literal, TypeAlias

from coreproj import kernels
from coreproj._base import (
    EmptyCoreError,
    Floats,
    InputError,
    Option,
    Point,
    SolverError,
    TimeLimitError,
    UnsupportedError,
    choose,
    late_import,
)
from coreproj._base.assumptions import merged
from coreproj._base.progress import progress_of
from coreproj.formulations import (
    ChebyshevProblem,
    CoreProblem,
    LeastCoreProblem,
    ProjectionProblem,
    equal_split,
)
from coreproj.games import Game, require_game
from coreproj.solvers import REACHING, checked_options

from ._benchmarking._clock import Run, cause_of, median_time, run_peer
from ._benchmarking._copies import Copies
from ._benchmarking._judging import Answer, certify, error_of, violation
from ._benchmarking._peer import Peer, Task
from ._benchmarking._peers import Named, peers_for
from ._benchmarking._result import Benchmark, BenchmarkRow, Status
from ._verdict import trusted_in_search

ProblemName: TypeAlias = Literal["projection", "least-core", "chebyshev"]

_SOLVED_TOL = 1e-6
"""Of the game's size: with a greater error or violation, a claim of success is "inaccurate"."""
_DEFAULT_SOLVERS = ("reaching", "osqp", "highs", "clarabel")
_PUBLIC_CALLS = {"projection": "project", "least-core": "least_core", "chebyshev": "chebyshev_core"}


def benchmark(
    games: Game | Iterable[Game] | Mapping[Any, Game],
    points: Point | Iterable[Point | None] | Mapping[Any, Point | None] | None = None,
    *,
    solvers: Named | Iterable[Named] | None = None,
    problem: ProblemName = "projection",
    time_limit: float = 10.0,
) -> Benchmark:
    """Time our solver and generic ones on the same games, and measure each one's own answer.

    A solver that is absent, raises or runs out of time gets a row that says so. So does an outside
    solver on a game whose full matrix would not fit in memory. A long run shows its progress.

    Args:
        games: One game, a sequence of them, or a mapping by name.
        points: The point to project, or that breaks our ties in an LP: one, a sequence or a
            mapping, as `games` is. By default the equal split.
        solvers: Each is "reaching", a `MatrixSolver`, or a name that qpsolvers knows. The default
            is "reaching", "osqp", "highs" and "clarabel", which need no further package.
        problem: "projection", "least-core" or "chebyshev".
        time_limit: In seconds, for each solve.

    Returns:
        The `rows`, one for each solver on each game, with `to_frame()` and `plot()`.

    Raises:
        InputError: An argument is wrong.

    Example:
        >>> game = Game.from_vector([0, 0, 0, 6, 6, 6, 12], order="size")
        >>> report = benchmark(game, [8, 2, 2], solvers=["reaching", "highs"])
        >>> [(row.solver, row.status) for row in report.rows]
        [('reaching', 'solved'), ('highs', 'solved')]
    """
    choose(problem, "problem", *_PUBLIC_CALLS)
    has_limit = checked_options(None, time_limit).deadline is not None
    limit = float(time_limit) if has_limit else float("inf")
    if limit == 0:
        raise InputError((Option("time_limit"), " is 0."), "Give each solve some seconds.")
    peers = peers_for(_DEFAULT_SOLVERS if solvers is None else solvers)
    if not peers:
        raise InputError((Option("solvers"), " is empty."), "Name a solver, or leave it out.")
    cases = _cases(games, points)
    rows = list[BenchmarkRow]()
    assumptions: tuple[str, ...] = ()
    with progress_of("Benchmark", len(cases) * len(peers), None) as advance:
        for name, game, point in cases:
            case = _Case(name, game, point, problem, limit)
            for solver, peer in peers:
                rows.append(case.row(solver, peer))
                advance(1)
            assumptions = merged(assumptions, trusted_in_search(game))
    return Benchmark(tuple(rows), problem, _method(peers, problem), assumptions)


def _cases(games: Any, points: Any) -> list[tuple[Hashable, Game, Floats]]:
    """Each game with its name and its point, all checked before any is solved."""
    if isinstance(games, Game) or not isinstance(games, Iterable):
        games = [games]
        points = [points]
    by_name = hasattr(games, "keys")
    named = dict(games.items() if by_name else enumerate(games))
    if not named:
        raise InputError("There is no game.", "Give one game, a sequence or a mapping by name.")
    for game in named.values():
        require_game(game)
    given: dict[Any, Any] = dict.fromkeys(named)
    if by_name and hasattr(points, "keys"):
        given = dict(points.items())
    elif isinstance(points, Iterable) and not hasattr(points, "keys"):
        listed = list(points)
        given = dict(zip(named, listed, strict=True)) if len(listed) == len(named) else {}
    elif points is not None:
        given = {}
    if given.keys() != named.keys():
        raise InputError(
            (Option("points"), " does not match the games."),
            "Give a point or None for each game: in the same order, or under the same names.",
        )
    cases = []
    for name, game in named.items():
        point = equal_split(game) if given[name] is None else given[name]
        cases.append((name, game, game.vector(point, f"the point of game {name!r}")))
    return cases


class _Case:
    """One game, its certified answer, and the row of any solver on it."""

    def __init__(
        self, name: Hashable, game: Game, point: Floats, problem: ProblemName, time_limit: float
    ) -> None:
        self._name = name
        self._point = point
        self._problem = problem
        self._time_limit = time_limit
        self._copies = Copies(game)  # first, since all that follows leaves caches in the game
        self._certified: Answer | None = None
        self._doubt = "No certified answer to compare with"
        self._ours = self._solve_and_certify(game)
        self._task = Task(self._pose(game), time_limit)

    def _pose(self, game: Game) -> CoreProblem:
        if self._problem == "projection":
            return ProjectionProblem(game, self._point)
        if self._problem == "chebyshev":
            return ChebyshevProblem(game, near=self._point)
        return LeastCoreProblem(game, near=self._point)

    def _solve_and_certify(self, game: Game) -> Run:
        """Our first solve, which is the only one that the time limit can stop."""
        started = perf_counter()
        try:
            options = checked_options(None, self._time_limit, game)
            problem = self._pose(game)
            answer: Answer = REACHING.solve(problem, options)
        except EmptyCoreError as proof:
            answer = proof
        except TimeLimitError:
            return Run("time limit", perf_counter() - started)
        except (SolverError, UnsupportedError) as error:
            return Run("failed", note=cause_of(error))
        seconds = perf_counter() - started
        verdict = certify(problem, answer, answer)[0]
        if verdict == "failed":
            return Run("failed", seconds, note="Its answer failed the certificate")
        self._certified = answer
        self._doubt = "" if verdict == "certified" else "The game is too large to certify in full"
        if isinstance(answer, EmptyCoreError):
            return Run("infeasible", seconds)
        return Run("solved", seconds, answer.allocation, answer.epsilon)

    def _time_ours(self) -> Run:
        """The public call, with no options, on a new copy each time."""
        copies = self._copies
        if self._certified is None:
            return self._ours
        if not copies.repeatable:
            return self._ours._replace(note=copies.note)
        # This import points up the layers, and so is made by name, when it is needed. The time
        # must be that of the public call, with its checks and its result, and that call lives in
        # api/. `benchmark` is public in this package, so no caller could hand the call in.
        solve = getattr(late_import("coreproj"), _PUBLIC_CALLS[self._problem])

        def next_call() -> Callable[[], Any]:
            if self._problem == "projection":
                return partial(solve, copies.new(), self._point)
            return partial(solve, copies.new(), near=self._point)

        def next_refusal() -> Callable[[], Any]:
            return partial(_unless_empty, next_call())

        is_empty = isinstance(self._certified, EmptyCoreError)
        try:
            seconds, result = median_time(next_refusal if is_empty else next_call, self._time_limit)
        except (EmptyCoreError, SolverError, UnsupportedError) as error:
            return Run("failed", note=cause_of(error))
        if seconds > self._time_limit:
            return Run("time limit", seconds)
        if result is None:
            return Run("infeasible", seconds, note=copies.note)
        epsilon = -result.radius if self._problem == "chebyshev" else result.epsilon
        return Run("solved", seconds, result.allocation, epsilon, copies.note)

    def row(self, solver: str, peer: Peer | None) -> BenchmarkRow:
        """Time one solver, and judge what it claims by the certified answer and the game's rows."""
        run = self._time_ours() if peer is None else run_peer(peer, self._task)
        problem = self._task.problem
        size = problem.game.size or 1.0
        certified = self._certified
        is_empty = isinstance(certified, EmptyCoreError)
        notes = [run.note]
        status: Status
        error = None
        broken = None
        if run.claim == "no point":
            status = "infeasible" if is_empty else "failed"
        elif run.claim == "infeasible" and certified is not None and not is_empty:
            status = "failed"
            notes = ["It called a feasible problem infeasible"]
        else:
            status = run.claim
        if run.allocation is not None:
            broken = violation(problem, run.allocation, run.epsilon) / size
            if isinstance(certified, EmptyCoreError):
                notes.append("It gave a point, but the core is empty")
            elif certified is not None:
                error = error_of(problem, run.allocation, run.epsilon, certified) / size
            allowed = _SOLVED_TOL + problem.game.tolerance / size
            if is_empty or max(broken, error or 0.0) > allowed:
                status = "inaccurate"
        if status in ("solved", "inaccurate", "infeasible"):
            notes.append(self._doubt)
        note = ". ".join(filter(None, notes))
        return BenchmarkRow(
            self._name, solver, status, run.seconds, error, broken, run.allocation, note
        )


def _unless_empty(call: Callable[[], Any]) -> Any:
    try:
        return call()
    except EmptyCoreError:
        return None


def _method(peers: list[tuple[str, Peer | None]], problem: ProblemName) -> tuple[str, ...]:
    """What the figures mean, and how each solver was set up."""
    is_lp = problem != "projection"
    lines = [
        f"Times are medians. The error is {'in epsilon' if is_lp else 'in the worst share'}, "
        "against reaching's answer once an independent certificate has passed it. The error and "
        "the violation are relative to the size of the worths; "
        f'above {_SOLVED_TOL:g}, or if the solver says so, an answer is "inaccurate".'
    ]
    if any(peer for _, peer in peers):
        lines.append(
            "An outside solver gets every row, divided by the size of the worths"
            f"{'' if is_lp else ' and with any prohibitive one capped'}, and shows its own answer. "
            "Its time leaves out listing the worths, and building and converting the matrices."
        )
    ours = (
        f"Timed: coreproj.{_PUBLIC_CALLS[problem]} on a new copy of the game each time, with its "
        f"search for rows{' and its choice among tied optima' if is_lp else ''}, on up to "
        f"{kernels.THREADS} thread{'s' if kernels.THREADS > 1 else ''}. Its time leaves out "
        "building the game, which checks the worths and finds their scale, and the certificate."
    )
    lines += dict.fromkeys(f"{name}: {peer.setup if peer else ours}" for name, peer in peers)
    return tuple(lines)
