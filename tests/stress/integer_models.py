"""Small integer models against exact enumeration, in random units, orders and signs.

Run `python -m stress.integer_models COUNT [FIRST_SEED]` from `tests/`.

Each family has whole data, and its costs come from enumeration in Python's integers. The solver
sees the model after a change of unit, from 1e-9 to 1e9, of each row, each continuous column and
the objective.
"""

import sys
from collections import Counter
from dataclasses import replace
from itertools import product
from math import inf

import numpy as np
import scipy.sparse as sparse

import coreproj
from coreproj import Game, SolverError, validation
from coreproj._base import Roster
from coreproj._models._program import Program
from coreproj.games._from_models._construction import game_of

N = 3
COALITIONS = np.array(list(product([False, True], repeat=N))[1:])
ACCURACY = 1e-9  # of each worth, or of 1 before the change of unit


def stated(columns, rows):
    """Columns are (cost, upper bound, integer), after the members. Rows are (terms, low, high)."""
    cost, upper, integer = np.array([(0, 1, False)] * N + columns, float).T
    matrix = np.zeros((len(rows), len(cost)))
    for line, (terms, _, _) in zip(matrix, rows, strict=True):
        line[list(terms)] = list(terms.values())
    low, high = np.array([row[1:] for row in rows], float).T
    program = Program.linear("cost", -cost[N:], matrix, low, high)
    return replace(program, upper=upper, integer=integer > 0)


def draw(rng, low, high, count):
    return rng.integers(low, high + 1, count).tolist()


def penalties(rng):
    """Loads go on one of two trucks, or are left behind at a huge penalty."""
    weight = draw(rng, 30, 70, N)
    hire = draw(rng, 1, 9, 2)
    penalty = [k * 10 ** int(rng.integers(1, 13)) for k in draw(rng, 1, 9, N)]
    columns = [(cost, 1, True) for cost in [*hire, *penalty, *[1] * (2 * N)]]
    on = 2 * N + 2 + np.arange(2 * N).reshape(N, 2)
    rows = [({i: -1, N + 2 + i: 1, on[i, 0]: 1, on[i, 1]: 1}, 0, 0) for i in range(N)]
    rows += [({N + t: -100} | dict(zip(on[:, t], weight, strict=True)), -inf, 0) for t in (0, 1)]

    def costs(inside):
        for places in product(range(3), repeat=len(inside)):
            *trucks, left = (
                [i for i, at in zip(inside, places, strict=True) if at == t] for t in range(3)
            )
            if all(sum(weight[i] for i in loads) <= 100 for loads in trucks):
                driven = sum(hire[t] + len(loads) for t, loads in enumerate(trucks) if loads)
                yield driven + sum(penalty[i] for i in left)

    return stated(columns, rows), costs


def big_m(rng):
    """Plants serve the members only if they are built. Nothing else may bound what they send."""
    build = [k * 10 ** int(rng.integers(0, 8)) for k in draw(rng, 1, 9, 2)]
    carry = [draw(rng, 1, 9, 2) for _ in range(N)]
    need = draw(rng, 1, 9, N)
    big = 10 ** int(rng.integers(2, 13))
    surplus = inf if rng.random() < 0.5 else 0
    columns = [(cost, 1, True) for cost in build] + [(c, inf, False) for c in np.ravel(carry)]
    sent = N + 2 + np.arange(2 * N).reshape(N, 2)
    rows = [({i: -need[i]} | dict.fromkeys(sent[i], 1), 0, surplus) for i in range(N)]
    rows += [({N + p: -big} | dict.fromkeys(sent[:, p], 1), -inf, 0) for p in (0, 1)]

    def costs(inside):
        for built in ([0], [1], [0, 1]):
            carried = sum(need[i] * min(carry[i][p] for p in built) for i in inside)
            yield carried + sum(build[p] for p in built)

    return stated(columns, rows), costs


def general_integers(rng):
    """Whole machines of two sizes, and a price for each unit of work on either."""
    need = draw(rng, 1, 12, N)
    room = draw(rng, 6, 15, 2)
    price = draw(rng, 10, 50, 2)
    rate = sorted(draw(rng, 1, 5, 2))
    columns = [(cost, 3, True) for cost in price] + [(cost, inf, False) for cost in rate]
    rows = [({i: -need[i] for i in range(N)} | {N + 2: 1, N + 3: 1}, 0, 0)]
    rows += [({N + m: -room[m], N + 2 + m: 1}, -inf, 0) for m in (0, 1)]

    def costs(inside):
        work = sum(need[i] for i in inside)
        for first, second in product(range(4), repeat=2):
            cheap = min(work, first * room[0])
            if work - cheap <= second * room[1]:
                machines = first * price[0] + second * price[1]
                yield machines + cheap * rate[0] + (work - cheap) * rate[1]

    return stated(columns, rows), costs


