"""Re-solve one CVXPY model as a proposed split changes."""

from pathlib import Path

import cvxpy as cp
import numpy as np

import coreproj
from coreproj.cvxpy import ReachingSolver, core_constraints

game = coreproj.read_game(Path(__file__).with_name("skane_water.csv"))
proposal = cp.Parameter(game.n)
split = cp.Variable(game.n)
problem = cp.Problem(cp.Minimize(cp.norm(split - proposal)), core_constraints(split, game))

equal = np.full(game.n, game.total / game.n)
shapley = coreproj.shapley(game)
for share in (0.0, 0.5, 1.0):
    proposal.value = (1 - share) * equal + share * shapley
    problem.solve(solver=ReachingSolver())  # compiled once, and warm-started
    print(f"{share:4.0%} Shapley: {problem.value:.5f} from the core")
