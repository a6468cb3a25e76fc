"""Huge numbers beside small ones, and amounts that are equal in decimal only. Answers by hand."""

import numpy as np
import pytest

from coreproj import (
    EmptyCoreError,
    Game,
    InputError,
    chebyshev_core,
    least_core,
    nucleolus,
    project,
    project_many,
    shapley,
)
from support import close, listed, membership, table

our_solvers = pytest.mark.parametrize("solver", ["reaching", "enumeration"])
huge = pytest.mark.parametrize("big", [1e6, 1e12, 1e15, 1e30, 1e150])


def costs(worths):
    return Game.from_vector(worths, order="size", kind="cost")


def as_oracle(game):
    pairs = [(np.flatnonzero(row), worth) for row, worth in zip(*game.all_rows(), strict=True)]
    return Game.from_oracle(lambda x: pairs, game.n, total=game.total, kind=game.kind)


def as_list(game):
    return listed(game.table, kind=game.kind)


every_form = pytest.mark.parametrize("form", [lambda game: game, as_list, as_oracle])


@huge
@every_form
def test_a_prohibitive_cost_hides_no_grievance(form, big):
    game = form(costs([12, 8, 10, 17, big, 15, 24]))
    close(project(game, [8, 8, 8]).allocation, [9, 7.5, 7.5], 1e-13)


@huge
@our_solvers
def test_a_huge_epsilon_leaves_the_bounds_sharp(solver, big):
    game = costs([12, 8, 10, 17, 19, 15, 24])
    options = {"bounds": (None, [7, 20, 20]), "epsilon": big, "solver": solver}
    close(project(game, [8, 8, 8], **options).allocation, [7, 8.5, 8.5], 1e-13)
    close(project_many(game, [[8, 8, 8]] * 2, **options).allocations[1], [7, 8.5, 8.5], 1e-13)


@every_form
def test_a_huge_epsilon_that_binds(form):
    game = form(costs([1e15 + 3, 1e15 + 5, 7.1]))
    close(project(game, [7, 0.1], epsilon=-1e15).allocation, [3, 4.1], 1e-13)
    close(project_many(game, [[7, 0.1]] * 2, epsilon=-1e15).allocations[1], [3, 4.1], 1e-13)
    with pytest.raises(EmptyCoreError):
        project(game, [7, 0.1], epsilon=-1e15 - 1)


@huge
@every_form
@pytest.mark.parametrize("per_capita", [False, True])
def test_a_least_core_of_prohibitive_rows(form, big, per_capita):
    result = least_core(form(costs([big, big, 7.1])), near=[0, 9], per_capita=per_capita)
    close(result.allocation, [3.55, 3.55], 1e-12)
    assert result.epsilon == pytest.approx(3.55 - big, rel=1e-15)


@huge
def test_a_chebyshev_core_of_prohibitive_rows(big):
    close(chebyshev_core(costs([big] * 6 + [7.2]), near=[0, 9, 1]).allocation, [2.4] * 3, 1e-12)


@huge
@our_solvers
def test_a_nucleolus_whose_last_stage_is_prohibitive(solver, big):
    b = big  # the cost of any coalition that splits players 0 and 1
    game = table([0, b, b, 5, 3, b, b, 9, 5, b, b, 8, 6, b, b, 13], kind="cost")
    close(nucleolus(game, solver=solver).allocation, [3, 3, 3, 4], 1e-12)
    close(
        nucleolus(costs([b, b, 3, 5, b, b, 7]), solver=solver).allocation, [2.25, 2.25, 2.5], 1e-12
    )


def test_a_giant_player_hides_neither_a_grievance_nor_an_empty_core():
    def beside_a_giant(small):
        return table(np.add.outer([0, 1e12], small).ravel(), kind="cost")

    game = beside_a_giant([0, 12, 8, 17, 10, 19, 15, 24])
    close(project(game, [8.98, 7.51, 7.51, 1e12]).allocation, [9, 7.5, 7.5, 1e12], 1e-3)
    with pytest.raises(EmptyCoreError):
        project(beside_a_giant([0, 12, 8, 17, 10, 19, 15, 25.7]), [8, 8, 8, 1e12])


