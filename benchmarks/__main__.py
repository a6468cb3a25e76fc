"""Prints the benchmark tables. docs/benchmarks.md has the method and the current figures."""

import argparse
from importlib import import_module

from coreproj.kernels import KERNEL, THREADS

SUITES = ["projection", "large", "programs", "pipelines", "paper", "sampled", "searches", "startup"]

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("suite", nargs="?", default="projection", choices=SUITES)
parser.add_argument("--players", type=int, nargs="+", help="sizes other than the suite's own")
parser.add_argument("--picture", metavar="SVG", help="draw the times of the projection suite")
arguments = parser.parse_args()

print(f"Kernel: {KERNEL}, {THREADS} threads.", flush=True)
suite = import_module(f"benchmarks.{arguments.suite}")
times = suite.main(*[arguments.players] if arguments.players else [])
if arguments.picture:
    import_module("benchmarks.picture").draw(times, arguments.picture)
