"""The command that compares solvers on the user's files."""

from pathlib import Path
from typing import Any

import click

import coreproj
from coreproj import _reports as reports
from coreproj._base import InputError, UnsupportedError
from coreproj._base.wording import listing, plural, printable

from ._errors import guarded, notes_of
from ._flags import choice, output_flags, point_flags, reading_flags
from ._job import Job, require_columns_found
from ._runner import deliver, names, read_from_flags, require_destinations
from ._terminal import working_in_log


@click.command()
@click.argument("sources", metavar="FILE...", nargs=-1, required=True)
@click.option(
    "--solver",
    "--solvers",
    "solvers",
    multiple=True,
    metavar="NAME",
    help="reaching, or a name that qpsolvers knows. Repeat it, or write a,b.  "
    "[default: reaching,osqp,highs,clarabel]",
)
@choice(
    "--problem",
    "projection",
    "least-core",
    "chebyshev",
    default="projection",
    show_default=True,
    help="What each solver solves.",
)
@click.option(
    "--time-limit",
    type=float,
    default=10.0,
    show_default=True,
    metavar="SECONDS",
    help="For each solve.",
)
@point_flags
@reading_flags
@output_flags
@guarded
def benchmark(
    sources: tuple[str, ...], as_json: bool, output: Path | None, report: Path | None, **flags: Any
) -> int:
    """Compare solvers' times and errors on your own games.

    Each solver shows its own answer. One that is absent, fails or runs out of time gets a row that
    says so. The flags hold for every file.

    \b
    Examples:
      coreproj benchmark costs.csv market.npy --order binary
      coreproj benchmark costs.csv --solver reaching,daqp --problem least-core -o times.csv
    """
    unit = flags.pop("unit")
    require_destinations(output, report, [*sources, flags["point"]])
    # A game goes by its file's name, unless two files share one.
    sources = tuple(dict.fromkeys(sources))
    short = [Path(source).name for source in sources]
    labels = short if len(set(short)) == len(short) else sources
    games = {}
    points = {}
    notes = []
    for label, source in zip(labels, sources, strict=True):
        try:
            game, settings, point_settings = read_from_flags(source, unit, dict(flags))
            points[label] = Job(game, point_settings).read_point(flags["point"])
            require_columns_found(settings)
        except (InputError, UnsupportedError):
            if len(sources) > 1:
                click.echo(f"In {printable(source)}:", err=True)
            raise
        games[label] = game
        reading = f"Read as {game.kind}s, with {game.n} {plural('player', game.n)}."
        notes += [f"{label}: {note}" for note in (reading, *notes_of(settings))]
    with working_in_log("Timing"):
        result = coreproj.validation.benchmark(
            games,
            points,
            solvers=names(",".join(flags["solvers"])) if flags["solvers"] else None,
            problem=flags["problem"],
            time_limit=flags["time_limit"],
        )
    answer = reports.benchmark_answer(result, notes)
    deliver(answer, listing(labels), flags["title"], as_json, False, output, report)
    return answer.status
