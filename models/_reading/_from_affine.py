"""A CVXPY model that is linear as it is written, read in one pass.

CVXPY's own chain of reductions would leave such a model as it is, but copies and checks it at each
link. That takes longer than a dozen solves.
"""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.index import special_index
from cvxpy.constraints import Equality, Inequality
from cvxpy.cvxcore.python.canonInterface import get_problem_matrix
from cvxpy.lin_ops.lin_op import CONSTANT_ID
from cvxpy.reductions.dcp2cone.canonicalizers import CANON_METHODS

from coreproj._base import Floats

from .._program import Program

# The attributes of a variable that amount to bounds.
_BOUNDS = {
    "nonneg": (0, np.inf),
    "nonpos": (-np.inf, 0),
    "boolean": (0, 1),
    "integer": (-np.inf, np.inf),
}


def is_affine(problem: Any) -> bool:
    """Whether a convex model has nothing for a reduction to rewrite."""
    # A broadcast between the two sides of a constraint is in its `expr`, and not in its `args`.
    return all(type(c) in (Equality, Inequality) for c in problem.constraints) and all(
        _is_plain(part.expr) for part in (problem.objective, *problem.constraints)
    )


def _is_plain(expression: Any) -> bool:
    kind = type(expression)
    if expression.ndim > 2 or not expression.size:
        return False
    if kind is cp.Variable:
        return all(
            value is None or value is False or (value is True and name in _BOUNDS)
            for name, value in expression.attributes.items()
        )
    if kind is cp.Constant:
        return not expression.is_complex()
    return (
        isinstance(expression, AffAtom)
        and kind not in (cp.real, cp.imag, cp.conj)
        and (kind is special_index or kind not in CANON_METHODS)
        and all(map(_is_plain, expression.args))
    )


def _suits_cpp(expression: Any) -> bool:
    """CVXPY's quickest back end lacks some atoms, such as a broadcast."""
    return bool(expression._supports_cpp()) and all(map(_suits_cpp, expression.args))


def read_affine(problem: Any, z: Any) -> tuple[Program, Callable[[Floats], dict[int, Any]]]:
    """The program, and a function from its plan to each variable's value, by id."""
    # The members come first, and then each variable's entries in column-major order.
    variables = [z, *(variable for variable in problem.variables() if variable is not z)]
    ends = np.cumsum([variable.size for variable in variables]).tolist()
    starts = [0, *ends[:-1]]
    width = ends[-1]
    lower = np.full(width, -np.inf)
    upper = np.full(width, np.inf)
    integer = np.zeros(width, bool)
    for variable, part in zip(variables, map(slice, starts, ends), strict=True):
        for name, (least, most) in _BOUNDS.items():
            if variable.attributes[name]:
                lower[part] = lower[part].clip(least)
                upper[part] = upper[part].clip(max=most)
                integer[part] |= name in ("boolean", "integer")
    upper[: z.size] = 1

    expressions = [problem.objective.expr, *(c.expr for c in problem.constraints)]
    sizes = [expression.size for expression in expressions]
    height = sum(sizes)
    flat = get_problem_matrix(
        [expression.canonical_form[0] for expression in expressions],
        width,
        {variable.id: start for variable, start in zip(variables, starts, strict=True)},
        {CONSTANT_ID: 1},
        {CONSTANT_ID: 0},
        height,
        None if all(map(_suits_cpp, expressions)) else cp.SCIPY_CANON_BACKEND,
    ).tocsc()
    flat.eliminate_zeros()
    # The result is one long column: the matrix in column-major order, with the constants as its
    # last column. Row 0 is the objective.
    column, row = np.divmod(flat.indices, height)
    constants = np.bincount(row[column == width], flat.data[column == width], height)
    in_cost = (column < width) & (row == 0)
    in_rows = (column < width) & (row > 0)
    places = row[in_rows].astype(np.int32) - 1, column[in_rows].astype(np.int32)
    equal = np.repeat(np.array([type(c) is Equality for c in problem.constraints], bool), sizes[1:])
    sign = -1.0 if isinstance(problem.objective, cp.Maximize) else 1.0
    places_of = [
        (v.id, slice(a, b), v.shape) for v, a, b in zip(variables, starts, ends, strict=True)
    ]

    def unpack(plan: Floats) -> dict[int, Any]:
        return {k: plan[part].reshape(shape, order="F") for k, part, shape in places_of}

    program = Program(
        kind="profit" if sign < 0 else "cost",
        members=np.arange(z.size),
        P=sparse.csr_array((width, width)),
        c=sign * np.bincount(column[in_cost], flat.data[in_cost], width),
        offset=sign * float(constants[0]),
        A=sparse.csr_array((flat.data[in_rows], places), (height - 1, width)),
        row_lower=np.where(equal, 0.0 - constants[1:], -np.inf),
        row_upper=0.0 - constants[1:],
        lower=lower,
        upper=upper,
        integer=integer,
        cone_matrix=sparse.csr_array((0, width)),
        cone_rhs=np.empty(0),
    )
    return program, unpack
