"""Exchange markets with transferable utility, and their games (Shapley and Shubik, 1969).

A coalition's worth is the most utility that its members can make of what they own together:

    v(S) = max Σ_{i∈S} uᵢ(xᵢ)   subject to   Σ_{i∈S} xᵢ = Σ_{i∈S} aᵢ and x ≥ 0.

Each worth is the utility of an allocation that is exactly feasible, so none is too high. Only the
error of v(N) could then make the core look empty, and the game's tolerance covers that.
"""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from coreproj.kernels import Floats, Members, members_of

from ._checks import as_floats
from ._errors import InputError, braces
from ._game import Game, Players
from ._players import Roster
from ._progress import progress_of
from ._table import TableGame, new_table
from .utilities import Utility

_ACCURACIES = (1e-10, 1e-8)  # asked of Clarabel in turn
_TOLERANCE = 1e-7


class _Trade(NamedTuple):
    utilities: Floats
    bundles: Floats
    prices: Floats
    error: float


class Market:
    """`endowments` has a row for each trader and a column for each good. Each of `utilities`
    maps a CVXPY vector to a concave expression; see `coreproj.games.utilities`."""

    def __init__(
        self, endowments: Any, utilities: Sequence[Utility], *, players: Players | None = None
    ) -> None:
        shape = as_floats(endowments, "endowments").shape
        if len(shape) != 2 or not all(shape):
            raise InputError(
                f"endowments has shape {shape}. Give a row per trader and a column per good."
            )
        self._roster = Roster.of_size(players, shape[0], "The endowment matrix")
        self.players = self._roster.labels
        self._shape = shape
        self.endowments = self._checked_bundles(endowments, "endowment")
        if not hasattr(utilities, "__len__") or len(utilities) != shape[0]:
            raise InputError(f"Give a list of {shape[0]} utilities, one for each trader.")
        self._utilities = list(utilities)
        self._probe = cp.Variable(shape[1], nonneg=True)
        self._probed = [self._expression(i, self._probe) for i in range(shape[0])]

    def game(self, *, progress: bool | None = None) -> Game:
        """The market game. The model is compiled once, and solved for each coalition."""
        n = len(self.players)
        table, model, error = new_table(n), _Model(self), 0.0
        with progress_of("Coalitions", len(table) - 1, progress) as advance:
            for mask in range(1, len(table)):
                members = members_of(np.array([mask]), n)[0]
                if mask.bit_count() == 1:
                    table[mask] = self._alone(mask.bit_length() - 1)
                else:
                    trade = model.trade(members)
                    table[mask], error = trade.utilities.sum(), trade.error
                advance(1)
        game = TableGame(table, self._roster, "profit")
        game.tolerance = _TOLERANCE * max(game.size, model.unit) + 10 * error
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
        for good in np.flatnonzero(used > supply * (1 + 1e-4)):  # room for rounded figures
            raise InputError(
                f"The bundles hold {used[good]:g} of good {good}, but the traders own "
                f"{supply[good]:g}. Hand out no more than there is."
            )
        return np.array([self._finite_utility(i, bundle) for i, bundle in enumerate(held)])

    def _equilibrium(self) -> _Trade:
        return _Model(self).trade(np.ones(len(self.players), bool))

    def _alone(self, trader: int) -> float:
        return self._finite_utility(trader, self.endowments[trader])

    def _checked_bundles(self, given: Any, what: str) -> Floats:
        bundles = as_floats(given, f"the {what}s").copy()
        if bundles.shape != self._shape:
            raise InputError(f"The {what}s have shape {bundles.shape}. Give them as {self._shape}.")
        for trader, good in np.argwhere(~((bundles >= 0) & np.isfinite(bundles))):
            raise InputError(
                f"The {what} of trader {self.players[trader]!r} has {bundles[trader, good]:g} of "
                f"good {good}. Amounts must be finite and not negative."
            )
        return bundles

    def _expression(self, trader: int, bundle: Any) -> Any:
        whose = f"The utility of trader {self.players[trader]!r}"
        try:
            utility = cp.Constant(0.0) + self._utilities[trader](bundle)
        except Exception as error:
            raise InputError(f"{whose} failed on a CVXPY vector of goods: {error}") from error
        if utility.size != 1 or len(utility.variables()) > 1:
            raise InputError(f"{whose} must be one number that depends on the bundle alone.")
        if not utility.is_concave():
            raise InputError(
                f"{whose} is not concave by CVXPY's rules. Build it from concave atoms, or take "
                "one from coreproj.games.utilities."
            )
        return cp.sum(utility)

    def _utility(self, trader: int, bundle: Floats) -> float:
        self._probe.value = bundle
        with np.errstate(all="ignore"):
            return float(self._probed[trader].value)

    def _finite_utility(self, trader: int, bundle: Floats) -> float:
        utility = self._utility(trader, bundle)
        if not np.isfinite(utility):
            raise InputError(
                f"The utility of trader {self.players[trader]!r} for {bundle.tolist()} is "
                f"{utility}. Use a utility that is finite there, such as log(1 + x)."
            )
        return utility


