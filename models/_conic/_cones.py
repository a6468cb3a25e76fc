"""The cones of a `Program`, and the flat sides on which a cone becomes linear."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import clarabel
import numpy as np

Cone = tuple[str, Any]


class Edge(NamedTuple):
    """A sum of a cone's entries that is never negative, and what follows where it is 0."""

    terms: dict[int, float]
    zero: list[int]
    not_positive: tuple[int, ...] = ()


def length_of(cone: Cone) -> int:
    kind, size = cone
    return int(size if kind == "soc" else size * (size + 1) // 2 if kind == "psd" else 3)


def edges_of(cone: Cone) -> Iterator[Edge]:
    kind, size = cone
    if kind == "soc":
        yield Edge({0: 1}, list(range(1, size)))
        # Longer cones are norms, whose heads vanish; a product of two factors takes few entries.
        for k in range(1, min(size, 4)):
            others = [j for j in range(1, size) if j != k]
            yield from (Edge({0: 1, k: sign}, others) for sign in (1, -1))
    elif kind == "power":
        yield from (Edge({k: 1}, [2]) for k in (0, 1))
    elif kind == "exp":
        yield from (Edge({k: 1}, [1], (0,)) for k in (1, 2))
    else:
        row, column = np.tril_indices(size)
        for k in range(size):
            yield Edge({k * (k + 3) // 2: 1}, np.flatnonzero((row == k) | (column == k)).tolist())


def for_clarabel(cone: Cone, length: int) -> Any:
    """`length` entries are left of it. Only a matrix loses some and stays a cone."""
    kind, size = cone
    if kind == "psd":
        return clarabel.PSDTriangleConeT(int(np.sqrt(2 * length)))
    if kind == "exp":
        return clarabel.ExponentialConeT()
    return clarabel.SecondOrderConeT(size) if kind == "soc" else clarabel.PowerConeT(size)
