"""A page and a workbook say how they were made, from what, and agree with themselves."""

import base64
import re
from collections import Counter
from datetime import date
from decimal import Decimal
from html import unescape
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure
from openpyxl import load_workbook

import coreproj
from coreproj import EmptyCoreError, Game, _reports as reports, plot
from coreproj._reports._html_layout import runs
from coreproj._reports._inputs import game_inputs
from coreproj.auctions import Auction


def costs(worths=(1200, 800.125, 1000, 1700, 1900, 1500, 2400)):
    return Game.from_vector(worths, order="size", kind="cost", players=["Ann", "Bo", "Cy"])


def projected(game, x, step=None):
    request = reports.Request(game, np.array(x, float), step=step)
    return reports.projection_answer(request, coreproj.project(game, x), 5)


def text_of(html):
    return unescape(re.sub(r"<[^>]*>", "", html.replace("</td>", "|")))


def drawn(html):
    images = re.findall(r'base64,([^"]*)', html)
    return [set(ElementTree.fromstring(base64.b64decode(image)).itertext()) for image in images]


def test_the_page_and_the_workbook_can_be_signed(tmp_path):
    game = costs()
    answer = projected(game, [1000, 1000, 400], 1)
    answer.rule = "<b>Ours"
    answer.options = {"round": "1"}
    reports.export(answer, "project", "Costs", tmp_path / "out.xlsx")
    book = load_workbook(tmp_path / "out.xlsx")
    cells = " ".join(str(cell) for sheet in book for row in sheet.values for cell in row)
    for text in (text_of(reports.page(answer, "Costs")), cells):
        for words in (date.today().isoformat(), coreproj.__version__, "<b>Ours", "round = 1"):
            assert words in text
        assert re.search(r"\b[0-9a-f]{64}\b", text)
        assert "800.125" in text
        assert "How hard a group's claim" in text
        assert "Vickrey" not in text
    assert [row[0] for row in book["Signatures"].values] == ["For", "Ann", "Bo", "Cy"]
    assert ("Ann + Cy", 1900) in book["Inputs"].values
    assert coreproj.read_point(tmp_path / "out.xlsx", game).tolist() == [900, 800, 700]


@pytest.mark.parametrize("kind", ["cost", "profit"])
@pytest.mark.parametrize("step", [None, 0.01, 10])
@pytest.mark.parametrize("gap", [0, 77.777])
def test_transfers_lead_to_the_printed_split_to_the_cent(kind, step, gap):
    power = 0.5 if kind == "cost" else 2
    game = Game.from_function(lambda s: 1e4 * (len(s) / 7) ** power, 7, kind=kind)
    x = np.random.default_rng(0).dirichlet(np.full(7, 0.3)) * (game.total - gap)
    answer = projected(game, x, step)
    tables = {t.title.partition(":")[0]: t.texts(2, "") for t in answer.tables}

    def money(text):
        return Decimal(text.replace(",", ""))

    balance = Counter({name: money(added) for name, added in tables.get("The gap", [])})
    assert tables["Who pays whom"]
    for payer, payee, amount in tables["Who pays whom"]:
        balance[payer] -= int(game.sign) * money(amount)
        balance[payee] += int(game.sign) * money(amount)
    for row in tables["The split"]:
        assert money(row[1]) + balance[row[0]] == money(row[4 if step else 2])


def test_a_long_table_gives_the_rows_that_bind_and_a_checksum_of_all():
    worths = np.array([mask.bit_count() ** 2 for mask in range(256)], float)

    def inputs():
        game = Game.from_vector(worths, order="binary")
        return game_inputs(projected(game, [-6] + [10] * 7))

    first = inputs()
    assert ["0", 1] in first.tables[0].rows
    assert len(first.tables[0].rows) < 30
    assert inputs() == first
    worths[0b11110] -= 1e-9
    assert inputs().tables == first.tables
    assert inputs().checksum != first.checksum


