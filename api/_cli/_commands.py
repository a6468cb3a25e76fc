"""The commands and their flags."""

from contextlib import suppress
from pathlib import Path

import click

import coreproj
from coreproj._base import Bound, Bounds, EmptyCoreError, InputError, OnEmpty, as_number, tolerances
from coreproj.formulations import equal_split
from coreproj.games import spread_gap

from .._reading._numbers import is_number, parse_numbers
from . import _export, _findings
from ._answer import DONE, Answer
from ._auction import auction
from ._frame import Job, choice, guarded, names, on_a_game, options

_SPLITS = "equal, shapley, savings, numbers (1,2,3 or A=1,B=2) or a file."
_point = options(
    click.option(
        "--point", "-p", default="equal", show_default=True, metavar="SPLIT", help=_SPLITS
    ),
    click.option("--point-column", metavar="NAME", help="The column of the point's file."),
    click.option("--point-sheet", metavar="NAME", help="The sheet of the point's workbook."),
)
_near = click.option(
    "--near",
    default="equal",
    show_default=True,
    metavar="SPLIT",
    help="Ties go to the split nearest to this.",
)
_bounded = options(
    click.option(
        "--lower", metavar="NUMBERS", help="The least shares: one for all, one each, or A=1."
    ),
    click.option("--upper", metavar="NUMBERS", help="The greatest shares, likewise."),
)
_top = click.option(
    "--top",
    type=click.IntRange(1, 10_000),
    default=5,
    show_default=True,
    help="How many aggrieved coalitions to list.",
)
_solving = options(
    click.option(
        "--solver",
        default="reaching",
        show_default=True,
        help="Or osqp, highs, enumeration, cvxpy:NAME.",
    ),
    click.option(
        "--time-limit", type=float, metavar="SECONDS", help="Stop the solve after this long."
    ),
)
_TO_LEAST_CORE = (
    "For the nearest split whose worst grievance is least, use `coreproj project` "
    "with --on-empty least-core."
)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(coreproj.__version__, prog_name="coreproj")
def main() -> None:
    """Find the smallest side payment that leaves no group better off alone.

    GAME is a CSV, TSV, text, xlsx, JSON or .npy file of coalitions and their costs or profits, or
    - for standard input. With --members, it is a model in an MPS or LP file.

    \b
    Examples:
      coreproj template Ann Bo Cy --kind cost --output costs.xlsx
      coreproj check costs.xlsx --point 40,35,25
      coreproj project costs.xlsx --point 40,35,25 --report out.html
      coreproj project model.mps --members "in_*" --point savings
      coreproj auction bids.csv --round 1

    Exit status: 0 done, 1 a failed solve or check, 2 bad input, 3 an empty core.
    """


main.add_command(auction)


@main.command()
@_point
@click.option(
    "--weights", metavar="NUMBERS", help="One for each player. A heavier player moves less."
)
@_bounded
@click.option("--epsilon", type=float, default=0.0, help="The excess that a coalition may keep.")
@choice(
    "--on-empty",
    "raise",
    "least-core",
    default="raise",
    help="What to do if the core is empty, or the bounds miss it.",
)
@click.option("--tol", type=float, help="Relative to the size of the worths.  [default: 1e-12]")
@click.option("--proof", is_flag=True, help="Also show the ledger and the proof.")
@_top
@_solving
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
    job.point, job.epsilon = job.read_point(point), epsilon
    result = coreproj.project(
        job.game,
        job.point,
        weights=None if weights is None else job.vector(weights),
        bounds=_bounds(job, lower, upper),
        epsilon=epsilon,
        on_empty=on_empty,
        solver=solver,
        tol=tol,
        time_limit=time_limit,
    )
    return _findings.projection(job.game, result, epsilon, top, bool(lower or upper))


def _bounds(job: Job, lower: str | None, upper: str | None) -> Bounds | None:
    return (_bound(job, lower), _bound(job, upper)) if lower or upper else None


def _bound(job: Job, given: str | None) -> Bound:
    def number(text: str) -> float:
        return float(parse_numbers([text.strip()], lambda _: "the bound", job.point_settings)[0])

    if given is None:
        return None
    if "=" in given:
        labels = {str(label): label for label in job.game.players}
        pairs = (part.rpartition("=") for part in given.split(";" if ";" in given else ","))
        return {labels.get(name.strip(), name): number(value) for name, _, value in pairs}
    one_each = given.count(",") == job.game.n - 1 > 0
    return number(given) if is_number(given) and not one_each else job.vector(given)


