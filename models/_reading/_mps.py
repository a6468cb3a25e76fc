"""The MPS format, free or fixed, with the usual extensions for the sense and for a Hessian."""

import re
from collections.abc import Callable, Iterator
from math import inf, isnan
from typing import Any

from coreproj._base import abridge

from ._statement import PLAINLY, Statement, UnreadableError, coefficient, limit

_FIXED_FIELDS = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.*)")
_COMMENT = re.compile(r"^\*.*|^\s+\*(\s.*)?$|\s\$(\s.*)?$")
_SENSES = re.compile(r"(?i)(max|min)(imi[sz]e|imum)?")
_UNSUPPORTED = {
    "SOS": "SOS not supported",
    "SETS": "SOS not supported",
    "QCMATRIX": "Quadratic rows are not supported",
    "INDICATORS": "indicator constraints are not supported",
}
_SETTINGS = ("OBJSENSE", "OBJSENCE", "OBJNAME")  # the value is on the same line, or on the next
_BOUNDS_WITH_VALUE = ("LO", "UP", "FX", "LI", "UI", "SC", "SI")
_BOUNDS_WITHOUT_VALUE = ("FR", "MI", "PL", "BV")


def read_mps(text: str) -> Statement:
    """Only a file that makes no sense as free MPS is read by position, for its spaced names."""
    faults = []
    for split in (str.split, _fixed_fields):
        try:
            return _Reader(text).read(split)
        except UnreadableError as fault:
            faults.append(fault)
    # The reading that came further had the right layout.
    raise max(faults, key=lambda fault: fault.line)


def _fixed_fields(line: str) -> list[str]:
    fields = _FIXED_FIELDS.fullmatch(line.ljust(61))
    return [word.strip() for word in fields.groups() if word.strip()] if fields else line.split()


def _set_once(values: dict[Any, Any], key: Any, value: Any, what: str) -> None:
    if key in values:
        raise UnreadableError(f"{what} is given twice", "Give it once.")
    values[key] = value


