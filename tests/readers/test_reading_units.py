"""An amount's unit, from its cell, number format, row, heading and title."""

import io
import zipfile
from datetime import date
from pathlib import Path

import pytest
from openpyxl import Workbook

from coreproj import InputError, read_game
from coreproj._readers import Settings, point_from, typed_amount
from coreproj._readers._cells._amounts import Amount, read_amounts
from coreproj.auctions import read_auction

FILES = Path(__file__).parent.parent / "files"
NAMES = ("Ann", "Bo", "Ann+Bo")
STORED = (1_200_000, 400, 1_200_200)
THOUSANDS = (1200, 0.4, 1200.2)


def book_of(heading, code="General", values=STORED):
    book = Workbook()
    book.active.append(["Coalition", heading])
    for row, line in enumerate(zip(NAMES, values, strict=True), 2):
        book.active.append(line)
        book.active.cell(row, 2).number_format = code
    return book


def saved(book):
    book.save(content := io.BytesIO())
    return io.BytesIO(content.getvalue())


def ods(heading, cells):
    word = "<table:table-cell><text:p>{}</text:p></table:table-cell>".format
    rows = zip(("Coalition", *NAMES), (word(heading), *cells), strict=True)
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet><table:table>"
            + "".join(f"<table:table-row>{word(a)}{b}</table:table-row>" for a, b in rows)
            + "</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    return io.BytesIO(content.getvalue())


def shown(value, text):
    return (
        f'<table:table-cell office:value-type="float" office:value="{value}">'
        f"<text:p>{text}</text:p></table:table-cell>"
    )


def csv(header, values=THOUSANDS):
    return io.StringIO("\n".join([header, *map("{},{}".format, NAMES, values)]))


def seen(source, **options):
    game = read_game(source, **options)
    return tuple(game.table[1:].tolist()), game.unit


FORMATS = [
    ("Cost (k€)", "#,##0,", THOUSANDS, "k€"),
    ("Cost (k€)", '#,##0, "k€"', THOUSANDS, "k€"),
    ("Cost (k€)", '"€"#,##0,;("€"#,##0,);"-"', THOUSANDS, "k€"),
    ("Cost (€)", "#,##0,", STORED, "€"),
    ("Cost", '0.0,,"M€"', STORED, "€"),
    ("Cost", '0.0,,"M"', STORED, ""),
    ("Cost", '0 "k€";(0 "k€");"-"', STORED, "k€"),
    ("Cost", '0.0,"M€"', (1200, 0.4, 1200.2), "M€"),
    ("Cost", '[>=1000000]0.0,,"M€";[>=1000]0,"k€";0"€"', STORED, "€"),
    ("Cost", '0"%"', STORED, ""),
]


@pytest.mark.parametrize("case", range(len(FORMATS)))
def test_number_formats(case):
    """number_formats.ods has a sheet for each case, as LibreOffice converted it."""
    heading, code, worths, unit = FORMATS[case]
    assert seen(saved(book_of(heading, code))) == (worths, unit)
    assert seen(FILES / "number_formats.ods", sheet=f"case {case}") == (worths, unit)


def test_scales_that_only_the_text_shows():
    assert seen(FILES / "shown_as_zero.ods") == ((12, 0.4, 12.2), "k€")
    assert seen(FILES / "shown_in_thousands.xlsx") == ((1200, 800, 1700), "k€")
    cells = map(shown, STORED, ("1,200", "0", "1,200"))
    assert seen(ods("Cost (k€)", cells)) == (THOUSANDS, "k€")


@pytest.mark.parametrize("text", ["#DIV/0!", "#NV", "#¡VALOR!", "Err:502"])
def test_an_error_is_no_number(text):
    for source in FILES / "error_cell.ods", ods("Cost", map(shown, (5, 0, 7), (5, text, 7))):
        with pytest.raises(InputError, match="B3 is not a number"):
            read_game(source)


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (saved(book_of("Cost (M€)", "#,##0,")), "format at line 2, cell B2"),
        (saved(book_of("Cost", '[>1000]0"€";0"$"')), "format at line 2, cell B2"),
        (saved(book_of("Cost (€)", "0%")), "B2 is in %"),
        (saved(book_of("Cost (€)", '"$"0')), r"B2 is in \$"),
        (saved(book_of("Cost", values=(5, "#REF!", 7))), "B3 is not a number"),
        (saved(book_of("Cost", "d-mmm", (date(2024, 3, 1),) * 3)), "B2|number"),
        (csv("S,Cost", (5, "03/2024", 7)), "B3 is not a number"),
        (csv("S,Cost (k€)", (5, "€400", 7)), "B3 may be in k€"),
    ],
)
def test_two_readings_stop(source, words):
    with pytest.raises(InputError, match=words):
        read_game(source)


