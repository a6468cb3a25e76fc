"""Prints the benchmark tables. docs/benchmarks.md has the method and the current figures."""

import argparse
import sys
from contextlib import redirect_stdout
from importlib import import_module
from inspect import signature

from coreproj.kernels import KERNEL, THREADS

from . import page

SUITES = [
    "projection",
    "numpy-kernel",
    "large",
    "steps",
    "programs",
    "pipelines",
    "settlement",
    "gradients",
    "back-end",
    "general",
    "sampled",
    "function-alone",
    "convex",
    "searches",
    "models",
    "models-reach",
    "integer-models",
    "auctions",
    "files",
    "growth",
    "paper",
    "startup",
]

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("suite", nargs="?", default="projection", choices=SUITES)
parser.add_argument("--update", action="store_true", help="put the tables and picture in docs/")
parser.add_argument("--picture", metavar="SVG", help="draw the times of the projection suite")
options = [
    parser.add_argument("--players", dest="sizes", type=int, nargs="+", help="other sizes"),
    parser.add_argument("--peers", nargs="+", help="fewer peers, named as in the table"),
    parser.add_argument("--families", nargs="+", help="other families"),
    parser.add_argument("--seeds", type=int, help="how many seeds"),
    parser.add_argument("--time-limit", type=float, help="the seconds that a peer may take"),
]
arguments = parser.parse_args()

suite = import_module(f"benchmarks.{arguments.suite.replace('-', '_')}")
chosen = {}
for option in options:
    if value := getattr(arguments, option.dest):
        flag = option.option_strings[0]
        if option.dest not in signature(suite.main).parameters:
            parser.error(f"The suite {arguments.suite} takes no {flag}.")
        if arguments.update:
            parser.error(f"The page holds the default run, so --update takes no {flag}.")
        chosen[option.dest] = value
if arguments.picture and arguments.suite != "projection":
    parser.error("Only the suite projection has a picture.")
if arguments.update and KERNEL == "numpy":
    parser.error("The page holds the compiled kernel's figures, so --update needs that kernel.")

print(f"Kernel: {KERNEL}, {THREADS} threads.", file=sys.stderr)
with redirect_stdout(page.Transcript()) as printed:
    times = suite.main(**chosen)
if arguments.update:
    page.update(arguments.suite, printed.getvalue())
if arguments.suite == "projection" and (arguments.picture or arguments.update):
    import_module("benchmarks.picture").draw(times, arguments.picture or page.PICTURE)