def test_a_cent_is_seen_in_a_hundred_billion():
    game = costs([6e10, 6e10, 1e11])
    close(project(game, [6e10 + 0.01, 4e10 - 0.01]).allocation, [6e10, 4e10], 1e-4)


@our_solvers
def test_bounds_that_add_up_to_the_total_in_decimal(solver):
    game = Game.from_vector([-5e6, -5e6, 0.01], order="size")
    lower = [1000000.1, -1000000.09]
    for bounds in ((lower, None), (None, lower), (lower, lower)):
        close(project(game, [0, 0], bounds=bounds, solver=solver).allocation, lower)
    with pytest.raises(InputError, match="add up"):
        project(game, [0, 0], bounds=([1000000.1, -1000000.08], None), solver=solver)


def test_a_lower_bound_that_meets_the_upper_in_decimal():
    result = project(costs([1, 1, 1]), [1, 0], bounds=([0.1 + 0.2, 0], [0.3, 1]))
    close(result.allocation, [0.3, 0.7], 1e-15)


@our_solvers
def test_a_far_point_is_no_proof_of_emptiness(solver):
    game = Game.from_vector([0.1, 0.2, 0.3, 0.3, 0.4, 0.5, 0.6], order="size")
    close(project(game, [1e5, 0, -1e6], solver=solver).allocation, [0.1, 0.2, 0.3], 1e-14)


@our_solvers
def test_a_total_near_zero(solver):
    result = least_core(Game.from_vector([-1e6, -2e6, 0.01], order="size"), solver=solver)
    close([*result.allocation, result.epsilon], [500000.005, -499999.995, -1500000.005])


def sampled_vote(seed, n, count):
    rng = np.random.default_rng(seed)
    weights = rng.integers(1, 10, n)
    members = np.vstack([np.eye(n), rng.random((count, n)) < 0.5])
    return Game.from_coalitions(members, members @ weights > weights.sum() / 2, total=1)


def test_the_nucleolus_of_a_sampled_vote():
    expected = np.array([2, 3, 12, 5, 0, 0, 0, 6, 7, 4, 1, 4, 15, 9, 5, 10]) / 83  # by linprog
    close(nucleolus(sampled_vote(32, 16, 80)).allocation, expected, 1e-12)


@pytest.mark.parametrize(("n", "seed"), [(50, 1), (80, 6), (120, 0), (120, 1)])
def test_rounding_does_not_build_up_over_the_stages(n, seed):
    game = sampled_vote(seed, n, 5 * n)
    result = nucleolus(game)  # it has passed Kohlberg's criterion, which calls no solver
    excesses = game.excesses(game.all_rows(), result.allocation)
    assert len(result.levels) > 3
    close([np.abs(excesses - level).min() for level in result.levels], 0, 1e-11)


@huge
def test_prohibitive_costs_that_cancel_in_the_shapley_value(big):
    close(shapley(costs([big, big, big, 5, 6, 7, 9])), [2.5, 3, 3.5], 1e-13)


@huge
def test_a_total_of_zero_beside_prohibitive_costs_alone(big):
    result = project(costs([big, big, 0]), [-0.08, 0.08], bounds=([0, -1], None))
    close(result.allocation, [0, 0], 1e-15)


def test_osqp_on_bounds_that_leave_the_core_no_interior():
    worths = np.full(16, 1e7)
    worths[[0, 6, 10]] = 0, 1.150757018526684, 0.7171236042894069
    worths[[11, 15]] = -3.482284281797548, -1.4666149882824715
    lower = [-3.4822842817975269e14, -0.8649122749883924, -np.inf, -3.4822842817975956e14]
    upper = [2.156173792498818, -0.830089432170417, 2.0504921363330517, -4.773545799307973]
    game = table(worths, kind="cost")
    result = project(game, np.full(4, game.total / 4), bounds=(lower, upper), solver="osqp")
    close(result.allocation, [upper[0], lower[1], worths[6] - lower[1], upper[3]])


@pytest.mark.parametrize("solver", ["osqp", "highs"])
def test_an_outside_solver_on_inexact_worths_from_a_point_beside_the_core(solver):
    alone = np.array([2.1, 0.9, 9.5, 4.95])
    game = table(membership(4) @ alone)
    game.tolerance = 1.75e-6
    close(project(game, alone - [2e-5, 8e-6, 2e-5, 3e-5], solver=solver).allocation, alone)
