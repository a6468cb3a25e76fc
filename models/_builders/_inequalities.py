"""A model as inequalities a·u ≤ b, and which of them are the same in two coalitions' models.

Rows seldom have names, so a row is known by its terms: those of the grand coalition's row, less
the columns that the coalition lacks.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from coreproj._base import Floats, Members

from .._adapters._named_model import NamedModel

Terms = tuple[tuple[int, float], ...]
"""Pairs of a column of the grand coalition and its coefficient, in the columns' order."""

_SHOWN_TERMS = 4  # in a message


class NotAdditiveError(Exception):
    """No one model with memberships covers every coalition's. The text says what differs."""


class Inequality(NamedTuple):
    terms: Terms
    side: float
    row: int
    """Its row in the model, or −1 if it is a column's bound."""
    sign: float
    """1 for an upper side, and −1 for a lower side, whose terms are negated."""


def inequalities_of(model: NamedModel, columns: list[int]) -> list[Inequality]:
    """Each finite side and bound. `columns` has the number to give each of the model's columns."""
    starts = model.matrix.indptr.tolist()
    numbers = [columns[column] for column in model.matrix.indices.tolist()]
    entries = list(zip(numbers, model.matrix.data.tolist(), strict=True))
    found = []

    def add(terms: Terms, lower: float, upper: float, row: int) -> None:
        if upper < np.inf:
            found.append(Inequality(terms, upper, row, 1.0))
        if lower > -np.inf:
            found.append(Inequality(negated(terms), -lower, row, -1.0))

    for row, sides in enumerate(np.column_stack([model.row_lower, model.row_upper]).tolist()):
        terms = sorted(entry for entry in entries[starts[row] : starts[row + 1]] if entry[1])
        add(tuple(terms), sides[0], sides[1], row)
    bounds = zip(columns, model.lower.tolist(), model.upper.tolist(), strict=True)
    for column, lower, upper in bounds:
        add(((column, 1.0),), lower, upper, -1)
    return found


def negated(terms: Terms) -> Terms:
    return tuple([(column, -factor) for column, factor in terms])


class Pairing(NamedTuple):
    """What became of the grand coalition's inequalities, by their numbers, in another model."""

    moved: dict[int, float]
    """Those with another side than expected, and that side."""
    missing: list[int]
    changed: list[int]
    """Those of the missing whose columns stand in a row with other coefficients."""


def pair(
    grand: Mapping[int, Inequality],
    expected: Floats,
    noise: Floats,
    own: list[Inequality],
    present: Members,
) -> Pairing:
    """Find each of `grand` among `own`. Sides within `noise` of the `expected` ones are equal."""
    unclaimed: dict[tuple[bool, Terms], list[float]] = defaultdict(list)
    for inequality in own:
        unclaimed[inequality.row < 0, inequality.terms].append(inequality.side)

    # Of rows that look alike, one that has lost fewer columns is likelier to have stayed.
    has = present.tolist()
    wanted = []
    for number, inequality in grand.items():
        terms = tuple([term for term in inequality.terms if has[term[0]]])
        wanted.append((len(inequality.terms) - len(terms), number, (inequality.row < 0, terms)))
    wanted.sort()

    # Pair the equal sides first, and then the rest in order.
    unequal = []
    for _, number, key in wanted:
        sides = unclaimed.get(key, [])
        equal = (k for k, side in enumerate(sides) if abs(side - expected[number]) <= noise[number])
        if (place := next(equal, None)) is None:
            unequal.append((number, key))
        else:
            del sides[place]
    moved = {}
    missing = {}
    for number, key in unequal:
        # A row with no terms left has nothing to be known by.
        if key[1] and unclaimed.get(key):
            moved[number] = unclaimed[key].pop(0)
        else:
            missing[number] = key

    others = {_pattern(key) for key, sides in unclaimed.items() if sides and key[1]}
    changed = [number for number, key in missing.items() if _pattern(key) in others]
    return Pairing(moved, list(missing), changed)


def _pattern(key: tuple[bool, Terms]) -> tuple[object, ...]:
    """The columns of an inequality, and the signs of their coefficients."""
    return key[0], *((column, factor > 0) for column, factor in key[1])


def described(inequality: Inequality, model: NamedModel) -> str:
    """The row or bound as the grand coalition's model has it, for a message."""
    terms, side, row, sign = inequality
    if row < 0:
        which = "upper" if sign > 0 else "lower"
        return f"the {which} bound of {model.columns[terms[0][0]]!r}"
    shown: Iterable[str] = (
        f"{sign * factor:+g} {model.columns[column]}" for column, factor in terms[:_SHOWN_TERMS]
    )
    left = " ".join(shown).removeprefix("+") + (" ..." if len(terms) > _SHOWN_TERMS else "")
    name = repr(model.rows[row]) if model.rows[row] else f"number {row + 1}"
    return f"row {name} ({left or 0} against {sign * side + 0.0:.10g})"
