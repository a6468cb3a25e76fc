"""One check for each concept, with its verifier. To add one, write a function under `@check`."""

from types import SimpleNamespace

import numpy as np

import coreproj
from coreproj import EmptyCoreError, InputError, UnsupportedError, validation

from .questions import draw_bounds, draw_options, draw_point, draw_solver, same_answer, wrong_points
from .traits import pick
from .trial import answered
from .truth import CLEARLY_WRONG, ROUNDING, Truth

CHECKS = {}
INFEASIBLE = EmptyCoreError, InputError
VERIFIED = 0.4
"""The share of projections that go on to the verifier, which costs many solves."""


def check(name, frequency, *arguments, needs=None):
    def register(function):
        CHECKS[name] = frequency, needs, lambda *given: function(*given, *arguments)
        return function

    return register


def _ask(trial, concept, right, allowance, errors, *call, **options):
    """A problem that misses by less than the allowance may be answered or refused."""
    if right.miss > allowance:
        return trial.refuses(concept, errors, *call, **options)
    return trial.call(concept, *call, may_raise=errors if right.miss else (), **options)


@check("project", 50)
def project(trial, game, subject, rng):
    truth = subject.truth
    options = draw_options(subject, rng)
    solver = draw_solver(subject, rng)
    posed = dict(options)
    asked = dict(options, solver=solver)
    if rng.random() < 0.5 and truth.n > 1 and "epsilon" not in subject.lacks:
        asked["on_empty"] = "least-core"
        least = truth.least_core(bounds=options["bounds"]) if "bounds" in options else truth.least
        posed["epsilon"] = max(least.level, options.get("epsilon", 0))
    errors = INFEASIBLE if "bounds" in options else EmptyCoreError
    points = []
    rights = []
    earlier = None
    for _ in range(2):
        x = draw_point(truth, rng)
        right = truth.projection(x, **posed)
        allowance = truth.allowance(x, right.point)
        found = _ask(
            trial, "project", right, allowance, errors, coreproj.project, game, x,
            warm_start=earlier, **asked,
        )  # fmt: skip
        if isinstance(found, EmptyCoreError) and right.miss > allowance:
            if not truth.proves_empty(found, posed.get("epsilon", 0)):
                trial.fail("false proof", f"the collection proves nothing: {found}")
            elif posed.get("epsilon", 0) >= 0:
                trial.accepts(validation.verify_empty, game, found)
        if not answered(found):
            return
        if not trial.agrees(found.allocation, right.point, allowance + truth.n * right.miss):
            return
        if right.miss:
            return
        earlier = found
        points = [*points, x]
        rights = [*rights, right.point]
        for _ in range(8 if solver == "reaching" and game.in_memory else 1):
            other = same_answer(x, right.point, options.get("weights", 1), rng)
            start = pick(rng, [None, None, found])
            again = trial.call("project", coreproj.project, game, other, warm_start=start, **asked)
            if again is not None:
                trial.agrees(again.allocation, right.point, truth.allowance(other, right.point))

    found = trial.call("project_many", coreproj.project_many, game, np.array(points), **asked)
    if found is not None:
        for got, x, y in zip(found.allocations, points, rights, strict=True):
            trial.agrees(got, y, truth.allowance(x, y))
    if rng.random() > VERIFIED:
        return
    posed["epsilon"] = float(posed.get("epsilon", 0))
    ill = np.abs(x).max() > 1e3 * truth.ordinary or np.ptp(np.log10(options.get("weights", 1))) > 4
    trial.accepts(validation.verify, game, x, y, ill_conditioned=ill, **posed)
    for wrong in wrong_points(y, truth.clear_error(y, x), rng, rights[0]):
        trial.rejects(validation.verify, game, x, wrong, **posed)


