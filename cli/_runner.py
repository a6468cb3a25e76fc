"""What the commands share: reading the game, and delivering the answer."""

from collections.abc import Callable
from dataclasses import fields
from functools import wraps
from itertools import chain
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from coreproj import _reports as reports
from coreproj._base import EmptyCoreError, InputError, Option
from coreproj._base.progress import polling
from coreproj._base.wording import printable
from coreproj._readers import (
    NONE,
    PERCENT,
    Settings,
    as_labels,
    game_from,
    one_base,
    parse_unit,
    typed_amount,
    units_of,
)
from coreproj._reports import EMPTY_CORE, TOP, Answer, Shown
from coreproj.games import Game
from coreproj.solvers import checked_options

from ._errors import guarded, notes_of, noting
from ._flags import game_flags
from ._job import Job, is_file, require_columns_found
from ._models import model_game
from ._terminal import working

_SPLIT_FLAGS = ("point", "near", "weights", "lower", "upper")  # each may name a file
_PRESENTATION = ("as_json", "output", "report", "title", "proof", "top")
_LIMITED_FOR_EACH_SOLVE = ("validate",)  # commands whose --time-limit is not for the whole run


def _read(source: str, members: str | None, tolerance: float | None, settings: Settings) -> Game:
    if members is not None:
        return model_game(source, members, tolerance, settings)
    game = game_from(source, settings)
    if tolerance is not None:
        raise InputError(
            (Option("tolerance"), " is for a model, and this file is a table."),
            "Leave it out: a table is solved exactly.",
        )
    return game


def names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def chosen_unit(stated: str, given: str | None) -> str:
    """`--unit` only labels amounts, so it must not contradict the file."""
    given = (given or "").strip()
    if not given:
        return stated
    if stated:
        ours, theirs = units_of([given, stated])
    else:
        ours = parse_unit(given) or NONE
        theirs = ours
    if ours == PERCENT:
        raise InputError((Option("unit"), " is a percentage."), "Give a currency or a measure.")
    if ours.power != theirs.power or not one_base({ours.base, theirs.base} - {""}):
        raise InputError(
            (f"The file is in {stated}, and ", Option("unit", given), " converts nothing."),
            "Leave it out, or correct the file.",
        )
    return given


def read_step(given: str | None, unit: str, settings: Settings) -> float | None:
    """The amount after `--round`."""
    if given is None:
        return None
    step = typed_amount(given, "--round", unit, settings)
    if step <= 0:
        raise InputError((Option("round"), " is not positive."), "Give a unit such as 0.01.")
    return step


def take_settings(flags: dict[str, Any]) -> Settings:
    """Take the flags that say how to read a game out of `flags`."""
    settings = Settings(**{f.name: flags.pop(f.name) for f in fields(Settings) if f.name in flags})
    if settings.players:
        settings.players = as_labels(names(settings.players))
    return settings


def require_destinations(output: Path | None, report: Path | None, inputs: list[str]) -> None:
    """Check the files after `--output` and `--report`, before any work is done."""
    reports.require_writable(output, reports.OUTPUT_SUFFIXES, inputs)
    reports.require_writable(report, reports.PAGE_SUFFIXES, inputs)


def read_from_flags(
    source: str, unit: str | None, flags: dict[str, Any]
) -> tuple[Game, Settings, Settings]:
    """The game, how it was read, and how to read a point. It takes its flags out of `flags`."""
    settings = take_settings(flags)
    if _split_files(flags):
        settings.columns_found = set()
    settings.unit_label = (unit or "").strip()
    point_settings = Settings(
        value_column=flags.pop("point_column", None),
        sheet=flags.pop("point_sheet", None),
        decimal=settings.decimal,
        encoding=settings.encoding,
        ignore_columns=settings.ignore_columns,
        columns_found=settings.columns_found,
        notes=settings.notes,
    )
    with noting(settings), working("Reading"):
        game = _read(source, flags.pop("members"), flags.pop("tolerance"), settings)
        game.unit = chosen_unit(game.unit, unit)
    return game, settings, point_settings


