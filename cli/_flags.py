"""Flags that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from coreproj._readers import FORMATS
from coreproj._reports import RULES, TOP

Decorator = Callable[[Any], Any]
FILE_TO_WRITE = click.Path(path_type=Path, readable=False)


def options(*decorators: Decorator) -> Decorator:
    """Several decorators as one. The help lists their flags in this order."""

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
    click.option(
        "--ignore-column",
        "ignore_columns",
        multiple=True,
        metavar="NAME",
        help="A column to leave unread: a heading or a number. It may repeat.",
    ),
)
json_flag = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")

output_flags = options(
    json_flag,
    click.option("--output", "-o", type=FILE_TO_WRITE, help="Also write .csv, .xlsx or .json."),
    click.option("--report", type=FILE_TO_WRITE, help="Also write one .html page."),
    click.option("--title", metavar="TEXT", help="Of the page and the workbook."),
    click.option("--unit", metavar="TEXT", help="Such as EUR or MWh.  [default: the file's]"),
)
kind_flag = choice(
    "--kind", "cost", "profit", help="By default what the heading says, or else profit."
)
missing_flag = choice(
    "--missing",
    "error",
    "zero",
    "unconstrained",
    default="error",
    help="What an absent coalition means.",
)
format_flag = choice("--coalition-format", *FORMATS, help="How to read a coalition such as 12.")

reading_flags = options(
    kind_flag,
    choice("--order", "binary", "size", "dictionary", help="The order of a bare vector."),
    click.option("--game", metavar="NAME", help="One of several in the file: a name or a number."),
    click.option(
        "--baseline",
        metavar="AMOUNT",
        help="Taken from every worth. 'subtract' takes the empty coalition's.",
    ),
    missing_flag,
    click.option("--players", metavar="A,B,C", help="Their order, or names if the file has none."),
    click.option(
        "--value-column", metavar="NAME", help="The column of worths: a heading or a number."
    ),
    click.option("--coalition-column", metavar="NAME", help="The column of coalitions."),
    format_flag,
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
)
game_flags = options(click.argument("source", metavar="GAME"), reading_flags, output_flags)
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
on_empty_flag = choice(
    "--on-empty",
    "raise",
    "least-core",
    default="raise",
    help="If no split is stable: stop, or take one whose worst grievance is least.",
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
