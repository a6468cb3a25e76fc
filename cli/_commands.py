"""The program, and its commands on a split that the user proposes."""

from contextlib import suppress
from pathlib import Path

import click

import coreproj
from coreproj import _reports as reports
from coreproj._base import EmptyCoreError, InputError, OnEmpty, as_number, tolerances
from coreproj._base.files import suffix_of
from coreproj._reports import DONE, Answer, misses_total
from coreproj.games import spread_gap

from ._auction import auction
from ._benchmark import benchmark
from ._errors import guarded
from ._flags import (
    FILE_TO_WRITE,
    TO_LEAST_CORE,
    bound_flags,
    choice,
    on_empty_flag,
    point_flags,
    round_flags,
    solver_flags,
    top_flag,
)
from ._job import Job
from ._rule_commands import COMMANDS
from ._runner import names, on_a_game
from ._settle import settle


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(coreproj.__version__, prog_name="coreproj")
def main() -> None:
    """Find the smallest side payment that leaves no group better off alone.

    GAME is a CSV, TSV, text, xlsx, ods, JSON, .npy or .npz file of coalitions and their costs or
    profits, or - for standard input. With --members, it is a model in an MPS or LP file.

    \b
    Examples:
      coreproj template Ann Bo Cy --kind cost --output costs.xlsx
      coreproj compare costs.xlsx
      coreproj nucleolus costs.xlsx --round 0.01
      coreproj check costs.xlsx --point 40,35,25
      coreproj project costs.xlsx --point 40,35,25 --report out.html
      coreproj project model.mps --members "in_*" --point savings
      coreproj auction bids.csv --round 1

    Exit status: 0 done, 1 a failed solve or check, 2 bad input, 3 an empty core.
    """


for _command in (auction, benchmark, settle, *COMMANDS):
    main.add_command(_command)


@main.command()
@point_flags
@click.option(
    "--weights", metavar="NUMBERS", help="One for each player. A heavier player moves less."
)
@bound_flags
@click.option("--epsilon", type=float, default=0.0, help="The excess that a coalition may keep.")
@on_empty_flag
@click.option("--tol", type=float, help="Relative to the size of the worths.  [default: 1e-12]")
@click.option("--proof", is_flag=True, help="Also show the ledger and the proof.")
@top_flag
@round_flags
@solver_flags
@on_a_game("For the nearest split whose worst grievance is least, add --on-empty least-core.")
def project(
    job: Job,
    point: str,
    weights: str | None,
    lower: str | None,
    upper: str | None,
    epsilon: float,
    on_empty: OnEmpty,
    tol: float | None,
    top: int,
    solver: str,
    time_limit: float | None,
) -> Answer:
    """Find the nearest stable split.

    \b
    Examples:
      coreproj project costs.csv --point shapley
      coreproj project costs.csv --point proposal.csv --lower 0 --output split.xlsx
    """
    job.point = job.read_point(point)
    job.epsilon = epsilon
    result = coreproj.project(
        job.game,
        job.point,
        weights=None if weights is None else job.split(weights, role="weight"),
        bounds=job.read_bounds(lower, upper),
        epsilon=epsilon,
        on_empty=on_empty,
        solver=solver,
        tol=tol,
        time_limit=time_limit,
    )
    answer = reports.projection_answer(job.request, result, top)
    answer.rule = reports.projection_rule(result.epsilon)
    return answer


@main.command()
@point_flags
@click.option(
    "--tol",
    type=click.FloatRange(0, 1),
    default=tolerances.VERIFY,
    show_default=True,
    help="The excess to overlook, relative to the size of the worths.",
)
@top_flag
@on_a_game(TO_LEAST_CORE, "The proposal is set against what each coalition has on its own.")
def check(job: Job, point: str, tol: float, top: int) -> Answer:
    """Say whether a split is stable, and who is most aggrieved.

    The exit status is 1 if it is not stable.

    \b
    Example:
      coreproj check costs.csv --point Ann=40,Bo=35,Cy=25
    """
    x = job.read_point(point, "split")
    tol = as_number(tol, "--tol")
    job.point = x if misses_total(job.game, x, tol) else spread_gap(job.game, x)
    # An empty core raises here, and its report then judges `job.point`.
    distance = coreproj.project(job.game, job.point).distance
    return reports.stability_answer(job.game, x, distance, tol, top)


@main.command()
@point_flags
@on_a_game(
    f"An empty core has no failure. {TO_LEAST_CORE}",
    "The distance from the proposal to the boundary of the core.",
)
def failure(job: Job, point: str) -> Answer:
    """Measure the distance to the core's boundary; negative inside.

    \b
    Example:
      coreproj failure market.csv --point shapley
    """
    job.point = job.read_point(point, "split")
    return reports.failure_answer(job.game, job.point, coreproj.failure(job.game, job.point))


@main.command()
@point_flags
@bound_flags
@click.option(
    "--time-limit",
    type=float,
    default=60.0,
    show_default=True,
    metavar="SECONDS",
    help="For each solve.",
)
@on_a_game(rule="Each answer is checked by other solvers.")
def validate(
    job: Job, point: str, lower: str | None, upper: str | None, time_limit: float
) -> Answer:
    """Cross-check the answers against OSQP and HiGHS.

    \b
    Example:
      coreproj validate costs.csv --point shapley
    """
    x = job.read_point(point)
    bounds = job.read_bounds(lower, upper)
    result = None
    report = coreproj.validation.cross_check(job.game, x, bounds=bounds, time_limit=time_limit)
    with suppress(EmptyCoreError, InputError):  # the core is empty, or the bounds miss it
        result = coreproj.project(job.game, x, bounds=bounds)
    return reports.validation_answer(job.game, report, x, result)


@main.command()
@click.argument("given", metavar="NAME...", nargs=-1)
@click.option("--players", metavar="A,B,C", help="The names, if they are not given as arguments.")
@choice(
    "--kind",
    "cost",
    "profit",
    default="cost",
    show_default=True,
    help="The heading of the blank column.",
)
@click.option(
    "--output",
    "-o",
    type=FILE_TO_WRITE,
    help="A new .csv or .xlsx file. By default CSV is printed.",
)
@guarded
def template(given: tuple[str, ...], players: str | None, kind: str, output: Path | None) -> int:
    """Write a blank sheet of coalitions to fill in.

    Give the players' names, or how many there are.

    \b
    Example:
      coreproj template Ann Bo Cy --output costs.xlsx
    """
    labels = names(given[0]) if len(given) == 1 else [name.strip() for name in given]
    labels += names(players or "")
    if len(labels) == 1 and labels[0].isdecimal():
        labels = reports.numbered_players(int(labels[0]))
    if not labels or not all(labels):
        raise InputError(
            "A name is missing.", "Name the players, as in: coreproj template Ann Bo Cy"
        )
    reports.require_writable(output, (".csv", ".xlsx"), [])
    if output and output.exists():
        raise InputError(f"{output} exists, and may be filled in already.", "Give a new name.")
    sheet = reports.blank_sheet(labels, kind)
    if output is None:
        click.echo(reports.csv_text(sheet), nl=False)
    elif suffix_of(output) == ".csv":
        reports.write_atomically(output, reports.csv_text(sheet).encode("utf-8-sig"))
    else:
        reports.write_atomically(output, reports.workbook([sheet]))
    return DONE
