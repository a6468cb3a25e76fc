"""Certificates that call no solver, and cross-checks against OSQP and HiGHS."""

from ._auction import AuctionVerification, verify_auction
from ._cross_check import Check, CrossCheck, cross_check
from ._kohlberg import verify_nucleolus
from ._proofs import OptimumVerification, verify_chebyshev_core, verify_empty, verify_least_core
from ._verify import Verification, verify

__all__ = [
    "AuctionVerification",
    "Check",
    "CrossCheck",
    "OptimumVerification",
    "Verification",
    "cross_check",
    "verify",
    "verify_auction",
    "verify_chebyshev_core",
    "verify_empty",
    "verify_least_core",
    "verify_nucleolus",
]
