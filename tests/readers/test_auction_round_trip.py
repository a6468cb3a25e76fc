"""Random auctions, written in each layout and format, read back equal.

The tests take a slice. For every case, run this file with a number of seeds.
"""

import csv
import io
import json
import logging
import random
import sys
import zipfile
from itertools import product
from xml.sax.saxutils import escape

import pytest
from openpyxl import Workbook

from coreproj.auctions import read_auction

BIDDERS = [
    "Alder",
    "Birch",
    "Cedar",
    "Dune",
    "Elm",
    "Fir",
    "Gale",
    "Heath",
    "Iris",
    "Juno",
    "Kite",
    "Lark",
    "Moss",
    "Nook",
    "Oak",
    "Pine",
]
GOODS = (["North", "South", "East", "Far West"], list("ABCD"), [f"Lot {k}" for k in range(1, 5)])
ORDERS = ("given", "reversed", "shuffled")


def random_auction(rng, n):
    supply = {good: rng.randint(1, 3) for good in rng.choice(GOODS)[: rng.randint(1, 4)]}
    bids = []
    for bidder in BIDDERS[:n]:
        for _ in range(rng.randint(1, 3)):
            goods = rng.sample(list(supply), rng.randint(1, len(supply)))
            amount = rng.choice([rng.randint(1, 9), rng.randint(1, 10**7) / 100])
            bids.append((bidder, amount, {good: rng.randint(1, supply[good]) for good in goods}))
    return bids, supply, {good: rng.randint(1, 400) / 4 for good in supply if rng.random() < 0.6}


def wide(bids, supply, reserve):
    rows = [[who, amount, *(units.get(g, 0) for g in supply)] for who, amount, units in bids]
    rows.append(["Supply", "", *supply.values()])
    rows.append(["Reserve", "", *(reserve.get(good, "") for good in supply)])
    return ["Bidder", "Amount", *supply], rows


def packages(bids, supply, reserve):
    def joined(units):
        return " + ".join(good if n == 1 else f"{n} x {good}" for good, n in units.items())

    rows = [[who, joined(units), amount] for who, amount, units in bids]
    rows += [["Reserve", good, price] for good, price in reserve.items()]
    return ["Bidder", "Package", "Bid"], [*rows, ["Supply", joined(supply), ""]]


def row_for_each_good(bids, supply, reserve):
    rows = [
        [number, who, good, n, amount]
        for number, (who, amount, units) in enumerate(bids, 1)
        for good, n in units.items()
    ]
    rows += [["", "Supply", good, n, ""] for good, n in supply.items()]
    rows += [["", "Reserve", good, "", price] for good, price in reserve.items()]
    return ["Bid ID", "Bidder", "Lot", "Quantity", "Amount"], rows


def as_text(rows, delimiter, mark="."):
    text = io.StringIO()
    marked = ([str(cell).replace(".", mark) for cell in row] for row in rows)
    csv.writer(text, delimiter=delimiter).writerows(marked)
    return text.getvalue().encode()


def as_xlsx(rows):
    book = Workbook()
    for row in rows:
        book.active.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def as_ods(rows):
    def cell(value):
        if isinstance(value, str):
            return f"<table:table-cell><text:p>{escape(value)}</text:p></table:table-cell>"
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="Bids">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return content.getvalue()


FORMATS = {
    "csv": lambda rows: as_text(rows, ","),
    "european": lambda rows: as_text(rows, ";", ","),
    "tsv": lambda rows: as_text(rows, "\t"),
    "xlsx": as_xlsx,
    "ods": as_ods,
}
LAYOUTS = {layout.__name__: layout for layout in (wide, packages, row_for_each_good)}
FORMS = [*product(LAYOUTS, FORMATS), ("lists", "json"), ("objects", "json")]


def check(layout, form, n, order, seed):
    rng = random.Random(f"{layout} {form} {n} {order} {seed}")
    bids, supply, reserve = random_auction(rng, n)

    def ordered(rows):
        if order == "shuffled":
            return rng.sample(rows, len(rows))
        return rows[::-1] if order == "reversed" else rows

    def canonical(bids):
        return sorted((who, amount, sorted(units.items())) for who, amount, units in bids)

    if form == "json":
        objects = [dict(zip(("bidder", "amount", "package"), bid, strict=True)) for bid in bids]
        listed = ordered(bids if layout == "lists" else objects)
        content = json.dumps({"bids": listed, "supply": supply, "reserve": reserve}).encode()
    else:
        header, rows = LAYOUTS[layout](bids, supply, reserve)
        content = FORMATS[form]([header, *ordered(rows)])
    auction = read_auction(io.BytesIO(content))
    assert canonical(auction.bids) == canonical(bids)
    assert (auction.supply, auction.reserve) == (supply, reserve)


@pytest.mark.parametrize(("layout", "form"), FORMS)
def test_an_auction_reads_back_equal(layout, form):
    for n, order in zip((2, 7, 16), ORDERS, strict=True):
        check(layout, form, n, order, 0)


if __name__ == "__main__":
    logging.disable()
    cases = list(product(FORMS, range(2, 17), ORDERS, range(int(sys.argv[1]))))
    for (layout, form), n, order, seed in cases:
        check(layout, form, n, order, seed)
    print(f"{len(cases)} auctions read back equal.")
