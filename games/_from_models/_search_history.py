"""What one search of an integer model leaves for the next. It is not stored with a game."""

from dataclasses import dataclass, field
from statistics import fmean

import numpy as np

from coreproj._base import Floats, Members
from coreproj._models import Outcome, Probe, cut_values

LOOSE_SHARE = 0.25
"""Of the solved coalitions. Bounds that miss more of their worths rank the others badly."""
NEARLY_TIGHT = 1e-6
"""Of the gains. Within this, HiGHS's tolerances can feign a grievance or a gap."""
_FIRST_CREDIT = 8  # probes: the most suspect coalitions come first, and are the hardest to decide


@dataclass
class SearchHistory:
    """A coalition's key is the bytes of its membership row."""

    attained: dict[bytes, float] = field(default_factory=dict)
    """The gain of each coalition's best incumbent: a lower bound on its true gain."""
    undecided: set[bytes] = field(default_factory=set)
    """The coalitions whose probe neither cleared them nor found a grievance."""
    probe_credit: int = _FIRST_CREDIT
    """How many more probes of the open coalitions may fail than succeed."""
    mip_seconds: list[float] = field(default_factory=list)
    _bounds: dict[bytes, float] = field(default_factory=dict)
    _worth_seconds: dict[bytes, float] = field(default_factory=dict)
    _gaps: int = 0
    """How many of the timed worths lie below their relaxation."""

    def record_worth(self, members: Members, outcome: Outcome, seconds: float) -> None:
        if members.sum() == 1:  # a player alone is far easier than the rest
            return
        self._worth_seconds[members.tobytes()] = seconds
        if outcome.optimality_cut is not None:
            relaxed = float(cut_values(outcome.optimality_cut, members))
            self._gaps += relaxed - outcome.gain > NEARLY_TIGHT * abs(relaxed)

    def record_plan(self, members: Members, gain: float) -> None:
        key = members.tobytes()
        self.attained[key] = max(gain, self.attained.get(key, -np.inf))

    def record_probe(self, members: Members, probe: Probe, cutoff: float) -> None:
        key = members.tobytes()
        self.record_plan(members, probe.attained)
        self._bounds[key] = min(probe.bound, self._bounds.get(key, np.inf))
        if probe.attained <= cutoff < probe.bound:
            self.undecided.add(key)

    def bounds_on(self, members: Members) -> Floats:
        """The upper bound that a probe has proved on each coalition's gain, or ∞."""
        return np.array([self._bounds.get(row.tobytes(), np.inf) for row in members])

    @property
    def relaxation_is_loose(self) -> bool:
        return self._gaps > LOOSE_SHARE * len(self._worth_seconds)

    def seconds_per_worth(self) -> float:
        """Of a coalition that a probe leaves open. A worth that starts from a plan is quicker."""
        seconds = self._worth_seconds
        undecided = [seconds[key] for key in self.undecided & seconds.keys()]
        return fmean(undecided or seconds.values() or [np.inf])
