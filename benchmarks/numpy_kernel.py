"""The projection with no compiled kernel, beside DAQP."""

import os
import subprocess
import sys

from coreproj.kernels import KERNEL

from .families import FAMILIES
from .measure import duration, heading, row
from .projection import compare


def main(sizes=(8, 16)):
    if KERNEL != "numpy":
        # The kernel is chosen on import, so the suite starts again in a process of its own.
        command = [
            sys.executable,
            "-m",
            "benchmarks",
            "numpy-kernel",
            "--players",
            *map(str, sizes),
        ]
        environment = os.environ | {"COREPROJ_KERNEL": "numpy"}
        print(subprocess.check_output(command, env=environment, text=True), end="")
        return
    heading("The NumPy kernel, beside DAQP", "Players", "coreproj", "Ratio")
    for n in sizes:
        comparison = compare(n, FAMILIES, ["DAQP"])
        row(n, duration(comparison.seconds("coreproj")), comparison.ratio("DAQP"))
