"""An MPS or LP file, read by HiGHS into a `Program`.

HiGHS skips some things with only a warning. That would be another model, so a warning is an error
unless it is known to be harmless.
"""

import re
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sparse
from scipy.sparse.csgraph import connected_components

from coreproj._base import InputError, Option, Roster, UnsupportedError, abridge, tolerances
from coreproj._base.highs import new_highs

from .._program import Program
from ._file_text import model_format, model_text
from ._members import member_columns

_SPACED = "with spaces"
_SUMMED = "coefficients are summed"
_TINY = r"\|value\|s? in \[\S+, (\S+)\] at/below"
_FIXED_SECTIONS = {"NAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA"}
_NUMBER = re.compile(r" *(?:[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)? *")
_PLAINLY = (
    "Write plain MPS or CPLEX LP, with linear constraints. State SOS, indicator and "
    "semi-continuous conditions with binary variables."
)
# Gurobi writes in[A], but to HiGHS a bracket opens a quadratic term.
_HIDE, _SHOW = str.maketrans("[]", "⟦⟧"), str.maketrans("⟦⟧", "[]")


def read_model(source: Any, members: Any) -> tuple[Program, Roster]:
    model, maximise = _parsed(model_text(source))
    lp, sign = model.lp_, -1.0 if maximise else 1.0
    names, width = [name.translate(_SHOW) for name in lp.col_names_], lp.num_col_
    if len(set(names)) != width:
        raise InputError("The file has two columns of one name.", "Give each its own.")
    roster, columns = member_columns(members, names)
    z = np.array(columns, np.intp)
    lower, upper = np.array(lp.col_lower_, float), np.array(lp.col_upper_, float)
    for k in columns:
        if not (lower[k] <= 0 < 1 <= upper[k] or lower[k] == upper[k] in (0, 1)):
            raise InputError(
                f"The member {names[k]!r} must switch between 0 and 1, but the file holds it "
                f"between {lower[k]:g} and {upper[k]:g}.",
                ("Change its bounds, or leave it out of ", Option("members"), "."),
            )
    types = np.array(list(map(int, lp.integrality_)) or [0] * width)
    lower[z], upper[z], types[z] = 0, 1, 0
    if len(semi := np.flatnonzero(types > int(highspy.HighsVarType.kInteger))):
        listed = abridge((names[k] for k in semi), len(semi))
        raise UnsupportedError(f"The file has semi-continuous columns: {listed}.", _PLAINLY)
    program = Program(
        kind="profit" if maximise else "cost",
        members=z,
        P=sign * _hessian(model.hessian_, width),
        c=sign * np.array(lp.col_cost_, float),
        offset=sign * lp.offset_,
        A=_matrix(lp.a_matrix_, lp.num_row_, width),
        row_lower=np.array(lp.row_lower_, float),
        row_upper=np.array(lp.row_upper_, float),
        lower=lower,
        upper=upper,
        integer=types > 0,
        cone_matrix=sparse.csr_array((0, width)),
        cone_rhs=np.empty(0),
    )
    finite = np.concatenate([program.A.data, program.P.data, program.c, [program.offset]])
    bounds = np.concatenate([lower, upper, program.row_lower, program.row_upper])
    if not np.isfinite(finite).all() or np.isnan(bounds).any():
        raise InputError("The model's data hold NaN or an infinity.", "Give finite numbers.")
    _require_convex(program, names)
    _require_free_members(program)
    return program, roster


def _parsed(text: str) -> tuple[Any, bool]:
    """HiGHS's model, and whether it is to be maximised."""
    form, maximise = model_format(text), False
    if form is None:
        raise InputError(
            "The file is not a whole model in MPS or CPLEX LP format.",
            ("Write it as one of those. A table of worths needs no ", Option("members"), "."),
        )
    if form == "mps":
        text, maximise = _without_sense(text)
    else:
        text = re.sub(r"(?<=\w)(\[[^][\s^*]*\])+", lambda name: name[0].translate(_HIDE), text)
    highs = new_highs(
        output_flag=True,
        log_to_console=False,
        small_matrix_value=tolerances.SOLVE,
        large_matrix_value=np.inf,
        infinite_cost=np.inf,
    )
    log: list[str] = []
    highs.cbLogging.subscribe(lambda event: log.append(event.message))
    with TemporaryDirectory() as folder:
        copy = Path(folder, f"model.{form}")
        copy.write_bytes(text.encode(errors="replace"))
        try:
            failed = highs.readModel(str(copy)) == highspy.HighsStatus.kError
        except UnicodeError:  # a message that quotes half a character
            failed = True
    model = highs.getModel()
    faults = [line for line in log if line.startswith("ERROR")] or [
        line for line in log if line.startswith("WARNING") and not _is_harmless(line, text, model)
    ]
    if failed or faults:
        fault = (
            _in_one_line(faults[0].replace(str(copy), "the file")) if faults else "it is damaged"
        )
        raise InputError(f"The {form.upper()} file cannot be read as it is: {fault}.", _PLAINLY)
    return model, maximise or model.lp_.sense_ == highspy.ObjSense.kMaximize


