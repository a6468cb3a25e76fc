"""`settle` gives what the single calls give, and a bad game spoils no other."""

import io
import json
import pickle
from concurrent.futures import ProcessPoolExecutor
from itertools import combinations
from math import ceil

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import coreproj
from coreproj._cli import main

NAMES = ["Ann", "Bo", "Cy", "Di", "Ed Lee", "N", "y"]


def table(count=8, names=NAMES, write="+".join):
    rng = np.random.default_rng(0)
    rows = []
    for game in range(count):
        players = rng.choice(names, rng.integers(2, 6), replace=False).tolist()
        loads = dict(zip(players, rng.integers(3, 20, len(players)).tolist(), strict=True))
        for size in range(1, len(players) + 1):
            for group in combinations(players, size):
                load = sum(map(loads.get, group))
                cost = 812.35 * ceil(load / 33) + 1.07 * load if game % 2 else 90 * load**0.7
                rows.append((f"g{game}", write(group), round(cost, 2)))
    return pd.DataFrame(rows, columns=["day", "coalition", "cost"])


def amounts_of(result):
    return {g.name: dict(zip(g.players, g.amounts, strict=True)) for g in result.games if g.players}


def single_calls(frame, rule=coreproj.shapley, **options):
    found = {}
    for name, rows in frame.groupby("day"):
        try:
            game = coreproj.read_game(rows.drop(columns="day").reset_index(drop=True), **options)
        except coreproj.InputError:
            continue
        exact = coreproj.project(game, rule(game), on_empty="least-core")
        rounded = coreproj.round_allocation(game, exact, unit=0.01, on_empty="least-core")
        found[name] = rounded.to_dict()
    return found


@pytest.mark.parametrize(
    "frame",
    [
        table(),
        table(write=lambda group: "{" + ", ".join(group) + "}"),
        table(write=tuple),
        table(write=" & ".join),
        table(write=lambda group: "+".join(group[:: (-1) ** len(group)])),
        table(names=["1", "2", "10", "11", "3"]),
        table(names=["Ann", "ann", "Bo alone", "Bo", "Total", "none", "A and B"]),
        table().assign(currency="EUR"),
        table()
        .assign(kind=lambda f: np.where(f["day"] < "g4", "cost", "profit"))
        .rename(columns={"cost": "value"}),
    ],
)
def test_it_gives_what_the_single_calls_give(frame):
    expected = single_calls(frame)
    assert len(expected) > 3
    assert amounts_of(coreproj.settle(frame, by="day", unit=0.01)) == expected


def test_the_cents_add_up_and_meet_epsilon_in_any_order_of_rows():
    frame = table(12)
    result = coreproj.settle(frame, by="day", unit=0.01)
    summary = result.summary()
    assert set(summary["status"]) == {"stable", "empty core"}
    amounts = amounts_of(result)
    for day, text, cost in frame.itertuples(index=False):
        players = text.split("+")
        excess = sum(round(100 * amounts[day][p]) for p in players) - round(100 * cost)
        assert excess <= 100 * summary["epsilon"][day] + 1e-6
        assert not excess or len(players) < len(amounts[day])
        assert excess <= 0 or summary["status"][day] == "empty core"
    shuffled = coreproj.settle(frame.sample(frac=1, random_state=1), by="day", unit=0.01)
    assert shuffled.to_frame().equals(result.to_frame())


def test_rows_in_binary_order_give_each_partner_its_own_cost():
    costs = {"Di": 8.0, "Ann": 1.0, "Cy": 4.0, "Bo": 2.0}
    groups = [[name for i, name in enumerate(costs) if mask >> i & 1] for mask in range(1, 16)]
    rows = [(day, "+".join(g), sum(map(costs.get, g))) for day in "ab" for g in groups]
    frame = pd.DataFrame(rows, columns=["day", "coalition", "cost"])
    assert amounts_of(coreproj.settle(frame, by="day", unit=0.01)) == {"a": costs, "b": costs}