@main.command()
@_point
@click.option(
    "--tol",
    type=click.FloatRange(0, 1),
    default=tolerances.VERIFY,
    show_default=True,
    help="The excess to overlook, relative to the size of the worths.",
)
@_top
@on_a_game(_TO_LEAST_CORE)
def check(job: Job, point: str, tol: float, top: int) -> Answer:
    """Say whether a split is stable, and who is most aggrieved.

    The exit status is 1 if it is not stable.

    \b
    Example:
      coreproj check costs.csv --point Ann=40,Bo=35,Cy=25
    """
    x, tol = job.read_point(point), as_number(tol, "--tol")
    job.point = spread_gap(job.game, x)
    distance = coreproj.project(job.game, job.point).distance
    return _findings.stability(job.game, x, distance, tol, top)


@main.command()
@_point
@on_a_game(f"An empty core has no failure. {_TO_LEAST_CORE}")
def failure(
    job: Job,
    point: str,
) -> Answer:
    """Measure the distance to the core's boundary; negative inside.

    \b
    Example:
      coreproj failure market.csv --point shapley
    """
    job.point = job.read_point(point)
    return _findings.failure(job.game, job.point, coreproj.failure(job.game, job.point))


@main.command("least-core")
@_near
@_bounded
@click.option("--per-capita", is_flag=True, help="Divide each excess by the size of its coalition.")
@_solving
@on_a_game()
def least_core(
    job: Job,
    near: str,
    lower: str | None,
    upper: str | None,
    per_capita: bool,
    solver: str,
    time_limit: float | None,
) -> Answer:
    """Find a split whose worst grievance is least.

    \b
    Example:
      coreproj least-core costs.csv --near shapley --lower 0
    """
    x = job.vector(near)
    result = coreproj.least_core(
        job.game,
        per_capita=per_capita,
        near=x,
        bounds=_bounds(job, lower, upper),
        solver=solver,
        time_limit=time_limit,
    )
    return _findings.least_core(job.game, result, x, per_capita)


@main.command()
@_near
@_bounded
@_solving
@on_a_game()
def chebyshev(
    job: Job, near: str, lower: str | None, upper: str | None, solver: str, time_limit: float | None
) -> Answer:
    """Find the safest split: the centre of a largest ball in the core.

    \b
    Example:
      coreproj chebyshev costs.csv --report out.html
    """
    x = job.vector(near)
    result = coreproj.chebyshev_core(
        job.game, near=x, bounds=_bounds(job, lower, upper), solver=solver, time_limit=time_limit
    )
    return _findings.chebyshev(job.game, result, x)


@main.command()
@click.option("--pre", is_flag=True, help="The prenucleolus: a player may do worse than alone.")
@_solving
@on_a_game()
def nucleolus(job: Job, pre: bool, solver: str, time_limit: float | None) -> Answer:
    """Find the split whose grievances, from the worst down, are least.

    \b
    Example:
      coreproj nucleolus costs.csv --json
    """
    concept = coreproj.prenucleolus if pre else coreproj.nucleolus
    result = concept(job.game, solver=solver, time_limit=time_limit)
    return _findings.nucleolus(job.game, result, equal_split(job.game), pre)


@main.command()
@_point
@_bounded
@click.option(
    "--time-limit",
    type=float,
    default=60.0,
    show_default=True,
    metavar="SECONDS",
    help="For each solve.",
)
@on_a_game()
def validate(
    job: Job, point: str, lower: str | None, upper: str | None, time_limit: float
) -> Answer:
    """Cross-check the answers against OSQP and HiGHS.

    \b
    Example:
      coreproj validate costs.csv --point shapley
    """
    x, bounds, result = job.read_point(point), _bounds(job, lower, upper), None
    report = coreproj.validation.cross_check(job.game, x, bounds=bounds, time_limit=time_limit)
    with suppress(EmptyCoreError, InputError):  # the core is empty, or the bounds miss it
        result = coreproj.project(job.game, x, bounds=bounds)
    return _findings.validation(job.game, report, x, result)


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
    type=click.Path(path_type=Path),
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
    from ._template import numbered, template as blank_sheet

    labels = names(given[0]) if len(given) == 1 else [name.strip() for name in given]
    labels += names(players or "")
    if len(labels) == 1 and labels[0].isdecimal():
        labels = numbered(int(labels[0]))
    if not labels or not all(labels):
        raise InputError(
            "A name is missing.", "Name the players, as in: coreproj template Ann Bo Cy"
        )
    _export.require_writable(output, (".csv", ".xlsx"), [])
    if output and output.exists():
        raise InputError(f"{output} exists, and may be filled in already.", "Give a new name.")
    sheet = blank_sheet(labels, kind)
    if output is None:
        click.echo(_export.csv_text(sheet), nl=False)
    elif output.suffix.lower() == ".csv":
        _export.write_atomically(output, _export.csv_text(sheet).encode("utf-8-sig"))
    else:
        _export.write_atomically(output, _export.workbook([sheet]))
    return DONE
