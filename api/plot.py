"""Pictures. Each function draws on a Matplotlib axis, makes one if given none, and returns it."""

from collections.abc import Iterator, Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from coreproj._base import Call, Coalition, Floats, InputError, Point, UnsupportedError
from coreproj._base.assumptions import is_sampled
from coreproj._base.lazy import new_axis
from coreproj._base.wording import joined, printable, wronged
from coreproj.games import Game, ranks_all, require_game, spread_gap, top_aggrieved

from ._concepts import chebyshev_core, least_core
from ._geometry import Polytope, basis, polytope
from ._labels import coalition_name, distinct_labels
from ._project import project

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["comparison", "core", "grievances", "payments"]

_BLUE = "#0072B2"
_ORANGE = "#D55E00"
_GREEN = "#009E73"
_GREY = "#666666"
_COLOURS = (_ORANGE, "black", "#CC79A7", "#E69F00", "#56B4E9", _GREEN, _BLUE)
_MARKERS = "os^vDPX*<>"  # their number and that of the colours have no common factor
_MOST_BARS = 40
_LEAST_SPAN = 1e-9
"""Of the game's size: a narrower picture would show only rounding."""


def core(
    game: Game,
    x: Point | None = None,
    ax: "Axes | None" = None,
    *,
    allocation: Point | None = None,
    splits: Mapping[str, Point] | None = None,
    unit: str = "",
) -> "Axes":
    """The core of 3 or 4 players with its Chebyshev ball, the point x and its projection.

    An empty core gives way to the least core, or for three players and a split to mark, to the
    claims that conflict. Four players are drawn in parallel projection, or in space on a 3D axis.

    Args:
        game: A cost game or a profit game.
        x: A proposed split to mark.
        ax: The Matplotlib axis to draw on. By default a new one.
        allocation: A split to draw in place of the projection.
        splits: Further splits to mark, by name.
        unit: The currency or unit of the amounts, such as "€".

    Returns:
        The axis.

    Raises:
        InputError: An argument is wrong.
        UnsupportedError: The game has not 3 or 4 players, or Matplotlib is not installed.
    """
    require_game(game)
    if game.n not in (3, 4):
        raise UnsupportedError(
            f"The core can be drawn for 3 or 4 players, not {game.n}.",
            ("Use ", Call("payments"), " or ", Call("grievances"), "."),
        )
    ax = _axis(ax)
    try:
        ball = chebyshev_core(game)
        centre = ball.allocation
        radius = ball.radius
    except UnsupportedError:  # too few listed coalitions to hold a largest ball
        centre = project(game, np.zeros(game.n)).allocation
        radius = np.inf
    epsilon = 0.0
    name = "Core"
    conflicting: tuple[Coalition, ...] = ()
    if radius < 0:
        least = least_core(game)
        centre = least.allocation
        epsilon = least.epsilon
        name = "Least core"
        conflicting = tuple(least.collection)
    point = None if x is None else spread_gap(game, x)
    if allocation is not None:
        allocation = spread_gap(game, allocation)
    elif point is not None:
        allocation = project(game, point, on_empty="least-core").allocation
    named = {label: spread_gap(game, split) for label, split in (splits or {}).items()}
    marks = [mark for mark in (point, allocation, *named.values()) if mark is not None]
    half_width = 1.5 * max([game.size or 1.0, *(np.abs(mark - centre).max() for mark in marks)])
    shape = polytope(game, epsilon, centre, half_width)
    view = basis(game.n)[: 3 if ax.name == "3d" else 2]

    def draw(points: Any, *style: Any, **options: Any) -> None:
        ax.plot(*(view @ (np.atleast_2d(points) - centre).T), *style, **options)

    shown = (np.vstack([shape.vertices, *marks]) - centre) @ view.T
    title = _describe(shape, radius)
    if is_sampled(game.assumptions):
        name = f"{name} of the sample"
        found = "The core is empty" if radius < 0 else "No proof of stability"
        title = f"{found}; only sampled coalitions are drawn"
    if conflicting and game.n == 3 and marks and ax.name != "3d":
        reach = max(5 * epsilon, 1.2 * float(np.linalg.norm(shown, axis=1).max()))
        _draw_claims(ax, game, conflicting, centre, reach)
        shown = np.array([[-reach, -reach], [reach, reach]])
        title = (
            "The core is empty: each group accepts only its shaded side,\nand no split is on all"
        )
    else:
        _draw_polytope(ax, shape, (shape.vertices - centre) @ view.T, name)
    if 0 < radius < np.inf:
        turn = np.linspace(0, 2 * np.pi, 121)
        for k in range(1 if len(view) == 2 else 3):
            circle = np.outer(np.cos(turn), view[k]) + np.outer(np.sin(turn), view[k - 1])
            draw(centre + radius * circle, color=_GREEN, label=None if k else "Chebyshev ball")
        draw(centre, "+", color=_GREEN)
    if point is not None and allocation is not None:
        draw([point, allocation], "--", color=_GREY, linewidth=1)
    if point is not None:
        draw(point, "o", color=_ORANGE, label="Proposed")
    if allocation is not None:
        draw(
            allocation,
            "D",
            color="black",
            markersize=5,
            label="Result" if point is None else "Corrected",
        )
    for (label, split), style in zip(named.items(), _styles(), strict=False):
        draw(split, label=f" {label}", **style)  # Matplotlib drops a label that starts with _
    _draw_compass(ax, game, view, shown, unit)
    ax.set_title(title)
    _legend(ax, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3)
    return ax


