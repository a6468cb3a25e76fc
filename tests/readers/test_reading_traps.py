"""Small files that invite a wrong reading. In each, " / " is a line break."""

import io
import json

import pandas as pd
import pytest

from coreproj import InputError, read_game, read_point

ROWS = "A,10 / B,20 / A+B,25"


def text(content):
    return io.StringIO(content.replace(" / ", "\n"))


@pytest.mark.parametrize(
    "content",
    [
        "Koalition;Kosten / A;10,- / B;20.- / A+B;25:-",
        f"Business unit,cost / {ROWS}",
        f"Coalition ID,Gesamtkosten / {ROWS}",
        f"Coalition description,cost / {ROWS}",
        f"Cost centre,cost / {ROWS}",
        f"Year,2024 / Gruppe,Kosten / {ROWS}",
        f"Savings, 2024 / Towns,cost / {ROWS}",
        f"Cost sharing, draft / Towns,cost / {ROWS}",
        "A;B;Kosten / ja;nein;10 / nein;ja;20 / ja;ja;25",
        "coalition,A,B,size,cost / A,1,0,1,10 / B,0,1,1,20 / A+B,1,1,2,25",
        "coalition,value,kind / A,10,cost / B,20,cost / A+B,25,cost",
        "coalition,cost,note / A,10,cost estimate / B,20, / A+B,25,",
        "c(A) = 10 / c(B) = 20 / c(A,B) = 25",
        "S    cost / A    10,0 / B    20,0 / A+B  25,0",
        "S,    cost / A,    10 / B,    20 / A+B,  25",
        '{"costs": {"values": {"A": 10, "B": 20, "A+B": 25}}}',
        '{"type": "cost", "players": ["A", "B"], "B": 20, "A": 10, "A+B": 25}',
        '{"cost": [{"A": 10}, {"B": 20}, {"A+B": 25}]}',
        '{"A": {"cost": 10}, "B": {"cost": 20}, "A+B": {"cost": 25}}',
        *(
            pd.read_csv(text(f"coalition,cost / {ROWS}")).to_json(orient=o)
            for o in ("split", "index")
        ),
    ],
)
def test_the_same_cost_game(content):
    game = read_game(text(content))
    assert (game.kind, game.players, game.table.tolist()) == ("cost", ("A", "B"), [0, 10, 20, 25])


@pytest.mark.parametrize(
    ("content", "players", "worths"),
    [
        ("U,V,cost / 1,0,3 / 0,1,4 / 1,1,6", ("U", "V"), [3, 4, 6]),
        ("A,B,value / 1,0,0 / 0,1,0 / 1,1,1", ("A", "B"), [0, 0, 1]),
        ("A,B,price / 1,0,1 / 0,1,2 / 1,1,3", ("A", "B"), [1, 2, 3]),
        ("id,coalition,price / 1,A,1 / 2,B,2 / 3,A+B,3", ("A", "B"), [1, 2, 3]),
        ("coalition,cost / Player,1 / Club,2 / Player+Club,4", ("Player", "Club"), [1, 2, 4]),
        ("coalition,cost / Ø,1 / None,2 / Ø+None,4", ("Ø", "None"), [1, 2, 4]),
        ("coalition,cost / Ø,0 / A,1 / B,2 / A+B,4", ("A", "B"), [1, 2, 4]),
        ("Members,2024 / A,1 / B,2 / A+B,4", ("A", "B"), [1, 2, 4]),
        ("1,2,cost / 1,0,3 / 0,1,4 / 1,1,6", (1, 2), [3, 4, 6]),
        ("A: 1,5 / B: 2,5 / A+B: 3,5", ("A", "B"), [1.5, 2.5, 3.5]),
    ],
)
def test_names_and_worths_that_look_like_something_else(content, players, worths):
    game = read_game(text(content))
    assert (game.players, game.table[1:].tolist()) == (players, worths)


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("coalition,cost,note / A,900 / B,800 / A+B,1,500", {}, "line 4.*1,500"),
        ("coalition,cost / A,1,900 / B,1,800 / A+B,2,500", {}, "Line 2 has 3 cells"),
        ("coalition,seats,winning / A,5,0 / B,7,1 / A+B,12,1", {}, "value_column"),
        ("coalition,price,population / A,1,9 / B,2,7 / A+B,3,16", {}, "value_column"),
        ("coalition,per unit,total / A,4,9 / B,2,7 / A+B,3,16", {}, "value_column"),
        ("coalition,cost,cost / A,4,9 / B,2,7 / A+B,3,16", {}, 'value_column="2"'),
        ("S\tKosten / A\t950 / B\t1.825 / A+B\t2.512", {}, "decimal="),
        (f"coalition,Cost reduction / {ROWS}", {}, "kind="),
        ("0 / 1 / 2 / 3 /  / 5 / 6 / 7", {"order": "binary"}, "Line 5 is blank"),
        ("A,B,cost / 1,0,3 / 0,1,4 / 1,1,6", {"players": "ba"}, "no column for player 'b'"),
        ("S,cost / A,1 / B,2 / A-B,3", {}, "line 4.*Join players"),
        ("S,cost / A,1 / B,2 / A+B,3 / Total,7", {}, r"\{Total\} \(line 5"),
        ("S,cost / A,1 / ,2 / A+B,3", {}, r"empty coalition \(line 3"),
    ],
)
def test_doubt_is_an_error(content, options, words):
    with pytest.raises(InputError, match=words):
        read_game(text(content), **options)


def test_an_index_of_numbers_is_not_dropped():
    series = pd.Series({1: 10, 2: 20, 4: 30, 3: 25, 5: 35, 6: 45, 7: 50})
    assert read_game(series, coalition_format="mask").table.tolist() == [
        0,
        10,
        20,
        25,
        30,
        35,
        45,
        50,
    ]
    with pytest.raises(InputError, match="coalition_format"):
        read_game(series, order="binary")
    shuffled = pd.read_csv(text(f"coalition,cost / {ROWS}")).iloc[[0, 2, 1]]
    assert read_game(shuffled).table.tolist() == [0, 10, 20, 25]


@pytest.mark.parametrize(
    "source",
    [
        pd.Series({3: 1, 1: 2, 2: 3}),
        "share,player / 1,3 / 2,1 / 3,2",
        "id,share / 3,1 / 1,2 / 2,3",
        "3,1,2 / 1,2,3",
        ",share / 0,2 / 1,3 / 2,1",
        json.dumps({"players": [3, 1, 2], "shares": [1, 2, 3]}),
        json.dumps({"names": [3, 1, 2], "values": [1, 2, 3]}),
    ],
)
def test_points_go_by_player(source):
    game = read_game(text("S,v / 1+2+3,6"), missing="zero")
    assert read_point(text(source) if isinstance(source, str) else source, game).tolist() == [
        2,
        3,
        1,
    ]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("id,share / 3,30 / 1,10 / 1,20", "repeated"),
        ("player,share / 3,30 / 1,10 / 4,20", "'4'.*not a player"),
    ],
)
def test_a_numbered_player_is_never_taken_by_position(content, words):
    with pytest.raises(InputError, match=words):
        read_point(text(content), read_game(text("S,v / 1+2+3,6"), missing="zero"))
