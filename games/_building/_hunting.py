"""The search for coalitions that object, when all there is to go by is a costly function.

Uniform draws nearly all hold half the players, and so miss most objections. This search shares
its calls among four sources: the proposals of a fitted model, local search by single flips, chains
of prefixes, and random draws. A source gets more of the next round if it found more of the
greatest excesses in the last, as in probability matching (Thierens, GECCO 2005).
It is a heuristic: what it finds is a lower bound on the worst excess.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from coreproj._base import Coalition, Floats, InputError, Members, Option, Point, braces
from coreproj._base.assumptions import NO_PROOF
from coreproj.kernels import members_of, packed_sums

from .._listed import ListedGame
from .._rows import is_proper, pack, unpack
from ._logistic_model import LogisticModel

if TYPE_CHECKING:
    from ._sampling import CoalitionSampler

_MOST_ROUNDS = 30  # each round costs a fit, and for a caller a solve
# The shares of a round that the model, flips, chains and draws get, whatever they found of late.
# The model's proposals also teach it, which earns no credit, so it has the most.
_FIXED_SHARES = np.array([0.5, 0.05, 0.05, 0.1])
_LEADERS = 0.2  # the share of a round's coalitions, by excess, that earn credit for their source
_MOST_MISSES = 5  # tries in a row with no new coalition, after which a source gives up its turn


class WorstExcess(NamedTuple):
    """The greatest excess that was met, and who has it. Another coalition may have more."""

    excess: float
    coalition: Coalition

    def __repr__(self) -> str:
        found = f"The worst excess is at least {self.excess:.6g}, met at {braces(self.coalition)}."
        return found if self.excess > 0 else f"{found} {NO_PROOF}"


def hunt_worst_excess(sampler: CoalitionSampler, x: Point, budget: int) -> WorstExcess:
    """The worst excess at x among the known coalitions, after at most `budget` further calls."""
    hunt = Hunt(sampler, budget)
    point = hunt.roster.vector(x, "the allocation")
    if not hunt.count:
        hunt.require(hunt.overhead + 1, "find an excess")
    with sampler.held_open():
        hunt.start()
        for calls in hunt.rounds(hunt.left):
            hunt.search(point, calls)
    return hunt.worst(point)


class Hunt:
    """A budget of calls, and the coalitions that are known. Points are in the user's sign."""

    def __init__(self, sampler: CoalitionSampler, budget: int) -> None:
        if isinstance(budget, bool) or not isinstance(budget, int | np.integer) or budget < 0:
            raise InputError(
                (Option("budget"), f" is {budget!r}."), "Give a whole number of calls, from 0."
            )
        self.roster = sampler._function.roster
        self.n = self.roster.n
        self._sampler = sampler
        self._budget = int(budget)
        self._limit = sampler.calls + self._budget
        self._sign = 1.0 if sampler._kind == "profit" else -1.0
        self._random = sampler._random.spawn(1)[0]
        self.overhead = sampler._known.calls_for_total()  # for the empty and the grand coalition
        known = sampler.known_rows()
        self._packed = pack(known.members)
        self._worths = known.worths
        self._seen = {row.tobytes() for row in self._packed}
        self._climbed: set[int] = set()  # the rows whose neighbours have been tried
        self._model = LogisticModel(self.n)
        self._sources = (self._follow_model, self._climb, self._follow_chain, self._draw)
        self._credit = np.full(len(self._sources), 1 / len(self._sources))

    @property
    def left(self) -> int:
        """The calls that may still be made."""
        return self._limit - self._sampler.calls

    @property
    def spent(self) -> int:
        """The calls that have been made."""
        return self._budget - self.left

    @property
    def count(self) -> int:
        """How many proper coalitions are known."""
        return len(self._worths)

    def calls_to_bound(self) -> int:
        """The calls after which every singleton is known, which bounds ε from below."""
        return self.overhead + len(self._unknown(np.eye(self.n, dtype=bool)))

    def require(self, calls: int, purpose: str) -> None:
        """Refuse a budget below `calls`."""
        if self._budget < calls:
            raise InputError(
                (Option("budget"), f" is {self._budget}, which is too small to {purpose}."),
                f"It needs {calls} calls, and many more for a good answer.",
            )

    def start(self) -> None:
        """Evaluate the singletons and their complements, or all coalitions if the budget allows."""
        if self._budget < self.overhead:
            return
        self._total()
        proper = (1 << self.n) - 2
        if proper - self.count <= self.left:
            self._evaluate(members_of(np.arange(1, proper + 1), self.n), self.left)
        alone = np.eye(self.n, dtype=bool)
        self._evaluate(np.vstack([alone, ~alone]), self.left)

    def rounds(self, calls: int) -> list[int]:
        """`calls`, split into rounds of n / 2 or more. Empty if every coalition is known."""
        if calls <= 0 or self.count == (1 << self.n) - 2:
            return []
        count = min(max(calls // (self.n // 2 + 1), 1), _MOST_ROUNDS)
        return [(calls + k) // count for k in range(count)]

    def game(self) -> ListedGame:
        """The game in which the known coalitions can object."""
        kind = self._sampler._kind
        return ListedGame(self._packed, self._worths, self.roster, self._total(), kind)

    def worst(self, x: Floats) -> WorstExcess:
        """The greatest excess at x among the known coalitions."""
        excesses = self._excesses(x)
        row = int(excesses.argmax())
        return WorstExcess(float(excesses[row]) + 0.0, self.roster.coalition(self._members(row)))

    def search(self, x: Floats, calls: int) -> None:
        """Spend one round of at most `calls` on coalitions that may object to x."""
        first = self.count
        end = first + min(calls, self.left)
        shares = _FIXED_SHARES + (1 - _FIXED_SHARES.sum()) * self._credit
        quotas = np.ceil((end - first) * shares).astype(int)
        ends = []
        for source, quota in zip(self._sources, quotas.tolist(), strict=True):
            # Draws come last, and take whatever the others could not use.
            stop = end if source == self._draw else min(self.count + quota, end)
            misses = 0
            while self.count < stop and misses < _MOST_MISSES:
                before = self.count
                source(x, stop - before)
                misses = 0 if self.count > before else misses + 1
            ends.append(self.count - first)
        if self.count > first:
            self._give_credit(self._excesses(x, first), ends)

    def _give_credit(self, excesses: Floats, ends: list[int]) -> None:
        """Credit each source by how often its coalitions were among the round's leaders."""
        is_leader = excesses >= np.quantile(excesses, 1 - _LEADERS)
        parts = np.split(is_leader, ends[:-1])
        rates = np.array([part.sum() / max(len(part), 1) for part in parts])
        self._credit = (self._credit + rates / rates.sum()) / 2

    def _follow_model(self, x: Floats, calls: int) -> None:
        self._model.fit(unpack(self._packed, self.n), self._sign * self._worths)
        # Many proposals are repeats, so ask for more than can be evaluated.
        self._evaluate(self._model.propose(self._sign * x, 2 * calls, self._random), calls)

    def _climb(self, x: Floats, calls: int) -> None:
        """Flip each player of the best coalition not yet tried, and then join the good flips."""
        excesses = self._excesses(x)
        untried = excesses.copy()
        untried[list(self._climbed)] = -np.inf
        row = int(untried.argmax())
        centre = self._members(row)
        flips = self._random.permutation(np.eye(self.n, dtype=bool))
        first = self.count
        self._evaluate(centre ^ flips, calls)
        if self.count - first < calls:
            self._climbed.add(row)

        # Apply the flips that raised the excess on top of each other, the best first.
        gains = self._excesses(x, first) - excesses[row]
        best_first = np.argsort(-gains)[: np.count_nonzero(gains > 0)]
        good_flips = unpack(self._packed[first + best_first], self.n) ^ centre
        self._evaluate(centre ^ np.logical_or.accumulate(good_flips), calls - len(gains))

    def _follow_chain(self, x: Floats, calls: int) -> None:
        """The prefixes of an order that tends to put the worst paid first."""
        # Each chain has its own level of noise. A second random key breaks ties.
        noise = x.std() * self._random.exponential() * self._random.normal(size=self.n)
        ties = self._random.random(self.n)
        places = np.lexsort((ties, self._sign * x + noise)).argsort()
        sizes = self._random.permutation(np.arange(1, self.n))
        self._evaluate(places < sizes[:, None], calls)

    def _draw(self, x: Floats, calls: int) -> None:
        """Plain draws and draws of a uniform size, half and half. They take no account of x."""
        plain = self._random.binomial(self.n, 0.5, calls)
        any_size = self._random.integers(1, self.n, calls)
        sizes = np.where(self._random.random(calls) < 0.5, plain, any_size)
        self._evaluate(self._random.permuted(np.arange(self.n) < sizes[:, None], axis=1), calls)

    def _evaluate(self, members: Members, calls: int) -> None:
        """Learn the worths of the first `calls` of these coalitions that are new."""
        new = self._unknown(members)[: min(calls, self.left)]
        if not len(new):
            return
        self._worths = np.concatenate([self._worths, self._sampler.worths(new)])
        packed = pack(new)
        self._packed = np.vstack([self._packed, packed])
        self._seen.update(row.tobytes() for row in packed)

    def _unknown(self, members: Members) -> Members:
        """The proper coalitions among these whose worths are not known, each once, in order."""
        proper = members[is_proper(members)]
        places = {row.tobytes(): place for place, row in enumerate(pack(proper))}
        return proper[[place for key, place in places.items() if key not in self._seen]]

    def _excesses(self, x: Floats, first: int = 0) -> Floats:
        """Of the known coalitions, from row `first` on."""
        if first == self.count:
            return np.empty(0)
        return self._sign * (self._worths[first:] - packed_sums(self._packed[first:], x))

    def _total(self) -> float:
        return float(self._sampler.worths(np.ones((1, self.n), bool))[0])

    def _members(self, row: int) -> Members:
        members: Members = unpack(self._packed[row : row + 1], self.n)[0]
        return members
