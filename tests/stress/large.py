"""Games too large for the exact judge: their answers are planted, or come from SciPy."""

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import linprog

import coreproj
from coreproj import validation
from support import membership, table

from .kinds import kind_of, listed
from .questions import wrong_points
from .traits import cents, pick
from .truth import Truth

LINPROG_ACCURACY = 1e-7


def _sample(n, rng):
    """The singletons, and coalitions that are uniform in size or among all subsets."""
    count = n * rng.integers(2, 6)
    drawn = rng.random((count, n)) < pick(rng, [0.5, rng.random((count, 1))])
    members = np.unique(np.vstack([np.eye(n, dtype=bool), drawn]), axis=0)
    return members[members.any(axis=1) & ~members.all(axis=1)].astype(np.int64)


def planted_projection(trial, rng):
    """x is y less a combination of the rows that are tight at y, so y is its projection."""
    complete = rng.random() < 0.3
    sign = pick(rng, [1, -1])
    n = rng.integers(12, 17) if complete else rng.integers(50, 121)
    members = membership(n)[1:-1] if complete else _sample(n, rng)
    y = cents(rng, n) // n
    slack = cents(rng, len(members)) + 1
    tight = rng.choice(len(members), rng.integers(1, n // 2), replace=False)
    slack[tight] = 0
    weights = 10.0 ** rng.choice(pick(rng, [[0], [0], range(9), [0, 8]]), n)
    x = (y - (sign * (cents(rng, len(tight)) // n) @ members[tight] + y[0]) / weights) / 100
    worths = (members @ y - sign * slack) / 100
    ordinary = max(np.abs(worths).max(), y.sum() / 100)
    trial.traits = ["large table" if complete else "large sample"]
    if rng.random() < 0.3:
        worths[(slack > 0) & (rng.random(len(slack)) < 0.3)] = -sign * 1e13 * ordinary
        trial.traits.append("prohibitive")
    truth = Truth(members, worths, y.sum() / 100, sign, ordinary)
    y = y / 100
    game = table(np.r_[0, worths, truth.total], kind=kind_of(sign)) if complete else listed(truth)
    found = trial.call("project", coreproj.project, game, x, weights=weights)
    if found is not None and trial.agrees(found.allocation, y, truth.allowance(x, y)):
        # Not y itself, which misses the rounding of a far x.
        ill = weights.max() > 1e4 or np.abs(x).max() > 1e3 * ordinary
        trial.accepts(validation.verify, game, x, found, weights=weights, ill_conditioned=ill)
    for wrong in wrong_points(y, truth.clear_error(y, x), rng):
        trial.rejects(validation.verify, game, x, wrong, weights=weights)


def sampled_nucleolus(trial, rng):
    n = pick(rng, [16, 30, 50, 50, 80, 120])
    sign = pick(rng, [1, -1])
    pre = rng.random() < 0.3
    members = _sample(n, rng)
    votes = rng.integers(1, 10, n)
    share = members @ votes / votes.sum()
    worths = pick(rng, [1.0 * (share > 0.5), 1.0 * (share > 0.5), (share**2).round(2)])
    unit = sign * pick(rng, [1, 1234567.89])
    truth = Truth(members, worths * unit, unit, sign, accuracy=LINPROG_ACCURACY)
    trial.traits = ["large sample" if n >= 50 else "middling sample"]
    game = listed(truth)
    solve = coreproj.prenucleolus if pre else coreproj.nucleolus
    if (found := trial.call("least core", coreproj.least_core, game)) is not None:
        level = next(_stages(members, worths, True))[-1] * abs(unit)
        if trial.agrees(found.epsilon, level, truth.allowance(level), "epsilon"):
            trial.accepts(validation.verify_least_core, game, found)
    *_, last = _stages(members, worths, pre)
    found = trial.call(solve.__name__, solve, game)  # it must pass Kohlberg's criterion even so
    if last is None:
        trial.tally.coverage["linprog gave up"] += 1
        return
    y = last[:-1] * unit
    if found is not None:
        trial.agrees(found.allocation, y, truth.allowance(y))
    for wrong in wrong_points(y, truth.clear_error(y), rng):
        trial.rejects(validation.verify_nucleolus, game, wrong, pre=pre)


def _stages(members, worths, pre):
    """(y, ε) at each stage of Maschler's scheme, for a profit game with a total of 1."""
    n = members.shape[1]
    alone = worths[members.sum(axis=1) == 1] @ members[members.sum(axis=1) == 1]
    bounds = [(None if pre else floor, None) for floor in alone] + [(None, None)]
    fixed = np.ones((1, n))
    y = np.full(n, 1 / n)
    while (free := null_space(fixed, rcond=1e-10)).size:
        left = np.abs(members @ free).max(axis=1) > 1e-9
        members = members[left]
        worths = worths[left]
        rows = -np.column_stack([members, np.ones(len(members))])
        equal = np.column_stack([fixed, np.zeros(len(fixed))])
        stage = linprog(np.eye(n + 1)[-1], rows, -worths, equal, fixed @ y, bounds)
        if stage.x is None:  # its own rounding has built up, so there is no reference
            yield None
            return
        yield stage.x
        y = stage.x[:-1]
        fixed = np.vstack([fixed, members[stage.ineqlin.marginals < -1e-9]])
