"""The CVXPY back end on models about the core that are not a projection."""

from collections import defaultdict
from functools import partial

import cvxpy as cp

from coreproj import Game
from coreproj.cvxpy import ReachingSolver, solve_in_core

from .families import FAMILIES, instance
from .measure import SEEDS, heading, row, summary, timed

OBJECTIVES = {"Squares": cp.sum_squares, "1-norm": cp.norm1}


def new_model(worths, point, objective):
    """A new problem, so that its compilation counts, with its variable and a new game."""
    x = cp.Variable(len(point))
    problem = cp.Problem(cp.Minimize(objective(x - point)), [cp.sum(x) == worths[-1]])
    return problem, x, Game.from_vector(worths, order="binary")


def with_core(problem, x, game):
    return solve_in_core(problem, x, game, solver=ReachingSolver())


def without_core(problem, _x, _game):
    return problem.solve(solver=ReachingSolver())


def main(sizes=(8, 20), families=FAMILIES):
    heading("`solve_in_core`, over the same model with no core rows", "Players", *OBJECTIVES)
    for n in sizes:
        cells = []
        for objective in OBJECTIVES.values():
            ratios = defaultdict(list)
            for family in families:
                for seed in SEEDS:
                    setup = partial(new_model, *instance(family, n, seed), objective)
                    floor = timed(without_core, setup)[0]
                    ratios[family].append(timed(with_core, setup)[0] / floor)
            cells.append(summary(ratios, worst=max))
        row(n, *cells)
