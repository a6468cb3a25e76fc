"""The rows of a core, as constraints on a user's CVXPY variables."""

from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from coreproj._base import EmptyCoreError, Floats, InputError, Option, Poll, as_number
from coreproj.formulations import ProjectionProblem, coalition_rows
from coreproj.games import Game, Rows, newly_aggrieved, require_game
from coreproj.solvers import EQUALITY, INEQUALITY, REACHING, Block, checked_options

_LARGE_TABLE = 17  # players: from here on, scans cost more than the rest of a round
_MOST_PROJECTIONS = 32  # among many ties, a scan's many rows end the rounds sooner


class CoreRows:
    """It holds the rows that have been needed so far. `unknowns` is x, and ε if that varies."""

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
        self._epsilon, self._projections = epsilon, 0
        # A row that is redundant for the core may bind in a larger one.
        self.game = game if isinstance(epsilon, float) and epsilon <= 0 else game.unreduced

    def variables(self) -> list[Any]:
        return [variable for part in self.unknowns for variable in part.variables()]

    @cached_property
    def held(self) -> Rows:
        """At first the singletons, which bound the core, and their complements if cheap."""
        game, alone = self.game, np.eye(self.game.n, dtype=bool)[: self.game.n * (self.game.n > 1)]
        members = np.concatenate([alone, ~alone]) if game.enumerable else alone
        rows = Rows(members, game.lookup(members))
        return rows.select(~np.isnan(rows.worths))

    def constraints(self, rows: Rows) -> list[Any]:
        game, total = self.game, np.ones((1, self.game.n)) @ self.x == [self.game.total]
        room = game.worth_error - game.sign * rows.worths + self._epsilon
        return (
            [total, (-game.sign * rows.members) @ self.x <= room] if len(rows.worths) else [total]
        )

    def first(self) -> list[Block]:
        n = self.game.n
        everyone = np.arange(n + len(self.unknowns) - 1.0)[None] < n
        return [
            Block(everyone, np.array([self.game.total]), EQUALITY),
            Block(*self._inequalities(self.held), INEQUALITY),
        ]

    def broken(self, values: Floats, poll: Poll) -> tuple[Floats, Floats] | None:
        """Hold some more of the rows that these values of the unknowns break, and give them."""
        game, y = self.game, values[: self.game.n]
        epsilon = self._constant + float(values[game.n :].sum())
        large = game.table is not None and game.n >= _LARGE_TABLE
        promising = large and self._projections < _MOST_PROJECTIONS
        found = self._nearest_facets(y, epsilon, poll) if promising else None
        if found is None:
            allowance = np.full(game.n + 1, epsilon + game.worth_error + game.margin(y, 0))
            allowance[0] = allowance[-1] = np.inf
            found = newly_aggrieved(game, y, allowance, self.held, poll)
        if not len(found.worths):
            return None
        self.held = Rows.join([self.held, found], game.n)
        return self._inequalities(found)

    def _nearest_facets(self, y: Floats, epsilon: float, poll: Poll) -> Rows | None:
        """The new rows on which y's projection rests, or None if a scan must decide.

        A projection costs little more than a scan, and its rows are likelier to bind in the end.
        """
        self._projections += 1
        problem = ProjectionProblem(self.game, y, epsilon=epsilon)
        try:
            nearest = REACHING.solve(problem, checked_options(None, poll and poll()))
        except EmptyCoreError:
            return None
        facets = coalition_rows(nearest.support, self.game.sign)[0]
        new = facets.without(self.held)
        return new if len(new.worths) or not len(facets.worths) else None

    @cached_property
    def _constant(self) -> float:
        """ε, unless it is an unknown."""
        if len(self.unknowns) > 1 or isinstance(self._epsilon, float):
            return 0.0 if len(self.unknowns) > 1 else float(self._epsilon)
        if self._epsilon.value is None:
            raise InputError((Option("epsilon"), " has no value."), "Set the parameter's value.")
        return as_number(np.ravel(self._epsilon.value)[0], "epsilon")

    def _inequalities(self, rows: Rows) -> tuple[Floats, Floats]:
        game = self.game
        G = np.full((len(rows.worths), game.n + len(self.unknowns) - 1), -1.0)
        G[:, : game.n] = -game.sign * rows.members
        return G, game.worth_error + self._constant - game.sign * rows.worths