def exact_change(rng):
    """Coins must add up to what the members owe, which some coalitions cannot do."""
    coins = draw(rng, 2, 7, 3)
    price = draw(rng, 1, 9, 3)
    total = int(np.dot(coins, draw(rng, 1, 3, 3)))
    owed = np.diff([0, *sorted(draw(rng, 0, total, N - 1)), total]).tolist()
    rows = [(dict(enumerate([-amount for amount in owed] + coins)), 0, 0)]

    def costs(inside):
        for counts in product(range(4), repeat=3):
            if np.dot(counts, coins) == sum(owed[i] for i in inside):
                yield int(np.dot(counts, price))

    return stated([(cost, 3, True) for cost in price], rows), costs


def no_integers(rng):
    """A linear program: the cheapest sources are used first, and a shortfall has a penalty."""
    need = draw(rng, 1, 12, N)
    owned = draw(rng, 0, 12, N)
    rate = draw(rng, 1, 9, N)
    penalty = 10 ** int(rng.integers(1, 10))
    rows = [({i: -need[i] for i in range(N)} | dict.fromkeys(range(N, 2 * N + 1), 1), 0, inf)]
    rows += [({i: -owned[i], N + i: 1}, -inf, 0) for i in range(N)]

    def costs(inside):
        units = sorted(rate[i] for i in inside for _ in range(owned[i]))
        work = sum(need[i] for i in inside)
        yield sum(units[:work]) + penalty * max(work - len(units), 0)

    return stated([(cost, inf, False) for cost in [*rate, penalty]], rows), costs


FAMILIES = penalties, big_m, general_integers, exact_change, no_integers


def disguised(program, rng):
    """The model in other units, signs and order. Gives it, the order and the unit of a worth."""
    height, width = program.A.shape

    def units(count):
        return 10 ** rng.uniform(-9, 9, count) * rng.choice([-1, 1], count)

    rows = units(height)
    columns = np.where(program.whole, 1, units(width))
    unit = units(1)[0]
    order = rng.permutation(N)
    row_lower, row_upper = np.sort([program.row_lower * rows, program.row_upper * rows], axis=0)
    lower, upper = np.sort([program.lower / columns, program.upper / columns], axis=0)
    changed = replace(
        program,
        kind="cost" if unit > 0 else "profit",
        members=order,
        c=program.c * columns * abs(unit),
        A=sparse.csr_array(program.A.toarray() * rows[:, None] * columns),
        row_lower=row_lower,
        row_upper=row_upper,
        lower=lower,
        upper=upper,
    )
    return changed, order, unit


def search_misses(game, table, rng):
    """Whether the search MIP overlooks a grievance. So small a game would seldom ask for it."""
    if not game.program.integer.any():
        return False
    paid = game.sign * rng.dirichlet(np.ones(N)) * table.total

    def worst(members):
        return np.nanmax(game.sign * table.lookup(members) - members @ paid, initial=-inf)

    level = worst(COALITIONS[:-1]) - 10 * ACCURACY * game.size
    if level == -inf:
        return False
    suspects = game.model.search(paid, np.full(N + 1, level), game.size, None)
    return not len(suspects) or worst(suspects) <= level


def trial(seed, *, verified=False):
    """One model's verdict: "right", "wrong", "refused", or "unverified" if a check did not pass."""
    rng = np.random.default_rng(seed)
    program, costs = FAMILIES[seed % len(FAMILIES)](rng)
    program, order, unit = disguised(program, rng)
    truth = unit * np.array([min(costs(order[row]), default=inf) for row in COALITIONS], float)
    feasible = np.isfinite(truth)
    table = Game.from_coalitions(
        COALITIONS[feasible], truth[feasible], total=truth[-1], kind=program.kind
    )
    try:
        game = game_of(program, Roster(range(N)), None)
        # The search comes first, while most worths are unknown.
        point = rng.dirichlet(np.ones(N)) * table.total
        result = coreproj.project(game, point, on_empty="least-core")
        worths = game.lookup(COALITIONS)
        missed = search_misses(game, table, rng)
    except SolverError:
        return "refused"
    expected = coreproj.project(table, point, on_empty="least-core").allocation
    right = np.allclose(
        worths, np.where(feasible, truth, np.nan), ACCURACY, ACCURACY * abs(unit), equal_nan=True
    )
    size = np.abs(truth[feasible]).max()
    if missed or not right or np.abs(result.allocation - expected).max() > 10 * ACCURACY * size:
        return "wrong"
    if verified and not validation.verify(game, point, result, epsilon=result.epsilon):
        return "unverified"
    return "right"


def main(count, first=0):
    """Every seventh model also goes to the verifier."""
    verdicts = Counter(right=0, wrong=0, refused=0, unverified=0)
    for seed in range(first, first + count):
        verdict = trial(seed, verified=seed % 7 == 0)
        verdicts[verdict] += 1
        if verdict != "right":
            print(f"Seed {seed} ({FAMILIES[seed % len(FAMILIES)].__name__}): {verdict}", flush=True)
    print(", ".join(f"{number:,} {verdict}" for verdict, number in verdicts.items()))
    return int(verdicts["wrong"] > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
