"""Timing, memory and tables."""

import subprocess
import sys
from statistics import geometric_mean, median
from time import perf_counter

SEEDS = (0, 1, 2)


def timed(call, budget=0.1, repeats=3):
    """The median time of a call, and its result. A call of a second or more runs once."""
    times = []
    while sum(times) < budget or (len(times) < repeats and sum(times) < 1):
        started = perf_counter()
        result = call()
        times.append(perf_counter() - started)
    return median(times), result


def summary(by_family, worst=min):
    """The geometric mean of all figures, and that of the worst family."""
    means = {family: geometric_mean(values) for family, values in by_family.items()}
    family = worst(means, key=means.get)
    return figure(geometric_mean(means.values())), f"{figure(means[family])} ({family})"


def figure(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:.1f}" if value >= 3 else f"{value:.2f}"


def duration(seconds):
    for unit, size in (("s", 1), ("ms", 1e-3)):
        if seconds >= size:
            return f"{figure(seconds / size)} {unit}"
    return f"{figure(seconds * 1e6)} µs"


def heading(title, *columns):
    print(f"\n{title}\n")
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
