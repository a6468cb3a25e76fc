"""What a command found, in a form that every output can show."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple, Protocol

from coreproj._base import JSON_VERSION, Floats
from coreproj._base.assumptions import is_sampled, merged
from coreproj._base.wording import amount, decimals, figure, plural, with_unit
from coreproj.games import Game
from coreproj.solvers import largest_remainders

# The status of an answer, which is also the exit status of a command.
DONE = 0
FAILED = 1
BAD_INPUT = 2
EMPTY_CORE = 3
SPLIT = "The split"  # the reader knows our results by this title
PAGE_OF_ROWS = 64  # inputs up to this many are given whole
_TIE_DECIMALS = 4  # of the last printed digit: remainders that agree to these are equal


class Plain(float):
    """A number that is not money: a weight, or a Euclidean length."""


class Measured(Plain):
    """A time or an error, of which three digits are enough at any size."""


class Exact(float):
    """An amount that was an input, and so keeps all its digits."""


@dataclass
class Table:
    """A float is an amount of money. Other cells are shown as they are."""

    title: str
    columns: list[str]
    rows: list[list[Any]]
    detail: bool = False
    """Left out at the terminal, unless it is asked for."""
    totalled: bool = False
    """Whether people get a last row of totals. A CSV file never does."""
    differences: dict[str, tuple[str, str]] = field(default_factory=dict)
    """Columns that are one column less another, and must be so as printed."""
    most: int | None = None
    """The rows that the terminal and the page show. Files get all."""
    in_full: bool = False
    """Whether a sheet shows further decimals."""
    hint: str = ""
    """Follows the title at the terminal only: how to get more rows."""

    @property
    def numeric(self) -> list[bool]:
        columns = zip(*self.rows, strict=True)
        return [any(isinstance(cell, int | float) for cell in cells) for cells in columns]

    def printed(self, places: int) -> list[list[Any]]:
        """With the totals, and with amounts rounded so that they add up to those."""
        if not self.totalled or not self.rows:
            return self.rows
        cells = list(zip(*self.rows, strict=True))
        # Work in whole numbers of the last printed digit, in each column of amounts.
        counts = {
            k: counts_of(column, places)
            for k, column in enumerate(cells)
            if all(isinstance(cell, float) for cell in column)
        }
        for name, pair in self.differences.items():
            more, less = (counts[self.columns.index(other)] for other in pair)
            counts[self.columns.index(name)] = [a - b for a, b in zip(more, less, strict=True)]
        columns: list[list[Any]] = []
        for k, column in enumerate(cells):
            if k in counts:
                columns.append([count / 10**places for count in (*counts[k], sum(counts[k]))])
            else:
                columns.append([*column, "Total" if k == 0 else ""])
        return list(map(list, zip(*columns, strict=True)))

    def texts(self, places: int, unit: str) -> list[list[str]]:
        def text(cell: Any) -> str:
            if isinstance(cell, Measured):
                return f"{cell:.2e}"
            if isinstance(cell, Plain):
                return figure(cell)
            if isinstance(cell, Exact) and round(cell, places) != cell:
                return with_unit(f"{cell:,.15g}", unit)
            return amount(cell, places, unit) if isinstance(cell, float) else str(cell)

        return [list(map(text, row)) for row in self.printed(places)[: self.most]]


def counts_of(amounts: tuple[float, ...], places: int) -> list[int]:
    """Round to `places` decimals by the largest remainder method, which keeps the sum."""
    # Noise in the last digits must not decide who gets an odd cent.
    shares = [round(Fraction(value) * 10**places, _TIE_DECIMALS) for value in amounts]
    return largest_remainders(shares, round(sum(shares)))


def places_for(size: float, step: float | None) -> int:
    """The decimals for worths of this size, and for every multiple of `step`."""
    places = decimals(size)
    while step and (Fraction(str(step)) * 10**places).denominator > 1:
        places += 1
    return places


class Shown(Protocol):
    """What the outputs need of an answer. Amounts get `places` decimals, and the `unit`."""

    verdict: list[str]
    tables: list[Table]
    status: int
    notes: list[str]

    @property
    def reading(self) -> str: ...

    @property
    def places(self) -> int: ...

    @property
    def unit(self) -> str: ...

    @property
    def assumptions(self) -> tuple[str, ...]: ...

    def as_json(self, command: str) -> dict[str, Any]: ...


def small_print(answer: Shown) -> list[str]:
    """How the input was read, and what the answer rests on."""
    return [answer.reading, *answer.notes, *(f"Assumes: {line}" for line in answer.assumptions)]


class Inputs(NamedTuple):
    """What an answer was computed from."""

    tables: list[Table]
    checksum: str
    """With words on what it covers."""


@dataclass(kw_only=True)
class Signable(ABC):
    """An answer about people's money, which says how it was made."""

    rule: str = ""
    """How the split was made, in words, with the rule behind the proposal if there is one."""
    options: dict[str, str] = field(default_factory=dict)
    """The settings that the user gave, by name."""
    inputs: Inputs | None = None
    """By default, those of the answer's game."""

    @property
    @abstractmethod
    def signers(self) -> list[str]: ...


