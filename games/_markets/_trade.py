"""The best trade within a coalition of a market.

The solver's answer is made exactly feasible and valued afresh, which gives a worth that is not too
high. The solver's own value is one that is not too low. Their difference is the error.

A coalition that owns none of some good needs care. The solver still sees about 1e-10 of it, and a
root turns that into real utility.
"""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from coreproj._base import Floats, InputError, Members, Roster, braces, tolerances

from ..utilities import Utility, _ReadyMade
from ._accuracy import COARSE_ACCURACY, CONVERGED_ERROR, FINE_ACCURACY, USABLE_ERROR

_HOMOGENEITY_TOL = 1e-12  # relative: u(x) and s·u(x/s) that differ by rounding alone are equal
_OUTSIDER_SHARE = 1e-4  # of a membership: enough for the solver to see, too little to move prices
_FAR = 100  # times an average holding: more than a trader can gather


class Trade(NamedTuple):
    """The members' utilities and bundles, the prices, and the measured error of the worth."""

    utilities: Floats
    bundles: Floats
    prices: Floats
    error: float


class Trader:
    """A utility, as a CVXPY expression and as a number."""

    def __init__(self, utility: Utility, label: Any, goods: int) -> None:
        self._utility = utility
        self._whose = f"The utility of trader {label!r}"
        self._probe = cp.Variable(goods, nonneg=True)
        try:
            if isinstance(utility, _ReadyMade) and utility.value:
                utility.require_goods(goods)
                return
            expression = cp.Constant(0.0) + utility(self._probe)
        except Exception as error:
            cause = error.cause if isinstance(error, InputError) else str(error)
            mend = error.mend if isinstance(error, InputError) else "Build it from CVXPY atoms."
            raise InputError(
                f"{self._whose} failed on a CVXPY vector of goods: {cause.rstrip('.')}.", mend
            ) from error
        if expression.size != 1 or len(expression.variables()) > 1:
            raise InputError(
                f"{self._whose} has several entries or variables.",
                "It must be one number that depends on the bundle alone.",
            )
        if not expression.is_concave():
            raise InputError(
                f"{self._whose} is not concave by CVXPY's rules.",
                "Build it from concave atoms, or take one from coreproj.games.utilities.",
            )
        self._probed = cp.sum(expression)

    def expression(self, held: Any, units: Floats) -> tuple[Any, list[Any]]:
        """The utility of units∘held, and the constraints on any variables that it adds."""
        given = self._utility
        constraints = list[Any]()
        if not isinstance(given, _ReadyMade):
            scale = self._scale(units)
            utility = scale * given(cp.multiply(units / scale, held))
        elif given.lifted:
            utility, constraints = given.lifted(held, units)
        else:
            utility = given.in_units(held, units)
        return cp.sum(cp.Constant(0.0) + utility), constraints

    def _scale(self, units: Floats) -> float:
        """s ≥ 1 such that u(x) seems to be s·u(x/s), as for a geometric mean or a norm.

        If that is false elsewhere, concavity makes it too high, and the measured error shows it.
        """
        scale = max(float(units.max()), 1.0)
        probes = [0 * units, units, *(_FAR * (units + _FAR * np.diag(units)))]
        direct = [self.value(probe) for probe in probes]
        scaled = [scale * self.value(probe / scale) for probe in probes]
        same = np.isfinite(direct).all() and np.allclose(
            direct, scaled, rtol=_HOMOGENEITY_TOL, atol=0
        )
        return scale if same else 1.0

    def value(self, bundle: Floats) -> float:
        if isinstance(self._utility, _ReadyMade) and self._utility.value:
            return self._utility.value(bundle)
        self._probe.value = bundle
        with np.errstate(all="ignore"):
            return float(self._probed.value)

    def finite_value(self, bundle: Floats) -> float:
        utility = self.value(bundle)
        if not np.isfinite(utility):
            raise InputError(
                f"{self._whose} for {bundle.tolist()} is {utility}.",
                "Use a utility that is finite there, such as log(1 + x).",
            )
        return utility

    def is_indifferent(self, supply: Floats) -> bool:
        """A concave function that is level at a simplex's corners and inside it is constant."""
        points = [0 * supply, supply / 2, *np.diag(supply * len(supply))]
        return len({self.value(point) for point in points}) == 1


