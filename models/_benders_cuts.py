"""The least of the cuts, which lies above the gain of every coalition, and the search of it."""

from collections.abc import Callable, Iterator

import numpy as np

from coreproj import kernels
from coreproj._base import Floats, Members, tolerances
from coreproj._base.allowance import slope_of

# starts of a local search
_RECENT = 3
_FRESH = 2
_TOWARDS_X = 0.01  # of the way from the grand coalition's prices
_WORK = 1 << 23  # rows × players × nodes between two looks at the clock


class Envelope:
    """`cuts` and `limits` have the rows of each `Outcome`. They depend on neither x nor ε."""

    def __init__(self, limits: Floats) -> None:
        self.n = limits.shape[1] - 1
        self.cuts: Floats = np.empty((0, self.n + 1))
        self.limits = limits
        self.searches = 0
        """`searches` seeds the next one. NumPy 1 could not load a generator that NumPy 2 stored."""
        self.recent: Members = np.empty((0, self.n), bool)
        """Where the last local search ended."""
        self.passed: Members = np.empty((0, self.n), bool)
        """Solved coalitions that no cut clears. A search passes over them."""

    def at(self, members: Members) -> Floats:
        """Its value at each coalition: −∞ if a limit shows that one infeasible."""
        values = np.min(values_of(self.cuts, members), axis=1, initial=np.inf)
        if len(self.limits):
            values[(values_of(self._with_room(self.limits), members) < 0).any(axis=1)] = -np.inf
        return np.asarray(values)

    def less(self, paid: Floats, weight: float) -> Floats:
        """The cuts less the payments, above the limits scaled to `weight`."""
        rows = self.cuts - np.append(paid, 0.0)
        return (
            np.vstack([rows, weight * self._with_room(self.limits)]) if len(self.limits) else rows
        )

    @staticmethod
    def _with_room(limits: Floats) -> Floats:
        sizes = np.abs(limits).sum(axis=1, keepdims=True)
        scaled = limits / np.where(sizes, sizes, 1)
        scaled[:, -1] += tolerances.FEASIBLE
        return np.asarray(scaled)


def values_of(rows: Floats, members: Members) -> Floats:
    """Each row's value at each coalition, with a column for each row."""
    return np.asarray(members @ rows[..., :-1].T + rows[..., -1])