@check("least core", 8, "least core")
@check("per capita", 5, "per capita")
@check("chebyshev", 5, "chebyshev")
def least_core(trial, game, subject, rng, concept):
    truth = subject.truth
    near = draw_point(subject.truth, rng) if rng.random() < 0.6 else None
    solve = coreproj.least_core
    verify = validation.verify_least_core
    options = {"near": near}
    figure = "epsilon"
    sign = 1
    if concept == "chebyshev":
        solve = coreproj.chebyshev_core
        verify = validation.verify_chebyshev_core
        figure = "radius"
        sign = -1
    elif concept == "per capita":
        options["per_capita"] = True
    if rng.random() < 0.3 and truth.least.proof:
        options["bounds"] = draw_bounds(truth, rng)
    widths = "plain" if concept == "least core" else concept
    level, y, proof = truth.least_core(widths, near, options.get("bounds"))
    solver = draw_solver(subject, rng)
    level = float(level)
    if not proof:
        trial.refuses(concept, UnsupportedError, solve, game, solver=solver, **options)
        return
    found = trial.call(concept, solve, game, solver=solver, **options)
    x = y if near is None else near
    if not (
        found is not None
        and trial.agrees(sign * getattr(found, figure), level, truth.allowance(y, level), figure)
        and trial.agrees(found.allocation, y, truth.allowance(x, y))
    ):
        return

    def answer(allocation=y, level=level, weights=found.weights):
        fields = {"allocation": allocation, figure: sign * level, "weights": weights}
        fields["bound_multipliers"] = found.bound_multipliers
        return SimpleNamespace(collection=found.collection, **fields)

    ill = np.abs(x).max() > 1e3 * truth.ordinary
    trial.accepts(verify, game, pick(rng, [found, answer()]), ill_conditioned=ill, **options)
    wrong = [answer(allocation=point) for point in wrong_points(y, truth.clear_error(y, x), rng)]
    wrong.append(answer(level=level + pick(rng, [1, -1]) * truth.clear_error(np.append(y, level))))
    trial.rejects(verify, game, pick(rng, wrong), **options)
    if level <= 0 or (level < truth.allowance(y) and not truth.projection(y).miss):
        trial.rejects(validation.verify_empty, game, found)
        unbalanced = found.weights * (1 + pick(rng, [1, -1]) * pick(rng, [CLEARLY_WRONG, 0.5]))
        trial.rejects(validation.verify_empty, game, answer(weights=unbalanced))


@check("nucleolus", 2.5, False)
@check("prenucleolus", 2, True)
def nucleolus(trial, game, subject, rng, pre):
    truth = subject.truth
    solver = draw_solver(subject, rng)
    solve = coreproj.prenucleolus if pre else coreproj.nucleolus
    right = truth.nucleolus(pre)
    if right is None:
        trial.refuses(solve.__name__, (UnsupportedError, InputError), solve, game, solver=solver)
        return
    y = right.point
    allowance = truth.allowance(right.point)
    found = _ask(trial, solve.__name__, right, allowance, InputError, solve, game, solver=solver)
    if answered(found):
        trial.agrees(found.allocation, y, allowance)
    if not right.miss:
        trial.accepts(validation.verify_nucleolus, game, y, pre=pre)
        other = truth.least.point  # as good at the first level, so only later ones can tell
        for wrong in wrong_points(y, truth.clear_error(y), rng, other):
            trial.rejects(validation.verify_nucleolus, game, wrong, pre=pre)


@check("failure", 8)
def failure(trial, game, subject, rng):
    truth = subject.truth
    if truth.n == 1:
        return
    x = draw_point(truth, rng)
    if rng.random() < 0.3 and truth.least.proof:
        x = truth.least.point
    right = truth.projection(x)
    allowance = truth.allowance(x, right.point)
    found = _ask(trial, "failure", right, allowance, EmptyCoreError, coreproj.failure, game, x)
    if answered(found):
        distance = truth.failure(x, right.point)
        allowance += ROUNDING * abs(distance) + truth.n * right.miss
        trial.agrees(found, distance, allowance, "the distance")


@check("shapley", 6)
def shapley(trial, game, subject, rng):
    found = trial.call("shapley", coreproj.shapley, game)
    right = subject.truth.shapley()
    if found is not None:
        trial.agrees(found, right, subject.truth.allowance(right))


@check("reduce_game", 1, needs="all rows")
def reduce_game(trial, game, subject, rng):
    """The rows that are kept give the same projections."""
    truth = subject.truth
    if truth.n > 6 or (found := trial.call("reduce_game", coreproj.reduce_game, game)) is None:
        return
    kept = Truth(*found.all_rows(), truth.total, truth.sign)
    for x in rng.normal(size=(3, truth.n)) * 3 * truth.ordinary:
        y = truth.projection(x).point
        if not trial.agrees(kept.projection(x).point, y, truth.allowance(x, y), "the core"):
            return


@check("solve_in_core", 0.15)
def solve_in_core(trial, game, subject, rng):
    import cvxpy as cp

    from coreproj.cvxpy import ReachingSolver, solve_in_core

    truth = subject.truth
    x = rng.normal(size=truth.n) * truth.ordinary
    right = truth.projection(x)
    y = cp.Variable(truth.n)
    if 0 < right.miss < truth.clear_error(right.point):
        return
    problem = cp.Problem(cp.Minimize(cp.sum_squares(y - x)))
    found = trial.call(
        "solve_in_core", lambda: solve_in_core(problem, y, game, solver=ReachingSolver())
    )
    if found is None:
        return
    if ("infeasible" in problem.status) != bool(right.miss):
        trial.fail("wrong answer" if right.miss else "false proof", f"status {problem.status}")
    elif not right.miss:
        trial.agrees(y.value, right.point, truth.allowance(x, right.point))


@check("cross_check", 0.1, needs="all rows")
def cross_check(trial, game, subject, rng):
    truth = subject.truth
    if truth.n <= 6 and truth.least.proof:
        trial.accepts(validation.cross_check, game, rng.normal(size=truth.n) * truth.ordinary)
