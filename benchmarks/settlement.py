"""Many small cost games, from one frame to amounts in cents, against a user's own loop."""

import tracemalloc
from functools import cache
from math import factorial

import daqp
import numpy as np
import pandas as pd
from scipy.optimize import linprog

import coreproj

from .measure import duration, figure, heading, row, timed
from .peers import DAQP_EQUALITY

GAMES = 2000
PARTNERS = [f"Firm{k:02}" for k in range(40)]
_TURNS = 7
_SLACK = 1e-9  # which keeps the least core from vanishing in DAQP


@cache
def members(n):
    return (np.arange(1 << n)[:, None] >> np.arange(n) & 1).astype(float)


def job(count, seed=0):
    """A quarter are shared trucks. The others have economies of scale."""
    rng = np.random.default_rng(seed)
    keys = []
    coalitions = []
    costs = []
    for game in range(count):
        n = int(rng.integers(4, 10))
        texts = [""]
        for name in rng.choice(PARTNERS, n, replace=False).tolist():
            texts += [f"{text}+{name}" if text else name for text in texts]
        loads = members(n) @ rng.integers(3, 20, n)
        handling = members(n) @ rng.uniform(10, 90, n).round(2)
        haulage = 812.35 * np.ceil(loads / 33) if game % 4 == 0 else 140 * loads**0.7
        keys += [game] * (len(texts) - 1)
        coalitions += texts[1:]
        costs.append((haulage + handling).round(2)[1:])
    return pd.DataFrame({"game": keys, "coalition": coalitions, "cost": np.concatenate(costs)})


@cache
def shapley_matrix(n):
    sizes = members(n).sum(axis=1).astype(int)
    chance = np.array([factorial(k) * factorial(n - k - 1) / factorial(n) for k in range(n)] + [0])
    return np.where(members(n).T, chance[sizes - 1], -chance[sizes])


def plain_loop(frame):
    """Each game's projected Shapley value, by player."""
    answers = {}
    for game, rows in frame.groupby("game"):
        coalitions = [text.split("+") for text in rows["coalition"].tolist()]
        players = max(coalitions, key=len)
        n = len(players)
        bits = {player: 1 << i for i, player in enumerate(players)}
        costs = np.zeros(1 << n)
        costs[[sum(bits[name] for name in names) for names in coalitions]] = rows["cost"].to_numpy()
        point = shapley_matrix(n) @ costs
        matrix = members(n)[1:]
        upper = costs[1:].copy()
        lower = np.append(np.full(len(upper) - 1, -1e30), costs[-1])
        sense = np.zeros(len(upper), np.intc)
        sense[-1] = DAQP_EQUALITY
        x, _, status, _ = daqp.solve(np.eye(n), -point, matrix, upper, lower, sense.copy())
        if status < 0:
            relaxed = np.column_stack([matrix[:-1], -np.ones(len(upper) - 1)])
            total = [[1] * n + [0]]
            least = linprog(np.eye(n + 1)[n], relaxed, upper[:-1], total, costs[-1:], (None, None))
            upper[:-1] += least.fun + _SLACK
            x = daqp.solve(np.eye(n), -point, matrix, upper, lower, sense)[0]
        answers[game] = dict(zip(players, x, strict=True))
    return answers


def settled(frame):
    return coreproj.settle(frame, by="game", unit=0.01).to_frame()


def peak_bytes(frame):
    tracemalloc.start()
    settled(frame)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main():
    for call in (settled, plain_loop):
        call(job(40, seed=1))  # imports are not the job
    frame = job(GAMES)
    # The two take turns, so that a change in the machine's load meets both.
    times = []
    for _ in range(_TURNS):
        ours, amounts = timed(settled, lambda: (frame.copy(),))
        theirs, answers = timed(plain_loop, lambda: (frame.copy(),))
        times.append((ours, theirs))
    ours, theirs = np.median(times, axis=0)
    gap = max(abs(answers[r.game][r.player] - r.amount) for r in amounts.itertuples())
    title = f"{GAMES:,} games of 4 to 9 partners, on one thread each"
    heading(title, "`settle`, to the cent", "Plain loop", "Speed-up", "Greatest difference")
    row(duration(ours), duration(theirs), figure(theirs / ours), f"{gap:.3f}")

    small = job(GAMES // 10)
    heading("Growth. Memory is the peak of Python and NumPy in the call", "Games", "Time", "Memory")
    for table, seconds in ((small, timed(settled, lambda: (small.copy(),))[0]), (frame, ours)):
        row(f"{table['game'].nunique():,}", duration(seconds), f"{peak_bytes(table) / 1e6:.0f} MB")
