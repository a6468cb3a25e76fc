"""A CVXPY problem that is linear, or that CVXPY makes linear, as it does `abs` and `maximum`."""

from typing import Any

import cvxpy as cp
import numpy as np

from .._program import Program
from .._reading._from_affine import is_affine, read_affine
from .._reading._from_cvxpy import reduced, require_values
from .._reading._stated import StatedProblem
from ._assembly import assemble, not_linear
from ._named_model import NamedModel

# With any other attribute, such as `symmetric`, an entry of a variable may have no column.
_ENTRYWISE = {"nonneg", "nonpos", "pos", "neg", "boolean", "integer", "bounds"}


def read(problem: Any) -> NamedModel:
    for part in (problem.objective, *problem.constraints):
        if not part.is_dcp():
            raise not_linear(" ".join(str(part).split())[:200])
    require_values(problem)
    # Both readers place a vector of memberships. A spare variable stands in, and is then dropped.
    spare = cp.Variable(1)
    variables = problem.variables()
    if is_affine(problem):
        program, unpack = read_affine(problem, spare)
        StatedProblem(problem, program, unpack).require_same_rows(program)
        places = np.arange(len(program.c))
    else:
        variables = list(filter(_is_entrywise, variables))
        entries = cp.hstack([spare, *(cp.vec(variable, order="F") for variable in variables)])
        program = reduced(problem, entries)[0]
        places = program.members
    _require_linear(program)

    # The user's columns come first, and then those that CVXPY added.
    added = np.setdiff1d(np.arange(len(program.c)), places)
    order = np.concatenate([places[1:], added])
    sign = -1.0 if program.kind == "profit" else 1.0
    return assemble(
        maximise=program.kind == "profit",
        columns=[*_entry_names(variables), *(f"auxiliary {k}" for k in range(len(added)))],
        rows=[""] * len(program.row_upper),
        objective=sign * program.c[order],
        offset=sign * program.offset,
        matrix=program.A[:, order],
        row_lower=program.row_lower,
        row_upper=program.row_upper,
        lower=program.lower[order],
        upper=program.upper[order],
        integer=program.integer[order],
    )


def _require_linear(program: Program) -> None:
    if program.cones:
        raise not_linear("a cone, as a norm, a square, a logarithm or a power needs")
    if not program.is_linear:
        raise not_linear("a quadratic objective")


def _is_entrywise(variable: Any) -> bool:
    return variable.size > 0 and all(
        name in _ENTRYWISE or value is None or value is False
        for name, value in variable.attributes.items()
    )


def _entry_names(variables: list[Any]) -> list[str]:
    """A name such as flow[2,0] for each entry, in column-major order."""
    # CVXPY's default name counts all that the process has made. Count within this problem.
    unnamed = sorted(v.id for v in variables if v.name() == f"var{v.id}")
    stem_of = {key: f"variable {k}" for k, key in enumerate(unnamed)}
    names = []
    for variable in variables:
        stem = stem_of.get(variable.id) or variable.name()
        for place in np.ndindex(variable.shape[::-1]):
            names.append(f"{stem}[{','.join(map(str, place[::-1]))}]" if place else stem)
    return names
