"""The tolerances that several files share, each with its reason.

Unless it says otherwise, each is relative to `game.size`.
"""

import sys

# The format of the numbers

ULP = sys.float_info.epsilon
"""The spacing of floats, relative to their size."""
TINY = 1e-300
"""Stands in for 0 where a margin must be able to grow, or a number is divided by."""
SUM_ROUNDING = 4e-15
"""Of the terms' size: what two ways to add up the same payments can differ by."""
SCAN_ROUNDING = 8 * ULP
"""Of an allowance: what a scan loses when it adds the payments to it."""
DECIMAL_ROUNDING = 16 * ULP
"""Of an amount: how far it may be from what the user meant, in decimal or after a few sums."""
FLOAT32_ROUNDING = 3e-7
"""Of Σ|y|: the rounding of an excess in single precision."""


def rounding(terms: int) -> float:
    """Of Σ|y|: what a sum of so many payments inherits from the worths and from a solve."""
    return (64 + terms) * ULP


# What users ask for

SOLVE = 1e-12
"""The default `tol`. An excess, a gap or a difference between two amounts below it is none."""
LEAST_TOL = 1e-15
"""The least `tol`: a few ulps. No solve in double precision can hold to less."""
VERIFY = 1e-9
"""The default `tol` of a check. Well above `SOLVE`, so that other solvers' answers can pass."""

SMALL_PARTNER = 1e4
"""A row is judged against at most this many times the least worth of a small coalition, or
against its own size. So a giant among the players does not blunt the rows of the others."""
PROHIBITIVE = 100
"""A worth this many times the total and every claim only rules its coalition out."""

# Our own answers

RESIDUE = 1e-13
"""What rounding leaves of an exact 0 in an answer. Not worth a transfer, a row or a sign."""
TIGHT = 1e-11
"""A coalition with less slack is tight. Ten times `SOLVE`, by which an answer may miss a row."""
WITHIN_TOL = 1 / 256
"""The share of `tol` that a solve leaves. At the default that is a cent in 10¹², or 17 ulps."""

# Linear algebra, relative to the vectors' length

DEPENDENT = 1e-12
"""A real vector this near to a span, relative to the terms that reach it, lies in it."""
NEGLIGIBLE = 1e-11
"""A coefficient this small, beside the greatest of its combination, is rounding."""
REFINE_BELOW = 1e-5
"""A coefficient this small may be `NEGLIGIBLE`, so it is refined before a row leaves on it."""
PIVOT = 1e-9
"""The least pivot of a dense tableau whose entries are about 1."""
PRICING_FLOOR = 1e-6
"""The least share of a row's squared length that pricing counts, if it is parallel to the total."""
IN_SPAN = 1e-10
"""A 0/1 vector this near to a span of others lies in it. Those outside are much farther off."""

# The verifiers

EXTENDED_ZERO = 1e-25
"""Of Σ|y|: an excess this small, in twice the working precision, is none."""
REFINEMENT_STOP = 1e-30
"""Of Σ|y|: a correction this small ends a refinement. Well below `EXTENDED_ZERO`."""
ERROR_GROWTH = 4
"""A payment may be off by this many times the error that the worths, or a solve, leave in a row."""

# Outside solvers, on data scaled to about 1

REQUESTED_ACCURACY = 1e-10
"""The accuracy asked of an outside solver: the finest that HiGHS takes."""
MIP_FEASIBILITY = 1e-9
"""The feasibility asked where `REQUESTED_ACCURACY` makes a solver cycle: in MIPs, QPs and first-
order runs."""
RETRY_ACCURACY = 1e-8
"""The accuracy asked in a second try, after a solver has failed at `REQUESTED_ACCURACY`."""
TRUSTED_ACCURACY = 1e-7
"""What an outside solver's answer can be trusted to when it has converged."""
MIP_GAP = 1e-6
"""The absolute gap of a MIP whose objective is scaled to a million, and so `SOLVE` in all."""
SAME_WORTH = 1e-9
"""Of the worth: two evaluations by a user's code that differ by less are one worth."""

# General QPs

MAX_CONDITION = 1e10
"""A Hessian with a greater condition number, after scaling, is treated as flat somewhere."""
CLASH_SIZE_CAP = 1e4
"""Where rows clash, a right-hand side counts as 0 if it is below the rounding of the answer, and of
this. Real data hold 1e-14 for 0, but one huge variable must not hide a clash among the others."""
KKT_RESIDUAL = 1e-10
"""Of its own terms: the most by which an answer may miss a row or an entry of the gradient."""
NEIGHBOUR_SHARE = 1e-3
"""The share of a neighbouring sum's terms that counts as one's own. Times `KKT_RESIDUAL`:
rounding."""
NO_BOUND = 1e20
"""A bound of this size or more stands for none, as in other solvers and in MPS files."""
EMPTY_ROW = 4 * ULP
"""A row with no entries has no terms to judge it by, so it may miss only by the rounding of 1."""
