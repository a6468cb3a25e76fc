"""An amount after a flag is converted to the unit of the worths, and none is dropped."""

import logging
from io import StringIO

import pytest

import coreproj
from command_line import record, run

ROWS = "A,12\nB,10\nA+B,18\n"
RUNWAY = "min\n size + 3\nst\n size - 2 in_a >= 0\n size - 6 in_b >= 0\nend"


@pytest.mark.parametrize(("baseline", "total"), [("2", 16), ("2 k€", 16), ("500 €", 17.5)])
@pytest.mark.parametrize(("heading", "flags"), [("cost (k€)", []), ("cost", ["--unit", "k€"])])
def test_a_baseline_is_converted(baseline, total, heading, flags):
    table = f"coalition,{heading}\n{ROWS}"
    assert record("shapley", "-", "--baseline", baseline, *flags, stdin=table)["total"] == total


def test_a_baseline_of_a_model_is_converted():
    flags = ["--members", "in_*", "--unit", "k€", "--baseline", "3000 €"]
    assert record("shapley", "-", *flags, stdin=RUNWAY)["total"] == 6


def test_a_baseline_in_another_currency_is_refused():
    with pytest.raises(coreproj.InputError, match="is in \\$, but the file is in k€"):
        coreproj.read_game(StringIO(f"coalition,cost (k€)\n{ROWS}"), baseline="$2")


@pytest.mark.parametrize("flag", ["--lower", "--upper"])
def test_a_player_cannot_have_two_bounds_on_one_side(flag):
    done = run("project", "-", flag, "A=11,A=9", stdin=f"coalition,cost\n{ROWS}", status=2)
    assert f"{flag} names 'A' twice" in done.output


@pytest.mark.parametrize(("step", "amounts"), [("100 €", [10.1, 7.9]), ("1 k€", [10, 8])])
def test_a_settlement_is_rounded_in_the_unit_of_each_game(step, amounts):
    table = "day,coalition,cost (k€)\n1,A,12.26\n1,B,10\n1,A+B,18\n"  # Shapley: 10.13 and 7.87
    found = record("settle", "-", "--by", "day", "--round", step, stdin=table)
    assert [row["amount"] for row in found["amounts"]] == amounts


def test_games_on_different_scales_draw_a_warning(caplog):
    first = "1,A,1.2 M€\n1,B,1 M€\n1,A+B,1.8 M€\n"
    second = "2,A,1.2 M€\n2,B,900 k€\n2,A+B,1.8 M€\n"
    with caplog.at_level(logging.WARNING, "coreproj"):
        coreproj.settle(StringIO(f"day,coalition,cost\n{first}{second}"), by="day")
    assert "M€ for '1'; k€ for '2'" in caplog.text
