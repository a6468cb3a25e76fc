"""Wherever a point goes in, an earlier result may, and it is read by label."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import coreproj as cj
from coreproj import Game, InputError, plot, validation
from coreproj.solvers import closed_form, domination, published_search
from support import close

COSTS = {"A": 12, "B": 8, "C": 10, "AB": 17, "AC": 19, "BC": 15, "ABC": 24}


def game_of(players):
    costs = {tuple(coalition): cost for coalition, cost in COSTS.items()}
    return Game.from_dict(costs, kind="cost", players=list(players))


G = game_of("ABC")
H = game_of("CBA")
CENTRE = cj.nucleolus(G)  # A 10, B 6, C 8
IN_H = [8, 6, 10]


def bars(ax):
    return [bar.get_width() for bar in ax.patches]


USES = {
    "project": lambda x: cj.project(H, x).allocation,
    "project_many": lambda x: cj.project_many(H, [x]).allocations,
    "bounds": lambda x: cj.project(H, [8, 8, 8], bounds=(None, x)).allocation,
    "least_core": lambda x: cj.least_core(H, near=x).allocation,
    "chebyshev_core": lambda x: cj.chebyshev_core(H, near=x).allocation,
    "failure": lambda x: cj.failure(H, x),
    "excess": lambda x: H.excess("A", x),
    "verify": lambda x: validation.verify(H, x, IN_H).ok + validation.verify(H, IN_H, x).ok,
    "verify_nucleolus": lambda x: validation.verify_nucleolus(H, x),
    "payments": lambda x: bars(plot.payments(H, x, x, Figure().subplots())),
    "grievances": lambda x: sorted(bars(plot.grievances(H, x, Figure().subplots()))),
    "hyperplane": lambda x: closed_form.project_hyperplane(H, "A", x),
    "region": lambda x: len(domination.region(H, x)),
    "published_search": lambda x: len(published_search(H, x) or ()),
}
every_use = pytest.mark.parametrize("use", USES.values(), ids=USES)


@every_use
def test_a_result_is_read_by_label(use):
    close(use(CENTRE), use(IN_H))


@every_use
def test_a_result_for_other_players_is_refused(use):
    other = cj.nucleolus(Game.from_function(len, ["A", "B", "D"]))
    with pytest.raises(InputError, match=r"other players: it has 'D'.*lacks 'C'"):
        use(other)


def test_a_batch_and_a_side_payment_are_read_by_label():
    close(cj.project_many(H, cj.project_many(G, [[8, 8, 8]])).allocations, [[7.5, 7.5, 9]])
    side_payment = closed_form.project_span(H, ["A"], cj.project(G, [8, 8, 8]))
    close(side_payment, [-0.5, -0.5, 1])


def test_every_part_of_an_optimum_is_read_by_label():
    bounds = (None, {"A": 8.5})
    least = pickle.loads(pickle.dumps(cj.least_core(G, bounds=bounds)))
    assert np.flatnonzero(least.bound_multipliers).tolist() == [0]
    assert validation.verify_least_core(H, least, bounds=bounds)
    assert validation.verify_chebyshev_core(H, cj.chebyshev_core(G, bounds=bounds), bounds=bounds)
    larger = Game.from_function(len, ["A", "B", "C", "D"])
    for verifier in (validation.verify_least_core, validation.verify_empty):
        with pytest.raises(InputError, match="lacks 'D'"):
            verifier(larger, least)


def test_a_series_is_no_result_whatever_its_labels():
    game = Game.from_function(len, ["allocation", "players"])
    assert game.excess("players", pd.Series({"players": 3.0, "allocation": -1.0})) == -2
