"""Constraint reduction: the rows that the core can do without.

The core is {y : y(N) = v(N), and y(S) ≥ v(S) for S ≠ ∅, N}; for costs, turn each inequality. The
row of T is redundant if the other rows imply it, which is when v(T) is at most the optimum of

    minimise    y(T)
    subject to  y(N) = v(N)
                y(S) ≥ v(S)   for each kept S ≠ T

Three stages find such rows, from the cheapest to the dearest:

1. Inessential coalitions (Huberman, 1980): T splits into parts that are worth v(T) or more.
2. Bound propagation: the rows N∖{i} cap each yᵢ, and the caps outside T leave v(T) for T.
3. The program above, for each row that is left. It is posed as a feasibility problem, with the row
   of T reversed, whose Farkas certificate proves the row redundant.

Each stage drops a row only on the strength of rows that are still kept. That keeps flat cores
right, where rows imply one another. An empty core loses nothing, since every row may then bear
on the least core.
"""

from collections.abc import Callable, Iterator
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from coreproj._base import Coalition, EmptyCoreError, Floats, Members, require_memory, tolerances
from coreproj.games import Game, ListedGame, Rows, pack
from coreproj.kernels import members_of, popcount

from ._chebyshev_lp import ChebyshevProblem
from ._least_core_lp import normal_lengths
from ._problem import CoreProblem
from ._projection_qp import ProjectionProblem
from ._results._solution import Solution

Reason = Literal["inessential", "redundant"]
Solve = Callable[[CoreProblem], Solution]
Verdicts = NDArray[np.uint8]
"""One for each row, in the order of `Game.rows`."""

_KEPT = 0
_INESSENTIAL = 1
_REDUNDANT = 2
_REASONS: dict[int, Reason] = {_INESSENTIAL: "inessential", _REDUNDANT: "redundant"}
_ALL_SPLITS_UP_TO = 16  # players; trying every split takes 3ⁿ steps
_SPLITS_PER_BATCH = 1 << 18  # keeps the temporary arrays to a few megabytes
_REVERSAL_DEPTH = 1e-9
"""Of the game's scale: how far past a row its reverse lies. No solve takes that for rounding."""


class ReducedGame(ListedGame):
    """A game with the same core and fewer rows.

    It keeps hold of the original, which answers whatever the dropped rows affect: the Shapley
    value, a positive ε, the nucleolus and the worth of a dropped coalition.

    Attributes:
        dropped: The number of rows dropped for each reason. An "inessential" coalition does as
            well by splitting up. A "redundant" row follows from the others and the total.
        minimal: Whether every remaining row was tested, and found to be needed.
        note: Why it is not minimal, if it is not.
    """

    def __init__(self, original: Game, verdicts: Verdicts, note: str) -> None:
        kept = _kept_rows(original, verdicts)
        super().__init__(
            pack(kept.members), kept.worths, original.roster, original.total, original.kind
        )
        self._original = original
        self._verdicts = verdicts
        self.inherit_scale(original)
        self.complete = original.complete
        self.dropped: dict[str, int] = {
            name: int((verdicts == code).sum()) for code, name in _REASONS.items()
        }
        self.minimal = not note
        self.note = note

    @property
    def has_bounded_core(self) -> bool:
        """As in the original game."""
        return self._original.has_bounded_core

    def __repr__(self) -> str:
        dropped = " and ".join(f"{count:,} {reason}" for reason, count in self.dropped.items())
        kept = f"{self.n_constraints:,} of {len(self._verdicts):,} rows kept; {dropped} dropped"
        return f"{super().__repr__()[:-1]}: {kept}. {self.note}".rstrip() + ">"

    @property
    def assumptions(self) -> tuple[str, ...]:
        """Those of the original. The dropped rows are proved to follow from the others."""
        return self._original.assumptions

    @property
    def unreduced(self) -> Game:
        """The game before any row was dropped."""
        return self._original

    def lookup(self, members: Members) -> Floats:
        """Worths from the original game, so dropped coalitions have theirs too.

        Args:
            members: A row of membership for each coalition.

        Returns:
            A worth for each row, or NaN where the original lists none.
        """
        return self._original.lookup(members)

    def dropped_coalitions(self) -> Iterator[tuple[Coalition, Reason]]:
        """List what was dropped.

        Yields:
            Each coalition, with the reason: "inessential" or "redundant".
        """
        for rows, verdicts in _with_verdicts(self._original, self._verdicts):
            for row in np.flatnonzero(verdicts):
                yield self.roster.coalition(rows.members[row]), _REASONS[verdicts[row]]


