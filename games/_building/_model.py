"""A game from an optimisation model: stated in CVXPY, in a file, or by a builder."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from time import perf_counter
from typing import IO, Any

from coreproj import _models
from coreproj._base import (
    Coalition,
    ExplainedError,
    FilePath,
    InputError,
    Option,
    Players,
    Poll,
    Roster,
    as_number,
    out_of_time,
)
from coreproj._base.progress import ambient_poll, polling

from .._baseline import Baseline, checked_baseline
from .._from_models._construction import game_of
from .._game import Game
from ._builder_game import BuilderGame
from ._workers import require_executor


def game_from_builder(
    build: Callable[[Coalition], Any],
    players: Players,
    tolerance: float | None,
    time_limit: float | None,
    executor: Any,
) -> Game:
    """See `Game.from_builder`."""
    roster = Roster(players)
    if not callable(build):
        raise InputError(
            (Option("build"), f" has type {type(build).__name__}."),
            "It must be a function from a coalition to its model.",
        )
    require_executor(executor)
    with _limited_to(time_limit) as poll:
        model = _models.BuilderModel(_models.OwnModels(build, roster), poll)
        game = BuilderGame(model, tolerance, executor)
        try:
            game.prepare(poll)
        except ExplainedError as error:
            vars(error)["game"] = game  # it holds the worths so far, and goes on from them
            raise
    return game


def game_from_model(
    build: Callable[[Any], Any],
    players: Players,
    tolerance: float | None,
    baseline: Baseline,
    time_limit: float | None,
) -> Game:
    """See `Game.from_model`."""
    roster = Roster(players)
    baseline = checked_baseline(baseline)
    with _limited_to(time_limit) as poll:
        program, statement = _models.compile_model(build, roster.n)
        if poll:
            poll()
        return game_of(program, roster, tolerance, baseline, statement)


def game_from_model_file(
    path: FilePath | IO[Any],
    members: str | Iterable[str] | Mapping[Any, str],
    tolerance: float | None,
    baseline: Baseline,
    time_limit: float | None,
) -> Game:
    """See `Game.from_model_file`."""
    with _limited_to(time_limit) as poll:
        program, roster = _models.read_model(path, members)
        if poll:
            poll()
        return game_of(program, roster, tolerance, checked_baseline(baseline))


@contextmanager
def _limited_to(time_limit: float | None) -> Iterator[Poll]:
    """Start the clock, and lend its deadline to the solves in this block."""
    if time_limit is None or time_limit == float("inf"):
        yield ambient_poll()
        return
    seconds = as_number(time_limit, "time_limit")
    if seconds < 0:
        raise InputError(
            (Option("time_limit"), f" is {time_limit!r}."), "Give it in seconds, from 0."
        )
    deadline = perf_counter() + seconds

    def time_left() -> float:
        left = deadline - perf_counter()
        if left <= 0:
            raise out_of_time("while the game was built")
        return left

    with polling(time_left):
        yield time_left
