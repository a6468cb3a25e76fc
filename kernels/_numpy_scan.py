"""The scans of tables and lists, in NumPy.

Violated coalitions are found by enumeration. A table is read in slabs, whose coalitions differ in
the low players alone, so one small table of subset sums gives the payments in every slab.
"""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from coreproj._base import Floats, Masks, Members, Poll

_SLAB_BITS = 16  # the working set stays in cache, and memory stays flat
_STRETCH_BITS = 7  # a table is cut into at least 2⁷ stretches, so that a scan finds varied rows
_MOST_FOUND = 256  # the rows that a scan returns; more would slow the pricing

_Number = TypeVar("_Number", bound=np.number[Any])


def subset_sums(x: NDArray[_Number]) -> NDArray[_Number]:
    """x(S) for every coalition, in binary order."""
    sums = np.zeros(1 << len(x), dtype=x.dtype)
    for bit, value in enumerate(x):
        np.add(sums[: 1 << bit], value, out=sums[1 << bit : 2 << bit])
    return sums


def popcount(values: NDArray[Any]) -> NDArray[np.uint8]:
    """The number of bits set in each entry."""
    if hasattr(np, "bitwise_count"):  # from NumPy 2.0
        return np.asarray(np.bitwise_count(values))
    octets = np.ascontiguousarray(values)[..., None].view(np.uint8)
    bits_in_octet = subset_sums(np.ones(8)).astype(np.uint8)
    return np.asarray(bits_in_octet[octets].sum(axis=-1, dtype=np.uint8))


def members_of(masks: Masks, n: int) -> Members:
    """One row of membership for each bit mask."""
    octets = np.ascontiguousarray(masks, dtype="<i8").view(np.uint8).reshape(-1, 8)
    return np.unpackbits(octets, axis=1, count=n, bitorder="little").view(np.bool_)


def scan_table(
    worths: Floats, sign: float, x: Floats, allowance: Floats, threads: int = 1, poll: Poll = None
) -> Masks:
    """The masks of some coalitions with sign·(v(S) − x(S)) > allowance[|S|].

    Each stretch of the table gives its worst, so the worst of all is among them.
    """
    n = len(x)
    low_bits = min(n, _SLAB_BITS)
    low = subset_sums(sign * x[:low_bits])
    high = subset_sums(sign * x[low_bits:])
    sizes = popcount(np.arange(len(low)))
    # The low payments plus the allowance, for each number of high players.
    paid = [low + allowance[sizes + count] for count in range(n - low_bits + 1)]
    # Where slabs are few, each is cut into pieces to make up the stretches.
    stretch_bits = min(_STRETCH_BITS, n - 1)
    pieces = 1 << max(stretch_bits - (n - low_bits), 0)
    starts = np.arange(0, len(low), len(low) // pieces)
    masks = np.empty((len(high), pieces), np.int64)
    excesses = np.empty((len(high), pieces))
    excess = np.empty(len(low))
    for slab, high_payment in enumerate(high):
        if poll:
            poll()
        np.multiply(worths[slab << low_bits : (slab + 1) << low_bits], sign, out=excess)
        excess -= paid[slab.bit_count()]
        worst = starts + excess.reshape(pieces, -1).argmax(axis=1)
        masks[slab] = worst + (slab << low_bits)
        excesses[slab] = excess[worst] - high_payment
    order = np.argsort(-excesses.ravel(), kind="stable")[:_MOST_FOUND]
    violated = order[excesses.ravel()[order] > 0]
    return masks.ravel()[violated]


def packed_sums(packed: NDArray[np.uint8], x: Floats) -> Floats:
    """x(S) for each row of bits, with the first player in the lowest bit of the first byte."""
    sums = np.zeros(len(packed))
    for column, start in enumerate(range(0, len(x), 8)):
        sums += subset_sums(x[start : start + 8])[packed[:, column]]
    return sums


def plain_copy(values: object, count: int, largest: float) -> Floats | None:
    """A copy of a float64 vector of this length whose entries are in range, or else None."""
    if type(values) is not np.ndarray or values.dtype != np.float64 or values.shape != (count,):
        return None
    in_range = (np.abs(values) <= largest).all()
    return np.array(values) if in_range else None


def extremes(values: Floats, copy: Floats | None = None, threads: int = 1) -> tuple[float, float]:
    """The least and the greatest, in one read. One of them is not finite if any value is not."""
    found = []
    for start in range(0, len(values), 1 << _SLAB_BITS):
        slab = values[start : start + (1 << _SLAB_BITS)]
        if copy is not None:
            copy[start : start + len(slab)] = slab
        found += [slab.min(), slab.max()]
    return float(np.min(found)), float(np.max(found))


def weigh_slabs(slabs: Floats, weights: Floats, totals: Floats, sums: Floats) -> float:
    """With s bits set in k: add slab k to totals[s], and put its product with weights[s] in sums.

    Returns the size of those products' terms.
    """
    terms = 0.0
    for k, slab in enumerate(slabs):
        size = k.bit_count()
        sums[k] = slab @ weights[size]
        totals[size] += slab
        terms += abs(sums[k]) if slab.min() >= 0 else np.abs(slab) @ weights[size]
    return float(terms)
