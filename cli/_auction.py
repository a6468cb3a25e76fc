"""The command for auctions. It loads the engine only when it runs."""

import os
from pathlib import Path
from typing import Any

import click

from coreproj import _reports as reports
from coreproj._readers import Settings, typed_amount

from ._errors import guarded, notes_of, noting
from ._flags import file_flags, output_flags
from ._job import amounts_by_name
from ._runner import chosen_unit, deliver, given_options, read_step, require_destinations
from ._terminal import working, working_in_log


@click.command()
@click.argument("source", metavar="FILE")
@click.option("--supply", metavar="UNITS", help="One number for all goods, or A=2,B=1.")
@click.option("--reserve", metavar="PRICES", help="For each unit, likewise.")
@click.option("--weights", metavar="WEIGHTS", help="reserve, or Ann=1,Bo=2.  [default: equal]")
@click.option(
    "--reference",
    default="vcg",
    show_default=True,
    metavar="PRICES",
    help="Or zero, or Ann=4,Bo=0.",
)
@click.option("--round", "step", metavar="UNIT", help="Round prices up to this, such as 0.01.")
@click.option(
    "--time-limit", type=float, metavar="SECONDS", help="Stop, with no prices, after this."
)
@click.option("--name", metavar="NAME", help="Which auction, if a JSON file has several.")
@click.option("--bidder-column", metavar="NAME", help="A heading or a number.")
@click.option("--amount-column", metavar="NAME", help="Likewise.")
@click.option("--package-column", metavar="NAME", help="Likewise.")
@file_flags
@output_flags
@guarded
def auction(
    source: str, as_json: bool, output: Path | None, report: Path | None, **flags: Any
) -> int:
    """Find an auction's winners and core prices.

    FILE is a table with a row for each bid, JSON or a CATS file, or - for standard input.

    \b
    Examples:
      coreproj auction bids.csv --supply A=2,B=1 --round 1000 --output prices.xlsx
      coreproj auction bids.xlsx --weights reserve --report out.html
    """
    from coreproj.auctions import auction_of, offers_from

    require_destinations(output, report, [source])
    settings = Settings(
        decimal=flags["decimal"],
        encoding=flags["encoding"],
        sheet=flags["sheet"],
        ignore_columns=flags["ignore_columns"],
    )
    supply = _by_name(flags["supply"], "supply", "", settings)
    columns = {role: flags[f"{role}_column"] for role in ("bidder", "amount", "package")}
    with noting(settings), working("Reading"):
        offers = offers_from(source, settings, columns, flags["name"], supply)
        unit = chosen_unit(offers.unit, flags["unit"])
        reserve = _by_name(flags["reserve"], "reserve", unit, settings)
        sale = auction_of(offers, settings, supply, reserve)
    step = read_step(flags["step"], unit, settings)
    # Each of --weights and --reference is a word, or a number for each bidder.
    rule = {}
    bidders = {str(bid.bidder): bid.bidder for bid in sale.bids}
    for flag in ("weights", "reference"):
        rule[flag] = flags[flag] and flags[flag].lower()
        if "=" in (flags[flag] or ""):
            given = _by_name(flags[flag], flag, unit, settings)
            rule[flag] = {bidders.get(name, name): number for name, number in given.items()}
    with noting(settings), working_in_log("Solving"):
        prices = sale.core_prices(**rule, time_limit=flags["time_limit"])
    answer = reports.auction_answer(sale, prices, step, unit)
    answer.rule = reports.auction_rule(prices)
    answer.options |= given_options()
    answer.notes += notes_of(settings)
    deliver(answer, os.path.basename(source), flags["title"], as_json, False, output, report)
    return reports.DONE


def _by_name(given: str | None, flag: str, unit: str, settings: Settings) -> Any:
    """From "2", "A=2,B=1" or "A=1,5; B=2"."""
    if given is None:
        return None
    if "=" not in given:
        return typed_amount(given, f"--{flag}", unit, settings)
    return amounts_by_name(given, f"--{flag}", flag, unit, settings)
