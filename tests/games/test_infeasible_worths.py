"""A cost of inf, or a profit of -inf, from a function: that coalition cannot object."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import coreproj
from coreproj import Game, InputError, UnsupportedError, validation

COSTS = {"": 0, "A": 12, "B": 8, "C": 10, "AB": np.inf, "AC": 19, "BC": 15, "ABC": 24}


def build(kind="cost", changes=(), vectorized=False, shift=0, **options):
    worths = COSTS | dict(changes)

    def one(coalition):
        return np.float32((1 if kind == "cost" else -1) * worths["".join(coalition)] + shift)

    def many(members):
        return [one(np.array(list("ABC"))[row]) for row in members]

    f = many if vectorized else one
    return Game.from_function(f, "ABC", kind=kind, vectorized=vectorized, **options)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(("kind", "sign"), [("cost", 1), ("profit", -1)])
def test_an_infeasible_coalition_cannot_object(kind, sign, vectorized, tmp_path):
    options = {"shift": 5, "baseline": "subtract", "checkpoint": tmp_path / "worths"}
    with ThreadPoolExecutor(2) as pool:
        first = build(kind, vectorized=vectorized, executor=pool, **options)
    resumed = build(kind, vectorized=vectorized, **options)
    for game in first, resumed, pickle.loads(pickle.dumps(first)), first.tabulate():
        assert game.worth(["A", "B"]) == sign * np.inf
        assert game.excess(["A", "B"], [0, 0, 0]) == -np.inf
        result = coreproj.project(game, sign * np.array([14, 10, 0]))
        assert sign * result.allocation == pytest.approx([12, 8, 4])
        assert not result.listed_only
        assert not result.assumptions


@pytest.mark.parametrize("name", ["least_core", "chebyshev_core", "nucleolus", "prenucleolus"])
def test_each_concept_is_as_with_a_cost_that_never_binds(name):
    concept = getattr(coreproj, name)
    result = concept(build())
    assert result.allocation == pytest.approx(concept(build(changes={"AB": 1000})).allocation)


def test_the_verifiers_pass_over_an_infeasible_coalition():
    assert validation.verify(build(), [14, 10, 0], [12, 8, 4])
    assert not validation.verify(build(), [14, 10, 0], [10, 6, 8])
    assert validation.verify_nucleolus(build(), coreproj.nucleolus(build()))
    assert not validation.verify_nucleolus(build(), [12, 8, 4])


def test_the_shapley_value_is_refused():
    for game in build(), coreproj.reduce_game(build()):
        with pytest.raises(UnsupportedError, match=r"\{A, B\} is infeasible"):
            coreproj.shapley(game)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("kind", ["cost", "profit"])
@pytest.mark.parametrize(("name", "worth"), [("AC", -np.inf), ("AC", np.nan), ("ABC", np.inf)])
def test_other_values_name_the_coalition(kind, vectorized, name, worth):
    with pytest.raises(InputError, match="{" + ", ".join(name) + "}"):
        build(kind, {name: worth}, vectorized)


@pytest.mark.parametrize(("before", "after"), [(np.inf, 17), (17, np.inf)])
def test_a_checkpoint_tells_infeasible_from_finite(before, after, tmp_path):
    build(changes={"AB": before}, checkpoint=tmp_path / "worths")
    with pytest.raises(InputError, match="another game"):
        build(changes={"AB": after}, checkpoint=tmp_path / "worths")


def test_a_core_that_nobody_bounds_is_reduced_but_has_no_vertices():
    game = build(changes=dict.fromkeys(["A", "B", "BC"], np.inf))
    assert coreproj.reduce_game(game).n_constraints == 2
    with pytest.raises(UnsupportedError, match="unbounded"):
        coreproj.core_vertices(game)
