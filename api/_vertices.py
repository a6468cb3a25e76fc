"""The corners of the core, by walking along its edges.

Many rows may meet at one vertex. So each right-hand side is raised by an infinitesimal amount,
which leaves n − 1 rows at every corner, and the simplex method's pivots then reach them all
(the lexicographic rule, as in Avis's lrs, 2000). The walk is made on right-hand sides rounded to
whole numbers of a fine grid, so that its ties are exact. Each corner is then solved afresh from
its own 0/1 rows and the true right-hand sides, so no error builds up.
"""

from fractions import Fraction

import numpy as np

from coreproj._base import Call, Floats, Masks, SolverError, UnsupportedError, tolerances
from coreproj._base.assumptions import warn_if_sampled
from coreproj.formulations import ProjectionProblem, equal_split
from coreproj.games import Game, distinct, require_game

from ._project import project
from ._settling import payoff_ranges

MOST_PLAYERS = 8
_BATCH = 64  # corners at a time, whose ratio tests stay in the cache
_GRID = 2.0**-46  # of the greatest slack: a basis's adjugate times such whole numbers is exact
_GRID_ERROR = 16  # steps of the grid, by which a corner's slacks can differ from the true ones
_LOOSE = 256  # a slack this many times the set's extent would make the grid too coarse
_MOST_CORNERS = 3_000_000  # ends a walk that has lost its way; 8! is 40,320
_MOST_OVERSHOOT = 16  # times `near`: a corner that breaks a row by more is wrong
_SORTING_STEP = 16  # times `near`: the grid on which the corners are put in order


