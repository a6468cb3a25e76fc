"""What is asked of Clarabel in a market, and how far its answers are trusted.

Each is relative to a typical utility, since the problems are scaled to about 1.
"""

FINE_ACCURACY = 1e-10
"""The gap and feasibility asked first: near the finest that an interior-point method reaches."""
COARSE_ACCURACY = 1e-8
"""Those asked if that fails: Clarabel's defaults. Any worth may be off by this much."""
CONVERGED_ERROR = 1e-7
"""A trade with no greater measured error needs no second try. A table's tolerance includes it."""
USABLE_ERROR = 1e-4
"""For each trader: the greatest measured error at which a trade still gives a worth."""