class _Reader:
    def __init__(self, text: str) -> None:
        self.text = text
        self.model = Statement()
        self.section = ""
        self.senses: list[str] = []
        self.objective = ""
        self.row_types: dict[str, str] = {}
        self.entries: dict[tuple[str, int], float] = {}
        self.sides: dict[str, dict[str, float]] = {"RHS": {}, "RANGES": {}}
        self.vectors: dict[str, str] = {}
        self.triangle: dict[tuple[int, int], float] = {}
        self.square: dict[tuple[int, int], float] = {}
        self.in_marker = False
        self.readers: dict[str, Callable[[list[str]], None]] = {
            "OBJSENSE": self.senses.extend,
            "OBJSENCE": self.senses.extend,
            "OBJNAME": self._objective_name,
            "ROWS": self._row,
            "COLUMNS": self._column,
            "RHS": self._side,
            "RANGES": self._side,
            "BOUNDS": self._bound,
            "QUADOBJ": self._quadratic,
            "QSECTION": self._quadratic,
            "QMATRIX": self._quadratic,
        }

    def read(self, split: Callable[[str], list[str]]) -> Statement:
        number = 0
        try:
            for whole in self.text.split("\n"):
                number += 1
                line = _COMMENT.sub("", whole) if "*" in whole or "$" in whole else whole
                if line.strip() and not self._opens_section(line):
                    self._data(split(line))
            number += 1  # any later fault is of no one line
            if self.section != "ENDATA":
                raise UnreadableError("it has no ENDATA, so it may be cut short", "Write it again.")
            self._finish_objective()
            self._finish_hessian()
            self._finish_constraints()
        except UnreadableError as fault:
            fault.line = number
            raise
        return self.model

    def _opens_section(self, line: str) -> bool:
        """A row or a column may be called NAME or RHS, so the word alone does not tell."""
        word, *rest = line.split()
        word = word.upper()
        if self.section == "ENDATA":
            raise UnreadableError("it goes on after ENDATA", "Put ENDATA last.")
        awaits_objective = self.section == "OBJNAME" and not self.objective
        if word == "NAME" and not self.row_types and not awaits_objective:
            self.section = word
        elif word in _SETTINGS and len(rest) <= 1:
            self.section = word
            if rest:
                self._data(rest)
        elif word in ("QSECTION", "QCMATRIX") and rest and not line[0].isspace():
            of_objective = word == "QSECTION" and " ".join(rest) == self.objective
            self.section = word if of_objective else "QCMATRIX"
        elif not rest and (word in self.readers or word in _UNSUPPORTED or word == "ENDATA"):
            self.section = word
        elif not rest and self.section not in _SETTINGS and not line[0].isspace():
            raise UnreadableError(f"the section {word} is not supported", PLAINLY)
        else:
            return False
        return True

    def _data(self, words: list[str]) -> None:
        if self.section not in self.readers:
            cause = _UNSUPPORTED.get(self.section, "a line belongs to no section")
            raise UnreadableError(cause, PLAINLY)
        self.readers[self.section](words)

    def _require_fields(self, words: list[str], *counts: int) -> None:
        if len(words) not in counts:
            raise UnreadableError(f"a line of {self.section} has the wrong number of fields")

    def _known_column(self, name: str) -> int:
        if name not in self.model.columns:
            raise UnreadableError(f"{name!r} is not in COLUMNS", "Correct the name.")
        return self.model.columns[name]

    def _pairs(self, words: list[str]) -> Iterator[tuple[str, str]]:
        """Each row of a line, with its number."""
        self._require_fields(words, 2, 4)
        for row, value in zip(words[::2], words[1::2], strict=True):
            if row not in self.row_types:
                raise UnreadableError(f"{row!r} is not in ROWS", "Correct the name.")
            yield row, value

    def _require_one_vector(self, name: str) -> None:
        first = self.vectors.setdefault(self.section, name) if name else name
        if name != first:
            raise UnreadableError(
                f"{self.section} has two vectors, {first} and {name}",
                "Keep one. If they are parts of one vector, give them one name.",
            )

    def _objective_name(self, words: list[str]) -> None:
        if self.objective:
            raise UnreadableError("the objective is chosen twice", "Put one OBJNAME before ROWS.")
        self.objective = " ".join(words)

    def _row(self, words: list[str]) -> None:
        self._require_fields(words, 2)
        kind = words[0].upper()
        if kind not in ("N", "L", "G", "E"):
            raise UnreadableError(f"{words[0]!r} is no type of row", "Give N, L, G or E.")
        _set_once(self.row_types, words[1], kind, f"the row {words[1]}")
        if kind == "N" and not self.objective:
            self.objective = words[1]

    def _column(self, words: list[str]) -> None:
        name, *rest = words
        if rest[:1] == ["'MARKER'"]:
            expected = "'INTEND'" if self.in_marker else "'INTORG'"
            if rest[1:] != [expected]:
                raise UnreadableError(f"the marker must be {expected}", PLAINLY)
            self.in_marker = not self.in_marker
            return
        model = self.model
        is_new = name not in model.columns
        k = model.column(name)
        if not is_new and (k < len(model.columns) - 1 or (k in model.integer) != self.in_marker):
            raise UnreadableError(
                f"it has two columns of one name, {name}",
                "Give each its own, or keep the lines of one column together.",
            )
        if self.in_marker:
            model.integer.add(k)
            model.binary_by_default.add(k)
        for row, value in self._pairs(rest):
            _set_once(self.entries, (row, k), coefficient(value), f"the entry of {name} in {row}")

    def _side(self, words: list[str]) -> None:
        named = len(words) % 2  # 1 if the line opens with the vector's name, which is optional
        self._require_one_vector(words[0] if named else "")
        for row, word in self._pairs(words[named:]):
            if self.section == "RANGES" and self.row_types[row] == "N":
                raise UnreadableError(f"the N row {row} has a range", "Make it an L, G or E row.")
            value = coefficient(word) if row == self.objective else limit(word)
            _set_once(self.sides[self.section], row, value, f"the {self.section} entry of {row}")

    def _bound(self, words: list[str]) -> None:
        model = self.model
        kind, *rest = words
        kind = kind.upper()
        if kind not in _BOUNDS_WITH_VALUE + _BOUNDS_WITHOUT_VALUE:
            raise UnreadableError(f"{words[0]!r} is no type of bound", PLAINLY)
        self._require_fields(rest, 1, 2, 3)
        # Some writers give a value even where the type needs none.
        has_value = kind in _BOUNDS_WITH_VALUE or len(rest) == 3
        has_value |= len(rest) == 2 and rest[0] in model.columns and rest[1] not in model.columns
        value = limit(rest.pop()) if has_value else 0.0
        self._require_fields(rest, 1, 2)
        name = rest.pop()
        self._require_one_vector("".join(rest))
        k = self._known_column(name)
        if kind in _BOUNDS_WITHOUT_VALUE and value not in (0, 1, inf, -inf):
            model.doubts.append(f"The {kind} bound of {name} takes no value; {value:g} is ignored.")
        lower = {"LO": value, "LI": value, "FX": value, "MI": -inf, "FR": -inf}
        upper = dict.fromkeys(("UP", "UI", "FX", "SC", "SI"), value) | {"PL": inf, "FR": inf}
        model.bound(name, lower.get(kind), upper.get(kind))
        model.binary_by_default.discard(k)
        if kind in ("LI", "UI"):
            model.integer.add(k)
        elif kind == "BV":
            model.binary.add(k)
        elif kind in ("SC", "SI"):
            model.semi_continuous.add(k)

    def _quadratic(self, words: list[str]) -> None:
        """QMATRIX lists the whole Hessian, and the other sections one triangle."""
        self._require_fields(words, 3, 5)
        i = self._known_column(words[0])
        for other, word in zip(words[1::2], words[2::2], strict=True):
            j = self._known_column(other)
            what = f"the quadratic term of {words[0]} and {other}"
            if self.section == "QMATRIX":
                _set_once(self.square, (i, j), coefficient(word), what)
            else:
                _set_once(self.triangle, (min(i, j), max(i, j)), coefficient(word), what)

    def _finish_objective(self) -> None:
        model = self.model
        if self.row_types.get(self.objective) != "N":
            raise UnreadableError(
                "it has no objective, or names one that is no N row",
                "Make the objective the first N row.",
            )
        # PuLP states the sense only in a comment.
        commented = re.findall(r"(?im)^\*\s*SENSE:\s*(\S+)", self.text)
        senses = self.senses or commented or ["min"]
        if not all(map(_SENSES.fullmatch, senses)) or len({s[:3].lower() for s in senses}) > 1:
            raise UnreadableError(f"its sense is {' and '.join(senses)}", "Give MAX or MIN, once.")
        sense = senses[0][:3].lower()
        model.maximise = sense == "max"
        if any(comment[:3].lower() != sense for comment in commented):
            model.doubts.append(f"OBJSENSE says {senses[0]}, and overrules the SENSE comment.")

        # The objective's right-hand side is minus its constant, but to GLPK the constant itself.
        by_glpk = self.text.lstrip().startswith("* Problem:")
        side = self.sides["RHS"].get(self.objective, 0.0)
        model.constant = side if by_glpk else -side
        if by_glpk and side:
            model.doubts.append(
                f"The file opens as GLPK's do, so the objective's constant is read as {side:g}. "
                f"Other writers would mean {-side:g}."
            )
        if by_glpk and not (self.senses or commented):
            model.doubts.append(
                "GLPK writes no sense in MPS, and from MathProg no constant either. The objective "
                "is minimised. To be sure of both, write the model as LP."
            )

    def _finish_hessian(self) -> None:
        if self.square and self.triangle:
            raise UnreadableError("it has two quadratic objectives", "Keep one section.")
        if any(self.square.get((j, i), 0.0) != value for (i, j), value in self.square.items()):
            raise UnreadableError(
                "QMATRIX is not symmetric", "List both triangles, or call the section QUADOBJ."
            )
        mirrored = {(j, i): value for (i, j), value in self.triangle.items()}
        self.model.hessian = self.square | self.triangle | mirrored

    def _finish_constraints(self) -> None:
        model = self.model
        constraints = [row for row, kind in self.row_types.items() if kind != "N"]
        model.row_bounds = list(map(self._row_bounds, constraints))
        model.row_names = constraints
        numbers = {row: i for i, row in enumerate(constraints)}
        for (row, k), value in self.entries.items():
            if row in numbers:
                model.entries[numbers[row], k] = value
            elif row == self.objective:
                model.cost[k] = value
        spare = [row for row in self.row_types if row not in numbers and row != self.objective]
        if spare:
            model.doubts.append(
                f"The objective is {self.objective}. The other N rows have no effect: "
                f"{abridge(spare, len(spare))}. To choose one, name it in an OBJNAME section."
            )
        if self.in_marker:
            model.doubts.append("An INTORG marker has no INTEND, so all later columns are integer.")

    def _row_bounds(self, row: str) -> tuple[float, float]:
        kind = self.row_types[row]
        side = self.sides["RHS"].get(row, 0.0)
        span = self.sides["RANGES"].get(row, 0.0 if kind == "E" else inf)
        # Only for an equality does the sign of the range count.
        downwards = kind == "L" or (kind == "E" and span < 0)
        other = side - abs(span) if downwards else side + abs(span)
        if isnan(other):  # an infinite side, as for a row that is switched off
            other = -side
        return (other, side) if downwards else (side, other)