@dataclass
class Answer(Signable):
    game: Game
    verdict: list[str]
    tables: list[Table]
    """The first is the one that a CSV file gets."""
    record: dict[str, Any]
    """The command's own keys of the JSON object."""
    point: Floats | None = None
    allocation: Floats | None = None
    status: int = DONE
    notes: list[str] = field(default_factory=list)
    step: float | None = None
    """What the amounts were rounded to."""
    assumed: tuple[str, ...] = ()
    """The assumptions of the result that is shown."""
    splits: dict[str, Floats] = field(default_factory=dict)
    """Further splits that the tables give, by name. The page draws them."""
    hint: str = ""
    """A line of the verdict that says which command to run next. A page leaves it out."""

    @property
    def signers(self) -> list[str]:
        return list(map(str, self.game.players))

    @property
    def assumptions(self) -> tuple[str, ...]:
        return merged(self.game.assumptions, self.assumed)

    @property
    def places(self) -> int:
        return places_for(self.game.size, self.step)

    @property
    def unit(self) -> str:
        return self.game.unit

    @property
    def reading(self) -> str:
        game = self.game
        return (
            f"Read as {game.kind}s: {game.n} {plural('player', game.n)}, with a total "
            f"of {with_unit(f'{game.total:,.12g}', game.unit)}."
        )

    def as_json(self, command: str) -> dict[str, Any]:
        return {
            "version": JSON_VERSION,
            "command": command,
            "status": {DONE: "ok", FAILED: "failed", EMPTY_CORE: "empty core"}[self.status],
            "kind": self.game.kind,
            "players": list(self.game.players),
            "total": self.game.total,
            "unit": self.game.unit or None,
            "listed_only": not self.game.complete,
            "tolerance": self.game.tolerance,
            "point": None if self.point is None else self.point.tolist(),
            "allocation": None if self.allocation is None else self.allocation.tolist(),
            "distance": None,
            "rule": self.rule,
            "options": self.options,
            **(_unproved(self.record) if is_sampled(self.assumptions) else self.record),
            "assumptions": list(self.assumptions),
            "notes": self.notes,
        }


def _unproved(record: dict[str, Any]) -> dict[str, Any]:
    """A sample can show that a split is not stable, but never that it is: that becomes null."""
    changes: dict[str, Any] = {"stable": None} if record.get("stable") else {}
    if "rules" in record:
        changes["rules"] = list(map(_unproved, record["rules"]))
    return record | changes


def note_limits(answer: Answer) -> None:
    """Add what limits an answer on a list of coalitions, or on a model."""
    game = answer.game
    if not game.complete:
        answer.notes.append(f"This holds for the {game.n_constraints:,} listed coalitions only.")
    if game.program is not None:
        answer.notes.append(
            f"{game.evaluations:,} worths were solved. No coalition can gain more than "
            f"{with_unit(f'{game.tolerance:.3g}', game.unit)} beyond what is shown."
        )
        answer.record["evaluations"] = game.evaluations
