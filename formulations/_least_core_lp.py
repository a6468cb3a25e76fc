"""The least core, as a linear program (Maschler, Peleg and Shapley, 1979).

    minimise    ε
    subject to  y(N) = v(N)
                e_S(y) ≤ ε·w_S   for S ≠ ∅, N
                lower ≤ y ≤ upper

The excess e_S(y) is v(S) − y(S) for profits, and y(S) − v(S) for costs. The row weight w_S is 1,
or |S| for the per-capita least core, or ‖η^S‖ for the program of `_chebyshev_lp.py`.

ε and y are free in sign, and the bounds do not widen with ε. Among the optimal y, the answer is the
one nearest to `near`.
"""

from functools import lru_cache
from typing import Literal, TypeAlias, get_args

import numpy as np

from coreproj._base import Bounds, Call, Floats, Point, UnsupportedError, braces, choose
from coreproj.games import Game, require_game

from ._problem import CoreProblem
from ._projection_qp import checked_bounds

RowWeights: TypeAlias = Literal["plain", "per-capita", "chebyshev"]

_ROW_WEIGHTS = get_args(RowWeights)
_START_DEPTH = 4
"""Solvers start from ε = −this × `game.size`. No balanced collection of such worths proves less."""
_LOSS_TOL = 1e-9
"""Of the greatest loss along an unbounded ray: a player who loses less loses only by rounding."""


class LeastCoreProblem(CoreProblem):
    """Minimise ε such that some allocation keeps each excess e_S within ε·w_S.

    Args:
        game: A profit or cost game.
        row_weights: w_S: 1 for "plain", |S| for "per-capita" and ‖η^S‖ for "chebyshev".
        near: Ties go to the optimum nearest to this point. The default is the equal split.
        bounds: (lower, upper) on single players. Each is None, a number, a sequence or a mapping.

    Raises:
        InputError: An argument is malformed, or the bounds conflict with each other or the total.

    Example:
        >>> game = Game.from_dict({(1,): 6, (1, 2): 12, (1, 2, 3): 13}, missing="zero")
        >>> LeastCoreProblem(game, "per-capita").matrices().q
        array([0., 0., 0., 1.])
    """

    minimises_epsilon = True

    def __init__(
        self,
        game: Game,
        row_weights: RowWeights = "plain",
        *,
        near: Point | None = None,
        bounds: Bounds | None = None,
    ) -> None:
        if not hasattr(game, "aggrieved"):  # quicker than the test for an abstract class
            require_game(game)
        self.game = game
        self.row_weights = choose(row_weights, "row_weights", *_ROW_WEIGHTS)
        self.point = equal_split(game) if near is None else game.vector(near, "near")
        if bounds is not None:
            self.lower, self.upper = checked_bounds(game, bounds)
            self.game = game.unreduced  # outside the core, a redundant row may bind
        if row_weights == "per-capita":
            self.widths = np.arange(game.n + 1.0)
        elif row_weights == "chebyshev":
            self.widths = normal_lengths(game.n)
        self.epsilon = -_START_DEPTH * (game.size or 1.0)


def equal_split(game: Game) -> Floats:
    """The total, shared equally."""
    split = np.empty(game.n)
    split.fill(game.total / game.n)  # `np.full` takes three times as long
    return split


def normal_lengths(n: int) -> Floats:
    """‖η^S‖ by the size of S. Not √|S|: the ball lies in the plane y(N) = v(N)."""
    return _normal_lengths(n).copy()


@lru_cache(maxsize=16)
def _normal_lengths(n: int) -> Floats:
    sizes = np.arange(n + 1)
    return np.sqrt(sizes * (n - sizes) / n)


def unbounded_error(problem: CoreProblem, far_point: Floats) -> UnsupportedError:
    """The error for an unbounded LP. `far_point` is feasible at an ε below any finite optimum."""
    game = problem.game
    if game.n == 1:
        return UnsupportedError(
            "A game of one player has no coalition to bound epsilon.",
            ("Use ", Call("project"), ": the core is the total itself."),
        )
    # Blame the players who are in no listed coalition, or else those who lose along the ray.
    covered = np.full(game.n, not game.enumerable)
    if game.enumerable:
        for rows in game.rows():
            covered |= rows.members.any(axis=0)
    if covered.all() or problem.fixed:
        loss = game.sign * (problem.point - far_point)
        exposed = loss > _LOSS_TOL * loss.max()
    else:
        exposed = ~covered
    level = "a later level of the nucleolus" if problem.fixed else "epsilon"
    # A game that knows every coalition leaves out only the infeasible ones.
    which = "feasible" if game.complete else "listed"
    add = "Give a finite worth to" if game.complete else "List"
    return UnsupportedError(
        f"The {which} coalitions are too few to bound {level}: players "
        f"{braces(game.roster.coalition(exposed))} lack cover, so that every {which} coalition "
        "can gain without limit at their expense.",
        (
            f"{add} more coalitions that hold them (all the singletons are enough), or use ",
            Call("project"),
            ".",
        ),
    )
