"""The tolerances and limits that both kernels use on a general QP, each with its reason."""

from coreproj._base import tolerances

# Tolerances

SYMMETRY_TOL = 1e-9
"""Of P's greatest entry: a difference from its transpose that rounding can explain."""
SUM_NOISE = 16 * tolerances.ULP
"""Of a sum's terms: a row's violation, or a multiplier's part in the gradient, that is rounding."""
UPDATE_NOISE = 4 * tolerances.ULP
"""Of a vector's greatest entry: what an update of the vector leaves in any entry."""
GRADIENT_NOISE = 2 * tolerances.ULP
"""Of its terms: an entry of the gradient this small cannot be refined further."""
LONG_PATH = 1e-6
"""Of the point's size: steps that add up to more may have spoiled stationarity."""
SPILL_SHARE = 1 / 16
"""The share of the gradient's greatest terms against which any of its entries may be judged."""
COEFFICIENT_CUTOFFS = (tolerances.NEGLIGIBLE, tolerances.DECIMAL_ROUNDING, 0.0)
"""Of the terms: a dependent row's coefficients below this are zeroed. Each is tried in turn."""
FULL_RESIDUE_SIZE = 100
"""A point of this size may miss a row by all of `tolerances.RESIDUE`; a smaller one, pro rata."""

# Limits on work

BASE_STEP_LIMIT = 2000
STEP_LIMIT_PER_VARIABLE = 200
"""A solve takes a few steps for each variable. One that takes this many is cycling."""
MAX_MARGINAL_ENTRIES = 3
"""How often a row may enter on a violation that may be rounding, before it is relaxed."""
MAX_REFINEMENTS = 24
"""Rounds of iterative refinement. At the least gain that is accepted, they win 14 digits."""
MIN_REFINEMENT_GAIN = 4
"""Refinement has stagnated when a correction is not this many times smaller than the last."""
INHERITANCE_ROUNDS = 3
"""How many sums away the backward error looks for the source of rounding."""

# Equilibration

EQUILIBRATION_ROUNDS = 12
"""Only the order of magnitude of a unit matters, so a few rounds are enough."""
EQUILIBRATED_PEAK = 0.25
"""Scaling ends when each column has an entry above this, where each row peaks at 1."""
LOOSE_EXPONENT = 20
"""The greatest size of the answer that bounds alone can suggest, as a power of 2."""
