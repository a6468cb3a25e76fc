"""The command that settles every game of a long table."""

from pathlib import Path
from typing import Any

import click

from coreproj import _reports as reports
from coreproj._base import InputError, OnEmpty
from coreproj._base.wording import printable
from coreproj._reports import DONE, FAILED, RULES

from ._errors import guarded, noting
from ._flags import (
    FILE_TO_WRITE,
    choice,
    file_flags,
    format_flag,
    json_flag,
    kind_flag,
    missing_flag,
)
from ._runner import read_step, take_settings
from ._terminal import as_typed


@click.command()
@click.argument("source", metavar="FILE")
@click.option("--by", required=True, metavar="COLUMN", help="The column that names each game.")
@click.option(
    "--point",
    "-p",
    default="shapley",
    show_default=True,
    metavar="SPLIT",
    help=f"{', '.join(RULES)}, or a file with the columns of --by, player and proposed.",
)
@click.option("--round", "step", metavar="AMOUNT", help="Give multiples of this, such as 0.01.")
@choice(
    "--on-empty",
    "raise",
    "least-core",
    default="least-core",
    show_default=True,
    help="If no split is stable: put the game in error, or take the least worst grievance.",
)
@click.option("--time-limit", type=float, metavar="SECONDS", help="For each game.")
@kind_flag
@choice("--order", "binary", "size", "dictionary", help="The order of bare vectors.")
@click.option("--baseline", metavar="AMOUNT", help="Taken from every worth, or 'subtract'.")
@missing_flag
@click.option("--players", metavar="A,B,C", help="Their names, if the file has none.")
@click.option("--value-column", metavar="NAME", help="The column of worths.")
@click.option("--coalition-column", metavar="NAME", help="The column of coalitions.")
@format_flag
@file_flags
@json_flag
@click.option("--output", "-o", type=FILE_TO_WRITE, help="Write .csv, .xlsx or .json.")
@click.option("--summary", type=FILE_TO_WRITE, help="Write each game's status to a .csv file.")
@guarded
def settle(
    source: str,
    by: str,
    point: str,
    step: str | None,
    on_empty: OnEmpty,
    time_limit: float | None,
    as_json: bool,
    output: Path | None,
    summary: Path | None,
    **flags: Any,
) -> int:
    """Find the nearest stable split in each game of a long table.

    Without --output, the amounts are printed as CSV. If a game is in error, the others are still
    written, and the exit status is 1.

    \b
    Example:
      coreproj settle routes.csv --by route --round 0.01 --output amounts.xlsx
    """
    reports.require_writable(output, reports.OUTPUT_SUFFIXES, [source, point])
    reports.require_writable(summary, (".csv",), [source, point])
    if output and summary and output.resolve() == summary.resolve():
        raise InputError(f"{output} cannot hold both tables.", "Give the summary another name.")
    settings = take_settings(flags)
    unit = read_step(step, "", settings)
    with noting(settings):
        result = reports.settlement_of(
            source,
            by,
            settings,
            point,
            unit,
            on_empty,
            time_limit,
            spell=as_typed,
            convert_unit=lambda stated: read_step(step, stated, settings),
        )
    if output:
        reports.write_settlement(result, output)
    if summary:
        reports.write_settlement(result, summary, summary=True)
    # Where standard output holds the data, the words go to standard error.
    prints_data = as_json or not output
    if prints_data:
        click.echo(reports.settlement_text(result, as_json), nl=False)
    click.echo(str(result), err=prints_data)
    for note in result.notes:
        click.echo(f"Note: {printable(note)}", err=prints_data)
    return FAILED if result.errors else DONE
