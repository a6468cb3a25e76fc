"""The command for auctions. It loads the engine only when it runs."""

import os
import sys
from contextlib import nullcontext
from dataclasses import dataclass
from math import fsum
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from coreproj._base import JSON_VERSION, InputError, Option
from coreproj._base.wording import figure, joined, plural, with_unit
from coreproj._readers import Settings, quoted, typed_amount
from coreproj._reports import DONE, Table, _export, places_for

from ._runner import (
    chosen_unit,
    deliver,
    file_flags,
    guarded,
    notes_of,
    noting,
    output_flags,
    read_step,
)
from ._terminal import working

if TYPE_CHECKING:
    from coreproj.auctions import Auction, Bid, CorePrices


@dataclass
class Outcome:
    reading: str
    places: int
    unit: str
    verdict: list[str]
    tables: list[Table]
    record: dict[str, Any]
    notes: list[str]
    assumptions: tuple[str, ...]
    status: int = DONE

    def as_json(self, command: str) -> dict[str, Any]:
        head = {"version": JSON_VERSION, "command": command, "status": "ok"}
        return {**head, **self.record, "assumptions": list(self.assumptions), "notes": self.notes}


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
    from coreproj.auctions._reader import auction_of, offers_from

    _export.require_writable(output, _export.FORMATS, [source])
    _export.require_writable(report, (".html", ".htm"), [source])
    settings = Settings(decimal=flags["decimal"], encoding=flags["encoding"], sheet=flags["sheet"])
    supply = _by_name(flags["supply"], "supply", "", settings)
    columns = {role: flags[f"{role}_column"] for role in ("bidder", "amount", "package")}
    with noting(settings), working("Reading"):
        offers = offers_from(source, settings, columns, flags["name"], supply)
        unit = chosen_unit(offers.unit, flags["unit"])
        reserve = _by_name(flags["reserve"], "reserve", unit, settings)
        sale = auction_of(offers, settings, supply, reserve)
    step = read_step(flags["step"], unit, settings)
    rule = {}
    bidders = {str(bid.bidder): bid.bidder for bid in sale.bids}
    for flag in ("weights", "reference"):
        rule[flag] = flags[flag] and flags[flag].lower()
        if "=" in (flags[flag] or ""):
            given = _by_name(flags[flag], flag, unit, settings)
            rule[flag] = {bidders.get(name, name): number for name, number in given.items()}
    progress = nullcontext() if sys.stderr.isatty() else working("Solving")  # or the engine reports
    with noting(settings), progress:
        prices = sale.core_prices(**rule, time_limit=flags["time_limit"])
    outcome = _outcome(sale, prices, step, unit)
    outcome.notes += notes_of(settings)
    deliver(outcome, os.path.basename(source), flags["title"], as_json, False, output, report)
    return DONE


def _by_name(given: str | None, flag: str, unit: str, settings: Settings) -> Any:
    """From "2", "A=2,B=1" or "A=1,5; B=2"."""
    if given is None or "=" not in given:
        return None if given is None else typed_amount(given, f"--{flag}", unit, settings)
    numbers = dict[str, float]()
    for part in filter(str.strip, given.split(";" if ";" in given else ",")):
        name, _, value = map(str.strip, part.rpartition("="))
        if not name or name in numbers:
            raise InputError(
                (Option(flag), f" has {quoted(part)}, with no name of its own."),
                "Write A=2,B=1. If a name or a number has a comma, end each entry with ;.",
            )
        numbers[name] = typed_amount(value, f"--{flag}", unit, settings)
    return numbers


def _outcome(sale: "Auction", prices: "CorePrices", step: float | None, unit: str) -> Outcome:
    from coreproj.auctions._result import shown

    def money(amount: float) -> str:
        return figure(amount, unit)

    def real(by_good: dict[Any, Any]) -> dict[Any, Any]:
        return {good: n for good, n in by_good.items() if good not in sale.dummies}

    def package(bid: "Bid") -> str:
        units = shown(bid, sale.dummies)
        return joined(good if n == 1 else f"{n} x {good}" for good, n in units.items())

    def entry(bid: "Bid") -> dict[str, Any]:
        return {"bidder": bid.bidder, "package": shown(bid, sale.dummies), "bid": bid.amount}

    columns = {"vcg": prices.vcg, "payment": prices.payments}
    if step:
        columns["rounded"] = prices.rounded_up(step)
    winners = [
        entry(bid) | {key: column[winner] for key, column in columns.items()}
        for winner, bid in prices.winners.items()
    ]
    totals = {key: fsum(column.values()) for key, column in columns.items()}
    verdict = ["No bid wins, so nothing is sold."]
    if winners:
        verdict = [
            f"The winning bids total {money(prices.welfare)}. The core prices total "
            f"{money(prices.revenue)}, against {money(totals['vcg'])} at VCG prices.",
            "Other bids have the same total, so the rule for ties chose the winners."
            if prices.tied
            else "No tie decided the winners.",
        ]
        if step:
            verdict.append(
                f"Rounded up to {with_unit(f'{step:,.12g}', unit)}, but never above a bid, the "
                f"prices total {money(totals['rounded'])}."
            )
    rivals = [
        [
            joined(group.winners),
            group.amount,
            "; ".join(f"{b.bidder} bids {money(b.amount)} for {package(b)}" for b in group.bids),
        ]
        for group in prices.rivals
    ]
    tables = [
        Table(
            "Winners",
            ["Bidder", "Package", "Bid", "VCG price", "Core price", "Rounded up"][
                : 3 + len(columns)
            ],
            [
                [str(winner), package(bid), bid.amount, *(c[winner] for c in columns.values())]
                for winner, bid in prices.winners.items()
            ],
            totalled=True,
        ),
        Table(
            "Rival bids: why prices are above VCG's",
            ["Winners", "Must pay together", "Or else these bids would win"],
            rivals,
        ),
    ]
    record = {
        "supply": real(sale.supply),
        "reserve": sale.reserve,
        "winners": [
            row | {"weight": prices.weights[winner], "reference": prices.reference[winner]}
            for row, winner in zip(winners, prices.winners, strict=True)
        ],
        "welfare": prices.welfare,
        "revenue": prices.revenue,
        "vcg_revenue": totals["vcg"],
        "unit": step,
        "currency": unit or None,
        "rounded_revenue": totals.get("rounded"),
        "tied": prices.tied,
        "rivals": [
            {"winners": group.winners, "amount": group.amount, "bids": list(map(entry, group.bids))}
            for group in prices.rivals
        ],
    }
    counts = {
        "bid": len(sale.bids),
        "bidder": len({bid.bidder for bid in sale.bids}),
        "good": len(real(sale.supply)),
        "unit": sum(real(sale.supply).values()),
        "reserve price": len(sale.reserve),
    }
    reading = ", ".join(f"{n:,} {plural(noun, n)}" for noun, n in counts.items())
    places = places_for(prices.welfare, step)
    return Outcome(
        f"Read {reading}.", places, unit, verdict, tables, record, [], prices.assumptions
    )