def _read_in_time(
    source: str, unit: str | None, flags: dict[str, Any]
) -> tuple[Game, Settings, Settings]:
    """Building a model solves worths, so it counts. `flags` is left with the time that remains."""
    is_for_each = click.get_current_context().command.name in _LIMITED_FOR_EACH_SOLVE
    if flags["members"] is None or flags.get("time_limit") is None or is_for_each:
        return read_from_flags(source, unit, flags)
    clock = checked_options(time_limit=flags["time_limit"])
    with polling(clock.time_left):
        read = read_from_flags(source, unit, flags)
    flags["time_limit"] = clock.time_left()
    return read


def _split_files(flags: dict[str, Any]) -> set[str]:
    given = (text for flag in _SPLIT_FLAGS for text in _values(flags.get(flag)))
    return {text for text in given if text and is_file(text)}


def _values(value: Any) -> tuple[Any, ...]:
    """A flag that repeats has a tuple."""
    return value if isinstance(value, tuple) else (value,)


def given_options() -> dict[str, str]:
    """The flags that were typed and bear on the answer, by their names without the dashes."""
    context = click.get_current_context()
    given = {}
    for flag in context.command.params:
        if not isinstance(flag, click.Option) or flag.name is None or flag.name in _PRESENTATION:
            continue
        if context.get_parameter_source(flag.name) is ParameterSource.COMMANDLINE:
            values = map(str, _values(context.params[flag.name]))
            given[flag.opts[0].lstrip("-")] = "yes" if flag.is_flag else "; ".join(values)
    return given


def on_a_game(if_empty: str = "", rule: str = "") -> Callable[[Callable[..., Answer]], Any]:
    """Make a command of a function from a `Job` to an `Answer`.

    `if_empty` is the advice to give if the core turns out to be empty. `rule` says what the
    command does, for an answer that does not say so itself.
    """

    def decorate(solve: Callable[..., Answer]) -> Any:
        @game_flags
        @guarded
        @wraps(solve)
        def command(
            source: str, as_json: bool, output: Path | None, report: Path | None, **flags: Any
        ) -> int:
            typed = [source, *chain.from_iterable(map(_values, flags.values()))]
            inputs = [value for value in typed if isinstance(value, str)]
            require_destinations(output, report, inputs)
            # Take out the shared flags. Those that remain are the arguments of `solve`.
            details = flags.pop("proof", False)
            title = flags.pop("title")
            unit = flags.pop("unit")
            game, settings, point_settings = _read_in_time(source, unit, flags)
            step = read_step(flags.pop("step", None), game.unit, point_settings)
            job = Job(game, point_settings, step=step, time_limit=flags.get("time_limit"))
            job.unread = _split_files(flags)
            job.round_total = flags.pop("round_total", False)
            with noting(settings), working("Solving"):
                try:
                    answer = solve(job, **flags)
                except EmptyCoreError as proof:
                    answer = reports.empty_core_answer(
                        job.request, proof, flags.get("top", TOP), if_empty
                    )
            require_columns_found(settings)  # in case a file was never needed
            answer.rule = " ".join(filter(None, [answer.rule or rule, *job.origins]))
            answer.options |= given_options()
            answer.notes[:0] = notes_of(settings)
            reports.note_limits(answer)
            deliver(answer, Path(source).name, title, as_json, details, output, report)
            return answer.status

        return command

    return decorate


def deliver(
    answer: Shown,
    name: str,
    title: str | None,
    as_json: bool,
    details: bool,
    output: Path | None,
    report: Path | None,
) -> None:
    """Write the files that were asked for, and then print the answer as text or JSON."""
    command = click.get_current_context().info_name or ""
    title = title or f"coreproj {command}: {name}"
    with working("Writing"):
        if output and answer.status == EMPTY_CORE:
            answer.notes.append(f"There is no split, so {output} was not written.")
        elif output:
            reports.export(answer, command, title, output)
        if report:
            reports.write_atomically(report, reports.page(answer, title).encode())
    if not as_json:
        reports.show(answer, details)
        return
    click.echo(reports.json_text(answer.as_json(command)))
    if answer.status == EMPTY_CORE:
        click.echo(printable(" ".join(answer.verdict)), err=True)
