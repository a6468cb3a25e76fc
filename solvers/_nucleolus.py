"""The nucleolus, as a sequence of least cores (Maschler, Peleg and Shapley, 1979).

The coalitions in the proof of one least core are tight at all its optima. Their payments are
fixed, every coalition in their span is set aside, and the next least core is taken over the
rest. Each stage raises the rank, so there are fewer than n.

A stage can magnify the error of the fixed payments a thousandfold. So they are not read off its
point, but kept in twice the precision, as a worth less that stage's ε.
"""

from math import fsum

import numpy as np

from coreproj._base import Call, Floats, InputError, SolverError, tolerances
from coreproj.formulations import (
    BOUND,
    LeastCoreProblem,
    Solution,
    coalition_rows,
    finished,
    moved_by,
    orthogonal_part,
)
from coreproj.games import Game, Rows
from coreproj.kernels import EQUALITY, MULTIPLIER, RHS, TAG, WIDTH

from ._interface import Options, Solver


def solve_nucleolus(
    game: Game, individually_rational: bool, per_capita: bool, solver: Solver, options: Options
) -> tuple[Solution, tuple[float, ...]]:
    """The last stage's solution, and the ε of every stage."""
    n = game.n
    bounds = imputation_bounds(game) if individually_rational else (None, None)
    if n == 1:
        return Solution(np.array([game.total]), 0.0, np.empty((0, 5)), None, "none", 0, 0), ()
    free = orthogonal_part(np.eye(n), np.ones(n))  # a basis of the side payments still open
    fixed = Rows.join([], n)
    stages = list[Solution]()
    remaining = game
    remainders = dict[bytes, float]()
    while len(free):
        problem = LeastCoreProblem(remaining, "per-capita" if per_capita else "plain")
        problem.lower, problem.upper = bounds
        problem.fixed = fixed if stages else None
        solution = solver.solve(problem, options)
        assert solution.proof is not None
        # This stage's ε, as a float and the remainder that the float lacks.
        level = solution.epsilon, _error_of_epsilon(problem, solution, remainders)
        stages.append(solution._replace(epsilon=sum(level)))
        open_before = len(free)
        # Fix the payment of each coalition of the proof that is outside the span so far.
        tight, _ = coalition_rows(solution.proof, game.sign)
        for members, worth in zip(tight.members, tight.worths, strict=True):
            if np.linalg.norm(free @ members) > tolerances.IN_SPAN:
                free = orthogonal_part(free, members.astype(float))
                width = int(members.sum()) if per_capita else 1
                # The worth, less ε once for each unit of width, as terms to add exactly.
                terms = [worth] + [-game.sign * part for part in level] * width
                paid = fsum(terms)
                remainders[members.tobytes()] = fsum([*terms, -paid])
                fixed = Rows.join([fixed, Rows(members[None], np.array([paid]))], n)
        if len(free) == open_before:
            raise SolverError(
                "Rounding stopped the nucleolus at a stage that settled nothing.",
                "Round the worths to fewer digits, or try another solver.",
            )
        if len(free):
            remaining = remaining.outside_span(free)
    steps = sum(stage.steps for stage in stages)
    scans = sum(stage.scans for stage in stages)
    last = finished(solution._replace(steps=steps, scans=scans), moved_by(solution))
    return last, tuple(stage.epsilon for stage in stages)


def _error_of_epsilon(
    problem: LeastCoreProblem, solution: Solution, remainders: dict[bytes, float]
) -> float:
    """What ε lacks, from the exact residuals of its proof. The error of the point cancels."""
    assert solution.proof is not None
    proof = solution.proof[solution.proof[:, MULTIPLIER] != 0]
    residuals = []
    for row in proof:
        normal = row[:RHS]
        rhs = [row[RHS], -solution.epsilon * row[WIDTH]]
        if row[TAG] == EQUALITY:
            rhs.append(remainders.get((normal != 0).tobytes(), 0.0))
        elif row[TAG] == BOUND:  # as it was given, since it may have yielded to rounding
            side = problem.lower if normal.sum() > 0 else problem.upper
            assert side is not None
            rhs = (normal[normal != 0] * side[normal != 0]).tolist()
        residuals.append(fsum(rhs + (-normal * solution.allocation).tolist()))
    return float(proof[:, MULTIPLIER] @ residuals / (proof[:, MULTIPLIER] @ proof[:, WIDTH]))


def imputation_bounds(game: Game) -> tuple[Floats, Floats]:
    """Nobody does worse than alone. A singleton that is not listed sets no bound."""
    alone = game.lookup(np.eye(game.n, dtype=bool))
    alone[np.isnan(alone)] = -game.sign * np.inf
    surplus = game.sign * (game.total - fsum(alone))
    if surplus < -game.margin(np.where(np.isfinite(alone), alone, 0)) - game.n * game.worth_error:
        raise InputError(
            "The game has no imputations, and so no nucleolus: the players alone come to "
            f"{fsum(alone):.12g}, which beats the total of {game.total:.12g}.",
            ("Use ", Call("prenucleolus"), "."),
        )
    alone += game.sign * min(surplus, 0) / game.n  # bounds are hard, so take the rounding out
    unlimited = np.full(game.n, np.inf)
    return (alone, unlimited) if game.sign > 0 else (-unlimited, alone)
