"""Searches for a coalition at which every one of some affine functions is positive, in NumPy.

`rows` has a row (g, a) for each function a + g·1^T. Their least value is the envelope. Both
searches pass over a coalition that is among the `excluded`, and, if there are `moves`, over one
whose payment none of them changes.

Tabu search (Glover, 1989) is the heuristic. Depth-first branch and bound, with an LP bound and
reduced-cost fixing, is exact.
"""

import numpy as np
from numpy.typing import NDArray

from coreproj._base import Floats, Members, tolerances

from ._conventions import EXHAUSTED, FOUND, PAUSED

_BRANCH_TIE_BREAK = 1e-11  # a weight so small that it only orders integral variables

# The tabu tenure cycles through this many values, so that the search itself does not cycle.
_TENURE_PERIOD = 7
_LEAST_TENURE = 4

# The bits of a decision on the path. The player's number stands above them.
_OTHER_SIDE_DONE = 1
_PLAYER_IS_IN = 2
_PLAYER_SHIFT = 2


def tabu_search(
    rows: Floats, allowance: Floats, starts: Members, steps: int, excluded: Members, moves: Floats
) -> tuple[Members, Floats]:
    """From each start, flip one player at a time, and never one that was flipped just before.

    Gives the best coalition met from each, and its envelope less allowance[|T|].
    """
    n = starts.shape[1]
    best = starts.copy()
    scores = np.full(len(starts), -np.inf)
    limit = np.append(allowance, np.inf)
    for k, members in enumerate(starts.copy()):
        tabu_until = np.zeros(n)
        idle = 0
        for step in range(steps + 4 * n):
            sign = np.where(members, -1, 1)
            values = rows[:, :n] @ members + rows[:, n]
            after = (values[:, None] + rows[:, :n] * sign).min(axis=0) - limit[members.sum() + sign]
            # Aspiration: a tabu flip is allowed if it beats the best score of the run.
            after[(tabu_until > step) & (after <= scores[k])] = -np.inf
            flip = int(after.argmax())
            if after[flip] == -np.inf or idle >= steps:
                break
            members[flip] ^= True
            tabu_until[flip] = step + 2 + min(n // 3, _LEAST_TENURE + step % _TENURE_PERIOD)
            idle += 1
            if after[flip] > scores[k] and not _is_excluded(members, excluded, moves):
                best[k] = members
                scores[k] = after[flip]
                idle = 0
    return best, scores


def branch_and_bound(
    rows: Floats, path: NDArray[np.intc], nodes: int, excluded: Members, moves: Floats
) -> tuple[int, Members, float]:
    """Go on with a depth-first search for at most so many nodes.

    `path` has n + 1 entries, and is all zeros at first. It holds the depth, and then for each
    decision 4·player + 2·side + whether the other side is done. Rows and exclusions may be added
    between calls. Gives FOUND with the coalition, EXHAUSTED or PAUSED, and the first node's bound.

    A node's bound is that of one mixture of the rows. The simplex method only proposes the mixture,
    so its rounding can cost time but never hide a coalition.
    """
    n = rows.shape[1] - 1
    lp = _Relaxation(rows)
    first = np.inf
    movable = (np.abs(moves) > tolerances.IN_SPAN / n).any(axis=0)
    for node in range(nodes):
        # The node's box: the unit cube, with the decided players fixed.
        lower = np.zeros(n)
        upper = np.ones(n)
        decided = path[1 : path[0] + 1]
        players = decided >> _PLAYER_SHIFT
        lower[players] = (decided & _PLAYER_IS_IN) != 0
        upper[players] = lower[players]
        z, weights = lp.solve(lower, upper)
        mixed = weights @ rows
        undecided = lower < upper
        bound = mixed[n] + np.maximum(mixed[:n] * lower, mixed[:n] * upper).sum()
        if node == 0:
            first = float(bound)
        members = z > 0.5
        # Prune a node in which no move changes the payment of any coalition.
        settled = not (undecided & movable).any() and _is_excluded(lower > 0, excluded[:0], moves)
        if bound > 0 and not settled:
            passed = _is_excluded(members, excluded, moves)
            if not passed and (rows[:, :n] @ members + rows[:, n]).min() > 0:
                return FOUND, members, first
            # Reduced-cost fixing: the other side of these players would have no positive bound.
            forced = np.flatnonzero(undecided & (np.abs(mixed[:n]) >= bound))
            steps = [_decision(i, mixed[i] > 0) | _OTHER_SIDE_DONE for i in forced.tolist()]
            undecided[forced] = False
            if undecided.any():
                # Branch on a fractional player on whose coefficient the binding rows disagree.
                spread = weights @ np.abs(rows[:, :n] - mixed[:n])
                score = z * (1 - z) * spread + _BRANCH_TIE_BREAK * (spread + movable)
                player = int(np.where(undecided, score, -1).argmax())
                steps.append(_decision(player, members[player]))
            if steps:
                path[path[0] + 1 : path[0] + 1 + len(steps)] = steps
                path[0] += len(steps)
                continue
        # Backtrack to the last decision whose other side is still open, and take that side.
        while path[0] and path[path[0]] & _OTHER_SIDE_DONE:
            path[0] -= 1
        if not path[0]:
            return EXHAUSTED, members, first
        path[path[0]] ^= _PLAYER_IS_IN | _OTHER_SIDE_DONE
    return PAUSED, members, first


def _decision(player: int, is_in: bool) -> int:
    return (player << _PLAYER_SHIFT) | (_PLAYER_IS_IN if is_in else 0)


def _is_excluded(members: Members, excluded: Members, moves: Floats) -> bool:
    unmoved = len(moves) > 0 and (np.abs(moves @ members) <= tolerances.IN_SPAN).all()
    return bool(unmoved or (excluded == members).all(axis=1).any())


class _Relaxation:
    """max t subject to t ≤ a + g·z for each row, with z in a box. HiGHS solves it here."""

    def __init__(self, rows: Floats) -> None:
        from coreproj._base.highs import add_rows, new_highs  # slow to import

        self._highs = new_highs(presolve="off")
        self._rows = rows
        n = rows.shape[1] - 1
        self._highs.addVars(n + 1, np.append(np.zeros(n), -np.inf), np.append(np.ones(n), np.inf))
        self._highs.changeColCost(n, -1.0)
        matrix = np.column_stack([-rows[:, :n], np.ones(len(rows))])
        add_rows(self._highs, matrix, -np.inf, rows[:, n])

    def solve(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The point, and weights on the rows that add up to 1."""
        n = len(lower)
        self._highs.changeColsBounds(n, np.arange(n, dtype=np.int32), lower, upper)
        self._highs.run()
        solution = self._highs.getSolution()
        weights = np.abs(solution.row_dual)
        if not weights.sum() > 0:
            weights = np.ones(len(self._rows))
        return np.clip(solution.col_value[:n], lower, upper), weights / weights.sum()
