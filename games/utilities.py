"""Ready-made utilities for a `Market`. Each maps a CVXPY bundle to a concave expression."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.special import logsumexp

from coreproj._base import (
    LARGEST,
    Floats,
    InputError,
    Option,
    Vector,
    as_array,
    as_number,
    tolerances,
)

__all__ = ["ces", "cobb_douglas", "leontief", "linear", "logarithmic"]

Utility = Callable[[Any], Any]
"""From a CVXPY vector of goods to a concave expression. CVXPY has too few types to say so."""

_DENOMINATOR = 1 << 30  # CVXPY rounds exponents to fractions; its default would err by 1e-3
_LEAST_RHO = 1e-5  # a solver's error grows by 1/|ρ|
_SUM_TOL = 1e-12  # exponents that add up to 1 on paper may exceed it by rounding


@dataclass(frozen=True)
class _ReadyMade:
    """`in_units(h, units)` is the utility of units∘h, written so that a solver sees numbers near 1.

    A unit of 0 marks a good that is absent.
    """

    recipe: tuple[Callable[..., Utility], tuple[Any, ...]]
    """The call that makes it again. That is what is pickled, since closures cannot be."""
    goods: int
    in_units: Callable[[Any, Floats], Any]
    value: Callable[[Floats], float] | None = None
    """The utility of a bundle, where the expression would round its exponents or overflow."""
    lifted: Callable[[Any, Floats], tuple[Any, list[Any]]] | None = None
    """Like `in_units`, but in further variables, and with the constraints on them."""

    def __call__(self, x: Any) -> Any:
        self.require_goods(x.size)
        return self.in_units(x, np.ones(self.goods))

    def __reduce__(self) -> tuple[Any, ...]:
        return self.recipe

    def require_goods(self, count: int) -> None:
        if count != self.goods:
            raise InputError(
                f"there are {count} goods, but it has parameters for {self.goods}.",
                "Give one parameter for each good.",
            )


def linear(prices: Vector) -> Utility:
    """Σ pⱼxⱼ.

    Args:
        prices: What a unit of each good is worth to the trader.

    Returns:
        A utility for a `Market`.

    Raises:
        InputError: `prices` is not a vector of finite numbers.
    """
    p = as_array(prices, "prices", 1)
    return _ReadyMade((linear, (p,)), len(p), lambda h, units: (p * units) @ h)


def cobb_douglas(exponents: Vector, scale: float = 1.0) -> Utility:
    """scale · Π xⱼ^aⱼ, with Σ aⱼ ≤ 1.

    Args:
        exponents: aⱼ for each good.
        scale: A factor that is not negative.

    Returns:
        A utility for a `Market`.

    Raises:
        InputError: The exponents are all 0, or one is negative or not finite; they add up to more
            than 1; or `scale` is negative.
    """
    a, wanted = _parameters(exponents, "exponents")
    if a.sum() > 1 + _SUM_TOL or as_number(scale, "scale") < 0:
        raise InputError(
            f"A Cobb–Douglas utility with exponents that add up to {a.sum():g} and scale "
            f"{scale:g} is not concave.",
            "Keep the sum at most 1, and the scale positive.",
        )
    # An exponent that CVXPY would round to 0 is left to `value`.
    representable = np.flatnonzero(a * _DENOMINATOR > 1)
    rest = 1 - a[representable].sum()
    powers = list(a[representable])
    # A geometric mean's powers add up to 1, so a constant term takes what is left.
    constants = []
    if rest * _DENOMINATOR > 1:
        powers.append(rest)
        constants.append(1.0)

    def in_units(h: Any, units: Floats) -> Any:
        terms = cp.hstack([*(h[j] for j in representable), *constants])
        if len(powers) > 1:
            return value(units) * cp.geo_mean(terms, powers, max_denom=_DENOMINATOR)
        return value(units) * cp.sum(terms)

    def value(bundle: Floats) -> float:
        return scale * float(np.prod(bundle[wanted] ** a[wanted]))

    return _ReadyMade((cobb_douglas, (a, scale)), len(a), in_units, value)


def ces(weights: Vector, rho: float) -> Utility:
    """(Σ wⱼxⱼ^ρ)^(1/ρ), with ρ ≤ 1 and ρ ≠ 0.

    Args:
        weights: wⱼ for each good.
        rho: ρ. At 1 the goods are perfect substitutes, and far below 0 they are complements.

    Returns:
        A utility for a `Market`.

    Raises:
        InputError: The weights are all 0, or one is negative or not finite; or `rho` is above 1,
            within 1e-5 of 0, or so small that the utility leaves the range of floats.
    """
    w, wanted = _parameters(weights, "weights")
    if as_number(rho, "rho") > 1 or rho == 0:
        raise InputError(
            (Option("rho"), f" is {rho:g}."),
            "A CES utility is concave for rho up to 1; for 0, use cobb_douglas.",
        )

    if abs(rho) < _LEAST_RHO:
        raise InputError(
            (Option("rho"), f" is {rho:g}, too near 0 for double precision."),
            "Use cobb_douglas, which is the limit, with the weights as exponents.",
        )
    if abs(np.log(w.sum()) / rho) > np.log(LARGEST):
        raise InputError(
            f"The weights add up to {w.sum():g}, which to the power 1/{rho:g} is beyond double "
            "precision.",
            "Make the weights add up to 1.",
        )

    def split(amounts: Floats) -> tuple[float, Any, Floats]:
        """The utility, the goods that count, and the logarithms of their shares in the sum."""
        present = wanted[amounts[wanted] > 0]
        if not len(present) or (rho < 0 and len(present) < len(wanted)):
            return 0.0, present, np.empty(0)
        # Work in logarithms, relative to the dominant amount, so that no power overflows.
        most = amounts[present].max() if rho > 0 else amounts[present].min()
        terms = np.log(w[present]) + rho * np.log(amounts[present] / most)
        whole = logsumexp(terms)
        return float(most * np.exp(whole / rho)), present, terms - whole

    def in_units(h: Any, units: Floats) -> Any:
        level, present, shares = split(units)
        if not level:
            return 0.0
        if abs(rho) < 1 and np.abs(shares / rho).max() > np.log(LARGEST):
            raise InputError(
                f"As one expression, a CES utility with rho {rho:g} is beyond double precision.",
                "Give it to the Market as it is, or use cobb_douglas.",
            )
        stretch = np.exp(shares / rho)
        if rho == 1 or len(present) == 1:
            return level * stretch @ h[present]
        return level * cp.pnorm(cp.multiply(stretch, h[present]), rho, max_denom=_DENOMINATOR)

    def lifted(h: Any, units: Floats) -> tuple[Any, list[Any]]:
        """Compare t with Σ sⱼ hⱼ^ρ t^(1−ρ), which raises no share sⱼ to the power 1/ρ."""
        level, present, shares = split(units)
        if not level or len(present) == 1 or not -1 < rho < 1:
            return in_units(h, units), []
        t = cp.Variable(nonneg=True)
        terms = cp.Variable(len(present), nonneg=True)

        def mean(first: Any, second: Any, weight: float) -> Any:
            weight = float(np.clip(weight, 2 / _DENOMINATOR, 1 - 2 / _DENOMINATOR))
            pair = cp.hstack([first, second])
            return cp.geo_mean(pair, [weight, 1 - weight], max_denom=_DENOMINATOR)

        if rho > 0:
            cones = [terms[k] <= mean(h[j], t, rho) for k, j in enumerate(present)]
            return level * t, [*cones, t <= np.exp(shares) @ terms]
        cones = [t <= mean(terms[k], h[j], 1 / (1 - rho)) for k, j in enumerate(present)]
        return level * t, [*cones, np.exp(shares) @ terms <= t]

    return _ReadyMade((ces, (w, rho)), len(w), in_units, lambda bundle: split(bundle)[0], lifted)


def leontief(requirements: Vector) -> Utility:
    """min xⱼ/rⱼ, over the goods with rⱼ > 0.

    Args:
        requirements: rⱼ, how much of each good a unit of utility takes.

    Returns:
        A utility for a `Market`.

    Raises:
        InputError: The requirements are all 0, or one is negative or not finite.
    """
    r, wanted = _parameters(requirements, "requirements")

    def in_units(h: Any, units: Floats) -> Any:
        rates = units[wanted] / r[wanted]
        level = rates.min()
        if not level:  # a required good is absent
            return level
        return level * cp.min(cp.multiply(rates / level, h[wanted]))

    return _ReadyMade((leontief, (r,)), len(r), in_units)


def logarithmic(weights: Vector, offset: float = 1.0) -> Utility:
    """Σ wⱼ log(offset + xⱼ). With offset 0, every trader must own some of each good it wants.

    Args:
        weights: wⱼ for each good.
        offset: Added to each amount before the logarithm.

    Returns:
        A utility for a `Market`.

    Raises:
        InputError: The weights are all 0, or one is negative or not finite; or `offset` is not
            finite.
    """
    w, wanted = _parameters(weights, "weights")
    shift = as_number(offset, "offset")

    def in_units(h: Any, units: Floats) -> Any:
        level = np.maximum(abs(shift) + units[wanted], tolerances.TINY)
        relative = shift / level + cp.multiply(units[wanted] / level, h[wanted])
        return w[wanted] @ (np.log(level) + cp.log(relative))

    return _ReadyMade((logarithmic, (w, offset)), len(w), in_units)


def _parameters(values: Vector, what: str) -> tuple[Floats, Any]:
    """The parameters, and the goods whose parameter is positive."""
    parameters = as_array(values, what, 1, nonnegative=True)
    if not parameters.any():
        raise InputError(("All ", Option(what), " are 0."), "Make at least one positive.")
    return parameters, np.flatnonzero(parameters)
