"""The Benders subproblem of a builder: worths from its own models, and cuts from a relaxation.

The relaxation is inferred from a few builds, and every model that is built is compared with it. A
comparison may drop a row from it, or show that there is none. Either way `revision` goes up, and
the cuts that were given before are void.
"""

from collections.abc import Iterable, Iterator
from itertools import combinations
from typing import Any

import numpy as np

from coreproj._base import Floats, Members, Poll, Versioned

from .._adapters._named_model import NamedModel
from .._linear._big_m import tightened
from .._linear._integer import IntegerModel
from .._linear._linear_model import LinearModel
from .._linear._search_mip import SearchMip
from .._model import Incumbents, Model, Outcome, Probe, unless_unsolved
from ._inequalities import NotAdditiveError
from ._own_models import OwnModels, solve_own
from ._relaxation import first_left_out, relaxation_of
from ._structure import Structure

_SAMPLES = 40  # random coalitions that are compared at the start, of sizes from 2 to n − 2
_MOST_PAIRED = 20  # players: up to here every pair is compared too, in at most 190 builds
_KEPT_ENTRIES = 1 << 22  # of the models that are kept in case their worths are needed
_MIP_BOUND = "HiGHS's bound on each mixed-integer program holds."


class BuilderModel(Versioned, Model):
    _unstored = ("_unsolved", "_kept_entries", "_relaxed", "_integer")

    def __init__(self, own: OwnModels, poll: Poll) -> None:
        self.own = own
        self.solved: dict[bytes, Outcome] = {}
        """The outcomes of the coalitions' own models, by the bytes of their membership rows."""
        self.revision = 0
        self.failure = ""
        """Why there is no relaxation, if there is none."""
        self._compared: set[bytes] = set()
        self._has_integers = False
        self._restore({})

        n = own.roster.n
        self._structure = Structure(self._build(np.ones(n, bool), poll), n)
        for player, members in enumerate(~np.eye(n, dtype=bool) if n > 1 else ()):
            try:
                self._structure.learn(player, self._build(members, poll))
            except NotAdditiveError as reason:
                self._fail(members, reason)
                return
        self.compare(_samples(n), poll)
        self._revise()

    def _restore(self, fields: dict[str, Any]) -> None:
        super()._restore(fields)
        self._unsolved: dict[bytes, NamedModel] = {}
        self._kept_entries = 0
        self._relaxed: LinearModel | None = None
        self._integer: IntegerModel | None = None

    @property
    def _inferred(self) -> IntegerModel | None:
        """The inferred model, if it has integers. Its plans may be none of the user's."""
        if self._integer is None and self.program is not None and self.program.integer.any():
            self._integer = IntegerModel(self.program)
        return self._integer

    @property
    def has_mip_search(self) -> bool:  # type: ignore[override]
        return self._inferred is not None and self._inferred.has_mip_search

    @property
    def is_proved(self) -> bool:
        """Whether every coalition's model has been compared with the relaxation."""
        return not self.failure and len(self._compared) == (1 << self.own.roster.n) - 1

    @property
    def assumptions(self) -> tuple[str, ...]:
        return (_MIP_BOUND,) if self._has_integers else ()

    def compare(self, coalitions: Iterable[Members], poll: Poll) -> None:
        """Hold these coalitions' models against the relaxation, and solve none."""
        for members in coalitions:
            if not self.failure and members.tobytes() not in self._compared:
                self._compare(members, self._build(members, poll))

    def record(self, members: Members, outcome: Outcome) -> None:
        """Take the outcome of a coalition's own model."""
        self.solved[members.tobytes()] = outcome
        self._unsolved.pop(members.tobytes(), None)

    def solve(self, members: Members, poll: Poll, *, strong: bool) -> Outcome:
        outcome = self._solve_own(members, poll)
        if self.program is None:
            return outcome
        relaxed = unless_unsolved(self._solve_relaxed, members, poll, strong)
        if relaxed is None:  # the worth does not rest on this solve, and only its cut is lost
            return outcome
        if relaxed.gain == np.inf and outcome.gain < np.inf:
            self._fail(members, self._why_unbounded())
        return Outcome(
            outcome.gain,
            max(outcome.error, relaxed.error),
            relaxed.optimality_cut,
            relaxed.feasibility_cut,
        )

    def _solve_relaxed(self, members: Members, poll: Poll, strong: bool) -> Outcome:
        if self.program is None:
            return Outcome(np.inf, 0.0)
        self._relaxed = self._relaxed or LinearModel(self.program)
        return self._relaxed.solve(members, poll, strong=strong)

    def probe(self, members: Members, cutoff: float, poll: Poll) -> Probe:
        """A probe of the inferred model, which takes no build."""
        if self._inferred:
            return self._inferred.probe(members, cutoff, poll)
        return Probe.from_cuts(self._solve_relaxed(members, poll, strong=True))

    def incumbents(
        self,
        paid: Floats,
        allowance: Floats,
        unit: float,
        poll: Poll,
        excluded: Members,
        seconds: float,
    ) -> Incumbents:
        assert self._inferred is not None
        return self._inferred.incumbents(paid, allowance, unit, poll, excluded, seconds)

    def rounded_bounds(self, members: Members, bounds: Floats) -> Floats:
        return self._inferred.rounded_bounds(members, bounds) if self._inferred else bounds

    def search(self, paid: Floats, allowance: Floats, unit: float, poll: Poll) -> Members:
        """A suspect of the relaxation may be content. Then it is cut off, and the MIP run again."""
        cleared = np.empty((0, len(paid)), bool)
        while self.program is not None:
            mip = SearchMip(tightened(self.program), paid, allowance, unit)
            mip.exclude(cleared)
            suspects = mip.to_optimum(poll)
            if not len(suspects):
                break
            for members in suspects[::-1]:
                gain = self._solve_own(members, poll).gain
                if gain - members @ paid > allowance[members.sum()]:
                    return np.asarray(members[None])
            cleared = np.vstack([cleared, suspects])
        return cleared[:0]

    def _solve_own(self, members: Members, poll: Poll) -> Outcome:
        key = members.tobytes()
        if key not in self.solved:
            model = self._build(members, poll)
            self._compare(members, model)
            self.record(members, solve_own(model, poll))
        return self.solved[key]

    def _build(self, members: Members, poll: Poll) -> NamedModel:
        key = members.tobytes()
        if key in self._unsolved:
            return self._unsolved[key]
        if poll:
            poll()
        model = self.own.build(members)
        self._has_integers |= bool(model.integer.any())
        if self._kept_entries < _KEPT_ENTRIES:
            self._kept_entries += model.matrix.nnz + len(model.columns)
            self._unsolved[key] = model
        return model

    def _compare(self, members: Members, model: NamedModel) -> None:
        if self.failure or members.tobytes() in self._compared:
            return
        try:
            held = self._structure.compare(members, model)
        except NotAdditiveError as reason:
            self._fail(members, reason)
            return
        self._compared.add(members.tobytes())
        if not held and self.program is not None:
            self._revise()

    def _fail(self, members: Members, reason: object) -> None:
        self.failure = f"in the model of {self.own.name(members)}, {reason}"
        self._revise()

    def _revise(self) -> None:
        self.program = None if self.failure else relaxation_of(self._structure)
        self._relaxed = None
        self._integer = None
        self.revision += 1

    def _why_unbounded(self) -> str:
        number = first_left_out(self._structure)
        if number is None:
            return "only the absence of other members' columns limits the objective"
        return f"{self._structure.name(number)} is needed, and does not follow from the members"


def _samples(n: int) -> Iterator[Members]:
    """The coalitions that the inference came from, the smallest, and some of random sizes."""
    alone = np.eye(n, dtype=bool)
    yield np.ones(n, bool)
    if n > 1:
        yield from ~alone
        yield from alone
    if 2 < n <= _MOST_PAIRED:
        yield from (first | second for first, second in combinations(alone, 2))
    if n > 3:
        # Small coalitions are the furthest from those that the inference saw, so they get more.
        generator = np.random.default_rng(n)
        for size in np.geomspace(2, n - 2, _SAMPLES).round():
            yield generator.permutation(n) < size
