"""A certificate of the active-set method, in the short form that a batch keeps for each row."""

import numpy as np

from coreproj._base import Floats, Masks

from ._conventions import EQUALITY, MULTIPLIER, RHS, TAG


def face_of(certificate: Floats) -> Masks:
    """The coalitions of a certificate, as bit masks, padded with zeros to n entries."""
    members = certificate[certificate[:, TAG] != EQUALITY, :RHS] != 0
    count, n = members.shape
    masks = np.zeros(n, np.int64)
    masks[:count] = members @ (1 << np.arange(n))
    return masks


def proof_of(certificate: Floats) -> tuple[Masks, Floats]:
    """The coalitions of a proof of emptiness, and their weights, scaled to add up to 1."""
    rows = certificate[(certificate[:, TAG] != EQUALITY) & (certificate[:, MULTIPLIER] > 0)]
    masks = face_of(rows)
    shares = np.zeros(len(masks))
    shares[: len(rows)] = rows[:, MULTIPLIER] / rows[:, MULTIPLIER].sum()
    return masks, shares
