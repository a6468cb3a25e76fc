"""A second search of a game from a model, which trusts none of the game's cuts.

A linear model, with or without integers, is searched by one MIP over its members and its own
variables, and a conic one by branch and bound. A game with no program has every worth solved, if
the players are few.
"""

from fractions import Fraction
from math import lcm
from typing import Any

import numpy as np

from coreproj._base import Floats, Members, SolverError, tolerances
from coreproj.games import Game, Rows

PATIENCE = 60.0
"""In seconds, for one search."""
MOST_LISTED = 10
"""Players, in a game that has no program."""
_OBJECTIVE = 1e4  # the worths' size in the MIP, whose tolerances are absolute


class UnauditedError(Exception):
    """The second search gave no verdict. The text says why."""


def rests_on_cuts(game: Game) -> bool:
    return not game.enumerable and (game.program is not None or game.evaluations > 0)


def stops_short(game: Game) -> bool:
    """Whether the game's tolerance was asked for, and is more than its solver's noise."""
    noise = 2 * tolerances.AMPLIFIED * game.worth_error + tolerances.FEASIBLE * game.size
    return rests_on_cuts(game) and game.tolerance > noise


def audit(game: Game, y: Floats, allowance: Floats, settled: Floats | None = None) -> Rows:
    """New coalitions, outside the span of `settled`, with an excess over allowance[|S|].

    There is none only if no such coalition exists. The game learns their worths.
    """
    n, program = game.n, game.program
    if n == 1:
        return Rows.join([], n)
    moves = None if settled is None else _null_space(settled)
    unit = max(game.size, float(np.abs(y).max())) or 1.0

    known = game.known_rows()

    def aggrieved(rows: Rows) -> Rows:
        moved = (
            rows if moves is None else rows.select(np.asarray((rows.members @ moves.T).any(axis=1)))
        )
        return game.worst_of(moved.select(~np.isnan(moved.worths)).without(known), y, allowance)

    if program is None:
        if n > MOST_LISTED:
            raise UnauditedError(f"this game has no second search beyond {MOST_LISTED} players")
        return aggrieved(game.all_rows())
    try:
        if program.is_linear:
            return _search(game, y, allowance, moves, unit)
        from ._branching import unrefuted

        for members in unrefuted(program, game.sign * y, allowance, unit, PATIENCE):
            if len((found := aggrieved(Rows(members[None], game.lookup(members[None])))).worths):
                return found
    except SolverError as error:
        raise UnauditedError(f"the second search did not finish ({error.cause})") from error
    return Rows.join([], n)


def _search(game: Game, y: Floats, allowance: Floats, moves: Floats | None, unit: float) -> Rows:
    """The MIP only names coalitions. One that passed through its tolerances is barred."""
    mip, known = _Mip(game, unit), game.known_rows()
    mip.charge(game.sign * y, allowance)
    if moves is not None:
        mip.require_a_move(moves)
    for members in known.members[game.excesses(known, y) > allowance[known.members.sum(axis=1)]]:
        mip.bar(members)
    for _ in range(20 + game.n):
        if (members := mip.best()) is None:
            return Rows.join([], game.n)
        level = game.sign * (members @ y) + allowance[members.sum()]
        rows = Rows(members[None], game.lookup(members[None]))
        gain = np.nan_to_num(game.sign * rows.worths[0], nan=-np.inf, neginf=-np.inf)
        if gain > level:
            return rows
        if _Mip(game, unit).gain_of(members) > gain + game.tolerance + tolerances.REACHED * unit:
            raise UnauditedError("the MIP and the game disagree on a worth")
        mip.bar(members)
    raise UnauditedError("the model is too badly scaled for one MIP")


