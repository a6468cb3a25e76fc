"""The report's markup: numbers are held together, text stays text, and tables fit on paper."""

import re
from xml.etree import ElementTree

import pytest

from coreproj._reports._html_layout import prose, section


@pytest.mark.parametrize(
    ("number", "unit"), [("-1,600.50", ""), ("1e-05", ""), ("1,600 k€", "k€"), ("-$5.00", "$")]
)
def test_a_number_in_a_sentence_is_held_together(number, unit):
    marked = prose(f"<A> pays {number} in all.", unit)
    assert marked == f'&lt;A&gt; pays <span class="number">{number}</span> in all.'


def test_a_table_too_wide_for_paper_goes_on_below_with_its_names():
    amounts = [f"{10**9 + k:,.2f}" for k in range(12)]
    columns = ["Player", *"abcdefghijkl"]
    rows = [["<b>Bo", *amounts], ["Total", *amounts]]
    html = section("Rules", columns, rows, [False] + [True] * 12, True, "")
    tables = ElementTree.fromstring(f"<main>{html}</main>").findall(".//tbody")
    assert [body[0][0].text for body in tables] == ["<b>Bo"] * 3
    assert [cell.text for body in tables for cell in body[0][1:]] == amounts
    assert all("number" in cell.get("class") for body in tables for cell in body[0][1:])
    assert all(body[-1].get("class") == "total" for body in tables)
    assert max(map(int, re.findall(r"--characters: (\d+)", html))) <= 110
