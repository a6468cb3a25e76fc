"""A guess at the gains that are not solved yet, by Gaussian process regression.

The prior is a random coverage function: a sum of amounts, each of which a coalition has if it holds
any player of a random set. Shared fixed costs are of that form. The guess only decides which
coalition is solved next, as an upper confidence bound (Srinivas et al., 2010). It proves nothing.
"""

import numpy as np

from coreproj._base import Floats, Members

_ABSENCES = (0.5, 0.8, 0.95)  # the chance that a player is not in a random set, for each scale
_NUGGET = 1e-5  # of the prior's variance: what no smooth function explains
_CONFIDENCE = 2.0  # standard deviations


class Surrogate:
    def __init__(self, members: Members, gains: Floats) -> None:
        self._members = members.astype(float)
        counts = np.arange(members.shape[1] + 1)
        self._missed = np.mean([absence**counts for absence in _ABSENCES], axis=0)
        """The chance that a random set has none of so many players."""
        self._inverse = np.linalg.inv(self._covariance(members) + _NUGGET * np.eye(len(gains)))
        self._weights = self._inverse @ gains
        self._variance = max(float(gains @ self._weights), 0.0) / len(gains)

    def optimistic(self, members: Members) -> Floats:
        """A gain that each coalition is unlikely to pass."""
        covariance = self._covariance(members)
        prior = 1 - self._missed[members.sum(axis=1)]
        unexplained = prior - ((covariance @ self._inverse) * covariance).sum(axis=1)
        deviation = np.sqrt(self._variance * unexplained.clip(0))
        return np.asarray(covariance @ self._weights + _CONFIDENCE * deviation)

    def _covariance(self, members: Members) -> Floats:
        """The chance that a random set meets both coalitions, with a column for each solved one."""
        sizes = members.sum(axis=1)[:, None]
        solved_sizes = self._members.sum(axis=1).astype(int)
        unions = sizes + solved_sizes - (members @ self._members.T).astype(int)
        missed = self._missed
        return np.asarray(1 - missed[sizes] - missed[solved_sizes] + missed[unions])
