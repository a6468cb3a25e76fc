"""Every cell of an auction's file is used, is named in a note, or stops the reading."""

import io
import json
from pathlib import Path

import pytest

from coreproj import InputError
from coreproj.auctions import read_auction

FILES = Path(__file__).parents[1] / "files"
EXAMPLE = {"Alder": 850, "Birch": 500, "Dune": 550}
TWO_LOTS = {"Alder": 17, "Birch": 15}
TWO_OF_EACH = {"Alder": 1200, "Birch": 250, "Dune": 700}
LONG = "bidder,amount,package"


def read(source, **options):
    return read_auction(io.StringIO(source) if "\n" in source else FILES / source, **options)


@pytest.mark.parametrize(
    ("file", "options", "payments"),
    [
        ("reserve_in_millions.csv", {}, {name: 1000 * p for name, p in EXAMPLE.items()}),
        ("bids_in_thousands.csv", {}, EXAMPLE),
        ("bid_over_rows.csv", {"supply": 1}, TWO_LOTS),
        ("bid_over_rows_quantity.csv", {"supply": 2}, TWO_OF_EACH),
        ("blocks_column.csv", {"supply": {"North": 2}}, {"Alder": 1100, "Dune": 800}),
        ("units_in_brackets.csv", {"supply": 2}, TWO_OF_EACH),
        ("column_winning.csv", {"supply": 2}, TWO_OF_EACH),
        ("subtotals.csv", {}, EXAMPLE),
        ("lots_sheet.xlsx", {}, EXAMPLE),
        ("lots_sheet.xlsx", {"sheet": "Bids"}, EXAMPLE),
        ("column_round.csv", {}, EXAMPLE),
        ("column_date.csv", {}, EXAMPLE),
        ("supply_on_top.csv", {}, EXAMPLE),
        ("two_header_rows.xlsx", {}, EXAMPLE),
        ("column_status.csv", {"ignore_columns": ["status"]}, EXAMPLE),
        ("sats.txt", {}, {"bidder -1": 20, "bidder -2": 12}),
        ("sats.json", {}, {0: 20, 1: 12}),
        ("empty_package.csv", {}, {"B0": 18, "B1": 22}),
    ],
)
def test_a_file_gives_its_prices(file, options, payments):
    assert read(file, **options).core_prices().payments == pytest.approx(payments)


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("lots_plural.csv", "one good or a package"),
        ("package_all.csv", "Line 4 names 'All'"),
        ("tender.csv", "Tenders are not offered"),
        ("or_bids.csv", "C2.*at most one bid"),
        ("column_status.csv", 'E7.*ignore_columns="status"'),
        ("bidder_left_blank.csv", "Line 6 has no bidder"),
        (f"{LONG}\nAnn,1,A\nBo,2,Both lots", "Both lots"),
        (f"{LONG}\nAnn,1,A\nBo,2,A or B", "A or B"),
        (f"{LONG}\nAnn,1,North\nBo,2,North.", "another spelling"),
        (f"{LONG}\nAnn,1,A\nAnn,2,B\nAnn total,4,A+B", "A4 may be no bidder"),
        (f"{LONG}\nAnn,5,A\nReserve for A,2,A", "A3 may be no bidder"),
        (f"{LONG},size\nAnn,1,A,2", "unclear what 'size'"),
        (f"{LONG},valid\nAnn,1,A,yes\nBo,2,A,no", "D3"),
        (f"{LONG},comment\nAnn,1,A,\nBo,2,A,Cancelled by phone", "D3"),
        (f"{LONG},bid no\nAnn,1,A,1\nAnn,2,B,1", "D3.*another amount"),
        ("bidder,price per unit,lot,qty\nAnn,5,A,2", "for each unit"),
        ("bidder,amount,A,B\nAnn,1,1,0\nBo,2,1,1\nsupply,,1,", "unclear what 'B'"),
        ("bidder,amount,A,Local\nAnn,1,1,yes\nBo,2,1,no", "unclear what 'Local'"),
        ("OR bids\nbidder,amount,A\nAnn,1,1", "at most one bid"),
        (f"{LONG}\nAnn,1,North\nBo,2,North 2", "North 2"),
        ("Bidder,Band,Lots,Amount\nAnn,North,2,5", 'package_column="Band"'),
        ("bidder,amount,A,B,Rang\nAnn,1,1,0,1\nBo,2,0,1,2\nCy,2,1,1,1", "unclear what 'Rang'"),
        ("bidder,amount,A\nAnn,1,1\nBo,2,1\nCy,4,1\nGesamt,7,3", "A5 sums those above"),
        (f"{LONG}\nAnn,1,Nord\nBo,2,Süd\nCy,4,Nord und Süd", "Nord und Süd"),
        (f"{LONG}\nAnn,1,North\nBo,2,North 2 pcs", "North 2 pcs"),
        (f"{LONG}\nAnn,1,A\nditto,2,B", "A3 may be no bidder"),
        (f"{LONG},type\nAnn,1,A,buy\nBo,2,A,sell", "D3"),
        ("Bieter,Preis pro Stück,Paket\nAnn,5,2 x A", "for each unit"),
        (f"{LONG},scale\nAnn,900,A,k\nBo,2,A,m", "unclear what 'scale'"),
        ("Supplier,Price,Lot\nAnn,1,A", "tender"),
        ('{"language": "OR",\n"bids": [["Ann", 1, "A"]]}', "OR bids"),
    ],
)
def test_a_second_reading_stops(source, words, caplog):
    with pytest.raises(InputError, match=words):
        read(source)
    assert "total" not in caplog.text


def test_goods_that_the_file_does_not_list_are_named(caplog):
    auction = read("bidder,amount,A,B,Priority\nAnn,1,1,0,2\nBo,2,0,1,1", supply=2)
    assert auction.supply == {"A": 2, "B": 2}
    assert "taken to be 'A', 'B'" in caplog.text
    assert "not used as bids or goods: 'Priority'" in caplog.text


def test_a_tender_is_refused_whatever_columns_are_chosen():
    with pytest.raises(InputError, match="lowest bids win"):
        read("tender.csv", bidder_column="Carrier", amount_column="Cost", package_column="Lanes")


@pytest.mark.parametrize(
    ("file", "words"),
    [
        ("bidder_with_period.csv", "'Dune.' and 'Dune' nearly match"),
        ("empty_package.csv", "Line 2, from 'B0', names no good"),
        ("subtotals.csv", "A7 was taken as a total"),
        ("column_round.csv", "bids or goods: 'Round'"),
        (f"Sale of May\n{LONG}\nAnn,1,A", "titles or comments: 1"),
        ("lots_sheet.xlsx", "'Read me'"),
    ],
)
def test_what_is_left_out_or_doubtful_is_named(file, words, caplog):
    read(file)
    assert words in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "bidder,bid (k€),A\nAnn,8,1\nReserve (€ per lot),,3000",
        "bidder,bid,A\n,k€,\nAnn,8,1\nreserve,,3",
        "bidder,bid (k€),A\nAnn,8,1\nMinimum bid in M€,,0.003",
        "bidder,bid (k€),A,currency\nAnn,8,1,€\nreserve,,3,",
        json.dumps(
            {"bids": [{"bidder": "Ann", "bid (k€)": 8, "lots": "A"}], "reserve (€)": {"A": 3000}},
            indent=1,
        ),
    ],
)
def test_bids_and_reserves_share_a_unit(text):
    auction = read(text)
    assert (auction.unit, auction.bids[0].amount, auction.reserve) == ("k€", 8, {"A": 3})
