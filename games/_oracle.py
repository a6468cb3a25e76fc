"""Games given by the user's own search for the most aggrieved coalition.

A search with a cut-off names nobody where nobody is aggrieved. It can still be asked for an excess
above −d < 0. Take d from one player: only coalitions that hold that player can then be aggrieved,
and exactly those with such an excess are. So n more searches settle the question.
"""

import reprlib
from collections import Counter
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
    braces_in_full,
    tolerances,
)
from coreproj._base.allowance import slope_of
from coreproj._base.assumptions import ORACLE

from ._game import Game, size_of
from ._implicit import every_row, no_search_by_size, too_many_to_list
from ._listed import ListedGame
from ._rows import Rows, is_proper, pack
from ._types import Oracle

_REMEMBERED = 200_000  # worths; beyond that the older half goes, to bound the memory
_MOST_IMPROVEMENTS = 1000  # of one worth; more means that it depends on x
_MOST_LISTED = 22  # players: four million calls of `worth`
_TRIES = 3  # for a heuristic that falls short of what it found before
_ZERO_LEVEL = 1e-9  # of the amounts at stake: at a level this near 0, any aggrieved coalition does
_ORACLE_ACCURACY = 1e-4  # of the amounts at stake: the gap or cut-off that a user's MIP may have
_FIRST_DEPTH = 4  # times the amounts at stake: deep enough for almost any excess
_DEPTH_GROWTH = 1e3  # so that even a huge depth takes few rounds
_PLAINLY_USABLE = 1e100  # a float below this needs no further check
# Stored games have keys with the first player in the highest bit, and a list has it in the lowest.
_REVERSED = pack(np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1).view(bool))[:, 0]