def reduced(game: Game, solve: Solve, max_tests: int) -> ReducedGame:
    """Drop what the core does not need. The last stage takes up to two solves a row."""
    game = game.unreduced
    game.rows()  # refuses a game that cannot list them
    require_memory(
        (32 + 2 * game.n) * game.n_constraints,
        f"Reducing a game of {game.n} players",
        "Solve it as it is: the solvers take in only the rows that they need.",
    )
    verdicts = np.zeros(game.n_constraints, np.uint8)
    # Find a core point, taking the worths as exact.
    strict = _with_rows(game, game.all_rows()) if game.tolerance else game
    try:
        inside = solve(ProjectionProblem(strict, np.zeros(game.n))).allocation
    except EmptyCoreError:
        return ReducedGame(game, verdicts, "The core is empty, so every row may matter.")
    # From the centre, the nearest rows are likeliest to be facets.
    if game.has_bounded_core and game.n > 1:
        inside = solve(ChebyshevProblem(game)).allocation

    verdicts[_inessential(game)] = _INESSENTIAL
    _drop_rows_implied_by_caps(game, verdicts)
    left = np.flatnonzero(verdicts == _KEPT)
    if len(left) > max_tests:
        note = (
            f"Rows were not tested one by one, because there are more than max_tests={max_tests}."
        )
        return ReducedGame(game, verdicts, note)
    verdicts[left[~_irredundant(game, _kept_rows(game, verdicts), inside, solve)]] = _REDUNDANT
    return ReducedGame(game, verdicts, "")


def _redundancy_tol(game: Game) -> float:
    """A row that cuts off less is implied."""
    return tolerances.RESIDUE * game.floor + tolerances.DECIMAL_ROUNDING * game.scale


def _inessential(game: Game) -> NDArray[np.bool_]:
    """The rows whose coalition is worth no more than the parts of some split."""
    margin = _redundancy_tol(game)
    if game.table is not None:
        return _inessential_in_table(game.sign * game.table, game.n, margin)[1:-1]
    # In a list, the one split that is likely to be listed is into singletons.
    alone = game.lookup(np.eye(game.n, dtype=bool))
    found = [np.zeros(0, bool)]
    for members, worths in game.rows():
        splits = (members.sum(axis=1) > 1) & ~members[:, np.isnan(alone)].any(axis=1)
        found.append(splits & (game.sign * (worths - members @ np.nan_to_num(alone)) <= margin))
    return np.concatenate(found)


def _inessential_in_table(best: Floats, n: int, margin: float) -> NDArray[np.bool_]:
    """Works up by size, and turns `best` into what the kept rows guarantee each coalition."""
    found = np.zeros(len(best), bool)
    sizes = popcount(np.arange(len(best)))
    for size in range(2, n):
        # A split takes some of the members but the last, or in a large game just one member.
        choices = np.eye(size, dtype=bool)
        if n <= _ALL_SPLITS_UP_TO:
            choices = members_of(np.arange(1, 1 << (size - 1)), size)
        layer = np.flatnonzero(sizes == size)
        batches = 1 + len(layer) * len(choices) // _SPLITS_PER_BATCH
        for masks in np.array_split(layer, batches):
            # Each member's bit, and from those the mask of one part of each split.
            bits = 2.0 ** np.nonzero(members_of(masks, n))[1].reshape(-1, size)
            parts = (bits @ choices.T).astype(np.int64)
            split = (best[parts] + best[masks[:, None] - parts]).max(axis=1)
            found[masks] = best[masks] <= split + margin
            best[masks] = np.where(found[masks], split, best[masks])
    return found


