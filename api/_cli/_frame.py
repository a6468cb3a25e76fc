"""What every command shares: reading the game, showing the answer, and the exit status."""

import os
import sys
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import wraps
from pathlib import Path
from typing import Any

import click
import numpy as np

import coreproj
from coreproj._base import (
    EmptyCoreError,
    Floats,
    InputError,
    Option,
    SolverError,
    UnsupportedError,
    worded,
)
from coreproj.formulations import equal_split
from coreproj.games import Game, spread_gap

from .._reading._coalitions import FORMATS, as_labels
from .._reading._games import game_from
from .._reading._points import point_from, point_from_text
from .._reading._settings import Settings
from .._wording import printable
from . import _export, _findings
from ._answer import BAD_INPUT, EMPTY_CORE, FAILED, Answer, Shown
from ._models import model_game
from ._terminal import as_typed, show, working

Decorator = Callable[[Any], Any]
_MOST_FOR_SHAPLEY = 16  # members of a model: 65,536 solves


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


@dataclass
class Job:
    """A game, and the means to read the vectors that go with it."""

    game: Game
    settings: Settings
    point_settings: Settings
    point: Floats | None = None
    epsilon: float = 0.0

    def read_point(self, given: str) -> Floats:
        try:
            return self.vector(given, self.point_settings)
        except InputError as error:
            raise error.renamed(sheet="point_sheet") from None

    def vector(self, given: str, settings: Settings | None = None) -> Floats:
        game = self.game
        settings = settings or replace(self.point_settings, value_column=None, sheet=None, notes=[])
        if given.lower() == "equal":
            return equal_split(game)
        if given.lower() == "shapley":
            return _shapley(game)
        if given.lower() == "savings" and not os.path.isfile(given):
            return _equal_savings(game)
        if given == "-" or os.path.exists(given):
            point = point_from(given, game, settings)
            self.settings.notes += settings.notes
            return point
        if not any(map(str.isdigit, given)) or Path(given).suffix[1:].isalpha():
            raise InputError(
                f"{given!r} is not a file.",
                "Give equal, shapley, savings, numbers such as 1,2,3, or a file.",
            )
        return point_from_text(given, game, settings)


def _shapley(game: Game) -> Floats:
    if game.program is not None and game.n > _MOST_FOR_SHAPLEY:
        raise UnsupportedError(
            f"The Shapley value of {game.n} members takes 2^{game.n} solves of the model.",
            "Give savings in place of shapley, or estimate it with sampled_shapley in Python.",
        )
    return coreproj.shapley(game)


def _equal_savings(game: Game) -> Floats:
    """Each player's own worth, and an equal share of the rest."""
    alone = np.array([game.worth([player]) for player in game.players])
    if not np.isfinite(alone).all():
        raise UnsupportedError(
            f"The model is infeasible for {game.players[np.isinf(alone).argmax()]} alone, so "
            "there are no savings to share.",
            "Start from another split, such as equal.",
        )
    return spread_gap(game, alone)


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
            status, message = BAD_INPUT, error.worded(as_typed)
        except SolverError as error:
            status, message = FAILED, error.worded(as_typed)
        except MemoryError:
            status, message = FAILED, "Memory ran out. Use fewer players, or a .npy file."
        except KeyboardInterrupt:
            status, message = 130, "Interrupted."
        except BrokenPipeError:
            raise  # click ends quietly
        except Exception as error:
            status, message = (
                FAILED,
                f"coreproj failed unexpectedly, with {error!r}. Please report it.",
            )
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
            settings = Settings(
                **{f.name: flags.pop(f.name) for f in fields(Settings) if f.name in flags}
            )
            settings.players = settings.players and as_labels(names(settings.players))
            point_settings = Settings(
                value_column=flags.pop("point_column", None),
                sheet=flags.pop("point_sheet", None),
                decimal=settings.decimal,
                encoding=settings.encoding,
            )
            with working("Reading"):
                game = _read(source, flags.pop("members"), flags.pop("tolerance"), settings)
                job = Job(game, settings, point_settings)
            with working("Solving"):
                try:
                    answer = solve(job, **flags)
                except EmptyCoreError as proof:
                    answer = _findings.empty_core(job.game, proof, job.point, job.epsilon, if_empty)
            answer.notes[:0] = (worded(note, as_typed) for note in settings.notes)
            if not job.game.complete:
                answer.notes.append(
                    f"This holds for the {job.game.n_constraints:,} listed coalitions only."
                )
            if game.program is not None:
                answer.notes.append(
                    f"{game.evaluations:,} worths were solved. No coalition can gain more than "
                    f"{game.tolerance:.3g} beyond what is shown."
                )
                answer.record["evaluations"] = game.evaluations
            deliver(answer, Path(source).name, as_json, details, output, report)
            return answer.status

        return command

    return decorate


def deliver(
    answer: Shown,
    name: str,
    as_json: bool,
    details: bool,
    output: Path | None,
    report: Path | None,
) -> None:
    command = click.get_current_context().info_name or ""
    with working("Writing"):
        if output and answer.status == EMPTY_CORE:
            answer.notes.append(f"There is no split, so {output} was not written.")
        elif output:
            _export.export(answer, command, output)
        if report:
            from ._report import page

            _export.write_atomically(report, page(answer, f"coreproj {command}: {name}").encode())
    if not as_json:
        show(answer, details)
        return
    click.echo(_export.json_text(answer.as_json(command)))
    if answer.status == EMPTY_CORE:
        click.echo(printable(" ".join(answer.verdict)), err=True)
