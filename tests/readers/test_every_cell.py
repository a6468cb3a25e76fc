"""Each cell is used, is named by a note, or stops the reading. In a text, " / " is a line break."""

import io
import logging
from pathlib import Path

import pandas as pd
import pytest
import round_trip

from coreproj import InputError, read_game, read_point

FILES = Path(__file__).parents[1] / "files"
COSTS = [0, 1200, 800, 1700, 1000, 1900, 1500, 2400]
PLAIN = (FILES / "costs.csv").read_text()
MEMBERS = (FILES / "member_columns.csv").read_text()
FLAGS = "Ann,Bo,Cy,cost\n" + "".join(
    f"{m & 1},{m >> 1 & 1},{m >> 2},{COSTS[m]}\n" for m in range(1, 8)
)


def source(content):
    return (
        FILES / content if content.endswith(".csv") else io.StringIO(content.replace(" / ", "\n"))
    )


@pytest.fixture(autouse=True)
def _all_notes(caplog):
    caplog.set_level(logging.INFO, "coreproj")


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("joined_by_and.csv", ""),
        (PLAIN.replace("+", " und "), ""),
        (PLAIN.replace("Ann+Bo+Cy", '"Ann, Bo, and Cy"').replace("+", " & "), ""),
        ("named_alone.csv", "'Ann alone' as 'Ann'"),
        (PLAIN.replace("\nBo,", "\nOnly Bo,").replace("\nCy,", "\nCy (stand-alone),"), "'Only Bo'"),
        (PLAIN.replace("\nBo,", "\nBo on its own,").replace("+", " and "), "as 'Bo'"),
        (PLAIN.replace("Ann+Bo+Cy", "Ann+Bo+Cy together"), "as 'Cy'"),
        ("grand_as_total.csv", "'Total' was taken as the grand coalition"),
        (PLAIN.replace("Ann+Bo+Cy", "All three"), "grand coalition"),
        (PLAIN + "Total,3000", "'Total' was taken as a sum"),
        ("section_rows.csv", "'Singles' (line 2), 'Pairs' (line 6), 'All' (line 10)"),
        (PLAIN.replace("Ann+Bo,", "Groups of 2\nAnn+Bo,"), "'Groups of 2' (line 5)"),
        (FLAGS.replace("\n1,1,1", "\nEveryone,,,\n1,1,1"), "'Everyone' (line 8)"),
        ("summary_rows.csv", "'Standalone sum' (line 9), 'Total savings' (line 10)"),
        (PLAIN.replace("Ann+Bo,", "Subtotal,3000\nAnn+Bo,") + "\nSavings %,20%", "'Subtotal'"),
        (PLAIN.replace("Ann+Bo+Cy", "Total") + "Total savings,600", "'Total savings'"),
        (FLAGS + "Savings,,,600", "'Savings' (line 9)"),
        ("member_columns.csv", ""),
        (MEMBERS.replace("Member 1,Member 2,Member 3", "First,Second,Third"), ""),
        (MEMBERS.replace("Bo,,,", ",Bo,,", 1).replace("Cy,,,", ",,Cy,"), ""),
        (MEMBERS + "Total savings,,,600", "'Total savings'"),
        ("Water works\n# draft\n" + PLAIN, "titles or comments: 1, 2"),
        (PLAIN.replace("\n", ",ok\n").replace("cost,ok", "cost,status"), "worths: 'status'"),
    ],
    ids=lambda text: text[-24:],
)
def test_the_same_game(content, note, caplog):
    game = read_game(source(content))
    assert (game.kind, game.players, game.table.tolist()) == ("cost", ("Ann", "Bo", "Cy"), COSTS)
    assert note in caplog.text


