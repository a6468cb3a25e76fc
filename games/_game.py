"""What every kind of game offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from math import fsum
from typing import TYPE_CHECKING

import numpy as np

from coreproj._base import (
    LARGEST,
    Call,
    Coalition,
    CoalitionLike,
    Floats,
    InputError,
    Kind,
    Members,
    Option,
    Players,
    Point,
    Poll,
    Roster,
    UnsupportedError,
    Versioned,
    abridge,
    braces,
    choose,
    require_memory,
    tolerances,
)
from coreproj._base.assumptions import ABOUT_COVERAGE, LISTED_ONLY
from coreproj.kernels import plain_copy

from ._rows import Nearest, Rows, masks_of, new_table

if TYPE_CHECKING:
    from coreproj._models import Program

    from ._building import _constructors


class Game(Versioned, ABC):
    """A cooperative game with transferable utility. Build one with a `from_` method.

    In a profit game, a coalition S is content when x(S) ≥ v(S). In a cost game, when x(S) ≤ c(S).
    For both, a positive excess is a grievance.

    Attributes:
        players: The labels, in the order that vectors follow.
        n: The number of players.
        total: The worth of the grand coalition, which the players share.
        kind: "profit" or "cost".
        size: The size of the worths, to which tolerances are relative.
        tolerance: The most that a coalition can gain beyond what an answer shows. It covers
            inexact worths, and a search that stops short.
        evaluations: In a game from a model, the number of worths solved so far.

    Example:
        >>> game = Game.from_dict({("a",): 3, ("b",): 4, ("a", "b"): 5}, kind="cost")
        >>> game.excess(["a"], {"a": 3.5, "b": 1.5})
        0.5
    """

    size: float
    """The size of the worths, to which tolerances are relative."""
    tolerance: float = 0.0
    """The most that a coalition can gain beyond what an answer shows, for any reason."""
    _unsearched: float = 0.0
    _assumptions: tuple[str, ...] | None = None
    """Those that a derived game took over from its source."""
    complete: bool = True
    """False if some coalitions are not constrained, so that answers hold for the others only."""

    enumerable: bool = True
    """Whether `rows` can list the coalitions. If not, it raises."""
    in_memory: bool = False
    """Whether `aggrieved` only scans stored worths, and so is quick and calls no user's code."""
    table: Floats | None = None
    """All worths by bit mask, if the game holds them so. The kernel then scans them itself."""

    drawn_from: Callable[[Members], Floats] | None = None
    """The worth of any coalition, in a game that lists a sample of them. It is not pickled."""

    unit: str = ""
    """The currency or unit of the worths, such as "k€", if a file gave one."""
    evaluations: int = 0
    program: Program | None = None
    """The optimisation model behind the worths, as data, if there is one."""

    def __init__(self, roster: Roster, total: float, kind: Kind) -> None:
        self.roster = roster
        self.players: Coalition = roster.labels
        self.n = roster.n
        self.total = total
        self.kind: Kind = choose(kind, "kind", "profit", "cost")
        self.sign = 1.0 if kind == "profit" else -1.0

    def __repr__(self) -> str:
        return (
            f"<{self.kind} game of {self.n} players ({abridge(self.players, self.n)}), "
            f"total {self.total:.10g}>"
        )

    def worth(self, coalition: CoalitionLike) -> float:
        """What a coalition can earn, or must pay, on its own.

        Args:
            coalition: Labels in any order. One label alone stands for its singleton.

        Returns:
            v(S) in a profit game, and c(S) in a cost game.

        Raises:
            InputError: A label is unknown or repeated.
            UnsupportedError: The game holds no worth for this coalition.
        """
        members = self.roster.members([coalition])
        if members.all() or not members.any():
            return self.total if members.any() else 0.0
        worth = float(self.lookup(members)[0])
        if np.isnan(worth):
            raise UnsupportedError(
                f"This game holds no worth for {braces(self.roster.coalition(members[0]))}.",
                "Build the game with that coalition listed.",
            )
        return worth

    def excess(self, coalition: CoalitionLike, x: Point) -> float:
        """What a coalition would gain by leaving x: v(S) − x(S), or x(S) − c(S).

        Args:
            coalition: Labels in any order. One label alone stands for its singleton.
            x: A number for each player in order, or by label in a mapping, a Series or a result.

        Returns:
            The excess. It is positive if the coalition is aggrieved.

        Raises:
            InputError: A label is unknown or repeated, or x lacks a finite number for some player.
            UnsupportedError: The game holds no worth for this coalition.
        """
        members = self.roster.members([coalition])[0]
        paid = self.vector(x, "the point")[members].sum()
        return float(self.sign * (self.worth(self.roster.coalition(members)) - paid)) + 0.0

    @property
    def n_constraints(self) -> int:
        """The number of coalitions that constrain the core, ∅ and N aside."""
        return (1 << self.n) - 2

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What every answer on this game rests on and does not prove, in short sentences."""
        if self._assumptions is not None:
            return self._assumptions
        return () if self.complete else (LISTED_ONLY,)

    @property
    def worth_assumptions(self) -> tuple[str, ...]:
        """Those of `assumptions` on which single worths rest, and not just the search."""
        return tuple(sentence for sentence in self.assumptions if sentence not in ABOUT_COVERAGE)

    @property
    def unreduced(self) -> Game:
        """The game with every row that `reduce_game` dropped."""
        return self

    @property
    def worth_error(self) -> float:
        """How far the worths may be from the truth. A core that is empty by less is not empty."""
        return self.tolerance - self._unsearched

    @cached_property
    def scale(self) -> float:
        """The size of the amounts at stake: the total and the claims, and no prohibitive cost."""
        worths = self.small_worths()
        claims = np.nan_to_num(self.sign * worths).max(initial=abs(self.total))
        if not claims and (np.abs(worths[worths != 0]) <= self.size).any():
            return 0.0  # the size may be that of a prohibitive cost, so only payments can tell
        return float(min(self.size, max(claims, self.size / tolerances.PROHIBITIVE)))

    @cached_property
    def floor(self) -> float:
        """The least size against which a row is judged. A giant player does not raise it."""
        worths = np.abs(self.small_worths())
        least = worths[worths > tolerances.STATED * self.scale].min(initial=np.inf)
        return float(min(self.scale, tolerances.SMALL_PARTNER * least))

    def inherit_scale(self, other: Game) -> None:
        """Be judged as the game is from which this one was derived."""
        self.size = other.size
        self.scale = other.scale
        self.floor = other.floor
        self.tolerance = other.tolerance
        self._unsearched = other.tolerance - other.worth_error
        self._assumptions = other.assumptions

    def inherit_worths(self, other: Game) -> None:
        """Rest on what the worths of `other` do, as a game that holds all of them."""
        self._assumptions = other.worth_assumptions

    def small_worths(self) -> Floats:
        """The worths of some small coalitions, where they come cheap."""
        return self.lookup(np.eye(self.n, dtype=bool)) if self.n > 1 else np.empty(0)

    def margin(self, y: Floats, tol: float = tolerances.SOLVE) -> float:
        """By how much any row may be off at y, and still hold. See `margins`."""
        return tol * self.floor + tolerances.rounding(self.n) * max(
            float(np.abs(y).sum()), self.scale
        )

    def margins(self, members: Members, y: Floats, tol: float = tolerances.SOLVE) -> Floats:
        """By how much each of these rows may be off at y, and still hold.

        This is the one rule: `tol` of the row's own payments, or of the floor, and the rounding
        that any payment can inherit from the others. Neither ε nor a row or bound that is far from
        binding enters it. Inexact worths add `tolerance`.
        """
        return np.asarray(self.margin(y, tol) + tol * (members @ np.abs(y) - self.floor).clip(0))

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

    def known_rows(self) -> Rows:
        """The rows that a search has met so far, if the game keeps them."""
        return Rows.join([], self.n)

    def leading_rows(self, x: Floats, count: int) -> Iterator[Rows]:
        """Batches of `rows` that hold the `count` coalitions of greatest excess at x."""
        return self.rows()

    def outside_span(self, free: Floats) -> Game:
        """The game less each coalition whose payment no side payment in the span of `free` moves.

        This is what a later stage of the nucleolus solves. The rows of `free` are orthonormal.
        Call it again on the result, with fewer rows; that may use up the earlier result.
        """
        if not self.enumerable:
            kind = "" if self.deciding_game() is None else "per-capita "
            raise UnsupportedError(
                f"The {kind}nucleolus needs a table or a list of coalitions, and this game can "
                "only be searched.",
                ("Leave out ", Option("per_capita"), ".")
                if kind
                else ("Use ", Call("least_core"), "."),
            )
        return self.tabulate().outside_span(free)

    def vector(self, values: Point, what: str) -> Floats:
        """A private copy of one finite number for each player, in player order."""
        vector = plain_copy(values, self.n, LARGEST)  # the usual case, and a tenth of a small solve
        return self.roster.vector(values, what) if vector is None else vector

    def worst_of(self, rows: Rows, x: Floats, allowance: Floats, most: int | None = None) -> Rows:
        """Those of the rows that `aggrieved` should return."""
        over = self.excesses(rows, x) - allowance[rows.members.sum(axis=1)]
        order = np.argsort(-over, kind="stable")[: most or 64 + 2 * self.n]
        return rows.select(order[over[order] > 0])

    def excesses(self, rows: Rows, x: Floats) -> Floats:
        return np.asarray(self.sign * (rows.worths - rows.members @ x))

    def projection_formula(self, x: Floats, weights: Floats | None) -> Nearest | None:
        """The projection of x, for a kind of game that has a direct way to it. Callers check it."""
        return None

    def deciding_game(self) -> Game | None:
        """A short list of coalitions with the same nucleolus and prenucleolus, if one is known."""
        return None

    def shapley_formula(self) -> Floats | None:
        """The Shapley value, for a kind of game that has a way round listing its worths."""
        return None

    def tabulate(self) -> Game:
        """The same game as a table in memory.

        Returns:
            A game that stores all 2ⁿ worths.

        Raises:
            UnsupportedError: The game cannot list every worth, or the table would not fit in
                memory.
        """
        game = self.unreduced
        batches = game.rows()
        if not game.complete:
            raise UnsupportedError(
                "This needs the worth of every coalition, and the game lists "
                f"{game.n_constraints:,} only.",
                "List them all.",
            )
        table = new_table(self.n)
        table[-1] = self.total
        for members, worths in batches:
            table[masks_of(members)] = worths
        tabled = Game.from_vector(
            table, order="binary", kind=self.kind, players=self.players, copy=False
        )
        tabled.tolerance = game.tolerance
        tabled.inherit_worths(game)
        return tabled

    def all_rows(self) -> Rows:
        """All of `rows` at once, or a refusal if they would not fit in memory as a matrix."""
        batches = self.rows()
        require_memory(
            32 * self.n * self.n_constraints,
            f"The full matrix for {self.n} players",
            ("Use ", Call("project"), " or ", Call("solve_in_core"), ", which never build it."),
        )
        return Rows.join(batches, self.n)

    # The constructors build subclasses, so they stand above them, and add themselves to this class.
    if TYPE_CHECKING:
        from_vector = staticmethod(_constructors.from_vector)
        from_dict = staticmethod(_constructors.from_dict)
        from_coalitions = staticmethod(_constructors.from_coalitions)
        from_function = staticmethod(_constructors.from_function)
        from_model = staticmethod(_constructors.from_model)
        from_model_file = staticmethod(_constructors.from_model_file)
        from_oracle = staticmethod(_constructors.from_oracle)


def require_game(game: object) -> None:
    if not isinstance(game, Game):
        raise InputError(
            f"Expected a Game, not {type(game).__name__}.",
            (
                "Build one with ",
                Call("Game.from_vector"),
                ", ",
                Call("Game.from_dict"),
                " or ",
                Call("read_game"),
                ".",
            ),
        )


def roster_of(players: Game | Players) -> Roster:
    return players.roster if isinstance(players, Game) else Roster(players)


def spread_gap(game: Game, x: Point) -> Floats:
    """The point, with any difference between its sum and the total spread equally."""
    require_game(game)
    point = game.vector(x, "the point")
    return point + fsum([game.total, *-point]) / game.n


def require_empty_is_zero(worth: float, where: str = "") -> None:
    if worth != 0:
        raise InputError(
            f"The empty coalition{where} is worth {worth:.10g}, but must be worth 0.",
            "If that is a baseline, subtract it from every worth; if it is a fixed cost, set it "
            "to 0.",
        )


def size_of(sign: float, total: float, least: float, greatest: float, some: Floats) -> float:
    """The size of the worths, given their range and some of them.

    A prohibitive cost marks a coalition that never binds. It must not blunt the tolerance, so the
    size stays within a multiple of the total or the greatest claim.
    """
    claims = max(abs(total), sign * least, sign * greatest)
    claims = claims or np.abs(some[some != 0]).min(initial=np.inf)
    return float(min(max(abs(total), -least, greatest), tolerances.PROHIBITIVE * claims))
