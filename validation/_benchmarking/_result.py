"""What `benchmark` found, as rows, a table, a frame and a picture."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, field
from statistics import geometric_mean
from typing import Any, Literal

import numpy as np

from coreproj._base import Floats, UnsupportedError, late_import
from coreproj._base.lazy import new_axis
from coreproj._base.wording import printable

Status = Literal["solved", "inaccurate", "infeasible", "time limit", "failed", "not installed"]

_RIGHT = ("solved", "infeasible")
"""The statuses of a right answer. A false claim of infeasibility has "failed"."""
_FIGURES = ("seconds", "error", "violation")
_COLUMNS = ("game", "solver", "status", *_FIGURES, "note")
_MARKERS = "osD^vP<>"
_LONGEST_LABEL = 40  # characters


@dataclass(frozen=True, eq=False)
class BenchmarkRow:
    """One solver on one game.

    Attributes:
        game: The game's name or index.
        solver: The solver's name, as it was given.
        status: "solved", "inaccurate", "infeasible", "time limit", "failed" or "not installed".
            "infeasible" is the right answer on an empty core. Elsewhere that claim has "failed".
        seconds: The median time of a solve, or None if there was no solve.
        error: From the certified answer, relative to `game.size`: in the worst share or, for an LP,
            in ε. None if either answer is missing.
        violation: The worst broken row, the total included, relative to `game.size`.
        allocation: The solver's own answer, in the user's units.
        note: What went wrong, or what limits the figures.
    """

    game: Hashable
    solver: str
    status: Status
    seconds: float | None = None
    error: float | None = None
    violation: float | None = None
    allocation: Floats | None = field(default=None, repr=False)
    note: str = ""


@dataclass(frozen=True, eq=False, repr=False)
class Benchmark:
    """What `benchmark` found. It prints as a table, with a summary and the method.

    Attributes:
        rows: One for each solver on each game.
        problem: "projection", "least-core" or "chebyshev".
        method: How each solver was set up and what its time covers, in short paragraphs.
        assumptions: What the certified answers had to trust, in short sentences.
    """

    rows: tuple[BenchmarkRow, ...]
    problem: str
    method: tuple[str, ...]
    assumptions: tuple[str, ...] = ()

    @property
    def summary(self) -> tuple[str, ...]:
        """A line for each solver: its statuses, its worst error, and its time over ours."""
        return tuple(map(self._summary_of, self._solvers()))

    def _solvers(self) -> list[str]:
        return list(dict.fromkeys(row.solver for row in self.rows))

    def _summary_of(self, solver: str) -> str:
        rows = [row for row in self.rows if row.solver == solver]
        counts = Counter(row.status for row in rows)
        parts = [", ".join(f"{count} {status}" for status, count in counts.items())]
        errors = [row.error for row in rows if row.error is not None]
        if errors:
            parts.append(f"worst error {max(errors):.1e}")
        ours = {
            row.game: row.seconds
            for row in self.rows
            if row.solver.lower() == "reaching" and row.status in _RIGHT and row.seconds
        }
        ratios = {
            row.game: row.seconds / ours[row.game]
            for row in rows
            if row.status in (*_RIGHT, "inaccurate") and row.seconds and row.game in ours
        }
        if ratios and solver.lower() != "reaching":
            parts.append(f"{_ratio(geometric_mean(ratios.values()))} the time of reaching")
            if len(ratios) > 1:
                least = min(ratios, key=ratios.__getitem__)
                parts[-1] += (
                    f" (geometric mean of the {len(ratios)} games answered; "
                    f"least {_ratio(ratios[least])}, on {least})"
                )
        return f"{solver}: {'; '.join(parts)}."

    def _cells(self) -> list[list[str]]:
        """The headings, and then each row, as text."""

        def short(value: float | None) -> str:
            return "" if value is None else f"{value:.2e}"

        table = [list(_COLUMNS)]
        for row in self.rows:
            figures = map(short, (row.seconds, row.error, row.violation))
            cells = row.game, row.solver, row.status, *figures, row.note
            table.append(list(map(printable, cells)))
        return table

    def _small_print(self) -> list[str]:
        return [*self.method, *(f"Assumes: {line}" for line in self.assumptions)]

    def __repr__(self) -> str:
        table = self._cells()
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        sides = [">" if name in _FIGURES else "<" for name in _COLUMNS]
        layout = "  ".join(f"{{:{side}{width}}}" for side, width in zip(sides, widths, strict=True))
        lines = [layout.format(*cells).rstrip() for cells in table]
        return "\n".join([*lines, *map(printable, ["", *self.summary, "", *self._small_print()])])

    def _repr_html_(self) -> str:
        from coreproj._base.markup import html_table

        headings, *rows = self._cells()
        lines = [[line] for line in (*self.summary, *self._small_print())]
        return html_table(self.problem, headings, rows) + html_table("", ["summary"], lines)

    def to_frame(self) -> Any:
        """The rows, without their allocations.

        Returns:
            A new pandas frame, with a column for each field. A missing figure is NaN.

        Raises:
            UnsupportedError: pandas is not installed.
        """
        try:
            pandas = late_import("pandas")
        except ImportError:
            raise UnsupportedError("A frame needs pandas.", "Install pandas.") from None
        columns = {name: [getattr(row, name) for row in self.rows] for name in _COLUMNS}
        return pandas.DataFrame(columns).astype(dict.fromkeys(_FIGURES, float))

    def plot(self, ax: Any = None) -> Any:
        """Each solver's time on each game. A hollow mark is a solve with no right answer.

        Args:
            ax: The Matplotlib axis to draw on. By default a new one.

        Returns:
            The axis.

        Raises:
            UnsupportedError: Matplotlib is not installed.
        """
        games = list(dict.fromkeys(row.game for row in self.rows))
        if ax is None:
            ax = new_axis(figsize=(7, 2 + 0.3 * len(games)))
        solvers = self._solvers()
        handles = []
        for k, solver in enumerate(solvers):
            rows = [row for row in self.rows if row.solver == solver and row.seconds]
            colour = f"C{k}"
            style = {"marker": _MARKERS[k % len(_MARKERS)], "color": colour, "linestyle": ""}
            # Each solver has its own height within a game's band, so that no mark hides another.
            offset = 0.6 * ((k + 0.5) / len(solvers) - 0.5)
            heights = np.array([games.index(row.game) + offset for row in rows])
            seconds = np.array([row.seconds for row in rows])
            right = np.array([row.status in _RIGHT for row in rows], bool)
            handles += ax.plot(seconds[right], heights[right], **style)
            ax.plot(seconds[~right], heights[~right], markerfacecolor="none", **style)
        legend = ax.legend(
            handles, list(map(_label, solvers)), loc="upper left", bbox_to_anchor=(1, 1)
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
        if any(row.seconds for row in self.rows):
            ax.set_xscale("log")
        ax.set_yticks(range(len(games)), list(map(_label, games)), parse_math=False)
        ax.set_ylim(len(games) - 0.5, -0.5)
        ax.set_xlabel("Seconds (hollow: inaccurate, failed or out of time)")
        ax.set_title(f"Time to solve: {self.problem}")
        ax.spines[["top", "right"]].set_visible(False)
        return ax


def _ratio(value: float) -> str:
    return f"{value:,.0f}×" if value >= 10 else f"{value:.2g}×"


def _label(name: object) -> str:
    text = printable(name)
    return text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 1]}…"
