"""Stable splits in whole units of money.

A split is stated as whole moves from a base, the rounded projection. Each coalition then needs a
whole number of units, so the search in `_lattice` sees small whole numbers, however large the
amounts. A small table gives all its rows at once. Any other game gives them as they are broken.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from math import floor
from typing import Any, NamedTuple

import numpy as np

from coreproj import kernels
from coreproj._base import (
    Coalition,
    Floats,
    InputError,
    Members,
    Option,
    RoundingError,
    tolerances,
)
from coreproj.formulations import CoreProblem, Solution, coalition_rows
from coreproj.games import Rows

from .._general_qp._lazy_core import LazyCore
from .._interface import Options
from ._lattice import LatticeSearch, Target, relax, round_to_total, search_stopped
from ._lattice_mip import Budget, OutOfWorkError, finish_by_mip

_SMALL_TABLE = 10  # players: up to here, one product with all the rows costs less than a scan
_MOST_NODES = 200  # of branch and bound: about the time of one MIP
_WORK_FOR_NEAREST = 200_000  # rows and nodes of the MIPs that seek the nearest split
_WORK_FOR_LEAST = 6000  # and of those that seek a least excess: a few seconds
_FARTHEST = 2.0**46  # units: beyond this, sums of a target's entries are not exact
_LEAST_TIE = 1e-7  # units²: covers the error that a solve leaves in a point of everyday size
_MOST_TIE = 1e-2  # units²: a greater difference in distance counts, however large the point
_LEVEL_TOL = 1e-6  # units: excesses that differ by less are equal
_MOST_NOISE = 0.45  # units: with more error in a sum, neighbouring counts cannot be told apart


class WholeSplit(NamedTuple):
    """`excess` is None if the split meets the ε that was asked for."""

    counts: list[int]
    excess: float | None
    proved: bool


def largest_remainders(shares: list[Fraction], total: int) -> list[int]:
    """The whole numbers with this total that are nearest to the shares. Ties go to the first."""
    gap = (total - sum(shares)) / len(shares)
    counts = [floor(share + gap) for share in shares]
    order = sorted(range(len(shares)), key=lambda i: counts[i] - shares[i])
    for i in order[: total - sum(counts)]:
        counts[i] += 1
    return counts


class WholeUnits:
    """The splits of `total` units within a problem's bounds. `exact` solves it without rounding.

    Row k reads normalₖ·moves ≥ needₖ − level, with the level an excess in units.
    """

    def __init__(
        self, problem: CoreProblem, exact: Solution, unit: Fraction, total: int, options: Options
    ) -> None:
        game = problem.game.unreduced
        self._game = game
        self._unit = unit
        self._step = float(unit)
        self._options = options
        self._asked = problem.epsilon / self._step
        shares = exact.allocation / self._step
        size = sum(map(abs, shares.tolist()))
        if not tolerances.SUM_ROUNDING * size <= _MOST_NOISE:
            raise InputError(
                f"A unit of {self._step:g} is finer than amounts of "
                f"{np.abs(exact.allocation).sum():.3g} can be held.",
                ("Use a larger ", Option("unit"), "."),
            )
        self._noise = tolerances.SUM_ROUNDING * size + game.worth_error / self._step
        order = _label_order(game.players)
        self._base = round_to_total(shares, total, _LEAST_TIE, order)
        self._bounds = self._fit_bounds(problem, total, order)
        self._target = _target(problem.point / self._step, self._base, order)
        self._has_all_rows = game.table is not None and game.n <= _SMALL_TABLE
        if game.table is not None and self._has_all_rows:
            members, normals = _all_coalitions(game.n, game.sign)
            self._hold(Rows(members, game.table[1:-1]), normals)
        else:
            first = LazyCore(game, 0.0).held
            active = coalition_rows(exact.support, game.sign)[0].without(first)
            self._hold(Rows.join([first, active], game.n))
        self._may_be_empty = exact.epsilon > problem.epsilon

    def best(self, break_ties: bool) -> WholeSplit:
        """The nearest split that meets the problem's ε, or else one of least excess.

        With `break_ties`, the latter is the nearest of its kind.
        """
        level = self._lowest_level() if self._may_be_empty else self._asked
        moves, proved = self._search(level, Budget(_WORK_FOR_NEAREST))
        if moves is None:
            moves, level, is_least = self.least_aggrieved(level)
            proved = proved and is_least
            if break_ties and is_least:
                nearest, is_nearest = self._search(level, Budget(_WORK_FOR_NEAREST))
                moves = moves if nearest is None else nearest
                proved = proved and is_nearest
        counts = list(map(int, (self._base + moves).tolist()))
        excess = self._stated_excess(moves) if level > self._asked else None
        return WholeSplit(counts, excess, proved)

    def least_aggrieved(self, too_low: float) -> tuple[Floats, float, bool]:
        """Moves whose greatest excess is least, that level, and whether it is proved least.

        The proof can take exponential time, as in a core of one point, so the work is limited.
        """
        budget = Budget(_WORK_FOR_LEAST)
        best = 0 * self._base
        least = self._level_of(best, too_low)
        # Asking for any better split keeps the rows whole, which a variable for ε would not.
        while (level := least - _LEVEL_TOL - 2 * self._tolerance(least)) > too_low:
            moves, proved = self._search(level, budget, any_point=True)
            if moves is None:
                return best, least, proved
            best = moves
            least = self._level_of(best, too_low)
        return best, least, True

    def in_money(self, counts: list[int]) -> Floats:
        """Each amount as the nearest float. Python divides whole numbers with one rounding."""
        numerator, denominator = self._unit.as_integer_ratio()
        return np.array([count * numerator / denominator for count in counts])

    def _fit_bounds(
        self, problem: CoreProblem, total: int, order: list[int]
    ) -> tuple[Floats, Floats] | None:
        """Move the base within the bounds, and give them as rows on the moves."""
        if problem.lower is None or problem.upper is None:
            return None
        sides = np.array([problem.lower, -problem.upper]) / self._step
        # Round each bound inwards to whole units, unless only its own rounding passes one.
        sides = np.ceil(sides * (1 - tolerances.DECIMAL_ROUNDING * np.sign(sides)) - _LEAST_TIE)
        lower = sides[0]
        upper = -sides[1]
        if (lower > upper).any() or not lower.sum() <= total <= upper.sum():
            raise RoundingError(
                f"No split in multiples of {self._step:g} is within the bounds.",
                ("Use a finer unit, or wider ", Option("bounds"), "."),
            )
        base = self._base.clip(lower, upper)
        for i in order:
            base[i] = min(max(base[i] + total - base.sum(), lower[i]), upper[i])
        self._base = base
        normals = np.vstack([np.eye(len(base)), -np.eye(len(base))])
        needs = np.concatenate([lower - base, base - upper])
        return normals[np.isfinite(needs)], needs[np.isfinite(needs)]

    def _hold(self, rows: Rows, normals: Floats | None = None) -> None:
        sign = self._game.sign
        self._rows = rows
        self._normals = sign * rows.members if normals is None else normals
        needs = rows.worths / (sign * self._step) - self._normals @ self._base
        self._needs = np.maximum(needs, -1 / tolerances.ULP)  # an infinite cost never binds

    def _with_bounds(self, needs: Floats) -> tuple[Floats, Floats]:
        if self._bounds is None:
            return self._normals, needs
        return np.vstack([self._normals, self._bounds[0]]), np.append(needs, self._bounds[1])

    def _tolerance(self, level: float) -> float:
        """How far an excess may pass this level through rounding alone."""
        return (self._noise + tolerances.DECIMAL_ROUNDING * abs(level)) / 2

    def _search(
        self, level: float, budget: Budget, any_point: bool = False
    ) -> tuple[Floats | None, bool]:
        """The nearest moves with no excess above the level, or None; and if that is proved."""
        target = self._target._replace(point=0 * self._base) if any_point else self._target
        while True:
            A, b = self._with_bounds(np.ceil(self._needs - (level + self._tolerance(level))))
            search = LatticeSearch(A, b, target)
            proved = True
            if not search.branch_and_bound(_MOST_NODES, any_point, self._options.time_left):
                try:
                    finish_by_mip(search, any_point, budget, self._options)
                except OutOfWorkError:
                    proved = False
            if search.best is None or not self._finds_new_rows(search.best, level):
                return search.best, proved

    def _finds_new_rows(self, moves: Floats, level: float) -> bool:
        """Whether a split that meets the rows held leaves others above the level. Keeps them."""
        if self._has_all_rows:
            return False
        game = self._game
        allowance = np.full(game.n + 1, (level + 2 * self._tolerance(level)) * self._step)
        allowance[[0, -1]] = np.inf
        split = self.in_money([int(count) for count in self._base + moves])
        found = game.aggrieved(split, allowance, self._options.time_left)
        if not len(found.worths):
            return False
        new = found.without(self._rows)
        if not len(new.worths):
            raise search_stopped()
        self._hold(Rows.join([self._rows, new], game.n))
        return True

    def _lowest_level(self) -> float:
        """A level, from the one asked for, below which no split's greatest excess can be."""
        A, b = self._with_bounds(self._needs - self._asked)
        widths = (np.arange(len(b)) < len(self._needs)).astype(float)
        relaxed = relax(A, b, 0 * self._base, widths)
        margin = _LEVEL_TOL + self._tolerance(self._asked)
        if relaxed is None or relaxed.rise <= margin:
            return self._asked
        level = self._asked + relaxed.rise - margin
        if not self._has_all_rows:
            return level
        # An excess is a need less a whole number. With whole worths, this gives ⌈ε⌉.
        return level + float(((self._needs - level) % 1).min())

    def _level_of(self, moves: Floats, at_least: float) -> float:
        """The greatest excess in units, or `at_least` if that is more."""
        while True:
            level = float((self._needs - self._normals @ moves).max(initial=at_least))
            if not self._finds_new_rows(moves, level):
                return level

    def _stated_excess(self, moves: Floats) -> float:
        """The greatest excess in money, exactly. A worth counts as it is written."""
        worst = int((self._needs - self._normals @ moves).argmax())
        paid = int(self._rows.members[worst] @ (self._base + moves)) * self._unit
        worth = Fraction(repr(float(self._rows.worths[worst])))
        return self._game.sign * float(worth - paid) + 0.0


