"""The right answers for one small game, and how far an answer in floats may be from them."""

from fractions import Fraction
from functools import cached_property
from math import factorial, isqrt
from typing import NamedTuple

import numpy as np

from .exact import lowest_level, orthogonal_to, whole

ULP = 2.0**-52
ACCURACY = 1e-11
"""Of the ordinary amounts."""
ROUNDING = 300 * ULP
"""Of the payments."""
DECIMAL = 2 * ULP
"""Of the terms of a contradiction: what writing decimals in binary can account for."""
CLEARLY_WRONG = 1e-6
"""Of the ordinary amounts, or of the answer if that is greater."""


class Answer(NamedTuple):
    point: np.ndarray
    miss: float = 0.0
    """How far the rows had to give way, if that is more than decimal rounding explains."""


class Truth:
    """`ordinary` is the size of the amounts that are not prohibitive."""

    def __init__(self, members, worths, total, sign, ordinary=None, accuracy=ACCURACY):
        self.members = np.asarray(members, np.int64)
        self.worths = np.asarray(worths, float)
        self.total = float(total)
        self.sign = sign
        self.n = self.members.shape[1]
        self.ordinary = float(ordinary or np.abs(self.worths).max(initial=abs(total)) or 1)
        self.accuracy = accuracy
        self.sizes = self.members.sum(axis=1)
        self.rows = sign * self.members
        self.sides = (sign * self.worths).tolist()
        self.equal_split = np.full(self.n, self.total / self.n)

    def allowance(self, *payments):
        return self.accuracy * self.ordinary + ROUNDING * max(np.abs(p).sum() for p in payments)

    def clear_error(self, answer, *inputs):
        size = max(self.ordinary, np.abs(answer).max())
        return max(CLEARLY_WRONG * size, 1e3 * self.allowance(answer, *inputs))

    def projection(self, x, weights=None, bounds=None, epsilon=0):
        rows = [np.ones((1, self.n), np.int64), self.rows]
        sides = [self.total, *self.sides]
        if epsilon:
            sides[1:] = [Fraction(side) - Fraction(epsilon) for side in self.sides]
        for sign, side in zip((1, -1), bounds or (), strict=False):
            rows.append(sign * np.eye(self.n, dtype=np.int64)[np.isfinite(side)])
            sides += (sign * side[np.isfinite(side)]).tolist()
        widths = [0] + [1] * (len(sides) - 1)
        level, y, proof = lowest_level(np.vstack(rows), sides, widths, 0, x.tolist(), weights)
        terms = sum(abs(c * float(sides[k])) for k, c in proof.items())
        width = sum(c for k, c in proof.items() if k)
        return Answer(y, float(level) if level * width > DECIMAL * terms else 0.0)

    def least_core(self, widths="plain", near=None, bounds=None):
        """The optimum. It has no proof if ε is unbounded."""
        by_size = {
            "plain": lambda k: 1,
            "per capita": lambda k: k,
            "chebyshev": lambda k: Fraction(isqrt((k * (self.n - k) << 200) // self.n), 1 << 100),
        }[widths]
        by_size = [by_size(k) for k in range(self.n)]
        rows = [np.ones(self.n, np.int64), self.rows]
        limits = []
        for sign, side in zip((1, -1), bounds or (), strict=False):
            finite = np.isfinite(side)
            rows.append(sign * np.eye(self.n, dtype=np.int64)[finite])
            exact = [Fraction(limit) for limit in (sign * side[finite]).tolist()]
            # Bounds that add up to the total in decimal may pass it in binary.
            lack = max(sum(exact) - sign * Fraction(self.total), 0) if finite.all() else 0
            limits += [limit - Fraction(lack) / self.n for limit in exact]
        return lowest_level(
            np.vstack(rows),
            [self.total, *self.sides, *limits],
            [0, *(by_size[k] for k in self.sizes), *[0] * len(limits)],
            self._below_any_level,
            (self.equal_split if near is None else near).tolist(),
        )

    @cached_property
    def inside(self):
        """A point on the boundary of the core, as a rule, or of the least core if that is empty."""
        return self.projection(np.cos(np.arange(self.n)) * self.ordinary).point

    @cached_property
    def least(self):
        return self.least_core()

    @cached_property
    def _below_any_level(self):
        return -(int(np.abs(self.worths).max(initial=abs(self.total))) + 1) << 20

    def nucleolus(self, pre):
        """Maschler's scheme. None if some stage is unbounded."""
        alone = [] if pre else np.flatnonzero(self.sizes == 1).tolist()
        floors = [Fraction(self.sides[k]) for k in alone]
        miss = 0
        if len(alone) == self.n:
            lack = max(sum(floors) - self.sign * Fraction(self.total), 0) / self.n
            terms = sum(map(abs, floors)) + abs(self.total)
            miss = float(lack) if lack * self.n > DECIMAL * terms else 0.0
            floors = [floor - lack for floor in floors]
        fixed = [np.ones(self.n, np.int64)]
        paid = [self.total]
        y = self.equal_split
        free = orthogonal_to(np.eye(self.n, dtype=np.int64), fixed[0])
        while len(free):
            left = np.flatnonzero((self.rows @ free.T).any(axis=1))
            count = len(fixed)
            level, y, proof = lowest_level(
                np.vstack([fixed, self.rows[left], self.rows[alone]]),
                [*paid, *(self.sides[k] for k in left), *floors],
                [0] * count + [1] * len(left) + [0] * len(alone),
                self._below_any_level,
                [0] * self.n,
                equalities=count,
            )
            if not proof:
                return None
            for k in (left[k - count] for k in proof if count <= k < count + len(left)):
                if (free @ self.rows[k]).any():
                    free = orthogonal_to(free, self.rows[k])
                    fixed.append(self.rows[k])
                    paid.append(Fraction(self.sides[k]) - level)
        return Answer(y, miss)

    def shapley(self):
        worths, unit = whole([self.total, *self.worths.tolist()])
        orders = [factorial(k) * factorial(self.n - 1 - k) for k in range(self.n)]
        orders = np.array(orders, object)
        sizes = self.sizes[:, None]
        shares = np.where(self.members, orders[sizes - 1], -orders[sizes])
        value = worths[1:].dot(shares) + worths[0] * orders[-1]
        return (value / (unit * factorial(self.n))).astype(float)

    def failure(self, x, projection):
        x = x + (self.total - x.sum()) / self.n
        lengths = np.sqrt(self.sizes * (self.n - self.sizes) / self.n)
        depth = ((self.sides - self.rows @ x) / lengths).max()
        return depth if depth <= 0 else np.linalg.norm(projection - x)

    def proves_empty(self, proof, epsilon):
        """Whether the collection is balanced, and beats the total."""
        side = dict(zip(map(tuple, self.members.tolist()), self.sides, strict=True))
        members = [tuple(int(i in s) for i in range(self.n)) for s in proof.collection]
        if not members or not set(members) <= set(side) or min(proof.weights) < 0:
            return False
        apart = sum(
            Fraction(weight) * (Fraction(side[s]) - Fraction(epsilon))
            for weight, s in zip(proof.weights, members, strict=True)
        )
        balanced = np.abs(proof.weights @ np.array(members) - 1).max() <= ACCURACY
        return balanced and apart > self.sign * self.total
