"""What the two kernels agree on."""

OPTIMAL = 0
"""Every row given so far holds at the current point."""
INFEASIBLE = 1
"""No point meets the rows. `proof()` says why."""
STALLED = 2
"""Rounding has stopped all progress. The current point means nothing."""

EQUALITY = -1
"""The tag of a row held at equality."""

RHS = -4
WIDTH = -3
TAG = -2
MULTIPLIER = -1
"""The columns of a certificate that follow each row's normal."""

FOUND = 0
EXHAUSTED = 1
PAUSED = 2
"""How a branch and bound ends: at a coalition, with none left, or out of nodes."""
