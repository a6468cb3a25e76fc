"""The Chebyshev LP, on a triangle whose inscribed circle is known."""

import pickle

import numpy as np
import pytest
from scipy.optimize import linprog

from coreproj import Game, InputError
from coreproj.formulations import ChebyshevProblem, LeastCoreProblem
from coreproj.solvers import Options, get_solver
from support import close

# Both cores are y ≥ (1, 2, 3) with y(N) = 12: an equilateral triangle with sides of 6√2.
PROFIT = Game.from_vector([1, 2, 3, 0, 0, 0, 12], order="size")
COST = Game.from_vector([12, 12, 12, 9, 10, 11, 12], order="size", kind="cost")
CENTRE = [3, 4, 5]
RADIUS = np.sqrt(6)


@pytest.mark.parametrize("game", [PROFIT, COST])
@pytest.mark.parametrize("name", ["reaching", "osqp", "highs", "enumeration", "cvxpy:CLARABEL"])
def test_every_solver_finds_the_inscribed_circle(name, game):
    solution = get_solver(name).solve(ChebyshevProblem(game), Options())
    close(solution.allocation, CENTRE)
    close(-solution.epsilon, RADIUS)


def test_bounds_hold_for_the_centre_and_near_breaks_the_tie():
    problem = ChebyshevProblem(PROFIT, near=[2, 10, 0], bounds=(None, [2, 12, 12]))
    solution = get_solver(None).solve(problem, Options())
    close(solution.allocation, [2, 6, 4])
    close(-solution.epsilon, RADIUS / 2)
    with pytest.raises(InputError, match="bounds cannot be met"):
        ChebyshevProblem(PROFIT, bounds=(5, None))


def test_the_exported_programs_have_the_same_optimum():
    m = ChebyshevProblem(PROFIT).matrices()
    found = linprog(m.q, m.G, m.h, m.A, m.b, np.column_stack([m.lb, m.ub]))
    close(found.x, [*CENTRE, -RADIUS])
    model = ChebyshevProblem(PROFIT).to_cvxpy()
    close(model.solve(solver="CLARABEL"), -RADIUS, 1e-6)
    close(model.var_dict["allocation"].value, CENTRE, 1e-6)


def test_a_pickled_problem_is_the_least_core_problem_with_chebyshev_weights():
    restored = pickle.loads(pickle.dumps(ChebyshevProblem(COST, bounds=(0, 9))))
    assert type(restored) is ChebyshevProblem
    weighted = LeastCoreProblem(COST, "chebyshev", bounds=(0, 9))
    for ours, theirs in zip(restored.matrices(), weighted.matrices(), strict=True):
        np.testing.assert_array_equal(ours, theirs)