def core_vertices(game: Game) -> Floats:
    """The extreme points of the core, for up to 8 players. n players can have n! of them.

    Args:
        game: A cost game or a profit game.

    Returns:
        An (m, n) array with a row for each vertex, in lexicographic order. Vertices count as one
        if they differ by rounding, or by 1e-11 of the core's width. On a sample of the coalitions
        they may lie outside the true core, and a warning says so.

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
    if not game.has_bounded_core and np.isinf(payoff_ranges(game)).any():
        raise UnsupportedError("The coalitions that can object leave the core unbounded.", instead)
    game = game if game.enumerable else game.tabulate()
    inside = project(game, equal_split(game)).allocation
    m = ProjectionProblem(game, inside).matrices()
    slack = m.h - m.G @ inside
    # A core may be a few units wide at a total of 1e12, so its own width sets what is negligible.
    width = min(game.floor, slack.max(initial=0))
    near = game.margin(inside, 0) + tolerances.TIGHT * width + 10 * game.tolerance
    corners = inside + vertices_of(m.G, slack.clip(0), near)
    corners[np.abs(corners) <= game.margin(inside, 0)] = 0.0  # what rounding left of a 0
    # Sort on a coarse grid, so that rounding does not decide between equal payments.
    keys = np.round(corners / (near or 1) / _SORTING_STEP)
    warn_if_sampled(game.assumptions, "The corners of a sample may lie outside the true core.")
    return np.asarray(corners[np.lexsort(keys.T[::-1])] + 0.0)


def vertices_of(G: Floats, h: Floats, near: float) -> Floats:
    """Of the bounded set of moves u with Σu = 0 and Gu ≤ h. It holds 0; `near` is no width."""
    n = G.shape[1]
    if n == 1:
        return np.zeros((1, 1))
    needed = _essential_rows(G, h, near / n)
    G = G[needed]
    h = h[needed].clip(0)
    while True:
        grid = _GRID * h.max() or 1.0
        blur = max(near, _GRID_ERROR * _GRID * h.max())
        corners = _walk(G, h, grid)
        # A row that is far from binding, such as a prohibitive cost, is drawn in for a finer grid.
        extent = np.abs(corners).sum(axis=1).max() + n * blur
        if h.max() <= _LOOSE * extent:
            break
        h = h.clip(max=4 * extent)
    tight = []
    for start in range(0, len(corners), _BATCH):
        slacks = h - corners[start : start + _BATCH] @ G.T
        if slacks.min() < -_MOST_OVERSHOOT * blur:
            raise _uncertain()
        tight.append(np.packbits(slacks <= blur, axis=1))
    return np.asarray(corners[distinct(np.concatenate(tight))])


def _essential_rows(G: Floats, h: Floats, near: float) -> Masks:
    """The rows that are not implied by two others which split their coalition."""
    # Read in base 3, a row has a key of its own, and the keys of disjoint rows add up.
    keys = G @ 3.0 ** np.arange(G.shape[1])
    first, second = np.nonzero(np.abs(G) @ np.abs(G).T == 0)
    splits = keys[:, None] == keys[first] + keys[second]
    implied = splits & (h[first] + h[second] <= h[:, None] + near)
    return np.flatnonzero(~implied.any(axis=1))


def _walk(G: Floats, h: Floats, grid: float) -> Floats:
    """The corner of every basis. A vertex at which many rows meet comes many times."""
    # The infinitesimal part is strictly submodular, which adds few corners, and has no ties.
    sizes = np.count_nonzero(G, axis=1)
    raised = sizes * (G.shape[1] - sizes) + np.random.default_rng(0).random(len(G)) / 100
    limits = np.array([np.rint(h / grid), raised])
    pending = [_first_basis(G, limits)]
    seen = set(pending)
    corners = []
    while pending:
        bases = np.array(pending[-_BATCH:])
        del pending[-_BATCH:]
        inverses, neighbours = _pivot(G, limits, bases)
        corners.append(np.einsum("bk,bkn->bn", h[bases], inverses))
        new = set(map(tuple, neighbours.tolist())) - seen
        seen |= new
        pending.extend(new)
        if len(seen) > _MOST_CORNERS:
            raise _uncertain()
    return np.concatenate(corners)


def _first_basis(G: Floats, limits: Floats) -> tuple[int, ...]:
    """From the origin, move along the rows met so far until they fix a point. It is exact."""
    n = G.shape[1]
    rows = G.astype(int).astype(object)
    slacks = np.array([list(map(Fraction, part)) for part in limits.tolist()])
    directions = list(np.diff(np.eye(n, dtype=int), axis=0).astype(object))
    basis = []
    while directions:
        direction = directions.pop()
        rates = rows @ direction
        row = min(np.flatnonzero(rates > 0), key=lambda i: tuple(slacks[:, i] / rates[i]))
        slacks -= np.outer(slacks[:, row] / rates[row], rates)
        directions = [rates[row] * other - (rows[row] @ other) * direction for other in directions]
        basis.append(int(row))
    return tuple(sorted(basis))


def _pivot(G: Floats, limits: Floats, bases: Masks) -> tuple[Floats, Masks]:
    """For each basis the moves that add 1 to just one of its rows; and the bases one edge away."""
    count, edges = bases.shape
    systems = np.concatenate([G[bases], np.ones((count, 1, edges + 1))], axis=1)
    # Times the determinant, the moves, the slacks and their rates are all whole.
    determinants = np.rint(np.abs(np.linalg.det(systems)))[:, None, None]
    moves = np.rint(determinants * np.linalg.inv(systems)).transpose(0, 2, 1)[:, :edges]
    points = np.einsum("pbk,bkn->pbn", limits[:, bases], moves)
    slacks = determinants * limits[:, None, None] - (points @ G.T)[:, :, None]
    rates = -moves @ G.T
    # The lexicographic ratio test gives the row that each edge meets first.
    divisors = np.maximum(rates, 1)
    steps = np.where(rates > 0, slacks[0] / divisors, np.inf)
    tied = steps == steps.min(axis=2, keepdims=True)
    entering = np.where(tied, slacks[1] / divisors, np.inf).argmin(axis=2)
    neighbours = np.where(np.eye(edges, dtype=bool), entering[:, :, None], bases[:, None])
    return moves / determinants, np.sort(neighbours).reshape(-1, edges)


def _uncertain() -> SolverError:
    return SolverError(
        "Rounding made the corners of the core uncertain.", "Round the worths to fewer digits."
    )
