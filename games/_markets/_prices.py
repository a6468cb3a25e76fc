"""A market as a model, whose Benders optimality cuts come from prices (Lagrangian duality).

At any prices p, let πᵢ = max uᵢ(y) − p·(y − aᵢ). No coalition T gains more than Σ_{i∈T} πᵢ, and at
its own prices it gains just that.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from coreproj._base import Floats, Members, Poll, Roster, tolerances
from coreproj._models import Model, Outcome

from ._accuracy import COARSE_ACCURACY, FINE_ACCURACY
from ._trade import Exchange, Trader, solve_with_clarabel


class PriceModel(Model):
    """Solves a coalition's best trade, and bounds all other worths by its prices."""

    def __init__(self, endowments: Floats, traders: Sequence[Trader], roster: Roster) -> None:
        self._endowments = endowments
        self._traders = traders
        self._exchange = Exchange(endowments, traders, roster)
        self._roster = roster
        self._units = endowments.mean(axis=0)

    def __reduce__(self) -> tuple[Any, ...]:
        """The compiled problems stay behind."""
        return PriceModel, (self._endowments, self._traders, self._roster)

    def reopened(self) -> Model:
        return PriceModel(self._endowments, self._traders, self._roster)

    @property
    def assumptions(self) -> tuple[str, ...]:
        return ("Clarabel's optimum of each trade is as accurate as it reports.",)

    def solve(self, members: Members, poll: Poll, *, strong: bool) -> Outcome:
        if poll:
            poll()
        if members.sum() == 1:
            alone = int(members.argmax())
            gain = self._traders[alone].finite_value(self._endowments[alone])
            error = 0.0
            prices = None
        else:
            trade = self._exchange.trade(members)
            gain = float(trade.utilities.sum())
            prices = trade.prices
            error = trade.error + COARSE_ACCURACY * max(self._exchange.unit, abs(gain))
        if not strong:
            return Outcome(gain, error)
        # A coalition's own trade puts no price on a good that it lacks.
        if prices is None or self._units[~self._endowments[members].any(axis=0)].any():
            prices = self._exchange.prices_near(members)
        return Outcome(gain, error, None if prices is None else self._optimality_cut(prices))

    @cached_property
    def _demand(self) -> tuple[cp.Problem, cp.Variable, cp.Parameter]:
        """Every trader's best purchase. The cap, which is all there is, keeps it finite."""
        held = cp.Variable(self._endowments.shape, nonneg=True)
        prices = cp.Parameter(len(self._units))
        parts = [trader.expression(held[i], self._units) for i, trader in enumerate(self._traders)]
        utility = cp.sum(cp.hstack([utility for utility, _ in parts])) / self._exchange.unit
        constraints = [held <= len(parts), *(c for _, own in parts for c in own)]
        return cp.Problem(cp.Maximize(utility - cp.sum(held @ prices)), constraints), held, prices

    def _optimality_cut(self, prices: Floats) -> Floats | None:
        """The πᵢ and then a constant that covers their error, or None if the solve fails.

        Each πᵢ is valued afresh, so it is not too low by more than all of them are together.
        """
        problem, held, scaled = self._demand
        unit = self._exchange.unit
        scaled.value = prices * self._units / unit
        for accuracy in (FINE_ACCURACY, COARSE_ACCURACY):
            if solve_with_clarabel(problem, accuracy) != cp.OPTIMAL:
                continue
            bundles = np.clip(held.value, tolerances.TINY, len(self._traders)) * self._units
            surplus = np.array(list(map(Trader.value, self._traders, bundles))) - bundles @ prices
            missed = abs(problem.solution.opt_val * unit - surplus.sum())
            gap = accuracy * (unit * len(surplus) + np.abs(surplus).sum())
            if np.isfinite(missed):
                return np.append(surplus + self._endowments @ prices, missed + gap)
        return None
