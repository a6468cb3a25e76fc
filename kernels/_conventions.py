"""What the compiled kernel and its twin agree on."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Members = NDArray[np.bool_]
Masks = NDArray[np.int64]
Poll = Callable[[], Any] | None
"""Called every few milliseconds of a solve. It stops the solve by raising."""

MET = 0
"""Every row given so far holds at the current point."""
EMPTY = 1
"""No point meets the rows. `proof()` says why."""
STALLED = 2
"""Rounding has stopped all progress. The current point means nothing."""

EQUALITY = -1
"""The tag of a row held at equality."""

RHS, WIDTH, TAG, MULTIPLIER = -4, -3, -2, -1
"""The columns of a certificate that follow each row's normal."""
