"""The results of the linear programs."""

from functools import cached_property

from coreproj._base import Coalition, Floats, abridge, braces
from coreproj.games import Rows

from .._problem import CoreProblem
from .._solution import Solution, balanced_rows, collection_of
from ._result import Result, frozen, pairs


class _Optimum(Result):
    """The optimal point of a linear program that is nearest to `near`, with its proof.

    `collection` is balanced: with `weights` λ it covers each player once. Summing its rows shows
    that no ε below ±(Σ λ_S v(S) − v(N)) / Σ λ_S w_S is feasible, and that is the optimum.
    """

    @cached_property
    def collection(self) -> tuple[Coalition, ...]:
        """The balanced collection that proves the optimum."""
        return collection_of(self._problem.game, self._proof()[0])

    @cached_property
    def weights(self) -> Floats:
        """λ, parallel to `collection`."""
        return frozen(self._proof()[1])

    def _proof(self) -> tuple[Rows, Floats]:
        assert self._solution.proof is not None  # solvers refuse an unbounded program
        return balanced_rows(self._solution.proof, self._problem.game.sign)

    def _optimum(self) -> float:
        """ε, or 0 where its sign would be that of a rounding error."""
        game, epsilon = self._problem.game, self._solution.epsilon
        y = self.allocation
        noise = -game.margin(y, 0) <= epsilon <= game.margin(y) + game.worth_error
        return 0.0 if noise else epsilon

    def _facts(self) -> dict[str, str]:
        return {"proved by": pairs(map(braces, self.collection), self.weights)}


class LeastCore(_Optimum):
    """An allocation whose greatest excess is as small as it can be.

    Attributes:
        allocation: One payment for each player, in player order.
        epsilon: That excess. It is positive exactly if the core is empty.
        collection: A balanced collection which proves that the optimum can be no better.
        weights: Parallel to `collection`. They cover each player once.
    """

    @property
    def epsilon(self) -> float:
        """That excess. It is positive exactly if the core is empty."""
        return self._optimum()

    def _facts(self) -> dict[str, str]:
        return {"epsilon": f"{self.epsilon:.8g}", **super()._facts()}


class ChebyshevCore(_Optimum):
    """The centre of a largest ball in the core.

    Attributes:
        allocation: The centre, in player order.
        radius: 0 if the core has no interior, and negative if it is empty.
        collection: A balanced collection which proves that the optimum can be no better.
        weights: Parallel to `collection`. They cover each player once.
    """

    @property
    def radius(self) -> float:
        """0 if the core has no interior, and negative if it is empty."""
        return 0.0 - self._optimum()

    def _facts(self) -> dict[str, str]:
        return {"radius": f"{self.radius:.8g}", **super()._facts()}


class Nucleolus(Result):
    """The allocation whose excesses, from the greatest down, are lexicographically least.

    Attributes:
        allocation: One payment for each player, in player order.
        levels: The greatest excess that was left open at each stage.
    """

    _levels: tuple[float, ...]

    def __init__(
        self, problem: CoreProblem, solution: Solution, seconds: float, levels: tuple[float, ...]
    ) -> None:
        super().__init__(problem, solution, seconds)
        vars(self)["_levels"] = levels

    @property
    def levels(self) -> tuple[float, ...]:
        """The greatest excess that was left open at each stage."""
        return self._levels

    def _facts(self) -> dict[str, str]:
        levels = (f"{level:.8g}" for level in self.levels)
        return {"levels": abridge(levels, len(self.levels))}
