"""Prints the benchmark tables. docs/benchmarks.md has the method and the current figures."""

import argparse
from importlib import import_module

from coreproj.kernels import KERNEL, THREADS

SUITES = [
    "projection",
    "large",
    "programs",
    "pipelines",
    "paper",
    "sampled",
    "searches",
    "startup",
    "general",
    "steps",
    "files",
    "back-end",
    "models",
    "models-reach",
    "auctions",
    "growth",
]

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("suite", nargs="?", default="projection", choices=SUITES)
parser.add_argument("--players", type=int, nargs="+", help="sizes other than the suite's own")
parser.add_argument("--picture", metavar="SVG", help="draw the times of the projection suite")
parser.add_argument("--peers", nargs="+", help="fewer peers for the projection suite")
parser.add_argument("--families", nargs="+", help="fewer families for the auctions suite")
parser.add_argument("--time-limit", type=float, help="the seconds a file for the auctions' peer")
arguments = parser.parse_args()

print(f"Kernel: {KERNEL}, {THREADS} threads.", flush=True)
suite = import_module(f"benchmarks.{arguments.suite.replace('-', '_')}")
chosen = {"sizes": arguments.players, "peers": arguments.peers}
chosen |= {"families": arguments.families, "time_limit": arguments.time_limit}
times = suite.main(**{name: value for name, value in chosen.items() if value})
if arguments.picture:
    import_module("benchmarks.picture").draw(times, arguments.picture)
