"""The cones of a `Program`, and the faces on which a cone reduces to linear constraints."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import clarabel
import numpy as np

Cone = tuple[str, Any]


class ExposingSum(NamedTuple):
    """A sum of a cone's entries that is never negative. Where it is 0, it exposes a face."""

    terms: dict[int, float]
    """The factor of each entry in the sum: a vector of the dual cone."""
    zero: list[int]
    """The entries that are 0 on that face."""
    not_positive: tuple[int, ...] = ()


def length_of(cone: Cone) -> int:
    """The number of its entries. A semidefinite matrix has those of one triangle."""
    kind, size = cone
    if kind == "soc":
        return int(size)
    if kind == "psd":
        return int(size * (size + 1) // 2)
    return 3


def exposing_sums(cone: Cone) -> Iterator[ExposingSum]:
    kind, size = cone
    if kind == "soc":
        yield ExposingSum({0: 1}, list(range(1, size)))
        # A rotated cone p·q ≥ ‖x‖² has p and q as u₀ ± u_k, with k among the first few entries.
        for k in range(1, min(size, 4)):
            others = [j for j in range(1, size) if j != k]
            yield from (ExposingSum({0: 1, k: sign}, others) for sign in (1, -1))
    elif kind == "power":
        yield from (ExposingSum({k: 1}, [2]) for k in (0, 1))
    elif kind == "exp":
        yield from (ExposingSum({k: 1}, [1], (0,)) for k in (1, 2))
    else:
        # A zero on the diagonal of a semidefinite matrix clears its row and column.
        row, column = np.tril_indices(size)
        for k in range(size):
            diagonal = k * (k + 3) // 2
            yield ExposingSum({diagonal: 1}, np.flatnonzero((row == k) | (column == k)).tolist())


def for_clarabel(cone: Cone, length: int) -> Any:
    """`length` entries are left of it. Only a matrix loses some and stays a cone."""
    kind, size = cone
    if kind == "psd":
        return clarabel.PSDTriangleConeT(int(np.sqrt(2 * length)))
    if kind == "exp":
        return clarabel.ExponentialConeT()
    return clarabel.SecondOrderConeT(size) if kind == "soc" else clarabel.PowerConeT(size)
