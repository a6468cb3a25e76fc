"""The Chebyshev core, as a linear program: the centre y and radius r of a largest ball in the core.

    maximise    r
    subject to  y(N) = v(N)
                e_S(y) + r·‖η^S‖ ≤ 0   for S ≠ ∅, N
                lower ≤ y ≤ upper

The excess e_S(y) is v(S) − y(S) for profits, and y(S) − v(S) for costs. The ball lies in the plane
y(N) = v(N), where the row of S has the normal η^S = 1^S − (|S|/n)·1. So −e_S(y)/‖η^S‖ is the
distance from y to that row. This is the Chebyshev centre of a polyhedron (Boyd and Vandenberghe,
Convex Optimization, 2004, section 8.5.1).

With ε = −r it is the least-core LP with the row weights ‖η^S‖, and solvers get it in that form.
"""

from coreproj._base import Bounds, Point
from coreproj.games import Game

from ._least_core_lp import LeastCoreProblem


class ChebyshevProblem(LeastCoreProblem):
    """Find the centre of a largest ball in the core. See `coreproj.chebyshev_core`.

    It is stated as a minimum: ε, in a `Solution`, `matrices()` and `to_cvxpy()`, is minus the
    radius. So ε is positive if the core is empty or the bounds miss it.

    Args:
        game: A profit or cost game.
        near: Ties go to the centre nearest to this point. The default is the equal split.
        bounds: (lower, upper) on single players. They hold for the centre, not for the ball.

    Raises:
        InputError: An argument is malformed, or the bounds conflict with each other or the total.

    Example:
        >>> from coreproj.solvers import Options, get_solver
        >>> game = Game.from_vector([0, 0, 0, 6, 6, 6, 12], order="size")
        >>> solution = get_solver("reaching").solve(ChebyshevProblem(game), Options())
        >>> round(-solution.epsilon, 4)
        2.4495
    """

    def __init__(
        self, game: Game, *, near: Point | None = None, bounds: Bounds | None = None
    ) -> None:
        super().__init__(game, "chebyshev", near=near, bounds=bounds)