def _styles() -> Iterator[dict[str, Any]]:
    """Hollow marks of different shapes, so that those of equal splits all show, also in grey."""
    for colour, marker in zip(cycle(_COLOURS), cycle(_MARKERS)):
        yield {"color": colour, "marker": marker, "fillstyle": "none", "linestyle": "", "mew": 1.4}


def _legend(ax: Any, **place: Any) -> None:
    handles, names = ax.get_legend_handles_labels()
    legend = ax.legend(handles, names, frameon=False, **place)
    labels = distinct_labels([name.strip() for name in names], 20, 2)
    for text, label in zip(legend.texts, labels, strict=True):
        text.set(text=label, parse_math=False)


def _draw_claims(
    ax: Any, game: Game, coalitions: tuple[Coalition, ...], centre: Floats, reach: float
) -> None:
    """For each coalition, the part of a disc about `centre` in which it is content."""
    for coalition, colour in zip(coalitions, cycle((_BLUE, _GREEN, "#CC79A7"))):
        # Its excess falls along `normal`, and is 0 on a chord of the disc.
        normal = game.sign * basis(3) @ game.roster.members([coalition])[0]
        offset = game.excess(coalition, centre) / np.linalg.norm(normal)
        half_angle = np.arccos(np.clip(offset / reach, -1, 1))
        turn = np.arctan2(normal[1], normal[0]) + np.linspace(-half_angle, half_angle, 61)
        arc = reach * np.array([np.cos(turn), np.sin(turn)])
        label = f" {joined(coalition)}"
        ax.fill(*arc, color=colour, alpha=0.2, linewidth=0, label=label)
        ax.plot(*arc[:, [0, -1]], color=colour, linewidth=1.5)


def _describe(shape: Polytope, radius: float) -> str:
    if radius < 0:
        return "The core is empty; this is the least core"
    if shape.clipped:
        return "The core is unbounded; this is a part of it"
    if len(shape.vertices) == 1:
        return "The core is one point"
    return "The core is flat" if radius == 0 else "The core: every stable split"


def _draw_polytope(ax: Any, shape: Polytope, corners: Floats, name: str) -> None:
    for edge in shape.edges:
        ax.plot(*corners[list(edge)].T, color=_BLUE, linewidth=1.5)
    ax.plot(*corners.T, "o", color=_BLUE, markersize=4 if shape.edges else 12, label=name)
    if corners.shape[1] == 2 and len(corners) > 2:
        from scipy.spatial import ConvexHull

        outline = ConvexHull(corners / np.abs(corners).max(), qhull_options="QJ").vertices
        ax.fill(*corners[outline].T, color=_BLUE, alpha=0.12, linewidth=0)


