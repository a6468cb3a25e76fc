"""Whole processes, beside one that only imports NumPy."""

import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from statistics import median
from time import perf_counter

from .measure import duration, figure, heading, row

DEMO = Path(__file__).parent.parent / "examples" / "skane_water.csv"
COMMANDS = {
    "import numpy": ["-c", "import numpy"],
    "import coreproj": ["-c", "import coreproj"],
    "the demo": ["-m", "coreproj", "project", DEMO, "--point", "shapley"],
}


def main():
    times = defaultdict(list)
    for _ in range(15):
        for name, arguments in COMMANDS.items():
            started = perf_counter()
            subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)
            times[name].append(perf_counter() - started)
    heading("Whole processes", "Process", "Time", "Ratio")
    for name, each in times.items():
        row(name, duration(median(each)), figure(median(each) / median(times["import numpy"])))
