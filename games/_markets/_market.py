"""Exchange markets with transferable utility, and their games (Shapley and Shubik, 1969).

A coalition's worth is the most utility that its members can make of what they own together:

    v(S) = max Σ_{i∈S} uᵢ(xᵢ)   subject to   Σ_{i∈S} xᵢ = Σ_{i∈S} aᵢ and x ≥ 0.

The worths carry a solver's error. It is measured, and becomes the game's tolerance.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from coreproj._base import Floats, InputError, Players, Roster, as_floats, tolerances
from coreproj._base.progress import progress_of
from coreproj.kernels import members_of

from .._game import Game
from .._rows import new_table
from .._table import TableGame
from ..utilities import Utility
from ._trade import Exchange, Trade, Trader


class Market:
    """`endowments` has a row for each trader and a column for each good. Each of `utilities`
    maps a CVXPY vector to a concave expression; see `coreproj.games.utilities`."""

    def __init__(
        self, endowments: Any, utilities: Sequence[Utility], *, players: Players | None = None
    ) -> None:
        shape = as_floats(endowments, "endowments").shape
        if len(shape) != 2 or not all(shape):
            raise InputError(
                f"endowments has shape {shape}.", "Give a row per trader and a column per good."
            )
        self._roster = Roster.of_size(players, shape[0], "The endowment matrix")
        self.players = self._roster.labels
        self._shape = shape
        self.endowments = self._checked_bundles(endowments, "endowment")
        if not hasattr(utilities, "__len__") or len(utilities) != shape[0]:
            raise InputError(f"Give a list of {shape[0]} utilities, one for each trader.")
        pairs = zip(utilities, self.players, strict=True)
        self._traders = [Trader(utility, label, shape[1]) for utility, label in pairs]

    def game(self, *, progress: bool | None = None) -> Game:
        """The market game. The model is compiled once, and solved for each coalition."""
        n = len(self.players)
        table, exchange, error = new_table(n), self._exchange(), 0.0
        with progress_of("Coalitions", len(table) - 1, progress) as advance:
            for mask in range(1, len(table)):
                members = members_of(np.array([mask]), n)[0]
                if mask.bit_count() == 1:
                    alone = mask.bit_length() - 1
                    table[mask] = self._traders[alone].finite_value(self.endowments[alone])
                else:
                    trade = exchange.trade(members)
                    table[mask], error = trade.utilities.sum(), max(error, trade.error)
                advance(1)
        game = TableGame(table, self._roster, "profit")
        game.tolerance = tolerances.REACHED * max(game.size, exchange.unit) + 2 * error
        return game

    def competitive_payoffs(self) -> Floats:
        """uᵢ(xᵢ) − p·(xᵢ − aᵢ) at the equilibrium prices p. These payoffs lie in the core."""
        trade = self._equilibrium()
        return np.asarray(trade.utilities - (trade.bundles - self.endowments) @ trade.prices)

    def prices(self) -> Floats:
        """Equilibrium prices, in units of utility."""
        return self._equilibrium().prices

    def payoffs(self, bundles: Any) -> Floats:
        """Each trader's utility for an outcome of trade, with no money paid."""
        held = self._checked_bundles(bundles, "bundle")
        used, supply = held.sum(axis=0), self.endowments.sum(axis=0)
        for good in np.flatnonzero(used > supply * (1 + tolerances.ROUGH)):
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
