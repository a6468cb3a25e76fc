"""What all results share: they are frozen, picklable and readable."""

from collections.abc import Iterable, Iterator
from dataclasses import FrozenInstanceError
from typing import Any, NamedTuple

import numpy as np

from coreproj._base import (
    Coalition,
    Floats,
    Members,
    Option,
    Poll,
    Roster,
    UnsupportedError,
    Versioned,
    abridge,
)
from coreproj._base.assumptions import LISTED_ONLY, NO_PROOF, NOT_RECORDED, is_sampled
from coreproj.games import Game, Rows
from coreproj.kernels import KERNEL, TAG

from .._problem import CoreProblem
from ._labelled import series_of
from ._solution import Solution, finish_note, finished, moved_by


class Stats(NamedTuple):
    """How an answer was reached.

    Attributes:
        solver: The name of the back end.
        kernel: Which kernel ran, the compiled one or its fallback.
        steps: The changes of the active set.
        scans: The searches for aggrieved coalitions.
        seconds: The time that the solve took.
    """

    solver: str
    kernel: str
    steps: int
    scans: int
    seconds: float


def frozen(array: Floats) -> Floats:
    """The same array, made read-only."""
    array.flags.writeable = False
    return array


class Result(Versioned):
    """An allocation, and the problem that it solves. Details are worked out on first use."""

    _problem: CoreProblem
    _solution: Solution
    _seconds: float
    _kernel = KERNEL

    def __init__(self, problem: CoreProblem, solution: Solution, seconds: float) -> None:
        # `__setattr__` refuses every assignment, so write to the dictionary.
        fields = self.__dict__
        fields["_problem"] = problem
        fields["_solution"] = solution
        fields["_seconds"] = seconds

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError(f"A result is frozen, so {name!r} cannot be set.")

    def __delattr__(self, name: str) -> None:
        raise FrozenInstanceError(f"A result is frozen, so {name!r} cannot be deleted.")

    @property
    def allocation(self) -> Floats:
        """One payment per player, in player order."""
        return self._solution.allocation

    @property
    def players(self) -> Coalition:
        """The labels, in the order of every array."""
        return self._problem.game.players

    @property
    def listed_only(self) -> bool:
        """True if the game lists some coalitions only. Others may still be aggrieved."""
        return not self._problem.game.complete

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the answer rests on and did not prove, in short sentences. Empty if nothing."""
        return self._problem.game.assumptions

    @property
    def tolerance(self) -> float:
        """The bound that was proved: no excess is more than this above the one that is stated."""
        return self._problem.game.tolerance

    @property
    def stats(self) -> Stats:
        """The solver, its effort and its time."""
        solution = self._solution
        return Stats(solution.solver, self._kernel, solution.steps, solution.scans, self._seconds)

    def to_dict(self) -> dict[Any, float]:
        """The allocation by label.

        Returns:
            A new mapping from each player to its payment, in player order.
        """
        return dict(zip(self.players, self.allocation.tolist(), strict=True))

    def to_series(self) -> Any:
        """The allocation by label, so that pandas aligns it with your own data.

        Returns:
            A new pandas Series, in player order. A label that is a tuple stays one label.

        Raises:
            UnsupportedError: pandas is not installed.
        """
        return series_of(self.allocation, self.players)

    def _facts(self) -> dict[str, str]:
        """What a printed result shows beside its allocation."""
        return {}

    def _caveats(self) -> dict[str, str]:
        caveats = {}
        if self.listed_only:
            caveats["holds for"] = "the listed coalitions only"
        if is_sampled(self.assumptions):
            caveats["warning"] = NO_PROOF
        if self.tolerance:
            caveats["tolerance"] = f"{self.tolerance:.3g}"
        moved = moved_by(self._solution)
        if moved is not None:
            caveats["finished"] = finish_note(self._solution.solver, moved)
        if self.assumptions:
            caveats["assumes"] = " ".join(self.assumptions)
        return caveats

    def __repr__(self) -> str:
        facts = {"allocation": pairs(self.players, self.allocation), **self._facts()}
        facts |= self._caveats()
        lines = [f"  {name:<13}{text}" for name, text in facts.items()]
        return "\n".join([f"{type(self).__name__} of a {self._problem.game.kind} game", *lines])

    def _columns(self) -> dict[str, Floats]:
        return {"allocation": self.allocation}

    def _repr_html_(self) -> str:
        from coreproj._base.markup import html_table

        columns = self._columns()
        facts = self._facts()
        facts = {name: text for name, text in facts.items() if name not in columns}
        facts |= self._caveats()
        title = f"{type(self).__name__} of a {self._problem.game.kind} game"
        rows = zip(map(str, self.players), *columns.values(), strict=True)
        return html_table(title, ["player", *columns], rows) + html_table(
            "", list(facts), [list(facts.values())]
        )

    def _stored_fields(self) -> dict[str, Any]:
        """Plain data. The game stays behind: it may be gigabytes, or hold a user's function."""
        game = self._problem.game
        problem = {k: v for k, v in vars(self._problem).items() if k not in ("game", "fixed")}
        outline = GameOutline.fields_of(game)
        outline["_assumptions"] = self.assumptions
        return {
            **{name: value for name, value in vars(self).items() if name.startswith("_")},
            "_problem": {**problem, "game": outline},
            "_solution": self._solution._asdict(),
            "_moved": moved_by(self._solution),
            "_kernel": self._kernel,
        }

    def _restore(self, fields: dict[str, Any]) -> None:
        problem = CoreProblem()
        vars(problem).update(fields["_problem"], game=GameOutline(fields["_problem"]["game"]))
        solution = finished(Solution(**fields["_solution"]), fields.get("_moved"))
        vars(self).update(fields, _problem=problem, _solution=solution)
        frozen(self.allocation)
        if "_assumptions" not in fields["_problem"]["game"]:
            vars(problem.game)["_assumptions"] = self._unrecorded_assumptions()

    def _unrecorded_assumptions(self) -> tuple[str, ...]:
        """As much as a pickle shows, if it is from a release that stored no assumptions."""
        game = self._problem.game
        if not game.complete:
            return (LISTED_ONLY,)
        # Only a table tags its rows with their masks, and only a game in memory stores its face.
        proof = self._solution.proof
        held_all = "_face" in vars(self) or (proof is not None and (proof[:, TAG] > 0).any())
        return () if held_all and not game.tolerance else (NOT_RECORDED,)


