"""The least core, the per-capita least core and the Chebyshev core: one linear program.

    minimise ε   subject to   y(N) = v(N)   and   e_S(y) ≤ ε·w_S for S ≠ ∅, N.

ε and y are free in sign, but y keeps within any bounds, which do not widen with ε.
Among the optimal y, the answer is the one nearest to `near`.
"""

from typing import Literal, TypeAlias, get_args

import numpy as np

from coreproj._base import Bounds, Call, Floats, Point, UnsupportedError, braces, choose, tolerances
from coreproj.games import Game, require_game

from ._problem import CoreProblem
from ._projection_qp import checked_bounds

RowWeights: TypeAlias = Literal["plain", "per-capita", "chebyshev"]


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
        require_game(game)
        self.game = game
        self.row_weights = choose(row_weights, "row_weights", *get_args(RowWeights))
        self.point = equal_split(game) if near is None else game.vector(near, "near")
        if bounds is not None:
            self.lower, self.upper = checked_bounds(game, bounds)
            self.game = game.unreduced  # outside the core, a redundant row may bind
        if row_weights != "plain":
            sizes = np.arange(game.n + 1.0)
            self.widths = sizes if row_weights == "per-capita" else normal_lengths(game.n)
        # No balanced collection of worths this size can prove less. Solvers start here.
        self.epsilon = -4 * (game.size or 1.0)


def equal_split(game: Game) -> Floats:
    return np.full(game.n, game.total / game.n)


def normal_lengths(n: int) -> Floats:
    """‖η^S‖ by the size of S. Not √|S|: the ball lies in the plane y(N) = v(N)."""
    sizes = np.arange(n + 1)
    return np.sqrt(sizes * (n - sizes) / n)


def unbounded_error(problem: CoreProblem, far_point: Floats) -> UnsupportedError:
    """`far_point` is feasible at an ε that no proof could reach."""
    game = problem.game
    if game.n == 1:
        return UnsupportedError(
            "A game of one player has no coalition to bound epsilon.",
            ("Use ", Call("project"), ": the core is the total itself."),
        )
    covered = np.full(game.n, not game.enumerable)
    for rows in game.rows() if game.enumerable else []:
        covered |= rows.members.any(axis=0)
    loss = game.sign * (problem.point - far_point)
    exposed = loss > tolerances.BALANCE * loss.max() if covered.all() or problem.fixed else ~covered
    level = "a later level of the nucleolus" if problem.fixed else "epsilon"
    return UnsupportedError(
        f"The listed coalitions are too few to bound {level}: players "
        f"{braces(game.roster.coalition(exposed))} lack cover, so that every listed coalition "
        "can gain without limit at their expense.",
        (
            "List more coalitions that hold them (all the singletons are enough), or use ",
            Call("project"),
            ".",
        ),
    )
