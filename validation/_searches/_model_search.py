"""A second search of a game from a model, which trusts none of the game's cuts.

A linear model, with or without integers, is searched by one MIP over its members and its own
variables, which also solves again each worth that the answer rests on. A conic model is searched by
branch and bound. A game with no program has every worth solved, if the players are few.
So has a game from a builder. With more players, the MIP searches its inferred relaxation.
"""

from fractions import Fraction
from math import lcm
from weakref import WeakKeyDictionary

import numpy as np

from coreproj._base import Floats, SolverError, UnsupportedError, braces, late_import, tolerances
from coreproj.games import Game, Rows

_SOLVER_NOISE = 1e-9
"""Of the game's size: the feasibility tolerance to which its worths are solved."""

PATIENCE = 60.0
"""In seconds, for one search."""
MOST_LISTED = 10
"""Players, in a game that has no program."""
_MOST_LOOSE = 500  # coalitions that an inferred relaxation suspects, and their own models clear
_BINDING = 1e-6  # of the worths' size: an answer may rest on a row with less slack
_SAME_OPTIMUM = 1e-8  # of the worths' size: two MIPs that are feasible to 1e-9 agree to this

_confirmed: WeakKeyDictionary[Game, set[tuple[bytes, float]]] = WeakKeyDictionary()
"""The coalitions and gains that passed. The check of a nucleolus meets them again at each level."""


class UnauditedError(Exception):
    """The second search gave no verdict. The text says why."""


def rests_on_cuts(game: Game) -> bool:
    """Whether the game's own search relies on bounds (cuts) for the worths that it never solved."""
    return not game.enumerable and (game.program is not None or game.evaluations > 0)


def stops_short(game: Game) -> bool:
    """Whether the game's tolerance was asked for, and is more than its solver's noise."""
    noise = 2 * tolerances.ERROR_GROWTH * game.worth_error + _SOLVER_NOISE * game.size
    return rests_on_cuts(game) and game.tolerance > noise


def audit(game: Game, y: Floats, allowance: Floats, settled: Floats | None = None) -> Rows:
    """New coalitions, outside the span of `settled`, with an excess over allowance[|S|].

    There is none only if no such coalition exists. The game learns their worths. A worth that
    binds at y, and that the second MIP does not confirm, raises `UnauditedError`.
    """
    n = game.n
    program = game.program
    if n == 1 and not (program and program.is_linear):
        return Rows.join([], n)
    moves = None if settled is None else _null_space(settled)
    unit = max(game.size, float(np.abs(y).max())) or 1.0

    known = game.known_rows()

    def aggrieved(rows: Rows) -> Rows:
        if moves is not None:
            rows = rows.select(np.asarray((rows.members @ moves.T).any(axis=1)))
        new = rows.select(~np.isnan(rows.worths)).without(known)
        return game.worst_of(new, y, allowance)

    # An inferred program is not trusted where each coalition's own model can be solved instead.
    if game.program_is_inferred and (n <= MOST_LISTED or game.evaluations > game.n_constraints):
        try:
            return aggrieved(game.all_rows())
        except UnsupportedError as error:
            raise UnauditedError(f"a worth is out of reach ({error.cause})") from error
    if program is None:
        if n > MOST_LISTED:
            raise UnauditedError(f"this game has no second search beyond {MOST_LISTED} players")
        return aggrieved(game.all_rows())
    try:
        if program.is_linear:
            return _search(game, y, allowance, moves, unit)
        unrefuted = late_import(f"{__package__}._branch_and_bound").unrefuted
        for members in unrefuted(program, game.sign * y, allowance, unit, PATIENCE):
            found = aggrieved(Rows(members[None], game.lookup(members[None])))
            if len(found.worths):
                return found
    except (SolverError, UnsupportedError) as error:
        raise UnauditedError(f"the second search did not finish ({error.cause})") from error
    return Rows.join([], n)


def _search(game: Game, y: Floats, allowance: Floats, moves: Floats | None, unit: float) -> Rows:
    """The MIP only names coalitions. One that passed through its tolerances is excluded."""
    from ._second_mip import SecondMip  # HiGHS is slow to import

    known = game.known_rows()
    # First confirm the worths that the answer may rest on.
    over = game.excesses(known, y) - allowance[known.members.sum(axis=1)]
    binding = known.select(over >= -2 * game.tolerance - _BINDING * unit)
    everyone = Rows(np.ones((1, game.n), bool), np.array([game.total]))
    _confirm(game, Rows.join([everyone, binding], game.n), unit)
    if game.n == 1:
        return Rows.join([], game.n)

    # Then ask for an aggrieved coalition, until one is real or none is left.
    program = game.program
    mip = SecondMip(program, unit, PATIENCE)
    mip.charge(game.sign * y, allowance)
    if moves is not None:
        mip.require_a_move(moves)
    for members in known.members[over > 0]:
        mip.exclude(members)
    for _ in range(_MOST_LOOSE if game.program_is_inferred else 20 + game.n):
        if (members := mip.best()) is None:
            return Rows.join([], game.n)
        rows = Rows(members[None], game.lookup(members[None]))
        if game.sign * (rows.worths[0] - members @ y) > allowance[members.sum()]:
            return rows
        if game.program is not program:
            raise UnauditedError("a coalition's own model has refuted the inferred one")
        _confirm(game, rows, unit)
        mip.exclude(members)
    if game.program_is_inferred:
        raise UnauditedError("the inferred model is too loose for one MIP")
    raise UnauditedError("the model is too badly scaled for one MIP")


def _confirm(game: Game, rows: Rows, unit: float) -> None:
    """Solve each of these worths again. That of an infeasible coalition is NaN."""
    from ._second_mip import SecondMip

    mip = None
    passed = _confirmed.setdefault(game, set())
    margin = _SAME_OPTIMUM * unit + tolerances.ERROR_GROWTH * game.worth_error
    gains = np.where(np.isnan(rows.worths), -np.inf, game.sign * rows.worths)
    for members, gain in zip(rows.members, gains.tolist(), strict=True):
        if (members.tobytes(), gain) in passed:
            continue
        mip = mip or SecondMip(game.program, unit, PATIENCE)
        second = mip.gain_of(members)
        if game.program_is_inferred and second > gain:  # it is a relaxation
            second = gain
        if not np.isclose(second, gain, _SAME_OPTIMUM, margin):
            raise UnauditedError(
                f"the game gives {braces(game.roster.coalition(members))} a worth of "
                f"{game.sign * gain + 0.0:.12g}, and a second solve {game.sign * second + 0.0:.12g}"
            )
        passed.add((members.tobytes(), gain))


def _null_space(rows: Floats) -> Floats:
    """A basis of whole vectors for the side payments that leave these coalitions' totals alone."""
    # Gaussian elimination in fractions, and then each vector is cleared of its denominators.
    basis = np.eye(rows.shape[1], dtype=int).astype(object) * Fraction(1)
    for row in rows.astype(int).astype(object):
        change = basis @ row
        if len(moved := np.flatnonzero(change)):
            k = moved[0]
            basis = np.delete(basis - np.outer(change / change[k], basis[k]), k, 0)
    whole = [vector * lcm(*(entry.denominator for entry in vector)) for vector in basis]
    return np.array(whole, float).reshape(-1, rows.shape[1])
