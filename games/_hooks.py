"""The side of a game that solvers use: separation, worths in bulk, and tolerances.

The core has a row for each of 2ⁿ − 2 coalitions, so solvers work by constraint generation. They
ask the game's separation oracle, `aggrieved`, for rows that a point violates.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, cast

import numpy as np

from coreproj._base import (
    LARGEST,
    Call,
    Coalition,
    Floats,
    Kind,
    Members,
    Option,
    Point,
    Poll,
    Roster,
    UnsupportedError,
    Versioned,
    choose,
    require_memory,
    tolerances,
)
from coreproj._base.assumptions import ABOUT_COVERAGE, LISTED_ONLY
from coreproj.kernels import floor_of, plain_copy, scale_of

from ._rows import Nearest, Rows, rows_per_round

if TYPE_CHECKING:
    from coreproj._models import Program

    from ._game import Game

_MATRIX_BYTES_PER_ENTRY = 32  # a float, and the few copies that a solver makes of it


class SolverHooks(Versioned, ABC):
    """The hooks that solvers call on a `Game`, which is this class's only direct subclass.

    A new kind of game subclasses `Game`, sets `size`, and gives `aggrieved`, `lookup` and `rows`.
    The other hooks have defaults, which it may override with something faster.
    """

    size: float
    """The size of the worths, to which tolerances are relative."""
    tolerance: float = 0.0
    """The most that a coalition can gain beyond what an answer shows, for any reason."""
    _unsearched: float = 0.0
    """The part of `tolerance` that is due to the search, and not to the worths."""
    _assumptions: tuple[str, ...] | None = None
    """The assumptions that a derived game took over from its source."""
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
        return cast("Game", self)

    @property
    def has_bounded_core(self) -> bool:
        """False if the rows may leave some payment without a limit."""
        return self.complete

    @property
    def worth_error(self) -> float:
        """How far the worths may be from the truth. A core that is empty by less is not empty."""
        return self.tolerance - self._unsearched

    @cached_property
    def scale(self) -> float:
        """The size of the amounts at stake: the total and the claims, and no prohibitive cost."""
        # A table sets this and `floor` as it is built, by the same rules.
        return scale_of(self.sign, self.total, self.size, self.small_worths())

    @cached_property
    def floor(self) -> float:
        """The least size against which a row is judged. A giant player does not raise it."""
        return floor_of(self.scale, self.small_worths())

    def inherit_scale(self, other: Game) -> None:
        """Take over the scales, tolerance and assumptions of the game that this one comes from."""
        self.size = other.size
        self.scale = other.scale
        self.floor = other.floor
        self.tolerance = other.tolerance
        self._unsearched = other.tolerance - other.worth_error
        self._assumptions = other.assumptions

    def inherit_worths(self, other: Game) -> None:
        """Take over the assumptions behind the worths of `other`, all of which this game holds."""
        self._assumptions = other.worth_assumptions

    def small_worths(self) -> Floats:
        """The worths of some small coalitions, where they come cheap."""
        return self.lookup(np.eye(self.n, dtype=bool)) if self.n > 1 else np.empty(0)

    def margin(self, y: Floats, tol: float = tolerances.SOLVE) -> float:
        """By how much any row may be off at y, and still hold. See `margins`."""
        payments = max(float(np.abs(y).sum()), self.scale)
        return tol * self.floor + tolerances.rounding(self.n) * payments

    def margins(self, members: Members, y: Floats, tol: float = tolerances.SOLVE) -> Floats:
        """By how much each of these rows may be off at y, and still hold.

        This is the one rule: `tol` of the row's own payments, or of the floor, and the rounding
        that any payment can inherit from the others. Neither ε nor a row or bound that is far from
        binding enters it. Inexact worths add `tolerance`.
        """
        above_floor = (members @ np.abs(y) - self.floor).clip(0)
        return np.asarray(self.margin(y, tol) + tol * above_floor)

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

    def proved_excess_bound(self, x: Floats) -> float:
        """A limit on every excess at x, from what is known already. It solves no new worth.

        Args:
            x: A payment for each player, in player order.

        Returns:
            The limit, or infinity if none is proved.
        """
        return float("inf")

    def leading_rows(self, x: Floats, count: int) -> Iterator[Rows]:
        """Batches of `rows` that hold the `count` coalitions of greatest excess at x."""
        return self.rows()

    def outside_span(self, free: Floats) -> Game:
        """The game less each coalition whose payment no side payment in the span of `free` moves.

        This is what a later stage of the nucleolus solves. The rows of `free` are orthonormal.
        Call it again on the result, with fewer rows; that may use up the earlier result.
        """
        if not self.enumerable:
            has_plain_nucleolus = self.deciding_game() is not None
            needs = "needs a table or a list of coalitions, and this game can only be searched."
            if has_plain_nucleolus:
                raise UnsupportedError(
                    f"The per-capita nucleolus {needs}", ("Leave out ", Option("per_capita"), ".")
                )
            raise UnsupportedError(f"The nucleolus {needs}", ("Use ", Call("least_core"), "."))
        return cast("Game", self).tabulate().outside_span(free)

    def vector(self, values: Point, what: str) -> Floats:
        """A private copy of one finite number for each player, in player order."""
        vector = plain_copy(values, self.n, LARGEST)  # the usual case, and a tenth of a small solve
        return self.roster.vector(values, what) if vector is None else vector

    def worst_of(self, rows: Rows, x: Floats, allowance: Floats, most: int | None = None) -> Rows:
        """The rows whose excess at x is above their allowance, worst first, up to `most`."""
        over = self.excesses(rows, x) - allowance[rows.members.sum(axis=1)]
        order = np.argsort(-over, kind="stable")[: most or rows_per_round(self.n)]
        return rows.select(order[over[order] > 0])

    def excesses(self, rows: Rows, x: Floats) -> Floats:
        """The excess of each row at x."""
        return np.asarray(self.sign * (rows.worths - rows.members @ x))

    def projection_formula(self, x: Floats, weights: Floats | None) -> Nearest | None:
        """The projection of x, for a kind of game that has a direct way to it. Callers check it."""
        return None

    def projection_within(self, x: Floats, weights: Floats | None, poll: Poll) -> Nearest | None:
        """`projection_formula` under a time limit. A game whose method is long overrides this.

        Args:
            x: The point, in player order.
            weights: The weights of the distance, if any.
            poll: Gives the seconds left, or raises.

        Returns:
            The projection, or None if the game has no direct way to it.
        """
        return self.projection_formula(x, weights)

    def deciding_game(self) -> Game | None:
        """A short list of coalitions with the same nucleolus and prenucleolus, if one is known."""
        return None

    def shapley_formula(self) -> Floats | None:
        """The Shapley value, for a kind of game that has a way round listing its worths."""
        return None

    def all_rows(self) -> Rows:
        """All of `rows` at once, or a refusal if they would not fit in memory as a matrix."""
        batches = self.rows()
        require_memory(
            _MATRIX_BYTES_PER_ENTRY * self.n * self.n_constraints,
            f"The full matrix for {self.n} players",
            ("Use ", Call("project"), " or ", Call("solve_in_core"), ", which never build it."),
        )
        return Rows.join(batches, self.n)