def _target(shares: Floats, base: Floats, order: list[int]) -> Target:
    """The point as moves from the base. Ties are as wide as the rounding of the point itself."""
    tie = 2 * tolerances.DECIMAL_ROUNDING * max(map(abs, shares.tolist()))
    moves = shares - base
    if tie > 2 * tolerances.DECIMAL_ROUNDING * _FARTHEST:
        # A nearer point on the same ray has the same projection.
        moves -= np.median(moves)
        moves /= max(1.0, np.abs(moves).max() / _FARTHEST)
    return Target(moves, min(max(tie, _LEAST_TIE), _MOST_TIE), order)


def _label_order(players: Coalition) -> list[int]:
    """Positions by label. Numbers go by size, and text by code point; others by `repr`."""
    labels: Sequence[Any] = players
    is_text = set(map(type, players)) == {str}
    if not is_text and not all(isinstance(label, int | float) for label in players):
        labels = [label if isinstance(label, str) else f"\0{label!r}" for label in players]
    return sorted(range(len(labels)), key=labels.__getitem__)


@cache
def _all_coalitions(n: int, sign: float) -> tuple[Members, Floats]:
    """The proper coalitions in binary order, and their normals."""
    members = kernels.members_of(np.arange(1, (1 << n) - 1), n)
    return members, sign * members
