"""A cheap stand-in for a costly function, which proposes coalitions that may object.

The model is v(S) ≈ low + (high − low)·logistic(a(S) + b). It spans additive games, worths that
level off, and votes. It is fitted by Newton's method on the cross-entropy with a ridge, which is
iteratively reweighted least squares (McCullagh and Nelder, Generalized Linear Models, 1989).
Its proposals are only guesses: the function itself gives each worth.
"""

import numpy as np

from coreproj._base import Floats, Members

_RIDGE = 1e-3  # keeps the coefficients finite where a plane parts the high worths from the low
_NEWTON_STEPS = 4  # for each fit, which starts from the one before
_HALVINGS = 20  # of a Newton step that does not lower the loss
_MOST_ROWS = 20_000  # the latest ones, so that a fit stays cheap on a long list
_NOISE_RANGE = (-2.0, 0.0)  # log10 of the noise on the payments, relative to their spread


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
        payments = x + noise * random.normal(size=(count, n))

        # A player with a negative slope starts inside, and raises the score by leaving.
        inside = slopes < 0
        gains = np.abs(slopes)
        with np.errstate(divide="ignore", invalid="ignore"):
            order = np.argsort(np.where(inside, -payments, payments) / gains, axis=1)
        scores = self._coefficients[n] + slopes[inside].sum() + gains[order].cumsum(axis=1)
        costs = np.where(inside, -x, x)[order].cumsum(axis=1)

        # Vary b too. Then some proposals fall short of a threshold, which shows where it lies.
        scores += random.logistic(size=(count, 1)) + random.exponential(2, (count, 1))
        last = (self._span * _logistic(scores) - costs)[:, :-1].argmax(axis=1)
        proposals: Members = (order.argsort(axis=1) <= last[:, None]) ^ inside
        return proposals


def _logistic(scores: Floats) -> Floats:
    return np.asarray(0.5 + 0.5 * np.tanh(scores / 2))
