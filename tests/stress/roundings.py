"""Rounding against exact enumeration and planted answers: `python -m stress.roundings COUNT`.

A case is stated in whole tenths of a unit, so its truth needs no floating point. It is then put to
`round_allocation` twice, in random units of money, orders of players and signs.
"""

import pickle
import sys
from collections import Counter
from fractions import Fraction
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

import coreproj
from coreproj import Game, round_allocation
from support import membership

TENTHS = 10


class Case(NamedTuple):
    """A profit game, a point and bounds, in tenths; and splits, in units, that hold the answer."""

    worths: np.ndarray
    point: np.ndarray
    lower: dict
    upper: dict
    splits: np.ndarray


@cache
def box(n, low, high):
    return np.array(list(product(range(low, high + 1), repeat=n - 1)))


def enumerated_case(rng):
    """Few units are at stake above a bulk. Bounds or the game keep each payment within a box."""
    n = int(rng.integers(3, 8))
    members = membership(n)
    width = {3: 12, 4: 8, 5: 5, 6: 4, 7: 3}[n]
    bulk = rng.integers(10 ** int(rng.integers(12)), size=n)
    inside = 5 * rng.integers(1, 2 * width, n)
    inside[0] -= inside.sum() % TENTHS
    slack = rng.integers(-8 * (rng.random() < 0.4), 25, 1 << n) * (rng.random(1 << n) < 0.8)
    worths = members @ inside - slack
    if rng.random() < 0.6:
        worths -= worths % TENTHS
    worths[[0, -1]] = 0, inside.sum()
    lower = {}
    upper = {}
    if rng.random() < 0.4:
        for i in range(n):
            if rng.random() < 0.4:
                lower[i] = int(TENTHS * bulk[i] + inside[i] - rng.integers(5, 12))
            if rng.random() < 0.4:
                upper[i] = int(TENTHS * bulk[i] + inside[i] + rng.integers(10, 15))
    # The rows of each player and of all the others keep the best splits within this reach.
    reach = {3: 12, 4: 9, 5: 6, 6: 4, 7: 3}[n]
    firsts = box(n, -reach, reach - (n == 7)) + inside[:-1] // TENTHS
    splits = np.column_stack([firsts, inside.sum() // TENTHS - firsts.sum(axis=1)])
    for i in range(n * (n > 5)):
        lower[i] = max(lower.get(i, -np.inf), int(TENTHS * (bulk[i] + inside[i] // TENTHS - 1)))
        upper[i] = min(upper.get(i, np.inf), int(TENTHS * (bulk[i] + inside[i] // TENTHS + 2)))
    away = rng.integers(-3, 4, n) * 10 ** int(rng.integers(11)) * (rng.random() < 0.7)
    point = TENTHS * (bulk + away) + inside + rng.integers(-15, 15, n) * (rng.random() < 0.6)
    return Case(worths + TENTHS * members @ bulk, point, lower, upper, splits + bulk)


def planted_case(rng):
    """A whole point, pushed off along the normals of its tight rows, is its own projection."""
    n = int(rng.integers(4, 13))
    members = membership(n)
    size = 10 ** int(rng.integers(1, 11))
    answer = rng.integers(size, size=n)
    slack = rng.integers(1, size, 1 << n)
    tight = rng.integers(1, (1 << n) - 1, rng.integers(1, 2 * n))
    slack[[0, -1, *tight]] = 0
    push = rng.integers(10 ** rng.integers(1, 11, len(tight))) @ members[tight]
    point = TENTHS * answer - push + rng.integers(-4, 5, n)
    return Case(TENTHS * members @ answer - slack, point, {}, {}, answer[None])


def truth(case, point, allowed):
    """The splits that are best, with the least distance first, and their level of excess."""
    splits = case.splits
    for i, bound in case.lower.items():
        splits = splits[TENTHS * splits[:, i] >= bound]
    for i, bound in case.upper.items():
        splits = splits[TENTHS * splits[:, i] <= bound]
    if not len(splits):
        return None, None
    paid = TENTHS * splits @ membership(len(point))[1:-1].T
    levels = np.maximum((case.worths[1:-1] - paid).max(axis=1), allowed)
    best = splits[levels == levels.min()].astype(object)
    distances = ((TENTHS * best - point) ** 2).sum(axis=1)
    return sorted(zip(distances, best.tolist(), strict=True)), levels.min()


def trial(case, rng):
    """One statement of the case: "right", "wrong" or "refused"."""
    n = len(case.point)
    unit = Fraction(10) ** int(rng.integers(-9, 10))
    sign = int(rng.choice([-1, 1]))

    def money(tenths):
        return float(sign * int(tenths) * unit / TENTHS)

    def stated():
        order = rng.permutation(n)
        worths = [money(worth) for worth in case.worths[membership(n) @ (1 << order)]]
        kind = "profit" if sign > 0 else "cost"
        return Game.from_vector(worths, order="binary", kind=kind, players=order.tolist())

    sides = [{i: money(bound) for i, bound in side.items()} for side in (case.lower, case.upper)]
    bounds = tuple(sides[::sign]) if any(sides) else None
    x = {i: money(share) for i, share in enumerate(case.point)}
    point = case.point.astype(object)
    allowed = 0
    is_result = len(case.splits) > 1 and rng.random() < 0.3
    try:
        if is_result:
            per_capita = bool(rng.integers(2))
            x = coreproj.least_core(stated(), per_capita=per_capita, near=x, bounds=bounds)
            x = pickle.loads(pickle.dumps(x))
            bounds = None
            point = np.array([sign * TENTHS * Fraction(x.to_dict()[i]) / unit for i in range(n)])
            excess = max((case.worths - membership(n).astype(object) @ point)[1:-1])
            allowed = max(0, int(excess + Fraction(1, 100)))
        ranked, level = truth(case, point, allowed)
        result = round_allocation(
            stated(), x, unit=float(unit), bounds=bounds, on_empty="least-core"
        )
    except (coreproj.InputError, coreproj.RoundingError, coreproj.SolverError):
        return "right" if truth(case, point, allowed)[0] is None else "refused"
    by_label = dict(zip(result.players, result.counts, strict=True))
    found = [sign * by_label[i] for i in range(n)]
    if ranked is None or not result.optimal:
        return "wrong" if result.optimal else "unproved"
    if is_result:  # its allocation is a float, so distances that nearly tie do tie
        is_best = any(split == found and d - ranked[0][0] < 1 for d, split in ranked)
        return "right" if is_best else "wrong"
    tied = [[sign * count for count in split] for d, split in ranked if d == ranked[0][0]]
    is_best = [sign * count for count in found] == max(tied)
    return "right" if is_best and abs(result.epsilon * TENTHS / unit - level) < 0.01 else "wrong"


def run(seeds):
    """The count of each outcome, and the seeds that were not right."""
    outcomes = Counter()
    failed = []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        case = planted_case(rng) if seed % 3 == 0 else enumerated_case(rng)
        verdicts = {trial(case, rng), trial(case, rng)}
        verdict = max(verdicts, key=["right", "unproved", "refused", "wrong"].index)
        outcomes[verdict] += 1
        if verdict != "right":
            failed.append((seed, verdict))
    return outcomes, failed


if __name__ == "__main__":
    outcomes, failed = run(range(int(sys.argv[1])))
    print(
        ", ".join(f"{outcomes[name]} {name}" for name in ("right", "wrong", "refused", "unproved"))
    )
    for seed, verdict in failed[:20]:
        print(f"seed {seed}: {verdict}")
    sys.exit(bool(failed))
