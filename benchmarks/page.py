"""Puts a suite's tables into docs/benchmarks.md."""

import io
import sys
from pathlib import Path

PAGE = Path(__file__).parent.parent / "docs" / "benchmarks.md"
PICTURE = PAGE.with_name("benchmark.svg")
END = "<!-- end -->"


class Transcript(io.StringIO):
    """Keeps what is printed, and still shows it."""

    def write(self, text):
        print(text, end="", file=sys.__stdout__, flush=True)
        return super().write(text)


def update(suite, tables):
    """Replace what stands between the suite's two markers."""
    start = f"<!-- suite {suite} -->"
    before, _, rest = PAGE.read_text(encoding="utf-8").partition(start)
    old, found, after = rest.partition(END)
    if not found or "<!-- suite" in old:
        raise SystemExit(f"{PAGE} needs the line {start}, and then the line {END}.")
    if "\n|" not in tables:
        raise SystemExit("The suite printed no table, so the page is left as it is.")
    PAGE.write_text(f"{before}{start}\n\n{tables.strip()}\n\n{END}{after}", encoding="utf-8")
