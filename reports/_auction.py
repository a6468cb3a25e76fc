"""An auction's winners and prices, in words, tables and JSON."""

from collections.abc import Hashable
from dataclasses import dataclass
from math import fsum
from typing import Any

from coreproj._base import JSON_VERSION
from coreproj._base.wording import figure, joined, plural, with_unit
from coreproj.auctions import Auction, Bid, CorePrices, visible_package

from ._answer import DONE, PAGE_OF_ROWS, Exact, Inputs, Plain, Signable, Table, places_for
from ._inputs import checksum

# The prices of the winners, by the JSON key of each kind of price.
PriceColumns = dict[str, dict[Hashable, float]]
_HEADINGS = {"vcg": "VCG price", "payment": "Core price", "rounded": "Rounded up"}


@dataclass
class AuctionAnswer(Signable):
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

    @property
    def signers(self) -> list[str]:
        return ["The seller", *(str(winner["bidder"]) for winner in self.record["winners"])]

    def as_json(self, command: str) -> dict[str, Any]:
        head = {"version": JSON_VERSION, "command": command, "status": "ok"}
        head |= {"rule": self.rule, "options": self.options}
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
        rule="The core prices with the least total that are nearest to the reference prices.",
        inputs=_inputs(sale, prices),
    )


def _inputs(sale: Auction, prices: CorePrices) -> Inputs:
    """The goods, the bids, and what the choice among core prices rests on."""
    goods = [
        [
            f"{good} (only makes bids exclude each other)" if good in sale.dummies else str(good),
            units,
            Exact(sale.reserve.get(good, 0.0)),
        ]
        for good, units in sale.supply.items()
    ]
    bids = list(sale.bids)
    title = "Bids: all, as they were read"
    if len(bids) > PAGE_OF_ROWS:
        binding = [*prices.winners.values(), *(bid for g in prices.rivals for bid in g.bids)]
        keys = set(map(_key, binding))
        bids = [bid for bid in bids if _key(bid) in keys]
        title = f"Bids: of {len(sale.bids):,}, the winners and the rivals that bind"
    offers = [[str(bid.bidder), _goods_text(bid.package), Exact(bid.amount)] for bid in bids]
    weights = [
        [str(winner), Plain(prices.weights[winner]), float(prices.reference[winner])]
        for winner in prices.winners
    ]
    tables = [
        Table("Supply and reserves", ["Good", "Units", "Reserve price"], goods, in_full=True),
        Table(title, ["Bidder", "Package", "Bid"], offers, in_full=True),
        Table("Weights and reference prices", ["Winner", "Weight", "Reference price"], weights),
    ]
    digest = checksum([sorted(goods), sorted(map(_key, sale.bids))])
    covers = f"the supply, the reserves and all {len(sale.bids):,} bids"
    return Inputs(tables, f"SHA-256 of {covers}: {digest}")


def _key(bid: Bid) -> tuple[Any, ...]:
    package = sorted((str(good), units) for good, units in bid.package.items())
    return str(bid.bidder), bid.amount, *package


def _real_supply(sale: Auction) -> dict[Hashable, int]:
    return {good: units for good, units in sale.supply.items() if good not in sale.dummies}


def _package_text(sale: Auction, bid: Bid) -> str:
    return _goods_text(visible_package(bid, sale.dummies))


def _goods_text(package: dict[Hashable, int]) -> str:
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
    if len(set(prices.weights.values())) > 1:
        verdict.append("The winners have unequal weights in the choice among core prices.")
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
