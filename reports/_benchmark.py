"""A benchmark in words and a table."""

from dataclasses import dataclass
from typing import Any

from coreproj._base import JSON_VERSION
from coreproj._base.wording import plural
from coreproj.validation import Benchmark

from ._answer import DONE, FAILED, Measured, Table

_COLUMNS = ["Game", "Solver", "Status", "Seconds", "Error", "Violation", "Note"]


@dataclass
class BenchmarkAnswer:
    """It is of several games, so it has no unit and no amounts."""

    report: Benchmark
    verdict: list[str]
    tables: list[Table]
    status: int
    read_notes: list[str]
    notes: list[str]
    """How the files were read, and then the method."""
    places: int = 2
    unit: str = ""

    @property
    def reading(self) -> str:
        count = len({row.game for row in self.report.rows})
        return f"Problem: {self.report.problem}, on {count} {plural('game', count)}."

    @property
    def assumptions(self) -> tuple[str, ...]:
        return self.report.assumptions

    def as_json(self, command: str) -> dict[str, Any]:
        rows = [
            vars(row) | {"allocation": None if row.allocation is None else row.allocation.tolist()}
            for row in self.report.rows
        ]
        return {
            "version": JSON_VERSION,
            "command": command,
            "status": "ok" if self.status == DONE else "failed",
            "problem": self.report.problem,
            "rows": rows,
            "summary": self.verdict,
            "method": list(self.report.method),
            "assumptions": list(self.assumptions),
            "notes": self.read_notes,
        }


def benchmark_answer(report: Benchmark, notes: list[str]) -> BenchmarkAnswer:
    """An outside solver's failure is a finding. Only one of our own fails the command."""
    cells = []
    for row in report.rows:
        figures = [
            "" if x is None else Measured(x) for x in (row.seconds, row.error, row.violation)
        ]
        cells.append([str(row.game), row.solver, row.status, *figures, row.note])
    ours = {row.status for row in report.rows if row.solver.lower() == "reaching"}
    status = DONE if ours <= {"solved", "infeasible"} else FAILED
    tables = [Table("Benchmark", _COLUMNS, cells)]
    summary = list(report.summary)
    return BenchmarkAnswer(report, summary, tables, status, notes, [*notes, *report.method])
