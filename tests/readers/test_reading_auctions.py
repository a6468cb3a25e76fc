"""Auctions from files, in Python and at the command line."""

import io
import json

import pytest
from openpyxl import Workbook, load_workbook

from command_line import record
from coreproj import InputError
from coreproj.auctions import read_auction


def workbook(**pages):
    book = Workbook(write_only=True)
    for title, rows in pages.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def read(content, **options):
    return read_auction(
        io.BytesIO(content.encode() if type(content) is str else content), **options
    )


BIDS = [("Ann", 1200.1, {"A": 2, "B": 1}), ("Bo", 6, {"B": 1})]
GOODS = {"supply": {"A": 2, "B": 1}, "reserve": {"A": 0.5}}
ROWS = [["Bidder", "Bid", "Package"], ["Ann", 1200.1, "2 x A, B"], ["Bo", 6, "B"]]
WIDE = "bidder,amount,A,B\nAnn,1200.10,2,1\nBo,6,,x\nsupply,,2,1\nreserve,,0.5,\n"
SAME_AUCTION = {
    "wide": WIDE,
    "utf-16": WIDE.replace(",", "\t").encode("utf-16"),
    "european": "Sale 2024\n\nBid no;Bidder;Package;Bid (€)\n1;Ann;2 x A, B;1.200,10 €\n"
    "2;Bo;B;6 €\n;Total;;1.206,10 €\n;Reserve;A;0,50 €\n\n;Supply;A x 2 + B;\n",
    "json": json.dumps({"bids": BIDS, **GOODS}),
    "objects": json.dumps(
        [{"bids": [{"bidder": b, "amount": a, "package": p} for b, a, p in BIDS], **GOODS}]
    ),
    "goods sheet": workbook(
        Goods=[["Good", "Supply", "Reserve"], ["A", 2, 0.5], ["B", 1]], Bids=ROWS
    ),
    "two sheets": workbook(Bids=ROWS, Supply=[["A", "B"], [2, 1]], Reserve=[["A", 0.5]]),
}
CATS = "% made up\ngoods 2\nbids 9\ndummy 3\n0 5 0 2 3 #\n1 4 1 2 4 #\n2 -nan 0 #\n3 1 1 #\n"
HEAD = "bidder,amount,package\n"


@pytest.mark.parametrize("layout", SAME_AUCTION)
def test_each_layout_gives_the_same_auction(layout):
    auction = read(SAME_AUCTION[layout])
    assert (list(auction.bids), auction.supply, auction.reserve) == (BIDS, *GOODS.values())


def test_both_dummies_of_a_cats_bid_exclude(caplog):
    assert set(read(CATS).core_prices().winners) == {"bidder 3", "bid 3"}
    assert "'bids 9', but the lines hold 4" in caplog.text
    assert "skipped, at line 7" in caplog.text


def test_what_changes_prices_is_said(caplog):
    auction = read(HEAD + "Ann,9999999999999.99,A\nann,2,B\nTotal,3,B")
    assert auction.bids[0].amount == 9999999999999.99
    assert [bid.bidder for bid in auction.bids] == ["Ann", "Ann", "Total"]
    assert read(WIDE, supply={"A": 3}).supply == {"A": 3, "B": 1}
    for words in ("one unit of each", "'ann' was taken as 'Ann'", "as a bidder", "overruled"):
        assert words in caplog.text


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (HEAD + "supply,,A\nAnn,1,C", "Line 3.*unknown good 'C'"),
        (HEAD + "Ann,1,A\nBo,-1,A", "Line 3.*-1"),
        (HEAD + "Ann,,A\nBo,1,A", "no number at line 2"),
        (HEAD + "Ann,1,A\n\nBo,,A", "no number at line 4"),
        (HEAD + "Ann,1,2 x A", "Line 2.*2 units.*No supply is given"),
        (HEAD + "Ann,1,A\nBo,1,B\nCy,3,A B", "Line 4.*one good or a package"),
        (HEAD + "Ann,1,A\nreserve,1,A+B", "line 3.*not for one good"),
        ("Reserve,5\n" + HEAD + "Ann,1,A", "line 1 is outside"),
        ("bidder,amount,package,quantity\nAnn,1,A+B,3", "unclear"),
        ("goods 2\n0 1 0", "Line 2"),
        ('[{"name": "a", "bids": []}, {"name": "b", "bids": []}]', "'a', 'b'"),
    ],
)
def test_a_fault_is_named_with_its_place(content, words):
    with pytest.raises(InputError, match=words):
        read(content)


def test_the_command_prices_rounds_and_keeps_text_as_text(tmp_path):
    sheet = tmp_path / "out.xlsx"
    page = tmp_path / "out.html"
    bids = HEAD + "=1+1,12,A\n<b>Bo,6,B\nCy,10,A+B"
    flags = ["--round", "5", "--output", str(sheet), "--report", str(page)]
    said = record("auction", "-", *flags, stdin=bids)
    # VCG asks 4 and 0. Cy's 10 leaves 6 to share.
    found = {w["bidder"]: (w["vcg"], w["payment"], w["rounded"]) for w in said["winners"]}
    assert found == {"=1+1": (4, 7, 10), "<b>Bo": (0, 3, 5)}
    assert [bid["bidder"] for bid in said["rivals"][0]["bids"]] == ["Cy"]
    assert load_workbook(sheet)["Winners"]["A3"].data_type == "s"
    assert "&lt;b&gt;Bo" in page.read_text()
    assert "<b>" not in page.read_text()
    weighted = record("auction", "-", "--weights", "=1+1=2,<b>Bo=1", stdin=bids)
    assert [w["payment"] for w in weighted["winners"]] == pytest.approx([4, 6])


def test_dummy_goods_are_not_printed():
    auction = read(CATS)
    assert "bidder 3 wins {0}:" in repr(auction.core_prices())
    assert "of 2 goods" in repr(auction)


@pytest.mark.parametrize(
    "reserves", [[["good", "reserve (€)"], ["A", 3000]], [["A", "3 k€"]], [["A", 3]]]
)
def test_a_sheet_of_reserves_is_taken_in_the_unit_of_the_bids(reserves):
    bids = [["bidder", "amount (k€)", "package"], ["Ann", 8, "A"]]
    auction = read(workbook(Bids=bids, Reserve=reserves))
    assert (auction.unit, auction.bids[0].amount, auction.reserve) == ("k€", 8, {"A": 3})
