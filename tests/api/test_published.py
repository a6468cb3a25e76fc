"""Published games give their published figures, to the digits that were printed.

The credit is their authors'. "In" names the software whose manual or tests report the figures.
Lists of worths are in size order.
"""

import json

import numpy as np
import pytest

from coreproj import least_core, nucleolus, prenucleolus, shapley
from support import SHARED, by_size, close, membership, skane, table

FIGURES = {
    "shapley": shapley,
    "nucleolus": lambda game: nucleolus(game).allocation,
    "prenucleolus": lambda game: prenucleolus(game).allocation,
    "least_core_epsilon": lambda game: least_core(game).epsilon,
    "egalitarian_least_core": lambda game: least_core(game, near=np.zeros(game.n)).allocation,
    "core_empty": lambda game: float(least_core(game).epsilon > 0),
}


def voting(quota, weights):
    return table(1.0 * (membership(len(weights)) @ weights >= quota))


def bankruptcy(estate, claims):
    return table(np.maximum(0, estate - (1 - membership(len(claims))) @ claims))


def gives(game, tolerance=1e-9, **figures):
    for figure, expected in figures.items():
        close(FIGURES[figure](game), np.array(expected, float), tolerance)


def test_the_water_supply_of_skane():
    """Young, Okada and Hashimoto (1982), tables 5 and 6."""
    gives(skane(), 0.01, shapley=[20.01, 10.71, 6.61, 10.37, 16.94, 19.18])
    gives(skane(), 0.01, nucleolus=[20.35, 12.06, 5, 8.61, 18.32, 19.49])


def test_the_tennessee_valley_authority():
    """Ransmeier (1942), and Straffin and Heaney; in CoopGame."""
    game = by_size([163520, 140826, 250096, 301607, 378821, 367370, 412584], "cost")
    gives(game, 0.05, shapley=[117829, 100756.5, 193998.5], nucleolus=[116234, 93540, 202810])


def test_the_talmud():
    """Aumann and Maschler (1985); in CoopGame."""
    gives(bankruptcy(100, [100, 200, 300]), nucleolus=[100 / 3] * 3)
    gives(bankruptcy(300, [100, 200, 300]), nucleolus=[50, 100, 150])


def test_four_creditors():
    """In Meinhardt's MatTuGames."""
    game = bankruptcy(250, [60, 90, 150, 210])
    split = [30, 45, 75, 100]
    gives(game, nucleolus=split, prenucleolus=split)
    gives(game, 5e-5, shapley=[29.1667, 44.1667, 74.1667, 102.5])


def test_the_inheritance_of_ibn_ezra():
    """Ibn Ezra (1146) and Aumann (2010); in CoopGame. A coalition gets its greatest claim."""
    game = table((membership(4) * [120, 60, 40, 30]).max(axis=1))
    gives(game, 5e-6, shapley=[80.83333, 20.83333, 10.83333, 7.5])


def test_a_negative_worth():
    """Ferguson's notes on game theory; in CoopGame and in the Python package coopgame."""
    split = [8 / 3, 2 / 3, 5 / 3]
    gives(by_size([-1, 0, 1, 3, 4, 2, 5]), nucleolus=split, prenucleolus=split)


def test_a_nucleolus_that_is_not_the_prenucleolus():
    """Peleg and Sudhölter (2007), example 5.5.12; in CoopGame and coopgame."""
    gives(by_size([0, 0, 0, 10, 0, 0, 2]), prenucleolus=[3, 3, -4], nucleolus=[1, 1, 0])


def test_the_five_players_of_maschler_and_peleg():
    """Maschler and Peleg (1966), p. 322, as in Meinhardt's TuGames: {1, 3, 4, 5} is worth 0."""
    game = by_size([0] * 11 + [1, 0, 1, 1, 11 / 12] + [1] * 12 + [0, 1, 2])
    split = np.array([23, 46, 46, 51, 74]) / 120
    gives(game, nucleolus=split, prenucleolus=split)


def test_the_security_council():
    """In Meinhardt's MatTuGames."""
    game = voting(39, [7] * 5 + [1] * 10)
    gives(game, 5e-5, shapley=[0.1963] * 5 + [0.0019] * 10, core_empty=False)


def test_the_european_parliament_of_2004():
    """Aguirre and Quintas, table 3; in CoopGame."""
    large = [0.426190476, 0.178571429, 0.111904762]
    small = [0.045238095, 0.007142857]
    game = voting(367, [277, 198, 68, 40, 39, 27, 15, 68])
    gives(game, 5e-10, shapley=[*large, 0.05952381, 0.05952381, *small, 0.111904762])


def test_the_catalan_parliament_of_2012():
    """In the R package GameTheory."""
    game = voting(68, [50, 20, 21, 19, 13, 9, 3])
    gives(game, 5e-4, shapley=[0.533, 0.133, 0.133, 0.133, 0.0333, 0.0333, 0])


def test_ten_left_shoes_and_five_right():
    """Castro, Gómez and Tejada (2009); in pyDVL."""
    shoes = membership(15)
    game = table(np.minimum(shoes[:, :10].sum(axis=1), shoes[:, 10:].sum(axis=1)))
    gives(game, least_core_epsilon=0, egalitarian_least_core=[0] * 10 + [1] * 5)


def test_nine_miners():
    """In pyDVL. It takes two to carry a lump of gold."""
    game = table(membership(9).sum(axis=1) // 2)
    gives(game, core_empty=True, least_core_epsilon=4 / 9, egalitarian_least_core=[4 / 9] * 9)


def test_linear_production():
    """In the R package coopProductGame."""
    game = by_size([68, 102, 0, 170, 710, 762, 992])
    gives(game, 0.5, nucleolus=[149, 192, 651], shapley=[229, 272, 491])


def test_a_prize_for_three_authors():
    """In shapiq."""
    game = by_size([0, 0, 0, 500, 400, 350, 500])
    gives(game, shapley=[200, 175, 125], core_empty=True)
    gives(game, 0.5, least_core_epsilon=83, egalitarian_least_core=[233, 183, 83])


def test_empty_and_nonempty_cores():
    """Two games in CoopGame, of which the first has a core of one point, and one in
    GameTheoryAllocation."""
    gives(by_size([0, 1, 2, 3, 4, 5, 6]), least_core_epsilon=0, nucleolus=[1, 2, 3])
    gives(by_size([0, 0, 0, 0, 1, 0, 0, 0, 0, 3, 3, 3, 3, 3, 4]), core_empty=True)
    gives(by_size([0.538, 0.761, 1.742, 0.554, 0.137, 0.293, 0.343], "cost"), core_empty=False)


@pytest.mark.parametrize(
    "name",
    [
        "benedek_v1n10j16",
        "benedek_v2n15j1",
        "benedek_v4n10j3",
        "railway_services",
        "shapiq_california_housing",
    ],
)
def test_tables_of_data(name):
    path = SHARED / "games" / f"{name}.json"
    if not path.exists():
        pytest.skip("the shared games are absent")
    data = json.loads(path.read_text())
    game = table(data["worths"], kind=data["kind"], players=data["players"])
    gives(game, data["published_tolerance"], **data["published"])
