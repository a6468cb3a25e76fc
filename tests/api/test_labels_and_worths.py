"""Results by label, the derivative by the worths, and the manual's recipes for other libraries."""

import pickle
import re
import sys

import numpy as np
import pandas as pd
import pytest

import coreproj
from coreproj import Game, InputError, UnsupportedError, least_core, project, project_many
from support import ROOT, close, exact_case, listed, membership, pairs_game, sparse, table


def abc(players="ABC"):
    costs = [12, 8, 10, 17, 19, 15, 24]
    return Game.from_vector(costs, order="size", kind="cost", players=players)


def test_a_series_aligns_with_the_point():
    x = pd.Series({"C": 9, "B": 9, "A": 6})
    result = project(abc(), x)
    assert (result.to_series() - x).to_dict() == pytest.approx({"A": 3, "B": -1.5, "C": -1.5})
    series = result.to_series()
    series["A"] = 0
    assert result.to_dict() == pytest.approx({"A": 9, "B": 7.5, "C": 7.5})


@pytest.mark.parametrize("players", ["CAB", [("a", 1), ("a", 2), ("b", 1)], [2, 0.5, 1], [2, 0, 1]])
def test_every_result_keeps_its_labels(players):
    game = abc(players)
    for result in (
        project(game, [6, 9, 9]),
        least_core(game),
        coreproj.chebyshev_core(game),
        coreproj.nucleolus(game),
        coreproj.sampled_shapley(game, 4, seed=0),
    ):
        series = pickle.loads(pickle.dumps(result)).to_series()
        assert series.index.nlevels == 1
        assert repr(list(series.index)) == repr(list(result.to_dict())) == repr(list(players))
        close(project(game, series[::-1]).point, result.allocation)
    frame = project_many(game, [[6, 9, 9]]).to_frame(["May"])
    assert (list(frame.index), list(frame.columns)) == (["May"], list(players))
    close(project_many(game, frame.iloc[:, ::-1]).allocations, [[9, 7.5, 7.5]])


def test_labels_that_cannot_be_given(monkeypatch):
    with pytest.raises(InputError, match="one for each point"):
        project_many(abc(), np.eye(3)).to_frame(["May"])
    monkeypatch.setitem(sys.modules, "pandas", None)
    assert list(least_core(abc()).to_dict()) == ["A", "B", "C"]
    with pytest.raises(UnsupportedError, match="pip install pandas"):
        least_core(abc()).to_series()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("sign", "kind"), [(1, "profit"), (-1, "cost")])
@pytest.mark.parametrize(("family", "build"), [("market", table), ("random", listed)])
def test_the_worth_jacobian_matches_differences(family, build, sign, kind, seed):
    worths, x, inside = (sign * part for part in exact_case(family, 6, seed))
    limits = {"bounds": (inside - 0.02, inside + 0.03), "epsilon": 0.05}
    for options in ({}, {"epsilon": 0.001}, {"weights": np.arange(1, 7)}, limits):
        result = project(build(worths, kind=kind), x + 0.1, **options)
        assert result.bound_multipliers.any() if options is limits else result.collection
        columns = []
        for coalition in (*result.collection, range(6)):
            step = 1e-7 * np.eye(64)[sum(1 << i for i in coalition)]
            up, down = (
                project(build(worths + way * step, kind=kind), x + 0.1, **options).allocation
                for way in (1, -1)
            )
            columns.append((up - down) / 2e-7)
        close(pickle.loads(pickle.dumps(result)).worth_jacobian().T, columns, 1e-6)


def test_equal_bounds_hold_a_player_who_is_already_there():
    result = project(sparse({(0, 1, 2): 6}), [1, 2, 3], bounds=({0: 1}, {0: 1}))
    close(result.worth_jacobian(), [[0], [0.5], [0.5]])


def test_at_a_kink_the_side_that_meets_the_idle_row_is_right():
    result = project(sparse({(0, 1, 2): 2}), [0, 1, 1])
    moved = project(sparse({(0, 1, 2): 2.3}), [0, 1, 1])
    close(result.allocation + result.worth_jacobian() @ [0.3], moved.allocation)


@pytest.mark.parametrize("seed", range(12))
def test_the_least_core_is_refused_and_the_mend_works(seed):
    random = np.random.default_rng(seed)
    game = table(np.r_[0, random.random(30), 0.5]) if seed else pairs_game()
    x = random.random(5) if seed else np.full(3, 1 / 3)
    result = project(game, x, on_empty="least-core")
    for copy in (pickle.loads(pickle.dumps(result)), result):
        with pytest.raises(UnsupportedError, match="least core"):
            copy.worth_jacobian()
    wider = project(game, x, epsilon=result.epsilon + 1e-6)
    close(wider.worth_jacobian().sum(axis=0), [0] * len(wider.collection) + [1])


@pytest.fixture(scope="module")
def recipes():
    text = (ROOT / "docs" / "large-games.md").read_text("utf-8")
    names = {"np": np, "Game": Game}
    exec(re.search(r"```python\n(def from_callable.*?)```", text, re.DOTALL)[1], names)
    return names


def test_the_recipe_gives_each_library_its_own_type(recipes):
    def gloves(rows):
        return np.array([float(min(s[0] + s[1], s[2] + s[3])) for s in rows])

    result = least_core(recipes["from_callable"](gloves, 4))
    close([*result.allocation, result.epsilon], [0.5, 0.5, 0.5, 0.5, 0])

    def masked(rows):
        return np.array([7 + np.array([1.0, 2, 4])[s].sum() for s in rows])

    masked.n_players = 3
    close(least_core(recipes["from_callable"](masked, 3)).allocation, [1, 2, 4])


def test_the_recipe_for_a_sample_needs_no_grand_coalition(recipes):
    pairs = membership(3)[[3, 5, 6]].astype(float)
    close(least_core(recipes["from_matrix"](pairs, np.ones(3), 1)).epsilon, 1 / 3)
    close(least_core(recipes["from_matrix"](pairs, np.full(3, 3.0), 3, 2)).epsilon, 1 / 3)
