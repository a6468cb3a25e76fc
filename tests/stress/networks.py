"""Small fixed-charge networks against the enumeration of their switches.

Run `python -m stress.networks COUNT [FIRST_SEED]` from `tests/`.

For each setting of the switches, a plain LP finds the cheapest flow of each coalition. Those
plans give the worths, and every cutting plane must hold at all of them.
"""

import sys
from collections import Counter
from dataclasses import replace
from itertools import product

import highspy
import numpy as np

import coreproj
from coreproj import Game
from coreproj._base import Roster
from coreproj._models._program import Program
from coreproj.games._from_models._construction import game_of

N = 3
SWITCHES = 5
COALITIONS = np.array(list(product([False, True], repeat=N))[1:])
SETTINGS = np.array(list(product([0.0, 1.0], repeat=SWITCHES)))
ACCURACY = 1e-8


def network(rng):
    """The columns are the members, the switches and the flows. Node 0 is the source."""
    nodes = int(rng.integers(3, 7))
    pairs = np.argwhere(~np.eye(nodes, dtype=bool))
    tree = [(rng.integers(node), node) for node in range(1, nodes)]
    tails, heads = np.vstack([tree, rng.permutation(pairs)[: rng.integers(2, 7)]]).T
    arcs = len(tails)
    # A demand is a sum over the members and a constant. It may be none, or in part a supply.
    shape = nodes, N + 1
    demands = rng.integers(1, 9, shape) * (rng.random(shape) < 0.35) * rng.choice([1, 1, 0.1])
    demands[:, N] *= rng.random() < 0.2
    demands[0] = 0
    if rng.random() < 0.25:
        demands[rng.integers(1, nodes), rng.integers(N)] = -demands.max() / 2
    whole_demand = max(np.abs(demands).sum(), 1)
    demands[0] = -demands.sum(axis=0)
    incidence = (heads == np.arange(nodes)[:, None]) * 1.0 - (tails == np.arange(nodes)[:, None])
    balances = np.hstack([-demands[:, :N], np.zeros((nodes, SWITCHES)), incidence])
    stated = slice(int(rng.random() < 0.5), None)  # the source's own balance is redundant

    # Arcs may share a switch, or have none. Those that share one may share its capacity too.
    switch = rng.integers(-int(rng.random() < 0.5), SWITCHES, arcs)
    capacity = whole_demand * rng.choice([0.4, 0.6, 1, 1, 3], rng.choice([1, SWITCHES]))
    opening = -np.eye(SWITCHES) * capacity
    if rng.random() < 0.3:
        links = np.hstack([opening, switch == np.arange(SWITCHES)[:, None]])
    else:
        links = np.hstack([opening[switch], np.eye(arcs)])[switch >= 0]
    links = np.hstack([np.zeros((len(links), N)), links])

    rows = np.vstack([balances[stated], links])
    lower = np.append(demands[stated, N], np.full(len(links), -np.inf))
    upper = np.append(demands[stated, N], np.zeros(len(links)))
    factors = rng.choice([-2, -1, 1, 1, 4], len(rows))
    lower, upper = np.sort([lower * factors, upper * factors], axis=0)
    costs = np.append(rng.integers(5, 30, SWITCHES), rng.integers(0, 3, arcs) * rng.integers(2))
    program = Program.linear("cost", -costs, rows * factors[:, None], lower, upper)
    is_switch = np.isin(np.arange(len(program.c)), N + np.arange(SWITCHES))
    return replace(program, integer=is_switch, upper=np.where(is_switch, 1, program.upper))


def cheapest_plans(program):
    """A plan for each coalition and setting, and its cost, which is ∞ if it is infeasible."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    width = len(program.c)
    columns = np.arange(width, dtype=np.int32)
    highs.addVars(width, program.lower, program.upper)
    highs.changeColsCost(width, columns, program.c)
    A = program.A
    sides = program.row_lower, program.row_upper
    highs.addRows(A.shape[0], *sides, A.nnz, A.indptr[:-1], A.indices, A.data)
    plans = []
    costs = []
    for z, y in product(COALITIONS, SETTINGS):
        fixed = np.append(z, y)
        highs.changeColsBounds(len(fixed), columns[: len(fixed)], fixed, fixed)
        highs.run()
        is_feasible = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        plans.append(highs.getSolution().col_value)
        costs.append(highs.getObjectiveValue() if is_feasible else np.inf)
    return np.array(plans), np.array(costs)


def answers_agree(game, truth):
    if np.isfinite(truth).all():
        table = Game.from_coalitions(COALITIONS, truth, total=truth[-1], kind="cost")
        if not np.isclose(*(coreproj.least_core(each).epsilon for each in (game, table)), ACCURACY):
            return False
    worths = np.nan_to_num(game.lookup(COALITIONS), nan=np.inf)
    return np.allclose(worths, truth, ACCURACY)


def trial(seed):
    """One model's verdict, and the number of cuts that it took."""
    program = network(np.random.default_rng(seed))
    plans, costs = cheapest_plans(program)
    truth = costs.reshape(len(COALITIONS), -1).min(axis=1)
    try:
        game = game_of(program, Roster(range(N)), None)
    except coreproj.InputError:
        return "infeasible" if np.isinf(truth[-1]) else "wrong", 0
    # The search's own cuts are found at fractional memberships.
    game.model.search(-np.full(N, truth[-1] / N), np.zeros(N + 1), game.size, None)
    is_right = answers_agree(game, truth)
    strengthened = game.model._branch_and_cut.strengthened
    first_cut = program.A.shape[0]
    levels = plans[np.isfinite(costs)] @ strengthened.A[first_cut:].T
    is_valid = (levels >= strengthened.row_lower[first_cut:] - ACCURACY).all()
    return "right" if is_right and is_valid else "wrong", levels.shape[1]


def main(count, first=0):
    verdicts = Counter(right=0, wrong=0)
    cuts = 0
    for seed in range(first, first + count):
        verdict, taken = trial(seed)
        verdicts[verdict] += 1
        cuts += taken
        if verdict == "wrong":
            print(f"Seed {seed}: wrong", flush=True)
    print(*(f"{number:,} {verdict}," for verdict, number in verdicts.items()), f"{cuts:,} cuts")
    return int(verdicts["wrong"] > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
