"""Timing, memory and tables."""

import subprocess
import sys
from statistics import geometric_mean, median
from time import perf_counter

import coreproj

SEEDS = (0, 1, 2)


def timed(call, setup=tuple, budget=0.05):
    """The median time of `call(*setup())`, and its last result.

    `setup` runs off the clock before each repetition. It must build anew whatever can keep work
    between calls: a game, a result, a CVXPY problem or a solver. There are three repetitions, and
    more until `budget` seconds have passed, but none starts once the calls have taken a second.
    """
    times = []
    deadline = perf_counter() + budget
    while True:
        arguments = setup()
        started = perf_counter()
        result = call(*arguments)
        times.append(perf_counter() - started)
        if (len(times) >= 3 and perf_counter() > deadline) or sum(times[:3]) >= 1:
            return median(times), result
        del arguments, result  # freeing them is no part of the next call


def new_game(worths, *others, copy=False):
    """A set-up for `timed`, which gives a new game of these worths, and then the `others`."""
    return lambda: (coreproj.Game.from_vector(worths, order="binary", copy=copy), *others)


def summary(by_family, worst=min):
    """The geometric mean of all figures, with that of the worst family in brackets."""
    means = {family: geometric_mean(values) for family, values in by_family.items()}
    family = worst(means, key=means.get)
    return f"{figure(geometric_mean(means.values()))} ({family} {figure(means[family])})"


def figure(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:.1f}" if value >= 3 else f"{value:.2f}"


def duration(seconds):
    for unit, size in (("s", 1), ("ms", 1e-3)):
        if seconds >= size:
            return f"{figure(seconds / size)} {unit}"
    return f"{figure(seconds * 1e6)} µs"


def heading(title, *columns):
    print(f"\n{title}:\n")
    row(*columns)
    print("|---" * len(columns) + "|")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def in_fresh_process(imports, setup, call):
    """The seconds of `call`, and the peak bytes of the process: after the imports, and in all.

    Linux only. Unlike getrusage, VmHWM does not inherit the parent's peak.
    """
    code = f"""
import re, time
def peak(): return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) << 10
{imports}
base = peak()
{setup}
started = time.perf_counter()
{call}
print(time.perf_counter() - started, base, peak())
"""
    done = subprocess.run([sys.executable, "-c", code], stdout=subprocess.PIPE, check=True)
    return tuple(map(float, done.stdout.split()))
