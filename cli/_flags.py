"""Flags that several commands on a game share."""

import click

from coreproj._reports import TOP

from ._job import RULES
from ._runner import options

SPLITS = f"{', '.join(RULES)}, numbers (1,2,3 or A=1,B=2 or 60%,40%) or a file."
point_file_flags = options(
    click.option("--point-column", metavar="NAME", help="The column of the point's file."),
    click.option("--point-sheet", metavar="NAME", help="The sheet of the point's workbook."),
)
point_flags = options(
    click.option("--point", "-p", default="equal", show_default=True, metavar="SPLIT", help=SPLITS),
    point_file_flags,
)
round_flags = options(
    click.option(
        "--round",
        "step",
        metavar="AMOUNT",
        help="Give multiples of this, such as 0.01, that add up. A stable split is kept stable.",
    ),
    click.option("--round-total", is_flag=True, help="With --round: round the total too."),
)
time_flag = click.option(
    "--time-limit", type=float, metavar="SECONDS", help="Stop a solve after this long."
)
near_flag = click.option(
    "--near",
    default="equal",
    show_default=True,
    metavar="SPLIT",
    help="Ties go to the split nearest to this.",
)
bound_flags = options(
    click.option(
        "--lower", metavar="NUMBERS", help="The least shares: one for all, one each, or A=1."
    ),
    click.option("--upper", metavar="NUMBERS", help="The greatest shares, likewise."),
)
top_flag = click.option(
    "--top",
    type=click.IntRange(1, 10_000),
    default=TOP,
    show_default=True,
    help="How many aggrieved coalitions to list.",
)
solver_flags = options(
    click.option(
        "--solver",
        default="reaching",
        show_default=True,
        help="Or osqp, highs, enumeration, cvxpy:NAME.",
    ),
    time_flag,
)
TO_LEAST_CORE = (
    "For the nearest split whose worst grievance is least, use `coreproj project` "
    "with --on-empty least-core."
)
