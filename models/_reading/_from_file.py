"""An MPS or LP file as a `Program`. Every number of the file reaches it unchanged."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.csgraph import connected_components

from coreproj._base import (
    Floats,
    InputError,
    Option,
    Roster,
    UnsupportedError,
    abridge,
    warn,
)

from .._program import Program
from ._file_text import model_format, model_text
from ._lp import read_lp
from ._members import member_columns
from ._mps import read_mps
from ._statement import PLAINLY, ModelFileWarning, Statement, UnreadableError

_EIGENVALUE_TOL = 1e-12  # for each row of a Hessian with a unit diagonal: what rounding can leave


def read_model(source: Any, members: Any) -> tuple[Program, Roster]:
    stated = statement_of(model_text(source))
    names = list(stated.columns)
    width = len(names)
    roster, columns = member_columns(members, names)
    semi = stated.semi_continuous.difference(columns)
    if semi:
        listed = _listed(semi, names)
        raise UnsupportedError(f"The file has semi-continuous columns: {listed}.", PLAINLY)
    lower, upper = column_bounds(stated, names, columns)
    _require_room(lower, upper, names)
    row_lower, row_upper = np.array(stated.row_bounds, float).reshape(-1, 2).T.copy()
    if np.isposinf(row_lower).any() or np.isneginf(row_upper).any():
        raise InputError(
            "A constraint cannot be met, since a right-hand side of 1e20 or more is infinite.",
            "State it in a larger unit.",
        )
    integer = np.zeros(width, bool)
    integer[list((stated.integer | stated.binary).difference(columns))] = True
    sign = -1.0 if stated.maximise else 1.0
    program = Program(
        kind="profit" if stated.maximise else "cost",
        members=np.array(columns, np.intp),
        P=sign * as_matrix(stated.hessian, width, width),
        c=sign * as_vector(stated.cost, width, 0.0),
        offset=sign * stated.constant,
        A=as_matrix(stated.entries, len(row_lower), width),
        row_lower=row_lower,
        row_upper=row_upper,
        lower=lower,
        upper=upper,
        integer=integer,
        cone_matrix=sparse.csr_array((0, width)),
        cone_rhs=np.empty(0),
    )
    numbers = np.concatenate([program.A.data, program.P.data, program.c, [program.offset]])
    if not np.isfinite(numbers).all():
        raise InputError("A sum of the model's numbers overflows.", "Use a larger unit.")
    for doubt in stated.doubts:
        warn(ModelFileWarning(doubt))
    _require_convex(program, names)
    _require_free_members(program)
    return program, roster


def statement_of(text: str) -> Statement:
    form = model_format(text)
    if form is None:
        raise InputError(
            "The file is not a whole model in MPS or CPLEX LP format.",
            ("Write it as one of those. A table of worths needs no ", Option("members"), "."),
        )
    try:
        return read_mps(text) if form == "mps" else read_lp(text)
    except UnreadableError as fault:
        lines = text.split("\n")
        place = ""
        if 0 < fault.line <= len(lines):
            place = f", in line {fault.line} ({lines[fault.line - 1].strip()[:80]})"
        raise InputError(
            f"The {form.upper()} file cannot be read as it is: {fault.cause}{place}.", fault.mend
        ) from None


def column_bounds(stated: Statement, names: list[str], members: list[int]) -> tuple[Floats, Floats]:
    """Both a column's type and its bounds hold. The members get [0, 1]."""
    lower = as_vector(stated.lower, len(names), 0.0)
    upper = as_vector(stated.upper, len(names), np.inf)
    wider = [k for k in stated.binary if lower[k] < 0 or 1 < upper[k] < np.inf]
    if wider:
        stated.doubts.append(
            f"These columns are binary, despite their wider bounds: {_listed(wider, names)}. "
            "To allow more than 0 and 1, declare them as general integers."
        )
    unbounded = stated.binary_by_default.difference(members)
    if unbounded:
        stated.doubts.append(
            "These integer columns have no bounds, and are read as binary: "
            f"{_listed(unbounded, names)}. Solvers differ on that, so give each a BV or PL bound."
        )
    binary = list(stated.binary | stated.binary_by_default)
    lower[binary] = np.maximum(lower[binary], 0)
    upper[binary] = np.minimum(upper[binary], 1)
    for k in members:
        allows_both = lower[k] <= 0 and upper[k] >= 1
        is_fixed_at_either = lower[k] == upper[k] and upper[k] in (0, 1)
        if not (allows_both or is_fixed_at_either):
            raise InputError(
                f"The member {names[k]!r} must switch between 0 and 1, but the file holds it "
                f"between {lower[k]:g} and {upper[k]:g}.",
                ("Change its bounds, or leave it out of ", Option("members"), "."),
            )
    lower[members] = 0
    upper[members] = 1
    return lower, upper


def _require_room(lower: Floats, upper: Floats, names: list[str]) -> None:
    empty = (lower > upper) | np.isposinf(lower) | np.isneginf(upper)
    if empty.any():
        k = int(empty.argmax())
        raise InputError(
            f"The column {names[k]!r} has no value between its bounds, {lower[k]:g} and "
            f"{upper[k]:g}.",
            "State both. A lower bound is 0 by default, and a bound of 1e20 or more is infinite.",
        )


def _listed(columns: Iterable[int], names: list[str]) -> str:
    chosen = [names[k] for k in sorted(columns)]
    return abridge(chosen, len(chosen))


def as_vector(values: dict[int, float], length: int, default: float) -> Floats:
    vector = np.full(length, default)
    vector[list(values)] = list(values.values())
    return vector


def as_matrix(entries: dict[tuple[int, int], float], height: int, width: int) -> Any:
    rows, columns = np.array(list(entries), np.int32).reshape(-1, 2).T
    values = np.array(list(entries.values()), float)
    matrix = sparse.csr_array((values, (rows, columns)), shape=(height, width))
    matrix.eliminate_zeros()
    return matrix


def _require_convex(program: Program, names: list[str]) -> None:
    """Only then do a coalition's prices bound the others' worths."""
    P = program.P
    # A diagonally dominant block of the Hessian is convex. Any other is tested by its eigenvalues.
    blocks = connected_components(P, directed=False)[1]
    for block in np.unique(blocks[2 * P.diagonal() < abs(P).sum(axis=1)]):
        part = np.flatnonzero(blocks == block)
        square = P[part][:, part].toarray()
        units = np.sqrt(np.abs(square.diagonal()))
        if not units.all() or (
            np.linalg.eigvalsh(square / np.outer(units, units))[0] < -_EIGENVALUE_TOL * len(part)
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