@pytest.mark.parametrize(
    "header",
    [
        "S,Cost (€ x 1000)",
        "S,Cost (€’000)",
        'S,"Cost (k€, 2024 prices)"',
        "S,Cost\n,k€",
        "Unit:,k€\nS,Cost",
        "Costs in k€ before tax\nS,Cost",
        "All amounts in thousands\nS,Cost (€)",
    ],
)
def test_a_split_in_euros_meets_a_game_in_thousands(header):
    game = read_game(csv(header))
    split = io.StringIO("player,share (€)\nAnn,1200000\nBo,200")
    assert point_from(split, game, Settings()).tolist() == [1200, 0.2]


@pytest.mark.parametrize("title", ["Budget: 5 million", "Heat in thousands of homes", "Use in MWh"])
def test_a_title_that_is_not_about_the_amounts(title, caplog):
    assert seen(csv(f"{title}\nS,Cost (€)")) == (THOUSANDS, "€")
    assert not caplog.text


@pytest.mark.parametrize(
    ("heading", "label", "cell", "reserve", "unit"),
    [
        ("Bid (£)", "Reserve price (£m)", "0.1", 100_000, "£"),
        ("Bid (£)", "Reserve (thousands)", "100", 100_000, "£"),
        ("Bid (£000s)", "reserve (£)", "100000", 100, "£000s"),
        ("Bid (£000s)", "reserve", "100", 100, "£000s"),
        ("Bid (£000s)", "reserve", "0.1m", 100, "£000s"),
        ("Bid", "reserve", "0.1m", 100_000, ""),
    ],
)
def test_a_reserve_is_in_the_unit_of_the_bids(heading, label, cell, reserve, unit):
    amounts = [Amount("1200", "B2", heading), Amount(cell, "C3", heading, label)]
    numbers, found = read_amounts(amounts, Settings())
    assert (numbers.tolist(), found.text) == ([1200, reserve], unit)
    assert typed_amount("0.1m", "--reserve", unit, Settings()) == reserve


@pytest.mark.parametrize(
    ("heading", "label", "cell"),
    [
        ("Bid (£)", "reserve (€)", "5"),
        ("Bid (£)", "reserve (%)", "5"),
        ("Bid", "reserve (£m)", "5"),
        ("Bid (£000s)", "reserve", "£100000"),
    ],
)
def test_a_reserve_that_does_not_fit_the_bids(heading, label, cell):
    with pytest.raises(InputError, match="C3"):
        read_amounts([Amount("12", "B2", heading), Amount(cell, "C3", heading, label)], Settings())


def test_a_column_of_currencies_leaves_the_scale_to_the_heading():
    game = io.StringIO("S,Cost (k€),currency\nAnn,5,EUR\nBo,6,EUR\nAnn+Bo,7,EUR")
    assert seen(game) == ((5, 6, 7), "k€")
    bid = Amount("12", "B2", "Bid (£000s)", "GBP")
    amounts = [bid, Amount("500", "C3", "", "reserve (£)")]
    assert read_amounts(amounts, Settings())[0].tolist() == [12, 0.5]


@pytest.mark.parametrize("units", [",£000s,", ",£000s,MW"])
def test_units_below_the_header_of_bids(units):
    text = f"Bidder,Bid,North\n{units}\nAlder,1200,1\nsupply,,1\nreserve (£),,100000"
    assert read_auction(io.StringIO(text)).reserve == {"North": 100}


def test_no_part_of_a_workbook_is_lost(caplog):
    book = book_of("Cost")
    book.active.row_dimensions[3].hidden = True
    book.active.column_dimensions["B"].hidden = True
    book.create_sheet("Blank")
    book.create_sheet("Remarks")["A1"] = "Draft"
    with caplog.at_level("INFO", "coreproj"):
        assert seen(saved(book)) == (STORED, "")
    assert "not read: 'Remarks'." in caplog.text
    for row in 500, 501:
        book["Remarks"].cell(row, 1, 7)
    with pytest.raises(InputError, match="Several sheets"):
        read_game(saved(book))


def test_a_number_under_a_merged_cell():
    merged = shown(5, 5).replace(" ", ' table:number-rows-spanned="2" ', 1)
    with pytest.raises(InputError, match="'5' in line 3 hides '6'"):
        read_game(ods("Cost", [merged, shown(6, 6), shown(7, 7)]))