class _Model:
    """One CVXPY problem for all coalitions, with membership as its parameter."""

    def __init__(self, market: Market) -> None:
        self._market, owned = market, market.endowments
        n, supply = len(owned), owned.sum(axis=0)
        self._units = np.where(supply, supply, 1) / n
        levels = np.array([market._utility(i, self._units) for i in range(n)])
        self.unit = float(np.abs(levels[np.isfinite(levels)]).max(initial=0)) or 1.0
        self._inside, self._held = (
            cp.Parameter(n, nonneg=True),
            cp.Variable(owned.shape, nonneg=True),
        )
        bundles = [cp.multiply(self._units, self._held[i]) for i in range(n)]
        welfare = self._inside @ cp.hstack([market._expression(i, bundles[i]) for i in range(n)])
        self._clearing = self._inside @ (self._held - owned / self._units) == 0
        # Outsiders' bundles count for nothing. The cap keeps them finite, and never binds a member.
        constraints = [self._clearing, self._held <= 2 * n]
        self._problem = cp.Problem(cp.Maximize(welfare / self.unit), constraints)

    def trade(self, members: Members) -> _Trade:
        self._inside.value = members.astype(float)
        for accuracy in _ACCURACIES:
            status = self._solve(accuracy)
            if status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
                trade = self._feasible_trade(members)
                # With none of some good, a root turns the solver's 1e-10 of it into false utility.
                lacking = not self._market.endowments[members].sum(axis=0).all()
                sound = lacking or trade.error <= 1e-6 * self.unit * members.sum()
                if sound and np.isfinite(trade.utilities).all():
                    return trade
                status = "inaccurate"
        raise InputError(
            f"The worth of {braces(self._market._roster.coalition(members))} failed to solve "
            f"({status}). Check that each utility is finite and bounded on what they own, and "
            "scale the amounts towards 1."
        )

    def _solve(self, accuracy: float) -> str:
        settings = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), accuracy)
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # accuracy is measured below, not taken on trust
            try:
                self._problem.solve(solver=cp.CLARABEL, warm_start=False, **settings)
            except cp.SolverError:
                return "solver error"
        return str(self._problem.status)

    def _feasible_trade(self, members: Members) -> _Trade:
        market = self._market
        shares = self._held.value[members].clip(1e-300)
        bundles = shares / shares.sum(axis=0) * market.endowments[members].sum(axis=0)
        utilities = np.array(list(map(market._utility, np.flatnonzero(members).tolist(), bundles)))
        error = abs(self._problem.solution.opt_val * self.unit - utilities.sum())
        return _Trade(
            utilities, bundles, self._clearing.dual_value * self.unit / self._units, error
        )
