"""The example of hauliers, against a search of every way to drive the loads."""

import runpy
from functools import cache
from itertools import combinations

import numpy as np
import pytest

from coreproj import Game, project
from support import ROOT


def test_the_hauliers_get_the_nearest_stable_bills_and_a_page(tmp_path, monkeypatch):
    pytest.importorskip("pulp")
    monkeypatch.chdir(tmp_path)
    example = runpy.run_path(str(ROOT / "examples" / "hauliers.py"))
    hauliers = example["hauliers"]
    trip_cost = cache(example["trip_cost"])

    @cache
    def least_cost(loads, trucks):
        """Each truck in turn stays at home, or carries one load or two."""
        if len(loads) > 2 * len(trucks):
            return np.inf
        if not loads:
            return 0.0
        costs = [least_cost(loads, trucks[1:])]
        for route in (*combinations(loads, 1), *combinations(loads, 2)):
            cost = min(trip_cost(trucks[0], route), trip_cost(trucks[0], route[::-1]))
            costs.append(cost + least_cost(loads.difference(route), trucks[1:]))
        return min(costs)

    def cost(coalition):
        loads = frozenset(k for k, load in enumerate(example["LOADS"]) if load[0] in coalition)
        return least_cost(loads, tuple(h for h in coalition for _ in range(example["TRUCKS"][h])))

    expected = project(Game.from_function(cost, hauliers, kind="cost"), example["proposal"])
    assert example["result"].allocation == pytest.approx(expected.allocation, abs=1e-5)
    assert expected.distance > 1
    page = (tmp_path / "hauliers.html").read_text(encoding="utf-8")
    assert all(word in page for word in (*hauliers, "made-up"))
