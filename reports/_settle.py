"""Many games in one call: each is read, projected and rounded as by the single calls."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial
from inspect import signature
from itertools import islice
from time import perf_counter
from typing import Any, NamedTuple

import coreproj
from coreproj._base import (
    ExplainedError,
    Floats,
    InputError,
    OnEmpty,
    Source,
    choose,
    out_of_time,
    worded,
)
from coreproj._base.assumptions import merged
from coreproj._base.errors import Spelling
from coreproj._base.progress import progress_of
from coreproj._readers import ManyGames, Proposals, Settings, log_notes, read_game
from coreproj.formulations import Projection, RoundedAllocation
from coreproj.games import Game, require_executor
from coreproj.solvers import checked_options

from ._request import positive_step
from ._rules import RULES
from ._settled_games import EMPTY_CORE, ERROR, STABLE, SettledGame, Settlement

_GAMES_PER_TASK = 32  # enough to hide an executor's cost for each task


class _Terms(NamedTuple):
    """What holds for every game."""

    on_empty: OnEmpty
    time_limit: float | None
    spell: Spelling


@dataclass(eq=False, repr=False)
class _Job:
    """A game, and what the stages have found for it so far."""

    name: Hashable
    place: str
    game: Game
    proposal: str | Floats
    step: float | None
    """The amounts are rounded to multiples of this, in the unit of this game."""
    seconds: float = 0.0
    point: Floats = field(init=False)
    exact: Projection = field(init=False)
    rounded: RoundedAllocation | None = None


def settle(
    source: Source,
    *,
    by: str | int,
    point: str | Source = "shapley",
    unit: float | None = None,
    on_empty: OnEmpty = "least-core",
    time_limit: float | None = None,
    executor: Any = None,
    **options: Any,
) -> Settlement:
    r"""For each game of a long table, the stable split that is nearest to a proposal.

    A game that cannot be read or solved gets the status "error", and spoils no other.

    Args:
        source: A pandas frame, a Parquet file, or a table in a file that `read_game` takes.
        by: The column that tells the games apart: a heading, or a number from 1.
        point: "shapley", "equal", "savings", "proportional" or "equal-profit". Or a frame or a
            file with the columns `by`, "player" and "proposed".
        unit: Round to multiples of this, such as 0.01, as `round_allocation` does.
        on_empty: Where no split is stable, take one from the "least-core". With "raise", such a
            game is in error.
        time_limit: In seconds, for each game.
        executor: A concurrent.futures executor or a Dask client, to solve the games on.
        **options: Those of `read_game`, for every game.

    Returns:
        The amounts in `to_frame()`, and each game's status in `summary()`. Games and players are
        in sorted order.

    Raises:
        InputError: An argument is wrong, or the table as a whole cannot be read.

    >>> from io import StringIO
    >>> table = StringIO("day,group,cost\nMon,Ann,12\nMon,Bo,8\nMon,Ann+Bo,17")
    >>> settle(table, by="day", unit=0.01).games[0].amounts
    (10.5, 6.5)
    """
    known = [name for name in signature(read_game).parameters if name != "path"]
    if unknown := [name for name in options if name not in known]:
        raise InputError(
            f"settle has no option {unknown[0]!r}.", f"Those for reading are {', '.join(known)}."
        )
    settings = Settings(**options)
    result = settlement_of(source, by, settings, point, unit, on_empty, time_limit, executor)
    log_notes(settings)
    return result


def settlement_of(
    source: Any,
    by: str | int,
    settings: Settings,
    point: Any,
    unit: float | None,
    on_empty: OnEmpty,
    time_limit: float | None,
    executor: Any = None,
    spell: Spelling = str,
    convert_unit: Callable[[str], float | None] | None = None,
) -> Settlement:
    """See `settle`. `spell` writes the options that a message names.

    If `unit` was typed with a unit of its own, as in "100 €", `convert_unit` gives it in a game's.
    """
    choose(on_empty, "on_empty", "raise", "least-core")
    checked_options(None, time_limit)
    if unit is not None:
        positive_step(unit)
    require_executor(executor)
    # A text that has no suffix or folder names a rule.
    if isinstance(point, str) and not set(point) & set("./\\"):
        choose(point, "point", *RULES)
    else:
        point = Proposals(point, by, settings)
    steps = dict[str, float | None]()  # by the unit of the worths

    def step_of(game: Game) -> float | None:
        if game.unit not in steps:
            steps[game.unit] = convert_unit(game.unit) if convert_unit else unit
        return steps[game.unit]

    terms = _Terms(on_empty, time_limit, spell)
    games = ManyGames(source, by, settings)
    jobs = _jobs(games, point, step_of, terms)
    settled = list[SettledGame]()
    with progress_of("Settling", len(games.names), None) as advance:
        for done in _results(_tasks(jobs), terms, executor):
            settled += done
            advance(len(done))
    notes = dict.fromkeys(worded(note, spell) for note in settings.notes)
    finest = min(filter(None, steps.values()), default=unit)
    return Settlement(tuple(settled), finest, tuple(notes))


def _jobs(
    games: ManyGames, point: str | Proposals, step_of: Callable[[Game], float | None], terms: _Terms
) -> Iterator[_Job | SettledGame]:
    """A game that cannot be read is finished here."""
    for name, place, game in games:
        if isinstance(game, ExplainedError):
            yield _failed(name, place, game, terms)
            continue
        try:
            own = point if isinstance(point, str) else point.point(name, game)
            step = step_of(game)
        except InputError as error:
            yield _failed(name, place, error, terms)
        else:
            yield _Job(name, place, game, own, step)


def _tasks(jobs: Iterator[_Job | SettledGame]) -> Iterator[list[_Job | SettledGame]]:
    while task := list(islice(jobs, _GAMES_PER_TASK)):
        yield task


def _results(
    tasks: Iterable[list[_Job | SettledGame]], terms: _Terms, executor: Any
) -> Iterator[list[SettledGame]]:
    """In the order of the tasks."""
    if executor is None:
        yield from map(partial(_settle_each, terms), tasks)
        return
    if hasattr(executor, "get_executor"):  # a Dask client
        executor = executor.get_executor(pure=False)
    futures = list[Future[list[SettledGame]]]()
    try:
        for task in tasks:
            futures.append(executor.submit(partial(_settle_each, terms, task)))
        for future in futures:
            yield future.result()
    finally:
        for future in futures:
            future.cancel()


def _settle_each(terms: _Terms, jobs: list[_Job | SettledGame]) -> list[SettledGame]:
    # One stage runs for all the games before the next, which keeps its code in the cache.
    states = list(jobs)
    for stage in (_propose, _project, _round):
        for k, job in enumerate(states):
            if not isinstance(job, _Job):
                continue
            started = perf_counter()
            try:
                stage(job, terms)
            except ExplainedError as error:
                states[k] = _failed(job.name, job.place, error, terms)
            job.seconds += perf_counter() - started
    return [_finished(job) if isinstance(job, _Job) else job for job in states]


def _time_left(job: _Job, terms: _Terms) -> float | None:
    if terms.time_limit is None:
        return None
    if job.seconds >= terms.time_limit:
        raise out_of_time()
    return terms.time_limit - job.seconds


def _propose(job: _Job, terms: _Terms) -> None:
    if not isinstance(job.proposal, str):
        job.point = job.proposal
    elif job.proposal == "equal-profit":  # the one rule that itself needs a core
        job.point = coreproj.equal_profit(
            job.game, on_empty=terms.on_empty, time_limit=_time_left(job, terms)
        ).allocation
    else:
        job.point = RULES[job.proposal](job.game)


def _project(job: _Job, terms: _Terms) -> None:
    job.exact = coreproj.project(
        job.game, job.point, on_empty=terms.on_empty, time_limit=_time_left(job, terms)
    )


def _round(job: _Job, terms: _Terms) -> None:
    if job.step is not None:
        job.rounded = coreproj.round_allocation(
            job.game,
            job.exact,
            unit=job.step,
            on_empty=terms.on_empty,
            time_limit=_time_left(job, terms),
        )


def _finished(job: _Job) -> SettledGame:
    game = job.game
    exact = job.exact
    rounded = job.rounded
    amounts = exact.allocation
    epsilon = exact.epsilon
    assumptions = exact.assumptions
    # Rounding in the worths can leave a one-point core a trace of ε.
    is_empty = epsilon > 0 and epsilon > game.margin(amounts)
    message = "No split is stable, so this one is from the least core." if is_empty else ""
    if rounded is not None:
        amounts = rounded.allocation
        epsilon = rounded.epsilon
        assumptions = merged(assumptions, rounded.assumptions)
        if epsilon > 0 and not is_empty:
            is_empty = True
            message = f"No stable split in multiples of {job.step:g} was found."
        if not rounded.optimal:
            message = f"{message} The rounding is the best that was found.".lstrip()
    return SettledGame(
        job.name,
        job.place,
        EMPTY_CORE if is_empty else STABLE,
        message,
        game.players,
        tuple(job.point.tolist()),
        tuple(amounts.tolist()),
        epsilon,
        exact.distance,
        assumptions,
    )


def _failed(name: Hashable, place: str, error: ExplainedError, terms: _Terms) -> SettledGame:
    if error.option == "round_total":  # a settlement shares the total as it stands
        error = InputError(error.parts[0], "Use a finer unit, or round the total.")
    message = f"{error.worded(terms.spell)} The game starts at {place}."
    return SettledGame(name, place, ERROR, message)
