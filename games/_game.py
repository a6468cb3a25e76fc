"""What every kind of game offers, and the constructors that users call."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from math import fsum
from typing import Any, NamedTuple

import numpy as np

from coreproj.kernels import Floats, Members, Poll

from ._checks import choose, require_memory
from ._errors import Coalition, InputError, UnsupportedError, abridge, braces
from ._players import Roster
from ._storage import Versioned

Players = int | Iterable[Hashable]


class Rows(NamedTuple):
    """Coalitions as rows of membership, with their worths in the user's sign."""

    members: Members
    worths: Floats

    def select(self, which: Any) -> Rows:
        return Rows(self.members[which], self.worths[which])

    def without(self, others: Rows) -> Rows:
        held = {row.tobytes() for row in others.members}
        return self.select([row.tobytes() not in held for row in self.members])

    @staticmethod
    def join(parts: Iterable[Rows], n: int) -> Rows:
        members, worths = zip(Rows(np.empty((0, n), bool), np.empty(0)), *parts, strict=True)
        return Rows(np.concatenate(members), np.concatenate(worths))


class Game(Versioned, ABC):
    """A cooperative game with transferable utility. Build one with a `from_` method.

    In a profit game, a coalition S is content when x(S) ≥ v(S). In a cost game, when x(S) ≤ c(S).
    For both, a positive excess is a grievance.

    >>> game = Game.from_dict({("a",): 3, ("b",): 4, ("a", "b"): 5}, kind="cost")
    >>> game.excess(["a"], {"a": 3.5, "b": 1.5})
    0.5
    """

    size: float
    """The size of the worths, to which tolerances are relative."""
    tolerance: float = 0.0
    """How far the worths may be from the truth. A core that is empty by less is not empty."""
    complete: bool = True
    """False if some coalitions are not constrained, so that answers hold for the others only."""

    enumerable: bool = True
    """Whether `rows` can list the coalitions. If not, it raises."""

    def __init__(self, roster: Roster, total: float, kind: str) -> None:
        self.roster = roster
        self.players: Coalition = roster.labels
        self.n = roster.n
        self.total = total
        self.kind = choose(kind, "kind", "profit", "cost")
        self.sign = 1.0 if kind == "profit" else -1.0

    def __repr__(self) -> str:
        return (
            f"<{self.kind} game of {self.n} players ({abridge(self.players, self.n)}), "
            f"total {self.total:.10g}>"
        )

    def worth(self, coalition: Iterable[Hashable]) -> float:
        """v(S), or c(S)."""
        members = self.roster.members([coalition])
        if members.all() or not members.any():
            return self.total if members.any() else 0.0
        worth = float(self.lookup(members)[0])
        if np.isnan(worth):
            raise UnsupportedError(
                f"This game holds no worth for {braces(self.roster.coalition(members[0]))}. "
                "Build the game with that coalition listed."
            )
        return worth

    def excess(self, coalition: Iterable[Hashable], x: Any) -> float:
        """What a coalition would gain by leaving x: v(S) − x(S), or x(S) − c(S)."""
        members = self.roster.members([coalition])[0]
        paid = self.roster.vector(x, "the point")[members].sum()
        return float(self.sign * (self.worth(self.roster.coalition(members)) - paid)) + 0.0

    @property
    def n_constraints(self) -> int:
        """The number of coalitions that constrain the core, ∅ and N aside."""
        return (1 << self.n) - 2

    @property
    def unreduced(self) -> Game:
        """The game with every row that `reduce_game` dropped."""
        return self

    @abstractmethod
    def aggrieved(self, x: Floats, allowance: Floats, poll: Poll = None) -> Rows:
        """Some coalitions S ≠ ∅, N with an excess at x above allowance[|S|].

        This is the one question that solvers ask. The answer is empty only if there is no such
        coalition, and the worse its coalitions are, the fewer the rounds. `allowance` has n + 1
        entries, of which the first and last are infinite. A long search calls `poll` at times,
        which gives the seconds left or raises.
        """

    @abstractmethod
    def lookup(self, members: Members) -> Floats:
        """The worths of these proper coalitions; NaN where the game holds none."""

    @abstractmethod
    def rows(self) -> Iterator[Rows]:
        """Every coalition that constrains the core, a batch at a time."""

    def worst_of(self, rows: Rows, x: Floats, allowance: Floats, most: int | None = None) -> Rows:
        """Those of the rows that `aggrieved` should return."""
        over = self.excesses(rows, x) - allowance[rows.members.sum(axis=1)]
        order = np.argsort(-over, kind="stable")[: most or 64 + 2 * self.n]
        return rows.select(order[over[order] > 0])

    def excesses(self, rows: Rows, x: Floats) -> Floats:
        return np.asarray(self.sign * (rows.worths - rows.members @ x))

    def shapley_formula(self) -> Floats | None:
        """The Shapley value, for a kind of game that has a way round listing its worths."""
        return None

    def tabulate(self) -> Game:
        """The same game as a table in memory."""
        from ._table import table_from_rows

        return table_from_rows(self.unreduced)

    def all_rows(self) -> Rows:
        """All of `rows` at once, or a refusal if they would not fit in memory as a matrix."""
        batches = self.rows()
        require_memory(
            32 * self.n * self.n_constraints,
            f"The full matrix for {self.n} players",
            "Use project or solve_in_core, which never build it.",
        )
        return Rows.join(batches, self.n)

    @staticmethod
    def from_vector(
        worths: Any,
        *,
        order: str,
        kind: str = "profit",
        players: Players | None = None,
        copy: bool = True,
    ) -> Game:
        """A game from all 2ⁿ worths, or from 2ⁿ − 1 without the empty coalition.

        `order` is "binary" (the index is a bit mask, and the first player is its lowest bit) or
        "size" (by size, then lexicographic). With `copy=False`, 2ⁿ contiguous float64 worths in
        binary order are used in place; do not change them afterwards. That includes a memory-mapped
        file. A Dask array stays on its workers.
        """
        from ._table import table_from_vector

        if hasattr(worths, "dask") and hasattr(worths, "rechunk"):
            from ._chunked import ChunkedGame

            return ChunkedGame(worths, choose(order, "order", "binary", "size"), kind, players)
        return table_from_vector(worths, order, kind, players, copy)

    @staticmethod
    def from_dict(
        worths: Mapping[Any, Any],
        *,
        kind: str = "profit",
        players: Players | None = None,
        missing: str = "error",
    ) -> Game:
        """A game from a mapping of coalitions to worths.

        A coalition that is left out is an "error", is worth "zero", or is "unconstrained".
        """
        from ._mapping import game_from_mapping

        return game_from_mapping(worths, kind, players, missing)

    @staticmethod
    def from_coalitions(
        members: Any,
        worths: Any,
        *,
        total: float,
        kind: str = "profit",
        players: Players | None = None,
    ) -> Game:
        """A game in which only the listed coalitions can object.

        `members` is an (m, n) matrix of 0 and 1: dense, boolean or sparse. Where a coalition is
        listed more than once, its most demanding worth binds.
        """
        from ._listed import listed_from_matrix

        return listed_from_matrix(members, worths, total, kind, players)

    @staticmethod
    def from_function(
        f: Callable[[Any], Any],
        players: Players,
        *,
        kind: str = "profit",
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

    @staticmethod
    def from_oracle(
        oracle: Callable[[Floats], Iterable[tuple[Any, float]]],
        players: Players,
        *,
        total: float,
        kind: str = "profit",
    ) -> Game:
        """A game from a search: oracle(x) gives [(coalition, worth), ...].

        The list must hold a coalition of greatest excess among S ≠ ∅, N, even where that excess is
        not positive, and at any x. Further coalitions save rounds.
        """
        from ._oracle import OracleGame

        return OracleGame(oracle, Roster(players), total, kind)


def require_game(game: object) -> None:
    if not isinstance(game, Game):
        raise InputError(
            f"Expected a Game, not {type(game).__name__}. "
            "Build one with Game.from_vector, Game.from_dict or read_game."
        )


def roster_of(players: Game | Players) -> Roster:
    return players.roster if isinstance(players, Game) else Roster(players)


def spread_gap(game: Game, x: Any) -> Floats:
    """The point, with any difference between its sum and the total spread equally."""
    require_game(game)
    point = game.roster.vector(x, "the point")
    return point + fsum([game.total, *-point]) / game.n


def require_empty_is_zero(worth: float, where: str = "") -> None:
    if worth != 0:
        raise InputError(
            f"The empty coalition{where} is worth {worth:.10g}, but must be worth 0. If that is a "
            "baseline, subtract it from every worth; if it is a fixed cost, set it to 0."
        )


def size_of(sign: float, total: float, least: float, greatest: float, some: Floats) -> float:
    """The size of the worths, given their range and some of them.

    A prohibitive cost marks a coalition that never binds. It must not blunt the tolerance, so the
    size stays within 100 times the total or the greatest claim.
    """
    claims = max(abs(total), sign * least, sign * greatest)
    claims = claims or np.abs(some[some != 0]).min(initial=np.inf)
    return float(min(max(abs(total), -least, greatest), 100 * claims))
