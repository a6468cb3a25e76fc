"""A general QP and its answer."""

from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from coreproj._base import Floats

INEQUALITY = 0.0
EQUALITY = float("inf")
MoreRows = Callable[[Floats], tuple[Floats, Floats] | None]
"""Gives rows Gx ≤ h that a point breaks, or None if it breaks none."""


class Block(NamedTuple):
    """Rows a·x ≤ rhs, a·x = rhs, or terms ½·weight·(a·x − rhs)² of the objective."""

    matrix: Any
    """A float64 array, or a CSR or CSC matrix."""
    rhs: Floats
    weight: float | Floats
    """`INEQUALITY`, `EQUALITY` or the weight of a square: for all rows, or for each."""


def is_square(weight: float | Floats) -> Any:
    return (weight > INEQUALITY) & (weight < EQUALITY)


class QuadraticProgram(NamedTuple):
    """Minimise ½xᵀPx + qᵀx and the blocks' squares, subject to their other rows and the bounds."""

    P: Any
    """None in a linear program."""
    q: Floats
    blocks: Sequence[Block]
    lower: Floats | None = None
    upper: Floats | None = None


class FinalState(Protocol):
    """What a solve leaves beside its point."""

    @property
    def steps(self) -> int: ...

    def duals(self) -> Floats: ...

    def active(self) -> list[int]: ...


class QPAnswer(NamedTuple):
    status: Literal["optimal", "infeasible", "unbounded"]
    x: Floats
    """The minimiser. If unbounded, a direction of endless descent. If infeasible, nothing."""
    state: FinalState
    """Its duals y are for the blocks' rows, then the lower bounds as −x ≤ −lower, then the upper.
    If optimal, Px + q + Σ y·row = 0. If infeasible, Σ y·row = 0 and Σ y·rhs < 0."""


def dense(matrix: Any) -> Floats:
    return np.asarray(matrix if isinstance(matrix, np.ndarray) else matrix.toarray(), float)


def with_bounds_as_rows(qp: QuadraticProgram) -> QuadraticProgram:
    """The same problem, with its duals in the same order."""
    bounds = [
        Block(side * np.eye(len(qp.q)), side * bound, INEQUALITY)
        for side, bound in ((-1, qp.lower), (1, qp.upper))
        if bound is not None
    ]
    return QuadraticProgram(qp.P, qp.q, [*qp.blocks, *bounds])


def right_hand_sides(qp: QuadraticProgram) -> Floats:
    """Of all rows, in the order of the duals."""
    bounds = [s * bound for s, bound in ((-1, qp.lower), (1, qp.upper)) if bound is not None]
    return np.concatenate([np.empty(0), *(block.rhs for block in qp.blocks), *bounds])