def _draw_compass(ax: Any, game: Game, view: Floats, shown: Floats, unit: str) -> None:
    """Arrows for the direction in which each player's share grows, and a scale."""
    low = shown.min(axis=0)
    high = shown.max(axis=0)
    span = float((high - low).max())
    if span <= _LEAST_SPAN * game.size + 100 * game.tolerance:
        span = game.size or 1.0
    # The arrows start to the right of the picture, with room for the longest name. All the
    # lengths below are shares of the picture's span.
    hub = (low + high) / 2
    hub[0] = high[0] + (0.5 + 0.025 * min(16, max(len(str(p)) for p in game.players))) * span
    for label, direction in zip(distinct_labels(game.players, 16, 3), view.T, strict=True):
        ax.plot(*np.array([hub, hub + 0.17 * span * direction]).T, color=_GREY, linewidth=1)
        side = "left" if direction[0] > 0.2 else "right" if direction[0] < -0.2 else "center"
        place = hub + span * direction * (0.17 + 0.04 / np.linalg.norm(direction))
        level = "bottom" if side == "center" and direction[1] > 0 else "center"
        ax.text(*place, label, ha=side, va=level, color=_GREY, parse_math=False)
    if ax.name != "3d":
        length = float(f"{0.25 * span:.1g}")
        base = hub[1] - 0.4 * span
        ax.plot(
            [hub[0] - length / 2, hub[0] + length / 2], [base, base], "|-", color=_GREY, linewidth=1
        )
        scale = f"{_tick(length)} {printable(unit)}".strip()
        ax.text(
            hub[0], base - 0.03 * span, scale, ha="center", va="top", color=_GREY, parse_math=False
        )
        ax.text(hub[0], hub[1] + 0.52 * span, "a larger share for", ha="center", color=_GREY)
        ax.update_datalim([hub + 0.6 * span, hub - 0.5 * span])
    ax.set_aspect("equal")
    ax.set_axis_off()


def payments(
    game: Game,
    x: Point,
    allocation: Point | None = None,
    ax: "Axes | None" = None,
    *,
    unit: str = "",
) -> "Axes":
    """Each player's share before and after, for the 40 shares at most that change most.

    Args:
        game: A cost game or a profit game.
        x: The split before.
        allocation: The split after, or a result. By default the projection of x.
        ax: The Matplotlib axis to draw on. By default a new one.
        unit: The currency or unit of the amounts, such as "€".

    Returns:
        The axis.

    Raises:
        InputError: An argument is wrong.
        UnsupportedError: Matplotlib is not installed.
    """
    require_game(game)
    before = game.vector(x, "the point")
    if allocation is None:
        allocation = project(game, before, on_empty="least-core")
    after = game.vector(allocation, "the allocation")
    shown = _players_shown(np.abs(after - before))
    ax = _axis(ax)
    places = np.arange(len(shown))
    ax.barh(places - 0.2, before[shown], 0.4, color=_ORANGE, label="Before")
    ax.barh(places + 0.2, after[shown], 0.4, color=_BLUE, label="After")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    title = "Shares" if len(shown) == game.n else f"The {len(shown)} shares that change most"
    return _finish_bars(ax, [game.players[i] for i in shown], title, game.kind.capitalize(), unit)


