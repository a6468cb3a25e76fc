"""Constraint generation for an LP or QP whose variables must lie in the core of a game.

The core has a row for each coalition, too many to list. So the program is solved on a few rows, a
search finds coalitions whose rows its answer violates, and those are added, until none is violated
(the cutting-plane method; Kelley, 1960). On a large table the search is a projection onto the core.
"""

import numpy as np

from coreproj._base import EmptyCoreError, Floats, Poll
from coreproj.formulations import ProjectionProblem, coalition_rows
from coreproj.games import Game, Rows, newly_aggrieved

from .._interface import Options, checked_options
from .._reaching_collection import solve_active_set
from ._qp import EQUALITY, INEQUALITY, Block, QPAnswer, QuadraticProgram, solve_convex

# From this many players on, a scan of the table costs more than the solve between two scans.
_LARGE_TABLE = 17
# A projection gives few rows. If so many have not sufficed, the game has many ties, and the many
# rows of a scan end the search sooner.
_MOST_PROJECTIONS = 32


class LazyCore:
    """The rows of the ε-core, generated as they are violated.

    The variables are the payments, and then one for each entry of `rises`. A unit of such a
    variable adds that entry to ε: with `rises=(1.0,)` and `epsilon=0`, it is ε itself.

    Attributes:
        held: The coalitions whose rows have been given so far. At first those are the singletons,
            which bound the core, and their complements if worths are cheap to look up.
    """

    def __init__(self, game: Game, epsilon: float, rises: tuple[float, ...] = ()) -> None:
        # A row that is redundant for the core may bind in a larger one.
        if epsilon > 0 or any(rises):
            game = game.unreduced
        self.game = game
        self._epsilon = epsilon
        self._rises = np.array(rises)
        self._projections = 0

        members = np.eye(game.n, dtype=bool)
        if game.n == 1:  # the only singleton is the grand coalition
            members = members[:0]
        if game.enumerable:
            members = np.concatenate([members, ~members])
        rows = Rows(members, game.lookup(members))
        self.held = rows.select(~np.isnan(rows.worths))

    def first(self) -> list[Block]:
        """The equality that shares out the total, and the rows that are held."""
        everyone = np.append(np.ones(self.game.n), np.zeros(len(self._rises)))[None]
        return [
            Block(everyone, np.array([self.game.total]), EQUALITY),
            Block(*self._inequalities(self.held), INEQUALITY),
        ]

    def broken(self, values: Floats, poll: Poll) -> tuple[Floats, Floats] | None:
        """Some new rows Gx ≤ h that these values violate, or None. They join `held`."""
        game = self.game
        payments = values[: game.n]
        is_large = game.table is not None and game.n >= _LARGE_TABLE
        found = None
        if is_large and self._projections < _MOST_PROJECTIONS:
            found = self._nearest_facets(payments, self._epsilon_at(values), poll)
        if found is None:
            found = newly_aggrieved(game, payments, self._allowance(values), self.held, poll)
        if not len(found.worths):
            return None
        self.held = Rows.join([self.held, found], game.n)
        return self._inequalities(found)

    def holds(self, values: Floats) -> bool:
        """Whether these values break no row. Unlike `broken`, it excuses none that is held."""
        violated = self.game.aggrieved(values[: self.game.n], self._allowance(values))
        return len(violated.worths) == 0

    def solve(self, qp: QuadraticProgram, options: Options) -> QPAnswer:
        """The program, with its first variables held in the core."""
        within = qp._replace(blocks=[*qp.blocks, *self.first()])
        return solve_convex(within, options, more=lambda x: self.broken(x, options.time_left))

    def _epsilon_at(self, values: Floats) -> float:
        return self._epsilon + float(self._rises @ values[self.game.n :])

    def _allowance(self, values: Floats) -> Floats:
        """For each size of coalition, the greatest excess that violates no row."""
        game = self.game
        level = self._epsilon_at(values) + game.worth_error + game.margin(values[: game.n], 0)
        allowance = np.full(game.n + 1, level)
        allowance[[0, -1]] = np.inf  # the empty and the grand coalition have no inequality
        return allowance

    def _nearest_facets(self, y: Floats, epsilon: float, poll: Poll) -> Rows | None:
        """The new rows that are active at y's projection, or None if a scan must decide.

        A projection costs little more than a scan, and its rows are likelier to bind in the end.
        """
        self._projections += 1
        problem = ProjectionProblem(self.game, y, epsilon=epsilon)
        seconds_left = poll() if poll else None
        try:
            nearest = solve_active_set(problem, checked_options(None, seconds_left), None)
        except EmptyCoreError:
            return None
        facets = coalition_rows(nearest.support, self.game.sign)[0]
        new = facets.without(self.held)
        # With only known rows active, y is outside by rounding, which may hide other rows.
        if len(facets.worths) and not len(new.worths):
            return None
        return new

    def _inequalities(self, rows: Rows) -> tuple[Floats, Floats]:
        """G and h such that Gx ≤ h keeps the excess of each of these coalitions within ε."""
        game = self.game
        G = np.empty((len(rows.worths), game.n + len(self._rises)))
        G[:, : game.n] = -game.sign * rows.members
        G[:, game.n :] = -self._rises
        return G, game.worth_error + self._epsilon - game.sign * rows.worths
