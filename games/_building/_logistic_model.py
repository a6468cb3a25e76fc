"""A cheap stand-in for a costly function, which proposes coalitions that may object.

The model is v(S) ≈ low + (high − low)·logistic(a(S) + b). It spans additive games, worths that
level off, and votes. It is fitted by Newton's method on the cross-entropy with a ridge, which is
iteratively reweighted least squares (McCullagh and Nelder, Generalized Linear Models, 1989).
Its proposals are only guesses: the function itself gives each worth.
"""

import numpy as np

from coreproj._base import Floats, Members

_RIDGE = 1e-6  # keeps the coefficients finite where a plane parts the high worths from the low
_NEWTON_STEPS = 6  # for each fit, which starts from the one before
_HALVINGS = 20  # of a Newton step that does not lower the loss
_MOST_ROWS = 20_000  # the latest ones, so that a fit stays cheap on a long list
_NOISE_RANGE = (-1.5, 0.5)  # log10 of the noise on the payments, relative to their spread
_RAISE_RANGE = (0.5, 1.2)  # how far b is raised, relative to log Σ|a|
_BY_SLOPES = 0.5  # the share of the proposals that take no account of x
_PASSES = 8  # of local search in the model, for each proposal


class LogisticModel:
    """Worths and payments are in the sign of profits."""

    def __init__(self, n: int) -> None:
        self._coefficients = np.zeros(n + 1)  # a, and then b
        self._span = 0.0

    def fit(self, members: Members, worths: Floats) -> None:
        """Move the coefficients towards the best fit of these rows."""
        self._span = float(np.ptp(worths))
        if not self._span:
            return
        targets = (worths[-_MOST_ROWS:] - worths.min()) / self._span
        design = np.column_stack([members[-_MOST_ROWS:], np.ones(len(targets))])

        def loss(coefficients: Floats) -> float:
            scores = design @ coefficients
            entropy = (np.logaddexp(0, scores) - targets * scores).sum()
            return float(entropy + _RIDGE / 2 * coefficients @ coefficients)

        ridge = _RIDGE * np.eye(design.shape[1])
        for _ in range(_NEWTON_STEPS):
            current = self._coefficients
            fitted = _logistic(design @ current)
            gradient = design.T @ (fitted - targets) + _RIDGE * current
            weighted = design * np.sqrt(fitted * (1 - fitted))[:, None]
            step = np.linalg.solve(weighted.T @ weighted + ridge, gradient)
            before = loss(current)
            for _ in range(_HALVINGS):
                if loss(current - step) <= before:
                    self._coefficients = current - step
                    break
                step /= 2

    def propose(self, x: Floats, count: int, random: np.random.Generator) -> Members:
        """Coalitions with a high excess at x in the model, each under its own noise on x.

        For a given a(S), the cheapest coalition is a knapsack. So the greedy rule orders the
        players by payment for each unit of a, and the best prefix of that order is proposed.
        """
        n = len(x)
        slopes = self._coefficients[:n]
        spread = np.abs(x).mean() or self._span / n
        noise = spread * 10 ** random.uniform(*_NOISE_RANGE, (count, 1))
        # Half the proposals are aimed at the split in proportion to a instead. They spread evenly
        # over the model's threshold, and so hold back the next answer from every side.
        by_slopes = slopes * spread / (np.abs(slopes).mean() or 1.0)
        aims = np.where(random.random((count, 1)) < _BY_SLOPES, by_slopes, x)
        payments = aims + noise * random.normal(size=(count, n))

        # A player with a negative slope starts inside, and raises the score by leaving.
        inside = slopes < 0
        gains = np.abs(slopes)
        with np.errstate(divide="ignore", invalid="ignore"):
            order = np.argsort(np.where(inside, -payments, payments) / gains, axis=1)
        scores = self._coefficients[n] + slopes[inside].sum() + gains[order].cumsum(axis=1)
        costs = np.take_along_axis(np.where(inside, -aims, aims), order, axis=1).cumsum(axis=1)

        # On a steep model the best score is near log Σ|a|, safely past the threshold. Raising b by
        # about that much brings proposals to both sides of it, which shows where it lies.
        raised = np.log1p(gains.sum()) * random.uniform(*_RAISE_RANGE, (count, 1))
        last = (self._span * _logistic(scores + raised) - costs)[:, :-1].argmax(axis=1)
        proposals: Members = (order.argsort(axis=1) <= last[:, None]) ^ inside
        for _ in range(_PASSES):
            self._improve(proposals, aims, raised, random)
        return proposals

    def _improve(
        self, proposals: Members, aims: Floats, raised: Floats, random: np.random.Generator
    ) -> None:
        """Flip a random player and the best second one, in place. The same one undoes the flip."""
        slopes = self._coefficients[:-1]
        rows = np.arange(len(proposals))
        proposals[rows, random.integers(len(slopes), size=len(rows))] ^= True
        moves = np.where(proposals, -1.0, 1.0)
        scores = (proposals @ slopes + self._coefficients[-1])[:, None] + raised + moves * slopes
        proposals[rows, (self._span * _logistic(scores) - moves * aims).argmax(axis=1)] ^= True


def _logistic(scores: Floats) -> Floats:
    return np.asarray(0.5 + 0.5 * np.tanh(scores / 2))
