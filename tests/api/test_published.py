"""Every figure that is published for the shared games, vertices aside."""

import numpy as np
import pytest

from coreproj import least_core, nucleolus, prenucleolus, shapley
from support import SHARED, close, published, table

FIGURES = {
    "shapley": shapley,
    "nucleolus": lambda game: nucleolus(game).allocation,
    "prenucleolus": lambda game: prenucleolus(game).allocation,
    "least_core_epsilon": lambda game: least_core(game).epsilon,
    "egalitarian_least_core": lambda game: least_core(game, near=np.zeros(game.n)).allocation,
    "core_empty": lambda game: float(least_core(game).epsilon > 0),
}


@pytest.mark.parametrize("name", sorted(path.stem for path in SHARED.glob("games/*.json")))
def test_published_figures(name):
    data = published(name)
    if "worths" not in data:
        pytest.skip("not a table")
    game = table(data["worths"], kind=data["kind"], players=data["players"])
    for figure, expected in data["published"].items():
        if figure != "core_vertices":
            close(FIGURES[figure](game), np.array(expected, float), data["published_tolerance"])
