"""Second-order cones that only carry a norm into the objective.

A cone bounds a variable from below by a norm ‖r‖. Further variables may follow that one, each by a
row of two entries, as in u = 2t or u ≥ t. If nothing else holds these variables and their cost
rises with the norm, every such row is tight at an optimum. Each variable is then affine in ‖r‖, and
together they cost ½·curvature·‖r‖² + slope·‖r‖ and a constant. This is the substitution of
doubleton rows, with its duals (Andersen and Andersen, Presolving in linear programming, 1995).
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from coreproj._base import Call, Floats, Option, UnsupportedError

OTHER_SOLVER = (
    "Use another solver, such as Clarabel; ",
    Call("solve_in_core"),
    " works with any.",
)


class ConicProgram(NamedTuple):
    """Minimise ½zᵀPz + cᵀz, with b − Az in zero rows, then non-negative rows, then cones.

    The matrices are CSC, with no stored zeros. P is None in a linear program.
    """

    P: Any
    c: Floats
    A: Any
    b: Floats
    zero: int
    nonneg: int
    cones: list[int]


@dataclass
class Follower:
    """A variable that equals rate·‖r‖ + offset, by a row in which it has this coefficient."""

    column: int
    row: int
    coefficient: float
    rate: float
    offset: float
    leader: "Follower | None"
    # The cost in ‖r‖ of this variable and of all that follow it.
    curvature: float = 0.0
    slope: float = 0.0


class Epigraph(NamedTuple):
    """One cone. Its first follower is the variable in its head, and holds the whole cost."""

    tail: slice
    """The rows of r."""
    followers: list[Follower]
    idle_rows: list[int]
    """Bounds on the followers that hold at any norm, such as t ≥ 0."""

    @property
    def curvature(self) -> float:
        return self.followers[0].curvature

    @property
    def slope(self) -> float:
        return self.followers[0].slope

    def rows(self) -> list[int]:
        """The rows that hold followers."""
        return [follower.row for follower in self.followers] + self.idle_rows

    def fill(self, norm: float, z: Floats, duals: Floats) -> None:
        """Set the followers, and the duals of their rows, for an optimum at this norm."""
        for follower in self.followers:
            z[follower.column] = follower.rate * norm + follower.offset
            marginal_cost = follower.slope + follower.curvature * norm
            duals[follower.row] = -marginal_cost / (follower.rate * follower.coefficient)


def epigraphs(program: ConicProgram, watched: Any) -> list[Epigraph]:
    """Each cone's epigraph. Rows that are not in the program hold the `watched` variables."""
    if not program.cones:
        return []
    by_row = program.A.tocsr()
    heads = program.zero + program.nonneg + np.cumsum([0, *program.cones[:-1]])
    taken = set(map(int, watched))
    found = []
    for head, size in zip(map(int, heads), program.cones, strict=True):
        followers, idle_rows = _follow(program, by_row, head, taken)
        _add_costs(program, followers)
        found.append(Epigraph(slice(head + 1, head + size), followers, idle_rows))
    return found


def _follow(
    program: ConicProgram, by_row: Any, head: int, taken: set[int]
) -> tuple[list[Follower], list[int]]:
    """Search outwards from the cone's head, for its followers and their idle bounds."""
    b = program.b
    in_head = _entries(by_row, head)
    if len(in_head) != 1:
        raise _true_cone()
    column, coefficient = in_head.popitem()
    followers = [Follower(column, head, coefficient, -1 / coefficient, b[head] / coefficient, None)]
    idle_rows = []
    for leader in followers:  # the list grows as it is read
        if leader.column in taken:
            raise _true_cone()
        taken.add(leader.column)
        for row, entry in _entries(program.A, leader.column).items():
            if row == leader.row or b[row] == np.inf:
                continue
            others = _entries(by_row, row)
            del others[leader.column]
            # The row leaves room − growth·‖r‖ for its other entries.
            room = b[row] - entry * leader.offset
            growth = entry * leader.rate
            is_equality = row < program.zero
            if row >= program.zero + program.nonneg:
                raise _true_cone()
            if not others and not is_equality and growth < 0 <= room:
                idle_rows.append(row)
            elif len(others) == 1 and (is_equality or growth > 0):
                column, own = others.popitem()
                followers.append(Follower(column, row, own, -growth / own, room / own, leader))
            else:
                raise _true_cone()
    return followers, idle_rows


def _add_costs(program: ConicProgram, followers: list[Follower]) -> None:
    """Sum the costs towards the head, and refuse any that would leave an inequality slack."""
    for follower in reversed(followers):
        in_P = {} if program.P is None else _entries(program.P, follower.column)
        square = in_P.pop(follower.column, 0.0)
        follower.curvature += square * follower.rate**2
        follower.slope += (program.c[follower.column] + square * follower.offset) * follower.rate
        falls = follower.slope < 0 or follower.curvature < 0
        if in_P or (falls and follower.row >= program.zero):
            raise _true_cone()
        if follower.leader:
            follower.leader.curvature += follower.curvature
            follower.leader.slope += follower.slope


def _entries(matrix: Any, k: int) -> dict[int, float]:
    """Row k of a CSR matrix, or column k of a CSC matrix."""
    span = slice(matrix.indptr[k], matrix.indptr[k + 1])
    return dict(zip(matrix.indices[span].tolist(), matrix.data[span].tolist(), strict=True))


def _true_cone() -> UnsupportedError:
    return UnsupportedError(
        (
            "The model has a second-order cone that is not a norm in the objective: a norm or a "
            "quadratic in a constraint, a square over a variable, or ",
            Option("use_quad_obj", False),
            ".",
        ),
        OTHER_SOLVER,
    )