class _Mip:
    """The model with whole members. It minimises minus the gain, in `unit`/_OBJECTIVE."""

    def __init__(self, game: Game, unit: float) -> None:
        from coreproj._base.highs import add_columns, add_rows, new_highs

        program = game.program
        assert program is not None
        self._z, self._scale = program.members.astype(np.int32), _OBJECTIVE / unit
        whole = program.integer.copy()
        whole[self._z] = True
        by_row, by_column = _equilibrium(program, whole)
        self._cost = self._scale * program.c * by_column
        self._constant = self._scale * program.offset
        self._highs = new_highs(
            mip_rel_gap=0.0,
            mip_abs_gap=tolerances.SOLVE * _OBJECTIVE,
            mip_feasibility_tolerance=tolerances.FEASIBLE,
            small_matrix_value=tolerances.SOLVE,
            presolve="off",  # it has called feasible models infeasible
        )
        lower, upper = program.lower / by_column, program.upper / by_column
        add_columns(self._highs, self._cost, lower, upper, whole)
        matrix = program.A.multiply(by_row[:, None]).multiply(by_column[None])
        add_rows(self._highs, matrix, by_row * program.row_lower, by_row * program.row_upper)

    def charge(self, paid: Floats, allowance: Floats) -> None:
        """Take payment and allowance off the gain, and ask for a proper coalition left above 0."""
        n, inner = len(paid), allowance[1:-1]
        slope = (inner[-1] - inner[0]) / max(n - 2, 1)
        bend = self._scale * (inner - inner[0] - slope * np.arange(n - 1))
        self._highs.changeColsCost(n, self._z, self._cost[self._z] + self._scale * (paid + slope))
        self._row(self._z, np.ones(n), 1, n - 1)
        if np.abs(bend).max() > tolerances.SOLVE * _OBJECTIVE:
            size = self._switches(bend)
            self._row(size, np.ones(n - 1), 1, 1)
            self._row([*self._z, *size], [*[1] * n, *range(-1, -n, -1)], 0, 0)
        cutoff = -self._constant - self._scale * (inner[0] - slope)
        self._cutoff = float(cutoff)
        self._highs.setOptionValue("objective_bound", self._cutoff)

    def require_a_move(self, moves: Floats) -> None:
        """One of these whole vectors, or its opposite, must add up to 1 or more on the members."""
        both = np.vstack([moves, -moves])
        chosen = self._switches(np.zeros(len(both)))
        self._row(chosen, np.ones(len(both)), 1, 1)
        for move, switch in zip(both, chosen, strict=True):
            least = move.clip(max=0).sum()
            self._row([*self._z, switch], [*move, least - 1], least, np.inf)

    def bar(self, members: Members) -> None:
        self._row(self._z, np.where(members, -1, 1), 1 - members.sum(), np.inf)

    def best(self) -> Members | None:
        plan = self._run()
        if plan is None or self._highs.getObjectiveValue() >= self._cutoff:
            return None
        return np.asarray(plan[self._z] > 0.5)

    def gain_of(self, members: Members) -> float:
        z = members.astype(float)
        self._highs.changeColsBounds(len(z), self._z, z, z)
        plan = self._run()
        return -np.inf if plan is None else -float(self._cost @ plan + self._constant) / self._scale

    def _run(self) -> Floats | None:
        from coreproj._base.highs import run_mip

        return run_mip(self._highs, PATIENCE)

    def _switches(self, cost: Floats) -> Any:
        from coreproj._base.highs import add_columns

        return add_columns(self._highs, cost, 0, 1, whole=True)

    def _row(self, columns: Any, entries: Any, lower: float, upper: float) -> None:
        columns, entries = np.array(columns, np.int32), np.array(entries, float)
        self._highs.addRow(lower, upper, len(columns), columns, entries)


def _equilibrium(program: Any, fixed: Members) -> tuple[Floats, Floats]:
    """Powers of two for the rows and the other columns that bring the entries near 1."""
    matrix = program.A.tocoo()
    (height, width), kept = matrix.shape, matrix.data != 0
    rows, columns, logs = matrix.row[kept], matrix.col[kept], np.log2(np.abs(matrix.data[kept]))
    in_row, in_column = np.bincount(rows, None, height), np.bincount(columns, None, width)
    by_row, by_column = np.zeros(height), np.zeros(width)
    for _ in range(200):
        by_row = -np.bincount(rows, logs + by_column[columns], height) / in_row.clip(1)
        by_column = -np.bincount(columns, logs + by_row[rows], width) / in_column.clip(1) * ~fixed
    return 2 ** by_row.round(), 2 ** by_column.round()


def _null_space(rows: Floats) -> Floats:
    """A basis of whole vectors for the side payments that leave these coalitions' totals alone."""
    basis = np.eye(rows.shape[1], dtype=int).astype(object) * Fraction(1)
    for row in rows.astype(int).astype(object):
        change = basis @ row
        if len(moved := np.flatnonzero(change)):
            k = moved[0]
            basis = np.delete(basis - np.outer(change / change[k], basis[k]), k, 0)
    whole = [vector * lcm(*(entry.denominator for entry in vector)) for vector in basis]
    return np.array(whole, float).reshape(-1, rows.shape[1])