def problem_of(result: Result) -> CoreProblem:
    """The problem that a result solves. Once unpickled, its game is only a `GameOutline`."""
    return result._problem


PAIRS_SHOWN = 12
"""How many labelled values a printed result shows on one line."""


def pairs(labels: Iterable[object], values: Floats) -> str:
    """A line of `label: value`. Adding 0 prints −0.0 as 0."""
    shown = (f"{label}: {value + 0:.8g}" for label, value in zip(labels, values, strict=True))
    return abridge(shown, len(values), PAIRS_SHOWN)


class GameOutline(Game):
    """What an unpickled result knows of its game."""

    FIELDS = ("players", "total", "kind", "size", "scale", "floor", "tolerance", "complete")

    def __init__(self, fields: dict[str, Any]) -> None:
        super().__init__(Roster(fields["players"]), fields["total"], fields["kind"])
        vars(self).update(fields)

    @classmethod
    def fields_of(cls, game: Game) -> dict[str, Any]:
        """The plain data from which an outline is built."""
        fields = {name: getattr(game, name) for name in cls.FIELDS}
        fields["_unsearched"] = game.tolerance - game.worth_error
        return fields

    def aggrieved(self, x: Floats, allowance: Floats, poll: Poll = None) -> Rows:
        raise self._needs_game_error()

    def lookup(self, members: Members) -> Floats:
        raise self._needs_game_error()

    def rows(self) -> Iterator[Rows]:
        raise self._needs_game_error()

    def small_worths(self) -> Floats:
        return np.empty(0)

    def _needs_game_error(self) -> UnsupportedError:
        return UnsupportedError(
            "This needs the game, which is not pickled with a result.",
            ("Project again, with this result as ", Option("warm_start"), "."),
        )
