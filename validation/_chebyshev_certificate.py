"""The certificate of a Chebyshev core, the centre of the largest ball inside the core.

That is a least-core LP in which each row widens by the length of its normal, and the radius is −ε.
So the same proof by LP duality serves: the ball fits, and a balanced collection shows that no
larger one does.
"""

from typing import Protocol

from coreproj._base import Bounds, Point, as_number, tolerances
from coreproj.formulations import ChebyshevProblem
from coreproj.games import Game

from ._least_core_certificate import OptimumAnswer, OptimumVerification, verify_optimum


class ChebyshevAnswer(OptimumAnswer, Protocol):
    @property
    def radius(self) -> float: ...


def verify_chebyshev_core(
    game: Game,
    result: ChebyshevAnswer,
    *,
    near: Point | None = None,
    bounds: Bounds | None = None,
    tol: float = tolerances.VERIFY,
) -> OptimumVerification:
    """Check a Chebyshev core, from any solver.

    Args:
        game: A cost game or a profit game.
        result: Anything that has an `allocation`, `radius`, `collection` and `weights`, and
            `bound_multipliers` if its proof needs the bounds.
        near: As given to `chebyshev_core`.
        bounds: As given to `chebyshev_core`.
        tol: How far each row and each payment may be off, relative to its own size.

    Returns:
        The verdict, which is true if the answer is right, and its residuals.

    Raises:
        InputError: An argument is wrong.
    """
    problem = ChebyshevProblem(game, near=near, bounds=bounds)
    return verify_optimum(problem, result, -as_number(result.radius, "radius"), tol)
