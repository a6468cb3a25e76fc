"""The rows of a core, as constraints on a user's CVXPY variables."""

from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from coreproj._base import Floats, InputError, Option, as_number
from coreproj._base.assumptions import warn_if_sampled
from coreproj.games import Game, Rows, require_game
from coreproj.solvers import LazyCore


class CoreRows:
    """The ε-core of a game, on an expression x with an entry for each player.

    Attributes:
        unknowns: x, and then ε if that holds a variable.
    """

    def __init__(self, x: Any, game: Game, epsilon: Any) -> None:
        require_game(game)
        if not isinstance(x, cp.Expression) or x.size != game.n or game.n not in (1, *x.shape):
            raise InputError(
                f"x must be a CVXPY vector with an entry for each of the {game.n} players, not "
                f"{type(x).__name__} of shape {np.shape(x)}.",
                f"Pass cvxpy.Variable({game.n}).",
            )
        self.x = x if x.ndim == 1 else cp.reshape(x, (game.n,), order="F")
        self.unknowns = [self.x]
        if not isinstance(epsilon, cp.Expression):
            epsilon = as_number(epsilon, "epsilon")
        elif epsilon.size != 1 or not epsilon.is_concave():
            raise InputError(
                (Option("epsilon"), f" is {epsilon}, of shape {epsilon.shape}."),
                "Give one number, parameter or variable.",
            )
        elif epsilon.variables():
            self.unknowns.append(epsilon)
        warn_if_sampled(game.assumptions, "The constraints cover the sampled coalitions only.")
        self._epsilon = epsilon
        # A row that is redundant for the core may bind in a larger one.
        self.game = game if isinstance(epsilon, float) and epsilon <= 0 else game.unreduced

    def variables(self) -> list[Any]:
        return [variable for part in self.unknowns for variable in part.variables()]

    def values(self) -> Floats:
        return np.hstack([part.value for part in self.unknowns])

    def constraints(self, rows: Rows) -> list[Any]:
        """The total is shared out, and none of these coalitions has an excess above ε."""
        game = self.game
        total = np.ones((1, game.n)) @ self.x == [game.total]
        if not len(rows.worths):
            return [total]
        room = game.worth_error - game.sign * rows.worths + self._epsilon
        return [total, (-game.sign * rows.members) @ self.x <= room]

    @cached_property
    def lazy(self) -> LazyCore:
        """The generator of violated rows, on the unknowns in their order."""
        if len(self.unknowns) > 1:
            return LazyCore(self.game, 0.0, (1.0,))
        value = self._epsilon if isinstance(self._epsilon, float) else self._epsilon.value
        if value is None:
            raise InputError((Option("epsilon"), " has no value."), "Set the parameter's value.")
        return LazyCore(self.game, as_number(np.ravel(value)[0], "epsilon"))
