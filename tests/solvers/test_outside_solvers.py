"""The answer of a solver that is not ours is checked, and the result says how it was finished."""

import pickle

import numpy as np
import pytest
import qpsolvers

from benchmarks.families import FAMILIES
from coreproj import (
    EmptyCoreError,
    InputError,
    SolverError,
    chebyshev_core,
    least_core,
    nucleolus,
    project,
    project_many,
)
from coreproj.formulations import Solution
from coreproj.kernels import MULTIPLIER, RHS
from coreproj.solvers import OSQP, MatrixSolver, get_solver
from support import assert_proves_empty, by_size, close, exact_case, pairs_game, table

OURS = get_solver(None)
GAME = by_size([12, 8, 10, 17, 19, 15, 24], "cost")
CALLS = {
    "project": lambda solver: project(GAME, [80, 8, 8], solver=solver),
    "project_many": lambda solver: project_many(GAME, [[80, 8, 8]], solver=solver),
    "on_empty": lambda solver: project(
        pairs_game(0.8), [1, 0, 0], on_empty="least-core", solver=solver
    ),
    "least_core": lambda solver: least_core(GAME, solver=solver),
    "chebyshev_core": lambda solver: chebyshev_core(GAME, solver=solver),
    "nucleolus": lambda solver: nucleolus(GAME, solver=solver),
}
every_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
PROGRAMS = ["least_core", "chebyshev_core", "nucleolus"]


class Altered:
    """Gives the right answer, with some fields replaced by functions of it."""

    def __init__(self, **changes):
        self.changes = changes

    def solve(self, problem, options):
        right = OURS.solve(problem, options)
        return right._replace(**{name: change(right) for name, change in self.changes.items()})


class Raising:
    def __init__(self, error):
        self.error = error

    def solve(self, problem, options):
        raise self.error


def edited(certificate, column, factor):
    rows = certificate.copy()
    rows[:, column] *= factor
    return rows


class Idle:
    def solve(self, problem, options):
        return Solution(problem.point, 0.0, np.empty((0, 7)), None, "idle", 0, 0)


class IdleOSQP(Idle, OSQP):
    pass


class IdleReaching(Idle, type(OURS)):
    pass


WRONG = {
    "idle": Idle(),
    "subclass of a matrix solver": IdleOSQP(),
    "subclass of the default": IdleReaching(),
    "nudged": Altered(allocation=lambda s: s.allocation + np.array([1e-4, -1e-4, 0])),
    "not finite": Altered(allocation=lambda s: s.allocation * np.nan),
    "short": Altered(allocation=lambda s: s.allocation[:2]),
    "false emptiness": Raising(EmptyCoreError("Empty.", ((0,), (1, 2)), np.ones(2), 1.0)),
}


@every_call
@pytest.mark.parametrize("solver", WRONG.values(), ids=WRONG)
def test_a_wrong_answer_is_refused(call, solver):
    with pytest.raises(SolverError, match="The solver"):
        call(solver)


def test_a_core_point_that_is_not_the_nearest_is_refused():
    with pytest.raises(SolverError, match="off by"):
        CALLS["project"](Altered(allocation=lambda _: np.array([10.0, 6, 8])))


@pytest.mark.parametrize(("column", "factor"), [(MULTIPLIER, 2), (MULTIPLIER, -1), (RHS, 1.1)])
def test_wrong_multipliers_are_refused(column, factor):
    with pytest.raises(SolverError, match="multipliers"):
        CALLS["project"](Altered(support=lambda s: edited(s.support, column, factor)))


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_wrong_epsilon_or_proof_is_refused(name):
    with pytest.raises(SolverError, match=r"off by 0\.5"):
        CALLS[name](Altered(epsilon=lambda s: s.epsilon - 0.5))
    with pytest.raises(SolverError, match="does not prove its epsilon"):
        CALLS[name](Altered(proof=lambda s: edited(s.proof, MULTIPLIER, range(len(s.proof)))))


def test_claims_of_infeasibility():
    game = pairs_game(0.8)
    with pytest.raises(EmptyCoreError) as caught:
        project(game, [1, 0, 0], solver=Altered())
    assert_proves_empty(game, caught.value)
    unsound = EmptyCoreError("Empty.", (("a",), ("b", "c")), np.ones(2), 1.0)
    with pytest.raises(SolverError, match="does not prove the core empty"):
        project(game, [1, 0, 0], solver=Raising(unsound))
    with pytest.raises(SolverError, match="feasible problem infeasible"):
        project(GAME, [8, 8, 8], bounds=(0, None), solver=Raising(InputError("Unmet.")))
    with pytest.raises(InputError, match="bounds cannot be met"):
        project(GAME, [8, 8, 8], bounds=(None, {0: 8.5}), solver=Altered())


def test_a_solver_cannot_change_the_question():
    class InPlace:
        def solve(self, problem, options):
            problem.point[:] = [10, 6, 8]
            return OURS.solve(problem, options)

    with pytest.raises(SolverError, match="off by"):
        CALLS["project"](InPlace())


def test_a_right_epsilon_at_an_infeasible_point_is_refused():
    class Astray(MatrixSolver):
        def solve_matrices(self, matrices, time_limit):
            return OSQP().solve_matrices(matrices, time_limit) + np.array([1, -1, 0, 0])

    with pytest.raises(SolverError, match="off by"):
        least_core(GAME, solver=Astray())


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("scale", [1e-9, -1e12])
def test_a_right_answer_passes(family, scale):
    worths, x, expected = exact_case(family, 6)
    game = table(worths * scale, kind="profit" if scale > 0 else "cost")
    close(project(game, x * scale, solver=Altered()).allocation / scale, expected)
    low, high = np.sort([(expected - 0.1) * scale, (expected + 0.2) * scale], axis=0)
    for solve in (least_core, chebyshev_core):
        assert solve(game, bounds=(low, high), solver=Altered()).stats.solver == "reaching"
    for per_capita in (False, True):
        assert nucleolus(game, per_capita=per_capita, solver=Altered()).levels


def test_a_solver_with_no_certificate_gets_one():
    class Quadprog:
        def solve(self, problem, options):
            y = qpsolvers.solve_qp(*problem.matrices(), solver="quadprog")
            return Solution(y + np.array([2e-8, -2e-8, 0]), 0.0, [], None, "mine", 0, 0)

    result = project(GAME, [8, 8, 8], solver=Quadprog())
    close(result.allocation, [9, 7.5, 7.5], 1e-12)
    assert result.collection == ((1, 2),)
    for text in (repr(result), result._repr_html_(), repr(pickle.loads(pickle.dumps(result)))):
        assert "closed form, which moved the answer of mine by 2e-08" in text


@every_call
def test_only_an_outside_answer_is_called_finished(call):
    assert "closed form, which moved the answer of highs by" in repr(call("highs"))
    assert "closed form" not in repr(call("reaching"))
