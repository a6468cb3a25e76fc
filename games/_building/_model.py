"""A game from an optimisation model, stated in CVXPY or in a file."""

from collections.abc import Callable, Iterable, Mapping
from typing import IO, Any

from coreproj import _models
from coreproj._base import FilePath, Players, Roster

from .._baseline import Baseline, checked_baseline
from .._from_models._construction import game_of
from .._game import Game


def game_from_model(
    build: Callable[[Any], Any], players: Players, tolerance: float | None, baseline: Baseline
) -> Game:
    """See `Game.from_model`."""
    roster = Roster(players)
    baseline = checked_baseline(baseline)
    program, statement = _models.compile_model(build, roster.n)
    return game_of(program, roster, tolerance, baseline, statement)


def game_from_model_file(
    path: FilePath | IO[Any],
    members: str | Iterable[str] | Mapping[Any, str],
    tolerance: float | None,
    baseline: Baseline,
) -> Game:
    """See `Game.from_model_file`."""
    program, roster = _models.read_model(path, members)
    return game_of(program, roster, tolerance, checked_baseline(baseline))
