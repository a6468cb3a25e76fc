"""Exchange markets with transferable utility, and their games (Shapley and Shubik, 1969).

A coalition's worth is the most utility that its members can make of what they own together:

    v(S) = max Σ_{i∈S} uᵢ(xᵢ)   subject to   Σ_{i∈S} xᵢ = Σ_{i∈S} aᵢ and x ≥ 0.

The worths carry a solver's error. It is measured, and becomes the game's tolerance.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from coreproj._base import (
    Floats,
    InputError,
    Option,
    Players,
    Roster,
    as_floats,
)
from coreproj._base.progress import progress_of
from coreproj.kernels import members_of

from .._from_models._curved_game import CurvedGame
from .._game import Game
from .._rows import new_table
from .._table import TableGame
from .._types import DenseMatrix
from ..utilities import Utility
from ._accuracy import CONVERGED_ERROR
from ._prices import PriceModel
from ._trade import Exchange, Trade, Trader

_SUPPLY_TOL = 1e-4  # of a good's supply: bundles that were rounded by hand may exceed it by this


class Market:
    """Traders who own goods, and may exchange them and pay each other.

    Args:
        endowments: A row for each trader, and a column for each good.
        utilities: One for each trader. It maps a CVXPY vector to a concave expression; see
            `coreproj.games.utilities`.
        players: Labels, in order. By default 0 … n − 1.

    Raises:
        InputError: The shapes disagree, an amount is negative or not finite, or a utility is not
            concave.

    Example:
        >>> from coreproj.games.utilities import linear
        >>> market = Market([[1, 0], [0, 1]], [linear([1, 3]), linear([2, 1])])
        >>> round(market.game().total, 6)
        5.0
    """

    def __init__(
        self,
        endowments: DenseMatrix,
        utilities: Sequence[Utility],
        *,
        players: Players | None = None,
    ) -> None:
        shape = as_floats(endowments, "endowments").shape
        if len(shape) != 2 or not all(shape):
            raise InputError(
                (Option("endowments"), f" has shape {shape}."),
                "Give a row per trader and a column per good.",
            )
        self._roster = Roster.of_size(players, shape[0], "The endowment matrix")
        self.players = self._roster.labels
        self._shape = shape
        self.endowments = self._checked_bundles(endowments, "endowment")
        if not hasattr(utilities, "__len__") or len(utilities) != shape[0]:
            raise InputError(
                (Option("utilities"), " does not match the traders."),
                f"Give a list of {shape[0]} utilities, one for each trader.",
            )
        pairs = zip(utilities, self.players, strict=True)
        self._traders = [Trader(utility, label, shape[1]) for utility, label in pairs]

    def game(
        self, *, tabulate: bool = True, tolerance: float | None = None, progress: bool | None = None
    ) -> Game:
        """The market game. The model is compiled once, and solved for each coalition.

        Args:
            tabulate: Whether to solve every coalition now. If not, a coalition is solved only when
                the prices found so far cannot rule out its grievance.
            tolerance: With no table, the most that a coalition may gain by leaving, in units of
                utility. By default, the solver's error.
            progress: Whether to show the table's bar on standard error. By default, only for slow
                work at a terminal or in a notebook.

        Returns:
            A profit game. Its `tolerance` covers the solver's error.

        Raises:
            InputError: The best trade failed to solve, as when a utility is not finite or not
                bounded; or `tolerance` is negative, or given for a table.
            UnsupportedError: The table would not fit in memory.
        """
        if not tabulate:
            model = PriceModel(self.endowments, self._traders, self._roster)
            return CurvedGame(model, self._roster, "profit", tolerance)
        if tolerance is not None:
            raise InputError(
                (Option("tolerance"), " saves no work in a table, which holds every worth."),
                ("Leave it out, or set ", Option("tabulate"), " to False."),
            )
        n = len(self.players)
        table = new_table(n)
        exchange = self._exchange()
        error = 0.0
        with progress_of("Coalitions", len(table) - 1, progress) as advance:
            for mask in range(1, len(table)):
                members = members_of(np.array([mask]), n)[0]
                if mask.bit_count() == 1:
                    alone = mask.bit_length() - 1
                    table[mask] = self._traders[alone].finite_value(self.endowments[alone])
                else:
                    trade = exchange.trade(members)
                    table[mask] = trade.utilities.sum()
                    error = max(error, trade.error)
                advance(1)
        game = TableGame(table, self._roster, "profit")
        # An excess compares a worth with shares of the total, and both carry the error.
        game.tolerance = CONVERGED_ERROR * max(game.size, exchange.unit) + 2 * error
        return game

    def competitive_payoffs(self) -> Floats:
        """uᵢ(xᵢ) − p·(xᵢ − aᵢ) at the equilibrium prices p. These payoffs lie in the core.

        Returns:
            A payoff for each trader, in player order.

        Raises:
            InputError: The best trade failed to solve, as when a utility is not finite or not
                bounded.
        """
        trade = self._equilibrium()
        return np.asarray(trade.utilities - (trade.bundles - self.endowments) @ trade.prices)

    def prices(self) -> Floats:
        """Equilibrium prices, in units of utility.

        Returns:
            A price for each good.

        Raises:
            InputError: The best trade failed to solve, as when a utility is not finite or not
                bounded.
        """
        return self._equilibrium().prices

    def payoffs(self, bundles: DenseMatrix) -> Floats:
        """Each trader's utility for an outcome of trade, with no money paid.

        Args:
            bundles: What each trader ends with, in the shape of `endowments`.

        Returns:
            A utility for each trader, in player order.

        Raises:
            InputError: The shape is wrong, an amount is negative, the bundles hold more than there
                is, or a utility is not finite.
        """
        held = self._checked_bundles(bundles, "bundle")
        used = held.sum(axis=0)
        supply = self.endowments.sum(axis=0)
        for good in np.flatnonzero(used > supply * (1 + _SUPPLY_TOL)):
            raise InputError(
                f"The bundles hold {used[good]:g} of good {good}, but the traders own "
                f"{supply[good]:g}.",
                "Hand out no more than there is.",
            )
        return np.array(list(map(Trader.finite_value, self._traders, held)))

    def _exchange(self) -> Exchange:
        return Exchange(self.endowments, self._traders, self._roster)

    def _equilibrium(self) -> Trade:
        return self._exchange().trade(np.ones(len(self.players), bool))

    def _checked_bundles(self, given: Any, what: str) -> Floats:
        bundles = as_floats(given, f"the {what}s").copy()
        if bundles.shape != self._shape:
            raise InputError(
                f"The {what}s have shape {bundles.shape}.", f"Give them as {self._shape}."
            )
        for trader, good in np.argwhere(~((bundles >= 0) & np.isfinite(bundles))):
            raise InputError(
                f"The {what} of trader {self.players[trader]!r} has {bundles[trader, good]:g} of "
                f"good {good}.",
                "Amounts must be finite and not negative.",
            )
        return bundles
