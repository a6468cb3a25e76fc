"""Amounts as their user wrote them, so that those which are equal on paper are equal here."""

from decimal import Decimal
from fractions import Fraction
from math import isqrt
from numbers import Rational
from typing import Any

import numpy as np

_MOST_PARTS = 10**6  # the greatest denominator that is read into a float


def as_written(value: Any) -> Fraction:
    """0.1 means a tenth, and 0.333… a third. An int, a Fraction or a Decimal is exact already.

    About q² fractions with a denominator up to q lie between two whole numbers, so one may round
    to a large float by chance. It counts only if it is far simpler than the float's decimals.
    """
    if isinstance(value, np.ndarray):
        value = value[()]
    if isinstance(value, Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if isinstance(value, Decimal):
        return Fraction(value)
    number = value if isinstance(value, np.floating) else np.float64(value)
    digits = np.format_float_positional(number, trim="-")
    decimals = len(digits.partition(".")[2])
    parts = isqrt(10**decimals) // 10  # so that a match by chance has odds of about 1 in 100
    simple = Fraction(float(number)).limit_denominator(min(max(parts, 1), _MOST_PARTS))
    if simple.denominator > 1 and type(number)(float(simple)) == number:
        return simple
    return Fraction(digits)


def all_as_written(values: Any) -> list[Fraction]:
    """`as_written` for a vector that `as_array` has accepted."""
    return list(map(as_written, values if isinstance(values, list | tuple) else np.asarray(values)))
