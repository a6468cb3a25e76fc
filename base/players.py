"""Between users' labels and the arrays that the solvers work on."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from functools import lru_cache
from numbers import Integral
from typing import Any

import numpy as np

from .checks import as_floats, first_unusable, unusable
from .errors import InputError, Option, abridge
from .types import Coalition, Floats, Members, Players

_PLAIN_LABELS = frozenset({str, int})
"""The usual types of label, which need no conversion."""
_PLAIN_GROUPS = frozenset({tuple, frozenset, list})
"""The usual types of coalition, which are never taken for one label."""


class Roster:
    """The players of a game, in order. A roster never changes, so games may share one."""

    def __init__(self, players: Players) -> None:
        # The test for an abstract class is slow, so rule out the usual types first.
        if not isinstance(players, (list, tuple, str)) and isinstance(players, Integral):
            if not 1 <= int(players) <= 10**7:
                raise InputError(
                    (Option("players"), f" is {players}."),
                    "A game needs from 1 to 10,000,000 players.",
                )
            players = range(players)
        try:
            self.labels: Coalition = tuple(in_order(players))
            if not _PLAIN_LABELS.issuperset(map(type, self.labels)):
                self.labels = tuple(map(_plain, self.labels))
            self.index = {label: i for i, label in enumerate(self.labels)}
        except TypeError:
            raise InputError(
                (Option("players"), f" is {players!r}."),
                "Give a count, or a list of names or numbers.",
            ) from None
        self.n = len(self.labels)
        if not self.n:
            raise InputError("There are no players.", "A game needs at least one player.")
        if len(self.index) < self.n:
            raise InputError(
                f"Player {_repeated(self.labels)!r} is repeated.", "Give each player its own label."
            )

    @staticmethod
    @lru_cache(maxsize=64)
    def numbered(n: int) -> "Roster":
        """The shared roster of the players 0 … n − 1, for the few players of a table."""
        return Roster(n)

    @classmethod
    def of_size(cls, players: Players | None, n: int, source: str) -> "Roster":
        """The roster for data that shows n players."""
        roster = cls(n if players is None else players)
        if roster.n != n:
            raise InputError(
                (f"{source} is for {n} players, but ", Option("players"), f" has {roster.n}."),
                "Make them agree.",
            )
        return roster

    def positions(self, coalition: Any) -> list[int]:
        """The indices of a coalition's members. One label alone stands for its singleton."""
        if isinstance(coalition, str):
            # "AB" is a player if one has that name, and otherwise the players A and B.
            lone = coalition in self.index or not set(coalition) <= self.index.keys()
        else:
            lone = not isinstance(coalition, Iterable)
        labels = [coalition] if lone else list(coalition)
        try:
            positions = [self.index[label] for label in labels]
        except (KeyError, TypeError):
            unknown = next(
                label
                for label in labels
                if not isinstance(label, Hashable) or label not in self.index
            )
            raise InputError(
                f"Unknown player {unknown!r} in {labels!r}.",
                f"The players are {abridge(map(repr, self.labels), self.n, 12)}.",
            ) from None
        if len(set(positions)) < len(positions):
            raise InputError(
                f"Player {_repeated(labels)!r} is repeated in {labels!r}.", "Name each player once."
            )
        return positions

    def masks(self, coalitions: Iterable[Any]) -> list[int]:
        """The bit mask of each coalition."""
        index = self.index
        masks = []
        for coalition in coalitions:
            mask = 0
            if type(coalition) in _PLAIN_GROUPS:
                try:
                    for label in coalition:
                        mask |= 1 << index[label]
                except (KeyError, TypeError):
                    mask = 0
            # `positions` reads every other form, and words the errors.
            if not mask or mask.bit_count() < len(coalition):
                mask = sum(1 << i for i in self.positions(coalition))
            masks.append(mask)
        return masks

    def members(self, coalitions: Iterable[Any]) -> Members:
        """One row of membership for each coalition."""
        if not isinstance(coalitions, Iterable):
            raise InputError(
                f"Expected a list of coalitions, not {coalitions!r}.",
                "Give a list of tuples of labels.",
            )
        positions = [self.positions(coalition) for coalition in coalitions]
        members = np.zeros((len(positions), self.n), dtype=bool)
        for row, columns in zip(members, positions, strict=True):
            row[columns] = True
        return members

    def coalition(self, row: Members) -> Coalition:
        return tuple(self.labels[i] for i in np.flatnonzero(row))

    def coalition_of_mask(self, mask: int) -> Coalition:
        return tuple(label for i, label in enumerate(self.labels) if mask >> i & 1)

    def vector(self, values: Any, what: str) -> Floats:
        """A private copy of one finite number per player, in player order."""
        vector = self.arrange(values, what)
        i = first_unusable(vector)
        if i is not None:
            raise unusable(f"The entry of {what} for player {self.labels[i]!r}", vector[i])
        return vector

    def arrange(self, values: Any, what: str, default: float | None = None) -> Floats:
        """A sequence, mapping, Series or result in player order. `default` fills gaps and None."""
        if is_result(values):
            return self.part_of(values, values.allocation, what, default)
        if isinstance(values, Mapping) or self._is_labelled_series(values):
            given = dict(
                zip(self.positions(values.keys()), (v for _, v in values.items()), strict=True)
            )
            absent = [repr(label) for i, label in enumerate(self.labels) if i not in given]
            if absent and default is None:
                raise InputError(
                    f"Player {abridge(absent, len(absent))} is missing from {what}.",
                    "Give a number for every player.",
                )
            values = [given.get(i) for i in range(self.n)]
        if default is not None and isinstance(values, list | tuple):
            values = [default if value is None else value for value in values]
        vector = as_floats(values, what)
        if vector.shape != (self.n,):
            found = f"{len(vector)} entries" if vector.ndim == 1 else f"shape {vector.shape}"
            raise InputError(
                f"The game has {self.n} players, but {what} has {found}.",
                "Give one number for each player.",
            )
        return vector.copy()

    def part_of(self, result: Any, values: Any, what: str, default: float | None = None) -> Floats:
        """One of a result's vectors, which follow that result's players, in our player order."""
        players = getattr(result, "players", None)
        if players is None or players is self.labels:
            return self.arrange(values, what, default)
        places = self.places_in(players, what)
        return Roster(players).arrange(values, what, default)[places]

    def places_in(self, players: Players, what: str) -> list[int]:
        """Where each of our players stands among those of a result, who must be the same."""
        theirs = Roster(players)
        strangers = [repr(label) for label in theirs.labels if label not in self.index]
        absent = [repr(label) for label in self.labels if label not in theirs.index]
        faults = []
        if strangers:
            faults.append(f"has {abridge(strangers, len(strangers))}, whom the game lacks")
        if absent:
            faults.append(f"lacks {abridge(absent, len(absent))}")
        if faults:
            raise InputError(
                f"The result given as {what} is for other players: it {', and '.join(faults)}.",
                "Give a result for the same players, or its numbers in this game's player order.",
            )
        return [theirs.index[label] for label in self.labels]

    def _is_labelled_series(self, values: Any) -> bool:
        if not (hasattr(values, "iloc") and getattr(values, "ndim", 0) == 1):
            return False
        # A Series that nobody labelled is a sequence, unless its index could be the players.
        unlabelled = list(values.index) == list(range(len(values)))
        return not unlabelled or any(isinstance(label, int) for label in self.labels)


def is_result(values: Any) -> bool:
    # A pandas object has an attribute for each label, and a player may be called "allocation".
    return hasattr(values, "allocation") and not hasattr(values, "keys")


def in_order(labels: Any) -> Any:
    """Sets are sorted, because their own order changes from run to run."""
    if not isinstance(labels, (set, frozenset)):
        return labels
    try:
        return sorted(labels)
    except TypeError:
        return sorted(labels, key=repr)


def _plain(label: Any) -> Any:
    return label.item() if isinstance(label, np.generic) else label


def _repeated(labels: Iterable[Any]) -> Any:
    return Counter(labels).most_common(1)[0][0]