class Search:
    """For coalitions whose envelope, less their payment, passes allowance[|T|].

    The caller solves each suspect before it asks for the next. That adds a cut, which may clear
    many more. `moves` is as in the kernel.
    """

    def __init__(
        self,
        envelope: Envelope,
        paid: Floats,
        allowance: Floats,
        moves: Floats,
        poll: Callable[[], object],
    ) -> None:
        self._envelope = envelope
        self._paid = paid
        self._allowance = allowance
        self._moves = moves
        self.poll = poll

    @property
    def bound(self) -> float:
        """The most by which any excess can pass the least allowance, by the best single cut."""
        rows = self._envelope.cuts - np.append(self._paid, 0.0)
        peaks = rows[:, :-1].clip(0).sum(axis=1) + rows[:, -1]
        return float(peaks.min(initial=np.inf) - self._allowance.min())

    def relaxed_bound(self) -> float:
        """The same by the best mixture of cuts, which takes a linear program."""
        envelope = self._envelope
        n = self._envelope.n
        rows = envelope.cuts - np.append(self._paid, self._allowance.min())
        unit = float(np.abs(rows[:, :n]).max(initial=0))
        if not unit:
            return self.bound
        path = np.zeros(n + 1, np.intc)
        return (
            unit * kernels.branch_and_bound(rows / unit, path, 1, envelope.passed, self._moves)[2]
        )

    def local(self) -> Iterator[Members]:
        """Suspects from flipping players, until that finds none.

        The grand coalition's prices lie in or near the core. A coalition that is aggrieved even
        close to them is likelier to bind in the end, so those come first (in-out separation).
        """
        n = self._envelope.n
        envelope = self._envelope
        for share in (_TOWARDS_X, 1.0) if len(envelope.cuts) else (1.0,):
            paid = self._paid
            allowance = share * self._allowance
            if share < 1:
                paid = share * paid + (1 - share) * (envelope.cuts[0, :n] + envelope.cuts[0, n] / n)
            while self.bound > 0:
                self.poll()
                draws = np.random.default_rng(envelope.searches).random((_FRESH, n + 1))
                envelope.searches += 1
                fresh = draws[:, :n] < draws[:, n:]
                greedy = envelope.cuts[[0, -1], :n] > paid if len(envelope.cuts) else fresh
                best = self._climb(
                    np.concatenate([envelope.recent, greedy, fresh]), paid, allowance
                )
                if best is None or (share < 1 and self._over(best[None])[0] <= 0):
                    break
                yield best

    def exact(self) -> Iterator[Members]:
        """Suspects from branch and bound, until none is left."""
        n = self._envelope.n
        allowance = self._allowance
        slope = slope_of(self._allowance)
        if slope is not None:
            yield from self._branch(slope, allowance[1] - slope, 1, n - 1)
            return
        for size in range(1, n):
            yield from self._branch(0.0, allowance[size], size, size)

    def _climb(self, starts: Members, paid: Floats, allowance: Floats) -> Members | None:
        envelope = self._envelope
        n = self._envelope.n
        if len(envelope.limits) or not len(envelope.cuts):
            # A limit must outweigh any gain, even where it is only just met.
            span = np.abs(envelope.cuts).sum(axis=1).max(initial=0) + np.abs(paid).sum()
            span = 2 * (span + np.abs(allowance[1:-1]).max()) or 1.0
            rows = envelope.less(paid, 2 * span / tolerances.FEASIBLE)
            rows = np.vstack([rows, np.append(-paid, span)])
        else:
            rows = envelope.less(paid, 0.0)
        found, scores = kernels.tabu_search(
            rows, allowance, starts, 8 + n // 4, envelope.passed, self._moves
        )
        order = np.argsort(-scores, kind="stable")
        envelope.recent = found[order[:_RECENT]]
        return found[order[0]] if scores[order[0]] > 0 else None

    def _branch(self, slope: float, base: float, fewest: int, most: int) -> Iterator[Members]:
        envelope = self._envelope
        n = self._envelope.n
        path = np.zeros(n + 1, np.intc)
        cuts = envelope.cuts
        room = np.append(np.zeros(n), tolerances.ROUGH)
        sizes = np.array([[*[1] * n, -fewest], [*[-1] * n, most]]) + room
        while True:
            self.poll()
            if not np.array_equal(envelope.cuts[: len(cuts)], cuts):
                path[0] = 0  # a cut was withdrawn, so what it ruled out is open again
            cuts = envelope.cuts
            unit = float(np.abs(cuts[:, :n] - self._paid - slope).max(initial=0)) or 1.0
            rows = envelope.less(self._paid + slope, n * unit) / unit
            rows[: len(cuts), n] -= base / unit
            rows = np.vstack([rows[rows[:, :n].clip(max=0).sum(axis=1) + rows[:, n] <= 0], sizes])
            excluded = np.vstack([envelope.passed, np.zeros(n, bool), np.ones(n, bool)])
            status = kernels.PAUSED
            while status == kernels.PAUSED:
                nodes = 16 + _WORK // rows.size
                status, members, _ = kernels.branch_and_bound(
                    rows, path, nodes, excluded, self._moves
                )
                self.poll()
            if status == kernels.EXHAUSTED:
                return
            better = self._climb(members[None], self._paid, self._allowance)
            over = self._over(np.array([members, members if better is None else better]))
            yield members if better is None or over[0] > over[1] else better

    def _over(self, members: Members) -> Floats:
        level = members @ self._paid + self._allowance[members.sum(axis=1)]
        return np.asarray(self._envelope.at(members) - level)