def test_listed_games_say_what_they_assume():
    frame = table().loc[lambda f: f["coalition"] != "Ann"]
    options = {"missing": "unconstrained"}
    result = coreproj.settle(frame, by="day", point="equal", unit=0.01, **options)
    expected = single_calls(frame, lambda game: [game.total / game.n] * game.n, **options)
    assert amounts_of(result) == expected
    assert "listed" in str(pickle.loads(pickle.dumps(result)))


@pytest.mark.parametrize("fault", ["nan", "text", "repeat", "stranger", "gap", "total"])
def test_a_bad_game_spoils_no_other(fault):
    frame = table().astype({"cost": object})
    good = amounts_of(coreproj.settle(frame, by="day"))
    day = max(list(good)[2:], key=lambda name: len(good[name]))
    first, *_, last = frame.index[frame["day"] == day]
    if fault in ("nan", "text"):
        frame.loc[first + 1, "cost"] = np.nan if fault == "nan" else "soon"
    elif fault in ("repeat", "stranger"):
        name = frame["coalition"][first]
        frame.loc[first + 1, "coalition"] = f"{name}+{name}" if fault == "repeat" else "Zed"
    else:
        frame = frame.drop(last if fault == "total" else first + 1)
    result = coreproj.settle(frame, by="day")
    del good[day]
    assert amounts_of(result) == good
    status, message = result.summary().loc[day, ["status", "message"]]
    assert status == "error"
    assert f"row {first if fault in ('gap', 'total') else first + 1}" in message


def test_a_time_out_is_an_error_of_each_game():
    assert set(coreproj.settle(table(), by="day", time_limit=0).summary()["status"]) == {"error"}


@pytest.mark.parametrize(
    "options",
    [{"by": "week"}, {"value_column": "fee"}, {"kind": "loss"}, {"point": "fair"}, {"unit": 0}],
)
def test_a_fault_of_the_whole_call_is_raised(options):
    with pytest.raises(coreproj.InputError, match=next(iter(options))):
        coreproj.settle(table(), **{"by": "day"} | options)


def test_points_come_from_a_frame():
    frame = table()
    result = coreproj.settle(frame, by="day", point="savings")
    points = result.to_frame().rename(columns={"game": "day"}).iloc[:0:-1]
    again = coreproj.settle(frame, by="day", point=points)
    assert again.games[1:] == result.games[1:]
    assert "missing from the table of points" in again.games[0].message


def test_files_and_a_pool_give_the_same(tmp_path):
    frame = table()
    expected = amounts_of(coreproj.settle(frame, by="day", unit=0.01))
    frame.to_excel(tmp_path / "t.xlsx", index=False)
    frame.sample(frac=1, random_state=0).to_parquet(tmp_path / "t.parquet")
    text = io.StringIO(frame.to_csv(index=False, sep=";", decimal=","))
    for source in (tmp_path / "t.xlsx", tmp_path / "t.parquet", text):
        assert amounts_of(coreproj.settle(source, by="day", unit=0.01)) == expected
    with ProcessPoolExecutor(1) as pool:
        assert amounts_of(coreproj.settle(frame, by="day", unit=0.01, executor=pool)) == expected


def test_the_command_writes_the_good_games_and_exits_1(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = ["day,group,cost", "=a,A,12", "=a,B,8", "=a,A+B,17", "b,A,1", "b,B,", "b,A+B,2"]
    (tmp_path / "t.csv").write_text("\n".join(rows))
    command = ["settle", "t.csv", "--by", "day", "--round", "0.01"]
    done = CliRunner().invoke(main, [*command, "-o", "out.csv", "--summary", "status.csv"])
    assert done.exit_code == 1
    assert "line 6" in done.output
    assert pd.read_csv("out.csv").to_numpy().tolist() == [
        ["'=a", "A", 10.5, 10.5],
        ["'=a", "B", 6.5, 6.5],
    ]
    assert pd.read_csv("status.csv")["status"].tolist() == ["stable", "error"]
    done = CliRunner().invoke(main, [*command, "-o", "out.xlsx", "--json"])
    assert json.loads(done.stdout)["summary"][1]["epsilon"] is None
    assert pd.read_excel("out.xlsx")["game"].tolist() == ["=a", "=a"]
    assert CliRunner().invoke(main, ["settle", "t.csv", "--by", "week"]).exit_code == 2
