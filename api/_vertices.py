"""The corners of the core, by walking along its edges.

Many rows may meet at one vertex. So each right-hand side is raised by an infinitesimal amount,
which leaves n − 1 rows at every corner, and the simplex method's pivots then reach them all
(the lexicographic rule, as in Avis's lrs, 2000). Each corner is solved afresh from its own 0/1
rows, so no error builds up, and payments of very different sizes do no harm.
"""

import numpy as np

from coreproj._base import Call, Floats, Masks, SolverError, UnsupportedError, tolerances
from coreproj.formulations import ProjectionProblem, equal_split
from coreproj.games import Game, distinct, require_game

from ._project import project
from ._settling import payoff_ranges

MOST_PLAYERS = 8
_BATCH = 64  # corners at a time, whose ratio tests stay in the cache
_MOST_CORNERS = 3_000_000  # ends a walk that near ties have misled; 8! is 40,320
_FINER_TIES = 256  # than `near`, unless the rounding of the slacks forbids it
_MOST_OVERSHOOT = 64  # times `near`: what taking a near tie for a tie can cost a row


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
    """Of the bounded set of moves u with Σu = 0 and Gu ≤ h. It holds 0; `near` is no width."""
    n = G.shape[1]
    if n == 1:
        return np.zeros((1, 1))
    needed = _essential_rows(G, h, near / _FINER_TIES)
    G = G[needed]
    # The infinitesimal part is strictly submodular, which adds few corners, and has no ties.
    sizes = np.count_nonzero(G, axis=1)
    raised = sizes * (n - sizes) + np.random.default_rng(0).random(len(G)) / 100
    limits = np.array([h[needed].clip(0), raised])
    # Ties in the walk are far finer than `near`, so the corners that they blur are merged.
    tie = min(near, max(near / _FINER_TIES, tolerances.rounding(n) * limits[0].max()))
    pending = [_first_basis(G, limits, tie)]
    seen = set(pending)
    corners = []
    tight = []
    while pending:
        points, slacks, neighbours = _pivot(G, limits, np.array(pending[-_BATCH:]), tie)
        del pending[-_BATCH:]
        if slacks.min() < -_MOST_OVERSHOOT * near or len(seen) > _MOST_CORNERS:
            raise _uncertain()
        corners.append(points)
        tight.append(np.packbits(slacks <= near, axis=1))
        new = set(map(tuple, neighbours.tolist())) - seen
        seen |= new
        pending.extend(new)
    return np.asarray(np.concatenate(corners)[distinct(np.concatenate(tight))])


def _essential_rows(G: Floats, h: Floats, near: float) -> Masks:
    """The rows that are not implied by two others which split their coalition."""
    keys = G @ 3.0 ** np.arange(G.shape[1])
    first, second = np.nonzero(np.abs(G) @ np.abs(G).T == 0)
    splits = keys[:, None] == keys[first] + keys[second]
    implied = splits & (h[first] + h[second] <= h[:, None] + near)
    return np.flatnonzero(~implied.any(axis=1))


def _first_basis(G: Floats, limits: Floats, tie: float) -> tuple[int, ...]:
    """From the origin, move along the rows met so far until they fix a point."""
    n = G.shape[1]
    slacks = limits.copy()
    basis: list[int] = []
    for _ in range(n - 1):
        direction = np.linalg.svd(np.vstack([np.ones(n), G[basis]]))[2][-1]
        rates = G @ direction
        row = int(_blocking_rows(slacks[0], slacks[1], rates, tie))
        slacks -= np.outer(slacks[:, row] / rates[row], rates)
        basis.append(row)
    return tuple(sorted(basis))


def _pivot(G: Floats, limits: Floats, bases: Masks, tie: float) -> tuple[Floats, Floats, Masks]:
    """For each basis its corner and its slacks, and then all the bases one edge away."""
    count, edges = bases.shape
    systems = np.concatenate([G[bases], np.ones((count, 1, edges + 1))], axis=1)
    # Row k of `moves` adds 1 to the basis's k-th row, and keeps the others and the total.
    moves = np.linalg.inv(systems).transpose(0, 2, 1)[:, :edges]
    points = np.einsum("pbk,bkn->pbn", limits[:, bases], moves)
    slacks = limits[:, None] - points @ G.T
    entering = _blocking_rows(slacks[0, :, None], slacks[1, :, None], -moves @ G.T, tie)
    neighbours = np.where(np.eye(edges, dtype=bool), entering[:, :, None], bases[:, None])
    return points[0], slacks[0], np.sort(neighbours).reshape(-1, edges)


def _blocking_rows(slacks: Floats, infinitesimal: Floats, rates: Floats, tie: float) -> Masks:
    """The lexicographic ratio test, along the last axis: the row that a move meets first."""
    blocks = rates > tolerances.PIVOT
    rates = np.maximum(rates, tolerances.PIVOT)
    steps = np.where(blocks, slacks / rates, np.inf)
    tied = steps <= steps.min(axis=-1, keepdims=True) + tie
    return np.asarray(np.where(tied, infinitesimal / rates, np.inf).argmin(axis=-1))


def _uncertain() -> SolverError:
    return SolverError(
        "Rounding made the corners of the core uncertain.", "Round the worths to fewer digits."
    )
