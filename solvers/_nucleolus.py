"""The nucleolus, as a sequence of least cores (Maschler's scheme).

The coalitions in the proof of one least core are tight at all its optima. Their payments are
fixed, every coalition in their span is set aside, and the next least core is taken over the
rest. Each stage raises the rank, so there are fewer than n.
"""

from math import fsum

import numpy as np

from coreproj._base import Call, Floats, InputError, SolverError, tolerances
from coreproj.formulations import LeastCoreProblem, Solution, coalition_rows, orthogonal_part
from coreproj.games import Game, Rows

from ._interface import Options, Solver


def solve_nucleolus(
    game: Game, individually_rational: bool, solver: Solver, options: Options
) -> tuple[Solution, tuple[float, ...]]:
    """The last stage's solution, and the ε of every stage."""
    n = game.n
    bounds = imputation_bounds(game) if individually_rational else (None, None)
    if n == 1:
        return Solution(np.array([game.total]), 0.0, np.empty((0, 5)), None, "none", 0, 0), ()
    free = orthogonal_part(np.eye(n), np.ones(n))  # a basis of the side payments still open
    fixed, stages = Rows.join([], n), list[Solution]()
    remaining = game
    while len(free):
        problem = LeastCoreProblem(remaining)
        problem.lower, problem.upper = bounds
        problem.fixed = fixed if stages else None
        stages.append(solution := solver.solve(problem, options))
        assert solution.proof is not None
        open_before = len(free)
        for members in coalition_rows(solution.proof, game.sign)[0].members:
            if np.linalg.norm(free @ members) > tolerances.IN_SPAN:
                free = orthogonal_part(free, members.astype(float))
                paid = np.array([solution.allocation @ members])
                fixed = Rows.join([fixed, Rows(members[None], paid)], n)
        if len(free) == open_before:
            raise SolverError(
                "Rounding stopped the nucleolus at a stage that settled nothing.",
                "Round the worths to fewer digits, or try another solver.",
            )
        if len(free):
            remaining = remaining.outside_span(free)
    steps, scans = sum(stage.steps for stage in stages), sum(stage.scans for stage in stages)
    return solution._replace(steps=steps, scans=scans), tuple(stage.epsilon for stage in stages)


def imputation_bounds(game: Game) -> tuple[Floats, Floats]:
    """Nobody does worse than alone. A singleton that is not listed sets no bound."""
    alone = game.lookup(np.eye(game.n, dtype=bool))
    alone[np.isnan(alone)] = -game.sign * np.inf
    surplus = game.sign * (game.total - fsum(alone))
    if surplus < -tolerances.SOLVE * game.size - game.n * game.tolerance:
        raise InputError(
            "The game has no imputations, and so no nucleolus: the players alone come to "
            f"{fsum(alone):.12g}, which beats the total of {game.total:.12g}.",
            ("Use ", Call("prenucleolus"), "."),
        )
    alone += game.sign * min(surplus, 0) / game.n  # bounds are hard, so take the rounding out
    unlimited = np.full(game.n, np.inf)
    return (alone, unlimited) if game.sign > 0 else (-unlimited, alone)