class OracleGame(Game):
    """Remembers the most demanding worth of each coalition, and tries those before a search."""

    enumerable = False
    _unstored = ("_listed", "_improvements")

    def __init__(
        self,
        oracle: Oracle,
        roster: Roster,
        total: float,
        kind: Kind,
        worth: Callable[[Any], Any] | None = None,
    ) -> None:
        super().__init__(roster, as_number(total, "total"), kind)
        if not callable(oracle):
            raise InputError(
                (Option("oracle"), f" has type {type(oracle).__name__}."),
                "It must be a function from x to [(coalition, worth), ...].",
            )
        if worth is not None and not callable(worth):
            raise InputError(
                (Option("worth"), f" has type {type(worth).__name__}."),
                "It must be a function of a coalition.",
            )
        self._oracle = oracle
        self._worth = worth
        self._told = {}
        self._restore({})

    def _restore(self, fields: dict[str, Any]) -> None:
        super()._restore(fields)
        vars(self).setdefault("_worth", None)
        self._listed: Game | None = None
        self._improvements = Counter[bytes]()

    @cached_property
    def _told(self) -> dict[bytes, float]:
        """The worths that the oracle has given, by packed coalition.

        This is declared as a cache, so that a copy without its cached properties starts afresh.
        """
        return {}

    @property
    def assumptions(self) -> tuple[str, ...]:
        return (ORACLE,) if self.n > 1 else ()

    @cached_property
    def size(self) -> float:  # type: ignore[override]
        first = self.small_worths()
        return size_of(self.sign, self.total, first.min(initial=0), first.max(initial=0), first)

    def small_worths(self) -> Floats:
        return self._first_worths

    @cached_property
    def _first_worths(self) -> Floats:
        """The worths that the oracle names at the equal split. They set the game's scale."""
        return (
            self._call_oracle(np.full(self.n, self.total / self.n)).worths
            if self.n > 1
            else np.empty(0)
        )

    def aggrieved(self, x: Floats, allowance: Floats, poll: Poll = None) -> Rows:
        slope = slope_of(allowance)
        if slope is None:
            raise no_search_by_size("an oracle")
        found = self._known().aggrieved(x, allowance)
        if len(found.worths) or self.n == 1:
            return found
        # The allowance is level + slope·|S|. Fold the slope into the point, which leaves the
        # question whether any excess at `point` is above `level`.
        point = x + self.sign * slope
        level = float(allowance[1] - slope)
        unit = float(np.abs(point).sum()) + self.size
        if abs(level) <= tolerances.rounding(self.n) * abs(slope):
            level = 0.0
        for _ in range(_TRIES):
            answer = self._call_oracle(point)
            found = self.worst_of(answer, x, allowance)
            if len(found.worths) or abs(level) <= _ZERO_LEVEL * unit:
                break
            if not self._misses_known_excess(answer, point, _ORACLE_ACCURACY * unit):
                break
        else:
            raise UnsupportedError(
                "This needs the greatest excess, and the oracle passed over a coalition that is "
                "known to be worse off than any that it named.",
                (
                    "Make its search exact, or use ",
                    Call("project"),
                    " with ",
                    Option("epsilon", 0),
                    ", for which any aggrieved coalition will do.",
                ),
            )
        if len(answer.worths) or level >= 0:
            return found
        # The oracle named nobody, but an excess between `level` and 0 may lie below its cut-off.
        for answer in self._below_cut_off(point, -level, unit or 1.0, poll):
            found = self.worst_of(answer, x, allowance)
            if len(found.worths):
                break
        return found

    def _misses_known_excess(self, answer: Rows, x: Floats, margin: float) -> bool:
        """Whether a known coalition shows that the answer lacks the greatest excess at x."""
        claimed = self.excesses(answer, x).max() if len(answer.worths) else 0.0
        return len(self._known().aggrieved(x, np.full(self.n + 1, claimed + margin)).worths) > 0

    def _below_cut_off(self, x: Floats, depth: float, unit: float, poll: Poll) -> Iterator[Rows]:
        """Answers that hold an excess above −depth, if there is one. Nobody is aggrieved at x."""
        taken = 0.0
        while taken < depth:
            # A solve starts from a huge depth, which a user's solver could not take.
            taken = min(depth, _FIRST_DEPTH * unit + _DEPTH_GROWTH * taken)
            for player in np.argsort(-self.sign * x):
                if poll:
                    poll()
                short = x.copy()
                short[player] -= self.sign * (taken + _ORACLE_ACCURACY * unit)  # past the cut-off
                yield self._call_oracle(short)

    def known_rows(self) -> Rows:
        return Rows.join(self._known().rows(), self.n)

    def _known(self) -> Game:
        """The remembered worths as a list, which is built again after each change."""
        known = self._listed
        if known is None:
            told = self._told.copy()
            keys = np.frombuffer(b"".join(told), np.uint8).reshape(-1, (self.n + 7) // 8)
            packed = _REVERSED[keys]
            worths = np.fromiter(told.values(), float, len(told))
            known = ListedGame(packed, worths, self.roster, self.total, self.kind)
            self._listed = known
        return known

    def lookup(self, members: Members) -> Floats:
        return np.array([self._worth_so_far(row) for row in members])

    def rows(self) -> Iterator[Rows]:
        if self._worth is None:
            raise UnsupportedError(
                "This needs every worth, and an oracle gives only the most aggrieved coalitions.",
                (
                    "Use ",
                    Call("project"),
                    " or ",
                    Call("least_core"),
                    ". Or give the game ",
                    Option("worth"),
                    ", for a table or for ",
                    Call("sampled_shapley"),
                    ".",
                ),
            )
        if self.n > _MOST_LISTED:
            raise too_many_to_list(self.n, _MOST_LISTED)
        return every_row(self)

    def outside_span(self, free: Floats) -> Game:
        if self._worth is None or self.n > _MOST_LISTED:
            return super().outside_span(free)
        return self.tabulate().outside_span(free)

    def _call_oracle(self, x: Floats) -> Rows:
        """The proper coalitions that the oracle names at x, checked and remembered."""

        def at() -> str:
            return f"at x = {np.array2string(x, threshold=12, precision=6)}"

        try:
            answer = self._oracle(x.copy())
            if answer is None:
                pairs = []
            elif isinstance(answer, Iterable):
                pairs = list(answer)
            else:
                pairs = [answer]  # refused below
        except Exception as error:
            raise InputError(
                f"The oracle raised {error!r} {at()}.", "It must answer at any x."
            ) from error
        members = np.zeros((len(pairs), self.n), bool)
        worths = np.empty(len(pairs))
        for k, pair in enumerate(pairs):
            if not isinstance(pair, tuple | list) or len(pair) != 2:
                raise InputError(
                    f"The oracle returned {reprlib.repr(answer)}.",
                    "Return a list of pairs (coalition, worth).",
                )
            members[k, self.roster.positions(pair[0])] = True
            worths[k] = self._record_answer(members[k], pair[1])
        proper = is_proper(members)
        if pairs and not proper.any():
            raise InputError(
                f"The oracle named no coalition other than the empty and the grand one {at()}.",
                "It must return one of greatest excess among the rest, or nothing if none of "
                "those is aggrieved.",
            )
        return Rows(members, worths).select(np.flatnonzero(proper))

    def _worth_so_far(self, row: Members) -> float:
        """The worth so far, or NaN."""
        if not row.any():
            return 0.0
        if row.all():
            return self.total
        key = np.packbits(row).tobytes()
        worth = self._told.get(key)
        if worth is not None:
            return worth
        if self._worth is None:
            return np.nan
        coalition = self.roster.coalition(row)
        try:
            given = self._worth(coalition)
        except Exception as error:
            raise InputError(
                (Option("worth"), f" raised {error!r} for {braces_in_full(coalition)}."),
                "It must give a number for any coalition.",
            ) from error
        return self._store(key, as_number(given, f"the worth of {braces_in_full(coalition)}"))

    def _store(self, key: bytes, worth: float) -> float:
        if len(self._told) > _REMEMBERED:
            self._told = dict(list(self._told.items())[_REMEMBERED // 2 :])
        self._told[key] = worth
        self._listed = None
        return worth

    def _record_answer(self, row: Members, given: Any) -> float:
        """The more demanding of this worth and the one so far."""

        def name() -> str:
            return braces_in_full(self.roster.coalition(row))

        plain = isinstance(given, float) and abs(given) < _PLAINLY_USABLE
        worth = given if plain else as_number(given, f"the oracle's worth of {name()}")
        key = np.packbits(row).tobytes()
        before = self._worth_so_far(row)
        if np.isnan(before):
            return self._store(key, worth)
        same = tolerances.SAME_WORTH * max(abs(self.total), abs(worth), abs(before))
        if self.sign * (worth - before) <= same:
            return before
        if row.all() or not row.any():
            raise InputError(
                f"The oracle gave {name()} the worth {worth:.15g}, where it is {before:.15g}.",
                ("The empty coalition is worth 0, and the grand one ", Option("total"), "."),
            )
        self._improvements[key] += 1
        if self._improvements[key] > _MOST_IMPROVEMENTS:
            raise InputError(
                f"The oracle has changed the worth of {name()} {_MOST_IMPROVEMENTS:,} times, now "
                f"to {worth:.15g}, so no progress is possible.",
                "Return the coalition's worth, which does not depend on x, and not its excess.",
            )
        return self._store(key, worth)
