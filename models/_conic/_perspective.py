"""The perspective reformulation: a program with the same worths and stronger Benders cuts.

Under u ≤ M·z, a small fraction of membership buys a member's whole utility, so the cuts are weak.
Here each member's disjunction, in or out, is replaced by its convex hull (Balas, 1979; Ceria and
Soares, 1999). Its variables are split as u = u¹ + u⁰, where u¹ meets its constraints as a member,
scaled by z, and u⁰ those as an outsider, scaled by 1 − z. The cuts are then those of dualising the
shared constraints, whatever M is.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sparse

from .._program import Program
from ._cones import length_of

# An owner is a member's number, or one of these.
_UNASSIGNED = -1
_SHARED = -2


def hull_of(program: Program) -> tuple[Program, Any]:
    """The hull, and for each of its variables the one that it is part of, or −1 for a cost."""
    width = len(program.c)
    program = _with_own_squares(program, _owners(program)[0])
    owner, row_owner, cone_owner = _owners(program)
    members = program.members
    extended_width = len(program.c)
    owner[members] = _SHARED
    split = np.flatnonzero(owner >= 0)
    # The columns are u and then u⁰. A part's rows are M·u¹ and M·u⁰, with their sides scaled.
    outsider_part = sparse.csr_array(
        (np.ones(len(split)), (split, extended_width + np.arange(len(split)))),
        (extended_width, extended_width + len(split)),
    )
    embedding = sparse.eye_array(*outsider_part.shape, format="csr")

    def parts(matrix: Any, side: Any, whose: Any) -> tuple[Any, Any]:
        """M·u¹ − side·z and M·u⁰ + side·z, which compare with 0 and with the side."""
        where = np.arange(len(side)), members[whose]
        scaled = sparse.csr_array((side, where), (len(side), outsider_part.shape[1]))
        return matrix @ (embedding - outsider_part) - scaled, matrix @ outsider_part + scaled

    # The bounds of a split variable become rows. Shared rows stay, and own rows are doubled.
    A = sparse.vstack(
        [program.A, sparse.eye_array(extended_width, format="csr")[split]], format="csr"
    )
    least = np.append(program.row_lower, program.lower[split])
    most = np.append(program.row_upper, program.upper[split])
    row_owner = np.append(row_owner, owner[split])
    shared = row_owner < 0
    equal = least == most
    blocks = [(A[shared] @ embedding, least[shared], most[shared])]
    for chosen, side, below, above in (
        (equal, most, 0, 0),
        (~equal, most, -np.inf, 0),
        (~equal, least, 0, np.inf),
    ):
        rows = np.flatnonzero(chosen & ~shared & np.isfinite(side))
        as_member, as_outsider = parts(A[rows], side[rows], row_owner[rows])
        zeros = np.zeros(len(rows))
        blocks.append((as_member, zeros + below, zeros + above))
        blocks.append((as_outsider, side[rows] + below, side[rows] + above))

    # The same for the cones: the shared ones, and then the own ones twice.
    entry_owner = np.repeat(cone_owner, [length_of(cone) for cone in program.cones])
    own = entry_owner >= 0
    G = program.cone_matrix
    h = program.cone_rhs
    shared_cones = [program.cones[k] for k in np.flatnonzero(cone_owner < 0)]
    own_cones = [program.cones[k] for k in np.flatnonzero(cone_owner >= 0)]
    free = np.full(len(split), np.inf)
    hull = replace(
        program,
        P=sparse.csr_array(embedding.T @ program.P @ embedding),
        c=embedding.T @ program.c,
        A=sparse.vstack([block[0] for block in blocks], format="csr"),
        row_lower=np.concatenate([block[1] for block in blocks]),
        row_upper=np.concatenate([block[2] for block in blocks]),
        lower=np.append(np.where(owner < 0, program.lower, -np.inf), -free),
        upper=np.append(np.where(owner < 0, program.upper, np.inf), free),
        integer=np.zeros(extended_width + len(split), bool),
        cone_matrix=sparse.vstack(
            [G[~own] @ embedding, *parts(G[own], h[own], entry_owner[own])], format="csr"
        ),
        cone_rhs=np.concatenate([h[~own], 0 * h[own], h[own]]),
        cones=(*shared_cones, *own_cones, *own_cones),
    )
    origins = np.append(np.arange(extended_width), split)
    return hull, np.where(origins < width, origins, -1)


def _owners(program: Program) -> tuple[Any, Any, Any]:
    """The member that owns each variable, row and cone. Ownership spreads out from z.

    It is a guess that only the cuts' strength depends on.
    """
    lengths = [length_of(cone) for cone in program.cones]
    height = len(program.row_lower)
    terms = sparse.vstack([program.A, program.cone_matrix]).tocoo()
    # A group is one linear row, or all the rows of one cone.
    groups = np.append(np.arange(height), height + np.repeat(np.arange(len(lengths)), lengths))
    group = groups[terms.row].astype(int)
    column = terms.col
    owner = np.full(len(program.c), _UNASSIGNED)
    owner[program.members] = np.arange(len(program.members))
    while True:
        # A group takes its variables' owner, and offers it to those that have none yet.
        whose = _agreed(group, owner[column], height + len(lengths))
        offered = _agreed(column, whose[group].clip(_UNASSIGNED), len(owner))
        new = (owner == _UNASSIGNED) & (offered != _UNASSIGNED)
        if not new.any():
            return owner, whose[:height], whose[height:]
        owner[new] = offered[new]


def _agreed(index: Any, owners: Any, count: int) -> Any:
    """For each index, the owner that is named for it, or `_SHARED` if they differ."""
    index = index[owners != _UNASSIGNED]
    owners = owners[owners != _UNASSIGNED]
    agreed = np.full(count, _UNASSIGNED)
    agreed[index] = owners
    agreed[index[agreed[index] != owners]] = _SHARED
    return agreed


def _with_own_squares(program: Program, owner: Any) -> Program:
    """Own terms ½p·u² become cones, which have a perspective: ‖(t − 1, √(2p)·u)‖ ≤ t + 1."""
    diagonal = program.P.diagonal()
    width = len(program.c)
    # Only a square that is coupled to no other variable. Each gets a new cost variable t.
    squared = np.flatnonzero((owner >= 0) & (diagonal > 0) & ((program.P != 0).sum(axis=1) == 1))
    count = len(squared)
    first = 3 * np.arange(len(squared))
    embedding = sparse.eye_array(width, width + count, format="csr")
    costs = width + np.arange(count)
    rest = sparse.diags_array(1.0 - np.isin(np.arange(width), squared)) @ program.P
    cones = sparse.csr_array(
        (
            -np.append(np.ones(2 * count), np.sqrt(2 * diagonal[squared])),
            (
                np.concatenate([first, first + 1, first + 2]),
                np.concatenate([costs, costs, squared]),
            ),
        ),
        (3 * count, width + count),
    )
    return replace(
        program,
        P=sparse.csr_array(embedding.T @ rest @ embedding),
        c=np.append(program.c, np.ones(count)),
        A=program.A @ embedding,
        lower=np.append(program.lower, np.full(count, -np.inf)),
        upper=np.append(program.upper, np.full(count, np.inf)),
        cone_matrix=sparse.vstack([program.cone_matrix @ embedding, cones], format="csr"),
        cone_rhs=np.append(program.cone_rhs, np.tile([1.0, -1.0, 0.0], count)),
        cones=(*program.cones, *[("soc", 3)] * count),
    )
