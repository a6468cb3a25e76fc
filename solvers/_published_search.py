"""The paper's Algorithm 2, as printed. It is often wrong, and is here for study only.

It is a breadth-first search over the independent collections T of Q, the coalitions aggrieved at x.
It stops at the first whose closed form lies in the core. `_enumeration.py` has the repair.
"""

from collections import deque

import numpy as np

from coreproj._base import Coalition, Floats, Point, tolerances
from coreproj.games import Game, spread_gap

from ._enumeration import require_searchable, too_many_collections
from .closed_form import normals, update_gramian

_MAX_COLLECTIONS = 100_000
"""Each is solved on its own, in Python, so more would take too long."""


def published_search(game: Game, x: Point) -> tuple[Coalition, ...] | None:
    """The first collection of coalitions aggrieved at x whose projection lies in the core.

    The one found may not give the nearest point. Use `project` for that.

    Args:
        game: A profit or cost game.
        x: A number for each player. Any gap to the total is spread equally.

    Returns:
        The collection, which is empty for a point of the core, or None if the search finds none.

    Raises:
        InputError: x is malformed.
        UnsupportedError: There are more than 8 players, or too many collections to search.

    Example:
        >>> game = Game.from_dict({(1,): 6, (1, 2): 12, (1, 2, 3): 13}, missing="zero")
        >>> published_search(game, [1, 10, 2])
        ((1,), (1, 2))
    """
    point = spread_gap(game, x)
    require_searchable(game)
    members, worths = game.unreduced.all_rows()
    tolerance = game.margin(point, tolerances.TIGHT) + game.tolerance
    excess = game.sign * (worths - members @ point)
    Q = [game.roster.coalition(row) for row in members[excess > tolerance]]
    H = normals(game, Q)
    e = excess[excess > tolerance]

    queue: deque[tuple[frozenset[int], Floats]] = deque([(frozenset(), np.empty((game.n, 0)))])
    seen = set[frozenset[int]]()
    while queue:
        T, basis = queue.popleft()
        columns = H[:, sorted(T)]
        side_payment = columns @ np.linalg.solve(columns.T @ columns, e[sorted(T)])
        if (excess - members @ side_payment <= tolerance).all():
            return tuple(Q[k] for k in sorted(T))
        # At most n − 1 normals are independent. A Gram determinant of 0 shows a dependent one.
        candidates = Q if len(T) < game.n - 1 else []
        for k, S in enumerate(candidates):
            if k not in T and T | {k} not in seen:
                seen.add(T | {k})
                larger, gramian = update_gramian(game, basis, 1.0, S)
                if gramian:
                    queue.append((T | {k}, larger))
        if len(seen) > _MAX_COLLECTIONS:
            raise too_many_collections(_MAX_COLLECTIONS)
    return None
