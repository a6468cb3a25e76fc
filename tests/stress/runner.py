"""Runs seeds until enough cases are judged, and prints each failure and the tally."""

import argparse
import signal
import sys
from contextlib import suppress
from time import perf_counter, process_time

import numpy as np

from . import families, large  # noqa: F401  (the families register themselves)
from .checks import CHECKS
from .kinds import KINDS
from .traits import pick
from .trial import Tally, Trial

PLAYERS = {1: 1, 2: 10, 3: 30, 4: 30, 5: 18, 6: 7, 7: 2.5, 8: 1, 9: 0.2, 10: 0.1, 11: 0.05}
CHECKS_PER_GAME = 5
REPORT_EVERY = 60
"""Seconds."""


def small_game(trial, rng):
    draw = pick(rng, {draw: frequency for draw, (frequency, _) in KINDS.items()})
    subject = draw(min(pick(rng, PLAYERS), KINDS[draw][1]), rng)
    truth = subject.truth
    trial.traits = [draw.__name__, *subject.traits]
    trial.show(traits=trial.traits, sign=truth.sign, members=truth.members, worths=truth.worths)
    trial.show(total=truth.total, ordinary=truth.ordinary)
    game = trial.call("building a game", subject.build)
    if game is None or not trial.agrees(game.total, truth.total, truth.allowance(0), "the total"):
        return
    offered = {
        run: frequency
        for name, (frequency, needs, run) in CHECKS.items()
        if name not in subject.lacks and needs not in subject.lacks
    }
    for _ in range(CHECKS_PER_GAME):
        pick(rng, offered)(trial, game, subject, rng)


def run_seed(seed, tally, verbose=False):
    rng = np.random.default_rng(seed)
    trial = Trial(seed, tally, verbose)
    sizes = {small_game: 1000, large.planted_projection: 12, large.sampled_nucleolus: 6}
    with trial.watched():
        pick(rng, sizes)(trial, rng)
    tally.coverage.update(trial.traits)


def main():
    parser = argparse.ArgumentParser(prog="python -m stress", description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=100_000, help="cases to judge")
    parser.add_argument("first", type=int, nargs="?", default=0, help="the first seed")
    parser.add_argument("--replay", type=int, metavar="SEED", help="show every call of one seed")
    given = parser.parse_args()
    tally = Tally()
    if given.replay is not None:
        np.set_printoptions(floatmode="unique", linewidth=100, threshold=sys.maxsize)
        run_seed(given.replay, tally, verbose=True)
        return bool(tally.failures)

    def report():
        pace = tally.cases.total() / process_time()
        print(
            f"{tally}\nSeeds {given.first} to {seed - 1}, {pace:.0f} cases a CPU second.",
            flush=True,
        )

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    seed = given.first
    reported = perf_counter()
    with suppress(KeyboardInterrupt):
        while tally.cases.total() < given.count:
            try:
                run_seed(seed, tally)
            except Exception as error:  # one odd result must not end a long run
                Trial(seed, tally).fail("error while judging", repr(error))
            seed += 1
            if perf_counter() > reported + REPORT_EVERY:
                report()
                reported = perf_counter()
    report()
    return bool(tally.failures) or tally.cases.total() < given.count
