"""The geometry behind the pictures, and results as tables in a notebook."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from benchmarks.families import subset_sums
from coreproj import Game, UnsupportedError, least_core, nucleolus, plot, project, project_many
from coreproj._geometry import basis, polytope
from coreproj.validation import cross_check
from support import close, pairs_game, skane, sparse, table

CORES = {
    "every stable split": sparse({(0, 1): 2, (0, 1, 2): 6}),
    "every": table(subset_sums(np.arange(1.0, 5)) ** 2),
    "flat": sparse({(0, 1): 1, (2, 3): 1, (0, 1, 2, 3): 2}),
    "one point": table([0, 0, 1, 3, 2, 4, 5, 6]),
    "empty": pairs_game(),
    "unbounded": Game.from_coalitions([[1, 0, 0]], [1], total=3),
}


@pytest.mark.parametrize("projection", [None, "3d"])
@pytest.mark.parametrize("shape", CORES)
def test_every_shape_of_core_is_drawn_and_named(shape, projection):
    game = CORES[shape]
    ax = Figure().add_subplot(projection=projection if game.n == 4 else None)
    assert plot.core(game, np.eye(game.n)[-1] * game.total * 2, ax) is ax
    assert shape in ax.get_title()
    ax.figure.draw_without_rendering()


def test_the_core_of_a_convex_game_is_a_permutohedron():
    game = CORES["every"]
    shape = polytope(game, 0.0, nucleolus(game).allocation, 1.0)
    assert (len(shape.vertices), len(shape.edges)) == (24, 36)
    assert np.abs(shape.vertices - [1, 8, 27, 64]).max(axis=1).min() < 1e-9
    for n in (3, 4):
        close(basis(n).T @ basis(n), np.eye(n) - 1 / n)


def test_bars():
    x = [30, 10, 5, 10, 14, 14.82]
    ax = plot.grievances(skane(), x, Figure().add_subplot(), count=3)
    close(ax.patches[0].get_width(), 30 - 21.95)
    ax = plot.payments(skane(), x, ax=Figure().add_subplot())
    close([bar.get_width() for bar in ax.patches], [*x, *project(skane(), x).allocation])
    with pytest.raises(UnsupportedError, match="3 or 4 players"):
        plot.core(skane())


def test_results_show_as_tables_with_names_as_text():
    game = table([0, 1, 1, 3], players=["<script>", "$x$"])
    result = project(game, [0, 3])
    for shown in (
        result,
        result.ledger(),
        least_core(game),
        nucleolus(game),
        project_many(game, [[0, 3]]),
    ):
        html = shown._repr_html_()
        assert "<table" in html
        assert "&lt;script&gt;" in html
        assert "<script" not in html
        assert "$x$" not in html
    assert "agrees" in cross_check(game)._repr_html_()


@pytest.mark.parametrize("draw", [plot.core, plot.payments, plot.grievances])
def test_scales_show_whole_amounts_and_the_unit_as_text(draw):
    game = table(1e6 * np.array([0, 9, 8, 14, 7, 13, 12, 16]), kind="cost", players="ABC")
    ax = draw(game, [12.8e6, 1.6e6, 1.6e6], ax=Figure().add_subplot(), unit=r"$\no$")
    ax.figure.draw_without_rendering()
    texts = ax.texts if draw is plot.core else [*ax.get_xticklabels(), ax.xaxis.label]
    shown = " ".join(text.get_text() for text in texts)
    assert "00,000" in shown
    assert r"$\no$" in shown
    assert not ax.xaxis.get_offset_text().get_text()
