"""A solve that runs out of time keeps a split. The clock here counts its own readings."""

import itertools
import pickle

import numpy as np
import pytest
from click.testing import CliRunner

import coreproj
from coreproj import Game, TimeLimitError
from coreproj._cli import main
from coreproj.solvers import _interface

N = 5
MEMBERS = np.array(list(itertools.product([False, True], repeat=N))[1:-1])
NEEDS = np.random.default_rng(3).integers(1, 9, (3, N))
PRICES = [7, 5, 3]
SIZES = [9, 7, 11]
BOUNDS = (2, 12)
CONCEPTS = {
    "project": lambda game, **limit: coreproj.project(
        game, [40, 0, 0, 0, 0], bounds=BOUNDS, on_empty="least-core", **limit
    ),
    "least_core": lambda game, **limit: coreproj.least_core(game, bounds=BOUNDS, **limit),
    "chebyshev_core": lambda game, **limit: coreproj.chebyshev_core(game, bounds=BOUNDS, **limit),
    "prenucleolus": coreproj.prenucleolus,
}


def costs(members):
    """Each coalition hires whole vans of three kinds."""
    return np.ceil(members @ NEEDS.T / SIZES) @ PRICES


@pytest.fixture(autouse=True)
def counted_clock(monkeypatch):
    monkeypatch.setattr(_interface, "perf_counter", itertools.count().__next__)


@pytest.fixture
def model_file(tmp_path):
    rows = [
        f" {size} y{k} " + " ".join(f"- {need} in_{i}" for i, need in enumerate(NEEDS[k])) + " >= 0"
        for k, size in enumerate(SIZES)
    ]
    objective = " + ".join(f"{price} y{k}" for k, price in enumerate(PRICES))
    path = tmp_path / "vans.lp"
    path.write_text("\n".join(["min", objective, "st", *rows, "general", " y0 y1 y2", "end"]))
    return path


def oracle_game():
    def oracle(x):
        worst = MEMBERS[np.argmax(MEMBERS @ x - costs(MEMBERS))]
        return [(np.flatnonzero(worst).tolist(), float(costs(worst)))]

    return Game.from_oracle(oracle, N, total=costs(np.ones(N)), kind="cost")


def splits_kept(concept, new_game):
    """The splits under ever longer limits, each checked against the full table."""
    kept = []
    limit = 2
    while True:
        try:
            concept(new_game(), time_limit=limit)
        except TimeLimitError as error:
            if (best := error.best) is not None:
                true = (MEMBERS @ best.allocation - costs(MEMBERS)).max()
                assert best.worst_excess - 1e-9 <= true <= best.excess_bound + 1e-9
                assert best.allocation.sum() == pytest.approx(costs(np.ones(N)), abs=1e-12)
                kept.append(best)
        else:
            return kept
        limit += 1 + limit // 3


@pytest.mark.parametrize("name", CONCEPTS)
def test_the_true_worst_excess_of_a_model_lies_between_the_two_numbers(name, model_file):
    kept = splits_kept(CONCEPTS[name], lambda: Game.from_model_file(model_file, "in_*"))
    assert kept
    if name != "prenucleolus":
        assert all(2 <= best.allocation.min() <= best.allocation.max() <= 12 for best in kept)


def test_a_finished_stage_of_the_nucleolus_keeps_its_proof():
    costly = Game.from_function(costs, N, kind="cost", vectorized=True)
    listed = Game.from_coalitions(MEMBERS, costs(MEMBERS), total=costly.total, kind="cost")
    last = splits_kept(coreproj.prenucleolus, lambda: listed)[-1]
    assert last.excess_bound == pytest.approx(coreproj.least_core(costly).epsilon, abs=1e-8)


def test_the_split_prints_pickles_and_serves_as_a_point():
    with pytest.raises(TimeLimitError, match="`best`") as caught:
        coreproj.least_core(oracle_game(), time_limit=4)
    best = pickle.loads(pickle.dumps(caught.value)).best
    assert best.to_dict() == caught.value.best.to_dict()
    assert best.excess_bound == np.inf
    assert "none proved" in repr(best)
    backwards = Game.from_function(lambda coalition: 0, list(range(N))[::-1], kind="cost")
    assert backwards.excess([0], best) == best.allocation[0]


def test_other_errors_have_no_split():
    assert pickle.loads(pickle.dumps(TimeLimitError("Late."))).best is None
    for solve in (
        lambda: coreproj.least_core(oracle_game(), time_limit=0),
        lambda: coreproj.project_many(oracle_game(), [[0] * N], time_limit=5),
    ):
        with pytest.raises(TimeLimitError) as caught:
            solve()
        assert caught.value.best is None
        assert "best" not in str(caught.value)


def test_the_command_line_shows_the_split(model_file):
    def run(limit):
        flags = ["--members", "in_*", "--time-limit", str(limit)]
        return CliRunner().invoke(main, ["least-core", str(model_file), *flags])

    at_once = run(0)
    assert "time limit ran out" in at_once.output
    assert "best split" not in at_once.output
    late = next(result for result in map(run, range(8, 200, 8)) if "best split" in result.output)
    assert late.exit_code == at_once.exit_code != 0
    assert "in_4: " in late.output
