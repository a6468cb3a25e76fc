"""What every command shares: reading the game, showing the answer, and the exit status."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from functools import wraps
from pathlib import Path
from typing import Any

import click

from coreproj._base import (
    EmptyCoreError,
    ExplainedError,
    InputError,
    Option,
    SolverError,
    UnsupportedError,
    worded,
)
from coreproj._base.wording import printable, with_unit
from coreproj._readers import (
    FORMATS,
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
from coreproj._reports import BAD_INPUT, EMPTY_CORE, FAILED, TOP, Answer, Shown, _export, _findings
from coreproj.games import Game

from ._job import Job
from ._models import model_game
from ._terminal import as_typed, show, working

Decorator = Callable[[Any], Any]


def options(*decorators: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def choice(flag: str, *choices: str, **settings: Any) -> Decorator:
    return click.option(flag, type=click.Choice(choices, case_sensitive=False), **settings)


file_flags = options(
    choice("--decimal", ".", ",", help="The decimal mark."),
    click.option("--encoding", metavar="NAME", help="Of the file, such as cp1250."),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
)
output_flags = options(
    click.option("--json", "as_json", is_flag=True, help="Print one JSON object."),
    click.option(
        "--output", "-o", type=click.Path(path_type=Path), help="Also write .csv, .xlsx or .json."
    ),
    click.option("--report", type=click.Path(path_type=Path), help="Also write one .html page."),
    click.option("--title", metavar="TEXT", help="Of the page and the workbook."),
    click.option("--unit", metavar="TEXT", help="Such as EUR or MWh.  [default: the file's]"),
)
_shared = options(
    click.argument("source", metavar="GAME"),
    choice("--kind", "cost", "profit", help="By default what the heading says, or else profit."),
    choice("--order", "binary", "size", "dictionary", help="The order of a bare vector."),
    click.option("--game", metavar="NAME", help="One of several in the file: a name or a number."),
    click.option(
        "--baseline",
        metavar="AMOUNT",
        help="Taken from every worth. 'subtract' takes the empty coalition's.",
    ),
    choice(
        "--missing",
        "error",
        "zero",
        "unconstrained",
        default="error",
        help="What an absent coalition means.",
    ),
    click.option("--players", metavar="A,B,C", help="Their order, or names if the file has none."),
    click.option(
        "--value-column", metavar="NAME", help="The column of worths: a heading or a number."
    ),
    click.option("--coalition-column", metavar="NAME", help="The column of coalitions."),
    choice("--coalition-format", *FORMATS, help="How to read a coalition such as 12."),
    file_flags,
    click.option(
        "--members",
        metavar="NAMES",
        help='For an MPS or LP model: the columns that switch players on, as a,b or "in_*".',
    ),
    click.option(
        "--tolerance",
        type=float,
        metavar="AMOUNT",
        help="For a model: the most that a coalition may gain by leaving.  [default: exact]",
    ),
    output_flags,
)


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
    ours, theirs = units_of([given, stated]) if stated else [parse_unit(given) or NONE] * 2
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


def notes_of(settings: Settings) -> list[str]:
    return list(dict.fromkeys(worded(note, as_typed) for note in settings.notes))


@contextmanager
def noting(settings: Settings) -> Iterator[None]:
    """Make notes of warnings. A note may hold the cause of an error, so it is shown with one."""

    def keep(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if isinstance(message, ExplainedError):  # it names options, which are flags here
            settings.notes.append(message.worded(as_typed))
        elif issubclass(category, UserWarning):
            settings.notes.append(str(message))
        else:
            show_as_usual(message, category, *place, **more)

    show_as_usual = warnings.showwarning
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = keep
            yield
    except (InputError, UnsupportedError, SolverError):
        for note in notes_of(settings):
            click.echo(f"Note: {printable(note)}", err=True)
        raise


def guarded(command: Callable[..., int]) -> Callable[..., None]:
    """Turn each error into one message and an exit status."""

    @wraps(command)
    def run(**arguments: Any) -> None:
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="backslashreplace")
        try:
            sys.exit(command(**arguments))
        except (InputError, UnsupportedError) as error:
            status = BAD_INPUT
            message = error.worded(as_typed)
        except SolverError as error:
            status = FAILED
            message = error.worded(as_typed)
        except MemoryError:
            status = FAILED
            message = "Memory ran out. Use fewer players, or a .npy file."
        except KeyboardInterrupt:
            status = 130
            message = "Interrupted."
        except BrokenPipeError:
            raise  # click ends quietly
        except Exception as error:
            status = FAILED
            message = f"coreproj failed unexpectedly, with {error!r}. Please report it."
        click.echo(f"Error: {printable(message)}", err=True)
        sys.exit(status)

    return run


def on_a_game(if_empty: str = "") -> Callable[[Callable[..., Answer]], Any]:
    """Make a command of a function from a `Job` to an `Answer`."""

    def decorate(solve: Callable[..., Answer]) -> Any:
        @_shared
        @guarded
        @wraps(solve)
        def command(
            source: str, as_json: bool, output: Path | None, report: Path | None, **flags: Any
        ) -> int:
            inputs = [source, *(value for value in flags.values() if isinstance(value, str))]
            _export.require_writable(output, _export.FORMATS, inputs)
            _export.require_writable(report, (".html", ".htm"), inputs)
            details = flags.pop("proof", False)
            title = flags.pop("title")
            unit = flags.pop("unit")
            settings = Settings(
                **{f.name: flags.pop(f.name) for f in fields(Settings) if f.name in flags}
            )
            settings.players = settings.players and as_labels(names(settings.players))
            point_settings = Settings(
                value_column=flags.pop("point_column", None),
                sheet=flags.pop("point_sheet", None),
                decimal=settings.decimal,
                encoding=settings.encoding,
                notes=settings.notes,
            )
            with noting(settings), working("Reading"):
                game = _read(source, flags.pop("members"), flags.pop("tolerance"), settings)
                game.unit = chosen_unit(game.unit, unit)
            step = read_step(flags.pop("step", None), game.unit, point_settings)
            job = Job(game, point_settings, step=step, time_limit=flags.get("time_limit"))
            job.round_total = flags.pop("round_total", False)
            with noting(settings), working("Solving"):
                try:
                    answer = solve(job, **flags)
                except EmptyCoreError as proof:
                    answer = _findings.empty_core(job, proof, flags.get("top", TOP), if_empty)
            answer.notes[:0] = notes_of(settings)
            if not job.game.complete:
                answer.notes.append(
                    f"This holds for the {job.game.n_constraints:,} listed coalitions only."
                )
            if game.program is not None:
                answer.notes.append(
                    f"{game.evaluations:,} worths were solved. No coalition can gain more than "
                    f"{with_unit(f'{game.tolerance:.3g}', game.unit)} beyond what is shown."
                )
                answer.record["evaluations"] = game.evaluations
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
    command = click.get_current_context().info_name or ""
    title = title or f"coreproj {command}: {name}"
    with working("Writing"):
        if output and answer.status == EMPTY_CORE:
            answer.notes.append(f"There is no split, so {output} was not written.")
        elif output:
            _export.export(answer, command, title, output)
        if report:
            from coreproj._reports import page

            _export.write_atomically(report, page(answer, title).encode())
    if not as_json:
        show(answer, details)
        return
    click.echo(_export.json_text(answer.as_json(command)))
    if answer.status == EMPTY_CORE:
        click.echo(printable(" ".join(answer.verdict)), err=True)
