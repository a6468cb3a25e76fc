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

# Constants of the dual active-set method. "The base" is its least violation threshold: a share of
# `tol`, or the rounding of a row's value if that is more.

ENTERING_SHARE = 1 / 2
"""Of the threshold: a row enters above this. So a row that a search reports enters for certain."""
REFINED_SHARE = 1 / 16
"""Of the base: active rows with a smaller residual need no refinement."""
INHERITED_SHARE = 1 / 8
"""Of the base: the error that a dependent row may inherit from each active row in its sum."""
MAX_INHERITED_ROWS = 64
"""The most rows that count towards inherited error. Large coefficients must not excuse more."""
NOISE_MARGIN = 4
"""The threshold rises to this many times an inherited violation, so that its row stays out."""
MAX_NOISE = NOISE_MARGIN * INHERITED_SHARE * MAX_INHERITED_ROWS
"""In bases: the most to which inherited violations can raise the threshold."""
REFINEMENT_ROUNDS = 24
"""Each round of iterative refinement gains some 15 digits, so these cover any finite point."""
MAX_SCANS = 10_000
"""A solve on a table takes tens of scans. One that takes this many is cycling."""
STEP_LIMIT = 10_000
STEP_LIMIT_PER_VARIABLE = 1000
"""So many steps on one pool mean cycling. A solve takes a few for each variable."""
RECENT_ROWS = 256
RECENT_ROWS_PER_VARIABLE = 8
"""The unpinned rows that are kept: a few working sets, since dropped rows often return."""