def comparison(
    game: Game, splits: Mapping[str, Point], ax: "Axes | None" = None, *, unit: str = ""
) -> "Axes":
    """Each player's share in several splits, for the 40 players at most whose shares differ most.

    Args:
        game: A cost game or a profit game.
        splits: The splits, by name.
        ax: The Matplotlib axis to draw on. By default a new one.
        unit: The currency or unit of the amounts, such as "€".

    Returns:
        The axis.

    Raises:
        InputError: An argument is wrong.
        UnsupportedError: Matplotlib is not installed.
    """
    require_game(game)
    if not isinstance(splits, Mapping) or not splits:
        raise InputError("There are no named splits to draw.", "Give a mapping of names to splits.")
    shares = np.array([game.vector(split, f"the split {name!r}") for name, split in splits.items()])
    shown = _players_shown(np.ptp(shares, axis=0))
    ax = _axis(ax)
    places = np.arange(len(shown))
    for place in places[::2].tolist():
        ax.axhspan(place - 0.5, place + 0.5, color=_GREY, alpha=0.08, linewidth=0)
    for k, (name, style) in enumerate(zip(splits, _styles(), strict=False)):
        shift = 0.8 * ((k + 0.5) / len(splits) - 0.5)
        ax.plot(shares[k, shown], places + shift, label=f" {name}", **style)
    ax.set_ylim(-0.5, len(shown) - 0.5)
    _legend(ax, loc="upper left", bbox_to_anchor=(1, 1))
    title = "Shares in each split" if len(shown) == game.n else "The shares that differ most"
    return _finish_bars(ax, [game.players[i] for i in shown], title, game.kind.capitalize(), unit)


def grievances(
    game: Game, x: Point, ax: "Axes | None" = None, *, count: int = 10, unit: str = ""
) -> "Axes":
    """The coalitions with the greatest excess at x.

    Args:
        game: A cost game or a profit game.
        x: The split to judge.
        ax: The Matplotlib axis to draw on. By default a new one.
        count: How many coalitions to show.
        unit: The currency or unit of the amounts, such as "€".

    Returns:
        The axis.

    Raises:
        InputError: An argument is wrong.
        UnsupportedError: Matplotlib is not installed.
    """
    require_game(game)
    rows, excess = top_aggrieved(game, game.vector(x, "the point"), count)
    ax = _axis(ax)
    ax.barh(range(len(excess)), excess, color=[_ORANGE if e > 0 else _BLUE for e in excess])
    names = [coalition_name(game, row) for row in rows.members]
    aggrieved = (excess > game.margin(game.vector(x, "the point"))).any()
    title = "The most aggrieved coalitions" if aggrieved else "No coalition is aggrieved"
    if aggrieved and not ranks_all(game):
        title = "The most aggrieved coalition; there may be more"
    elif not game.complete:
        title = f"{title} among those listed"
    return _finish_bars(ax, names, title, f"{wronged(game.kind)} by (below 0: content)", unit)


def _players_shown(differences: Floats) -> Any:
    """The places of the players with the greatest differences, in player order."""
    return np.sort(np.argsort(-differences, kind="stable")[:_MOST_BARS])


def _finish_bars(ax: Any, names: list[Any], title: str, quantity: str, unit: str) -> Any:
    from matplotlib.ticker import MaxNLocator

    ax.set_yticks(range(len(names)), distinct_labels(names, 36, 3), parse_math=False)
    ax.yaxis.set_inverted(True)
    ax.axvline(0, color=_GREY, linewidth=0.8)
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_title(title)
    ax.set_xlabel(f"{quantity}, in {printable(unit)}" if unit else quantity, parse_math=False)
    # The longer the numbers, the fewer ticks fit side by side.
    digits = max(len(_tick(float(f"{end:.2g}"))) for end in ax.get_xlim())
    ax.xaxis.set_major_locator(
        MaxNLocator(max(2, min(6, 33 // digits)), steps=[1, 2, 2.5, 4, 5, 10])
    )
    ax.xaxis.set_major_formatter(lambda value, _: _tick(value))
    return ax


def _tick(value: float) -> str:
    """In full, with separators, since a factor such as 1e7 in a corner is easily missed."""
    if not 1e-9 <= abs(value) < 1e15:
        return f"{value + 0:.3g}"
    if abs(value) < 1:
        return f"{value:.12f}".rstrip("0")
    rounded = float(f"{value:.12g}")
    return f"{rounded:,}".removesuffix(".0")


def _axis(ax: Any) -> Any:
    return new_axis() if ax is None else ax
