"""A proof that Ad ≥ b with Σd = 0 has no whole solution, where branching finds none.

A flat core can be long, and yet pass between all whole points: its rows may force three players to
pay alike, and to share 100. Branching on single payments would have to walk its whole length.

A balanced collection λ gives Σ λₖ·slackₖ = −λ·b at every point. Slacks are whole, so a row whose
weight exceeds that sum must be tight. Column operations then tell whether the tight rows have a
whole solution (the Hermite normal form; Schrijver, Theory of Linear and Integer Programming, 1986).
"""

import numpy as np

from coreproj._base import Floats, tolerances
from coreproj.kernels import MULTIPLIER, OPTIMAL, RHS, TAG, WIDTH, ActiveSet

_WEIGHT_TOL = 1e-6  # of the largest weight: far above the error of a proof's weights
_SUM_TOL = 1e-10  # of the terms of λ·b: the same error, as it enters that sum


def is_indivisible(A: Floats, b: Floats) -> bool:
    """True if the rows that must be tight have no whole solution. False proves nothing."""
    tight = np.empty((0, A.shape[1] + 1))
    is_open = np.ones(len(b), bool)
    for _ in range(A.shape[1]):
        found = _forced_rows(A[is_open], b[is_open], tight)
        if not len(found):
            break
        tight = np.vstack([tight, found])
        equations = np.vstack([np.append(np.ones(A.shape[1]), 0), tight])
        if not has_whole_solution([[int(entry) for entry in row] for row in equations]):
            return True
        # A row in the span of the equations has a fixed slack, and would hide the next proof.
        normals = equations[:, :-1]
        outside = A - A @ np.linalg.pinv(normals, tolerances.IN_SPAN) @ normals
        is_open = np.abs(outside).max(axis=1) > tolerances.IN_SPAN
        if not is_open.any():
            break
    return False


def _forced_rows(A: Floats, b: Floats, tight: Floats) -> Floats:
    """Rows [a, b] that are tight at every whole point at which the rows `tight` are."""
    # Ask for a slack of 1 in every row. The proof that this is too much is a balanced collection.
    state = ActiveSet(np.zeros(A.shape[1]), None, 0.0, 0.0, np.inf, tolerances.SOLVE, 1.0, None)
    both_ways = np.vstack([tight, -tight])
    widths = np.append(np.ones(len(b)), np.zeros(len(both_ways)))
    needs = np.append(b + 1, both_ways[:, -1])
    status = state.enforce(np.vstack([A, both_ways[:, :-1]]), needs, widths, np.ones(len(needs)))
    proof = state.proof()
    if status != OPTIMAL or proof is None:
        return tight[:0]
    proof = proof[(proof[:, TAG] >= 0) & (proof[:, MULTIPLIER] > 0)]
    weights = proof[:, MULTIPLIER] / proof[:, MULTIPLIER].max()
    rows = np.column_stack([proof[:, :RHS], proof[:, RHS] - proof[:, WIDTH]])
    if np.ptp(weights @ rows[:, :-1]) > _SUM_TOL:
        return tight[:0]
    slack_sum = -weights @ rows[:, -1] + _SUM_TOL * (weights @ np.abs(rows[:, -1]))
    return np.asarray(rows[(proof[:, WIDTH] > 0) & (weights > slack_sum + _WEIGHT_TOL)])


def has_whole_solution(equations: list[list[int]]) -> bool:
    """Whether some whole d has a·d = b for each row [a, b]."""
    *columns, rest = map(list, zip(*equations, strict=True))
    for k in range(len(equations)):
        # Euclid's algorithm on the columns leaves at most one with an entry in this row.
        pivot = [0] * len(equations)
        others = []
        for column in columns:
            while column[k]:
                remainder = _less(pivot, pivot[k] // column[k], column)
                pivot = column
                column = remainder
            others.append(column)
        columns = [column for column in others if any(column)]
        if pivot[k]:
            rest = _less(rest, rest[k] // pivot[k], pivot)
        if rest[k]:
            return False
    return True


def _less(first: list[int], times: int, second: list[int]) -> list[int]:
    return [a - times * b for a, b in zip(first, second, strict=True)]
