"""A model's file, where a command takes a game."""

import re
import sys
from dataclasses import fields
from typing import Any, Literal

from coreproj._base import InputError, Option
from coreproj._readers import Settings, typed_amount
from coreproj.games import Game

_ALSO_FOR_MODELS = (
    "kind",
    "baseline",
    "decimal",
    "encoding",
    "ignore_columns",
    "unit_label",
    "columns_found",
    "notes",
)


def model_game(source: str, members: str, tolerance: float | None, settings: Settings) -> Game:
    for field in fields(Settings):
        if field.name in _ALSO_FOR_MODELS:
            continue
        if getattr(settings, field.name) != field.default:
            raise InputError(
                (Option(field.name), " is for a table of worths, and not for a model."),
                ("Leave it out. ", Option("members"), " sets the players and their order."),
            )
    file: Any = getattr(sys.stdin, "buffer", sys.stdin) if source == "-" else source
    baseline = _baseline(settings)
    game = Game.from_model_file(file, _members(members), tolerance=tolerance, baseline=baseline)
    if baseline:
        amount = "The value with no members" if baseline == "subtract" else f"{baseline:.10g}"
        settings.notes.append(f"{amount} was subtracted from every worth, as a baseline.")
    if settings.kind not in (None, game.kind):
        raise InputError(
            (
                f"The model {'maximises' if game.kind == 'profit' else 'minimises'}, so it gives "
                f"{game.kind}s, against ",
                Option("kind", settings.kind),
                ".",
            ),
            "Correct the sense in the file. In MPS, that is the OBJSENSE section.",
        )
    return game


def _baseline(settings: Settings) -> Literal["subtract"] | float | None:
    if settings.baseline is None:
        return None
    if settings.baseline == "subtract":
        return "subtract"
    try:
        return typed_amount(str(settings.baseline), "--baseline", settings.unit_label, settings)
    except InputError:
        raise InputError(
            (Option("baseline", settings.baseline), " is no baseline."),
            'Give "subtract" or a number.',
        ) from None


def _members(text: str) -> list[str] | dict[str, str]:
    """From "in_*", "a,b" or "Ann=a,Bo=b". A comma in brackets is part of a name."""
    parts = [part.strip() for part in re.split(r",(?![^][()]*[])])", text) if part.strip()]
    if "=" not in text:
        return parts
    pairs = [part.rpartition("=") for part in parts]
    named = {(label or column).strip(): column.strip() for label, _, column in pairs}
    if len(named) < len(pairs):
        raise InputError((Option("members"), " repeats a label."), "Give each player its own.")
    return named