def _without_sense(text: str) -> tuple[str, bool]:
    """Writers put the sense of an MPS file in several places, and PuLP only in a comment."""
    section = re.compile(r"(?im)^[ \t]*OBJSEN[SC]E?\s+(?:\*.*\s+)*(\S+)[ \t]*$")
    head, rest = re.split(r"(?im)^(?=[ \t]*ROWS[ \t]*$)", text, maxsplit=1)
    senses = section.findall(text) or re.findall(r"(?im)^\*\s*SENSE:\s*(\S+)", head) or ["min"]
    if {sense[:3].lower() for sense in senses} not in ({"min"}, {"max"}):
        raise InputError(f"The file's sense is {' and '.join(senses)}.", "Give MAX or MIN, once.")
    chosen = re.search(r"(?im)^OBJNAME\s+(\S+)[ \t]*$", head)
    first = re.search(r"(?im)^[ \t]*N[ \t]+(\S+)", rest)
    if not first or (chosen and chosen[1] != first[1]):
        raise InputError(
            "The file has no objective, or names another than its first N row.",
            "Make the objective the first N row.",
        )
    text = section.sub("*", head.replace(chosen[0], "*") + rest if chosen else text)
    return text, senses[0][:3].lower() == "max"


def _is_harmless(warning: str, text: str, model: Any) -> bool:
    if _SPACED in warning:
        return _is_fixed(text)
    if tiny := re.search(_TINY, warning):  # such as the sine of π, for a 0
        kept = np.abs(model.lp_.a_matrix_.value_)
        return len(kept) > 0 and bool(float(tiny[1]) <= tolerances.RESIDUE * np.median(kept))
    return _SUMMED in warning


def _is_fixed(text: str) -> bool:
    """HiGHS's parser for names with spaces goes by position, and checks next to nothing."""
    sections = re.findall(r"(?m)^[^*\s]\S*", text)
    for line in re.findall(r"(?m)^[ \t].*", text):
        fields = re.fullmatch(r" .. .{8}  .{8}  (.{12})   .{8}  (.{12}) *", line.ljust(61))
        if not (fields and line.isascii() and all(map(_NUMBER.fullmatch, fields.groups()))):
            return False
    return set(sections) <= _FIXED_SECTIONS and sections[-1] == "ENDATA"


def _in_one_line(message: str) -> str:
    fault = message.partition(":")[2].strip().partition("\n")[0].rstrip(".")
    quoted = re.search(r"(?m)^ *(\d+) \| *(.*)", message)
    line = f", in line {quoted[1]} ({quoted[2][:80]})" if quoted else ""
    return (fault + line).translate(_SHOW)


def _matrix(stored: Any, height: int, width: int) -> Any:
    """HiGHS's readers store a matrix by columns."""
    parts = (np.array(stored.value_, float), np.array(stored.index_, int), stored.start_)
    matrix = sparse.csc_array(parts, shape=(height, width)).tocsr()
    matrix.eliminate_zeros()
    return matrix


def _hessian(stored: Any, width: int) -> Any:
    if not stored.dim_:
        return sparse.csr_array((width, width))
    half = _matrix(stored, stored.dim_, stored.dim_)
    half.resize((width, width))
    return sparse.csr_array(half + sparse.tril(half, -1).T)


def _require_convex(program: Program, names: list[str]) -> None:
    """Only then do a coalition's prices bound the others' worths."""
    P = program.P
    blocks = connected_components(P, directed=False)[1]
    for block in np.unique(blocks[2 * P.diagonal() < abs(P).sum(axis=1)]):  # not dominant
        part = np.flatnonzero(blocks == block)
        square = P[part][:, part].toarray()
        units = np.sqrt(np.abs(square.diagonal()))
        if not units.all() or (
            np.linalg.eigvalsh(square / np.outer(units, units))[0] < -tolerances.SOLVE * len(part)
        ):
            raise InputError(
                "The model is not jointly convex in the members and its other columns. The fault "
                f"is in the quadratic terms of {abridge((names[k] for k in part), len(part))}.",
                "Minimise a convex objective or maximise a concave one. Let members scale bounds "
                "and right-hand sides, and never multiply a variable.",
            )


def _require_free_members(program: Program) -> None:
    """If constraints hold every member at 1, nobody can object, and any split would pass."""
    A = program.A
    single = np.flatnonzero(np.diff(A.indptr) == 1)
    not_zero = (program.row_lower[single] > 0) | (program.row_upper[single] < 0)
    held = A.indices[A.indptr[single[not_zero]]]
    if len(program.members) > 1 and np.isin(program.members, held).all():
        raise InputError(
            "Constraints of the file keep every member from 0, so no coalition could leave.",
            "Remove those constraints. Bounds that fix the members do no harm.",
        )
