"""An auction's winners and prices, in words, tables and JSON."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from math import fsum
from typing import Any

from coreproj._base import JSON_VERSION
from coreproj._base.wording import figure, joined, plural, with_unit
from coreproj.auctions import Auction, Bid, CorePrices, visible_package

from ._answer import DONE, Table, places_for

# The prices of the winners, by the JSON key of each kind of price.
PriceColumns = dict[str, dict[Hashable, float]]
_HEADINGS = {"vcg": "VCG price", "payment": "Core price", "rounded": "Rounded up"}


@dataclass
class AuctionAnswer:
    """What the outputs show of an auction. The fields are those of `Shown`."""

    reading: str
    places: int
    unit: str
    verdict: list[str]
    tables: list[Table]
    record: dict[str, Any]
    notes: list[str]
    assumptions: tuple[str, ...]
    status: int = DONE
    rule: str = ""
    options: dict[str, str] = field(default_factory=dict)

    def as_json(self, command: str) -> dict[str, Any]:
        head = {"version": JSON_VERSION, "command": command, "status": "ok"}
        return {**head, **self.record, "assumptions": list(self.assumptions), "notes": self.notes}


def auction_answer(
    sale: Auction, prices: CorePrices, step: float | None, unit: str
) -> AuctionAnswer:
    """With a `step`, the prices are also shown rounded up to its multiples."""
    columns = {"vcg": prices.vcg, "payment": prices.payments}
    if step:
        columns["rounded"] = prices.rounded_up(step)
    totals = {key: fsum(column.values()) for key, column in columns.items()}
    return AuctionAnswer(
        reading=_reading(sale),
        places=places_for(prices.welfare, step),
        unit=unit,
        verdict=_verdict(prices, totals, step, unit),
        tables=[_winners_table(sale, prices, columns), _rivals_table(sale, prices, unit)],
        record=_record(sale, prices, columns, totals, step, unit),
        notes=[],
        assumptions=prices.assumptions,
    )


def _real_supply(sale: Auction) -> dict[Hashable, int]:
    return {good: units for good, units in sale.supply.items() if good not in sale.dummies}


def _package_text(sale: Auction, bid: Bid) -> str:
    package = visible_package(bid, sale.dummies)
    return joined(good if units == 1 else f"{units} x {good}" for good, units in package.items())


def _reading(sale: Auction) -> str:
    supply = _real_supply(sale)
    counts = {
        "bid": len(sale.bids),
        "bidder": len({bid.bidder for bid in sale.bids}),
        "good": len(supply),
        "unit": sum(supply.values()),
        "reserve price": len(sale.reserve),
    }
    listed = ", ".join(f"{count:,} {plural(noun, count)}" for noun, count in counts.items())
    return f"Read {listed}."


def _verdict(
    prices: CorePrices, totals: dict[str, float], step: float | None, unit: str
) -> list[str]:
    if not prices.winners:
        return ["No bid wins, so nothing is sold."]
    verdict = [
        f"The winning bids total {figure(prices.welfare, unit)}. The core prices total "
        f"{figure(prices.revenue, unit)}, against {figure(totals['vcg'], unit)} at VCG prices."
    ]
    if prices.tied:
        verdict.append("Other bids have the same total, so the rule for ties chose the winners.")
    else:
        verdict.append("No tie decided the winners.")
    if step:
        verdict.append(
            f"Rounded up to {with_unit(f'{step:,.12g}', unit)}, but never above a bid, the "
            f"prices total {figure(totals['rounded'], unit)}."
        )
    return verdict


def _winners_table(sale: Auction, prices: CorePrices, columns: PriceColumns) -> Table:
    headings = ["Bidder", "Package", "Bid", *(_HEADINGS[key] for key in columns)]
    rows = []
    for winner, bid in prices.winners.items():
        amounts = [column[winner] for column in columns.values()]
        rows.append([str(winner), _package_text(sale, bid), bid.amount, *amounts])
    return Table("Winners", headings, rows, totalled=True)


def _rivals_table(sale: Auction, prices: CorePrices, unit: str) -> Table:
    rows = []
    for group in prices.rivals:
        offers = (
            f"{bid.bidder} bids {figure(bid.amount, unit)} for {_package_text(sale, bid)}"
            for bid in group.bids
        )
        rows.append([joined(group.winners), group.amount, "; ".join(offers)])
    headings = ["Winners", "Must pay together", "Or else these bids would win"]
    return Table("Rival bids: why prices are above VCG's", headings, rows)


def _record(
    sale: Auction,
    prices: CorePrices,
    columns: PriceColumns,
    totals: dict[str, float],
    step: float | None,
    unit: str,
) -> dict[str, Any]:
    def entry(bid: Bid) -> dict[str, Any]:
        package = visible_package(bid, sale.dummies)
        return {"bidder": bid.bidder, "package": package, "bid": bid.amount}

    winners = [
        {
            **entry(bid),
            **{key: column[winner] for key, column in columns.items()},
            "weight": prices.weights[winner],
            "reference": prices.reference[winner],
        }
        for winner, bid in prices.winners.items()
    ]
    rivals = [
        {"winners": group.winners, "amount": group.amount, "bids": list(map(entry, group.bids))}
        for group in prices.rivals
    ]
    return {
        "supply": _real_supply(sale),
        "reserve": sale.reserve,
        "winners": winners,
        "welfare": prices.welfare,
        "revenue": prices.revenue,
        "vcg_revenue": totals["vcg"],
        "unit": step,
        "currency": unit or None,
        "rounded_revenue": totals.get("rounded"),
        "tied": prices.tied,
        "rivals": rivals,
    }
