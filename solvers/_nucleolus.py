"""The nucleolus, as a sequence of least cores (Maschler's scheme).

The coalitions in the proof of one least core are tight at all its optima. Their payments are
fixed, every coalition in their span is set aside, and the next least core is taken over the
rest. Each stage raises the rank, so there are fewer than n.
"""

from math import fsum

import numpy as np

from coreproj import kernels
from coreproj.formulations import LeastCoreProblem, Solution
from coreproj.formulations._face import IN_SPAN, orthogonal_part
from coreproj.formulations._solution import coalition_rows
from coreproj.games import Game, InputError, Rows, SolverError, UnsupportedError
from coreproj.games._listed import ListedGame
from coreproj.games._table import TableGame, new_table
from coreproj.kernels import Floats

from ._interface import Options, Solver


def solve_nucleolus(
    game: TableGame | ListedGame, individually_rational: bool, solver: Solver, options: Options
) -> tuple[Solution, tuple[float, ...]]:
    """The last stage's solution, and the ε of every stage."""
    n = game.n
    bounds = imputation_bounds(game) if individually_rational else (None, None)
    if n == 1:
        return Solution(np.array([game.total]), 0.0, np.empty((0, 5)), None, "none", 0, 0), ()
    free = orthogonal_part(np.eye(n), np.ones(n))  # a basis of the side payments still open
    fixed, stages = Rows.join([], n), list[Solution]()
    remaining = _Remaining(game)
    while len(free):
        problem = LeastCoreProblem(remaining.game)
        problem.lower, problem.upper = bounds
        problem.fixed = fixed if stages else None
        stages.append(solution := solver.solve(problem, options))
        assert solution.proof is not None
        open_before = len(free)
        for members in coalition_rows(solution.proof, game.sign)[0].members:
            if np.linalg.norm(free @ members) > IN_SPAN:
                free = orthogonal_part(free, members.astype(float))
                paid = np.array([solution.allocation @ members])
                fixed = Rows.join([fixed, Rows(members[None], paid)], n)
        if len(free) == open_before:
            raise SolverError("Rounding stopped the nucleolus at a stage that settled nothing.")
        if len(free):
            remaining.set_aside_unmoved(free)
    steps, scans = sum(stage.steps for stage in stages), sum(stage.scans for stage in stages)
    return solution._replace(steps=steps, scans=scans), tuple(stage.epsilon for stage in stages)


def imputation_bounds(game: Game) -> tuple[Floats, Floats]:
    """Nobody does worse than alone. A singleton that is not listed sets no bound."""
    alone = game.lookup(np.eye(game.n, dtype=bool))
    alone[np.isnan(alone)] = -game.sign * np.inf
    surplus = game.sign * (game.total - fsum(alone))
    if surplus < -1e-12 * game.size - game.n * game.tolerance:
        raise InputError(
            f"The game has no imputations, and so no nucleolus: the players alone come to "
            f"{fsum(alone):.12g}, which beats the total of {game.total:.12g}. Use prenucleolus."
        )
    alone += game.sign * min(surplus, 0) / game.n  # bounds are hard, so take the rounding out
    unlimited = np.full(game.n, np.inf)
    return (alone, unlimited) if game.sign > 0 else (-unlimited, alone)


class _Remaining:
    """The game, less the coalitions whose payment is settled."""

    def __init__(self, game: TableGame | ListedGame) -> None:
        self.game = game
        self._table: Floats | None = None
        self._random = np.random.default_rng(0)

    def set_aside_unmoved(self, free: Floats) -> None:
        # A payment that two random open moves both leave alone is left alone by all of them.
        moves, game = self._random.normal(size=(2, len(free))) @ free, self.game
        if isinstance(game, TableGame):
            self.game = self._mask_table(game, moves)
            return
        moved = np.max([np.abs(kernels.packed_sums(game.packed, move)) for move in moves], axis=0)
        keep = moved > IN_SPAN
        if not keep.any():
            raise UnsupportedError(
                "The listed coalitions are too few to single out one nucleolus. List more (all "
                "the singletons are enough), or use least_core."
            )
        self.game = ListedGame(
            game.packed[keep], game.worths[keep], game.roster, game.total, game.kind
        )
        self.game.size = game.size

    def _mask_table(self, game: TableGame, moves: Floats) -> TableGame:
        if self._table is None:
            self._table = new_table(game.n)
            self._table[:] = game.table
        low_bits = min(game.n, game.n // 2 + 5)
        low = np.array([kernels.subset_sums(move[:low_bits]) for move in moves])
        high = np.array([kernels.subset_sums(move[low_bits:]) for move in moves])
        for slab, rest in zip(self._table.reshape(-1, 1 << low_bits), high.T, strict=True):
            near = np.flatnonzero(np.abs(low[0] + rest[0]) <= IN_SPAN)
            slab[near[np.abs(low[1, near] + rest[1]) <= IN_SPAN]] = -game.sign * np.inf
        self._table[[0, -1]] = 0.0, game.total
        return TableGame(self._table, game.roster, game.kind, game.size)
