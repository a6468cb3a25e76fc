"""What a model's file states, as the readers of both formats record it.

The readers are ours because a solver's reader forgives: it merges, drops and guesses. Here each
word of the file is recorded, or draws a warning, or stops the reading.
"""

import math
import re
from dataclasses import dataclass, field
from functools import lru_cache

from coreproj._base import tolerances

NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
INFINITY = ("inf", "infinity")
PLAINLY = (
    "Write plain MPS or CPLEX LP, with linear constraints. State SOS, indicator and "
    "semi-continuous conditions with binary variables."
)
_SIGNED = re.compile(rf"[-+]?{NUMBER}")


class ModelFileWarning(UserWarning):
    """A part of a model's file has no effect, or solvers differ on what it means."""


class UnreadableError(Exception):
    """Why a line cannot be read. The caller adds the line, and makes an `InputError` of it."""

    def __init__(self, cause: str, mend: str = "Correct that line.") -> None:
        super().__init__(cause)
        self.cause = cause
        self.mend = mend
        self.line = 0


@dataclass
class Statement:
    """The objective is ½uᵀQu + cost·u + constant. Rows and columns go by their numbers."""

    maximise: bool = False
    columns: dict[str, int] = field(default_factory=dict)
    constant: float = 0.0
    cost: dict[int, float] = field(default_factory=dict)
    hessian: dict[tuple[int, int], float] = field(default_factory=dict)
    """Both triangles of Q."""
    entries: dict[tuple[int, int], float] = field(default_factory=dict)
    row_bounds: list[tuple[float, float]] = field(default_factory=list)
    row_names: list[str] = field(default_factory=list)
    """Empty for a row that has no label."""
    lower: dict[int, float] = field(default_factory=dict)
    upper: dict[int, float] = field(default_factory=dict)
    integer: set[int] = field(default_factory=set)
    binary: set[int] = field(default_factory=set)
    binary_by_default: set[int] = field(default_factory=set)
    """In MPS, the integer columns that have no bound at all."""
    semi_continuous: set[int] = field(default_factory=set)
    doubts: list[str] = field(default_factory=list)
    """Each becomes a warning."""

    def column(self, name: str) -> int:
        """The column's number. A new name gets the next."""
        return self.columns.setdefault(name, len(self.columns))

    def bound(self, name: str, lower: float | None = None, upper: float | None = None) -> None:
        """A later bound may replace an infinite one, as after `free`, but no number."""
        k = self.columns[name]
        for side, stated, value in (("lower", self.lower, lower), ("upper", self.upper, upper)):
            if value is None:
                continue
            if math.isfinite(stated.get(k, math.inf)) and stated[k] != value:
                raise UnreadableError(
                    f"{name} has two {side} bounds, {stated[k]:g} and {value:g}", "Keep one."
                )
            stated[k] = value


@lru_cache(maxsize=4096)  # models repeat a few numbers
def coefficient(word: str) -> float:
    """A finite number. Fortran writes 1D3 for 1E3."""
    text = word.lower().replace("d", "e")
    if not _SIGNED.fullmatch(text):
        raise UnreadableError(f"{word!r} is not a finite number")
    value = float(text)
    underflows = value == 0 and text.partition("e")[0].strip("+-.0")
    if underflows or math.isinf(value):
        raise UnreadableError(f"{word} is beyond double precision", "Change the unit.")
    return value


def limit(word: str) -> float:
    """A bound or a right-hand side, which may be infinite."""
    unsigned = word[1:] if word[0] in "+-" else word
    if unsigned.lower() in INFINITY or (_SIGNED.fullmatch(word) and math.isinf(float(word))):
        return float(word)
    value = coefficient(word)
    return value if abs(value) < tolerances.NO_BOUND else math.copysign(math.inf, value)
