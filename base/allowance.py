"""An allowance gives, for each size of coalition, the excess that it may keep."""

import numpy as np

from . import tolerances
from .types import Floats


def slope_of(allowance: Floats) -> float | None:
    """b, if allowance[k] = a + b·k for every proper size. A search takes that in as x + b."""
    inner = allowance[1:-1]
    if len(inner) < 2:
        return 0.0
    slope = (inner[-1] - inner[0]) / (len(inner) - 1)
    bend = np.abs(inner - inner[0] - slope * np.arange(len(inner))).max()
    return float(slope) if bend <= 9 * tolerances.ULP * np.abs(inner).max() else None
