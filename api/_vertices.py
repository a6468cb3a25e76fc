"""The corners of the core."""

import numpy as np

from coreproj._base import Call, Floats, Masks, SolverError, UnsupportedError, tolerances
from coreproj.formulations import ProjectionProblem, equal_split
from coreproj.games import Game, distinct, require_game
from coreproj.solvers import INEQUALITY, Block, Options, QuadraticProgram, solve_convex

from ._project import project
from ._settling import payoff_ranges

MOST_PLAYERS = 8


def core_vertices(game: Game) -> Floats:
    """The extreme points of the core, for up to 8 players. n players can have n! of them.

    Args:
        game: A cost game or a profit game.

    Returns:
        An (m, n) array with a row for each vertex, in lexicographic order. Vertices count as one
        if they differ by rounding, or by 1e-11 of the core's width.

    Raises:
        EmptyCoreError: The core is empty. The error holds the proof.
        UnsupportedError: There are more than 8 players, or the core is unbounded.
        SolverError: Rounding made the corners uncertain.

    >>> core_vertices(Game.from_vector([1, 2, 5], order="binary")).tolist()
    [[1.0, 4.0], [3.0, 2.0]]
    """
    require_game(game)
    instead = ("Use ", Call("payoff_ranges"), " to see how far each payment can go.")
    if game.n > MOST_PLAYERS:
        raise UnsupportedError(
            f"Vertices are listed for up to {MOST_PLAYERS} players, and this game has {game.n}.",
            instead,
        )
    if not game.complete and np.isinf(payoff_ranges(game)).any():
        raise UnsupportedError("The listed coalitions leave the core unbounded.", instead)
    game = game if game.enumerable else game.tabulate()
    inside = project(game, equal_split(game)).allocation
    m = ProjectionProblem(game, inside).matrices()
    slack = m.h - m.G @ inside
    # A core may be a few units wide at a total of 1e12, so its own width sets what is negligible.
    width = min(game.floor, slack.max(initial=0))
    near = game.margin(inside, 0) + tolerances.TIGHT * width + 10 * game.tolerance
    corners = inside + vertices_of(m.G, slack.clip(0), near)
    return np.asarray(corners[np.lexsort(np.round(corners / (near or 1) / 16).T[::-1])] + 0.0)


def vertices_of(G: Floats, h: Floats, near: float) -> Floats:
    """Of the bounded set of moves u with Σu = 0 and Gu ≤ h. A width below `near` is none."""
    from scipy.spatial import HalfspaceIntersection, QhullError

    centre, basis, radius, free = _interior(G, h, near)
    if not basis.shape[1]:
        return centre[None]
    normals, slack = G[free] @ basis, (h - G @ centre)[free]
    if basis.shape[1] == 1:
        steps = slack / normals[:, 0]
        found = np.array([[steps[steps < 0].max()], [steps[steps > 0].min()]])
    else:
        # Qhull is surest on a round set. Rows count by their nearness, as in a Dikin ellipsoid.
        stretch = np.linalg.pinv(np.linalg.qr(normals / slack[:, None], mode="r"))
        halfspaces = np.column_stack([normals @ stretch / slack[:, None], -np.ones(len(slack))])
        try:
            found = HalfspaceIntersection(halfspaces, np.zeros(len(stretch)), qhull_options="Q12")
        except QhullError as error:
            raise _uncertain() from error
        found = found.intersections @ stretch.T
    corners = centre + found @ basis.T
    slacks = h - corners @ G.T
    if not slacks.min() >= -4 * near - tolerances.STATED * radius:
        raise _uncertain()
    return np.asarray(corners[distinct(np.packbits(slacks <= near, axis=1))])


def _interior(G: Floats, h: Floats, near: float) -> tuple[Floats, Floats, float, Masks]:
    """A point deep within the set, a basis of its directions, that depth, and the rows that vary.

    Where the deepest point has no depth, the rows that prove it are tight throughout.
    """
    from scipy.linalg import null_space

    centre, basis = np.zeros(G.shape[1]), null_space(np.ones((1, G.shape[1])))
    while basis.shape[1]:
        free = np.flatnonzero(np.linalg.norm(G @ basis, axis=1) > tolerances.IN_SPAN)
        rows = np.column_stack([G[free] @ basis, np.ones(len(free))])
        depth = Block(rows, (h - G @ centre)[free], INEQUALITY)
        deepest = QuadraticProgram(None, -np.eye(rows.shape[1])[-1], [depth])
        status, x, state = solve_convex(deepest, Options())
        if status != "optimal":
            raise _uncertain()
        centre = centre + basis @ x[:-1]
        if x[-1] > near:
            return centre, basis, float(x[-1]), free
        tight = rows[state.duals() > tolerances.BALANCE, :-1]
        basis = basis @ null_space(tight, tolerances.IN_SPAN)
    return centre, basis, 0.0, np.empty(0, np.int64)


def _uncertain() -> SolverError:
    return SolverError(
        "Rounding made the corners of the core uncertain.", "Round the worths to fewer digits."
    )
