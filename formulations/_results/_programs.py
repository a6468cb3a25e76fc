"""The results of the linear programs."""

from functools import cached_property

from coreproj._base import Coalition, Floats, abridge, braces
from coreproj._base.assumptions import is_sampled
from coreproj.games import Rows

from .._problem import CoreProblem
from ._result import Result, frozen, pairs
from ._solution import Solution, balanced_rows, collection_of


class _Optimum(Result):
    """The optimal point of a linear program that is nearest to `near`, with its proof.

    `collection` is balanced: with `weights` λ it covers each player once. Summing its rows shows
    that no ε below ±(Σ λ_S v(S) − v(N)) / Σ λ_S w_S is feasible, and that is the optimum.

    Bounds join in with their multipliers β: Σ λ_S 1^S ± β = t·1, with + for profits and − for
    costs. t is 1, or 0 where the bounds of a coalition's own members hold it back. With bᵢ the
    bound that binds, the optimum is (±(Σ λ_S v(S) − t·v(N)) + Σ βᵢbᵢ) / Σ λ_S w_S.
    """

    @cached_property
    def collection(self) -> tuple[Coalition, ...]:
        """The collection that proves the optimum. It is balanced if no bound takes part."""
        return collection_of(self._problem.game, self._proof()[0])

    @cached_property
    def weights(self) -> Floats:
        """λ, parallel to `collection`."""
        return frozen(self._proof()[1])

    @cached_property
    def bound_multipliers(self) -> Floats:
        """By player: positive where the proof needs the lower bound, and negative for the upper."""
        return frozen(self._proof()[2])

    def _proof(self) -> tuple[Rows, Floats, Floats]:
        assert self._solution.proof is not None  # solvers refuse an unbounded program
        return balanced_rows(self._solution.proof, self._problem.game.sign)

    def _optimum(self) -> float:
        """ε, or 0 where its sign would be that of a rounding error."""
        game = self._problem.game
        epsilon = self._solution.epsilon
        y = self.allocation
        is_rounding = -game.margin(y, 0) <= epsilon <= game.margin(y) + game.worth_error
        return 0.0 if is_rounding else epsilon

    def _facts(self) -> dict[str, str]:
        facts = {"proved by": pairs(map(braces, self.collection), self.weights)}
        beta = self.bound_multipliers
        if beta.any():
            sides = (
                f"{'lower' if b > 0 else 'upper'} of {player}"
                for player, b in zip(self.players, beta, strict=True)
                if b
            )
            facts["and bounds"] = pairs(sides, abs(beta[beta != 0]))
        return facts


class LeastCore(_Optimum):
    """An allocation whose greatest excess is as small as it can be.

    Attributes:
        allocation: One payment for each player, in player order.
        epsilon: That excess. It is positive exactly if no core point is within the bounds, if any.
            On a sample of the coalitions, it is only a lower bound.
        collection: Coalitions which prove that the optimum can be no better.
        weights: Parallel to `collection`. If no bound takes part, they cover each player once.
        bound_multipliers: By player: positive for a lower bound in the proof, negative for an
            upper.
    """

    @property
    def epsilon(self) -> float:
        """That excess. It is positive exactly if no core point is within the bounds, if any."""
        return self._optimum()

    def _facts(self) -> dict[str, str]:
        reserve = " (only a lower bound)" if is_sampled(self.assumptions) else ""
        return {"epsilon": f"{self.epsilon:.8g}{reserve}", **super()._facts()}


class ChebyshevCore(_Optimum):
    """The centre of a largest ball in the core. Bounds hold for the centre, not for the ball.

    Attributes:
        allocation: The centre, in player order.
        radius: Negative exactly if no core point is within the bounds, if any.
        collection: Coalitions which prove that the optimum can be no better.
        weights: Parallel to `collection`. If no bound takes part, they cover each player once.
        bound_multipliers: By player: positive for a lower bound in the proof, negative for an
            upper.
    """

    @property
    def radius(self) -> float:
        """Negative exactly if no core point is within the bounds, if any."""
        return 0.0 - self._optimum()

    def _facts(self) -> dict[str, str]:
        reserve = " (only an upper bound)" if is_sampled(self.assumptions) else ""
        return {"radius": f"{self.radius:.8g}{reserve}", **super()._facts()}


class Nucleolus(Result):
    """The allocation whose excesses, from the greatest down, are lexicographically least.

    Attributes:
        allocation: One payment for each player, in player order.
        levels: The greatest excess that was left open at each stage.
    """

    _levels: tuple[float, ...]
    _pre: bool | None = None
    """Whether it is the prenucleolus. Older pickles do not say."""

    def __init__(
        self,
        problem: CoreProblem,
        solution: Solution,
        seconds: float,
        levels: tuple[float, ...],
        pre: bool | None = None,
    ) -> None:
        super().__init__(problem, solution, seconds)
        vars(self)["_levels"] = levels
        vars(self)["_pre"] = pre

    @property
    def levels(self) -> tuple[float, ...]:
        """The greatest excess that was left open at each stage."""
        return self._levels

    def _facts(self) -> dict[str, str]:
        levels = (f"{level:.8g}" for level in self.levels)
        return {"levels": abridge(levels, len(self.levels))}