class Exchange:
    """Solves the best trade of any coalition. `unit` is the size of a typical utility."""

    def __init__(self, endowments: Floats, traders: Sequence[Trader], roster: Roster) -> None:
        self._endowments = endowments
        self._traders = traders
        self._roster = roster
        self._supply = endowments.sum(axis=0)
        levels = np.array([trader.value(self._supply / len(traders)) for trader in traders])
        self.unit = float(np.abs(levels[np.isfinite(levels)]).max(initial=0)) or 1.0
        self._models: dict[bytes, _Model] = {}
        self._caring: dict[bytes, Members] = {}

    def trade(self, members: Members) -> Trade:
        """One compiled model serves, unless a missing good spoils its answer."""
        present = self._endowments[members].sum(axis=0) > 0
        best = None
        goods_to_try = [self._supply > 0]
        if not np.array_equal(present, goods_to_try[0]):
            goods_to_try.append(present)
        for goods in goods_to_try:
            for accuracy in (FINE_ACCURACY, COARSE_ACCURACY):
                model = self._model(goods)
                status = model.solve(members, members & self._interested_traders(present), accuracy)
                if status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
                    trade = self._feasible_trade(model, members, present)
                    status = "inaccurate"
                    if trade.error <= CONVERGED_ERROR * self.unit:
                        return trade
                    to_beat = best.error if best else USABLE_ERROR * self.unit * len(members)
                    if trade.error <= to_beat:
                        best = trade
        if best is None:
            lacking = "" if present.all() else f" They own none of good {int(present.argmin())}."
            raise InputError(
                f"The worth of {braces(self._roster.coalition(members))} failed to solve "
                f"({status}).{lacking}",
                "Check that each utility is finite and bounded on what they own. If so, double "
                "precision cannot resolve it: scale the amounts towards 1, use less extreme "
                "exponents, or use coreproj.games.utilities.",
            )
        return best

    def prices_near(self, members: Members) -> Floats | None:
        """Prices with a small share of each outsider, so that missing goods get a price too."""
        model = self._model(self._supply > 0)
        shares = np.maximum(members, _OUTSIDER_SHARE)
        status = model.solve(shares, shares, FINE_ACCURACY)
        return model.prices() if status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE) else None

    def _model(self, goods: Members) -> "_Model":
        """The compiled problem in which only these goods exist."""
        if goods.tobytes() not in self._models:
            units = self._supply * goods / len(self._traders)
            self._models[goods.tobytes()] = _Model(
                self._endowments, self._traders, units, self.unit
            )
        return self._models[goods.tobytes()]

    def _interested_traders(self, present: Members) -> Members:
        """The traders who have any use for these goods alone."""
        if present.tobytes() not in self._caring:
            indifferent = [
                trader.is_indifferent(self._supply * present) for trader in self._traders
            ]
            self._caring[present.tobytes()] = ~np.array(indifferent)
        return self._caring[present.tobytes()]

    def _feasible_trade(self, model: "_Model", members: Members, present: Members) -> Trade:
        """The solver's bundles, rescaled to use exactly what the members own, and valued afresh."""
        shares = model.held.value[members].clip(tolerances.TINY)
        bundles = shares / shares.sum(axis=0) * self._endowments[members].sum(axis=0)
        inside = np.flatnonzero(members).tolist()
        utilities = np.array(
            [self._traders[i].value(b) for i, b in zip(inside, bundles, strict=True)]
        )
        error = abs(model.welfare() - utilities[self._interested_traders(present)[members]].sum())
        return Trade(
            utilities, bundles, model.prices(), error if np.isfinite(utilities).all() else np.inf
        )


class _Model:
    """One CVXPY problem for all coalitions, with membership as its parameter."""

    def __init__(
        self, endowments: Floats, traders: Sequence[Trader], units: Floats, unit: float
    ) -> None:
        n = len(traders)
        self._units = np.where(units, units, np.inf)
        self._unit = unit
        self._inside = cp.Parameter(n, nonneg=True)
        self._counted = cp.Parameter(n, nonneg=True)
        self.held = cp.Variable(endowments.shape, nonneg=True)
        parts = [trader.expression(self.held[i], units) for i, trader in enumerate(traders)]
        utilities = cp.hstack([utility for utility, _ in parts])
        self._clearing = self._inside @ (self.held - endowments / self._units) == 0
        # Outsiders' bundles count for nothing. The cap keeps them finite, and never binds a member.
        constraints = [self._clearing, self.held <= 2 * n, *(c for _, own in parts for c in own)]
        self._problem = cp.Problem(cp.Maximize(self._counted @ utilities / unit), constraints)

    def solve(self, members: Members | Floats, counted: Members | Floats, accuracy: float) -> str:
        self._inside.value = members.astype(float)
        self._counted.value = counted.astype(float)
        return solve_with_clarabel(self._problem, accuracy)

    def welfare(self) -> float:
        return float(self._problem.solution.opt_val * self._unit)

    def prices(self) -> Floats:
        return np.asarray(self._clearing.dual_value * self._unit / self._units)


def solve_with_clarabel(problem: cp.Problem, accuracy: float) -> str:
    """The status, after a solve."""
    settings = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), accuracy)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # accuracy is measured, not taken on trust
        try:
            problem.solve(solver=cp.CLARABEL, warm_start=False, **settings)
        except cp.SolverError:
            return "solver error"
    return str(problem.status)