@pytest.mark.parametrize("joiner", ["+", " & ", ";"])
@pytest.mark.parametrize(
    "name", ["Total", "Savings Bank", "Home Alone", "Marks and Spencer", "All"]
)
def test_a_name_may_hold_such_a_word(name, joiner):
    game = read_game(source(PLAIN.replace("Bo", name).replace("+", joiner)))
    assert (game.players, game.table.tolist()) == (("Ann", name, "Cy"), COSTS)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (PLAIN.replace("Ann+Bo+Cy,2400", "Total,3000"), "A8.*only the sum.*'All'"),
        (PLAIN + "Dee,600", r"\{Dee\} \(line 9"),
        ("S,cost / A,1 / B,2 / A+B,2 / A at night,4 / All,5", "'A at night' at line 5.*players"),
        ("A,B,C,cost / x,,,1 / ,x,●,2 / x,x,●,5", "'●' at line 3.*ignore_columns=\"C\""),
    ],
    ids=lambda text: text[-24:],
)
def test_no_player_is_invented_or_lost(content, words):
    with pytest.raises(InputError, match=words):
        read_game(source(content), missing="unconstrained")


def test_a_column_is_judged_on_all_its_rows():
    assert read_game(FILES / "late_player.csv", missing="unconstrained").n == 21
    game = read_game(FILES / "eight_in_binary_order.csv")
    assert (game.n, game.total) == (8, 283)


def test_sizes_that_stop_being_sizes_may_be_worths():
    rows = [f"{m},{m.bit_count() if m < 1000 else 77},{m}.5" for m in range(1, 1024)]
    with pytest.raises(InputError, match="value_column"):
        read_game(source("\n".join(["mask,load,cost", *rows])))


@pytest.mark.parametrize(
    ("content", "players"),
    [
        ("other_partners.csv", "AC"),
        ("game,S,cost / x,A,5 / x,B,6 / x,A+B,9 / y,C,7 / y,D,8 / y,C+D,12", "CD"),
        ("game,S,cost / x,A,5 / x,B,6 / x,AB,9 / y,A,7 / y,C,8 / y,AC,12", "AC"),
        ("g,A,B,C,cost / w,1,,,5 / ,,1,,6 / ,1,1,,9 / y,1,,,7 / ,,,1,8 / ,1,,1,12", "AC"),
    ],
)  # fmt: skip
def test_games_with_other_partners(content, players):
    game = read_game(source(content), game="y")
    assert (game.players, game.table.tolist()) == (tuple(players), [0, 7, 8, 12])
    with pytest.raises(InputError, match="holds 2 games"):
        read_game(source(content))


@pytest.mark.parametrize(
    "content",
    [
        "split_beside_current.csv",
        "split_beside_alone.csv",
        "Partner,Share,Proposed / Ann,1000,800 / Bo,600,800 / Cy,800,800",
        "Partner,Alone,Share,Saving,New / Ann,1,2,3,800 / Bo,4,5,6,800 / Cy,7,8,9,800",
    ],
)
def test_two_columns_of_amounts_need_a_choice(content):
    game = read_game(FILES / "costs.csv")
    with pytest.raises(InputError, match="point_column"):
        read_point(source(content), game)
    others = [2, 3, 4] if "New" in content else 2
    assert read_point(source(content), game, ignore_columns=others).tolist() == [800] * 3


def test_an_unfinished_proposal_is_not_passed_over():
    content = "Partner,Current cost,Proposed / Ann,1000,900 / Bo,600,tbd / Cy,800,tbd"
    with pytest.raises(InputError, match="'Current cost' or 'Proposed'"):
        read_point(source(content), read_game(FILES / "costs.csv"))


def test_ignored_columns():
    text = "old,A,B,cost,new\n4,1,0,1,3\n9,0,1,2,4\n5,1,1,2,9"
    frame = pd.read_csv(source(text))
    for given in source(text), frame, source(frame.to_json(orient="records")):
        assert read_game(given, ignore_columns=["OLD", 5]).table.tolist() == [0, 1, 2, 2]
    assert read_game(source(text), ignore_columns="old", value_column=5).total == 9
    with pytest.raises(InputError, match='ignore_columns="older"'):
        read_game(source(text), ignore_columns="older")


def test_games_and_splits_read_back_equal():
    assert {round_trip.check(seed, most=9) for seed in range(64)} == set(round_trip.FORMATS)
