"""`Game.from_vector` and its kin."""

import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from coreproj._base import Floats, Kind, Players, Roster, choose

from .._game import Game
from ._mapping import game_from_mapping
from ._matrix import listed_from_matrix
from ._vector import table_from_vector

_Constructor = TypeVar("_Constructor", bound=Callable[..., Game])


def _on_game(build: _Constructor) -> _Constructor:
    """Make it a static method of `Game`, in help() and in pickles too."""
    build.__module__, build.__qualname__ = Game.__module__, f"Game.{build.__name__}"
    setattr(Game, build.__name__, staticmethod(build))
    return build


@_on_game
def from_vector(
    worths: Any,
    *,
    order: str,
    kind: Kind = "profit",
    players: Players | None = None,
    copy: bool = True,
) -> Game:
    """A game from all 2ⁿ worths, or from 2ⁿ − 1 without the empty coalition.

    `order` is "binary" (the index is a bit mask, and the first player is its lowest bit) or
    "size" (by size, then lexicographic). With `copy=False`, 2ⁿ contiguous float64 worths in
    binary order are used in place; do not change them afterwards. That includes a memory-mapped
    file. A Dask array stays on its workers.
    """
    if hasattr(worths, "dask") and hasattr(worths, "rechunk"):
        from .._chunked import ChunkedGame

        return ChunkedGame(worths, choose(order, "order", "binary", "size"), kind, players)
    return table_from_vector(worths, order, kind, players, copy)


@_on_game
def from_dict(
    worths: Mapping[Any, Any],
    *,
    kind: Kind = "profit",
    players: Players | None = None,
    missing: str = "error",
) -> Game:
    """A game from a mapping of coalitions to worths.

    A coalition that is left out is an "error", is worth "zero", or is "unconstrained".
    """
    return game_from_mapping(worths, kind, players, missing)


@_on_game
def from_coalitions(
    members: Any,
    worths: Any,
    *,
    total: float,
    kind: Kind = "profit",
    players: Players | None = None,
) -> Game:
    """A game in which only the listed coalitions can object.

    `members` is an (m, n) matrix of 0 and 1: dense, boolean or sparse. Where a coalition is
    listed more than once, its most demanding worth binds.
    """
    return listed_from_matrix(members, worths, total, kind, players)


@_on_game
def from_function(
    f: Callable[[Any], Any],
    players: Players,
    *,
    kind: Kind = "profit",
    vectorized: bool = False,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_key: str | None = None,
    progress: bool | None = None,
) -> Game:
    """A table from f(coalition), evaluated once for each coalition.

    Args:
        f: Gets a tuple of labels. With `vectorized`, it gets an (m, n) boolean matrix and
            returns m worths. On the empty coalition it may raise.
        executor: A `concurrent.futures` executor, or a Dask client.
        checkpoint: A file that keeps finished worths, to resume from. On resuming, f is called
            on up to three stored coalitions, to make sure that it is the same game.
        checkpoint_key: Names the game instead of that check, as a random f needs.
        progress: A bar on standard error. By default, only for slow work at a terminal.
    """
    from ._evaluation import WorthFunction
    from ._function import table_from_function

    function = WorthFunction(f, Roster(players), vectorized)
    return table_from_function(function, kind, executor, checkpoint, checkpoint_key, progress)


@_on_game
def from_oracle(
    oracle: Callable[[Floats], Iterable[tuple[Any, float]]],
    players: Players,
    *,
    total: float,
    kind: Kind = "profit",
) -> Game:
    """A game from a search: oracle(x) gives [(coalition, worth), ...].

    The list must hold a coalition of greatest excess among S ≠ ∅, N, even where that excess is
    not positive, and at any x. Further coalitions save rounds.
    """
    from .._oracle import OracleGame

    return OracleGame(oracle, Roster(players), total, kind)
