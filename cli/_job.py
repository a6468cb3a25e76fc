"""A game, with the splits, weights and bounds that flags give for it."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from coreproj._base import Bound, Bounds, Floats, InputError, Option
from coreproj._readers import (
    Role,
    Settings,
    is_number,
    named_texts,
    point_from,
    point_from_text,
    quoted,
    typed_amount,
)
from coreproj._reports import RESERVED_NAMES, RULE_NAMES, RULES, Request
from coreproj.games import Game


def _is_rule(given: str) -> bool:
    """A file of the same name comes before a rule, but never before "equal" or "shapley"."""
    rule = given.lower()
    return rule in ("equal", "shapley") or (rule in RULES and not os.path.isfile(given))


def is_file(given: str) -> bool:
    return given == "-" or os.path.exists(given)


def require_columns_found(settings: Settings) -> None:
    """Once all the files are read: a column to ignore must be in one of them."""
    for name in settings.ignored:
        if settings.columns_found is not None and name not in settings.columns_found:
            cause = f" names {quoted(name)}, a column of none of the files."
            raise InputError((Option("ignore_columns"), cause), "Give its heading or its number.")


def amounts_by_name(
    given: str, place: str, option: str, unit: str, settings: Settings
) -> dict[str, float]:
    """From "A=2,B=1" or "A=1,5; B=2". Messages name the `option`, and the `place`."""
    amounts = dict[str, float]()
    for name, text in named_texts(given):
        if name in amounts:
            raise InputError(
                (Option(option), f" names {quoted(name)} twice."), "Give one amount for each name."
            )
        if not name:
            raise InputError(
                (Option(option), f" has {quoted(text)}, with no name of its own."),
                "Write A=2,B=1. If a name or a number has a comma, end each entry with ;.",
            )
        amounts[name] = typed_amount(text, place, unit, settings)
    return amounts


def _origin(given: str) -> str:
    if _is_rule(given):
        return RULE_NAMES[given.lower()]
    if given == "-":
        return "the split from standard input"
    return f"the split in {Path(given).name}" if is_file(given) else f"the split {given}"


def split_names(given: Sequence[str]) -> list[str]:
    """A heading for each of the user's splits: as typed, but without a needless folder."""
    if len(given) == 1:
        return ["Your own"]
    short = [Path(text).name if is_file(text) else text for text in given]
    names = short if len(set(short)) == len(short) else given
    return [f"{name} (your own)" if name in RESERVED_NAMES else name for name in names]


@dataclass
class Job:
    """What the flags have said so far. `request` hands it to the reports."""

    game: Game
    point_settings: Settings
    point: Floats | None = None
    epsilon: float = 0.0
    bounds: tuple[Bound, Bound] | None = None
    step: float | None = None
    """What `--round` asks for."""
    round_total: bool = False
    time_limit: float | None = None
    origins: list[str] = field(default_factory=list)
    """Where the splits that the answer starts from came from, as sentences for its rule."""
    unread: set[str] = field(default_factory=set)
    """The files that flags name, and that are still to be read."""

    @property
    def request(self) -> Request:
        return Request(
            self.game,
            point=self.point,
            epsilon=self.epsilon,
            bounds=self.bounds,
            step=self.step,
            round_total=self.round_total,
            time_limit=self.time_limit,
        )

    def read_point(self, given: str, role: Role = "start", name: str = "The proposal") -> Floats:
        self.origins.append(f"{name} is {_origin(given)}.")
        try:
            return self.split(given, self.point_settings, role)
        except InputError as error:
            raise error.renamed(sheet="point_sheet") from None

    def read_near(self, given: str) -> Floats:
        self.origins.append(f"Of several such splits, it is the nearest to {_origin(given)}.")
        return self.split(given)

    def split(self, given: str, settings: Settings | None = None, role: Role = "start") -> Floats:
        """A number for each player, from a rule's name, a file or typed numbers."""
        game = self.game
        if _is_rule(given):
            return RULES[given.lower()](game)
        settings = settings or replace(self.point_settings, value_column=None, sheet=None)
        if is_file(given):
            numbers = point_from(given, game, settings, role)
            self.unread.discard(given)
            if not self.unread:
                require_columns_found(self.point_settings)
            return numbers
        if not any(map(str.isdigit, given)) or Path(given).suffix[1:].isalpha():
            raise InputError(
                f"{given!r} is not a file.",
                f"Give {', '.join(RULES)}, numbers such as 1,2,3, or a file.",
            )
        return point_from_text(given, game, settings, role)

    def read_bounds(self, lower: str | None, upper: str | None) -> Bounds | None:
        self.bounds = None
        if lower or upper:
            self.bounds = (self._bound(lower, "lower"), self._bound(upper, "upper"))
        return self.bounds

    def _bound(self, given: str | None, option: str) -> Bound:
        """From "A=1,B=2", one number for all, or anything that `split` reads."""
        if given is None:
            return None
        unit = self.game.unit
        if "=" in given:
            labels = {str(label): label for label in self.game.players}
            amounts = amounts_by_name(given, "the bound", option, unit, self.point_settings)
            return {labels.get(name, name): amount for name, amount in amounts.items()}
        # For two players, "1,5" is a bound for each, and not a number with a decimal comma.
        one_each = self.game.n > 1 and given.count(",") == self.game.n - 1
        if is_number(given) and not one_each:
            return typed_amount(given, "the bound", unit, self.point_settings)
        return self.split(given, role="bound")