def _drop_rows_implied_by_caps(game: Game, verdicts: Verdicts) -> None:
    """x(S) = v(N) − x(N∖S), and the kept rows N∖{i} cap what each outsider can get."""
    caps = np.full(game.n, np.nan)
    for rows, own in _with_verdicts(game, verdicts):
        members, worths = rows.select((own == _KEPT) & (rows.members.sum(axis=1) == game.n - 1))
        caps[members.argmin(axis=1)] = game.total - worths
    for (members, worths), own in _with_verdicts(game, verdicts):
        outside = ~members
        capped = (outside.sum(axis=1) > 1) & ~outside[:, np.isnan(caps)].any(axis=1)
        uncovered = game.sign * (worths - game.total + outside @ np.nan_to_num(caps))
        own[(own == _KEPT) & capped & (uncovered <= _redundancy_tol(game))] = _REDUNDANT


def _irredundant(game: Game, rows: Rows, inside: Floats, solve: Solve) -> NDArray[np.bool_]:
    """Which rows are needed. Add each that those so far do not imply, then test them again."""
    # Go by distance from the inner point, so that facets tend to come first.
    slack = game.sign * (rows.members @ inside - rows.worths)
    order = np.argsort(slack / normal_lengths(game.n)[rows.members.sum(axis=1)], kind="stable")
    needed = np.zeros(len(order), bool)
    for row in order:
        needed[row] = not _implied(game, rows, needed, row, inside, solve)
    # A row that was added early may follow from later ones.
    for row in order[needed[order]][::-1]:
        needed[row] = False
        needed[row] = not _implied(game, rows, needed, row, inside, solve)
    return needed


def _implied(
    game: Game, rows: Rows, others: NDArray[np.bool_], row: int, inside: Floats, solve: Solve
) -> bool:
    """Whether the `others` imply the row: no point meets them and violates it."""
    depth = _REVERSAL_DEPTH * (max(game.scale, np.abs(inside).max()) or 1.0)
    # Given the total, y(T) ≤ v(T) − depth is a row of the usual form for the complement of T.
    outsiders = ~rows.members[row]
    reverse = Rows(outsiders[None], game.total - rows.worths[[row]] + game.sign * depth)
    trial = _with_rows(game, Rows.join([rows.select(others), reverse], game.n))
    try:
        solve(ProjectionProblem(trial, inside))
    except EmptyCoreError as proof:
        # The certificate must use the reversed row, and still hold with no depth.
        weights = dict(zip(proof.collection, proof.weights, strict=True))
        weight = weights.get(game.roster.coalition(outsiders))
        return bool(weight and proof.shortfall >= weight * depth - _redundancy_tol(game))
    return False


def _with_rows(game: Game, rows: Rows) -> ListedGame:
    """The same players with these rows, and no tolerance for inexact worths."""
    listed = ListedGame(pack(rows.members), rows.worths, game.roster, game.total, game.kind)
    listed.inherit_scale(game)
    listed.tolerance = 0.0
    return listed


def _with_verdicts(game: Game, verdicts: Verdicts) -> Iterator[tuple[Rows, Verdicts]]:
    """Each block of the game's rows, with a writable view of its verdicts."""
    start = 0
    for rows in game.rows():
        yield rows, verdicts[start : start + len(rows.worths)]
        start += len(rows.worths)


def _kept_rows(game: Game, verdicts: Verdicts) -> Rows:
    parts = (rows.select(own == _KEPT) for rows, own in _with_verdicts(game, verdicts))
    return Rows.join(parts, game.n)
