"""Nearest points of polyhedra in integer arithmetic. Nothing here rounds, or uses the library.

A search ends only at a feasible point with multipliers ≥ 0 on tight rows, or at a combination of
rows that contradicts itself. So each answer is its own proof.
"""

from fractions import Fraction
from math import lcm
from typing import NamedTuple

import numpy as np


class Optimum(NamedTuple):
    level: Fraction
    point: np.ndarray
    proof: dict
    """Multipliers by row, which rule out any lower level. Empty if the start was feasible."""


def whole(values):
    """Floats or fractions as integers, and their common denominator."""
    ratios = [value.as_integer_ratio() for value in values]
    unit = lcm(*{q for _, q in ratios})
    return np.array([p * (unit // q) for p, q in ratios], object), unit


def lowest_level(rows, sides, widths, start, x, weights=None, equalities=1):
    """The least t ≥ start with rows·y ≥ sides − t·widths for some y, and that y nearest to x.

    The first rows are independent equalities, of width 0.
    """
    numbers, unit = whole([*sides, *x])
    sides = numbers[: len(rows)]
    x = numbers[len(rows) :]
    widths, per = whole(widths)
    ease = np.ones(len(x), np.int64)
    if weights is not None:
        ease = whole([1 / Fraction(w) for w in weights])[0].astype(np.int64)
    level = Fraction(start) * unit / per
    proof = {}
    while True:
        p, q = level.as_integer_ratio()
        y, outcome = _nearest(rows, sides * q - p * widths, x * q, ease, equalities)
        if y is not None:
            return Optimum(level * per / unit, (y / (outcome * q * unit)).astype(float), proof)
        proof = outcome
        level = Fraction(*(sum(c * of[k] for k, c in proof.items()) for of in (sides, widths)))


def _nearest(rows, sides, x, ease, equalities):
    """Goldfarb and Idnani's method. Gives (numerators, denominator) or (None, contradiction)."""
    big = rows.astype(object)
    needs = sides - big.dot(x)

    def system(chosen):
        gram = ((rows[chosen] * ease) @ rows[chosen].T).tolist()
        return [[*line, needs[k]] for line, k in zip(gram, chosen, strict=True)]

    active = list(range(equalities))
    solved, scale = eliminate(system(active), equalities)
    gamma = [line[-1] for line in solved]
    while True:
        move = np.array(gamma, object).dot(big[active]) * ease.astype(object)
        lacks = (needs * scale - big.dot(move)).tolist()
        if max(lacks) <= 0:
            assert min(gamma[equalities:], default=0) >= 0
            assert not any(lacks[k] for k in active)
            return x * scale + move, scale
        entering = lacks.index(max(lacks))
        while True:
            (*solved, last), scale = eliminate(system([*active, entering]), len(active))
            free, lack = last[-2:]
            stops = [
                (Fraction(line[-1], line[-2]), k)
                for k, line in enumerate(solved)
                if k >= equalities and line[-2] > 0
            ]
            if free and (not stops or Fraction(lack, free) <= min(stops)[0]):
                gamma = [(line[-1] * free - line[-2] * lack) // scale for line in solved] + [lack]
                active = [*active, entering]
                scale = free
                break
            if not stops:
                proof = {k: -line[-2] for k, line in zip(active, solved, strict=True) if line[-2]}
                return None, proof | {entering: scale}
            del active[min(stops)[1]]


def eliminate(lines, count):
    """Fraction-free Gauss–Jordan on the first `count` columns. Only later columns are updated."""
    last = 1
    for k in range(count):
        pivot = lines[k][k]
        rest = lines[k][k + 1 :]
        for i, line in enumerate(lines):
            if i != k:
                factor = line[k]
                line[k + 1 :] = [
                    (a * pivot - b * factor) // last
                    for a, b in zip(line[k + 1 :], rest, strict=True)
                ]
        last = pivot
    return lines, last


def orthogonal_to(basis, row):
    """A basis in integers of the part of the span that is orthogonal to the row."""
    products = basis @ row
    if not products.any():
        return basis
    k = np.flatnonzero(products)[0]
    rest = np.delete(basis * products[k] - np.outer(products, basis[k]), k, axis=0)
    return rest // np.gcd.reduce(rest, axis=1, keepdims=True)
