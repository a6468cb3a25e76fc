"""The split of a double into halves whose products are exact (Veltkamp; see Dekker, 1971)."""

from .types import Floats

_SPLITTER = 2.0**27 + 1  # splits a double's 53 bits into two parts of 26


def halves(values: Floats) -> tuple[Floats, Floats]:
    """A high and a low part that add up to the values. Any two such parts multiply exactly."""
    stretched = values * _SPLITTER
    high = stretched - (stretched - values)
    return high, values - high
