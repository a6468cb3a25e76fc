"""The master problem of the Benders decomposition: find a coalition that the cuts do not clear.

    maximise over T   min_k (a_k + g_k·1^T) − paid(T) − allowance[|T|],

over the optimality cuts k, subject to the feasibility cuts. This is a small, dense 0/1 problem. A
coalition at which it is positive is a *suspect*: it may be aggrieved, and its subproblem decides.
Tabu search (Glover, 1989) finds most suspects, and branch and bound proves that none is left.
"""

from collections.abc import Callable, Iterator

import numpy as np

from coreproj import kernels
from coreproj._base import Floats, Members
from coreproj._base.allowance import slope_of

from ._benders_cuts import FEASIBILITY_CUT_TOL, Envelope

_RECENT_STARTS = 3  # the best ends of one tabu search, from which the next starts
_RANDOM_STARTS = 2  # further starts, so that it does not stay in one region
_IN_OUT_STEP = 0.01  # of the way from the grand coalition's prices to the payments
_WORK_PER_POLL = 1 << 23  # rows × players × nodes between two looks at the clock
_SIZE_MARGIN = 1e-4  # makes a bound on |T| strict, as the kernel needs, and admits no other size


class MasterSearch:
    """The suspects for one vector of payments.

    The caller solves each suspect before it asks for the next. That adds a cut, which may clear
    many more. If `moves` has rows, only coalitions whose payment one of them changes are searched.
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

    def single_cut_bound(self) -> float:
        """An upper bound on the master problem, from the best single optimality cut."""
        rows = self._envelope.optimality_cuts - np.append(self._paid, 0.0)
        peaks = rows[:, :-1].clip(0).sum(axis=1) + rows[:, -1]
        return float(peaks.min(initial=np.inf) - self._allowance.min())

    def relaxed_bound(self) -> float:
        """A tighter bound, from the LP relaxation: the root node of branch and bound."""
        envelope = self._envelope
        n = envelope.n
        rows = envelope.optimality_cuts - np.append(self._paid, self._allowance.min())
        unit = float(np.abs(rows[:, :n]).max(initial=0))
        if not unit:
            return self.single_cut_bound()
        path = np.zeros(n + 1, np.intc)
        _, _, bound = kernels.branch_and_bound(rows / unit, path, 1, envelope.excluded, self._moves)
        return unit * bound

    def heuristic(self) -> Iterator[Members]:
        """Suspects from tabu search, until that finds none.

        The grand coalition's prices lie in or near the core. A coalition that is aggrieved even
        close to them is likelier to bind in the end, so those come first. This is in-out
        separation (Ben-Ameur and Neto, 2007).
        """
        envelope = self._envelope
        n = envelope.n
        steps = (_IN_OUT_STEP, 1.0) if len(envelope.optimality_cuts) else (1.0,)
        for step in steps:
            paid = self._paid
            allowance = step * self._allowance
            if step < 1:
                # The first cut is the grand coalition's. Its constant is shared equally.
                grand_cut = envelope.optimality_cuts[0]
                paid = step * paid + (1 - step) * (grand_cut[:n] + grand_cut[n] / n)
            while self.single_cut_bound() > 0:
                self.poll()
                best = self._tabu_search(self._starts(paid), paid, allowance)
                if best is None:
                    break
                # A coalition found at the inner point must be a suspect at the payments too.
                if step < 1 and self._objective(best[None])[0] <= 0:
                    break
                yield best

    def exact(self) -> Iterator[Members]:
        """Suspects from branch and bound, until none is left."""
        n = self._envelope.n
        allowance = self._allowance
        slope = slope_of(allowance)
        if slope is not None:  # the allowance is affine in |T|, so one tree serves every size
            yield from self._branch_and_bound(slope, allowance[1] - slope, 1, n - 1)
            return
        for size in range(1, n):
            yield from self._branch_and_bound(0.0, allowance[size], size, size)

    def _starts(self, paid: Floats) -> Members:
        """Recent optima, the maximisers of the first and the last cut, and random coalitions."""
        envelope = self._envelope
        n = envelope.n
        draws = np.random.default_rng(envelope.searches).random((_RANDOM_STARTS, n + 1))
        envelope.searches += 1
        random = draws[:, :n] < draws[:, n:]  # the last draw sets the density
        cuts = envelope.optimality_cuts
        greedy = cuts[[0, -1], :n] > paid if len(cuts) else random
        return np.concatenate([envelope.recent, greedy, random])

    def _tabu_search(self, starts: Members, paid: Floats, allowance: Floats) -> Members | None:
        """The best coalition that flipping players reaches, if it is a suspect."""
        envelope = self._envelope
        cuts = envelope.optimality_cuts
        if len(envelope.feasibility_cuts) or not len(cuts):
            # A feasibility cut must outweigh any gain, even where it is only just met.
            span = np.abs(cuts).sum(axis=1).max(initial=0) + np.abs(paid).sum()
            span = 2 * (span + np.abs(allowance[1:-1]).max()) or 1.0
            rows = envelope.master_rows(paid, 2 * span / FEASIBILITY_CUT_TOL)
            # One more row keeps the objective finite where there is no optimality cut.
            rows = np.vstack([rows, np.append(-paid, span)])
        else:
            rows = envelope.master_rows(paid, 0.0)
        steps = 8 + envelope.n // 4
        found, scores = kernels.tabu_search(
            rows, allowance, starts, steps, envelope.excluded, self._moves
        )
        order = np.argsort(-scores, kind="stable")
        envelope.recent = found[order[:_RECENT_STARTS]]
        return found[order[0]] if scores[order[0]] > 0 else None

    def _branch_and_bound(
        self, slope: float, base: float, fewest: int, most: int
    ) -> Iterator[Members]:
        """Suspects with fewest ≤ |T| ≤ most, for the allowance base + slope·|T|.

        There is one search tree. `path` holds the place in it, so a new cut does not restart it.
        """
        envelope = self._envelope
        n = envelope.n
        path = np.zeros(n + 1, np.intc)
        cuts = envelope.optimality_cuts
        at_least = np.append(np.ones(n), _SIZE_MARGIN - fewest)
        at_most = np.append(-np.ones(n), _SIZE_MARGIN + most)
        while True:
            self.poll()
            if not envelope.still_has(cuts):
                path[0] = 0  # a cut was withdrawn, so what it ruled out is open again
            cuts = envelope.optimality_cuts
            # Scale the rows so that the greatest slope is 1.
            unit = float(np.abs(cuts[:, :n] - self._paid - slope).max(initial=0)) or 1.0
            rows = envelope.master_rows(self._paid + slope, n * unit) / unit
            rows[: len(cuts), n] -= base / unit
            # A row that is positive at every coalition rules nothing out.
            minima = rows[:, :n].clip(max=0).sum(axis=1) + rows[:, n]
            rows = np.vstack([rows[minima <= 0], at_least, at_most])
            excluded = np.vstack([envelope.excluded, np.zeros(n, bool), np.ones(n, bool)])
            nodes = 16 + _WORK_PER_POLL // rows.size
            status = kernels.PAUSED
            while status == kernels.PAUSED:
                status, members, _ = kernels.branch_and_bound(
                    rows, path, nodes, excluded, self._moves
                )
                self.poll()
            if status == kernels.EXHAUSTED:
                return
            yield self._improved(members)

    def _improved(self, members: Members) -> Members:
        """The tree stops at its first suspect. A stronger one nearby gives a deeper cut."""
        nearby = self._tabu_search(members[None], self._paid, self._allowance)
        if nearby is None:
            return members
        before, after = self._objective(np.array([members, nearby]))
        return members if before > after else nearby

    def _objective(self, members: Members) -> Floats:
        level = members @ self._paid + self._allowance[members.sum(axis=1)]
        return np.asarray(self._envelope.at(members) - level)
