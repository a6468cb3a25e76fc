"""The rows of a core, for any LP or QP, as its points break them."""

import numpy as np

from coreproj._base import EmptyCoreError, Floats, Poll
from coreproj.formulations import ProjectionProblem, coalition_rows
from coreproj.games import Game, Rows, newly_aggrieved

from .._interface import Options, checked_options
from .._reaching_collection import solve_active_set
from ._qp import EQUALITY, INEQUALITY, Block, QPAnswer, QuadraticProgram, solve_convex

_LARGE_TABLE = 17  # players: from here on, scans cost more than the rest of a round
_MOST_PROJECTIONS = 32  # among many ties, a scan's many rows end the rounds sooner


class LazyCore:
    """The ε-core, on the payments and then further variables, each of which adds `rises` to ε.

    `held` has the rows that have been needed so far. At first those are the singletons, which bound
    the core, and their complements if they come cheap.
    """

    def __init__(self, game: Game, epsilon: float, rises: tuple[float, ...] = ()) -> None:
        # A row that is redundant for the core may bind in a larger one.
        self.game = game = game.unreduced if epsilon > 0 or any(rises) else game
        self._epsilon = epsilon
        self._rises = np.array(rises)
        self._projections = 0
        alone = np.eye(game.n, dtype=bool)[: game.n * (game.n > 1)]
        members = np.concatenate([alone, ~alone]) if game.enumerable else alone
        rows = Rows(members, game.lookup(members))
        self.held = rows.select(~np.isnan(rows.worths))

    def first(self) -> list[Block]:
        everyone = np.append(np.ones(self.game.n), 0 * self._rises)[None]
        return [
            Block(everyone, np.array([self.game.total]), EQUALITY),
            Block(*self._inequalities(self.held), INEQUALITY),
        ]

    def broken(self, values: Floats, poll: Poll) -> tuple[Floats, Floats] | None:
        """Hold some more of the rows that these values break, and give them."""
        game = self.game
        y = values[: self.game.n]
        epsilon = self._epsilon_at(values)
        large = game.table is not None and game.n >= _LARGE_TABLE
        promising = large and self._projections < _MOST_PROJECTIONS
        found = self._nearest_facets(y, epsilon, poll) if promising else None
        if found is None:
            found = newly_aggrieved(game, y, self._allowance(values), self.held, poll)
        if not len(found.worths):
            return None
        self.held = Rows.join([self.held, found], game.n)
        return self._inequalities(found)

    def holds(self, values: Floats) -> bool:
        """Whether these values break no row. Unlike `broken`, it excuses none that is held."""
        return not len(self.game.aggrieved(values[: self.game.n], self._allowance(values)).worths)

    def solve(self, qp: QuadraticProgram, options: Options) -> QPAnswer:
        """The program, with its first variables held in the core."""
        within = qp._replace(blocks=[*qp.blocks, *self.first()])
        return solve_convex(within, options, more=lambda x: self.broken(x, options.time_left))

    def _epsilon_at(self, values: Floats) -> float:
        return self._epsilon + float(self._rises @ values[self.game.n :])

    def _allowance(self, values: Floats) -> Floats:
        game = self.game
        level = self._epsilon_at(values) + game.worth_error + game.margin(values[: game.n], 0)
        allowance = np.full(game.n + 1, level)
        allowance[0] = allowance[-1] = np.inf
        return allowance

    def _nearest_facets(self, y: Floats, epsilon: float, poll: Poll) -> Rows | None:
        """The new rows on which y's projection rests, or None if a scan must decide.

        A projection costs little more than a scan, and its rows are likelier to bind in the end.
        """
        self._projections += 1
        problem = ProjectionProblem(self.game, y, epsilon=epsilon)
        try:
            nearest = solve_active_set(problem, checked_options(None, poll and poll()), None)
        except EmptyCoreError:
            return None
        facets = coalition_rows(nearest.support, self.game.sign)[0]
        new = facets.without(self.held)
        return new if len(new.worths) or not len(facets.worths) else None

    def _inequalities(self, rows: Rows) -> tuple[Floats, Floats]:
        game = self.game
        G = np.empty((len(rows.worths), game.n + len(self._rises)))
        G[:, : game.n] = -game.sign * rows.members
        G[:, game.n :] = -self._rises
        return G, game.worth_error + self._epsilon - game.sign * rows.worths