def test_a_page_solves_no_table_of_a_model(tmp_path):
    def answer(last):
        rows = "".join(f" size - {k} in_{k} >= 0\n" for k in [*range(1, 10), last])
        (tmp_path / "m.lp").write_text(f"min\n size\nst\n{rows}end\n".replace(f"in_{last}", "in_z"))
        game = Game.from_model_file(tmp_path / "m.lp", "in_*")
        return projected(game, [0] * 9 + [last])

    first = answer(10)
    solved = first.game.evaluations
    assert "the coalitions that bind" in reports.page(first, "Runway")
    assert first.game.evaluations == solved < 500
    assert game_inputs(first).checksum != game_inputs(answer(11)).checksum


def test_an_oracle_of_three_players_gets_a_page():
    def oracle(x):
        poorest = np.argsort(x).tolist()
        return [(poorest[:k], k * k) for k in (1, 2)]

    answer = projected(Game.from_oracle(oracle, 3, total=9), [9, 0, 0])
    assert "1 + 2|4.00" in text_of(reports.page(answer, "Oracle"))


def test_an_empty_core_gives_the_split_that_it_marks_and_advice_in_words():
    game = costs([1200, 800, 1000, 1500, 1600, 1400, 2400])
    with pytest.raises(EmptyCoreError) as caught:
        coreproj.project(game, [800] * 3)
    request = reports.Request(game, np.full(3, 800.0))
    answer = reports.empty_core_answer(request, caught.value, 5, "Add --flag.")
    html = reports.page(answer, "Empty")
    # Each pair pays 100 more than on its own.
    for words in ("Ann|800.00|900.00", "Bo|800.00|700.00", "more than 100,", "at least 150 "):
        assert words in text_of(html)
    assert "--flag" not in html
    assert {"Ann + Bo", "Ann + Cy", "Bo + Cy", "Least core"} <= drawn(html)[0]


def test_named_splits_are_drawn_as_text():
    splits = {"_ours": [900, 700, 800], r"$\x$": [1000, 600, 800]}
    ax = plot.comparison(costs(), splits, Figure().add_subplot())
    assert [line.get_xdata().tolist() for line in ax.lines[:2]] == list(splits.values())
    for axis in (ax, plot.core(costs(), ax=Figure().add_subplot(), splits=splits)):
        axis.figure.draw_without_rendering()
        assert set(splits) <= {text.get_text() for text in axis.get_legend().texts}


@pytest.mark.parametrize(
    "name", ["Town of N{}", "{} waterworks company", "x" * 90 + "{}" + "y" * 90]
)
def test_labels_of_fifteen_players_differ(name):
    worths = np.sqrt([mask.bit_count() for mask in range(1 << 15)])
    game = Game.from_vector(worths, order="binary", players=[name.format(k) for k in range(15)])
    for ax in (
        plot.grievances(game, np.zeros(15) + 0.13, Figure().add_subplot()),
        plot.payments(game, np.zeros(15), np.ones(15), Figure().add_subplot()),
    ):
        labels = [label.get_text() for label in ax.get_yticklabels()]
        assert len(set(labels)) == len(labels) >= 10


def test_no_last_column_stands_by_itself():
    assert runs([10] * 8, 70) == [[0, 1, 2, 3, 4, 5], [0, 6, 7]]


def test_an_auction_shows_its_supply_reserves_bids_and_weights():
    bids = [("Ann", 12, {"A": 1}), ("Bo", 6, {"B": 1}), ("Cy", 10, {"A": 1, "B": 1})]
    sale = Auction(bids, {"A": 1, "B": 1}, reserve={"A": 1.5})
    answer = reports.auction_answer(sale, sale.core_prices(weights={"Ann": 7, "Bo": 1}), None, "")
    text = text_of(reports.page(answer, "Sale"))
    for words in ("A|1|1.50", "Cy|A + B|10.00", "Ann|7|", "Vickrey", "The seller|"):
        assert words in text
