"""Ready-made utilities for a `Market`. Each maps a CVXPY bundle to a concave expression."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from coreproj.kernels import Floats

from ._checks import as_array, as_number
from ._errors import InputError

__all__ = ["ces", "cobb_douglas", "leontief", "linear", "logarithmic"]

Utility = Callable[[Any], Any]

_DENOMINATOR = 1 << 30  # CVXPY rounds exponents to fractions; its default would err by 1e-3


def linear(prices: Any) -> Utility:
    """Σ pⱼxⱼ."""
    p = as_array(prices, "prices", 1)
    return lambda x: p @ x


def cobb_douglas(exponents: Any, scale: float = 1.0) -> Utility:
    """scale · Π xⱼ^aⱼ, with Σ aⱼ ≤ 1."""
    a, pick = _wanted_goods(exponents, "exponents")
    if a.sum() > 1 + 1e-12 or as_number(scale, "scale") < 0:
        raise InputError(
            f"A Cobb–Douglas utility with exponents that add up to {a.sum():g} and scale {scale:g} "
            "is not concave. Keep the sum at most 1, and the scale positive."
        )
    rest = [1 - a.sum()] if a.sum() < 1 - 1e-12 else []
    if len(a) + len(rest) == 1:
        return lambda x: scale * cp.sum(pick(x))

    def utility(x: Any) -> Any:
        terms = cp.hstack([pick(x), np.ones(1)]) if rest else pick(x)
        return scale * cp.geo_mean(terms, [*a, *rest], max_denom=_DENOMINATOR)

    return utility


def ces(weights: Any, rho: float) -> Utility:
    """(Σ wⱼxⱼ^ρ)^(1/ρ), with ρ ≤ 1 and ρ ≠ 0."""
    w, pick = _wanted_goods(weights, "weights")
    if as_number(rho, "rho") > 1 or rho == 0:
        raise InputError(
            f"rho is {rho:g}. A CES utility is concave for rho up to 1; for 0, use cobb_douglas."
        )
    if rho == 1 or len(w) == 1:
        return lambda x: w ** (1 / rho) @ pick(x)
    return lambda x: cp.pnorm(cp.multiply(w ** (1 / rho), pick(x)), rho, max_denom=_DENOMINATOR)


def leontief(requirements: Any) -> Utility:
    """min xⱼ/rⱼ, over the goods with rⱼ > 0."""
    r, pick = _wanted_goods(requirements, "requirements")
    return lambda x: cp.min(pick(x) / r)


def logarithmic(weights: Any, offset: float = 1.0) -> Utility:
    """Σ wⱼ log(offset + xⱼ). With offset 0, every trader must own some of each good it wants."""
    w, pick = _wanted_goods(weights, "weights")
    shift = as_number(offset, "offset")
    return lambda x: w @ cp.log(shift + pick(x))


def _wanted_goods(values: Any, what: str) -> tuple[Floats, Utility]:
    """The positive parameters, and a function that picks their goods out of a bundle."""
    parameters = as_array(values, what, 1, nonnegative=True)
    wanted = np.flatnonzero(parameters)
    if not len(wanted):
        raise InputError(f"All {what} are 0. Make at least one positive.")

    def pick(x: Any) -> Any:
        if x.size != len(parameters):
            raise InputError(f"there are {x.size} goods, but {len(parameters)} {what}")
        return x[wanted]

    return parameters[wanted], pick
