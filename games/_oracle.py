"""Games given by the user's own search for the most aggrieved coalition."""

import reprlib
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from coreproj._base import (
    Call,
    Floats,
    InputError,
    Kind,
    Members,
    Option,
    Poll,
    Roster,
    UnsupportedError,
    as_number,
    braces,
    tolerances,
)

from ._game import Game, size_of
from ._implicit import no_search_by_size, slope_of
from ._rows import Rows
from ._types import Oracle

_REMEMBERED = 200_000


class OracleGame(Game):
    """Remembers the worths that it has been told, to answer `worth` and to catch contradictions."""

    enumerable = False

    def __init__(
        self,
        oracle: Oracle,
        roster: Roster,
        total: float,
        kind: Kind,
        worth: Callable[[Any], float] | None = None,
    ) -> None:
        super().__init__(roster, as_number(total, "total"), kind)
        if not callable(oracle):
            raise InputError(
                (Option("oracle"), f" has type {type(oracle).__name__}."),
                "It must be a function from x to [(coalition, worth), ...].",
            )
        self._oracle, self._worth = oracle, worth
        self._told: dict[bytes, float] = {}

    @cached_property
    def size(self) -> float:  # type: ignore[override]
        first = self.small_worths()
        return size_of(self.sign, self.total, first.min(initial=0), first.max(initial=0), first)

    def small_worths(self) -> Floats:
        return self._first_worths

    @cached_property
    def _first_worths(self) -> Floats:
        return self._ask(np.full(self.n, self.total / self.n)).worths if self.n > 1 else np.empty(0)

    def aggrieved(self, x: Floats, allowance: Floats, poll: Poll = None) -> Rows:
        slope = slope_of(allowance)
        if slope is None:
            raise no_search_by_size("an oracle")
        rows = self._ask(x + self.sign * slope) if self.n > 1 else Rows.join([], 1)
        return self.worst_of(rows, x, allowance)

    def lookup(self, members: Members) -> Floats:
        return np.array([self._told.get(np.packbits(row).tobytes(), np.nan) for row in members])

    def rows(self) -> Iterator[Rows]:
        raise UnsupportedError(
            "This needs every worth, and an oracle gives only the most aggrieved coalitions.",
            (
                "Use ",
                Call("project"),
                " or ",
                Call("least_core"),
                ", or build a table with ",
                Call("Game.from_function"),
                ".",
            ),
        )

    def _ask(self, x: Floats) -> Rows:
        at = f"at x = {np.array2string(x, threshold=12, precision=6)}"
        try:
            answer = self._oracle(x.copy())
            pairs = list(answer) if isinstance(answer, Iterable) else [answer]
        except Exception as error:
            raise InputError(
                f"The oracle raised {error!r} {at}.", "It must answer at any x."
            ) from error
        members, worths = np.zeros((len(pairs), self.n), bool), np.empty(len(pairs))
        for k, pair in enumerate(pairs):
            if not isinstance(pair, tuple | list) or len(pair) != 2:
                raise InputError(
                    f"The oracle returned {reprlib.repr(answer)}.",
                    "Return a list of pairs (coalition, worth).",
                )
            members[k, self.roster.positions(pair[0])] = True
            worths[k] = self._remember(members[k], pair[1])
        proper = members.any(axis=1) & ~members.all(axis=1)
        if not proper.any():
            raise InputError(
                f"The oracle named no coalition other than the empty and the grand one {at}.",
                "It must return one of greatest excess among the rest, even if it is content.",
            )
        return Rows(members, worths).select(np.flatnonzero(proper))

    def _remember(self, row: Members, given: Any) -> float:
        def name() -> str:
            return braces(self.roster.coalition(row))

        plain = isinstance(given, float) and abs(given) < 1e100
        worth = given if plain else as_number(given, f"the oracle's worth of {name()}")
        if len(self._told) > _REMEMBERED:
            self._told = {}
        if row.all() or not row.any():
            before = self.total if row.any() else 0.0
        else:
            before = self._told.setdefault(np.packbits(row).tobytes(), worth)
        if abs(worth - before) > tolerances.SAME_WORTH * max(
            abs(self.total), abs(worth), abs(before)
        ):
            raise InputError(
                f"The oracle gave {name()} the worth {worth:.15g}, where it was {before:.15g}, "
                "so no progress is possible.",
                "Give each coalition one worth.",
            )
        return before
